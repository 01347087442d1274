/* The firmware of a board that only tracks: it takes plans and estimates from the host. */
#include <stddef.h>
#include <string.h>

#include "control.h"
#include "port.h"
#include "session.h"

static Board board;
static Plan plans[2], *flown, *staged = plans;

static void read_floats(Reader *body, void *fields, uint32_t count) {
    for (uint32_t index = 0; index < count; index++) {
        float value = read_number(body);
        memcpy((char *)fields + index * sizeof value, &value, sizeof value);
    }
}

/* This firmware needs nothing of the configuration but `board`. */
static const char *start(Reader *hello) {
    enum { FIXED = 4, PER_WHEEL = sizeof(Wheel) / sizeof(float) };
    find_key(hello, "board");
    uint32_t count = read_array(hello);
    board = (Board){.wheel_count = (count - FIXED) / PER_WHEEL};
    hello->failed |= count < FIXED || board.wheel_count > MAX_WHEELS || (count - FIXED) % PER_WHEEL != 0;
    board.step_s = read_number(hello);
    board.uses_wheels = read_number(hello) != 0;
    board.max_dipole[0] = board.max_dipole[1] = board.max_dipole[2] = read_number(hello);
    board.dipole_resolution = read_number(hello);
    read_floats(hello, board.wheels, hello->failed ? 0 : count - FIXED);
    plan_clear(staged);
    flown = NULL;
    return hello->failed ? "a hello needs a whole board" : NULL;
}

static void welcome(Writer *body) {
    write_map(body, 3);
    write_text(body, "software");
    write_text(body, "swarmpoint reference firmware");
    write_text(body, "needs");
    write_array(body, 2);
    write_text(body, "plans");
    write_text(body, "estimates");
    write_text(body, "max_plan_bytes");
    write_unsigned(body, MAX_PLAN_BYTES);
}

static uint32_t take_plan_piece(const FlightPlanPiece *piece) {
    Plan *plan = flown && flown->number == piece->number ? flown : staged;
    plan_take_piece(plan, piece->number, piece->size, piece->crc32, piece->offset, piece->bytes, piece->length);
    return plan->bytes_held;
}

/* The torque is held through the step, so in a slew it aims at the step's middle. */
static Vec3 plan_torque(const Estimate *known, const Plan *plan, float time_s, Motion reference, bool orbital) {
    Vec3 change = {0};
    if (board.uses_wheels && plan->head.knot_count > 1) {
        bool still_orbital;
        Motion later = plan_reference(plan, time_s + board.step_s, &known->orbital_frame, &still_orbital);
        if (!orbital || !still_orbital) {
            reference.acceleration = scale(1 / board.step_s, subtract(later.rate, reference.rate));
        }
        Vec3 rate = known->rate, momentum = add(times(known->free_inertia, rate), known->wheel_momentum);
        change = subtract(cross(reference.acceleration, momentum), cross(rate, cross(rate, momentum)));
    }
    Vec3 torque = tracking_torque(&board, known, &reference, &plan->head.law, plan, time_s);
    return add(torque, scale(board.step_s / 2, change));
}

/* `plan` may be null: there is then no tracking. */
static void control_step(const Estimate *known, const Plan *plan, float time_s, Command *command) {
    bool pointing = plan && (known->mode == FLIGHT_TRACK || known->mode == FLIGHT_ACQUIRE), orbital = false;
    Motion reference = plan ? plan_reference(plan, time_s, &known->orbital_frame, &orbital) : known->orbital_frame;
    Vec3 torque = pointing ? plan_torque(known, plan, time_s, reference, orbital) : (Vec3){0};
    bool by_coils = pointing && !board.uses_wheels;
    allocate(&board, known, by_coils ? torque : known->coil_torque, pointing && !by_coils ? &torque : NULL, command);
    command->reference = reference.attitude;
}

static void write_command(Writer *writer, const Estimate *known, const Command *command) {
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

static const char *tick(Reader *body, Writer *reply) {
    Estimate known;
    Command command;
    uint32_t count = (uint32_t)(offsetof(Estimate, wheels) / sizeof(float)) + 2 * board.wheel_count;
    read_array(body);
    uint32_t plan_number = read_unsigned(body);
    float plan_time_s = read_number(body);
    body->failed |= read_array(body) != count;
    read_floats(body, &known, count);
    if (body->failed) return "the estimate does not hold the right numbers";
    if (staged->complete && staged->number == plan_number) {
        flown = staged;
        staged = &plans[flown == plans];
        plan_clear(staged);
    }
    uint32_t started = port_ticks();
    control_step(&known, flown && flown->number == plan_number ? flown : NULL, plan_time_s, &command);
    note_step(started);
    write_command(reply, &known, &command);
    return NULL;
}

int main(void) {
    static const FlightSide tracker = {ESTIMATE, NULL, start, welcome, tick, take_plan_piece, NULL};
    port_init();
    serve(&tracker);
    return 0;
}
