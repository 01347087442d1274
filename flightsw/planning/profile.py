"""The reference for wheels that span space: each goal's own motion, with smooth turns between.

A turn is an offset from the new goal that a quintic takes to zero. It ends before an entry of the
timeline that outranks the last begins, and starts after such an entry has ended.
"""

import math
from typing import NamedTuple

from flightsw.devices.effectiveness import gram_of
from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.goals.table import DIRECTIONS
from flightsw.guidance.reference import Knot, motion_in, store_motion
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.memory import clear_record, routine
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.math.motion import Motion
from flightsw.math.quaternions import Quat, conjugate, from_rotation_vector, inner, vector_part
from flightsw.math.symmetric import least_norm_row
from flightsw.math.vectors import ZERO, Vec3, dot, mat3, norm, store, vec3
from flightsw.planning.goal_track import (
    NUDGE_S,
    Nearby,
    Track,
    attitudes_near,
    entry_at,
    motion_at,
    motion_through,
    start_track,
)
from flightsw.planning.job import HORIZON_ORBITS, PlanKind, Planning, motion_at_start
from flightsw.planning.roll_flips import Flips, eased, start_survey
from flightsw.vehicle.vehicle import MAX_WHEELS

_SEARCH_SPACING_S = 2.0
_MARGIN_S = 8.0
"""Covers that spacing, and some error of the orbit."""
_SHARE_OF_TORQUE, _SHARE_OF_MOMENTUM = 0.4, 0.5
_USUAL_RAD_S = math.radians(5.0)
_KNOTS_IN_A_TURN = 16
_MOST_TURNS = 128
_SITE = list(DIRECTIONS).index("site")


class Profiler(Record):
    turn_count: int
    turns_s: Array = shaped(_MOST_TURNS, 2)
    """The start and end of each of the last plan's."""

    per_torque: Array = shaped(MAX_WHEELS, 3)
    """Takes an acceleration to the share that it needs of what a wheel may give."""
    per_momentum: Array = shaped(MAX_WHEELS, 3)
    most_rad_s: float
    shortest_s: float
    period_s: float
    track: Track
    flips: Flips


class _Turn(NamedTuple):
    offset_rad: Vec3
    """The rotation vector from the goal."""
    slope_rad_s: Vec3
    quickest_s: float
    at_top_rate_s: float


@kernel
def plan_profile(
    plannings: Records[Planning],
    profilers: Records[Profiler],
    timeline: Records[Goal],
    previous: Records[Knot],
    knots: Records[Knot],
) -> None:
    """If `knots` cannot hold all of it, the plan ends early, and the next is due half-way."""
    planning, profiler = plannings[0], profilers[0]
    job, outcome, count = planning.job, planning.outcome, 0
    clear_record(outcome)
    if not job.has_motion:
        profiler.turn_count = 0
        return
    _note_limits(profiler, planning)
    now_s, motion = job.start_s, motion_at_start(job)
    if job.has_previous and not job.from_estimate:
        count = _keep_turn(profiler, previous, now_s, knots)
        now_s = knots[count - 1].time_s if count else now_s
        motion = motion_at(previous, now_s)
    profiler.turn_count, end_s = 0, job.start_s + HORIZON_ORBITS * profiler.period_s
    entry, edge_s, arrive_by_s = entry_at(timeline, profiler.track, now_s), now_s, math.inf
    while edge_s < end_s and count < len(knots) - 2 and profiler.turn_count < _MOST_TURNS:
        coming = entry
        while coming == entry and edge_s + _SEARCH_SPACING_S < end_s:
            edge_s += _SEARCH_SPACING_S
            coming = entry_at(timeline, profiler.track, edge_s)
        edge_s = end_s if coming == entry else edge_s
        leave_s = change_s = edge_s + _MARGIN_S * ((coming > entry) - (coming < entry))
        room, span_s = knots[count : len(knots)], (now_s, max(change_s, now_s + 1.0))
        length, arrival_s = _write_leg(profiler, timeline[entry], motion, span_s, arrive_by_s, room)
        leg = room[0:length]
        if coming < entry:
            from_s = min(max(now_s, change_s - 1.0), leg[length - 1].time_s)
            turn = _turn_onto(profiler, timeline[coming], motion_at(leg, from_s), from_s)
            leave_s -= 1.1 * turn.quickest_s
        if leave_s > now_s + 0.1:
            count += _cut(leg, leave_s)
            if arrive_by_s < math.inf:  # then it lasts until its entry has begun
                arrival_s = max(arrival_s, arrive_by_s + 2.0 * _MARGIN_S)
            store(profiler.turns_s[profiler.turn_count], (now_s, min(arrival_s, leave_s)))
            profiler.turn_count += 1
            motion, now_s = motion_in(knots[count - 1]), knots[count - 1].time_s
        entry, arrive_by_s = coming, change_s if coming < entry else math.inf
    outcome.kind, outcome.knot_count = PlanKind.PROFILE.value, count
    if now_s < end_s - 1.0:
        outcome.lasts_s = (now_s - job.start_s) / 2.0


