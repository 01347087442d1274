"""The reference for wheels that span space: each goal's own motion, with smooth turns between.

A turn is made in the time of the goal that matters less. So it ends before a pass, a timed entry
or an entry of higher rank begins, and starts after such an entry has ended.
"""

import math
from typing import NamedTuple

from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.goals.table import DIRECTIONS
from flightsw.guidance.reference import Knot, motion_in, store_motion
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.memory import clear_record, routine
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.math.motion import Motion
from flightsw.math.vectors import ZERO, store
from flightsw.planning.goal_track import Track, entry_at, is_window, motion_at
from flightsw.planning.job import HORIZON_ORBITS, PlanKind, Planning, motion_at_start
from flightsw.planning.keep_out.course import stuck_at_s
from flightsw.planning.legs import Leg, Legs, lay_out_leg, motion_on_leg, on_goal, start_legs
from flightsw.planning.roll_flips import start_survey

_SEARCH_SPACING_S = 2.0
_MARGIN_S = 8.0
"""Covers that spacing, and some error of the orbit."""
_KNOTS_IN_A_TURN = 16
_MOST_TURNS = 128
_EARLIER_TRIES = 4
_RETRY_S = 120.0
_MOST_EFFORT = 300e6
"""No further leg is begun after this many instructions."""
_SITE = list(DIRECTIONS).index("site")


class Profiler(Record):
    turn_count: int
    turns_s: Array = shaped(_MOST_TURNS, 2)
    """The start and end of each of the last plan's."""
    was_barred: bool
    """Whether the last plan found no way round the cones, somewhere."""
    legs: Legs


class _Change(NamedTuple):
    """From one entry of the timeline to the next."""

    entry: int
    time_s: float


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
    job, outcome, legs, count = planning.job, planning.outcome, profiler.legs, 0
    clear_record(outcome)
    if not job.has_motion:
        profiler.turn_count = 0
        return
    start_legs(legs, planning)
    now_s, motion = job.start_s, motion_at_start(job)
    was_told = profiler.was_barred and not job.from_estimate
    if job.has_previous and not job.from_estimate:
        count = _keep_turn(profiler, previous, now_s, knots)
        now_s = knots[count - 1].time_s if count else now_s
        motion = motion_at(previous, now_s)
    profiler.turn_count, profiler.was_barred = 0, False
    end_s, was_held = job.start_s + HORIZON_ORBITS * legs.period_s, False
    entry, arrive_by_s = entry_at(timeline, legs.track, now_s), math.inf
    change = _next_change(timeline, legs.track, _Change(entry, now_s), end_s)
    while count < len(knots) - 2 and profiler.turn_count < _MOST_TURNS:
        span_s = now_s, max(change.time_s + _MARGIN_S, now_s + 1.0)
        leg = lay_out_leg(legs, timeline[entry], motion, span_s, arrive_by_s - now_s)
        arrival_s, is_barred = now_s + leg.turn_s, leg.is_held and was_held
        again_s = stuck_at_s(legs.course, arrival_s)
        if leg.is_interim:
            again_s = max(arrival_s, now_s + (_RETRY_S if is_barred else 1.0))
        room = knots[count : len(knots)]
        written = room[0 : _write_leg(legs, leg, motion, min(span_s[1], again_s), room)]
        coming, leave_s = _departure(legs, timeline, entry, change, written, end_s)
        until_s = min(leave_s, again_s)
        if until_s > now_s + 0.1:
            count += _cut(written, until_s)
            if arrive_by_s < math.inf:  # then it lasts until its entry has begun
                arrival_s = max(arrival_s, arrive_by_s + 2.0 * _MARGIN_S)
            store(profiler.turns_s[profiler.turn_count], (now_s, min(arrival_s, until_s)))
            if is_barred and not (was_told or profiler.was_barred):
                outcome.is_barred, outcome.barred_s = True, now_s
            profiler.turn_count, was_held = profiler.turn_count + 1, leg.is_held
            profiler.was_barred = profiler.was_barred or is_barred
            motion, now_s = motion_in(knots[count - 1]), knots[count - 1].time_s
        if leave_s <= again_s:
            if coming.time_s >= end_s:
                break
            is_owed = _comes_first(timeline, coming.entry, entry)
            entry, arrive_by_s = coming.entry, coming.time_s - _MARGIN_S if is_owed else math.inf
            change = _next_change(timeline, legs.track, coming, end_s)
        if legs.detours.effort > _MOST_EFFORT and now_s > job.start_s + _RETRY_S:
            break
    outcome.kind, outcome.knot_count = PlanKind.PROFILE.value, count
    if now_s < end_s - 1.0:
        outcome.lasts_s = (now_s - job.start_s) / 2.0


@routine
def _next_change(timeline: Records[Goal], track: Track, last: _Change, end_s: float) -> _Change:
    """At the end, if there is none before."""
    entry, time_s = last
    while entry == last.entry and time_s + _SEARCH_SPACING_S < end_s:
        time_s += _SEARCH_SPACING_S
        entry = entry_at(timeline, track, time_s)
    return _Change(entry, end_s if entry == last.entry else time_s)


