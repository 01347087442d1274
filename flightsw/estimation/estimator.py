"""The first stage of the step: monitor the devices, and bring the estimate up to date."""

import math

from flightsw.devices.catalog import GNSS, GYRO, MAGNETOMETER, STAR_TRACKER
from flightsw.devices.sensor import (
    LONGEST_READING,
    variance_of,
)
from flightsw.environment.table import LocalEnvironment, look_up
from flightsw.estimation.delays import next_step
from flightsw.estimation.directions import sun_direction_b
from flightsw.estimation.filter_cycle import follow_temperature, propagate_filter, update_filter
from flightsw.estimation.first_attitude import try_to_start
from flightsw.estimation.mekf.state import (
    attitude_sigma_rad,
    bias_sigma_at_start,
    body_rate,
    coil_gain,
    group,
)
from flightsw.estimation.mekf.updates import (
    in_body_axes,
)
from flightsw.estimation.orbit import propagate_orbit, update_orbit
from flightsw.estimation.rates import bias_sigma_rad_s, follow_field, follow_gyro, follow_sun
from flightsw.estimation.state import Estimator, conditions_of, shift_times
from flightsw.estimation.turns import take_turns
from flightsw.estimation.wheels import follow_wheels, friction_to_cancel_nm, reset_monitor
from flightsw.fdir.actuators import monitor_coils
from flightsw.fdir.sensors import (
    can_give_attitude,
    count_outlier,
    is_working,
    screen,
)
from flightsw.jit.kernel import formula
from flightsw.math.quaternions import quat, rotate, rotate_back
from flightsw.math.vectors import ZERO, norm, store, vec3
from flightsw.messages.events import EventBuffer
from flightsw.messages.frames import ActuatorCommand, SensorFrame, has_bit
from flightsw.vehicle.disturbances import OrbitConditions, loads_on
from flightsw.vehicle.vehicle import wheel_momentum_b_nms

_TRUSTED_BIAS_RAD_S = 0.004
_FIELD_STRENGTH_TOLERANCE = 0.15
"""As a share: a model's and an uncalibrated magnetometer's errors, with room to spare."""


@formula
def observe(
    estimator: Estimator, event_buffer: EventBuffer, given: SensorFrame, last: ActuatorCommand
) -> None:
    """Take in a sensor frame. `last` is the command that has acted since the one before."""
    suite, fdir, estimate, nominal = (
        estimator.suite,
        estimator.fdir,
        estimator.estimate,
        estimator.nominal,
    )
    mends = suite.delayed or estimator.clock_ahead_s != 0.0
    sensors = _own_copy(estimator, given) if mends else given
    if not estimator.has_had_frame:  # the clock need not start at zero
        estimator.has_had_frame = True
        shift_times(estimator, sensors.time_s - estimate.time_s)
    span_s, rate_before = sensors.time_s - estimate.time_s, vec3(estimate.rate_b_rad_s)
    table = estimator.environment_table
    if sensors.time_s > table.start_s + table.count * table.spacing_s:
        # As after a reset: until a plan brings a new table, no field can be held against it.
        estimator.quiet_from_s = sensors.time_s + 0.5 * estimator.step_s
    ambient = look_up(table, sensors.time_s)
    before = conditions_of(estimator, ambient)
    if suite.ideal:
        _copy_ideal(estimator, sensors)
        store(estimator.rate_change_b_rad_s, vec3(estimate.rate_b_rad_s) - rate_before)
    else:
        screen(fdir, suite, sensors, event_buffer)
        _navigate(estimator, event_buffer, sensors, before, span_s)
        _read_raw(estimator, event_buffer, sensors, ambient, span_s)
    monitor_coils(fdir, event_buffer, nominal, sensors, last)
    rate_change = vec3(estimator.rate_change_b_rad_s)
    follow_wheels(
        estimator.wheels,
        nominal,
        suite,
        fdir,
        estimator.probes,
        event_buffer,
        sensors,
        last,
        estimator.increments,
        rate_change,
        span_s,
    )
    if span_s > 1.5 * estimator.step_s:  # frames were lost, so what was commanded is unsure
        reset_monitor(estimator.wheels)
    store(
        estimate.wheel_momentum_b_nms, wheel_momentum_b_nms(nominal, estimator.wheels.speed_rad_s)
    )

    now, gained = conditions_of(estimator, ambient), ZERO
    if not suite.ideal:
        follow_temperature(estimator, event_buffer, sensors, now, span_s)
    if estimator.mekf.running:
        gained = propagate_filter(estimator, sensors, last, before, now, span_s)
    elif estimator.uses_filter:
        try_to_start(estimator, event_buffer, sensors, now, span_s)
    if estimator.mekf.running:
        if not suite.ideal:
            take_turns(suite, fdir.usable, estimator.waited_s, span_s)
        update_filter(estimator, event_buffer, sensors, now, gained, span_s)
    if not suite.ideal:
        _publish(estimator, sensors.time_s, ambient)
    estimate.time_s = sensors.time_s
    for wheel in range(nominal.wheel_count):
        estimate.wheel_speed_rad_s[wheel] = estimator.wheels.speed_rad_s[wheel]
        estimate.wheel_friction_nm[wheel] = friction_to_cancel_nm(
            estimator.wheels, nominal, wheel, estimator.step_s
        )


@formula
def _own_copy(estimator: Estimator, given: SensorFrame) -> SensorFrame:
    frame, suite = estimator.frame, estimator.suite
    frame.time_s = given.time_s - estimator.clock_ahead_s
    frame.answered, frame.blind = given.answered, given.blind
    for index in range(suite.count):
        for axis in range(LONGEST_READING):
            frame.reading[suite.fitted[index], axis] = given.reading[suite.fitted[index], axis]
    next_step(estimator.increments)
    return frame


