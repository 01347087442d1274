"""Carrying the attitude filter through a step, by the craft's dynamics."""

import math
from typing import NamedTuple

from flightsw.estimation.actuators import Actuators
from flightsw.estimation.filter_state import (
    ABSENT,
    ATTITUDE,
    CENTER_OF_MASS,
    DENSITY,
    DIPOLE,
    INERTIA,
    MOMENTUM,
    Filter,
    group,
    inertia_change,
)
from flightsw.estimation.kalman import accumulate, advance, clear
from flightsw.math.kernel import formula
from flightsw.math.quaternions import Quat, from_rotation_vector, quat, rotate, rotate_back
from flightsw.math.vectors import AXES, ZERO, Vec3, cross, largest, mat3, norm, store, vec3
from flightsw.models.torques import (
    Loads,
    Situation,
    gravity_gradient_strength,
    loads_on,
    outside_torque,
    surface_torque,
)

_LARGEST_TURN_RAD = 0.1
"""Per substep, of the body or of its nutation."""
_MOST_SUBSTEPS = 64
_NUDGE_RAD = 1e-6
_NOISE_TIME_S = 1.0
"""A torque's noise is given as that of its mean over this time."""


class Interval(NamedTuple):
    span_s: float
    halfway: Situation
    mean_dipole_b_a_m2: Vec3
    charge_moment_b_c_m: Vec3


@formula
def _torque(filter_: Filter, loads: Loads, interval: Interval) -> Vec3:
    lorentz = cross(interval.charge_moment_b_c_m, loads.electric_b_v_m)
    return outside_torque(filter_.craft, loads, interval.mean_dipole_b_a_m2) + lorentz


@formula
def propagate(filter_: Filter, interval: Interval, actuators: Actuators, gyro_walk: float) -> None:
    before = after = group(filter_.offset, filter_.wheels)
    if filter_.wheels != ABSENT:
        unmodelled = interval.span_s * group(filter_.offset, filter_.wheels + 3)
        after = before + vec3(actuators.gain_b_nms) + unmodelled
        store(filter_.offset[filter_.wheels :], after)

    q_ib, momentum = quat(filter_.q_ib), vec3(filter_.momentum_b_nms)
    response = mat3(filter_.inertia_inverse)
    softest = largest(Vec3(response.x.x, response.y.y, response.z.z))
    fastest = norm(response @ (momentum - before)) + softest * norm(momentum)
    substeps = 1 + int(min(fastest * interval.span_s / _LARGEST_TURN_RAD, _MOST_SUBSTEPS))
    h = interval.span_s / substeps

    # One torque, at the half-way attitude, serves the whole step. It is held in inertial axes.
    rough_rate = response @ (momentum - before - 0.25 * (after - before))
    to_halfway = from_rotation_vector(interval.span_s / 2.0 * rough_rate)
    q_halfway = q_ib * to_halfway
    loads = loads_on(filter_.craft, interval.halfway, q_halfway)
    torque_halfway = _torque(filter_, loads, interval)
    torque = rotate(to_halfway, torque_halfway)
    rate_sum, momentum_sum = ZERO, ZERO
    for substep in range(substeps):
        wheels = before + (substep + 0.5) / substeps * (after - before)
        midway = momentum + h / 2.0 * torque
        for _ in range(3):  # the implicit midpoint rule, under which nutation does not grow
            rate = response @ (midway - wheels)
            midway = momentum + h / 2.0 * (torque - cross(rate, midway))
        rate = response @ (midway - wheels)
        turn = from_rotation_vector(h * rate)
        q_ib = q_ib * turn
        momentum, torque = rotate_back(turn, momentum + h * torque), rotate_back(turn, torque)
        rate_sum, momentum_sum = rate_sum + rate, momentum_sum + midway
    store(filter_.q_ib, q_ib)
    store(filter_.momentum_b_nms, momentum)

    rate, momentum = rate_sum / substeps, momentum_sum / substeps
    _fill_kinematic_slopes(filter_, rate, momentum, interval.span_s)
    _add_torque_slopes(filter_, interval, q_halfway, loads, torque_halfway)
    advance(filter_.kalman, interval.span_s, substeps)
    if filter_.wheels != ABSENT:
        _advance_wheels(filter_, actuators, interval.span_s)
    _add_noise(filter_, interval, actuators, loads, rate, softest, gyro_walk)


@formula
def _advance_wheels(filter_: Filter, actuators: Actuators, span_s: float) -> None:
    p = filter_.kalman.covariance
    for state in range(filter_.wheels, filter_.wheels + 3):
        accumulate(filter_.kalman, state, state + 3, span_s)
        p[state, state] += actuators.gain_variance
        p[state + 3, state + 3] += actuators.friction_change_variance


@formula
def _add_column(filter_: Filter, state: int, turning: Vec3, torque: Vec3) -> None:
    for axis in range(3):
        filter_.kalman.slopes[ATTITUDE + axis, state] += turning[axis]
        filter_.kalman.slopes[MOMENTUM + axis, state] += torque[axis]