@routine
def _comes_first(timeline: Records[Goal], entry: int, other: int) -> bool:
    """Whether a turn between the two is made in the other's time."""
    if is_window(timeline, entry) != is_window(timeline, other):
        return is_window(timeline, entry)
    return entry < other


@formula
def _departure(
    legs: Legs,
    timeline: Records[Goal],
    entry: int,
    change: _Change,
    knots: Records[Knot],
    end_s: float,
) -> tuple[_Change, float]:
    """Where to go next, and when. Entries are passed over if the one after needs their time."""
    coming, ahead = change, change
    leave_s = free_s = change.time_s + _MARGIN_S * (change.entry != entry)
    foremost = entry
    while ahead.time_s < min(end_s, change.time_s + legs.reach_s):
        if _comes_first(timeline, ahead.entry, foremost):
            after = _next_change(timeline, legs.track, ahead, end_s)
            span_s = ahead.time_s - _MARGIN_S, after.time_s + _MARGIN_S
            latest_s = _latest_start_s(legs, timeline[ahead.entry], knots, span_s, math.inf)
            if is_window(timeline, entry) and latest_s < free_s < span_s[0]:
                latest_s = _latest_start_s(legs, timeline[ahead.entry], knots, span_s, free_s)
            if latest_s <= leave_s:
                coming, leave_s = ahead, latest_s
            foremost, ahead = ahead.entry, after
        else:
            until_s = min(end_s, change.time_s + legs.reach_s)
            ahead = _next_change(timeline, legs.track, ahead, until_s)
    return coming, leave_s


@routine
def _latest_start_s(
    legs: Legs, goal: Goal, knots: Records[Knot], span_s: tuple[float, float], hurry_from_s: float
) -> float:
    """Of a turn from the knots that is on the goal when the span begins.

    Both move, so an earlier turn may be a longer one. It is at ease, unless a time is given from
    which it is to hurry.
    """
    (due_s, until_s), first_s, last_s = span_s, knots[0].time_s, knots[len(knots) - 1].time_s
    hurries = hurry_from_s < due_s
    start_s = hurry_from_s if hurries else max(first_s, due_s - 1.0)
    for attempt in range(_EARLIER_TRIES):
        from_s, within_s = min(start_s, last_s), due_s - start_s if attempt or hurries else math.inf
        leg = lay_out_leg(legs, goal, motion_at(knots, from_s), (from_s, until_s), within_s)
        more_s = _after_interim_s(legs, goal, leg)
        if leg.turn_s + more_s <= within_s < math.inf and (hurries or not leg.turn.cruises):
            break
        eased_s = max(leg.eased_s + more_s, within_s if attempt else 0.0)
        start_s = due_s - (1.02 * (leg.turn_s + more_s) if hurries else 1.1 * eased_s)
        if start_s <= first_s:
            break
    return start_s


@formula
def _after_interim_s(legs: Legs, goal: Goal, leg: Leg) -> float:
    """About how long the rest of the way takes."""
    if not leg.is_interim:
        return 0.0
    spin_up_s = legs.agility.shortest_s + 4.0 * abs(goal.spin_rad_s) / legs.flips.most_rad_s2
    return legs.reach_s / 2.0 if legs.goal.holds_attitude else spin_up_s


@formula
def _keep_turn(
    profiler: Profiler, previous: Records[Knot], now_s: float, knots: Records[Knot]
) -> int:
    """A turn that is under way is kept: begun anew, it would end late. Returns its knots' count."""
    for turn in range(profiler.turn_count):
        from_s, until_s = profiler.turns_s[turn, 0], profiler.turns_s[turn, 1]
        if from_s < now_s and now_s + 0.1 < until_s < now_s + profiler.legs.period_s / 4.0:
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
def _write_leg(legs: Legs, leg: Leg, start: Motion, end_s: float, knots: Records[Knot]) -> int:
    """Returns the knots' count."""
    goal, start_s, near_q_ib = legs.goal, leg.start_s, start.attitude
    spacing_s = 4.0 if goal.primary.kind == _SITE or goal.secondary.kind >= 0 else 15.0
    spacing_s = min(spacing_s, 0.4 / max(abs(goal.spin_rad_s), 1e-9))
    if legs.course.bends:
        spacing_s = min(spacing_s, legs.course.spacing_s / 2.0)
    least = _KNOTS_IN_A_TURN * (1 + (leg.turn.cruises or leg.turn.detour_rad != ZERO))
    spans = max(least, math.ceil(leg.turn_s / spacing_s)) - 1
    start_survey(legs.flips, start_s, min(end_s, start_s + len(knots) * spacing_s), near_q_ib)
    for index in range(len(knots)):
        elapsed_s = leg.turn_s * min(index, spans) / spans + spacing_s * max(0, index - spans)
        wanted = on_goal(legs, start_s + elapsed_s, near_q_ib)
        motion, near_q_ib = motion_on_leg(legs, leg, elapsed_s, wanted), wanted[1]
        if index == 0:
            motion = Motion(start.attitude, start.rate_rad_s, motion.acceleration_rad_s2)
        _store_knot(knots[index], start_s + elapsed_s, motion)
        if start_s + elapsed_s >= end_s:
            return index + 1
    return len(knots)
