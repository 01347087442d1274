"""The timeline along the orbit that is foreseen: which goal holds when, and its attitude."""

import math

from flightsw.environment.orbit import coast_for
from flightsw.environment.sunlight import is_sunlit
from flightsw.guidance.goals.goal import Geometry, Goal
from flightsw.guidance.goals.table import goal_attitude
from flightsw.guidance.reference import Knot, evaluate, motion_of_curve
from flightsw.guidance.timeline import ALWAYS, PASS, active_entry
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.math.motion import Motion
from flightsw.math.quaternions import Quat, inner, normalized
from flightsw.math.vectors import store, vec3
from flightsw.planning.job import Planning

NUDGE_S = 0.05
Nearby = tuple[Quat, Quat, Quat]
"""An attitude a nudge before some time, then, and a nudge after, for differences."""


class Track(Record):
    """A place on the orbit, which is moved to each time that is asked for."""

    time_s: float
    position_i_m: Array = shaped(3)
    velocity_i_m_s: Array = shaped(3)
    j2: bool
    sun_i_au: Array = shaped(3)
    """As its present velocity would have had it at t = 0."""
    sun_velocity_i_au_s: Array = shaped(3)


@formula
def start_track(track: Track, planning: Planning) -> None:
    job, table = planning.job, planning.table
    track.time_s, track.j2 = job.known_at_s, planning.settings.world.j2
    store(track.position_i_m, vec3(job.position_i_m))
    store(track.velocity_i_m_s, vec3(job.velocity_i_m_s))
    drift = vec3(table.sun_velocity_i_au_s)
    store(track.sun_i_au, vec3(table.sun_i_au) - table.start_s * drift)
    store(track.sun_velocity_i_au_s, drift)


@routine
def geometry_at(track: Track, time_s: float) -> Geometry:
    position, velocity = vec3(track.position_i_m), vec3(track.velocity_i_m_s)
    if time_s != track.time_s:
        position, velocity = coast_for(position, velocity, time_s - track.time_s, track.j2)
        track.time_s = time_s
        store(track.position_i_m, position)
        store(track.velocity_i_m_s, velocity)
    sun = vec3(track.sun_i_au) + time_s * vec3(track.sun_velocity_i_au_s)
    return Geometry(time_s, position, velocity, sun)


@routine
def is_lit(track: Track, time_s: float) -> bool:
    _, position_i_m, _, sun_i_au = geometry_at(track, time_s)
    return is_sunlit(position_i_m, sun_i_au)


@formula
def is_window(timeline: Records[Goal], entry: int) -> bool:
    """A pass or a timed entry. No turn may eat into one."""
    return entry < len(timeline) - 1 and timeline[entry].when in (PASS, ALWAYS)


@routine
def entry_at(timeline: Records[Goal], track: Track, time_s: float) -> int:
    return active_entry(timeline, geometry_at(track, time_s)) if len(timeline) > 1 else 0


@routine
def attitude_at(goal: Goal, track: Track, time_s: float, near_q_ib: Quat) -> Quat:
    """With the sign of the near one; and with its roll, where the goal leaves that free."""
    reached = normalized(goal_attitude(goal, geometry_at(track, time_s), near_q_ib))
    return math.copysign(1.0, inner(reached, near_q_ib)) * reached


@routine
def attitudes_near(goal: Goal, track: Track, time_s: float, near_q_ib: Quat) -> Nearby:
    middle = attitude_at(goal, track, time_s, near_q_ib)
    before = attitude_at(goal, track, time_s - NUDGE_S, middle)
    return before, middle, attitude_at(goal, track, time_s + NUDGE_S, middle)


@routine
def motion_at(knots: Records[Knot], time_s: float) -> Motion:
    return evaluate(knots, time_s)


@formula
def motion_through(nearby: Nearby) -> Motion:
    before, middle, after = nearby
    return motion_of_curve(
        middle,
        0.5 / NUDGE_S * (after + -1.0 * before),
        1.0 / NUDGE_S**2 * (after + before + -2.0 * middle),
    )
