/* The whole flight software behind the serial link, with its plans made in the background.
 *
 * In lockstep, ticks follow each other as fast as the line allows, but for while a plan is being
 * made. Then each lasts step_s on the board's own clock, so the planner gets the time that it would
 * have in flight and no more. A plan that is not made by then is reported as late, and waited for. */
#include <string.h>

#include "background.h"
#include "frames.h"
#include "kernels.h"
#include "onboard.h"
#include "port.h"
#include "session.h"

enum { KEPT_EVENTS = 64, EVENT_BYTES = 160, WAITS_PER_S = 10, PLAN_WAS_LATE = -1 };

static SensorFrame sensors;
static ActuatorCommand command;
static struct { Order orders[ONBOARD_MOST_ORDERS]; uint32_t count, taken; } uplink;
/* Events are kept until the host is known to have them. Each count runs from the hello. */
static struct { double time_s; int64_t entry[3]; } events[KEPT_EVENTS];
static uint32_t events_made, events_sent, events_received;
static struct { uint32_t held; const char *refusal; } table;
static struct { bool open, was_reset, realtime, stepping; uint32_t ticks, overrun, plans_late, longest_step, longest_plan; } run;
static volatile bool planning;
/* In the port's ticks. `served` is the time spent in board_service, which is not the planner's. */
static uint64_t now, tick_began, last_wait;
static volatile uint32_t served, last_plan;
static uint32_t last_step;

static uint64_t read_clock(void) { return now += port_ticks() - (uint32_t)now; }

static bool has_planning_to_do(void) { return run.open && (planning || onboard_plan_is_asked()); }

/* How much longer the planner may run before the next tick is due. */
static int64_t time_left(void) { return (int64_t)(kernel_wire.step_s * PORT_TICKS_PER_S) - (int64_t)(read_clock() - tick_began); }

static const char *start(Reader *hello) {
    Reader damages = *hello;
    size_t size;
    find_key(&damages, "reset.damages_memory");
    find_key(hello, "realtime");
    memset(&run, 0, sizeof run);
    if (read_double(&damages) != 0) memset(onboard_kept(&size), 0xFF, 16);
    run.was_reset = !damages.failed;
    run.realtime = read_double(hello) != 0;
    memset(&command, 0, sizeof command);
    events_made = events_sent = uplink.taken = table.held = last_plan = 0;
    table.refusal = "no parameter table has come; this host may be too old to send one";
    return NULL;
}

static void write_entry(Writer *body, const char *key, uint32_t value) {
    write_text(body, key);
    write_unsigned(body, value);
}

static void write_flag(Writer *body, const char *key, bool value) {
    write_text(body, key);
    write_packed(body, (const uint8_t[]){value ? 0xC3 : 0xC2}, 1);
}

static void welcome(Writer *body) {
    write_map(body, 9);
    write_text(body, "software");
    write_text(body, "swarmpoint full flight software");
    write_text(body, "needs");
    write_array(body, 1);
    write_text(body, "parameters");
    write_text(body, "layout");
    write_text(body, onboard_layout());
    write_text(body, "source");
    write_text(body, onboard_source());
    write_text(body, "values");
    write_array(body, 2);
    write_text(body, "step_ticks");
    write_text(body, "plan_ticks");
    write_flag(body, "estimate_rate", true);
    write_flag(body, "realtime", run.realtime);
    write_entry(body, "parts", KNOWN_PARTS);
    write_entry(body, "max_frame_bytes", MAX_FRAME_BYTES);
}

/* A refused table counts as held, so that the first tick can give the reason. */
static uint32_t take_table_piece(const FlightPlanPiece *piece) {
    if (planning || run.ticks > 0 || piece->offset != table.held) return table.held;
    table.refusal = onboard_load_piece(piece->offset, piece->bytes, piece->length);
    if (!table.refusal && !onboard_ready()) table.refusal = "the parameter table is cut short";
    if (!table.refusal && run.was_reset) onboard_restore();
    return table.held += piece->length;
}

static void read_numbers(Reader *body, void *record, const uint16_t *words, int64_t count) {
    for (int64_t index = 0; index < count; index++) ((double *)record)[words[index]] = read_double(body);
}

/* In real time, ground commands are repeated until their answers have come. */
static const char *read_request(Reader *body) {
    bool paced = read_array(body) > 2;
    body->failed |= read_array(body) != kernel_wire.sensor_count;
    read_numbers(body, &sensors, kernel_wire.sensor_words, kernel_wire.sensor_count);
    Reader list = *body;
    skip_value(body);
    uint32_t number = paced ? read_unsigned(body) : uplink.taken;
    events_received = paced ? read_unsigned(body) : events_sent;
    if (paced && read_array(body) > 0) read_numbers(body, &command, kernel_wire.command_words, kernel_wire.command_count);
    if (body->failed) return "the sensors do not hold the right numbers";
    uplink.count = 0;
    for (uint32_t left = read_array(&list); left > 0 && uplink.count < ONBOARD_MOST_ORDERS; left--, number++) {
        Reader map = list;
        uint32_t length;
        skip_value(&list);
        find_key(&map, "order");
        const uint8_t *order = read_bytes(&map, &length);
        if (map.failed || length != sizeof(Order)) return "a ground command comes without its order";
        if (number >= uplink.taken) memcpy(&uplink.orders[uplink.count++], order, length);
    }
    uplink.taken += uplink.count;
    return NULL;
}

