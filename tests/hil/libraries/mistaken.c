/* A stranger's flight software, which reports neither an estimate nor a reference. With three
 * wheels it keeps the attitude of its first star fix, turning in pitch at PITCH_RATE. With BDOT it
 * damps on the coils. Each macro is sound by default, and a mistake when it is changed. */
#include <math.h>

#include "flight.h"

#ifndef WHEEL_SIGNS
#define WHEEL_SIGNS 1, 1, 1
#endif
#ifndef COIL_SIGNS
#define COIL_SIGNS 1, 1, 1
#endif
#ifndef KP
#define KP 0.002
#endif
#ifndef KD
#define KD 0.02
#endif
#ifndef PITCH_RATE
#define PITCH_RATE 0.0
#endif
#ifndef BDOT
#define BDOT 0.0
#endif
#ifndef UNLOAD
#define UNLOAD 0.0
#endif
#ifndef COIL_ON_S
#define COIL_ON_S 0.8
#endif

static const double wheel_signs[] = {WHEEL_SIGNS}, coil_signs[] = {COIL_SIGNS};
static double attitude[4], home[4], last_field[3], last_s;

static double clipped(double value, double most) { return fmax(-most, fmin(most, value)); }

static void multiply(const double *a, const double *b, double *out) {
    double product[4] = {a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]};
    for (int i = 1; i < 4; i++) {
        int j = i % 3 + 1, k = j % 3 + 1;
        product[i] = a[0] * b[i] + b[0] * a[i] + a[j] * b[k] - a[k] * b[j];
    }
    for (int i = 0; i < 4; i++) out[i] = product[i];
}

static void turn(double *q, double x, double y, double z) {
    double angle = sqrt(x * x + y * y + z * z) + 1e-30, sine = sin(angle / 2) / angle;
    multiply(q, (double[]){cos(angle / 2), sine * x, sine * y, sine * z}, q);
}

static void point(const FlightSensors *sensors, FlightCommand *command) {
    const double *rate = sensors->reading[FLIGHT_GYRO], step_s = sensors->time_s - last_s;
    turn(attitude, rate[0] * step_s, rate[1] * step_s, rate[2] * step_s);
    if ((sensors->fresh & ~sensors->blind) >> FLIGHT_STAR_TRACKER & 1) {
        int first = home[0] == 0 && home[1] == 0 && home[2] == 0 && home[3] == 0;
        for (int i = 0; i < 4; i++) attitude[i] = sensors->reading[FLIGHT_STAR_TRACKER][i];
        for (int i = 0; first && i < 4; i++) home[i] = attitude[i];
    }
    double goal[4] = {home[0], home[1], home[2], home[3]}, error[4];
    turn(goal, 0, PITCH_RATE * sensors->time_s, 0);
    multiply((double[]){goal[0], -goal[1], -goal[2], -goal[3]}, attitude, error);
    for (int axis = 0; axis < 3; axis++) {
        double angle = copysign(2, error[0]) * error[axis + 1];
        double torque = KP * angle + KD * (rate[axis] - (axis == 1) * PITCH_RATE);
        command->wheel_torque_nm[axis] = wheel_signs[axis] * clipped(torque, 0.002);
    }
}

uint32_t flight_interface_version(void) { return FLIGHT_INTERFACE_VERSION; }

const char *flight_start(const uint8_t *config, size_t length, FlightInfo *info) {
    info->software = "a stranger's";
    return NULL;
}

void flight_step(const FlightSensors *sensors, FlightCommand *command) {
    const double *field = sensors->reading[FLIGHT_MAGNETOMETER];
    command->mode = BDOT ? FLIGHT_DETUMBLE : FLIGHT_TRACK;
    command->coil_on_s = COIL_ON_S;
    if (!BDOT) point(sensors, command);
    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        double damping = last_field[i] ? -BDOT * (field[i] - last_field[i]) : 0;
        double unloading = sensors->reading[FLIGHT_FIRST_TACHOMETER + j][0] * field[k] -
                           sensors->reading[FLIGHT_FIRST_TACHOMETER + k][0] * field[j];
        command->dipole_a_m2[i] = coil_signs[i] * clipped(damping + UNLOAD * unloading, 0.2);
        last_field[i] = field[i];
    }
    last_s = sensors->time_s;
}
