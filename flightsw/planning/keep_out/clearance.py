"""How deep an attitude is in the cones, and the nearest one that is in none."""

import math
from typing import NamedTuple

from flightsw.guidance.cones import Cones, way_out
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.math.quaternions import (
    Quat,
    from_rotation_vector,
    inner,
    normalized,
    rotate,
    rotate_back,
)
from flightsw.math.vectors import ZERO, Vec3, angle_between, cross, dot, norm, vec3

_WIDEST_RAD = math.pi - 0.005
_PUSHES, _PAST_THE_EDGE_RAD = 20, 1e-3
_FAR_SEEDS, _SEED_RAD = 24, 0.7


class Sky(NamedTuple):
    """Where the cones are at one time, and how wide."""

    sun_i: Vec3
    margin_rad: float
    shade_rad: float
    """By which the Sun's cones are narrower. They grow back before an eclipse ends."""
    stride_rad: float
    """Of an instrument between two checks. The chord between them must not cut a cone."""
    roll_axis_b: Vec3
    """Zero, unless the roll about it is left open."""
    spins: bool
    """Then each instrument counts at its worst roll, and otherwise at its best."""


@formula
def plain_sky(sun_i: Vec3, margin_rad: float, shade_rad: float) -> Sky:
    return Sky(sun_i, margin_rad, shade_rad, 0.0, ZERO, False)


@routine
def cone_in(cones: Cones, sky: Sky, cone: int) -> tuple[Vec3, float]:
    """Its direction, and its half angle, which is negative while it does not count."""
    direction_i, edge_rad = vec3(cones.direction_i[cone]), cones.half_angle_rad[cone]
    if direction_i == ZERO:
        direction_i, edge_rad = sky.sun_i, edge_rad - sky.shade_rad
    edge_rad += sky.margin_rad
    if edge_rad > 0.0:
        edge_rad = min(math.sqrt(edge_rad**2 + 0.3 * sky.stride_rad**2), _WIDEST_RAD)
    return direction_i, float(edge_rad)


@routine
def deepest_cone(cones: Cones, sky: Sky, q_ib: Quat) -> tuple[float, int, Vec3]:
    """The depth, which is zero in none of them; the cone; and the way out, in body axes."""
    deepest_rad, deepest, out_b, roll_b = 0.0, -1, ZERO, sky.roll_axis_b
    for cone in range(cones.count):
        direction_i, edge_rad = cone_in(cones, sky, cone)
        direction_b, axis_b = rotate_back(q_ib, direction_i), vec3(cones.axis_b[cone])
        if roll_b != ZERO:
            across = norm(cross(axis_b, roll_b)) * (1.0 if sky.spins else -1.0)
            toward_b = cross(way_out(roll_b, direction_b), roll_b)
            axis_b = dot(axis_b, roll_b) * roll_b + across * toward_b
        depth_rad = edge_rad - angle_between(direction_b, axis_b)
        if depth_rad > deepest_rad:
            deepest_rad, deepest, out_b = depth_rad, cone, way_out(direction_b, axis_b)
    return deepest_rad, deepest, out_b


@routine
def pushed_out(cones: Cones, sky: Sky, q_ib: Quat) -> tuple[Quat, bool]:
    """Out of one cone after another. Between cones that overlap, that may not end."""
    for _ in range(_PUSHES):
        depth_rad, cone, out_b = deepest_cone(cones, sky, q_ib)
        if cone < 0:
            return q_ib, True
        q_ib = normalized(q_ib * from_rotation_vector((depth_rad + _PAST_THE_EDGE_RAD) * out_b))
    return q_ib, False


@routine
def nearest_clear(
    cones: Cones, sky: Sky, q_ib: Quat, hint_i_rad: Vec3, looks_far: bool
) -> tuple[Quat, bool]:
    """The hint is a turn that cleared the cones before. It settles a choice between two sides."""
    if deepest_cone(cones, sky, q_ib)[1] < 0:
        return q_ib, True
    best, closeness = q_ib, -1.0
    for attempt in range(-2, _FAR_SEEDS if looks_far else 0):
        seed = (0.02 if attempt == -2 else 0.8) * hint_i_rad
        if attempt >= 0:
            size, axis = _SEED_RAD * (1 + attempt // 6) * (1 - 2 * (attempt & 1)), attempt % 3
            seed = rotate(q_ib, Vec3(size * (axis == 0), size * (axis == 1), size * (axis == 2)))
        tried, is_clear = pushed_out(cones, sky, from_rotation_vector(seed) * q_ib)
        if is_clear and abs(inner(tried, q_ib)) > closeness:
            best, closeness = tried, abs(inner(tried, q_ib))
            if attempt == -2 or (attempt == -1 and not looks_far):
                break
    return best, closeness >= 0.0
