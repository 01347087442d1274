/* The main loop of a board: it runs any flight software that has flight.h over the serial link. */
#include <string.h>

#include "config.h"
#include "console.h"
#include "frames.h"
#include "port.h"
#include "session.h"

#ifndef MAX_CONFIG_BYTES
#define MAX_CONFIG_BYTES 8192
#endif
enum { KEPT_EVENTS = 16, MAX_EVENT_BYTES = 224 };

static struct { uint8_t bytes[MAX_CONFIG_BYTES]; size_t length; bool too_long; } pieces;
/* Which numbers are on the wire. */
static struct { uint8_t reading[FLIGHT_PARTS]; uint32_t sensor_numbers, coils, wheels; bool charge, estimate, ideal_sun; } layout;
/* Events are kept until the host is known to have them. Each count runs from the hello. */
static struct { uint8_t bytes[MAX_EVENT_BYTES]; size_t length; } events[KEPT_EVENTS];
static uint32_t events_made, events_sent, telecommands_taken;
static FlightInfo info;
static FlightSensors sensors;
static FlightCommand command;
static Writer event;

void console_text(const char *text) {
    while (*text) port_write((uint8_t)*text++);
}

static void take_config_piece(uint32_t offset, const uint8_t *bytes, uint32_t length) {
    if (length == 0) return; /* the host only asks whether anyone listens */
    pieces.too_long = offset > MAX_CONFIG_BYTES || length > MAX_CONFIG_BYTES - offset;
    if (pieces.too_long) return;
    memcpy(pieces.bytes + offset, bytes, length);
    if (offset + length > pieces.length) pieces.length = offset + length;
}

static void fit(uint32_t first, uint32_t count, uint32_t most, uint8_t numbers) {
    for (uint32_t part = first; part < first + most; part++) layout.reading[part] = part - first < count ? numbers : 0;
}

static const char *read_layout(Config config, bool sun_offered) {
    Config suite = config_at(config, "sensors");
    bool ideal = suite.failed;
    uint32_t coils = config_length(config, "magnetorquers.axes");
    layout.coils = coils ? coils : 3;
    layout.wheels = config_length(config, "wheels.axes");
    layout.charge = config_has(config, "electrodynamic");
    layout.estimate = !ideal;
    layout.ideal_sun = ideal && sun_offered;
    if (layout.coils > FLIGHT_MAX_COILS || layout.wheels > FLIGHT_MAX_WHEELS) return "there are too many actuators";
    fit(FLIGHT_GYRO, ideal || config_has(suite, "gyro"), 1, 3);
    fit(FLIGHT_MAGNETOMETER, ideal || config_has(suite, "magnetometer"), 1, 3);
    fit(FLIGHT_STAR_TRACKER, ideal || config_has(suite, "star_tracker"), 1, 4);
    fit(FLIGHT_GNSS, ideal || config_has(suite, "gnss"), 1, 6);
    fit(FLIGHT_COIL_MONITOR, config_has(config, "magnetorquers"), 1, (uint8_t)layout.coils);
    fit(FLIGHT_FIRST_SUN_SENSOR, layout.ideal_sun + config_length(suite, "sun.mountings_deg"), 8, 3);
    fit(FLIGHT_FIRST_TACHOMETER, layout.wheels, FLIGHT_MAX_WHEELS, 1);
    fit(FLIGHT_HORIZON_SENSOR, config_has(suite, "horizon"), 1, 3);
    fit(FLIGHT_FIRST_PHOTODIODE, config_length(suite, "photodiodes.normals"), 12, 1);
    layout.sensor_numbers = 3;
    for (int part = 0; part < FLIGHT_PARTS; part++) layout.sensor_numbers += layout.reading[part];
    return NULL;
}

static const char *start(Reader *hello) {
    Config config = config_at(*hello, "config");
    if (config.failed && pieces.too_long) return "the configuration is longer than this board's MAX_CONFIG_BYTES";
    if (config.failed) config = (Config){pieces.bytes, pieces.bytes + pieces.length, false};
    Reader end = config;
    skip_value(&end);
    if (end.failed) return "the hello has no configuration, and none came in pieces";
    info = (FlightInfo){0};
    memset(&sensors, 0, sizeof sensors);
    events_made = events_sent = telecommands_taken = 0;
    const char *refusal = read_layout(config, config_number(*hello, "ideal_sun", 0) != 0);
    return refusal ? refusal : flight_start(config.next, (size_t)(end.next - config.next), &info);
}

static uint32_t value_count(void) {
    uint32_t count = 0;
    while (count < FLIGHT_MAX_VALUES && info.value_names[count]) count++;
    return count;
}

static void welcome(Writer *body) {
    write_map(body, info.max_plan_bytes ? 6 : 4);
    write_text(body, "ideal_sun");
    write_boolean(body, layout.ideal_sun);
    write_text(body, "software");
    write_text(body, info.software ? info.software : "unnamed");
    write_text(body, "max_frame_bytes");
    write_unsigned(body, MAX_FRAME_BYTES);
    write_text(body, "values");
    write_array(body, value_count());
    for (uint32_t index = 0; index < value_count(); index++) write_text(body, info.value_names[index]);
    if (!info.max_plan_bytes) return;
    write_text(body, "needs");
    write_array(body, 1);
    write_text(body, "plans");
    write_text(body, "max_plan_bytes");
    write_unsigned(body, info.max_plan_bytes);
}