static void keep_event(const int64_t entry[3]) {
    events[events_made % KEPT_EVENTS].time_s = sensors.time_s;
    memcpy(events[events_made++ % KEPT_EVENTS].entry, entry, sizeof events->entry);
}

static void write_event(Writer *reply, uint32_t number) {
    const int64_t *entry = events[number % KEPT_EVENTS].entry;
    write_map(reply, entry[0] == PLAN_WAS_LATE ? 4 : 3);
    write_text(reply, "t_s");
    write_double(reply, events[number % KEPT_EVENTS].time_s);
    if (entry[0] == PLAN_WAS_LATE) {
        const char *words[] = {"event", "plan_late", "level", "warning", "reason", "by the board's own clock; in lockstep the tick waits for it"};
        for (int index = 0; index < 6; index++) write_text(reply, words[index]);
    } else {
        write_text(reply, "event");
        write_text(reply, "numbers");
        write_text(reply, "entry");
        write_bytes(reply, entry, sizeof events->entry);
    }
}

static void write_command(Writer *reply) {
    enum { AFTER_EVENTS = 24 };
    write_array(reply, 4);
    write_array(reply, (uint32_t)kernel_wire.command_count);
    for (int index = 0; index < kernel_wire.command_count; index++) write_double(reply, ((double *)&command)[kernel_wire.command_words[index]]);
    uint32_t first = events_received < events_made ? events_received : events_made;
    if (events_made - first > KEPT_EVENTS) first = events_made - KEPT_EVENTS;
    uint32_t fitting = (uint32_t)(MAX_REPLY_BYTES - AFTER_EVENTS - reply->length) / EVENT_BYTES;
    events_sent = events_made - first > fitting ? first + fitting : events_made;
    write_array(reply, events_sent - first);
    for (uint32_t number = first; number < events_sent; number++) write_event(reply, number);
    write_unsigned(reply, first);
    write_array(reply, 2);
    write_unsigned(reply, last_step);
    write_unsigned(reply, last_plan);
}

/* With no `body`, it goes on with the tick that it has put off. */
static const char *tick(Reader *body, Writer *reply) {
    if (body) {
        const char *refusal = table.refusal ? table.refusal : read_request(body);
        if (refusal) return refusal;
        run.open = true;
        run.stepping = false;
    }
    bool was_planning = has_planning_to_do();
    if (was_planning && (run.stepping || (!run.realtime && time_left() > 0))) return NOT_YET;
    uint64_t entered = read_clock();
    if (!run.stepping) {
        tick_began = entered;
        last_step = 0;
        run.stepping = true;
    }
    OnboardStatus status = onboard_step(&sensors, uplink.orders, uplink.count, &command);
    last_step += (uint32_t)(read_clock() - entered);
    if (status == ONBOARD_FAILED) return "a kernel has failed";
    if (status == ONBOARD_NEEDS_PLAN) {
        if (was_planning) keep_event((int64_t[3]){PLAN_WAS_LATE});
        run.plans_late += was_planning;
        return NOT_YET;
    }
    if (run.ticks++ == 0) tick_began = now; /* the run's clock starts once the first plan is made */
    run.overrun += time_left() < 0;
    if (last_step > run.longest_step) run.longest_step = last_step;
    for (int index = 0; index < onboard_events()->count; index++) keep_event(onboard_events()->entries[index]);
    write_command(reply);
    return NULL;
}

static void goodbye(Writer *body, uint32_t frames_corrupt) {
    run.open = false;
    write_map(body, 7);
    write_entry(body, "frames_corrupt", frames_corrupt);
    write_entry(body, "ticks_per_s", PORT_TICKS_PER_S);
    write_entry(body, "longest_step_ticks", run.longest_step);
    write_entry(body, "longest_plan_ticks", run.longest_plan);
    write_entry(body, "steps_overrun", run.overrun);
    write_entry(body, "plans_late", run.plans_late);
    write_entry(body, "stack_bytes", port_stack_bytes());
}

void board_service(void) {
    uint32_t entered = port_ticks(), most = PORT_TICKS_PER_S / WAITS_PER_S;
    for (;;) {
        while (port_has_byte()) session_take((uint8_t)port_read());
        session_go_on();
        bool time_is_up = !run.realtime && has_planning_to_do() && time_left() <= 0;
        if (session_is_put_off() || !time_is_up) break;
        port_sleep_unless(port_has_byte); /* the planner too stands still until the next tick */
    }
    if (session_is_put_off() && read_clock() - last_wait >= most) {
        last_wait = now;
        session_say_wait();
    }
    if (has_planning_to_do()) {
        int64_t left = time_left();
        port_wake_in(left > 0 && left < most ? (uint32_t)left : most);
    }
    served += port_ticks() - entered;
}

/* The time that has passed outside board_service. */
static uint32_t planners_clock(void) {
    uint32_t before, ticks;
    do {
        before = served;
        ticks = port_ticks();
    } while (before != served);
    return ticks - before;
}

int main(void) {
    static const FlightSide side = {SENSORS, NULL, start, welcome, tick, take_table_piece, goodbye};
    session_begin(&side);
    port_init();
    for (;;) {
        port_sleep_unless(has_planning_to_do);
        if (!has_planning_to_do()) continue;
        planning = true;
        uint32_t began = planners_clock();
        if (run.open && onboard_plan()) {
            last_plan = planners_clock() - began;
            if (last_plan > run.longest_plan) run.longest_plan = last_plan;
        }
        planning = false;
        if (session_is_put_off()) port_wake_in(0);
    }
}
