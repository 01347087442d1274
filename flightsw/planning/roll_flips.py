"""Where a goal's second direction passes near its first, the roll that it asks for flips.

That is the noon turn of yaw steering. It is spread over a time that the wheels can manage, and the
boresight stays on its direction. The roll is surveyed at nodes that are the same for every plan,
and so is each flip.
"""

import math

from flightsw.guidance.goals.goal import Goal
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.quaternions import (
    Quat,
    conjugate,
    from_rotation_vector,
    quat,
    shortest,
    vector_part,
)
from flightsw.math.vectors import Vec3, arctangent, dot, store, vec3
from flightsw.planning.goal_track import NUDGE_S, Nearby, Track, attitude_at, attitudes_near

_SPACING_S = 4.0


class Flips(Record):
    """The flip that is under way, or comes next. Times must be asked for in order."""

    most_rad_s: float
    most_rad_s2: float
    flip_s: float
    """The time of half a turn."""
    last_surveyed: int

    first: int
    last: int
    """Its nodes. Both lie past the survey if there is none."""
    ends: Array = shaped(2, 3)
    """The roll and its two derivatives, at each."""
    node: int
    """Up to which the goal's own roll has been added up."""
    roll_rad: float
    q_ib: Array = shaped(4)


@formula
def start_survey(flips: Flips, from_s: float, to_s: float, near_q_ib: Quat) -> None:
    flips.last = math.floor((from_s - 2.0 * flips.flip_s) / _SPACING_S) - 1
    flips.last_surveyed = math.ceil((to_s + 2.0 * flips.flip_s) / _SPACING_S)
    store(flips.q_ib, near_q_ib)


@routine
def eased(flips: Flips, goal: Goal, track: Track, time_s: float, wanted: Nearby) -> Nearby:
    """Across a flip the roll is a quintic. Elsewhere it is the one that is wanted."""
    while time_s >= _SPACING_S * flips.last and flips.last < flips.last_surveyed:
        _find_next(flips, goal, track)
    if not _SPACING_S * flips.first < time_s < _SPACING_S * flips.last:
        return wanted
    axis_b, (before, middle, after) = vec3(goal.primary.axis_b), wanted
    _add_up_roll(flips, goal, track, math.floor(time_s / _SPACING_S))
    roll_rad = flips.roll_rad + _roll_between(quat(flips.q_ib), middle, axis_b)
    return (
        _rolled(
            flips,
            before,
            time_s - NUDGE_S,
            roll_rad + _roll_between(middle, before, axis_b),
            axis_b,
        ),
        _rolled(flips, middle, time_s, roll_rad, axis_b),
        _rolled(
            flips, after, time_s + NUDGE_S, roll_rad + _roll_between(middle, after, axis_b), axis_b
        ),
    )


@routine
def _rolled(flips: Flips, q_ib: Quat, time_s: float, own_rad: float, axis_b: Vec3) -> Quat:
    span_s, roll_rad = _SPACING_S * (flips.last - flips.first), 0.0
    s = (time_s - _SPACING_S * flips.first) / span_s
    for end in range(2):
        (roll, rate, bend), x = vec3(flips.ends[end]), 1.0 - s if end else s
        roll_rad += (1.0 - x) ** 3 * (
            (1.0 + 3.0 * x + 6.0 * x**2) * roll
            + x * (1.0 + 3.0 * x) * (-span_s if end else span_s) * rate
            + x**2 / 2.0 * span_s**2 * bend
        )
    return q_ib * from_rotation_vector((roll_rad - own_rad) * axis_b)


@formula
def _find_next(flips: Flips, goal: Goal, track: Track) -> None:
    """A flip reaches half its time to either side of the nodes at which the roll is too quick."""
    reach, axis_b = math.ceil(flips.flip_s / 2.0 / _SPACING_S), vec3(goal.primary.axis_b)
    most_rad = 2.0 * _SPACING_S * min(flips.most_rad_s, math.sqrt(flips.most_rad_s2))
    start = node = flips.last + 1
    flips.first = flips.last = flips.last_surveyed + 1
    q_ib, last_step_rad = quat(flips.q_ib), 0.0
    while node <= min(flips.last_surveyed, flips.last + reach + 1):
        q_ib, _, bend = _roll_slopes(goal, track, node, q_ib)
        next_q_ib = attitude_at(goal, track, _SPACING_S * (node + 1), q_ib)
        step_rad = _roll_between(q_ib, next_q_ib, axis_b)
        if abs(bend) > flips.most_rad_s2 or abs(last_step_rad + step_rad) > most_rad:
            flips.first = min(flips.first, max(start, node - reach))
            flips.last = min(node + reach, flips.last_surveyed)
        node, last_step_rad = node + 1, step_rad
    if flips.first < flips.last:
        first_q_ib, rate, bend = _roll_slopes(goal, track, flips.first, q_ib)
        store(flips.ends[0], Vec3(0.0, rate, bend))
        _restart(flips, first_q_ib)
        _add_up_roll(flips, goal, track, flips.last)
        _, rate, bend = _roll_slopes(goal, track, flips.last, quat(flips.q_ib))
        store(flips.ends[1], Vec3(flips.roll_rad, rate, bend))
        _restart(flips, first_q_ib)


@formula
def _restart(flips: Flips, first_q_ib: Quat) -> None:
    flips.node, flips.roll_rad = flips.first, 0.0
    store(flips.q_ib, first_q_ib)


@routine
def _add_up_roll(flips: Flips, goal: Goal, track: Track, to_node: int) -> None:
    while flips.node < to_node:
        flips.node += 1
        q_ib = attitude_at(goal, track, _SPACING_S * flips.node, quat(flips.q_ib))
        flips.roll_rad += _roll_between(quat(flips.q_ib), q_ib, vec3(goal.primary.axis_b))
        store(flips.q_ib, q_ib)


@routine
def _roll_slopes(goal: Goal, track: Track, node: int, near_q_ib: Quat) -> tuple[Quat, float, float]:
    """The goal's attitude at a node, and the two derivatives of its roll."""
    before, middle, after = attitudes_near(goal, track, _SPACING_S * node, near_q_ib)
    axis_b = vec3(goal.primary.axis_b)
    back, ahead = _roll_between(middle, before, axis_b), _roll_between(middle, after, axis_b)
    return middle, (ahead - back) / (2.0 * NUDGE_S), (ahead + back) / NUDGE_S**2


@routine
def _roll_between(from_q_ib: Quat, to_q_ib: Quat, axis_b: Vec3) -> float:
    """What is left of the turn once the axis has been swung by the shortest arc."""
    turn = shortest(conjugate(from_q_ib) * to_q_ib)
    return 2.0 * arctangent(dot(vector_part(turn), axis_b), turn.w)
