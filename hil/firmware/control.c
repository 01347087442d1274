#include "control.h"

#include <stdbool.h>

enum { TRACK = 2, ACQUIRE = 4 };
enum { DIRECTION_COSINE, QUATERNION };
enum { FIRST_WHEEL_BIT = 3 };

static Vec3 stabilized(const Board *board, const Estimate *known, const PlanHead *gains, Vec3 feedforward,
                       Quat error, Vec3 rate_error) {
    Mat3 inertia = known->free_inertia;
    float per_inertia = 3 / (inertia.x.x + inertia.y.y + inertia.z.z);
    float pull = (dot(rate_error, rate_error) / 2 - 2 * gains->attitude_gain * per_inertia) / fmaxf(error.w, 1e-3f);
    Vec3 wanted = subtract(scale(pull, error.v), scale(gains->rate_gain * per_inertia, rate_error));
    Vec3 torque = add(feedforward, times(inertia, wanted)), most = {0};
    for (uint32_t index = 0; index < board->wheel_count; index++) {
        Vec3 reach = scale(board->wheels[index].max_torque, board->wheels[index].axis);
        most = add(most, (Vec3){fabsf(reach.x), fabsf(reach.y), fabsf(reach.z)});
    }
    return (Vec3){within(torque.x, most.x), within(torque.y, most.y), within(torque.z, most.z)};
}

static Vec3 tracking_torque(const Board *board, const Estimate *known, const Plan *plan, float time_s,
                            Motion reference, bool orbital) {
    Vec3 rate = known->rate, momentum = add(times(known->free_inertia, rate), known->wheel_momentum);
    Vec3 gyroscopic = cross(rate, momentum);
    if (board->uses_wheels != 0 && plan->head.knot_count > 1) { /* aim at the middle of the step */
        bool still_orbital;
        Motion later = plan_reference(plan, time_s + board->step_s, &known->orbital_frame, &still_orbital);
        if (!orbital || !still_orbital) {
            reference.acceleration = scale(1 / board->step_s, subtract(later.rate, reference.rate));
        }
        Vec3 change = subtract(cross(reference.acceleration, momentum), cross(rate, gyroscopic));
        gyroscopic = add(gyroscopic, scale(board->step_s / 2, change));
    }
    Quat error = product(conjugate(reference.attitude), known->attitude);
    if (error.w < 0) error = stretch(-1, error);
    Vec3 wanted_rate = rotate_back(error, reference.rate), rate_error = subtract(rate, wanted_rate);
    Vec3 acceleration = subtract(rotate_back(error, reference.acceleration), cross(rate_error, wanted_rate));
    Vec3 feedforward = subtract(add(times(known->free_inertia, acceleration), gyroscopic), known->outside_torque);

    const PlanHead *gains = &plan->head;
    Vec3 feedback;
    if (known->mode == TRACK && plan_feedback(plan, time_s, scale(2 * error.w, error.v), rate_error, &feedback)) {
        return subtract(feedforward, feedback);
    }
    if (gains->law > QUATERNION) return stabilized(board, known, gains, feedforward, error, rate_error);
    float stiffness = gains->attitude_gain * (gains->law == DIRECTION_COSINE ? 4 * error.w : 1);
    return subtract(feedforward, add(scale(stiffness, error.v), scale(gains->rate_gain, rate_error)));
}

/* Returns the mean torque over the step. */
static Vec3 drive_coils(Board *board, const Estimate *known, uint32_t dead, Vec3 torque, float dipole[3]) {
    float strength = dot(known->field, known->field), largest = 0, shift = 0;
    Vec3 smallest = scale(known->dipole_boost / strength, cross(known->field, torque));
    float wanted[] = {smallest.x, smallest.y, smallest.z}, field[] = {known->field.x, known->field.y, known->field.z};
    for (int axis = 0; axis < 3; axis++) { /* a dipole along the field spares one dead coil */
        if ((dead & 7) == 1u << axis) shift = wanted[axis] * field[axis] / (field[axis] * field[axis] + 1e-4f * strength);
    }
    for (int axis = 0; axis < 3; axis++) {
        wanted[axis] = (dead >> axis & 1) || !(known->coil_on_s > 0) ? 0 : wanted[axis] - shift * field[axis];
        largest = fmaxf(largest, fabsf(wanted[axis]));
    }
    float share = largest > board->max_dipole ? board->max_dipole / largest : 1, quantum = board->dipole_resolution;
    for (int axis = 0; axis < 3; axis++) {
        dipole[axis] = within(share * wanted[axis], board->max_dipole);
        if (quantum > 0 && largest > 0) {
            float asked = dipole[axis] + board->owed_dipole[axis];
            dipole[axis] = within(quantum * roundf(asked / quantum), board->max_dipole);
            board->owed_dipole[axis] = within(asked - dipole[axis], quantum);
        }
    }
    return scale(known->coil_on_s / board->step_s, cross((Vec3){dipole[0], dipole[1], dipole[2]}, known->field));
}

