"""A goal's course: its own motion, rolled where that is free, and tilted out of the cones.

Roll and tilt are chosen at evenly spaced nodes, and are a cubic B-spline between. So they are
smooth, and exactly zero wherever the goal can be flown as it is.
"""

import math

from flightsw.guidance.cones import Cones
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.math.quaternions import (
    Quat,
    conjugate,
    from_rotation_vector,
    normalized,
    quat,
    rotate,
    rotation_vector,
)
from flightsw.math.vectors import ZERO, Vec3, norm, store, vec3
from flightsw.planning.keep_out.clearance import Sky, deepest_cone, nearest_clear, pushed_out

MOST_NODES, NODES_PER_ORBIT = 800, 480
ROLLS = 60
STEP_RAD = math.tau / ROLLS
"""The most by which roll or tilt changes from one node to the next."""
_SUBSTEPS = 4


class Node(Record):
    q_ib: Array = shaped(4)
    """The goal's, until the course is finished."""
    shade_rad: float
    tilt_i_rad: Array = shaped(3)
    roll_rad: float
    is_stuck: bool
    """The cones bar the direct way to where the craft should be."""
    from_below: int
    from_above: int
    """A bit for each roll: whether the best way to it comes from that neighbour."""


class Course(Record):
    cones: Cones
    margin_rad: float
    spin_axis_b: Array = shaped(3)
    start_s: float
    spacing_s: float
    sun_i: Array = shaped(3)
    sun_velocity_i_s: Array = shaped(3)
    count: int
    bends: bool
    """Whether it leaves the goal's own attitude anywhere."""
    is_clear: bool
    """Whether a clear attitude was found at every node."""
    nodes: Records[Node] = shaped(MOST_NODES, of=Node)


@formula
def sun_at(course: Course, elapsed_s: float) -> Vec3:
    sun_i = vec3(course.sun_i) + elapsed_s * vec3(course.sun_velocity_i_s)
    return sun_i / norm(sun_i)


@formula
def shade_before_dawn_rad(nodes: float) -> float:
    """The Sun's cones grow back half as fast as a course can leave them, and are whole early."""
    return STEP_RAD / 2.0 * max(0.0, nodes - 3.0)


@formula
def tilt_out_of_cones(course: Course, axis_b: Vec3, start_q_ib: Quat) -> None:
    """At each node it moves toward the nearest clear attitude, and slides along any cone."""
    cones, nodes = course.cones, course.nodes
    goal = held = quat(nodes[0].q_ib) * from_rotation_vector(nodes[0].roll_rad * axis_b)
    tilt = rotation_vector(start_q_ib * conjugate(goal))
    for index in range(course.count):
        node, before = nodes[index], goal
        goal = quat(node.q_ib) * from_rotation_vector(node.roll_rad * axis_b)
        is_tilted, stride_rad = index > 0 and tilt != ZERO, 0.0
        for cone in range(cones.count):
            instrument_b = vec3(cones.axis_b[cone])
            moved = rotate(goal, instrument_b) - rotate(before, instrument_b)
            stride_rad = max(stride_rad, norm(moved))
        sky = Sky(
            sun_at(course, index * course.spacing_s),
            course.margin_rad,
            min(node.shade_rad, nodes[max(index - 1, 0)].shade_rad),
            stride_rad + STEP_RAD * is_tilted,
            vec3(course.spin_axis_b),
            True,
        )
        wanted, is_found = nearest_clear(cones, sky, goal, tilt, index == 0)
        if index == 0 or (is_found and wanted == goal and not is_tilted):
            held = wanted
        else:
            most_rad = STEP_RAD + norm(rotation_vector(conjugate(before) * goal))
            held, node.is_stuck = _slid(cones, sky, held, wanted, most_rad)
        course.is_clear = deepest_cone(cones, sky, held)[1] < 0 and (course.is_clear or index == 0)
        tilt = rotation_vector(held * conjugate(goal))
        tilt = tilt if norm(tilt) > 1e-9 else ZERO
        store(node.tilt_i_rad, tilt)
        course.bends = course.bends or tilt != ZERO


@formula
def _slid(cones: Cones, sky: Sky, q_ib: Quat, to_q_ib: Quat, most_rad: float) -> tuple[Quat, bool]:
    """And whether it is stuck."""
    way = rotation_vector(to_q_ib * conjugate(q_ib))
    apart_rad = norm(way)
    for _ in range(_SUBSTEPS):
        share = min(1.0, most_rad / _SUBSTEPS / (norm(way) + 1e-300))
        moved, is_clear = pushed_out(cones, sky, from_rotation_vector(share * way) * q_ib)
        q_ib = normalized(moved) if is_clear else q_ib
        way = rotation_vector(to_q_ib * conjugate(q_ib))
    return q_ib, norm(way) > max(STEP_RAD, apart_rad - 0.3 * STEP_RAD)


@routine
def on_course(course: Course, axis_b: Vec3, time_s: float, goal_q_ib: Quat) -> Quat:
    """The attitude to fly, from the goal's own at that time."""
    if not course.bends:
        return goal_q_ib
    place = (time_s - course.start_s) / course.spacing_s
    first, tilt, roll_rad = math.floor(place) - 1, ZERO, 0.0
    for index in range(first, first + 4):
        node, apart = course.nodes[min(max(index, 0), course.count - 1)], abs(place - index)
        weight = ((2.0 - apart) ** 3 - 4.0 * max(0.0, 1.0 - apart) ** 3) / 6.0
        tilt, roll_rad = tilt + weight * vec3(node.tilt_i_rad), roll_rad + weight * node.roll_rad
    return from_rotation_vector(tilt) * goal_q_ib * from_rotation_vector(roll_rad * axis_b)


@formula
def stuck_at_s(course: Course, from_s: float) -> float:
    """The first time after that at which only a planned turn can help."""
    for index in range(course.count):
        time_s = course.start_s + index * course.spacing_s
        if course.nodes[index].is_stuck and time_s >= from_s:
            return time_s
    return math.inf
