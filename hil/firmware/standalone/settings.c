#include "settings.h"

#include <string.h>

/* The filter allows for at least these, whatever the data sheet says. */
static const float LEAST_SCALE_ERROR = 0.02f, LEAST_MISALIGNMENT_DEG = 0.6f;
static const float HARMLESS_COIL_FIELD_T = 5e-9f, CYCLE_IN_QUIET_TIMES = 5;
static const float RATE_ERROR_REMOVED_PER_STEP = 0.5f, DAMPING_RATIO = 0.9f;
static const float SLEW_SHARE_OF_CAPACITY = 0.35f;

/* The least and the greatest eigenvalue of a symmetric matrix (Smith 1961). */
static void eigenvalue_range(Mat3 m, float *least, float *most) {
    float mean = (m.x.x + m.y.y + m.z.z) / 3;
    for (int axis = 0; axis < 3; axis++) m = add_outer(m, -mean, axis_vector(axis));
    float spread = sqrtf((dot(m.x, m.x) + dot(m.y, m.y) + dot(m.z, m.z)) / 6), k = 1 / spread;
    float angle = acosf(within(dot(scale(k, m.x), cross(scale(k, m.y), scale(k, m.z))) / 2, 1)) / 3;
    *most = mean + 2 * spread * cosf(angle);
    *least = mean + 2 * spread * cosf(angle + (float)TURN_RAD / 3);
}

static const char *read_surroundings(Settings *s, Config config) {
    Config environment = config_at(config, "environment");
    s->uploaded_orbit = (Orbit){.j2 = config_number(environment, "j2", 1) != 0, .since_fix_s = 1e4f};
    for (uint32_t axis = 0; axis < 3; axis++) {
        s->uploaded_orbit.position_i_m[axis] = config_double(config, "orbit.position_m", axis, 0);
        s->uploaded_orbit.velocity_i_m_s[axis] = config_double(config, "orbit.velocity_m_s", axis, 0);
    }
    s->mean_motion_rad_s = mean_motion_rad_s(&s->uploaded_orbit);
    s->gravity_gradient = config_number(environment, "gravity_gradient", 1) != 0;
    s->epoch_days = flight_epoch_utc_s(config) / 86400;
    if (isnan(s->epoch_days) || !(s->mean_motion_rad_s > 0 && s->mean_motion_rad_s < 1)) {
        return "it needs an epoch and a closed orbit";
    }
    int degree = config_is(environment, "field", "igrf") ? IGRF_DEGREE : !config_is(environment, "field", "none");
    if (!field_model_at(&s->field, s->epoch_days, degree)) return "epoch: its field model starts in 2000";
    if (config_is(environment, "field", "axial")) s->field.g[2] = s->field.h[2] = 0;
    return NULL;
}

static Quat mounting(Config table, const char *key, uint32_t index) {
    double q_bs[4];
    flight_mounting(table, key, index, q_bs);
    return (Quat){(float)q_bs[0], narrowed(q_bs + 1)};
}

/* Its keys end in a unit, as in noise_deg_s. `in_si` is the size of that unit. */
static Sensor read_sensor(Config table, const char *unit_name, float in_si, float step_s) {
    static const char *const KINDS[] = {"noise_", "bias_", "resolution_"};
    float values[3], rate_hz = config_number(table, "rate_hz", 1 / step_s);
    for (int kind = 0; kind < 3; kind++) {
        char key[24];
        values[kind] = in_si * config_number(table, strcat(strcpy(key, KINDS[kind]), unit_name), 0);
    }
    return (Sensor){
        .fitted = !table.failed,
        .restless = values[0] > values[2],
        .q_bs = mounting(table, "mounting_deg", 0),
        .noise = sqrtf(square(values[0]) + square(values[2]) / 12),
        .bias = values[1],
        .period_s = step_s * fmaxf(1, rintf(1 / (rate_hz * step_s))),
        .delay_s = config_number(table, "delay_s", 0),
    };
}

static const char *read_sensors(Settings *s, Config suite) {
    float step_s = s->board.step_s;
    s->ideal = suite.failed;
    s->gyro = read_sensor(config_at(suite, "gyro"), "deg_s", DEGREE_RAD, step_s);
    s->magnetometer = read_sensor(config_at(suite, "magnetometer"), "t", 1, step_s);
    s->star_tracker = read_sensor(config_at(suite, "star_tracker"), "arcsec", DEGREE_RAD / 3600, step_s);
    s->gnss = read_sensor(config_at(suite, "gnss"), "m", 1, step_s);
    s->tachometer = read_sensor(config_at(suite, "tachometers"), "rad_s", 1, step_s);
    for (uint32_t index = 0; index < MAX_SUN_SENSORS; index++) {
        s->sun[index] = read_sensor(config_at(suite, "sun"), "deg", DEGREE_RAD, step_s);
        s->sun[index].fitted = index < config_length(suite, "sun.mountings_deg");
        s->sun[index].q_bs = mounting(suite, "sun.mountings_deg", index);
    }
    s->gyro_walk_rad_s_per_root_s = DEGREE_RAD * config_number(suite, "gyro.bias_walk_deg_s_per_root_s", 0);
    s->star_roll_noise_rad = DEGREE_RAD / 3600 * config_number(suite, "star_tracker.roll_noise_arcsec", 0);
    s->magnetometer_scale_error = fmaxf(LEAST_SCALE_ERROR, config_number(suite, "magnetometer.scale_error", 0));
    s->magnetometer_misalignment_rad =
        DEGREE_RAD * fmaxf(LEAST_MISALIGNMENT_DEG, config_number(suite, "magnetometer.misalignment_deg", 0));
    if (s->ideal) return NULL;
    if (!s->gyro.fitted) return "it needs [sensors.gyro]";
    if (!s->star_tracker.fitted && !(s->sun[0].fitted && s->magnetometer.fitted && s->field.degree > 0)) {
        return "it needs [sensors.star_tracker], or [sensors.sun] with [sensors.magnetometer] and a field";
    }
    return NULL;
}

