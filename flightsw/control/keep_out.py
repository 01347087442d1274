"""Keep-out cones with no plan: a limit on how fast wheels turn an instrument toward one."""

import math

from flightsw.guidance.cones import Cones, way_out
from flightsw.jit.memory import routine
from flightsw.math.quaternions import Quat, rotate_back
from flightsw.math.vectors import ZERO, Vec3, angle_between, dot, vec3

_MARGIN_RAD = math.radians(5.0)
_CLOSING_PER_S, _LEAVING_RAD_S = 0.03, math.radians(0.5)
_SWEEPS = 3


@routine
def clear_rate(cones: Cones, rate_b_rad_s: Vec3, sun_b: Vec3, q_ib: Quat, oriented: bool) -> Vec3:
    """The nearest rate that slides along each cone, and leaves one that an instrument is in.

    `sun_b` is zero if it is not known. A cone in a fixed direction needs the attitude.
    """
    for sweep in range(_SWEEPS * cones.count):
        cone = sweep % cones.count
        axis_b, direction_b = vec3(cones.axis_b[cone]), sun_b
        if vec3(cones.direction_i[cone]) != ZERO:
            direction_b = rotate_back(q_ib, vec3(cones.direction_i[cone])) if oriented else ZERO
        if direction_b != ZERO:
            edge_rad = min(cones.half_angle_rad[cone] + _MARGIN_RAD, math.pi)
            depth_rad, out_b = (
                edge_rad - angle_between(direction_b, axis_b),
                way_out(direction_b, axis_b),
            )
            least_rad_s = min(_CLOSING_PER_S * depth_rad, _LEAVING_RAD_S)
            rate_b_rad_s = rate_b_rad_s + max(0.0, least_rad_s - dot(rate_b_rad_s, out_b)) * out_b
    return rate_b_rad_s