@formula
def _note_limits(profiler: Profiler, planning: Planning) -> None:
    craft, settings = planning.job.craft, planning.settings
    gram = gram_of(craft.wheel_axis_b, craft.wheel_count, craft.wheel_max_torque_nm)
    for wheel in range(MAX_WHEELS):
        per_torque = per_momentum = ZERO
        if craft.wheel_max_torque_nm[wheel] > 0.0:
            row = mat3(craft.inertia_kg_m2) @ least_norm_row(gram, vec3(craft.wheel_axis_b[wheel]))
            most_nms = craft.wheel_max_momentum_nms[wheel]
            held_nms = abs(craft.wheel_inertia_kg_m2[wheel] * planning.job.wheel_speed_rad_s[wheel])
            per_torque = row / (_SHARE_OF_TORQUE * craft.wheel_max_torque_nm[wheel])
            per_momentum = row / (_SHARE_OF_MOMENTUM * max(most_nms - held_nms, 0.3 * most_nms))
        store(profiler.per_torque[wheel], per_torque)
        store(profiler.per_momentum[wheel], per_momentum)
    profiler.most_rad_s = 0.9 * (settings.max_rate_rad_s or _USUAL_RAD_S)
    profiler.shortest_s, profiler.period_s = 20.0 * settings.wheel_latency_s, settings.period_s
    start_track(profiler.track, planning)


@formula
def _keep_turn(
    profiler: Profiler, previous: Records[Knot], now_s: float, knots: Records[Knot]
) -> int:
    """A turn that is under way is kept: begun anew, it would end late. Returns its knots' count."""
    for turn in range(profiler.turn_count):
        from_s, until_s = profiler.turns_s[turn, 0], profiler.turns_s[turn, 1]
        if from_s < now_s and now_s + 0.1 < until_s < now_s + profiler.period_s / 4.0:
            _store_knot(knots[0], now_s, motion_at(previous, now_s))
            count = 1
            for index in range(len(previous)):
                if previous[index].time_s > now_s + 1e-3 and count < len(knots):
                    _store_knot(knots[count], previous[index].time_s, motion_in(previous[index]))
                    count += 1
            return _cut(knots[0:count], until_s)
    return 0


@routine
def _store_knot(knot: Knot, time_s: float, motion: Motion) -> None:
    clear_record(knot)
    knot.time_s = time_s
    store_motion(knot, motion)


@routine
def _cut(knots: Records[Knot], time_s: float) -> int:
    """Makes them end at that time, unless they end sooner. Returns how many are left."""
    last = len(knots) - 1
    if time_s < knots[last].time_s:
        while last > 1 and knots[last - 1].time_s >= time_s - 1e-3:
            last -= 1
        _store_knot(knots[last], time_s, motion_at(knots, time_s))
    return last + 1


@formula
def _write_leg(
    profiler: Profiler,
    goal: Goal,
    start: Motion,
    span_s: tuple[float, float],
    arrive_by_s: float,
    knots: Records[Knot],
) -> tuple[int, float]:
    """A turn onto the goal, and then the goal. Returns the knots' count, and the turn's end."""
    (start_s, end_s), near_q_ib = span_s, start.attitude
    turn = _turn_onto(profiler, goal, start, start_s)
    # The wheels' reserve may be spent on arriving in time. The limit on the rate has none.
    hurried_s = max(0.7 * turn.quickest_s, turn.at_top_rate_s)
    turn_s = max(hurried_s, min(turn.quickest_s, arrive_by_s - start_s))
    spacing_s = 4.0 if goal.primary.kind == _SITE or goal.secondary.kind >= 0 else 15.0
    spacing_s = min(spacing_s, 0.4 / max(abs(goal.spin_rad_s), 1e-9))
    spans = max(_KNOTS_IN_A_TURN, math.ceil(turn_s / spacing_s)) - 1
    start_survey(profiler.flips, start_s, min(end_s, start_s + len(knots) * spacing_s), near_q_ib)
    for index in range(len(knots)):
        elapsed_s = turn_s * min(index, spans) / spans + spacing_s * max(0, index - spans)
        wanted = _on_goal(profiler, goal, start_s + elapsed_s, near_q_ib)
        near_q_ib = wanted[1]
        motion = motion_through(
            (
                _off_goal(wanted[0], goal, turn, turn_s, elapsed_s - NUDGE_S),
                _off_goal(wanted[1], goal, turn, turn_s, elapsed_s),
                _off_goal(wanted[2], goal, turn, turn_s, elapsed_s + NUDGE_S),
            )
        )
        if index == 0:
            motion = Motion(start.attitude, start.rate_rad_s, motion.acceleration_rad_s2)
        _store_knot(knots[index], start_s + elapsed_s, motion)
        if start_s + elapsed_s >= end_s:
            return index + 1, start_s + turn_s
    return len(knots), start_s + turn_s


