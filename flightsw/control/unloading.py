"""Momentum unloading: the coils draw the wheels' momentum toward its bias.

Wheels with a least speed need foresight. The craft's own turning carries their bias from one
wheel to another, and while the field lies along a wheel the coils cannot help it. So for those
the dipoles of the next half orbit are planned, by projected gradient descent that goes on from
tick to tick.
"""

import math

from flightsw.environment.constants import USUAL_FIELD_T
from flightsw.environment.table import EnvironmentTable, look_up
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.quaternions import from_rotation_vector, quat, rotate, rotate_back
from flightsw.math.vectors import ZERO, Vec3, cross, dot, mat3, norm, store, vec3
from flightsw.messages.stages import Estimate
from flightsw.vehicle.vehicle import Vehicle, wheel_momentum_b_nms

_NODES, _NODES_PER_ORBIT = 8, 16
_DESCENTS = 3
_MARGIN_RAD = 0.1
"""The wheels keep above their least speed by what the coils give in so much of an orbit."""
_BIAS_WEIGHT, _THRIFT = 0.001, 1e-3
_FASTEST_IN_ORBITAL_RATES = 1.7
"""Of a turn that the plan allows for."""
_BRAKING_S = 30.0
_PROJECTIONS = 12


class Unloading(Record):
    gain_per_s: float
    """The coils' torque per momentum. Zero turns unloading off."""
    bias_b_nms: Array = shaped(3)
    mean_motion_rad_s: float
    looks_ahead: bool
    margin_nms: float
    wanted_rate_b_rad_s: Array = shaped(3)
    """By the control law, at the last tick."""
    dipole_b_a_m2: Array = shaped(_NODES, 3)
    field_b_t: Array = shaped(_NODES, 3)
    slope_b_nms: Array = shaped(_NODES, 3)
    """Of each node's cost, with respect to the momentum."""


def prepare_unloading(
    unloading: Unloading, craft: Vehicle, mean_motion_rad_s: float, unloads: bool
) -> None:
    unloading.mean_motion_rad_s = mean_motion_rad_s
    unloading.gain_per_s = 2.0 * mean_motion_rad_s * unloads
    limited = math.isfinite(craft.max_dipole_a_m2)
    unloading.looks_ahead = unloads and limited and bool(craft.wheel_min_speed_rad_s.any())
    unloading.margin_nms = _MARGIN_RAD * craft.max_dipole_a_m2 * USUAL_FIELD_T / mean_motion_rad_s


@formula
def unloading_torque(unloading: Unloading, wheel_momentum_b_nms: Vec3) -> Vec3:
    return -unloading.gain_per_s * (wheel_momentum_b_nms - vec3(unloading.bias_b_nms))


@formula
def planned_unloading_torque(
    unloading: Unloading,
    craft: Vehicle,
    estimate: Estimate,
    table: EnvironmentTable,
    shares: Array,
    bias_rad_s: Array,
) -> Vec3:
    """`shares` takes a momentum to the wheels that hold it."""
    rate, n = vec3(unloading.wanted_rate_b_rad_s), unloading.mean_motion_rad_s
    rate = rate / max(1.0, norm(rate) / (_FASTEST_IN_ORBITAL_RATES * n))
    span_s, q_ib = math.tau / (_NODES_PER_ORBIT * n), quat(estimate.q_ib)
    half = from_rotation_vector(span_s / 2.0 * rate)
    store(unloading.field_b_t[0], vec3(estimate.field_b_t))
    q_ib = q_ib * half
    for node in range(1, _NODES):
        q_ib = q_ib * half * half
        field_i = look_up(table, estimate.time_s + (node + 0.5) * span_s).field_i_t
        store(unloading.field_b_t[node], rotate_back(q_ib, field_i))

    bias_b = wheel_momentum_b_nms(craft, bias_rad_s)
    to_absorb = mat3(craft.inertia_kg_m2) @ (vec3(estimate.rate_b_rad_s) - rate)
    stride = 2.0 / (span_s * (_NODES * USUAL_FIELD_T) ** 2)
    for _ in range(_DESCENTS):
        momentum = vec3(estimate.wheel_momentum_b_nms) + to_absorb
        for node in range(_NODES):
            torque = cross(vec3(unloading.dipole_b_a_m2[node]), vec3(unloading.field_b_t[node]))
            momentum = rotate_back(half, rotate_back(half, momentum) + span_s * torque)
            slope = _slope(unloading, craft, momentum - bias_b, shares, bias_rad_s)
            store(unloading.slope_b_nms[node], slope)
        slope = ZERO
        for node in range(_NODES - 1, -1, -1):
            slope = rotate(half, slope + vec3(unloading.slope_b_nms[node]))
            downhill = cross(slope, vec3(unloading.field_b_t[node]))
            dipole = vec3(unloading.dipole_b_a_m2[node]) + stride * downhill
            load = norm(dipole) / craft.max_dipole_a_m2
            dipole = dipole / max(1.0 + _THRIFT, load) if math.isfinite(load) else ZERO
            store(unloading.dipole_b_a_m2[node], dipole)
            slope = rotate(half, slope)
    return cross(vec3(unloading.dipole_b_a_m2[0]), vec3(estimate.field_b_t))


@formula
def holdable_rate(
    unloading: Unloading, craft: Vehicle, momentum_b_nms: Vec3, shares: Array, bias_rad_s: Array
) -> Vec3:
    """The nearest to the wanted rate from which three wheels with a least speed can stop again.

    A quicker turn would swing the momentum to where they cannot hold it, and the body would spin.
    """
    coming = cross(vec3(unloading.dipole_b_a_m2[0]), vec3(unloading.field_b_t[0]))
    rate = vec3(unloading.wanted_rate_b_rad_s)
    for _ in range(_PROJECTIONS):
        for wheel in range(craft.wheel_count):
            own = math.copysign(1.0, bias_rad_s[wheel]) * vec3(shares[wheel])
            least_nms = craft.wheel_inertia_kg_m2[wheel] * craft.wheel_min_speed_rad_s[wheel]
            room_nms = max(0.0, dot(own, momentum_b_nms + _BRAKING_S * coming) - least_nms)
            drain = mat3(craft.inertia_kg_m2) @ own + _BRAKING_S * cross(momentum_b_nms, own)
            excess_nms = dot(drain, rate) - room_nms
            if least_nms > 0.0 and excess_nms > 0.0:
                rate = rate - excess_nms / dot(drain, drain) * drain
    return rate


@formula
def _slope(
    unloading: Unloading, craft: Vehicle, off_bias_b_nms: Vec3, shares: Array, bias_rad_s: Array
) -> Vec3:
    """The cost is a weak pull toward the bias, and cubic within the margin of either limit."""
    slope = _BIAS_WEIGHT * off_bias_b_nms
    for wheel in range(craft.wheel_count):
        inertia, least = craft.wheel_inertia_kg_m2[wheel], craft.wheel_min_speed_rad_s[wheel]
        share = math.copysign(1.0, bias_rad_s[wheel]) * vec3(shares[wheel])
        bias_nms, top_nms = inertia * abs(bias_rad_s[wheel]), craft.wheel_max_momentum_nms[wheel]
        lowest_nms = inertia * least if least > 0.0 else -top_nms
        held_nms = bias_nms + dot(share, off_bias_b_nms)
        margin = min(unloading.margin_nms, (top_nms - lowest_nms) / 2.0)
        under = max(0.0, lowest_nms + margin - held_nms) / margin
        over = max(0.0, held_nms - top_nms + margin) / margin
        slope = slope + margin * (over * min(over, 1.0) - under * min(under, 1.0)) * share
    return slope
