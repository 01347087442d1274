"""The 2-3-1 angles: pitch about y, then yaw about z, then roll about x.

A triple of angles is always held by axis, as (roll, pitch, yaw).
"""

import math

from flightsw.math.kernel import formula
from flightsw.math.motion import Motion, compose
from flightsw.math.quaternions import Quat
from flightsw.math.vectors import Vec3, arctangent


@formula
def angles_of(q: Quat) -> Vec3:
    """Roll, pitch and yaw of a unit quaternion, in radians."""
    w, x, y, z = q
    sine = 2.0 * (x * y + w * z)
    return Vec3(
        arctangent(2.0 * (w * x - y * z), 1.0 - 2.0 * (x * x + z * z)),
        arctangent(2.0 * (w * y - x * z), 1.0 - 2.0 * (y * y + z * z)),
        arctangent(sine, math.sqrt(max(0.0, 1.0 - sine * sine))),
    )


@formula
def motion_of(angles: Vec3, rates: Vec3, accelerations: Vec3) -> Motion:
    """The motion that three angles and their first two time derivatives describe."""
    pitch = _turn(Vec3(0.0, 1.0, 0.0), angles.y, rates.y, accelerations.y)
    yaw = _turn(Vec3(0.0, 0.0, 1.0), angles.z, rates.z, accelerations.z)
    roll = _turn(Vec3(1.0, 0.0, 0.0), angles.x, rates.x, accelerations.x)
    return compose(compose(pitch, yaw), roll)


@formula
def _turn(axis: Vec3, angle: float, rate: float, acceleration: float) -> Motion:
    part = math.sin(angle / 2.0) * axis
    attitude = Quat(math.cos(angle / 2.0), part.x, part.y, part.z)
    return Motion(attitude, rate * axis, acceleration * axis)