@routine
def _on_goal(profiler: Profiler, goal: Goal, time_s: float, near_q_ib: Quat) -> Nearby:
    """But for its spin."""
    wanted = attitudes_near(goal, profiler.track, time_s, near_q_ib)
    if goal.secondary.kind < 0:
        return wanted
    before, middle, after = eased(profiler.flips, goal, profiler.track, time_s, wanted)
    middle = _nearer(middle, near_q_ib)
    return _nearer(before, middle), middle, _nearer(after, middle)


@formula
def _nearer(q: Quat, near: Quat) -> Quat:
    return math.copysign(1.0, inner(q, near)) * q


@routine
def _off_goal(q_ib: Quat, goal: Goal, turn: _Turn, turn_s: float, elapsed_s: float) -> Quat:
    s = min(elapsed_s / turn_s, 1.0)
    left = (1.0 + 3.0 * s + 6.0 * s**2) * turn.offset_rad
    offset = (1.0 - s) ** 3 * (left + turn_s * s * (1.0 + 3.0 * s) * turn.slope_rad_s)
    spun = q_ib * from_rotation_vector(goal.spin_rad_s * elapsed_s * vec3(goal.primary.axis_b))
    return spun * from_rotation_vector(offset)


@routine
def _turn_onto(profiler: Profiler, goal: Goal, start: Motion, start_s: float) -> _Turn:
    """The quickest that keeps within a share of the wheels' limits."""
    axis_b, flips = vec3(goal.primary.axis_b), profiler.flips
    flips.most_rad_s = min(profiler.most_rad_s, 1.0 / _load(profiler.per_momentum, axis_b))
    flips.most_rad_s2 = 1.0 / _load(profiler.per_torque, axis_b)
    half_turn = _timed(profiler, math.pi * axis_b, ZERO, 0.0)
    flips.flip_s = min(half_turn.quickest_s, profiler.period_s / 4.0)
    start_survey(flips, start_s, start_s, start.attitude)
    before, middle, after = _on_goal(profiler, goal, start_s, start.attitude)
    spin = from_rotation_vector(NUDGE_S * goal.spin_rad_s * axis_b)
    before, after = before * conjugate(spin), after * spin
    step = from_rotation_vector(NUDGE_S * start.rate_rad_s)
    back = _logarithm(conjugate(before) * start.attitude * conjugate(step))
    ahead = _logarithm(conjugate(after) * start.attitude * step)
    own = after + -1.0 * before
    return _timed(
        profiler,
        _logarithm(conjugate(middle) * start.attitude),
        (ahead - back) / (2.0 * NUDGE_S),
        math.sqrt(inner(own, own)) / NUDGE_S,
    )


@routine
def _timed(profiler: Profiler, offset: Vec3, slope: Vec3, own_rad_s: float) -> _Turn:
    room_rad_s = max(profiler.most_rad_s - own_rad_s, 0.3 * profiler.most_rad_s)
    at_top_rate_s = 1.875 * norm(offset) / room_rad_s
    turning_s = max(
        profiler.shortest_s,
        math.sqrt(5.78 * _load(profiler.per_torque, offset)),
        1.875 * _load(profiler.per_momentum, offset),
        at_top_rate_s,
    )
    return _Turn(offset, slope, 4.0 * _load(profiler.per_torque, slope) + turning_s, at_top_rate_s)


@routine
def _load(rows: Array, motion: Vec3) -> float:
    """Of the wheel that it presses most."""
    load = 1e-300
    for wheel in range(MAX_WHEELS):
        load = max(load, abs(dot(vec3(rows[wheel]), motion)))
    return load


@routine
def _logarithm(q: Quat) -> Vec3:
    """Unlike `rotation_vector` it is smooth through half a turn."""
    sine = norm(vector_part(q))
    return (2.0 * math.atan2(sine, q.w) / sine if sine else 2.0) * vector_part(q)
