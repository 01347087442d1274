"""All that the flight software knows, and one tick of keeping it up to date."""

import math

from flightsw.estimation.actuators import Actuators, forgive, watch_coils, watch_wheels
from flightsw.estimation.filter_state import INERTIA, Filter, apply_correction, body_rate
from flightsw.estimation.first_attitude import can_triad, start_filter, triad, widen
from flightsw.estimation.health import DOUBTED_AFTER, Health, is_working, judge, screen
from flightsw.estimation.measurements import (
    attitude_sigma_rad,
    in_body_axes,
    take_gyro,
    take_magnetometer,
    take_star_tracker,
    take_sun_sensor,
    take_tachometers,
)
from flightsw.estimation.orbit import Navigator, propagate_orbit, take_fix
from flightsw.estimation.propagation import Interval, propagate
from flightsw.link.payloads import Command, Sensors
from flightsw.math.kernel import formula
from flightsw.math.quaternions import conjugate, normalized, quat, rotate, rotate_back
from flightsw.math.records import Array, Record, shaped
from flightsw.math.vectors import ZERO, Vec3, cross, dot, norm, store, vec3
from flightsw.models import parts
from flightsw.models.craft import Craft, wheel_momentum_b_nms
from flightsw.models.outlook import Ambient, Outlook, look_up
from flightsw.models.parts import GNSS, GYRO, MAGNETOMETER, STAR_TRACKER
from flightsw.models.suite import Suite, variance_of
from flightsw.models.torques import Situation, loads_on
from flightsw.notices import Notice, Notices, note

_STARTING_TURN_RAD, _STOPPING_TURN_RAD = 0.06, 0.4
"""In one step. Past the second the filter's linearisation fails, and it waits for B-dot."""
_RATE_SMOOTHING_S = 20.0


class Estimator(Record):
    told: Craft
    suite: Suite
    outlook: Outlook
    health: Health
    actuators: Actuators
    navigator: Navigator
    filter: Filter
    uses_filter: bool
    """With ideal measurements the filter is there for the craft's parameters alone."""

    step_s: float
    time_s: float
    quiet_from_s: float
    """When the magnetometer is rid of the coils' field."""
    attitude_known: bool
    rate_known: bool
    """Without an attitude, from the gyro alone."""
    q_ib: Array = shaped(4)
    sigma_b_rad: Array = shaped(3)
    rate_b_rad_s: Array = shaped(3)
    rate_change_b_rad_s: Array = shaped(3)
    wheel_momentum_b_nms: Array = shaped(3)
    field_b_t: Array = shaped(3)
    field_time_s: float
    measured_field_b_t: Array = shaped(3)
    field_turning_b_rad_s: Array = shaped(3)
    """The body's rate across the field, as the magnetometer alone shows it."""
    smoothed_turning_b_rad_s: Array = shaped(3)


@formula
def situation_of(known: Estimator, ambient: Ambient) -> Situation:
    navigator = known.navigator
    return Situation(vec3(navigator.position_i_m), vec3(navigator.velocity_i_m_s), ambient)


@formula
def observe(known: Estimator, notices: Notices, sensors: Sensors, last: Command) -> None:
    """Take in a sensor frame. `last` is the command that has acted since the one before."""
    suite, health, span_s = known.suite, known.health, sensors.time_s - known.time_s
    ambient, rate_before = look_up(known.outlook, sensors.time_s), vec3(known.rate_b_rad_s)
    before = situation_of(known, ambient)
    if suite.ideal:
        _copy_ideal(known, sensors)
    else:
        screen(health, suite, sensors, notices)
        _navigate(known, notices, sensors, before, span_s)
        _read_magnetometer(known, notices, sensors, ambient)
    if suite.length[parts.COIL_MONITOR]:
        watch_coils(known.actuators, health, notices, sensors, last)
    rate_change = (
        vec3(known.rate_b_rad_s) - rate_before if suite.ideal else vec3(known.rate_change_b_rad_s)
    )
    watch_wheels(
        known.actuators, known.told, suite, health, notices, sensors, last, rate_change, span_s
    )
    if span_s > 1.5 * known.step_s:  # frames were lost, so what was commanded meanwhile is unsure
        forgive(known.actuators)
    wheels = wheel_momentum_b_nms(known.told, known.actuators.speed_rad_s)
    store(known.wheel_momentum_b_nms, wheels)

    if known.filter.running:
        now = situation_of(known, ambient)
        halfway = Situation(
            0.5 * (before.position_i_m + now.position_i_m),
            0.5 * (before.velocity_i_m_s + now.velocity_i_m_s),
            look_up(known.outlook, sensors.time_s - span_s / 2.0),
        )
        dipole = min(1.0, last.coil_on_s / known.step_s) * vec3(sensors.reading[parts.COIL_MONITOR])
        interval = Interval(span_s, halfway, dipole, vec3(last.charge_moment_b_c_m))
        propagate(known.filter, interval, known.actuators, suite.gyro_walk_rad_s_per_root_s)
    elif known.uses_filter:
        _try_to_start(known, notices, sensors, ambient, known.step_s)
    if known.filter.running:
        _update_filter(known, notices, sensors, ambient, span_s)
    if not suite.ideal:
        _publish(known, sensors, ambient)
    known.time_s = sensors.time_s


