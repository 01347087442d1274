/* The flight side of a session, for a board that takes plans and estimates from the host. */
#include <stddef.h>
#include <string.h>

#include "control.h"
#include "frames.h"
#include "pack.h"
#include "port.h"

enum { VERSION = 1 };
enum { HELLO = 1, WELCOME, REFUSE, SENSORS, COMMAND, WAIT, BYE, PIECE, ESTIMATE, PLAN };

typedef struct { uint32_t version, kind, session, sequence; } Envelope;

static Deframer line;
static Board board;
static Plan plans[2], *flown, *staged = plans;
static uint32_t session, last_sequence, longest_step_ticks;
static Writer reply, last_command;

static Writer *begin(Writer *writer, uint32_t kind, const Envelope *request) {
    writer->length = 0;
    write_array(writer, 5);
    write_unsigned(writer, VERSION);
    write_unsigned(writer, kind);
    write_unsigned(writer, request->session);
    write_unsigned(writer, request->sequence);
    return writer;
}

static void send(Writer *writer) { send_frame(writer->bytes, writer->length); }

static void refuse(const Envelope *request, const char *reason) {
    write_text(begin(&reply, REFUSE, request), reason);
    send(&reply);
}

static void read_floats(Reader *body, void *fields, uint32_t count) {
    for (uint32_t index = 0; index < count; index++) {
        float value = read_number(body);
        memcpy((char *)fields + index * sizeof value, &value, sizeof value);
    }
}

static void on_hello(const Envelope *request, Reader *body) {
    enum { FIXED = offsetof(Board, wheels) / sizeof(float), PER_WHEEL = sizeof(Wheel) / sizeof(float) };
    if (request->session != session) {
        Board given = {0};
        find_key(body, "board");
        uint32_t count = read_array(body);
        given.wheel_count = (count - FIXED) / PER_WHEEL;
        body->failed |= count < FIXED || given.wheel_count > MAX_WHEELS || (count - FIXED) % PER_WHEEL != 0;
        read_floats(body, &given, body->failed ? 0 : count);
        if (body->failed) {
            refuse(request, "a hello needs a whole board");
            return;
        }
        board = given;
        session = request->session;
        last_sequence = longest_step_ticks = line.damaged_frames = staged->number = staged->bytes_held = 0;
        staged->complete = false;
        flown = NULL;
    }
    write_map(begin(&reply, WELCOME, request), 3);
    write_text(&reply, "software");
    write_text(&reply, "swarmpoint reference firmware");
    write_text(&reply, "needs");
    write_array(&reply, 2);
    write_text(&reply, "plans");
    write_text(&reply, "estimates");
    write_text(&reply, "max_plan_bytes");
    write_unsigned(&reply, MAX_PLAN_BYTES);
    send(&reply);
}

/* This firmware needs nothing of the configuration but `board`. */
static void on_config_piece(const Envelope *request, Reader *body) {
    uint32_t length;
    read_array(body);
    uint32_t offset = read_unsigned(body);
    read_bytes(body, &length);
    write_unsigned(begin(&reply, PIECE, request), offset + length);
    send(&reply);
}

static void on_plan_piece(const Envelope *request, Reader *body) {
    uint32_t head[4], length;
    read_array(body);
    for (int index = 0; index < 4; index++) head[index] = read_unsigned(body);
    const uint8_t *piece = read_bytes(body, &length);
    if (body->failed) return;
    Plan *plan = flown && flown->number == head[0] ? flown : staged;
    plan_take_piece(plan, head[0], head[1], head[2], head[3], piece, length);
    write_array(begin(&reply, PLAN, request), 2);
    write_unsigned(&reply, plan->number);
    write_unsigned(&reply, plan->bytes_held);
    send(&reply);
}

static void write_command(const Envelope *request, const Estimate *known, const Command *command) {
    Writer *writer = begin(&last_command, COMMAND, request);
    Quat q = command->reference;
    float before[] = {known->mode, command->dipole[0], command->dipole[1], command->dipole[2], known->coil_on_s};
    float after[] = {q.w, q.v.x, q.v.y, q.v.z};
    write_array(writer, 2);
    write_array(writer, 9 + board.wheel_count);
    for (int index = 0; index < 5; index++) write_number(writer, within(before[index], 1e30f));
    for (uint32_t index = 0; index < board.wheel_count; index++) write_number(writer, command->wheel_torque[index]);
    for (int index = 0; index < 4; index++) write_number(writer, within(after[index], 2));
    write_array(writer, 0);
}

static void on_estimate(const Envelope *request, Reader *body) {
    if (request->sequence > last_sequence) {
        Estimate known;
        Command command;
        uint32_t count = (uint32_t)(offsetof(Estimate, wheels) / sizeof(float)) + 2 * board.wheel_count;
        read_array(body);
        uint32_t plan_number = read_unsigned(body);
        float plan_time_s = read_number(body);
        body->failed |= read_array(body) != count;
        read_floats(body, &known, count);
        if (body->failed) {
            refuse(request, "the estimate does not hold the right numbers");
            return;
        }
        if (staged->complete && staged->number == plan_number) {
            flown = staged;
            staged = &plans[flown == plans];
            staged->number = staged->bytes_held = 0;
            staged->complete = false;
        }
        uint32_t started = port_ticks();
        control_step(&board, &known, flown && flown->number == plan_number ? flown : NULL, plan_time_s, &command);
        uint32_t ticks = (port_ticks() - started) & 0xFFFFFF;
        if (ticks > longest_step_ticks) longest_step_ticks = ticks;
        last_sequence = request->sequence;
        write_command(request, &known, &command);
    }
    if (request->sequence == last_sequence && last_sequence > 0) send(&last_command);
}

static void on_bye(const Envelope *request) {
    write_map(begin(&reply, BYE, request), 2);
    write_text(&reply, "frames_corrupt");
    write_unsigned(&reply, line.damaged_frames);
    write_text(&reply, "longest_step_ticks");
    write_unsigned(&reply, longest_step_ticks);
    send(&reply);
}

static void on_message(size_t length) {
    Reader body = {line.bytes, line.bytes + length, false};
    Envelope request;
    body.failed |= read_array(&body) != 5;
    request.version = read_unsigned(&body);
    request.kind = read_unsigned(&body);
    request.session = read_unsigned(&body);
    request.sequence = read_unsigned(&body);
    if (body.failed) line.damaged_frames++;
    else if (request.version != VERSION) refuse(&request, "this board speaks protocol version 1");
    else if (request.kind == HELLO) on_hello(&request, &body);
    else if (request.kind == PIECE) on_config_piece(&request, &body);
    else if (request.session != session) refuse(&request, "it knows no such session; it may have been restarted");
    else if (request.kind == ESTIMATE) on_estimate(&request, &body);
    else if (request.kind == PLAN) on_plan_piece(&request, &body);
    else if (request.kind == BYE) on_bye(&request);
}

int main(void) {
    port_init();
    for (int byte; (byte = port_read()) >= 0;) {
        size_t length = deframer_take(&line, (uint8_t)byte);
        if (length > 0) on_message(length);
    }
    return 0;
}