static const char *read_coils(Settings *s, Config config) {
    Config coils = config_at(config, "magnetorquers");
    uint32_t axes = config_length(coils, "axes");
    float strongest = 0, step_s = s->board.step_s;
    for (int axis = 0; axis < 3; axis++) {
        if (axes && (axes != 3 || !(component(unit(config_vector(coils, "axes", (uint32_t)axis)), axis) > 0.999999f))) {
            return "magnetorquers.axes: it drives three coils, along body x, y and z";
        }
        s->board.max_dipole[axis] = (float)fmin(config_double(coils, "max_dipole_a_m2", (uint32_t)axis, 0), 1e30);
        strongest = fmaxf(strongest, s->board.max_dipole[axis]);
    }
    s->board.dipole_resolution = config_number(coils, "resolution_a_m2", 0);
    s->has_coils = !coils.failed && s->field.degree > 0;

    /* Strong coils need longer than the settling time to fade from the magnetometer. */
    float stray_t = fminf(strongest, 1e4f) * config_number(config, "sensors.magnetometer.coil_coupling_t_per_a_m2", 0);
    float settling_s = config_number(config, "sensors.magnetometer.settling_s", 0), period_s = s->magnetometer.period_s;
    if (stray_t > 0) {
        float fading_s = fmaxf(1, logf(stray_t / HARMLESS_COIL_FIELD_T) / 10) * settling_s;
        s->coil_quiet_s = fmaxf(fading_s, 0.01f * step_s) + s->magnetometer.delay_s;
    }
    float samples = fmaxf(1, ceilf(CYCLE_IN_QUIET_TIMES * s->coil_quiet_s / period_s - 1e-4f));
    s->coil_cycle_ticks = (uint32_t)fmaxf(1, within(samples * rintf(period_s / step_s), 1e9f));
    return NULL;
}

static const char *read_wheels(Settings *s, Config wheels) {
    Board *board = &s->board;
    Mat3 gram = {0};
    float least_momentum = INFINITY, weakest, strongest;
    board->wheel_count = config_length(wheels, "axes");
    board->uses_wheels = board->wheel_count > 0;
    s->free_inertia = s->inertia;
    if (board->wheel_count > MAX_WHEELS) return "it drives at most 16 wheels";
    for (uint32_t index = 0; index < board->wheel_count; index++) {
        Wheel *wheel = &board->wheels[index];
        wheel->axis = unit(config_vector(wheels, "axes", index));
        wheel->inertia = (float)config_double(wheels, "spin_inertia_kg_m2", index, 0);
        wheel->max_torque = (float)config_double(wheels, "max_torque_nm", index, 0);
        wheel->max_momentum = (float)config_double(wheels, "max_momentum_nms", index, 0);
        s->wheels[index].coulomb_nm = (float)config_double(wheels, "friction_nm", index, 0);
        s->wheels[index].viscous_nms = (float)config_double(wheels, "viscous_friction_nms", index, 0);
        /* With no bias given, unloading aims at no momentum, and spare wheels at their first speeds. */
        double first_rad_s = config_double(wheels, "initial_speed_rad_s", index, 0);
        s->wheels[index].bias_speed_rad_s = (float)config_double(wheels, "bias_speed_rad_s", index, first_rad_s);
        float bias_nms = wheel->inertia * (float)config_double(wheels, "bias_speed_rad_s", index, 0);
        s->bias_momentum_b_nms = add(s->bias_momentum_b_nms, scale(bias_nms, wheel->axis));
        s->free_inertia = add_outer(s->free_inertia, -wheel->inertia, wheel->axis);
        gram = add_outer(gram, 1, wheel->axis);
        least_momentum = fminf(least_momentum, wheel->max_momentum);
        if (config_double(wheels, "min_speed_rad_s", index, 0) > 0) return "it does not keep to wheels.min_speed_rad_s";
    }
    eigenvalue_range(s->free_inertia, &s->lightest_kg_m2, &s->heaviest_kg_m2);
    if (!(s->lightest_kg_m2 > 0)) return "it needs spacecraft.inertia_kg_m2";
    if (!board->uses_wheels) return NULL;
    eigenvalue_range(gram, &weakest, &strongest);
    if (!(weakest > 1e-3f)) return "wheels.axes: its wheels must span all three axes";
    s->wheel_capacity_nms = sqrtf(weakest) * least_momentum;
    return NULL;
}

