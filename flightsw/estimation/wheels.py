"""What the wheels are really doing: their speed, friction and strength, from the tachometers."""

import math

from flightsw.devices.catalog import FIRST_TACHOMETER
from flightsw.devices.sensor import SensorSuite, variance_of
from flightsw.devices.wheels import (
    RUNNING_SHARE,
    DeadTime,
    arriving_nm,
    friction_nm,
    lag_remaining,
    push_commands,
)
from flightsw.estimation.delays import Increments, change_over
from flightsw.estimation.tachometer_noise import TachometerNoise, believed_noise_rad_s, learn_noise
from flightsw.fdir.actuators import monitor_wheel
from flightsw.fdir.probes import Probes, WheelReading, probe_wheel
from flightsw.fdir.sensors import DOUBTED_AFTER, Fdir, count_outlier, is_working
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import (
    ZERO,
    Vec3,
    clipped,
    diagonal,
    dot,
    store,
    store_matrix,
    vec3,
    with_outer,
)
from flightsw.messages.events import EventBuffer
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.vehicle.vehicle import MAX_WHEELS, Vehicle, wheel_momentum_b_nms

_MEMORY_S = 20.0
_SMOOTHING_S = 3.0
_AT_REST_RAD_S = 2.0
_FINEST_SPEED_RAD_S = 0.01
_TORQUE_TOLERANCE = 0.2
_ROUGHNESS = 0.003
"""The share of a wheel's torques that no model foresees."""
_BEARING_DOUBT = 0.3
_MOST_FRICTION = 2.0
"""Times the data sheet's. A wheel that falls further short of its command counts as dead."""


class WheelEstimator(Record):
    started: bool
    speed_rad_s: Array = shaped(MAX_WHEELS)
    """The last reading, carried on by the model when there is none."""
    smooth_speed_rad_s: Array = shaped(MAX_WHEELS)
    """For working out friction, which near rest would else follow the tachometer's noise."""
    friction_factor: Array = shaped(MAX_WHEELS)
    motor_nm: Array = shaped(MAX_WHEELS)
    """Where the lagging motor should have got to."""
    unseen_s: Array = shaped(MAX_WHEELS)
    shortfall_nms: Array = shaped(MAX_WHEELS)
    """Of late, the momentum that was measured less that which the data sheet predicts."""
    allowance_nms: Array = shaped(MAX_WHEELS)
    asked_nms: Array = shaped(MAX_WHEELS)
    """Of the motor at the strength that is believed, since the last reading."""
    commanded_nms: Array = shaped(MAX_WHEELS)
    """The same at full strength."""
    peak_nm: Array = shaped(MAX_WHEELS)
    """The largest command of late."""
    debt_nms: Array = shaped(MAX_WHEELS)
    """The momentum that a wheel has gained unasked, and has not been told to give back yet."""
    dead_time: DeadTime
    noise: TachometerNoise

    # For the attitude filter, about the step that has just ended.
    measured: bool
    seen_b: Array = shaped(3, 3)
    """Projects away the axes of the wheels that have no reading."""
    gain_b_nms: Array = shaped(3)
    """What the wheels should have gained, by their commands and the data sheet's friction."""
    gain_variance: float
    friction_change_variance: float
    reading_variance: float
    """Of the momentum that `speed_rad_s` adds up to, per axis."""
    bend_nms: float
    """How far the momentum strayed from a straight line."""


