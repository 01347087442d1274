#include "session.h"

#include "frames.h"
#include "port.h"

enum { VERSION = 1 };

typedef struct { uint32_t version, kind, session, sequence; } Envelope;

static const FlightSide *side;
static Deframer line;
static uint32_t session, last_sequence, longest_step_ticks;
static Writer reply, last_command;
static Envelope put_off;
static volatile bool is_put_off;
const char NOT_YET[] = "planning";

static Writer *begin(uint32_t kind, const Envelope *request) {
    reply.length = 0;
    write_array(&reply, 5);
    write_unsigned(&reply, VERSION);
    write_unsigned(&reply, kind);
    write_unsigned(&reply, request->session);
    write_unsigned(&reply, request->sequence);
    return &reply;
}

static void send(Writer *writer) { send_frame(writer->bytes, writer->length); }

static void refuse(const Envelope *request, const char *reason) {
    write_text(begin(REFUSE, request), reason);
    send(&reply);
}

static void on_hello(const Envelope *request, Reader *body) {
    if (request->session != session || session == 0) {
        const char *refusal = side->start(body);
        is_put_off = false;
        session = refusal ? 0 : request->session;
        if (refusal) {
            refuse(request, refusal);
            return;
        }
        last_sequence = longest_step_ticks = line.damaged_frames = 0;
    }
    side->welcome(begin(WELCOME, request));
    send(&reply);
}

static void on_config_piece(const Envelope *request, Reader *body) {
    uint32_t length;
    read_array(body);
    uint32_t offset = read_unsigned(body);
    const uint8_t *bytes = read_bytes(body, &length);
    if (body->failed) return;
    if (side->take_config_piece) side->take_config_piece(offset, bytes, length);
    write_unsigned(begin(PIECE, request), offset + length);
    send(&reply);
}

static void on_plan_piece(const Envelope *request, Reader *body) {
    FlightPlanPiece piece;
    uint32_t entries = read_array(body);
    piece.number = read_unsigned(body);
    piece.size = read_unsigned(body);
    piece.crc32 = read_unsigned(body);
    piece.offset = read_unsigned(body);
    piece.bytes = read_bytes(body, &piece.length);
    piece.start_s = entries > 5 ? read_double(body) : 0;
    if (body->failed) return;
    uint32_t held = side->take_plan_piece(&piece);
    write_array(begin(PLAN, request), 2);
    write_unsigned(&reply, piece.number);
    write_unsigned(&reply, held);
    send(&reply);
}

static void answer_tick(const Envelope *request, Reader *body) {
    if (request->sequence > last_sequence) {
        const char *refusal = side->tick(body, begin(COMMAND, request));
        put_off = *request;
        if ((is_put_off = refusal == NOT_YET)) return;
        if (refusal) {
            refuse(request, refusal);
            return;
        }
        last_command = reply;
        last_sequence = request->sequence;
    }
    if (request->sequence == last_sequence && last_sequence > 0) send(&last_command);
}

static void on_tick(const Envelope *request, Reader *body) {
    if (!is_put_off) answer_tick(request, body);
    if (is_put_off) session_say_wait();
}

bool session_is_put_off(void) { return is_put_off; }

void session_go_on(void) {
    if (is_put_off) answer_tick(&put_off, NULL);
}

void session_say_wait(void) {
    write_text(begin(WAIT, &put_off), NOT_YET);
    send(&reply);
}

static void on_bye(const Envelope *request) {
    is_put_off = false;
    if (side->goodbye) {
        side->goodbye(begin(BYE, request), line.damaged_frames);
        send(&reply);
        return;
    }
    write_map(begin(BYE, request), 2);
    write_text(&reply, "frames_corrupt");
    write_unsigned(&reply, line.damaged_frames);
    write_text(&reply, "longest_step_ticks");
    write_unsigned(&reply, longest_step_ticks);
    send(&reply);
}

/* On a two-wire line a board hears itself, and to answer that would keep the line for ever. */
static bool is_own_echo(uint32_t kind, Reader body) {
    if (kind == WELCOME || kind == REFUSE || kind == COMMAND) return true;
    if (kind == PLAN) return read_array(&body) == 2;
    if (kind != BYE) return false;
    find_key(&body, "frames_corrupt");
    return !body.failed;
}

static void on_message(size_t length) {
    Reader body = {line.bytes, line.bytes + length, false};
    Envelope request;
    body.failed |= read_array(&body) != 5;
    request.version = read_unsigned(&body);
    request.kind = read_unsigned(&body);
    request.session = read_unsigned(&body);
    request.sequence = read_unsigned(&body);
    bool known = request.session == session && session != 0;
    if (body.failed) line.damaged_frames++;
    else if (is_own_echo(request.kind, body)) return;
    else if (request.version != VERSION) refuse(&request, "this board speaks protocol version 1");
    else if (request.kind == HELLO) on_hello(&request, &body);
    else if (request.kind == PIECE) on_config_piece(&request, &body);
    else if (!known) refuse(&request, "it knows no such session; it may have been restarted");
    else if (request.kind == side->tick_kind) on_tick(&request, &body);
    else if (request.kind == PLAN) on_plan_piece(&request, &body);
    else if (request.kind == BYE) on_bye(&request);
}

void note_step(uint32_t started_ticks) {
    uint32_t ticks = (port_ticks() - started_ticks) & 0xFFFFFF;
    if (ticks > longest_step_ticks) longest_step_ticks = ticks;
}

void session_begin(const FlightSide *given) { side = given; }

void session_take(uint8_t byte) {
    size_t length = deframer_take(&line, byte);
    if (length > 0) on_message(length);
}

void serve(const FlightSide *given) {
    session_begin(given);
    for (int byte; (byte = port_read()) >= 0;) session_take((uint8_t)byte);
}
