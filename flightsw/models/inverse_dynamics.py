"""The control torque that a given motion needs: the feed-forward of tracking and of planning."""

from typing import NamedTuple

from flightsw.math.kernel import formula
from flightsw.math.motion import Motion
from flightsw.math.quaternions import Quat, conjugate, rotate_back
from flightsw.math.vectors import Vec3, cross, mat3
from flightsw.models.craft import Craft
from flightsw.models.torques import (
    aerodynamic_force,
    aerodynamic_torque,
    airspeed_i_m_s,
    gravity_gradient_torque,
)


class Situation(NamedTuple):
    """All that the torques depend on, but for the craft's attitude and rate."""

    position_i_m: Vec3
    velocity_i_m_s: Vec3
    density_kg_m3: float
    wheel_momentum_b_nms: Vec3


class Tracking(NamedTuple):
    error: Quat
    """Turns body vectors into the reference's axes."""
    rate_error_b_rad_s: Vec3
    feedforward_b_nm: Vec3
    """The torque that keeps the rate error, in body axes, as it is."""


@formula
def tracking(
    craft: Craft, situation: Situation, reference: Motion, q_ib: Quat, rate_b_rad_s: Vec3
) -> Tracking:
    """How a craft stands against a reference that is given in inertial axes."""
    error = conjugate(reference.attitude) * q_ib
    wanted_rate = rotate_back(error, reference.rate_rad_s)
    rate_error = rate_b_rad_s - wanted_rate
    acceleration = rotate_back(error, reference.acceleration_rad_s2) - cross(
        rate_error, wanted_rate
    )
    torque = needed_torque(craft, situation, Motion(q_ib, rate_b_rad_s, acceleration))
    return Tracking(error, rate_error, torque)


@formula
def needed_torque(craft: Craft, situation: Situation, motion: Motion) -> Vec3:
    """Euler's equation solved for the control torque, in body axes."""
    q_ib, rate, acceleration = motion
    momentum = mat3(craft.inertia_kg_m2) @ rate + situation.wheel_momentum_b_nms
    airspeed_i = airspeed_i_m_s(craft, situation.position_i_m, situation.velocity_i_m_s)
    drag = aerodynamic_force(craft, rotate_back(q_ib, airspeed_i), situation.density_kg_m3)
    return (
        mat3(craft.free_inertia_kg_m2) @ acceleration
        + cross(rate, momentum)
        - gravity_gradient_torque(craft, rotate_back(q_ib, situation.position_i_m))
        - aerodynamic_torque(craft, drag)
    )
