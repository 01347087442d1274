/* The flight software as a whole: from a sensor frame to a command. */
#include "flight.h"

#include <string.h>

#include "console.h"
#include "modes.h"

/* The coils' torque per momentum, in mean motions. Faster than the field turns is no better
 * (Avanzini and Giulietti 2012). */
static const float DETUMBLE_GAIN = 4, UNLOADING_GAIN = 2;

/* The host makes plans from the position, the velocity and the dipole, which it finds by these names. */
static const char *const VALUE_NAMES[] = {
    "position_x_m",      "position_y_m",      "position_z_m",      "velocity_x_m_s", "velocity_y_m_s", "velocity_z_m_s",
    "gyro_bias_x_rad_s", "gyro_bias_y_rad_s", "gyro_bias_z_rad_s", "dipole_x_a_m2",  "dipole_y_a_m2",  "dipole_z_a_m2",
};

static Settings settings;
static Estimator estimator;
static Modes modes;
/* One plan is flown while the next comes up. */
static Plan plans[2], *flown, *staged;
static double flown_start_s, staged_start_s;

uint32_t flight_interface_version(void) { return FLIGHT_INTERFACE_VERSION; }

static void forget_plans(void) {
    flown = NULL;
    staged = plans;
    plan_clear(staged);
}

const char *flight_start(const uint8_t *config, size_t length, FlightInfo *info) {
    const char *refusal = read_settings(&settings, (Config){config, config + length, false});
    if (refusal) return refusal;
    estimator_start(&estimator, &settings);
    modes = (Modes){.current = FLIGHT_DETUMBLE};
    forget_plans();
    info->software = "swarmpoint standalone flight software";
    memcpy(info->value_names, VALUE_NAMES, sizeof VALUE_NAMES);
    info->max_plan_bytes = settings.board.uses_wheels ? 0 : MAX_PLAN_BYTES;
    console_text(info->software);
    console_text(settings.board.uses_wheels ? ": pointing with wheels\n" : ": pointing with magnetorquers\n");
    return NULL;
}

const char *flight_telecommand(const uint8_t *map, size_t length) {
    Config keys = {map, map + length, false};
    if (config_has(keys, "goal")) {
        const char *refusal = read_goal(&settings.goal, keys, settings.board.uses_wheels);
        if (!refusal) forget_plans();
        return refusal;
    }
    uint32_t mode = mode_named(keys, "mode");
    if (mode == FLIGHT_IDLE && !config_is(keys, "mode", "auto")) return "it names neither a goal nor a mode";
    if ((mode == FLIGHT_ACQUIRE || mode == FLIGHT_TRACK) && !estimator.attitude_known) return "the attitude is not known";
    modes.ordered = mode;
    return NULL;
}

uint32_t flight_plan_piece(const FlightPlanPiece *piece) {
    if (flown && flown->number == piece->number) return flown->bytes_held;
    plan_take_piece(staged, piece->number, piece->size, piece->crc32, piece->offset, piece->bytes, piece->length);
    staged_start_s = piece->start_s;
    return staged->bytes_held;
}

static void take_on_due_plan(void) {
    if (!staged->complete || estimator.time_s < staged_start_s - settings.step_s / 2) return;
    flown = staged;
    flown_start_s = staged_start_s;
    settings.law = flown->head.law;
    staged = &plans[flown == plans];
    plan_clear(staged);
}

/* The estimate as the tracker and the allocators take it. The coils go off before each reading of the magnetometer. */
static void describe(Estimate *known) {
    const Settings *s = &settings;
    float step_s = s->board.step_s, cycle_s = (float)s->coil_cycle_ticks * step_s;
    uint32_t into_cycle = (uint32_t)fmod(estimator.time_s / s->step_s + 0.5, s->coil_cycle_ticks);
    float on_s = fminf(step_s, (float)(s->coil_cycle_ticks - into_cycle) * step_s - s->coil_quiet_s);
    Vec3 rate = estimator.rate_b_rad_s, carried = subtract(times(s->inertia, rate), times(s->free_inertia, rate));
    *known = (Estimate){
        .coil_on_s = s->has_coils && estimator.field_known && on_s > 1e-3f * step_s ? on_s : 0,
        .dipole_boost = cycle_s / (cycle_s - s->coil_quiet_s),
        .attitude = estimator.q_ib,
        .rate = rate,
        .orbital_frame = orbital_frame(&estimator.orbit),
        .field = estimator.field_b_t,
        .outside_torque = disturbance_torque_b_nm(&estimator.disturbance),
        .wheel_momentum = add(estimator.wheel_momentum_b_nms, carried),
        .free_inertia = s->free_inertia,
    };
    wheel_feedforward(estimator.wheels, s, known);
}

/* On wheels the law's attitude term saturates, so that a large turn is flown at a rate that they can hold. */
static Law saturated_law(const Motion *reference) {
    Law law = settings.law;
    float pull_nm = settings.stiffness_nm * 2 * norm(turn_between(reference->attitude, estimator.q_ib).v);
    float most_nm = law.rate_gain * settings.max_slew_rad_s;
    if (most_nm > 0 && pull_nm > most_nm) law.attitude_gain *= most_nm / pull_nm;
    return law;
}

