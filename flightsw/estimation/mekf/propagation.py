"""Carrying the attitude filter through a step, by the craft's dynamics."""

import math
from typing import NamedTuple

from flightsw.devices.effectiveness import coil_column
from flightsw.devices.sensor import Measurement, SensorSuite
from flightsw.estimation.mekf.algebra import accumulate, advance, relax
from flightsw.estimation.mekf.learning import walk_bias
from flightsw.estimation.mekf.state import (
    ABSENT,
    ATTITUDE,
    CENTER_OF_MASS,
    DENSITY,
    DIPOLE,
    INERTIA,
    MOMENTUM,
    Mekf,
    group,
    inertia_change,
)
from flightsw.estimation.wheels import WheelEstimator
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.jit.rows import clear
from flightsw.math.quaternions import Quat, from_rotation_vector, quat, rotate, rotate_back
from flightsw.math.vectors import AXES, ZERO, Vec3, cross, dot, largest, mat3, norm, store, vec3
from flightsw.vehicle.disturbances import (
    Loads,
    OrbitConditions,
    gravity_gradient_strength,
    loads_on,
    outside_torque,
)

_LARGEST_TURN_RAD = 0.1
"""Per substep, of the body or of its nutation."""
_MOST_SUBSTEPS = 64
_NUDGE_RAD = 1e-6
_FIELD_ERROR_TIME_S, _ALBEDO_TIME_S = 300.0, 300.0
_NOISE_TIME_S = 1.0
"""A torque's noise is given as that of its mean over this time."""


class Interval(NamedTuple):
    span_s: float
    halfway: OrbitConditions
    mean_dipole_b_a_m2: Vec3
    """With the estimated gains."""
    coil_a_m2: Array
    """Each coil's, by its current, while it is on."""
    on_share: float
    charge_moment_b_c_m: Vec3


@formula
def _torque(mekf: Mekf, loads: Loads, interval: Interval) -> Vec3:
    lorentz = cross(interval.charge_moment_b_c_m, loads.electric_b_v_m)
    stray = group(mekf.offset, mekf.stray_torque)
    return outside_torque(mekf.craft, loads, interval.mean_dipole_b_a_m2) + lorentz + stray


@formula
def propagate(mekf: Mekf, interval: Interval, wheels: WheelEstimator) -> None:
    before = after = group(mekf.offset, mekf.wheels)
    if mekf.wheels != ABSENT:
        unmodelled = interval.span_s * group(mekf.offset, mekf.wheels + 3)
        after = before + vec3(wheels.gain_b_nms) + unmodelled
        store(mekf.offset[mekf.wheels :], after)

    q_ib, momentum = quat(mekf.q_ib), vec3(mekf.momentum_b_nms)
    response = mat3(mekf.inertia_inverse)
    softest = largest(Vec3(response.x.x, response.y.y, response.z.z))
    fastest = norm(response @ (momentum - before)) + softest * norm(momentum)
    substeps = 1 + int(min(fastest * interval.span_s / _LARGEST_TURN_RAD, _MOST_SUBSTEPS))
    h = interval.span_s / substeps

    # One torque, at the half-way attitude, serves the whole step. It is held in inertial axes.
    rough_rate = response @ (momentum - before - 0.25 * (after - before))
    to_halfway = from_rotation_vector(interval.span_s / 2.0 * rough_rate)
    q_halfway = q_ib * to_halfway
    loads = loads_on(mekf.craft, interval.halfway, q_halfway)
    torque_halfway = _torque(mekf, loads, interval)
    torque = rotate(to_halfway, torque_halfway)
    rate_sum, momentum_sum = ZERO, ZERO
    for substep in range(substeps):
        stored = before + (substep + 0.5) / substeps * (after - before)
        midway = momentum + h / 2.0 * torque
        for _ in range(3):  # the implicit midpoint rule, under which nutation does not grow
            rate = response @ (midway - stored)
            midway = momentum + h / 2.0 * (torque - cross(rate, midway))
        rate = response @ (midway - stored)
        turn = from_rotation_vector(h * rate)
        q_ib = q_ib * turn
        momentum, torque = rotate_back(turn, momentum + h * torque), rotate_back(turn, torque)
        rate_sum, momentum_sum = rate_sum + rate, momentum_sum + midway
    store(mekf.q_ib, q_ib)
    store(mekf.momentum_b_nms, momentum)

    rate, momentum = rate_sum / substeps, momentum_sum / substeps
    _fill_kinematic_jacobian(mekf, rate, momentum, interval.span_s)
    _add_torque_jacobian(mekf, interval, q_halfway, loads, torque_halfway)
    advance(mekf.kalman, interval.span_s, substeps)
    if mekf.wheels != ABSENT:
        _advance_wheels(mekf, wheels, interval.span_s)
    _add_noise(mekf, interval, wheels, loads, rate, softest)


