/* What an adapter between flight.h and existing flight code tends to need. It is optional, stands
 * alone, and compiles as C99 or C++. Every name begins with flight_ or Flight.
 *
 * Quaternions are Hamilton's, scalar first, and q_ab turns vectors of frame b into frame a.
 * An output may be the same array as an input. */
#ifndef FLIGHT_HELPERS_H
#define FLIGHT_HELPERS_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* ---- MessagePack, for the functions below ---- */

/* A place in a configuration or a ground command. It lasts as long as their bytes do. */
typedef struct {
    const uint8_t *next, *end;
    bool failed; /* there is no such value; all that is read then is zero */
} FlightConfig;

typedef enum {
    FLIGHT_PACKED_OTHER, FLIGHT_PACKED_BOOLEAN, FLIGHT_PACKED_UNSIGNED, FLIGHT_PACKED_NEGATIVE, FLIGHT_PACKED_FLOAT32,
    FLIGHT_PACKED_FLOAT64, FLIGHT_PACKED_TEXT, FLIGHT_PACKED_BYTES, FLIGHT_PACKED_ARRAY, FLIGHT_PACKED_MAP
} FlightPackedType;

static inline const uint8_t *flight_unpack_bytes(FlightConfig *at, uint64_t count) {
    if (at->failed || count > (uint64_t)(at->end - at->next)) {
        at->failed = true;
        return NULL;
    }
    at->next += count;
    return at->next - count;
}

static inline uint64_t flight_unpack_big_endian(FlightConfig *at, unsigned count) {
    const uint8_t *bytes = flight_unpack_bytes(at, count);
    uint64_t value = 0;
    for (unsigned index = 0; bytes && index < count; index++) value = value << 8 | bytes[index];
    return value;
}

/* Returns the type of a value. The number in its head is the value itself, a length or a count. */
static inline FlightPackedType flight_unpack_head(FlightConfig *at, uint64_t *number) {
    unsigned code = (unsigned)flight_unpack_big_endian(at, 1), width;
    FlightPackedType type;
    if (code < 0x80) return *number = code, FLIGHT_PACKED_UNSIGNED;
    if (code < 0x90) return *number = code & 0x0F, FLIGHT_PACKED_MAP;
    if (code < 0xA0) return *number = code & 0x0F, FLIGHT_PACKED_ARRAY;
    if (code < 0xC0) return *number = code & 0x1F, FLIGHT_PACKED_TEXT;
    if (code < 0xC2) return *number = 0, FLIGHT_PACKED_OTHER;
    if (code < 0xC4) return *number = code & 1, FLIGHT_PACKED_BOOLEAN;
    if (code >= 0xE0) return *number = 256 - code, FLIGHT_PACKED_NEGATIVE;
    if (code < 0xC7) type = FLIGHT_PACKED_BYTES, width = 1u << (code - 0xC4);
    else if (code == 0xCA) type = FLIGHT_PACKED_FLOAT32, width = 4;
    else if (code == 0xCB) type = FLIGHT_PACKED_FLOAT64, width = 8;
    else if (code >= 0xCC && code < 0xD0) type = FLIGHT_PACKED_UNSIGNED, width = 1u << (code - 0xCC);
    else if (code >= 0xD0 && code < 0xD4) type = FLIGHT_PACKED_NEGATIVE, width = 1u << (code - 0xD0);
    else if (code >= 0xD9 && code < 0xDC) type = FLIGHT_PACKED_TEXT, width = 1u << (code - 0xD9);
    else if (code >= 0xDC && code < 0xDE) type = FLIGHT_PACKED_ARRAY, width = 2u << (code - 0xDC);
    else if (code >= 0xDE) type = FLIGHT_PACKED_MAP, width = 2u << (code - 0xDE);
    else return at->failed = true, *number = 0, FLIGHT_PACKED_OTHER; /* the protocol has no extension types */
    *number = flight_unpack_big_endian(at, width);
    if (type != FLIGHT_PACKED_NEGATIVE) return type;
    uint64_t sign = (uint64_t)1 << (8 * width - 1);
    if (!(*number & sign)) return FLIGHT_PACKED_UNSIGNED;
    *number = 2 * sign - *number;
    return type;
}