@formula
def _copy_ideal(known: Estimator, sensors: Sensors) -> None:
    known.attitude_known = known.rate_known = True
    store(known.q_ib, quat(sensors.reading[STAR_TRACKER]))
    store(known.rate_b_rad_s, vec3(sensors.reading[GYRO]))
    store(known.navigator.position_i_m, vec3(sensors.reading[GNSS]))
    store(known.navigator.velocity_i_m_s, vec3(sensors.reading[GNSS, 3:]))
    field = vec3(sensors.reading[MAGNETOMETER])
    _follow_field(known, field, sensors.time_s)
    store(known.field_b_t, field)


@formula
def _navigate(
    known: Estimator, notices: Notices, sensors: Sensors, before: Situation, span_s: float
) -> None:
    q_ib, craft = quat(known.q_ib), known.filter.craft
    drag_i = rotate(q_ib, loads_on(craft, before, q_ib).drag_b_n) / craft.mass_kg
    propagate_orbit(known.navigator, drag_i, craft.j2, span_s)
    if known.health.usable[GNSS]:
        take_fix(known.navigator, known.suite, known.health, notices, sensors)


@formula
def _read_magnetometer(
    known: Estimator, notices: Notices, sensors: Sensors, ambient: Ambient
) -> None:
    """The field's strength can be tested with no attitude."""
    suite, health = known.suite, known.health
    if sensors.time_s < known.quiet_from_s:
        health.usable[MAGNETOMETER] = False
    if not health.usable[MAGNETOMETER]:
        return
    field, strength = in_body_axes(suite, sensors, MAGNETOMETER), norm(ambient.field_i_t)
    errors_t = math.sqrt(variance_of(suite, MAGNETOMETER, 0)) + suite.bias[MAGNETOMETER]
    plausible = abs(norm(field) - strength) < 6.0 * errors_t + 0.05 * strength
    if not known.filter.running:  # else the filter judges it, more finely
        judge(health, notices, MAGNETOMETER, plausible)
    if plausible:
        _follow_field(known, field, sensors.time_s)


@formula
def _follow_field(known: Estimator, field_b_t: Vec3, time_s: float) -> None:
    last, span_s = vec3(known.measured_field_b_t), time_s - known.field_time_s
    if span_s > 0.0 and dot(last, last) > 0.0:
        turning = cross(field_b_t, last) / (dot(last, last) * span_s)
        smoothed = vec3(known.smoothed_turning_b_rad_s)
        share = min(1.0, span_s / min(_RATE_SMOOTHING_S, time_s))
        store(known.field_turning_b_rad_s, turning)
        store(known.smoothed_turning_b_rad_s, smoothed + share * (turning - smoothed))
    store(known.measured_field_b_t, field_b_t)
    known.field_time_s = time_s


@formula
def _best_sun_sensor(known: Estimator, sensors: Sensors) -> int:
    """The one in use while it sees the Sun, else the one that faces it best, else -1."""
    best = -1
    for part in range(parts.FIRST_SUN_SENSOR, parts.FIRST_TACHOMETER):
        if known.health.usable[part]:
            if part == known.filter.sun_sensor_in_use:
                return part
            if best < 0 or sensors.reading[part, 2] > sensors.reading[best, 2]:
                best = part
    return best