@formula
def _advance_wheels(mekf: Mekf, wheels: WheelEstimator, span_s: float) -> None:
    p = mekf.kalman.covariance
    for state in range(mekf.wheels, mekf.wheels + 3):
        accumulate(mekf.kalman, state, state + 3, span_s)
        p[state, state] += wheels.gain_variance
        p[state + 3, state + 3] += wheels.friction_change_variance


@formula
def _add_column(mekf: Mekf, state: int, turning: Vec3, torque: Vec3) -> None:
    for axis in range(3):
        mekf.kalman.jacobian_f[ATTITUDE + axis, state] += turning[axis]
        mekf.kalman.jacobian_f[MOMENTUM + axis, state] += torque[axis]


@formula
def _add_rate_effect(mekf: Mekf, state: int, body_momentum: Vec3, momentum: Vec3) -> None:
    """Of a state whose error gives the body this much more of the momentum."""
    rate_error = mat3(mekf.inertia_inverse) @ body_momentum
    _add_column(mekf, state, rate_error, cross(momentum, rate_error))


@formula
def _fill_kinematic_jacobian(mekf: Mekf, rate: Vec3, momentum: Vec3, span_s: float) -> None:
    clear(mekf.kalman.jacobian_f, mekf.kalman.width)
    for index in range(3):
        axis = AXES[index]
        _add_column(mekf, ATTITUDE + index, cross(axis, rate), ZERO)
        _add_column(mekf, MOMENTUM + index, ZERO, cross(axis, rate))
        _add_rate_effect(mekf, MOMENTUM + index, axis, momentum)
        if mekf.wheels != ABSENT:
            _add_rate_effect(mekf, mekf.wheels + index, -axis, momentum)
            _add_rate_effect(mekf, mekf.wheels + 3 + index, -span_s / 2.0 * axis, momentum)
    for entry in range(6):
        _add_rate_effect(mekf, INERTIA + entry, -inertia_change(entry, rate), momentum)


@formula
def _add_torque_jacobian(
    mekf: Mekf, interval: Interval, q_ib: Quat, loads: Loads, torque: Vec3
) -> None:
    craft = mekf.craft
    for index in range(3):
        axis = AXES[index]
        nudge = _NUDGE_RAD / 2.0 * axis
        nudged = loads_on(craft, interval.halfway, q_ib * Quat(1.0, nudge.x, nudge.y, nudge.z))
        change = _torque(mekf, nudged, interval) - torque
        _add_column(mekf, ATTITUDE + index, ZERO, change / _NUDGE_RAD)
        _add_column(mekf, DIPOLE + index, ZERO, cross(axis, loads.field_b_t))
        if mekf.sunlit and mekf.sunlit_dipole != ABSENT:
            _add_column(mekf, mekf.sunlit_dipole + index, ZERO, cross(axis, loads.field_b_t))
        if mekf.stray_torque != ABSENT:
            _add_column(mekf, mekf.stray_torque + index, ZERO, axis)
        force = loads.air.force_b_n + loads.sunlight.force_b_n
        _add_column(mekf, CENTER_OF_MASS + index, ZERO, cross(force, axis))
    _add_column(mekf, DENSITY, ZERO, loads.air.torque_b_nm / craft.density_factor)
    for coil in range(craft.coil_count if mekf.coil_gain != ABSENT else 0):
        mean_a_m2 = interval.on_share * interval.coil_a_m2[coil]
        _add_column(
            mekf, mekf.coil_gain + coil, ZERO, mean_a_m2 * coil_column(craft, coil, loads.field_b_t)
        )
    position_b = rotate_back(q_ib, interval.halfway.position_i_m)
    pull = gravity_gradient_strength(craft, position_b) * position_b
    for entry in range(6):
        _add_column(mekf, INERTIA + entry, ZERO, cross(pull, inertia_change(entry, position_b)))


