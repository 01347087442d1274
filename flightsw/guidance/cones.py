"""The keep-out cones, as kernels see them."""

import math

from flightsw.guidance.settings import MAX_CONES, KeepOut
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import Vec3, cross, norm, perpendicular


class Cones(Record):
    count: int
    axis_b: Array = shaped(MAX_CONES, 3)
    direction_i: Array = shaped(MAX_CONES, 3)
    """Zero for the Sun."""
    half_angle_rad: Array = shaped(MAX_CONES)


def describe_cones(cones: Cones, keep_out: list[KeepOut]) -> None:
    cones.count = len(keep_out)
    for index, cone in enumerate(keep_out):
        cones.axis_b[index], cones.direction_i[index] = cone.axis, cone.direction or 0.0
        cones.half_angle_rad[index] = math.radians(cone.half_angle_deg)


@formula
def way_out(direction: Vec3, instrument: Vec3) -> Vec3:
    """The axis of the turn that takes an instrument straight away from a direction."""
    across = cross(direction, instrument)
    return across / norm(across) if norm(across) > 1e-9 else perpendicular(instrument)
