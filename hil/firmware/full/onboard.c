/* onboard.h, on the kernels that were compiled from the Python. */
#include "onboard.h"

#include <string.h>

#include "kernels.h"
#include "parameters.h"

enum { NO_EVENT = -1 };

static volatile bool failed;
/* For the first step after a reset. */
static int reset_event = NO_EVENT;
static bool restores;
#ifdef __arm__
__attribute__((section(".noinit")))
#endif
static struct { uint32_t check, size; _Alignas(8) uint32_t words[KERNEL_KEPT_BYTES / 4]; } kept;

/* FNV-1a by words, since a CRC would take longer than the step. No change of one word gets past it. */
static uint32_t check_of_kept(void) {
    uint32_t check = parameters_crc() ^ kept.size;
#pragma GCC unroll 8
    for (uint32_t index = 0; index < kept.size / 4; index++) check = (check ^ kept.words[index]) * 16777619u, check ^= check >> 15;
    return check;
}

bool onboard_restore(void) {
    restores = onboard_ready() && kept.size > 0 && kept.size <= sizeof kept.words && kept.check == check_of_kept();
    reset_event = restores ? EVENT_RESTORED : EVENT_STARTED_CLEAN;
    return restores;
}

void *onboard_kept(size_t *size) {
    *size = sizeof kept;
    return &kept;
}

static void end_tick(void) {
    EventBuffer *events = KERNEL_EVENTS;
    if (reset_event != NO_EVENT) {
        memmove(events->entries + 1, events->entries, sizeof events->entries - sizeof *events->entries);
        memcpy(events->entries, (int64_t[3]){reset_event}, sizeof *events->entries);
        events->count += (size_t)events->count < sizeof events->entries / sizeof *events->entries;
        reset_event = NO_EVENT;
    }
    int32_t size = kernel_keep(kept.words, kernel_states, kernel_executives);
    kept.size = size > 0 ? (uint32_t)size : 0;
    kept.check = check_of_kept();
}

const char *onboard_layout(void) { return KERNEL_LAYOUT; }

const char *onboard_source(void) { return KERNEL_SOURCE; }

const char *onboard_load_piece(size_t offset, const uint8_t *bytes, size_t length) {
    if (offset == 0) failed = restores = false, reset_event = NO_EVENT;
    return parameters_take(offset, bytes, length);
}

const char *onboard_load(const uint8_t *table, size_t length) {
    const char *refusal = onboard_load_piece(0, table, length);
    return refusal || onboard_ready() ? refusal : "the parameter table is cut short";
}

bool onboard_ready(void) { return parameters_are_whole() && !failed; }

OnboardStatus onboard_step(const SensorFrame *sensors, const Order *orders, size_t order_count, ActuatorCommand *command) {
    int32_t count = order_count < ONBOARD_MOST_ORDERS ? (int32_t)order_count : ONBOARD_MOST_ORDERS;
    int32_t status = KERNEL_FAILED;
    if (restores && kernel_restore(kept.words, kernel_states, kernel_executives, sensors) == KERNEL_FAILED) failed = true;
    restores = false;
    if (onboard_ready()) status = kernel_tick(kernel_states, kernel_executives, kernel_planners, kernel_works, sensors, command, orders, count);
    if (status == KERNEL_PLAN_DUE) return ONBOARD_NEEDS_PLAN;
    if (status != KERNEL_FAILED) {
        end_tick();
        return ONBOARD_COMMANDED;
    }
    failed = true;
    memset(command, 0, sizeof *command);
    return ONBOARD_FAILED;
}

const EventBuffer *onboard_events(void) { return KERNEL_EVENTS; }

bool onboard_plan_is_asked(void) { return onboard_ready() && KERNEL_PLAN_IS_ASKED; }

bool onboard_plan(void) {
    int32_t made = onboard_plan_is_asked() ? kernel_plan(kernel_executives, kernel_planners, kernel_works) : 0;
    if (made == KERNEL_FAILED) failed = true;
    return made > 0;
}
