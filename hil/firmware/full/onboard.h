/* The whole flight software, as your own main loop or RTOS tasks call it. README.md has an example.
 *
 * It needs no heap and no operating system. Units are SI. Quaternions are scalar first, and take
 * body vectors to inertial axes (GCRS). records.h has the structs and the numbers of the parts. */
#ifndef ONBOARD_H
#define ONBOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "records.h"

#ifdef __cplusplus
extern "C" {
#endif
#ifdef __GNUC__
#pragma GCC visibility push(default)
#endif

/* The hash of the records' layout that a parameter table must carry, and that of the kernels' source. */
const char *onboard_layout(void);
const char *onboard_source(void);

/* Starts afresh from a parameter table. Returns NULL, or why the table is refused.
 * Neither this nor the next may be called while onboard_plan is under way. */
const char *onboard_load(const uint8_t *table, size_t length);
/* The same for a table that comes in pieces, in order. A piece at offset 0 starts over. */
const char *onboard_load_piece(size_t offset, const uint8_t *bytes, size_t length);
/* Whether a whole, sound table is loaded. Until then the calls below do nothing. */
bool onboard_ready(void);

/* After a reset, between onboard_load and the first step: goes on from the block that each step keeps
 * in the section .noinit. False if that is damaged or of another table; the start is then clean. */
bool onboard_restore(void);
/* That block, for a board that must copy it to other memory and back. */
void *onboard_kept(size_t *size);

typedef enum {
    ONBOARD_COMMANDED,  /* `command` is filled in */
    ONBOARD_NEEDS_PLAN, /* only with the bench's table for lockstep: let onboard_plan finish, and call again */
    ONBOARD_FAILED      /* no table is loaded, or a kernel has failed; `command` is all zeros */
} OnboardStatus;

/* One tick, with up to ONBOARD_MOST_ORDERS ground commands. `command` must hold what the actuators
 * did since the last tick, zeros at first, and gets what they are to do now. */
enum { ONBOARD_MOST_ORDERS = 8 };
OnboardStatus onboard_step(const SensorFrame *sensors, const Order *orders, size_t order_count, ActuatorCommand *command);

/* Those of the last tick, each as three numbers for the ground to put into words. */
const EventBuffer *onboard_events(void);

/* Makes the plan that is asked for, which may take seconds; false if none is. Call it from a task
 * of lower priority on the same core. onboard_step may interrupt it at any point. */
bool onboard_plan(void);
bool onboard_plan_is_asked(void);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif

#endif
