/* The interface between flight software and whatever runs it: the bench, which loads it as a
 * shared library, or a board's main loop. Units are SI. Quaternions are scalar first, and take
 * body vectors to inertial axes (GCRS). */
#ifndef FLIGHT_H
#define FLIGHT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifdef __GNUC__
#pragma GCC visibility push(default) /* a library built with -fvisibility=hidden exports only these */
#endif

#define FLIGHT_INTERFACE_VERSION 1

/* The parts that give readings, numbered as in the link protocol. With no [sensors] in the scenario,
 * parts 0 to 3 and the first Sun sensor are perfect, and in body axes. That one is blind only in eclipse. */
enum {
    FLIGHT_GYRO = 0,              /* rate in its own axes */
    FLIGHT_MAGNETOMETER = 1,      /* field in its own axes */
    FLIGHT_STAR_TRACKER = 2,      /* quaternion from its own axes to inertial */
    FLIGHT_GNSS = 3,              /* position, then velocity, inertial */
    FLIGHT_COIL_MONITOR = 4,      /* each coil's dipole in the last step */
    FLIGHT_FIRST_SUN_SENSOR = 5,  /* up to 8: direction of the Sun in its own axes */
    FLIGHT_FIRST_TACHOMETER = 13, /* up to 16: wheel speed */
    FLIGHT_HORIZON_SENSOR = 29,   /* direction of nadir in its own axes */
    FLIGHT_FIRST_PHOTODIODE = 30, /* up to 12: share of full sunlight */
    FLIGHT_PARTS = 42,            /* those from here on come only if FlightInfo.parts asks */
    FLIGHT_THERMOMETER = 42,      /* warming since t = 0 */
    FLIGHT_STAR_TRACKER_2 = 43,
    FLIGHT_STAR_TRACKER_3 = 44,
    FLIGHT_MAX_PARTS = 52
};
enum { FLIGHT_IDLE, FLIGHT_OPEN_LOOP, FLIGHT_TRACK, FLIGHT_DETUMBLE, FLIGHT_ACQUIRE, FLIGHT_SAFE };
enum { FLIGHT_MAX_COILS = 6, FLIGHT_MAX_WHEELS = 16, FLIGHT_MAX_VALUES = 32 };
enum { FLIGHT_MAX_EVENTS = 8, FLIGHT_EVENT_FIELDS = 5 };

typedef struct {
    double time_s;  /* by the onboard clock */
    uint64_t fresh; /* bit k: part k has a new sample; any other reading is stale */
    uint64_t blind; /* bit k: that sample sees nothing */
    double reading[FLIGHT_MAX_PARTS][6];
} FlightSensors;

/* One line of the run's log, such as {{{"event", "mode"}, {"to", "safe"}}}. The texts must last
 * until the next call. {"level", "warning"} shows it on the console, with its "reason". */
typedef struct {
    struct { const char *key, *text; } fields[FLIGHT_EVENT_FIELDS];
} FlightEvent;

typedef struct {
    uint32_t mode, event_count;
    double dipole_a_m2[FLIGHT_MAX_COILS]; /* one per coil; by default along body x, y and z */
    double coil_on_s;                     /* the coils go off this long after the tick */
    double wheel_torque_nm[FLIGHT_MAX_WHEELS];
    double charge_moment_b_c_m[3];
    /* The rest is only recorded. */
    double reference_q_ib[4];
    double estimate_q_ib[4];
    double estimate_sigma_b_rad[3]; /* zero while there is no estimate */
    double values[FLIGHT_MAX_VALUES];
    FlightEvent events[FLIGHT_MAX_EVENTS];
    double estimate_rate_b_rad_s[3]; /* zero while there is none */
} FlightCommand;

typedef struct {
    const char *software;                       /* its name, for the log */
    const char *value_names[FLIGHT_MAX_VALUES]; /* those that are set become columns board_NAME */
    uint32_t max_plan_bytes;                    /* if not 0, the host makes and uploads plans */
    uint32_t parts;                             /* the parts below this are read; 0 is FLIGHT_PARTS */
} FlightInfo;

/* Returns FLIGHT_INTERFACE_VERSION. */
uint32_t flight_interface_version(void);

/* Called before the first step, with `info` zeroed. `config` is the MessagePack map of the link
 * protocol's hello, and lasts only for this call. Returns NULL, or the reason to refuse the run. */
const char *flight_start(const uint8_t *config, size_t length, FlightInfo *info);

/* Called at each tick, with the numbers and the event count of `command` zeroed. */
void flight_step(const FlightSensors *sensors, FlightCommand *command);

/* Optional. Called before the step of the tick at which a ground command arrives, with its
 * MessagePack map. Returns NULL, or the reason to refuse it. */
const char *flight_telecommand(const uint8_t *map, size_t length);

typedef struct {
    double start_s; /* when the plan takes effect */
    const uint8_t *bytes;
    uint32_t length, offset;
    uint32_t number, size, crc32; /* of the whole plan */
} FlightPlanPiece;

/* Needed if `max_plan_bytes` is set. Returns how many bytes of that plan are held. */
uint32_t flight_plan_piece(const FlightPlanPiece *piece);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif

#endif