/* With the ground command that it answers, if `telecommand` is not null. */
static void keep_event(const FlightEvent *reported, const uint8_t *telecommand, size_t length) {
    uint32_t count = 0;
    while (count < FLIGHT_EVENT_FIELDS && reported->fields[count].key) count++;
    event.length = 0;
    write_map(&event, count + 1 + (telecommand != NULL));
    write_text(&event, "t_s");
    write_double(&event, sensors.time_s);
    for (uint32_t index = 0; index < count; index++) {
        write_text(&event, reported->fields[index].key);
        write_text(&event, reported->fields[index].text ? reported->fields[index].text : "");
    }
    if (telecommand) {
        write_text(&event, "command");
        write_packed(&event, telecommand, length);
    }
    if (event.length > MAX_EVENT_BYTES) {
        console_text("an event is longer than MAX_EVENT_BYTES, and is dropped\n");
        return;
    }
    memcpy(events[events_made % KEPT_EVENTS].bytes, event.bytes, event.length);
    events[events_made++ % KEPT_EVENTS].length = event.length;
}

static void take_telecommands(Reader *body, uint32_t *events_received) {
    Reader list = *body;
    skip_value(body);
    Reader counts = *body; /* in real time, commands are repeated until their answers have come */
    uint32_t number = read_unsigned(&counts), received = read_unsigned(&counts);
    if (counts.failed) number = telecommands_taken;
    else *events_received = received;
    for (uint32_t left = read_array(&list); left > 0; left--, number++) {
        const uint8_t *map = list.next;
        skip_value(&list);
        if (list.failed) return;
        if (number < telecommands_taken) continue;
        size_t length = (size_t)(list.next - map);
        const char *refusal = flight_telecommand(map, length);
        FlightEvent refused = {{{"event", "command_refused"}, {"level", "warning"}, {"reason", refusal}}};
        keep_event(refusal ? &refused : &(FlightEvent){{{"event", "command_accepted"}}}, map, length);
        telecommands_taken++;
    }
}

static uint64_t read_mask(Reader *body) {
    double mask = read_double(body);
    return mask >= 0 && mask < 0x1p53 ? (uint64_t)mask : 0;
}

static void write_numbers(Writer *writer, const double *numbers, uint32_t count) {
    for (uint32_t index = 0; index < count; index++) write_number(writer, (float)numbers[index]);
}

static void write_command(Writer *reply, uint32_t first_event) {
    write_array(reply, 4);
    write_array(reply, 6 + layout.coils + layout.wheels + 3 * layout.charge + 7 * layout.estimate);
    write_unsigned(reply, command.mode);
    write_numbers(reply, command.dipole_a_m2, layout.coils);
    write_double(reply, command.coil_on_s); /* rounded, a whole step could fall short of step_s */
    write_numbers(reply, command.wheel_torque_nm, layout.wheels);
    write_numbers(reply, command.charge_moment_b_c_m, 3 * layout.charge);
    write_numbers(reply, command.reference_q_ib, 4);
    write_numbers(reply, command.estimate_q_ib, 4 * layout.estimate);
    write_numbers(reply, command.estimate_sigma_b_rad, 3 * layout.estimate);

    size_t length = reply->length + 3 + 5 + 3 + 5 * value_count(); /* with all but the events */
    if (first_event > events_made) first_event = events_made;
    if (events_made - first_event > KEPT_EVENTS) first_event = events_made - KEPT_EVENTS;
    for (events_sent = first_event; events_sent < events_made; events_sent++) {
        if ((length += events[events_sent % KEPT_EVENTS].length) > MAX_REPLY_BYTES) break;
    }
    write_array(reply, events_sent - first_event);
    for (uint32_t number = first_event; number < events_sent; number++) {
        write_packed(reply, events[number % KEPT_EVENTS].bytes, events[number % KEPT_EVENTS].length);
    }
    write_unsigned(reply, first_event);
    write_array(reply, value_count());
    write_numbers(reply, command.values, value_count());
}

static const char *tick(Reader *body, Writer *reply) {
    read_array(body);
    body->failed |= read_array(body) != layout.sensor_numbers;
    sensors.time_s = read_double(body);
    sensors.fresh = read_mask(body);
    sensors.blind = read_mask(body);
    for (int part = 0; part < FLIGHT_PARTS; part++) {
        for (int index = 0; index < layout.reading[part]; index++) sensors.reading[part][index] = read_double(body);
    }
    if (body->failed) return "the sensors do not hold the right numbers";
    uint32_t events_received = events_sent;
    take_telecommands(body, &events_received);

    memset(&command, 0, sizeof command);
    uint32_t started = port_ticks();
    flight_step(&sensors, &command);
    note_step(started);
    for (uint32_t index = 0; index < command.event_count && index < FLIGHT_MAX_EVENTS; index++) {
        keep_event(&command.events[index], NULL, 0);
    }
    write_command(reply, events_received);
    return NULL;
}

int main(void) {
    static const FlightSide side = {SENSORS, take_config_piece, start, welcome, tick, flight_plan_piece, NULL};
    port_init();
    serve(&side);
    return 0;
}