static inline uint32_t flight_unpack_count(FlightConfig *at, FlightPackedType type) {
    uint64_t number;
    if (flight_unpack_head(at, &number) != type || number > UINT32_MAX) at->failed = true;
    return at->failed ? 0 : (uint32_t)number;
}

/* An integer, a float of either width, or a boolean as 0 or 1. */
static inline double flight_unpack_number(FlightConfig *at) {
    uint64_t bits;
    FlightPackedType type = flight_unpack_head(at, &bits);
    uint32_t narrow_bits = (uint32_t)bits;
    float narrow;
    double wide;
    switch (type) {
    case FLIGHT_PACKED_FLOAT32: memcpy(&narrow, &narrow_bits, sizeof narrow); return (double)narrow;
    case FLIGHT_PACKED_FLOAT64: memcpy(&wide, &bits, sizeof wide); return wide;
    case FLIGHT_PACKED_BOOLEAN:
    case FLIGHT_PACKED_UNSIGNED: return (double)bits;
    case FLIGHT_PACKED_NEGATIVE: return -(double)bits;
    default: at->failed = true; return 0;
    }
}

/* By counting what is still owed, so that no nesting can overflow the stack. */
static inline void flight_unpack_skip(FlightConfig *at) {
    for (uint64_t number, owed = 1; owed > 0 && !at->failed; owed--) {
        FlightPackedType type = flight_unpack_head(at, &number);
        if (type == FLIGHT_PACKED_TEXT || type == FLIGHT_PACKED_BYTES) flight_unpack_bytes(at, number);
        if (type == FLIGHT_PACKED_ARRAY) owed += number;
        if (type == FLIGHT_PACKED_MAP) owed += 2 * number;
    }
}

/* On to a map's value of this name, or to an array's entry of this number. */
static inline void flight_unpack_enter(FlightConfig *at, const char *name, size_t name_length) {
    uint64_t left, index = 0;
    FlightPackedType type = flight_unpack_head(at, &left);
    if (type == FLIGHT_PACKED_ARRAY && name_length > 0 && strspn(name, "0123456789") == name_length) {
        for (size_t place = 0; place < name_length && index < left; place++) index = 10 * index + (uint64_t)(name[place] - '0');
        if (index >= left) at->failed = true;
        for (; index > 0 && !at->failed; index--) flight_unpack_skip(at);
        return;
    }
    for (; type == FLIGHT_PACKED_MAP && left > 0 && !at->failed; left--) {
        uint32_t length = flight_unpack_count(at, FLIGHT_PACKED_TEXT);
        const uint8_t *found = flight_unpack_bytes(at, length);
        if (found && length == name_length && memcmp(found, name, length) == 0) return;
        flight_unpack_skip(at);
    }
    at->failed = true;
}

/* ---- The configuration by key ----
 * A key is dotted, as in --set: "parameters.bdot_gain". A number in it picks an array's entry,
 * counted from 0: "wheels.axes.2". */

/* From the arguments of flight_start or flight_telecommand. */
static inline FlightConfig flight_config(const uint8_t *bytes, size_t length) {
    FlightConfig config = {bytes, bytes + length, false};
    return config;
}

/* An inner table, to be read by shorter keys. */
static inline FlightConfig flight_config_at(FlightConfig config, const char *key) {
    for (const char *dot; (dot = strchr(key, '.')); key = dot + 1) flight_unpack_enter(&config, key, (size_t)(dot - key));
    flight_unpack_enter(&config, key, strlen(key));
    return config;
}

static inline bool flight_config_has(FlightConfig config, const char *key) { return !flight_config_at(config, key).failed; }

/* Of an array; 0 if there is none. */
static inline uint32_t flight_config_length(FlightConfig config, const char *key) {
    config = flight_config_at(config, key);
    return flight_unpack_count(&config, FLIGHT_PACKED_ARRAY);
}

