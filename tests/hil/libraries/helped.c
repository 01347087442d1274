/* A flight library as an adapter's author would write it: a PD law with its gains from [parameters],
 * which shows the Sun that it is given. */
#include "flight.h"
#include "helpers.h"

static double stiffness, damping;

uint32_t flight_interface_version(void) { return FLIGHT_INTERFACE_VERSION; }

const char *flight_start(const uint8_t *bytes, size_t length, FlightInfo *info) {
    static const char *const NAMES[] = {"sun_x", "sun_y", "sun_z", "fresh", "blind", "tachometer", "damping"};
    FlightConfig config = flight_config(bytes, length);
    stiffness = flight_config_number(config, "parameters.stiffness", 0);
    damping = flight_config_number(config, "parameters.pd.damping", 0);
    memcpy(info->value_names, NAMES, sizeof NAMES);
    return NULL;
}

void flight_step(const FlightSensors *sensors, FlightCommand *command) {
    const double *q_ib = sensors->reading[FLIGHT_STAR_TRACKER], *rate = sensors->reading[FLIGHT_GYRO];
    command->mode = FLIGHT_TRACK;
    command->reference_q_ib[0] = 1;
    for (int axis = 0; axis < 3; axis++) {
        command->wheel_torque_nm[axis] = stiffness * q_ib[0] * q_ib[1 + axis] + damping * rate[axis];
        command->values[axis] = sensors->reading[FLIGHT_FIRST_SUN_SENSOR][axis];
    }
    command->values[3] = sensors->fresh >> FLIGHT_FIRST_SUN_SENSOR & 1;
    command->values[4] = sensors->blind >> FLIGHT_FIRST_SUN_SENSOR & 1;
    command->values[5] = sensors->reading[FLIGHT_FIRST_TACHOMETER][0];
    command->values[6] = damping;
}

const char *flight_telecommand(const uint8_t *map, size_t length) {
    (void)map, (void)length;
    return "it takes none";
}

uint32_t flight_plan_piece(const FlightPlanPiece *piece) {
    (void)piece;
    return 0;
}