static void point(const Estimate *known, const Motion *reference, float plan_time_s, Command *acted) {
    Law law = saturated_law(reference);
    Vec3 torque = tracking_torque(&settings.board, known, reference, &law, flown, plan_time_s);
    Vec3 surplus = subtract(estimator.wheel_momentum_b_nms, settings.bias_momentum_b_nms);
    Vec3 unloading = scale(settings.unloads ? -UNLOADING_GAIN * settings.mean_motion_rad_s : 0, surplus);
    if (settings.board.uses_wheels) allocate(&settings.board, known, unloading, &torque, acted);
    else allocate(&settings.board, known, torque, NULL, acted);
}

/* At rest, the Sun might stay outside every sensor's view. So the wheels turn the craft slowly, about a wandering axis. */
static Vec3 search_rate(void) {
    if (estimator.attitude_known || !estimator.rate_known || modes.current != FLIGHT_DETUMBLE || modes.ordered) return (Vec3){0};
    float speed = fminf(settings.calm_rad_s / 2, settings.max_slew_rad_s), phase = 0.3f * speed * (float)estimator.time_s;
    return scale(speed, unit((Vec3){cosf(phase), sinf(phase), sinf(0.4f * phase)}));
}

/* Detumbling, and the safe mode: neither needs an attitude. The coils shed the whole craft's momentum. */
static void damp(const Estimate *known, bool calm, Command *acted) {
    const Settings *s = &settings;
    Vec3 momentum = times(s->inertia, known->rate);
    if (s->unloads) momentum = add(momentum, subtract(estimator.wheel_momentum_b_nms, s->bias_momentum_b_nms));
    Vec3 shedding = scale(estimator.rate_known ? -DETUMBLE_GAIN * s->mean_motion_rad_s : 0, momentum);
    /* A slow rate may be the gyro's bias, unknown until there is an attitude. To damp it would turn the craft
     * away, and coils take orbits to bring it back. So they only cancel the residual dipole. */
    float unsure_rad_s = 3 * s->gyro.bias + 2 * s->mean_motion_rad_s;
    bool waiting = calm && !s->board.uses_wheels && !estimator.attitude_known && !modes.ordered;
    if (waiting && norm(known->rate) < unsure_rad_s) shedding = cross(known->field, s->residual_dipole_b_a_m2);
    Vec3 braking = scale(s->law.rate_gain, subtract(search_rate(), known->rate));
    allocate(&settings.board, known, shedding, s->board.uses_wheels && calm ? &braking : NULL, acted);
}

static void store_vector(double *numbers, Vec3 a) {
    for (int axis = 0; axis < 3; axis++) numbers[axis] = (double)component(a, axis);
}

static void store_quaternion(double *numbers, Quat q) {
    numbers[0] = (double)q.w;
    store_vector(numbers + 1, q.v);
}

static void report(const Command *acted, float coil_on_s, FlightCommand *command) {
    command->mode = modes.current;
    for (int axis = 0; axis < 3; axis++) command->dipole_a_m2[axis] = (double)acted->dipole[axis];
    command->coil_on_s = coil_on_s < settings.board.step_s ? (double)coil_on_s : settings.step_s;
    for (uint32_t index = 0; index < settings.board.wheel_count; index++) {
        command->wheel_torque_nm[index] = (double)acted->wheel_torque[index];
    }
    store_quaternion(command->reference_q_ib, acted->reference);
    store_quaternion(command->estimate_q_ib, estimator.q_ib);
    store_vector(command->estimate_sigma_b_rad, estimator.sigma_b_rad);
    store_vector(command->values, narrowed(estimator.orbit.position_i_m));
    store_vector(command->values + 3, narrowed(estimator.orbit.velocity_i_m_s));
    store_vector(command->values + 6, estimator.filter.gyro_bias_rad_s);
    store_vector(command->values + 9, estimator.disturbance.dipole_b_a_m2);
}

void flight_step(const FlightSensors *sensors, FlightCommand *command) {
    Estimate known;
    Command acted = {0};
    bool in_orbital_frame;
    estimator_observe(&estimator, &settings, sensors, command);
    describe(&known);

    take_on_due_plan();
    float plan_time_s = fmaxf(0, (float)(estimator.time_s - flown_start_s));
    Motion reference = flown ? plan_reference(flown, plan_time_s, &known.orbital_frame, &in_orbital_frame)
                             : goal_reference(&settings.goal, &estimator.orbit, &known.orbital_frame, estimator.sun_i, estimator.q_ib);

    unsigned conditions = mode_conditions(&settings, &estimator, &reference);
    next_mode(&modes, conditions, settings.board.step_s, command);
    known.mode = (float)modes.current;
    bool pointing = modes.current == FLIGHT_ACQUIRE || modes.current == FLIGHT_TRACK;
    if (pointing && estimator.attitude_known) point(&known, &reference, plan_time_s, &acted);
    else damp(&known, conditions & CALM, &acted);

    bool coils_on = acted.dipole[0] != 0 || acted.dipole[1] != 0 || acted.dipole[2] != 0;
    acted.reference = reference.attitude;
    estimator_note_command(&estimator, &settings, &acted, coils_on ? known.coil_on_s : 0);
    report(&acted, estimator.coil_on_s, command);
}