@formula
def _copy_ideal(estimator: Estimator, sensors: SensorFrame) -> None:
    estimate = estimator.estimate
    estimate.attitude_known = estimate.rate_known = estimate.gyro_works = True
    estimate.field_time_s = estimate.rate_time_s = sensors.time_s
    store(estimate.q_ib, quat(sensors.reading[STAR_TRACKER]))
    store(estimate.rate_b_rad_s, vec3(sensors.reading[GYRO]))
    store(estimate.field_b_t, vec3(sensors.reading[MAGNETOMETER]))
    store(estimate.measured_field_b_t, vec3(sensors.reading[MAGNETOMETER]))
    store(estimator.rates.gyro_b_rad_s, vec3(sensors.reading[GYRO]))
    store(estimator.navigator.position_i_m, vec3(sensors.reading[GNSS]))
    store(estimator.navigator.velocity_i_m_s, vec3(sensors.reading[GNSS, 3:]))


@formula
def _navigate(
    estimator: Estimator,
    event_buffer: EventBuffer,
    sensors: SensorFrame,
    before: OrbitConditions,
    span_s: float,
) -> None:
    q_ib, craft = quat(estimator.estimate.q_ib), estimator.mekf.craft
    drag_i = rotate(q_ib, loads_on(craft, before, q_ib).air.force_b_n) / craft.mass_kg
    propagate_orbit(estimator.navigator, drag_i, craft.j2, span_s)
    if estimator.fdir.usable[GNSS]:
        update_orbit(estimator.navigator, estimator.suite, estimator.fdir, event_buffer, sensors)


@formula
def _read_raw(
    estimator: Estimator,
    event_buffer: EventBuffer,
    sensors: SensorFrame,
    ambient: LocalEnvironment,
    span_s: float,
) -> None:
    """What needs no attitude: the rate, the Sun, and the field, whose strength can be tested."""
    suite, fdir, estimate, rates = (
        estimator.suite,
        estimator.fdir,
        estimator.estimate,
        estimator.rates,
    )
    fdir.availability.attitude_sensors = can_give_attitude(fdir, suite)
    follow_sun(rates, estimate, sun_direction_b(suite, sensors, fdir.usable), sensors.time_s)
    if fdir.usable[GYRO]:
        store(rates.gyro_b_rad_s, in_body_axes(suite, sensors, GYRO))
        estimate.rate_time_s = sensors.time_s - suite.delay_s[GYRO]
    estimate.gyro_works = suite.length[GYRO] > 0 and is_working(fdir, GYRO)
    calibrates = estimate.gyro_works and not estimator.mekf.running
    if calibrates:
        follow_gyro(rates, span_s)
    if not estimator.has_had_field and has_bit(sensors.answered, MAGNETOMETER):
        estimator.has_had_field, estimate.sampling_from_s = True, sensors.time_s
    if sensors.time_s < estimator.quiet_from_s:
        fdir.usable[MAGNETOMETER] = False
    if not fdir.usable[MAGNETOMETER]:
        return
    field, strength = in_body_axes(suite, sensors, MAGNETOMETER), norm(ambient.field_i_t)
    errors_t = math.sqrt(variance_of(suite, MAGNETOMETER, 0)) + suite.bias[MAGNETOMETER]
    errors_t += 0.25 * bias_sigma_at_start(estimator.mekf, suite.row[MAGNETOMETER])
    plausible = abs(norm(field) - strength) < 6.0 * errors_t + _FIELD_STRENGTH_TOLERANCE * strength
    if not estimator.mekf.running:  # else the filter judges it, more finely
        count_outlier(fdir, event_buffer, MAGNETOMETER, plausible)
    if plausible:
        follow_field(
            rates, estimate, field, sensors.time_s - suite.delay_s[MAGNETOMETER], calibrates
        )


@formula
def _publish(estimator: Estimator, time_s: float, ambient: LocalEnvironment) -> None:
    mekf, estimate, rates = estimator.mekf, estimator.estimate, estimator.rates
    rate_before, was_known = vec3(estimate.rate_b_rad_s), estimate.rate_known
    estimate.attitude_known = mekf.running
    if mekf.running:
        estimate.rate_known, estimate.rate_time_s = True, time_s
        store(estimate.q_ib, quat(mekf.q_ib))
        store(estimate.sigma_b_rad, attitude_sigma_rad(mekf))
        store(estimate.rate_b_rad_s, body_rate(mekf))
        field_i = ambient.field_i_t + group(mekf.offset, mekf.field_error)
        store(estimate.field_b_t, rotate_back(quat(mekf.q_ib), field_i))
    else:
        rate = vec3(rates.gyro_b_rad_s) - vec3(rates.bias_b_rad_s)
        trusted = bias_sigma_rad_s(rates) < max(_TRUSTED_BIAS_RAD_S, 0.1 * norm(rate))
        estimate.rate_known = estimate.gyro_works and trusted
        store(estimate.sigma_b_rad, ZERO)
        store(estimate.field_b_t, vec3(estimate.measured_field_b_t))
        store(estimate.rate_b_rad_s, rate)
    for coil in range(mekf.craft.coil_count):
        estimate.coil_gain[coil] = coil_gain(mekf, coil) if estimator.adaptive else 1.0
    steady = was_known and estimate.rate_known
    store(
        estimator.rate_change_b_rad_s, vec3(estimate.rate_b_rad_s) - rate_before if steady else ZERO
    )