@formula
def _try_to_start(
    known: Estimator, notices: Notices, sensors: Sensors, ambient: Ambient, step_s: float
) -> None:
    suite, usable = known.suite, known.health.usable
    if usable[GYRO]:
        rate, rate_sigma = in_body_axes(suite, sensors, GYRO), 0.003 + 3.0 * suite.bias[GYRO]
    elif suite.length[GYRO] and is_working(known.health, GYRO):
        return
    else:
        rate, rate_sigma = vec3(known.smoothed_turning_b_rad_s), 0.01
    if norm(rate) * step_s > _STARTING_TURN_RAD:
        return

    source = STAR_TRACKER if usable[STAR_TRACKER] else _best_sun_sensor(known, sensors)
    if source == STAR_TRACKER:
        q_is = normalized(quat(sensors.reading[STAR_TRACKER]))
        q_ib, sigma = q_is * conjugate(quat(suite.q_bs[STAR_TRACKER])), 0.01
    elif source >= 0 and usable[MAGNETOMETER]:
        sun_b, field_b = in_body_axes(suite, sensors, source), vec3(known.measured_field_b_t)
        if not can_triad(sun_b, field_b, ambient.sun_i_au, ambient.field_i_t):
            return
        q_ib, sigma = triad(sun_b, field_b, ambient.sun_i_au, ambient.field_i_t), 0.07
    else:
        return
    wheels = vec3(known.wheel_momentum_b_nms)
    start_filter(
        known.filter, known.told, q_ib, rate, wheels, (sigma, rate_sigma + 0.2 * norm(rate))
    )
    if not suite.ideal:
        note(notices, Notice.FIRST_ATTITUDE, source, 0)


@formula
def _update_filter(
    known: Estimator, notices: Notices, sensors: Sensors, ambient: Ambient, span_s: float
) -> None:
    filter_, suite, health = known.filter, known.suite, known.health
    wheels, sun_sensor = vec3(known.wheel_momentum_b_nms), _best_sun_sensor(known, sensors)
    if known.actuators.measured and span_s > 0.0:
        take_tachometers(filter_, wheels, known.actuators.reading_variance, span_s)
    for index in range(suite.count):
        part = suite.fitted[index]
        if not health.usable[part]:
            continue
        if part == GYRO:
            plausible = take_gyro(filter_, suite, sensors)
        elif part == STAR_TRACKER:
            plausible = take_star_tracker(filter_, suite, sensors)
        elif part == MAGNETOMETER and not suite.ideal:
            plausible = take_magnetometer(filter_, suite, sensors, ambient.field_i_t)
        elif parts.FIRST_SUN_SENSOR <= part < parts.FIRST_TACHOMETER:
            use = part == sun_sensor
            plausible = take_sun_sensor(filter_, suite, sensors, part, ambient.sun_i_au, use)
        else:
            continue
        judge(health, notices, part, plausible)
        if health.outliers_in_a_row[part] == DOUBTED_AFTER:
            widen(filter_, known.told, (0.05, 0.01))
        elif health.outliers_in_a_row[part] >= 3 * DOUBTED_AFTER:
            _drop_attitude(known, notices, part)
            return
    apply_correction(filter_, known.told)
    if not _is_sound(filter_, known.told, norm(body_rate(filter_)) * span_s):
        _drop_attitude(known, notices, -1)


@formula
def _is_sound(filter_: Filter, told: Craft, turn_rad: float) -> bool:
    sound = turn_rad < _STOPPING_TURN_RAD and norm(attitude_sigma_rad(filter_)) < 1.0
    for axis in range(3):
        sound = sound and abs(filter_.offset[INERTIA + axis]) < 0.6 * told.inertia_kg_m2[axis, axis]
    return bool(sound and math.isfinite(filter_.q_ib[0]))


@formula
def _drop_attitude(known: Estimator, notices: Notices, part: int) -> None:
    """And what was learnt of the craft with it."""
    start_filter(known.filter, known.told, quat(known.q_ib), ZERO, ZERO, (1.0, 1.0))
    known.filter.running = False
    for each in range(parts.FIRST_TACHOMETER):
        known.health.outliers_in_a_row[each] = 0
    if not known.suite.ideal:
        note(notices, Notice.ATTITUDE_DROPPED, part, 0)


@formula
def _publish(known: Estimator, sensors: Sensors, ambient: Ambient) -> None:
    filter_, rate_before, was_known = known.filter, vec3(known.rate_b_rad_s), known.rate_known
    known.attitude_known = filter_.running
    if filter_.running:
        known.rate_known = True
        store(known.q_ib, quat(filter_.q_ib))
        store(known.sigma_b_rad, attitude_sigma_rad(filter_))
        store(known.rate_b_rad_s, body_rate(filter_))
        store(known.field_b_t, rotate_back(quat(filter_.q_ib), ambient.field_i_t))
    else:
        known.rate_known = known.suite.length[GYRO] > 0 and is_working(known.health, GYRO)
        store(known.sigma_b_rad, ZERO)
        store(known.field_b_t, vec3(known.measured_field_b_t))
        if known.health.usable[GYRO]:
            store(known.rate_b_rad_s, in_body_axes(known.suite, sensors, GYRO))
    steady = was_known and known.rate_known
    store(known.rate_change_b_rad_s, vec3(known.rate_b_rad_s) - rate_before if steady else ZERO)
