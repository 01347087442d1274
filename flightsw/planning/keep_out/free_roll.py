"""The roll about a boresight that leaves it free, by dynamic programming over a course's nodes.

An instrument near its cone costs most, then a time with no star tracker in sight of stars, then
each tracker that is blind, and each step of the roll a little.
"""

import math

import numpy as np

from flightsw.environment.constants import EARTH_RADIUS_M
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.quaternions import (
    Quat,
    conjugate,
    from_rotation_vector,
    quat,
    rotate_back,
    rotation_angle,
)
from flightsw.math.vectors import Vec3, cross, dot, norm, vec3
from flightsw.planning.goal_track import Track, geometry_at
from flightsw.planning.job import Trackers
from flightsw.planning.keep_out.clearance import cone_in, plain_sky
from flightsw.planning.keep_out.course import ROLLS, STEP_RAD, Course, sun_at
from flightsw.planning.optimize.moves import least_of

_COSINES, _SINES = np.cos(STEP_RAD * np.arange(ROLLS)), np.sin(STEP_RAD * np.arange(ROLLS))
_SLACK_RAD = STEP_RAD / 2.0
_CONE_COST, _DARK_COST, _BLIND_COST, _STEP_COST = 2e4, 1.0, 0.1, 0.3
_DELAY_COST = 1e-5
"""For a step that is taken a node later. It joins the steps into one smooth roll."""
_ON_GOAL_RAD = math.radians(2.0)


class RollSearch(Record):
    totals: Array = shaped(2, ROLLS)
    """The least cost up to each roll, at this node and the last."""
    costs: Array = shaped(ROLLS)
    past_edge: Array = shaped(ROLLS)
    blind: Array = shaped(ROLLS)


@formula
def choose_rolls(
    search: RollSearch,
    course: Course,
    trackers: Trackers,
    track: Track,
    axis_b: Vec3,
    start_q_ib: Quat,
    turn_s: float,
) -> None:
    """The turn onto the goal takes up the first roll, which stands until about its end."""
    nodes, off = course.nodes, conjugate(start_q_ib) * quat(course.nodes[0].q_ib)
    for roll in range(ROLLS):
        further_rad = rotation_angle(
            off * from_rotation_vector(roll * STEP_RAD * axis_b)
        ) - rotation_angle(off)
        may_start = roll == 0 or rotation_angle(off) > _ON_GOAL_RAD
        search.totals[1, roll] = _STEP_COST * further_rad / STEP_RAD if may_start else math.inf
    arrival = min(int(turn_s / course.spacing_s), course.count - 1)
    for index in range(arrival, course.count):
        _note_costs(search, course, trackers, track, axis_b, index)
        now, node = (index - arrival) & 1, nodes[index]
        last, step = search.totals[1 - now], _STEP_COST + _DELAY_COST * index
        for roll in range(ROLLS):
            below, above = last[(roll - 1) % ROLLS] + step, last[(roll + 1) % ROLLS] + step
            least = min(last[roll], below, above) if index > arrival else last[roll]
            if least < last[roll]:
                node.from_below |= (below <= above) << roll
                node.from_above |= (below > above) << roll
            search.totals[now, roll] = least + search.costs[roll]
    steps = least_of(search.totals[(course.count - 1 - arrival) & 1])
    for index in range(course.count - 1, -1, -1):
        node, roll = nodes[index], steps % ROLLS
        node.roll_rad, course.bends = steps * STEP_RAD, course.bends or steps != 0
        steps += ((node.from_above >> roll) & 1) - ((node.from_below >> roll) & 1)


@formula
def _note_costs(
    search: RollSearch, course: Course, trackers: Trackers, track: Track, axis_b: Vec3, index: int
) -> None:
    node, cones, elapsed_s = course.nodes[index], course.cones, index * course.spacing_s
    q_ib, sun_i = quat(node.q_ib), sun_at(course, elapsed_s)
    sky = plain_sky(sun_i, course.margin_rad + _SLACK_RAD, node.shade_rad)
    for roll in range(ROLLS):
        search.past_edge[roll] = search.blind[roll] = 0.0
    for cone in range(cones.count):
        direction_i, edge_rad = cone_in(cones, sky, cone)
        direction_b = rotate_back(q_ib, direction_i)
        _add_depths(search, axis_b, vec3(cones.axis_b[cone]), direction_b, edge_rad)
    for roll in range(ROLLS):
        search.costs[roll], search.past_edge[roll] = _CONE_COST * search.past_edge[roll], 0.0
    position_i_m = geometry_at(track, course.start_s + elapsed_s).position_i_m
    nadir_b = rotate_back(q_ib, -position_i_m / norm(position_i_m))
    limb_rad = math.asin(min(1.0, EARTH_RADIUS_M / norm(position_i_m)))
    for tracker in range(trackers.count):
        sight_b = vec3(trackers.axis_b[tracker])
        earth_rad = limb_rad + trackers.earth_exclusion_rad[tracker] + _SLACK_RAD
        sun_rad = trackers.sun_exclusion_rad[tracker] + _SLACK_RAD if node.shade_rad == 0 else 0.0
        _add_depths(search, axis_b, sight_b, nadir_b, earth_rad)
        _add_depths(search, axis_b, sight_b, rotate_back(q_ib, sun_i), sun_rad)
        for roll in range(ROLLS):
            search.blind[roll] += search.past_edge[roll] > 0.0
            search.past_edge[roll] = 0.0
    for roll in range(ROLLS):
        is_dark = search.blind[roll] == trackers.count
        search.costs[roll] += _BLIND_COST * search.blind[roll] + _DARK_COST * is_dark


@routine
def _add_depths(
    search: RollSearch, axis_b: Vec3, sight_b: Vec3, direction_b: Vec3, edge_rad: float
) -> None:
    """At each roll, about how far a line of sight is inside a cone."""
    if edge_rad > 0.0:
        along = dot(axis_b, sight_b) * dot(axis_b, direction_b)
        in_phase, ahead = (
            dot(sight_b, direction_b) - along,
            dot(cross(axis_b, sight_b), direction_b),
        )
        along, per_cosine = along - math.cos(min(edge_rad, math.pi)), 1.0 / min(edge_rad, 1.0)
        for roll in range(ROLLS):
            past = along + in_phase * _COSINES[roll] + ahead * _SINES[roll]
            search.past_edge[roll] += per_cosine * max(0.0, past)