@formula
def follow_wheels(
    wheels: WheelEstimator,
    craft: Vehicle,
    suite: SensorSuite,
    fdir: Fdir,
    probes: Probes,
    event_buffer: EventBuffer,
    sensors: SensorFrame,
    last: ActuatorCommand,
    increments: Increments,
    rate_change_b_rad_s: Vec3,
    step_s: float,
) -> None:
    """Predict each wheel's speed from its command, and hold that against its tachometer."""
    wheels.measured = False
    wheels.gain_variance = wheels.friction_change_variance = 0.0
    wheels.reading_variance = wheels.bend_nms = 0.0
    store(wheels.gain_b_nms, ZERO)
    push_commands(wheels.dead_time, craft, last.wheel_torque_nm)
    kept = math.exp(-step_s / _MEMORY_S) if craft.wheel_count > 0 else 0.0
    seen = diagonal(1.0)
    for wheel in range(craft.wheel_count):
        part = FIRST_TACHOMETER + wheel
        told_variance = variance_of(suite, part, 0)
        noise_rad_s = believed_noise_rad_s(wheels.noise, wheel, told_variance)
        if wheels.started:
            wheels.allowance_nms[wheel] *= kept
            wheels.shortfall_nms[wheel] *= kept
            carried = dot(vec3(craft.wheel_axis_b[wheel]), rate_change_b_rad_s)
            gained = _predict(wheels, craft, fdir, wheel, carried, step_s)
            if suite.delay_s[part] > 0.0:
                sensors.reading[part, 0] += change_over(
                    increments, 3 + wheel, gained, suite.delay_s[part] / step_s
                )
            residual_rad_s = sensors.reading[part, 0] - wheels.speed_rad_s[wheel]
            residual_nms = craft.wheel_inertia_kg_m2[wheel] * residual_rad_s
            if fdir.usable[part] and not suite.ideal:
                possible = abs(residual_nms) < _possible_nms(wheels, craft, wheel, noise_rad_s)
                resigned = fdir.outliers_in_a_row[part] >= DOUBTED_AFTER
                count_outlier(fdir, event_buffer, part, possible or resigned)
            if fdir.usable[part]:
                learn_noise(wheels.noise, wheel, residual_rad_s, told_variance)
                period_s = step_s * suite.period_ticks[part]
                _monitor(
                    wheels,
                    craft,
                    fdir,
                    probes,
                    event_buffer,
                    wheel,
                    residual_nms,
                    noise_rad_s,
                    period_s,
                    step_s,
                )
        if fdir.usable[part]:
            wheels.speed_rad_s[wheel] = sensors.reading[part, 0]
            _smooth(wheels, wheel, noise_rad_s)
            wheels.unseen_s[wheel] = wheels.asked_nms[wheel] = wheels.commanded_nms[wheel] = 0.0
        else:
            unseen = seen @ vec3(craft.wheel_axis_b[wheel])
            if dot(unseen, unseen) > 1e-6:
                seen = with_outer(seen, -unseen / dot(unseen, unseen), unseen)
        wheels.measured = (
            wheels.measured
            or fdir.usable[part] != 0
            or _is_lost(wheels, suite, fdir, wheel, step_s)
        )
        wheels.reading_variance += (craft.wheel_inertia_kg_m2[wheel] * noise_rad_s) ** 2 / 3.0
    store_matrix(wheels.seen_b, seen)
    wheels.started = True


@formula
def follow_filter(
    wheels: WheelEstimator,
    craft: Vehicle,
    suite: SensorSuite,
    fdir: Fdir,
    momentum_b_nms: Vec3,
    step_s: float,
) -> None:
    """Without its tachometer, a wheel has the momentum that the filter misses in the body."""
    for wheel in range(craft.wheel_count):
        if _is_lost(wheels, suite, fdir, wheel, step_s):
            missed = momentum_b_nms - wheel_momentum_b_nms(craft, wheels.speed_rad_s)
            residual_nms = dot(vec3(craft.wheel_axis_b[wheel]), missed)
            wheels.speed_rad_s[wheel] += residual_nms / craft.wheel_inertia_kg_m2[wheel]
            wheels.smooth_speed_rad_s[wheel] = wheels.speed_rad_s[wheel]
            _learn_friction(wheels, craft, fdir, wheel, residual_nms, step_s, step_s)


@formula
def _is_lost(
    wheels: WheelEstimator, suite: SensorSuite, fdir: Fdir, wheel: int, step_s: float
) -> bool:
    part = FIRST_TACHOMETER + wheel
    overdue = wheels.unseen_s[wheel] > 3.5 * step_s * suite.period_ticks[part]
    return bool(overdue or not is_working(fdir, part))


@formula
def reset_monitor(wheels: WheelEstimator) -> None:
    for wheel in range(MAX_WHEELS):
        wheels.shortfall_nms[wheel] = wheels.debt_nms[wheel] = 0.0


@formula
def _smooth(wheels: WheelEstimator, wheel: int, noise_rad_s: float) -> None:
    """Toward a new reading, and never further from it than its noise can explain."""
    reading, unseen_s = wheels.speed_rad_s[wheel], wheels.unseen_s[wheel]
    kept = _SMOOTHING_S / (_SMOOTHING_S + unseen_s) if wheels.started else 0.0
    apart, most = kept * (wheels.smooth_speed_rad_s[wheel] - reading), 4.0 * noise_rad_s
    wheels.smooth_speed_rad_s[wheel] = reading + min(most, max(-most, apart))


