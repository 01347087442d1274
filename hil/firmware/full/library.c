/* flight.h on top of onboard.h, for hil run --library. The bench itself loads the parameter table
 * and takes the events, through onboard.h. Time waits for each plan. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "flight.h"
#include "onboard.h"

#define COPY(to, from) memcpy(to, from, sizeof(to) < sizeof(from) ? sizeof(to) : sizeof(from))

static ActuatorCommand acted;
static Order orders[ONBOARD_MOST_ORDERS];
static size_t order_count;

/* For the next step. */
__attribute__((visibility("default"))) bool library_take_order(const Order *order) {
    if (order_count == ONBOARD_MOST_ORDERS) return false;
    orders[order_count++] = *order;
    return true;
}

uint32_t flight_interface_version(void) { return FLIGHT_INTERFACE_VERSION; }

const char *flight_start(const uint8_t *config, size_t length, FlightInfo *info) {
    (void)config, (void)length;
    info->software = "swarmpoint full flight software";
    info->parts = KNOWN_PARTS;
    return NULL;
}

void flight_step(const FlightSensors *sensors, FlightCommand *command) {
    SensorFrame frame = {.time_s = sensors->time_s, .answered = (double)sensors->fresh, .blind = (double)sensors->blind};
    COPY(frame.reading, sensors->reading);
    OnboardStatus status;
    while ((status = onboard_step(&frame, orders, order_count, &acted)) == ONBOARD_NEEDS_PLAN) onboard_plan();
    if (status == ONBOARD_FAILED) {
        puts("no parameter table is loaded, or a kernel has failed");
        abort();
    }
    order_count = 0;
    onboard_plan();

    command->mode = (uint32_t)acted.mode;
    command->event_count = onboard_events()->count > 0; /* which ends the bench's burst */
    command->coil_on_s = acted.coil_on_s;
    COPY(command->dipole_a_m2, acted.dipole_b_a_m2);
    COPY(command->wheel_torque_nm, acted.wheel_torque_nm);
    COPY(command->charge_moment_b_c_m, acted.charge_moment_b_c_m);
    COPY(command->reference_q_ib, acted.reference_q_ib);
    COPY(command->estimate_q_ib, acted.estimate_q_ib);
    COPY(command->estimate_sigma_b_rad, acted.estimate_sigma_b_rad);
    COPY(command->estimate_rate_b_rad_s, acted.estimate_rate_b_rad_s);
}