@formula
def _add_rate_effect(filter_: Filter, state: int, body_momentum: Vec3, momentum: Vec3) -> None:
    """Of a state whose error gives the body this much more of the momentum."""
    rate_error = mat3(filter_.inertia_inverse) @ body_momentum
    _add_column(filter_, state, rate_error, cross(momentum, rate_error))


@formula
def _fill_kinematic_slopes(filter_: Filter, rate: Vec3, momentum: Vec3, span_s: float) -> None:
    clear(filter_.kalman.slopes)
    for index in range(3):
        axis = AXES[index]
        _add_column(filter_, ATTITUDE + index, cross(axis, rate), ZERO)
        _add_column(filter_, MOMENTUM + index, ZERO, cross(axis, rate))
        _add_rate_effect(filter_, MOMENTUM + index, axis, momentum)
        if filter_.wheels != ABSENT:
            _add_rate_effect(filter_, filter_.wheels + index, -axis, momentum)
            _add_rate_effect(filter_, filter_.wheels + 3 + index, -span_s / 2.0 * axis, momentum)
    for entry in range(6):
        _add_rate_effect(filter_, INERTIA + entry, -inertia_change(entry, rate), momentum)


@formula
def _add_torque_slopes(
    filter_: Filter, interval: Interval, q_ib: Quat, loads: Loads, torque: Vec3
) -> None:
    craft = filter_.craft
    for index in range(3):
        axis = AXES[index]
        nudge = _NUDGE_RAD / 2.0 * axis
        nudged = loads_on(craft, interval.halfway, q_ib * Quat(1.0, nudge.x, nudge.y, nudge.z))
        change = _torque(filter_, nudged, interval) - torque
        _add_column(filter_, ATTITUDE + index, ZERO, change / _NUDGE_RAD)
        _add_column(filter_, DIPOLE + index, ZERO, cross(axis, loads.field_b_t))
        force = loads.drag_b_n + loads.sunlight_b_n
        _add_column(filter_, CENTER_OF_MASS + index, ZERO, cross(force, axis))
    _add_column(
        filter_, DENSITY, ZERO, surface_torque(craft, loads.drag_b_n) / craft.density_factor
    )
    position_b = rotate_back(q_ib, interval.halfway.position_i_m)
    pull = gravity_gradient_strength(craft, position_b) * position_b
    for entry in range(6):
        _add_column(filter_, INERTIA + entry, ZERO, cross(pull, inertia_change(entry, position_b)))


@formula
def second_order_share(filter_: Filter) -> float:
    """The share of the rate that linearising in the uncertain inertia gets wrong."""
    share = 0.0
    for axis in range(3):
        variance = filter_.kalman.covariance[INERTIA + axis, INERTIA + axis]
        share += variance * filter_.inertia_inverse[axis, axis] ** 2
    return float(share)


@formula
def _add_noise(
    filter_: Filter,
    interval: Interval,
    actuators: Actuators,
    loads: Loads,
    rate: Vec3,
    softest: float,
    gyro_walk: float,
) -> None:
    """What the model leaves out, and the error of its own integration."""
    span_s, p = interval.span_s, filter_.kalman.covariance
    driven_nm = norm(
        cross(interval.mean_dipole_b_a_m2, loads.field_b_t)
        + cross(interval.charge_moment_b_c_m, loads.electric_b_v_m)
    )
    turned_rad = norm(rate) * span_s
    unmodelled_nm = filter_.torque_noise_nm + 0.05 * norm(loads.gravity_torque_b_nm)
    unmodelled_nm += driven_nm * (0.003 + 0.2 * turned_rad)
    slip_rad = turned_rad * (0.02 * turned_rad**2 + 0.3 * second_order_share(filter_))
    slip_rad += softest * span_s * (actuators.bend_nms + 0.1 * driven_nm * span_s)
    momentum_variance = (
        filter_.torque_noise_scale * unmodelled_nm**2 * span_s * max(span_s, _NOISE_TIME_S)
        + (slip_rad * norm(vec3(filter_.momentum_b_nms))) ** 2
    )
    for axis in range(3):
        p[MOMENTUM + axis, MOMENTUM + axis] += momentum_variance
        spread_rad = (
            filter_.inertia_inverse[axis, axis]
            * span_s
            * math.sqrt((momentum_variance + actuators.gain_variance) / 3)
        )
        p[ATTITUDE + axis, ATTITUDE + axis] += slip_rad**2 + spread_rad**2
        if filter_.gyro_bias != ABSENT:
            p[filter_.gyro_bias + axis, filter_.gyro_bias + axis] += gyro_walk**2 * span_s
    if p[DENSITY, DENSITY] < filter_.prior_variance[DENSITY]:
        p[DENSITY, DENSITY] += filter_.density_walk_per_s * span_s
