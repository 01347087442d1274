/* onboard.h, on the kernels that were compiled from the Python. */
#include "onboard.h"

#include <string.h>

#include "kernels.h"
#include "parameters.h"

static volatile bool failed;

const char *onboard_layout(void) { return KERNEL_LAYOUT; }

const char *onboard_source(void) { return KERNEL_SOURCE; }

const char *onboard_load_piece(size_t offset, const uint8_t *bytes, size_t length) {
    if (offset == 0) failed = false;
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
    if (onboard_ready()) status = kernel_tick(kernel_states, kernel_executives, kernel_planners, kernel_works, sensors, command, orders, count);
    if (status != KERNEL_FAILED) return status == KERNEL_PLAN_DUE ? ONBOARD_NEEDS_PLAN : ONBOARD_COMMANDED;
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