@formula
def _predict(
    wheels: WheelEstimator,
    craft: Vehicle,
    fdir: Fdir,
    wheel: int,
    carried_rad_s: float,
    step_s: float,
) -> float:
    """Move the wheel on by one step, and return the speed that it gains."""
    alive = fdir.availability.wheels[wheel] > 0.0
    arriving = arriving_nm(wheels.dead_time, craft, wheel, step_s)
    wheels.commanded_nms[wheel] += arriving * step_s
    fading = 1.0 - min(1.0, step_s / _SMOOTHING_S)
    wheels.peak_nm[wheel] = max(abs(arriving), fading * wheels.peak_nm[wheel])
    asked = fdir.availability.wheels[wheel] * arriving
    behind = wheels.motor_nm[wheel] - asked
    motor = asked + behind * lag_remaining(craft, 0.0, step_s)
    wheels.motor_nm[wheel] = asked + behind * lag_remaining(craft, step_s, step_s)
    wheels.bend_nms += abs(behind) * min(craft.wheel_lag_s, step_s / 4.0) / 2.0

    inertia = craft.wheel_inertia_kg_m2[wheel]
    wheels.asked_nms[wheel] += motor * step_s
    by_data_sheet = friction_nm(craft, wheel, wheels.smooth_speed_rad_s[wheel], step_s)
    friction = wheels.friction_factor[wheel] * by_data_sheet
    speeding_rad_s = (motor + friction) * step_s / inertia - carried_rad_s
    least, speed = craft.wheel_min_speed_rad_s[wheel], wheels.smooth_speed_rad_s[wheel]
    if alive and least > 0.0 and abs(speed) >= RUNNING_SHARE * least:  # its driver holds it up
        sense = math.copysign(1.0, speed)
        held_rad_s = sense * max(0.0, least - sense * (speed + speeding_rad_s))
        speeding_rad_s, motor = speeding_rad_s + held_rad_s, motor + inertia * held_rad_s / step_s
    wheels.speed_rad_s[wheel] += speeding_rad_s
    wheels.smooth_speed_rad_s[wheel] += speeding_rad_s
    speed = wheels.smooth_speed_rad_s[wheel]
    wheels.unseen_s[wheel] += step_s

    gain_nms = (motor + by_data_sheet) * step_s - inertia * carried_rad_s
    gains = vec3(wheels.gain_b_nms) + gain_nms * vec3(craft.wheel_axis_b[wheel])
    store(wheels.gain_b_nms, gains)
    change_nm = friction_nm(craft, wheel, speed, step_s) - by_data_sheet
    rough_nm = _ROUGHNESS * (abs(motor) + abs(by_data_sheet)) + abs(change_nm)
    if abs(speed) < _AT_REST_RAD_S:  # noise hides which way friction acts
        rough_nm += craft.wheel_friction_nm[wheel] * (1.0 if alive else _BEARING_DOUBT)
    wheels.gain_variance += (rough_nm * step_s) ** 2 + (inertia * carried_rad_s) ** 2
    wander = (0.1 * _ROUGHNESS * by_data_sheet) ** 2 * step_s
    wheels.friction_change_variance += (_BEARING_DOUBT * change_nm) ** 2 + wander

    most_friction = craft.wheel_friction_nm[wheel] + abs(by_data_sheet)
    allowed = (
        _TORQUE_TOLERANCE * abs(motor) + 0.5 * (_MOST_FRICTION - 1.0) * most_friction
    ) * step_s
    wheels.allowance_nms[wheel] += allowed
    wheels.shortfall_nms[wheel] += (friction - by_data_sheet) * step_s
    return float(speeding_rad_s)


@formula
def _possible_nms(wheels: WheelEstimator, craft: Vehicle, wheel: int, noise_rad_s: float) -> float:
    """The most that a wheel can be off its model: by failing its commands, or by rubbing."""
    inertia, unseen_s = craft.wheel_inertia_kg_m2[wheel], wheels.unseen_s[wheel]
    unforeseen_nms = min(
        0.1 * craft.wheel_max_torque_nm[wheel] * unseen_s,
        0.05 * craft.wheel_max_momentum_nms[wheel],
    )
    caught_rad_s = (1.0 - RUNNING_SHARE) * craft.wheel_min_speed_rad_s[wheel]
    return float(
        (1.2 * wheels.peak_nm[wheel] + craft.wheel_friction_nm[wheel]) * unseen_s
        + unforeseen_nms
        + inertia * (16.0 * noise_rad_s + caught_rad_s)
    )


