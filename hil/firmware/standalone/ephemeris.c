#include "environment.h"
#include "helpers.h"

/* The whole turns go while the angle is still a double. */
static float angle_rad(double turns) { return (float)(TURN_RAD * (turns - floor(turns))); }

/* Mean elements of the Earth's orbit, on the ecliptic and equinox of J2000. */
Vec3 sun_direction_i(double days) {
    float anomaly = angle_rad(357.52911 / 360 + 0.98560028 / 360 * days), t = (float)days / 36525;
    float centre_deg = (1.914602f - 0.004817f * t) * sinf(anomaly) + 0.019993f * sinf(2 * anomaly);
    float longitude = angle_rad(280.46646 / 360 + 0.98560911 / 360 * days) + DEGREE_RAD * centre_deg;
    float sine = sinf(longitude);
    return (Vec3){cosf(longitude), 0.91748206f * sine, 0.39777716f * sine};
}

/* As flight_earth_orientation, but in floats, which this processor has in hardware. */
Quat earth_orientation(double days) {
    float x, y, half = (float)flight_earth_angle_rad(86400 * days) / 2;
    flight_earth_pole(86400 * days, &x, &y);
    return product(normalized((Quat){1, {-y / 2, x / 2, 0}}), (Quat){cosf(half), {0, 0, sinf(half)}});
}
