"""When plans are asked for, and when they take effect: always at ticks fixed in advance."""

import math

from flightsw.jit.kernel import formula
from flightsw.jit.records import Record

_LEAD_ORBITS = 1 / 8
_REVIEW_ORBITS = 1 / 24


class Schedule(Record):
    """A plan starts with each orbit. In between, reviews may ask for one early."""

    ticks_per_orbit: float
    reviews: bool
    first_has_lead: bool
    """Otherwise the first tick waits for its plan."""

    number: int
    """Of the next plan."""
    due_tick: int
    """Nothing is to be done before it."""
    ask_tick: int
    start_tick: int
    is_urgent: bool
    urgent_lead: int
    is_pending: bool
    """Whether a plan has been asked for, and is still wanted."""
    was_late: bool


@formula
def plan_soon(schedule: Schedule, lead_ticks: int) -> None:
    """In place of any plan that is under way. The lead counts from the next tick to be served."""
    schedule.is_pending, schedule.is_urgent = False, True
    schedule.due_tick = schedule.ask_tick = 0
    schedule.urgent_lead = lead_ticks if schedule.number or schedule.first_has_lead else 0


@formula
def is_review(schedule: Schedule, tick: int) -> bool:
    return not schedule.is_pending and schedule.due_tick <= tick < schedule.ask_tick


@formula
def asks(schedule: Schedule, tick: int) -> bool:
    """Whether a plan is to be asked for at this tick."""
    if is_review(schedule, tick):
        _rest(schedule, tick)
    if schedule.is_pending or tick < schedule.ask_tick:
        return False
    if schedule.is_urgent:
        schedule.start_tick = tick + schedule.urgent_lead
    schedule.start_tick = max(schedule.start_tick, tick)
    schedule.is_pending, schedule.is_urgent, schedule.due_tick = True, False, schedule.start_tick
    return True


@formula
def is_due(schedule: Schedule, tick: int) -> bool:
    return schedule.is_pending and tick >= schedule.start_tick


@formula
def turns_late(schedule: Schedule, tick: int) -> bool:
    """Only at the first tick at which a plan is missed."""
    was_late, schedule.was_late = schedule.was_late, is_due(schedule, tick)
    return schedule.was_late and not was_late


@formula
def note_plan(schedule: Schedule, tick: int, lasts_ticks: int, lead_ticks: int) -> None:
    """One has taken effect. With no `lasts_ticks`, it stays until the next orbit."""
    start_tick = schedule.start_tick + lasts_ticks
    if lasts_ticks == 0:
        start_tick = ticks_in(schedule, math.floor((tick + 0.5) / schedule.ticks_per_orbit) + 1.0)
        lead_ticks = ticks_in(schedule, _LEAD_ORBITS)
    schedule.is_pending, schedule.number = False, schedule.number + 1
    schedule.start_tick = max(tick + 1, start_tick)
    schedule.ask_tick = max(tick + 1, schedule.start_tick - lead_ticks)
    _rest(schedule, tick)


@formula
def ticks_in(schedule: Schedule, orbits: float) -> int:
    return math.ceil(orbits * schedule.ticks_per_orbit)


@formula
def _rest(schedule: Schedule, tick: int) -> None:
    review_tick = tick + ticks_in(schedule, _REVIEW_ORBITS)
    schedule.due_tick = (
        min(schedule.ask_tick, review_tick) if schedule.reviews else schedule.ask_tick
    )