/* The number at `index` of an array, counting through the rows of an array of arrays. A lone number,
 * or an array of one, stands for every index, as it does for the wheels. A boolean is 0 or 1. */
static inline double flight_config_element(FlightConfig config, const char *key, uint32_t index, double otherwise) {
    double value = otherwise;
    uint32_t seen = 0;
    config = flight_config_at(config, key);
    for (uint64_t owed = 1; owed > 0 && seen <= index && !config.failed; owed--) {
        FlightConfig array = config;
        owed += flight_unpack_count(&array, FLIGHT_PACKED_ARRAY);
        if (array.failed) {
            value = flight_unpack_number(&config);
            seen++;
        } else {
            config = array;
        }
    }
    return !config.failed && (seen > index || seen == 1) ? value : otherwise;
}

static inline double flight_config_number(FlightConfig config, const char *key, double otherwise) {
    return flight_config_element(config, key, 0, otherwise);
}

/* Copies a text, with its zero. False, and `text` is left alone, if there is none or it does not fit. */
static inline bool flight_config_text(FlightConfig config, const char *key, char *text, size_t room) {
    config = flight_config_at(config, key);
    uint32_t length = flight_unpack_count(&config, FLIGHT_PACKED_TEXT);
    const uint8_t *found = flight_unpack_bytes(&config, length);
    if (!found || length >= room) return false;
    memcpy(text, found, length);
    text[length] = 0;
    return true;
}

static inline bool flight_config_is(FlightConfig config, const char *key, const char *text) {
    config = flight_config_at(config, key);
    uint32_t length = flight_unpack_count(&config, FLIGHT_PACKED_TEXT);
    const uint8_t *found = flight_unpack_bytes(&config, length);
    return found && length == strlen(text) && memcmp(found, text, length) == 0;
}

/* ---- Quaternions and mountings ---- */

#define FLIGHT_TURN_RAD 6.283185307179586

static inline void flight_set_quaternion(double w, double x, double y, double z, double q[4]) {
    q[0] = w, q[1] = x, q[2] = y, q[3] = z;
}

/* Between (w, x, y, z) and (x, y, z, w). Code that follows Shuster, whose quaternion gives the matrix
 * from inertial to body axes, takes the same four numbers as q_ib, scalar last, with no conjugate. */
static inline void flight_to_scalar_last(const double q[4], double last[4]) { flight_set_quaternion(q[1], q[2], q[3], q[0], last); }
static inline void flight_to_scalar_first(const double last[4], double q[4]) { flight_set_quaternion(last[3], last[0], last[1], last[2], q); }

static inline void flight_conjugate(const double q_ab[4], double q_ba[4]) {
    flight_set_quaternion(q_ab[0], -q_ab[1], -q_ab[2], -q_ab[3], q_ba);
}

static inline void flight_product(const double q_ab[4], const double q_bc[4], double q_ac[4]) {
    const double *p = q_ab, *q = q_bc;
    flight_set_quaternion(p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3], p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
                          p[0] * q[2] + p[2] * q[0] + p[3] * q[1] - p[1] * q[3], p[0] * q[3] + p[3] * q[0] + p[1] * q[2] - p[2] * q[1], q_ac);
}

static inline void flight_rotate(const double q_ab[4], const double v_b[3], double v_a[3]) {
    double turned[4] = {0, v_b[0], v_b[1], v_b[2]}, q_ba[4];
    flight_conjugate(q_ab, q_ba);
    flight_product(q_ab, turned, turned);
    flight_product(turned, q_ba, turned);
    memcpy(v_a, turned + 1, 3 * sizeof *v_a);
}

/* The turn from a sensor's axes to the body's, from a key such as "sensors.gyro.mounting_deg", or from
 * row `index` of "sensors.sun.mountings_deg". With no such key, as with ideal measurements, there is no turn.
 * flight_rotate(q_bs, reading, v_b) then gives a vector in body axes, and a star tracker's reading is q_ib q_bs. */