@formula
def _monitor(
    wheels: WheelEstimator,
    craft: Vehicle,
    fdir: Fdir,
    probes: Probes,
    event_buffer: EventBuffer,
    wheel: int,
    residual_nms: float,
    noise_rad_s: float,
    period_s: float,
    step_s: float,
) -> None:
    """Hold a reading against the model, for the wheel's friction and for its strength."""
    inertia, unseen_s = craft.wheel_inertia_kg_m2[wheel], wheels.unseen_s[wheel]
    speed, believed = (
        wheels.speed_rad_s[wheel] + residual_nms / inertia,
        fdir.availability.wheels[wheel],
    )
    # Near its limits a wheel eases off by itself, and after a long gap the model has drifted.
    full = inertia * abs(speed) > 0.95 * craft.wheel_max_momentum_nms[wheel]
    least = craft.wheel_min_speed_rad_s[wheel]
    at_floor = RUNNING_SHARE * least < abs(speed) < 1.02 * least and believed > 0.0
    eases_off = at_floor or (full and wheels.asked_nms[wheel] * speed >= 0.0 and believed > 0.0)
    unsure = eases_off or unseen_s > _MEMORY_S + period_s

    coulomb_nm = craft.wheel_friction_nm[wheel]
    clear_rad_s = _AT_REST_RAD_S + _MOST_FRICTION * coulomb_nm * step_s / inertia
    turning = coulomb_nm == 0.0 or abs(wheels.smooth_speed_rad_s[wheel]) > clear_rad_s
    reading = WheelReading(
        unseen_s,
        period_s,
        wheels.commanded_nms[wheel],
        residual_nms,
        inertia * max(noise_rad_s, _FINEST_SPEED_RAD_S),
        max(coulomb_nm, abs(friction_nm(craft, wheel, speed, step_s))),
        turning and not (unsure or full),
    )
    probe_wheel(probes, fdir, event_buffer, craft, wheel, reading)
    decided = fdir.availability.wheels[wheel] != believed
    if not (unsure or decided):
        wheels.shortfall_nms[wheel] += residual_nms
        _learn_friction(wheels, craft, fdir, wheel, residual_nms, unseen_s, step_s)
        # The body's own acceleration is known only roughly, and a step late.
        floor_nms = inertia * (8.0 * noise_rad_s + 0.02)
        failed = abs(wheels.shortfall_nms[wheel]) > wheels.allowance_nms[wheel] + floor_nms
        step_nms = wheels.asked_nms[wheel], residual_nms, 0.1 * coulomb_nm * unseen_s
        decided = monitor_wheel(fdir, event_buffer, wheel, failed, step_nms, floor_nms)
    if unsure or decided:
        wheels.shortfall_nms[wheel] = 0.0
    if fdir.availability.wheels[wheel] != believed:  # what was learnt took the fault for friction
        wheels.friction_factor[wheel], wheels.debt_nms[wheel] = 1.0, 0.0
        probes.amplitude_nms[wheel] = 0.0


@formula
def _learn_friction(
    wheels: WheelEstimator,
    craft: Vehicle,
    fdir: Fdir,
    wheel: int,
    residual_nms: float,
    span_s: float,
    step_s: float,
) -> None:
    wheels.debt_nms[wheel] += residual_nms
    # Not by this reading: near rest, that would pick those whose noise points one way.
    speed = wheels.smooth_speed_rad_s[wheel]
    by_data_sheet = friction_nm(craft, wheel, speed, step_s)
    if (
        abs(speed) > _AT_REST_RAD_S
        and not fdir.wheel_strikes[wheel]
        and abs(by_data_sheet) > 0.5 * craft.wheel_friction_nm[wheel]
    ):
        learned = residual_nms / (by_data_sheet * 3.0 * max(_MEMORY_S, span_s))
        factor = wheels.friction_factor[wheel] + learned
        wheels.friction_factor[wheel] = clipped(factor, 0.0, _MOST_FRICTION)


@formula
def friction_to_cancel_nm(
    wheels: WheelEstimator, craft: Vehicle, wheel: int, step_s: float
) -> float:
    """What the model expects in the coming step, and a share of what it has missed so far.

    Paying that debt back makes the motor a speed loop. Near rest, where the sign of friction is
    unsure, it is paid quickly. Elsewhere that would only pass the tachometer's noise on.
    """
    speed, coulomb_nm = wheels.smooth_speed_rad_s[wheel], craft.wheel_friction_nm[wheel]
    expected = wheels.friction_factor[wheel] * friction_nm(craft, wheel, speed, step_s)
    if coulomb_nm == 0.0:
        return float(expected)
    share = min(0.6, step_s / (1.0 if abs(speed) < 2.0 * _AT_REST_RAD_S else 10.0))
    most_nms = 2.0 * coulomb_nm * step_s / share
    debt_nms = clipped(wheels.debt_nms[wheel], -most_nms, most_nms)
    wheels.debt_nms[wheel] = (1.0 - share) * debt_nms
    return float(expected + share * debt_nms / step_s)
