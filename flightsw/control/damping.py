"""Rate damping, for detumbling and the safe mode. It needs no attitude.

A dipole m that is held while the field in body axes changes by dB adds the energy m . dB, at any
rate. So the B-dot law here opposes the change that is to come, never the one that has been.
"""

import math

import numpy as np

from flightsw.devices.wheels import wheel_latency_s
from flightsw.jit.kernel import formula
from flightsw.jit.records import Record
from flightsw.math.quaternions import from_rotation_vector, rotate_back
from flightsw.math.vectors import ZERO, Vec3, cross, dot, mat3, norm, unit, vec3
from flightsw.messages.stages import Estimate, TorqueRequest
from flightsw.vehicle.vehicle import Vehicle

_GAIN_IN_ORBITAL_RATES = 10.0
_SLOW_TURN_RAD, _LONGEST_TURN_RAD = 0.3, 1.5
"""From a sample until the coils go off. Beyond the second, the field cannot be foretold."""
_WHEEL_SHARE = 0.5
"""Of their capacity: the wheels take up no more of the body's momentum than this."""


class DampingGains(Record):
    b_dot_nms: float
    """The coils' torque per rate across the field."""
    wheel_damping_nms: float
    wheel_damping_per_s: float
    unloading_per_s: float
    step_s: float
    cycle_s: float
    """From one sample of the magnetometer to the next."""


def prepare_damping(
    gains: DampingGains, craft: Vehicle, mean_motion_rad_s: float, step_s: float, cycle_s: float
) -> None:
    """Much faster than the field turns is no better (Avanzini and Giulietti 2012)."""
    moments = np.linalg.eigvalsh(craft.free_inertia_kg_m2)
    gains.b_dot_nms = min(
        _GAIN_IN_ORBITAL_RATES * mean_motion_rad_s * moments.mean(), 0.5 * moments[0] / cycle_s
    )
    gains.wheel_damping_per_s = min(0.2 / wheel_latency_s(craft, step_s), 0.5)
    gains.wheel_damping_nms = gains.wheel_damping_per_s * moments[0]
    gains.unloading_per_s, gains.step_s, gains.cycle_s = 2.0 * mean_motion_rad_s, step_s, cycle_s


@formula
def knows_field(gains: DampingGains, estimate: Estimate) -> bool:
    """From the magnetometer, or from the model and the attitude."""
    return estimate.attitude_known or estimate.time_s - estimate.field_time_s < 3.0 * gains.cycle_s


@formula
def b_dot_request(gains: DampingGains, craft: Vehicle, estimate: Estimate) -> TorqueRequest:
    """In a slow tumble the coils also cancel the residual dipole, which would keep it swinging."""
    field, rate = vec3(estimate.measured_field_b_t), vec3(estimate.rate_b_rad_s)
    age_s, cancel = estimate.time_s - estimate.field_time_s, -vec3(craft.residual_dipole_b_a_m2)
    if age_s > 3.0 * gains.cycle_s or field == ZERO:  # the attitude may still give the field
        torque = -gains.b_dot_nms * rate if estimate.attitude_known else ZERO
        return TorqueRequest(ZERO, False, False, torque, cancel, math.inf)
    if not (estimate.rate_known and estimate.gyro_works):  # a filter alone can alias a spin
        field_rate = vec3(estimate.field_rate_b_t_s)
        slow = (
            norm(field_rate) * gains.cycle_s < _SLOW_TURN_RAD * norm(field) and field_rate != ZERO
        )
        return _opposing(gains, field_rate, field, cancel if slow else ZERO, math.inf)
    if norm(rate) * (age_s + gains.cycle_s) < _SLOW_TURN_RAD:
        return TorqueRequest(ZERO, False, False, -gains.b_dot_nms * rate, cancel, math.inf)
    oldest_s = max(age_s, estimate.time_s - estimate.rate_time_s)
    on_s = min(gains.step_s, _LONGEST_TURN_RAD / norm(rate) - oldest_s)
    if not on_s > 0.0:
        return TorqueRequest(ZERO, False, False, ZERO, ZERO, 0.0)
    midway = rotate_back(from_rotation_vector((age_s + on_s / 2.0) * rate), field)
    return _opposing(gains, cross(midway, rate), field, ZERO, on_s)


@formula
def _opposing(
    gains: DampingGains, field_rate: Vec3, field: Vec3, cancel: Vec3, on_s: float
) -> TorqueRequest:
    """Asked for as a dipole: each coil then opposes the change along its own axis, or is off."""
    dipole = -gains.b_dot_nms / dot(field, field) * field_rate
    return TorqueRequest(ZERO, False, False, ZERO, dipole + cancel, on_s)


@formula
def wheel_damping_request(
    gains: DampingGains,
    craft: Vehicle,
    estimate: Estimate,
    wanted_b_rad_s: Vec3,
    bias_b_nms: Vec3,
    capacity_nms: float,
) -> TorqueRequest:
    """The wheels hold the body at the wanted rate, and the coils shed the momentum of both."""
    rate, stored = vec3(estimate.rate_b_rad_s), vec3(estimate.wheel_momentum_b_nms) - bias_b_nms
    wheels_nm, coils_nm = -gains.wheel_damping_nms * (rate - wanted_b_rad_s), ZERO
    if norm(stored) > _WHEEL_SHARE * capacity_nms and dot(wheels_nm, stored) < 0.0:
        wheels_nm = wheels_nm - dot(wheels_nm, unit(stored)) * unit(stored)
    if knows_field(gains, estimate):
        coils_nm = -gains.unloading_per_s * (mat3(craft.inertia_kg_m2) @ rate + stored)
    return TorqueRequest(
        wheels_nm, True, False, coils_nm, -vec3(craft.residual_dipole_b_a_m2), math.inf
    )