static inline void flight_mounting(FlightConfig config, const char *key, uint32_t index, double q_bs[4]) {
    static const uint32_t ORDER[] = {1, 2, 0}; /* pitch, yaw, roll */
    flight_set_quaternion(1, 0, 0, 0, q_bs);
    for (int turn = 0; turn < 3; turn++) {
        double half = FLIGHT_TURN_RAD / 720 * flight_config_element(config, key, 3 * index + ORDER[turn], 0);
        double q[4] = {cos(half), 0, 0, 0};
        q[1 + ORDER[turn]] = sin(half);
        flight_product(q_bs, q, q_bs);
    }
}

/* ---- Time ----
 * `utc_s` counts seconds from 2000-01-01 12:00 UTC, with 86,400 to each day. At a tick it is the
 * epoch's, plus sensors->time_s. */

typedef struct {
    int year, month, day, day_of_year, hour, minute; /* the first day is 1 */
    double second;
} FlightDate;

/* At the start of that day. */
static inline double flight_utc_s(int year, int month, int day) {
    year -= month <= 2; /* of a year that starts in March */
    int days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * ((month + 9) % 12) + 2) / 5 + day;
    return 86400 * (days - 730426.5);
}

static inline int flight_digits(const char *text, int count) {
    int value = 0;
    while (count--) value = 10 * value + (*text++ - '0') % 10;
    return value;
}

/* From "2024-01-01T00:00:00Z", which may have a fraction of a second, or an offset for the Z. NaN if there is none. */
static inline double flight_epoch_utc_s(FlightConfig config) {
    char text[48] = {0};
    if (!flight_config_text(config, "epoch", text, 40) || strlen(text) < 20) return (double)NAN;
    double seconds = 3600 * flight_digits(text + 11, 2) + 60 * flight_digits(text + 14, 2) + flight_digits(text + 17, 2), worth = 1;
    const char *rest = text + 19;
    if (*rest == '.') {
        for (rest++; *rest >= '0' && *rest <= '9'; rest++) seconds += (worth /= 10) * flight_digits(rest, 1);
    }
    if (strlen(rest) >= 6) seconds -= (*rest == '-' ? -60 : 60) * (60 * flight_digits(rest + 1, 2) + flight_digits(rest + 4, 2));
    return flight_utc_s(flight_digits(text, 4), flight_digits(text + 5, 2), flight_digits(text + 8, 2)) + seconds;
}

static inline double flight_julian_date(double utc_s) { return 2451545 + utc_s / 86400; }

static inline FlightDate flight_date(double utc_s) {
    FlightDate date;
    date.year = 2001 + (int)floor(utc_s / (365.2425 * 86400));
    while (flight_utc_s(date.year, 1, 1) > utc_s) date.year--;
    for (date.month = 12; flight_utc_s(date.year, date.month, 1) > utc_s;) date.month--;
    int32_t whole_s = (int32_t)(floor(utc_s) - flight_utc_s(date.year, date.month, 1));
    date.day = 1 + whole_s / 86400, date.hour = whole_s / 3600 % 24, date.minute = whole_s / 60 % 60;
    date.day_of_year = 1 + (int)((flight_utc_s(date.year, date.month, date.day) - flight_utc_s(date.year, 1, 1)) / 86400);
    date.second = whole_s % 60 + (utc_s - floor(utc_s));
    return date;
}

/* Seconds since 1980-01-06, with the 18 leap seconds up to 2017. Add any later one to the table. */
static inline double flight_gps_s(double utc_s) {
    static const int32_t LEAPS[] = {198107, 198207, 198307, 198507, 198801, 199001, 199101, 199207, 199307,
                                    199407, 199601, 199707, 199901, 200601, 200901, 201207, 201507, 201701};
    size_t leaps = sizeof LEAPS / sizeof *LEAPS;
    while (leaps > 0 && utc_s < flight_utc_s(LEAPS[leaps - 1] / 100, LEAPS[leaps - 1] % 100, 1)) leaps--;
    return utc_s - flight_utc_s(1980, 1, 6) + (double)leaps;
}

