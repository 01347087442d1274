"""A look ahead along the timeline, for goals that lie in a cone or ask too much of the wheels."""

import math
from enum import IntEnum

import numpy as np

from flightsw.devices.effectiveness import gram_of
from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.goals.table import leaves_turn_free
from flightsw.guidance.reference import Knot
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.memory import copy_record
from flightsw.jit.records import Integers, Record, Records, shaped
from flightsw.math.quaternions import IDENTITY, from_rotation_vector, quat
from flightsw.math.symmetric import least_norm_row
from flightsw.math.vectors import ZERO, dot, mat3, unit, vec3
from flightsw.planning.goal_track import (
    Track,
    attitude_at,
    attitudes_near,
    entry_at,
    geometry_at,
    is_lit,
    motion_through,
    start_track,
)
from flightsw.planning.job import HORIZON_ORBITS, Job, Method, Planning, cone_margin_rad
from flightsw.planning.keep_out.clearance import Sky, deepest_cone
from flightsw.planning.keep_out.course import NODES_PER_ORBIT, shade_before_dawn_rad

_MOST_NOTICES = 12
_SAMPLES_PER_ORBIT = 720
_ROLLS, _DAWN_NODES = 36, 24
_EDGE_RAD = math.radians(0.5)
"""A smooth plan begins to give way a little before the margin."""
_MOST_PERCENT = 90
"""Of a wheel's limit. The feedback needs the rest."""


class Concern(IntEnum):
    CONE = 0
    MOMENTUM = 1
    TORQUE = 2


class Review(Record):
    count: int
    notices: Integers = shaped(_MOST_NOTICES, 3, of=np.int64)
    """A `Concern`, the second at which it begins, and the cone or the most percent of a limit."""
    open_notice: Integers = shaped(len(Concern), of=np.int64)
    """Of each concern that lasts; -1 if it was told before, and -2 if there is none."""
    track: Track
    goal: Goal


@kernel
def review_goals(
    plannings: Records[Planning],
    reviews: Records[Review],
    timeline: Records[Goal],
    previous: Records[Knot],
) -> None:
    """Over the part of the horizon that the last plan did not reach, so that each is told once."""
    planning, review = plannings[0], reviews[0]
    job, period_s, track = planning.job, planning.settings.period_s, review.track
    spacing_s, horizon_s = period_s / _SAMPLES_PER_ORBIT, HORIZON_ORBITS * period_s
    on_wheels, goes_on = (
        job.method == Method.PROFILE.value,
        job.has_previous and not job.from_estimate,
    )
    review.count = 0
    if not (job.has_motion and (on_wheels or planning.settings.cones.count)):
        return
    start_track(track, planning)
    from_s = max(job.start_s, previous[0].time_s + horizon_s) if goes_on else job.start_s
    first = math.floor(from_s / spacing_s)
    for sample in range(first, math.floor((job.start_s + horizon_s) / spacing_s) + 1):
        time_s = max(sample * spacing_s, job.start_s)
        goal = timeline[entry_at(timeline, track, time_s)]
        percents = _percents_of_wheels(review, job, goal, time_s) if on_wheels else (0, 0)
        details = _cone_around(planning, track, goal, time_s), percents[0], percents[1]
        for concern in range(len(details)):
            notice, detail = review.open_notice[concern] if sample > first else -2, details[concern]
            if detail <= (-1 if concern == Concern.CONE.value else _MOST_PERCENT):
                notice = -2
            elif notice == -2 and (review.count == _MOST_NOTICES or (goes_on and sample == first)):
                notice = -1
            elif notice == -2:
                notice, review.count = review.count, review.count + 1
                row = review.notices[notice]
                row[0], row[1], row[2] = concern, int(max(job.start_s, time_s - spacing_s)), detail
            elif notice >= 0 and concern != Concern.CONE.value:
                review.notices[notice, 2] = max(review.notices[notice, 2], detail)
            review.open_notice[concern] = notice


@formula
def _cone_around(planning: Planning, track: Track, goal: Goal, time_s: float) -> int:
    """The one that a goal is in, even at the best of its free turns; or -1."""
    cones, axis_b = planning.settings.cones, vec3(goal.primary.axis_b)
    if cones.count == 0:
        return -1
    sun_i, margin_rad = unit(geometry_at(track, time_s).sun_i_au), cone_margin_rad(planning)
    shade_rad = _shade_rad(track, time_s, planning.settings.period_s / NODES_PER_ORBIT)
    sky = Sky(
        sun_i, margin_rad + _EDGE_RAD, shade_rad, 0.0, axis_b if goal.spin_rad_s else ZERO, True
    )
    q_ib = attitude_at(goal, track, time_s, IDENTITY)
    least_rad, found, step = math.inf, -1, from_rotation_vector(math.tau / _ROLLS * axis_b)
    for _ in range(_ROLLS if leaves_turn_free(goal) else 1):
        depth_rad, cone, _out = deepest_cone(cones, sky, q_ib)
        if cone < 0:
            return -1
        if depth_rad < least_rad:
            least_rad, found = depth_rad, cone
        q_ib = q_ib * step
    return found


@formula
def _shade_rad(track: Track, time_s: float, spacing_s: float) -> float:
    """As on a course, where a goal gives way before dawn. It looks at every fourth node."""
    for nodes in range(0, _DAWN_NODES, 4):
        if is_lit(track, time_s + nodes * spacing_s):
            return shade_before_dawn_rad(nodes - 4.0)
    return math.tau


@formula
def _percents_of_wheels(review: Review, job: Job, goal: Goal, time_s: float) -> tuple[int, int]:
    """Of momentum and of torque. The roll of a second axis is left out, as the plan eases that."""
    craft, axis_b = job.craft, vec3(goal.primary.axis_b)
    copy_record(review.goal, goal)
    review.goal.secondary.kind = -1
    near_q_ib = attitude_at(goal, review.track, time_s, quat(job.q_ib))
    motion = motion_through(attitudes_near(review.goal, review.track, time_s, near_q_ib))
    momentum_nms = mat3(craft.inertia_kg_m2) @ (motion.rate_rad_s + goal.spin_rad_s * axis_b)
    torque_nm = mat3(craft.inertia_kg_m2) @ motion.acceleration_rad_s2
    gram = gram_of(craft.wheel_axis_b, craft.wheel_count, craft.wheel_max_torque_nm)
    momentum = torque = 0.0
    for wheel in range(craft.wheel_count):
        if craft.wheel_max_torque_nm[wheel] > 0.0:
            row = least_norm_row(gram, vec3(craft.wheel_axis_b[wheel]))
            momentum = max(
                momentum, abs(dot(row, momentum_nms)) / craft.wheel_max_momentum_nms[wheel]
            )
            torque = max(torque, abs(dot(row, torque_nm)) / craft.wheel_max_torque_nm[wheel])
    return int(min(1e9, 100.0 * momentum)), int(min(1e9, 100.0 * torque))