@formula
def second_order_share(mekf: Mekf) -> float:
    """The share of the rate that linearising in the uncertain inertia gets wrong."""
    share = 0.0
    for axis in range(3):
        variance = mekf.kalman.covariance[INERTIA + axis, INERTIA + axis]
        share += variance * mekf.inertia_inverse[axis, axis] ** 2
    return float(share)


@formula
def _add_noise(
    mekf: Mekf,
    interval: Interval,
    wheels: WheelEstimator,
    loads: Loads,
    rate: Vec3,
    softest: float,
) -> None:
    """What the model leaves out, and the error of its own integration."""
    span_s, p = interval.span_s, mekf.kalman.covariance
    driven_nm = norm(
        cross(interval.mean_dipole_b_a_m2, loads.field_b_t)
        + cross(interval.charge_moment_b_c_m, loads.electric_b_v_m)
    )
    turned_rad, dipole = norm(rate) * span_s, vec3(mekf.craft.residual_dipole_b_a_m2)
    unmodelled_nm = mekf.torque_noise_nm + 0.05 * norm(loads.gravity_torque_b_nm)
    unmodelled_nm += driven_nm * (0.003 + 0.2 * turned_rad)
    slip_rad = turned_rad * (0.02 * turned_rad**2 + 0.3 * second_order_share(mekf))
    slip_rad += softest * span_s * (wheels.bend_nms + 0.1 * driven_nm * span_s)
    momentum_variance = (
        mekf.torque_noise_scale * unmodelled_nm**2 * span_s * max(span_s, _NOISE_TIME_S)
        + (slip_rad * norm(vec3(mekf.momentum_b_nms))) ** 2
    )
    for axis in range(3):
        p[MOMENTUM + axis, MOMENTUM + axis] += momentum_variance
        spread_rad = (
            mekf.inertia_inverse[axis, axis]
            * span_s
            * math.sqrt((momentum_variance + wheels.gain_variance) / 3)
        )
        p[ATTITUDE + axis, ATTITUDE + axis] += slip_rad**2 + spread_rad**2
        p[DIPOLE + axis, DIPOLE + axis] += mekf.dipole_walk_per_s * dot(dipole, dipole) * span_s
    if p[DENSITY, DENSITY] < mekf.most_density_variance:
        p[DENSITY, DENSITY] += mekf.density_walk_per_s * span_s


@formula
def age_sensor_errors(mekf: Mekf, suite: SensorSuite, span_s: float) -> None:
    """Biases walk, and the errors of the field and albedo models fade into new ones."""
    _fade(mekf, mekf.field_error, span_s / _FIELD_ERROR_TIME_S)
    for index in range(suite.count):
        part = suite.fitted[index]
        row, first = suite.row[part], mekf.bias[suite.row[part]]
        if first != ABSENT and suite.unit[part] == 0:
            told_per_s = suite.bias_walk_per_root_s[part] ** 2
            walk_bias(mekf.trust, mekf.kalman, row, first, told_per_s, span_s)
            if suite.measurement[part] == Measurement.COSINE.value:
                _fade(mekf, first, span_s / _ALBEDO_TIME_S)


@formula
def _fade(mekf: Mekf, first: int, time_constants: float) -> None:
    if first != ABSENT:
        kept = math.exp(-time_constants)
        for state in range(first, first + 3):
            relax(mekf.kalman, state, kept, mekf.prior_variance[state])
            mekf.offset[state] *= kept