/* Returns the week, which does not roll over at 1024. */
static inline int flight_gps_week(double utc_s, double *second_of_week) {
    double gps_s = flight_gps_s(utc_s), week = floor(gps_s / 604800);
    *second_of_week = gps_s - 604800 * week;
    return (int)week;
}

/* ---- The Earth-fixed frame (ITRS) ----
 * As in the simulator, UTC stands in for UT1, and there is no polar motion. The two agree to 0.2 arcsec,
 * which is 7 m in a low orbit. */

/* The Earth rotation angle, from 0 to a turn. */
static inline double flight_earth_angle_rad(double utc_s) {
    double turns = 0.7790572732640 + 1.00273781191135448 / 86400 * utc_s;
    return FLIGHT_TURN_RAD * (turns - floor(turns));
}

/* The pole's inertial x and y: precession, and the largest terms of nutation. They are small, so floats will do. */
static inline void flight_earth_pole(double utc_s, float *x, float *y) {
    const float degree = 0.017453292f, t = (float)utc_s / (36525 * 86400.0f);
    float node = degree * (125.04455f - 1934.1362f * t), sine = sinf(node), cosine = cosf(node);
    float sun = 2 * degree * fmodf(280.4665f + 36000.770f * t, 180), moon = 2 * degree * fmodf(218.3166f + 481267.88f * t, 180);
    *x = degree / 3600 * (-0.0166f + (2004.1919f - (0.4298f + 0.1986f * t) * t + 0.2058f * cosine) * t - 6.8443f * sine +
                          0.1643f * sine * cosine - 0.5239f * sinf(sun) - 0.0906f * sinf(moon));
    *y = degree / 3600 * (-0.0070f + (-0.0259f - 22.4073f * t + 0.1530f * sine) * t + 9.2052f * cosine -
                          0.0896f * (1 - 2 * sine * sine) + 0.5730f * cosf(sun) + 0.0978f * cosf(moon));
}

/* It turns Earth-fixed vectors into inertial ones. */
static inline void flight_earth_orientation(double utc_s, double q_if[4]) {
    float pole[2];
    flight_earth_pole(utc_s, pole, pole + 1);
    double x = (double)pole[0], y = (double)pole[1], half = flight_earth_angle_rad(utc_s) / 2;
    double w = sqrt((1 + sqrt(1 - x * x - y * y)) / 2);
    double tilt[4] = {w, -y / (2 * w), x / (2 * w), 0}, spin[4] = {cos(half), 0, 0, sin(half)};
    flight_product(tilt, spin, q_if);
}

#define FLIGHT_EARTH_RATE_RAD_S 7.292115146706979e-5

/* A state is the position, and then the velocity, as in the GNSS reading. The fixed velocity is relative to the Earth. */
static inline void flight_to_earth_fixed(double utc_s, const double inertial[6], double fixed[6]) {
    double q_fi[4];
    flight_earth_orientation(utc_s, q_fi);
    flight_conjugate(q_fi, q_fi);
    flight_rotate(q_fi, inertial, fixed);
    flight_rotate(q_fi, inertial + 3, fixed + 3);
    fixed[3] += FLIGHT_EARTH_RATE_RAD_S * fixed[1];
    fixed[4] -= FLIGHT_EARTH_RATE_RAD_S * fixed[0];
}

static inline void flight_from_earth_fixed(double utc_s, const double fixed[6], double inertial[6]) {
    double q_if[4], rate = FLIGHT_EARTH_RATE_RAD_S, velocity[3] = {fixed[3] - rate * fixed[1], fixed[4] + rate * fixed[0], fixed[5]};
    flight_earth_orientation(utc_s, q_if);
    flight_rotate(q_if, fixed, inertial);
    flight_rotate(q_if, velocity, inertial + 3);
}

#endif