/* The least-norm motor torques of the wheels that are not `left_out`. False if they are flat. */
static bool share_out(const Board *board, uint32_t left_out, Vec3 torque, float wanted[]) {
    Mat3 gram = {{1e-6f, 0, 0}, {0, 1e-6f, 0}, {0, 0, 1e-6f}}; /* so that flat sets give least squares */
    for (uint32_t index = 0; index < board->wheel_count; index++) {
        Vec3 a = scale(left_out >> index & 1 ? 0 : 1, board->wheels[index].axis);
        gram = (Mat3){add(gram.x, scale(a.x, a)), add(gram.y, scale(a.y, a)), add(gram.z, scale(a.z, a))};
    }
    Mat3 adjugate = {cross(gram.y, gram.z), cross(gram.z, gram.x), cross(gram.x, gram.y)};
    float determinant = dot(gram.x, adjugate.x);
    Vec3 multiplier = scale(-1 / determinant, times(adjugate, torque));
    for (uint32_t index = 0; index < board->wheel_count; index++) {
        wanted[index] = left_out >> index & 1 ? 0 : dot(board->wheels[index].axis, multiplier);
    }
    return determinant > 1e-4f;
}

/* Saturation shortens the torque and never turns it. The other wheels take over from a full one. */
static void drive_wheels(const Board *board, const Estimate *known, uint32_t left_out, Vec3 torque, float given[]) {
    float wanted[MAX_WHEELS];
    for (uint32_t round = 0; round < board->wheel_count; round++) {
        if (!share_out(board, left_out, torque, wanted) && round > 0) return;
        float share = 1;
        uint32_t full = 0;
        for (uint32_t index = 0; index < board->wheel_count; index++) {
            const Wheel *wheel = &board->wheels[index];
            float sign = wanted[index] < 0 ? -1 : 1;
            float to_full = (wheel->max_momentum - sign * wheel->inertia * known->wheels[index].speed) / board->step_s;
            float room = fmaxf(0, fminf(wheel->max_torque, to_full) - sign * given[index]);
            if (room < share * fabsf(wanted[index])) {
                share = room / fabsf(wanted[index]);
                full = 1u << index;
            }
        }
        for (uint32_t index = 0; index < board->wheel_count; index++) given[index] += share * wanted[index];
        if (!full) return;
        left_out |= full;
        torque = scale(1 - share, torque);
    }
}

void control_step(Board *board, const Estimate *known, const Plan *plan, float plan_time_s, Command *command) {
    uint32_t dead = (uint32_t)fabsf(within(known->dead_parts, 1e6f));
    bool pointing = plan && (known->mode == TRACK || known->mode == ACQUIRE), orbital = false;
    Motion reference = plan ? plan_reference(plan, plan_time_s, &known->orbital_frame, &orbital) : known->orbital_frame;
    Vec3 torque = pointing ? tracking_torque(board, known, plan, plan_time_s, reference, orbital) : (Vec3){0};

    bool by_coils = pointing && board->uses_wheels == 0;
    Vec3 from_coils = drive_coils(board, known, dead, by_coils ? torque : known->coil_torque, command->dipole);
    for (uint32_t index = 0; index < board->wheel_count; index++) {
        command->wheel_torque[index] = known->wheels[index].upkeep_torque;
    }
    if (pointing && !by_coils) {
        drive_wheels(board, known, dead >> FIRST_WHEEL_BIT, subtract(torque, from_coils), command->wheel_torque);
    }
    for (uint32_t index = 0; index < board->wheel_count; index++) {
        command->wheel_torque[index] = within(command->wheel_torque[index], board->wheels[index].max_torque);
    }
    command->reference = reference.attitude;
}
