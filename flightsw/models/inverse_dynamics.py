"""The control torque that a given motion needs: the feed-forward of tracking and of planning."""

from typing import NamedTuple

from flightsw.math.kernel import formula
from flightsw.math.motion import Motion
from flightsw.math.quaternions import Quat, conjugate, rotate_back
from flightsw.math.vectors import ZERO, Vec3, cross, mat3
from flightsw.models.craft import Craft
from flightsw.models.torques import Situation, loads_on, outside_torque


class Tracking(NamedTuple):
    error: Quat
    """Turns body vectors into the reference's axes."""
    rate_error_b_rad_s: Vec3
    feedforward_b_nm: Vec3
    """The torque that keeps the rate error, in body axes, as it is."""


@formula
def tracking(
    craft: Craft,
    situation: Situation,
    reference: Motion,
    q_ib: Quat,
    rate_b_rad_s: Vec3,
    wheel_momentum_b_nms: Vec3,
) -> Tracking:
    """How a craft stands against a reference that is given in inertial axes."""
    error = conjugate(reference.attitude) * q_ib
    wanted_rate = rotate_back(error, reference.rate_rad_s)
    rate_error = rate_b_rad_s - wanted_rate
    wanted_acceleration = rotate_back(error, reference.acceleration_rad_s2)
    motion = Motion(q_ib, rate_b_rad_s, wanted_acceleration - cross(rate_error, wanted_rate))
    return Tracking(
        error, rate_error, needed_torque(craft, situation, motion, wheel_momentum_b_nms)
    )


@formula
def needed_torque(
    craft: Craft, situation: Situation, motion: Motion, wheel_momentum_b_nms: Vec3
) -> Vec3:
    """Euler's equation solved for the control torque, in body axes."""
    q_ib, rate, acceleration = motion
    return (
        mat3(craft.free_inertia_kg_m2) @ acceleration
        + cross(rate, mat3(craft.inertia_kg_m2) @ rate + wheel_momentum_b_nms)
        - outside_torque(craft, loads_on(craft, situation, q_ib), ZERO)
    )