/* As fast as the loop's delays allow on the lightest axis, and well damped on the heaviest. */
static void choose_wheel_gains(Settings *s, Config config) {
    static const float ERROR_PER_RADIAN[] = {2, 0.5f, 1};
    Config control = config_at(config, "control");
    int form = config_is(control, "law", "direction-cosine")   ? DIRECTION_COSINE
               : config_is(control, "law", "inverse-dynamics") ? INVERSE_DYNAMICS
                                                               : QUATERNION;
    s->late_s = s->gyro.delay_s + config_number(config, "wheels.dead_time_s", 0) + config_number(config, "wheels.lag_s", 0);
    float loop_s = s->gyro.period_s + 2 * s->late_s, torque_nm = INFINITY, slope = ERROR_PER_RADIAN[form];
    for (uint32_t index = 0; index < s->board.wheel_count; index++) {
        torque_nm = fminf(torque_nm, s->board.wheels[index].max_torque);
    }
    float damping = config_number(control, "rate_gain_nms", RATE_ERROR_REMOVED_PER_STEP * s->lightest_kg_m2 / loop_s);
    /* Saturated, the craft closes at stiffness / damping per radian left, and must be able to brake from that. */
    float critical = damping / (4 * square(DAMPING_RATIO) * s->heaviest_kg_m2);
    float closing = fminf(critical, sqrtf(torque_nm / s->heaviest_kg_m2 / 2));
    s->law = (Law){(float)form, config_number(control, "attitude_gain_nm", damping * closing / slope), damping};
    s->stiffness_nm = slope * s->law.attitude_gain;
    s->max_slew_rad_s = SLEW_SHARE_OF_CAPACITY * s->wheel_capacity_nms / s->heaviest_kg_m2;
}

static const char *read_control(Settings *s, Config config) {
    bool by_wheels = s->board.uses_wheels;
    if (config_has(config, "electrodynamic")) return "it has no [electrodynamic] law";
    if (config_has(config, "plugins.law")) return "it cannot call plugins.law";
    if (config_has(config, "plugins.planner") && by_wheels) return "on wheels it takes no plans from plugins.planner";
    if (config_has(config, "control.open_loop_wheel_torque_nm")) return "it has no control.open_loop_wheel_torque_nm";
    if (!by_wheels && !s->has_coils) return "it needs [wheels], or [magnetorquers] and a field";
    if (!by_wheels && !s->ideal && !s->magnetometer.fitted) return "on magnetorquers it needs [sensors.magnetometer]";
    if (config_has(config, "control.actuator") && !config_is(config, "control.actuator", by_wheels ? "wheels" : "magnetorquers")) {
        return "control.actuator: it points with its wheels, or with magnetorquers where there are none";
    }
    s->unloads = by_wheels && s->has_coils && config_number(config, "control.unload_wheels", 1) != 0;
    if (by_wheels) choose_wheel_gains(s, config);
    float on_target_deg = config_number(config, "modes.on_target_deg", by_wheels ? 1 : 12);
    s->on_target_rad = DEGREE_RAD * on_target_deg;
    s->off_target_rad = DEGREE_RAD * config_number(config, "modes.off_target_deg", 2.5f * on_target_deg);
    s->tumbling_rad_s = DEGREE_RAD * config_number(config, "modes.tumbling_deg_s", 2);
    s->calm_rad_s = DEGREE_RAD * config_number(config, "modes.calm_deg_s", 0.4f);
    return read_goal(&s->goal, config_at(config, "guidance"), by_wheels);
}

const char *read_settings(Settings *s, Config config) {
    Config craft = config_at(config, "spacecraft");
    memset(s, 0, sizeof *s);
    s->step_s = config_double(config, "step_s", 0, 0);
    s->board.step_s = (float)s->step_s;
    if (!(s->step_s >= 1e-6 && s->step_s <= 1e6)) return "it needs step_s";
    s->inertia = (Mat3){config_vector(craft, "inertia_kg_m2", 0), config_vector(craft, "inertia_kg_m2", 1),
                        config_vector(craft, "inertia_kg_m2", 2)};
    s->residual_dipole_b_a_m2 = config_vector(craft, "residual_dipole_a_m2", 0);
    s->dipole_sigma_a_m2 = config_number(config, "estimation.dipole_sigma_a_m2_per_root_kg", 0.003f) *
                           sqrtf(config_number(craft, "mass_kg", 1));
    const char *refusal = read_surroundings(s, config);
    if (!refusal) refusal = read_sensors(s, config_at(config, "sensors"));
    if (!refusal) refusal = read_coils(s, config);
    if (!refusal) refusal = read_wheels(s, config_at(config, "wheels"));
    return refusal ? refusal : read_control(s, config);
}
