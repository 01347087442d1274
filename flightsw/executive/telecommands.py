"""Obeying a telecommand: for each kind, a formula that carries it out or says why it cannot."""

from collections.abc import Callable
from enum import IntEnum

from flightsw.devices.catalog import FIRST_TORQUER, FIRST_WHEEL
from flightsw.environment.constants import EARTH_RADIUS_M, MU_M3_S2
from flightsw.estimation.orbit import carry_orbit, replace_orbit
from flightsw.estimation.state import shift_times
from flightsw.executive.plan_manager import (
    GoalsKind,
    Manager,
    goals_changed,
    mode_changed,
    orbit_changed,
    part_changed,
)
from flightsw.executive.state import FlightState
from flightsw.fdir.sensors import ShutOut, shut_out, take_back
from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.settings import LEAST_SECONDARY_SINE, MAX_TIMELINE
from flightsw.jit.dispatch import dispatcher
from flightsw.jit.kernel import formula
from flightsw.jit.memory import copy_record
from flightsw.jit.records import Records
from flightsw.math.vectors import ZERO, Vec3, cross, dot, norm, store, vec3
from flightsw.messages.frames import Mode
from flightsw.messages.telecommand import NO_MODE, Order, OrderKind
from flightsw.modes.conditions import actuators_suffice

MOST_ENTRIES = 32
"""Of the timeline on a board."""
_LONGEST_COAST_S = 2 * 86400.0


class Refusal(IntEnum):
    NONE = 0
    NO_FEEDBACK = 1
    NO_ATTITUDE = 2
    TOO_FEW_ACTUATORS = 3
    NO_SUCH_PART = 4
    NO_ORBIT = 5
    TOO_FAR_IN_TIME = 6
    TIMELINE_FULL = 7
    ALONG_BORESIGHT = 8
    TIMELINE_WITH_SLEWS = 9
    ONLY_HOLDS = 10


REFUSALS = {
    Refusal.NO_FEEDBACK: "there is no feedback control",
    Refusal.NO_ATTITUDE: "the attitude is not known",
    Refusal.TOO_FEW_ACTUATORS: "too few actuators work",
    Refusal.NO_SUCH_PART: "no such part is fitted",
    Refusal.NO_ORBIT: "its numbers make no orbit round the Earth",
    Refusal.TOO_FAR_IN_TIME: "its time is more than two days from the onboard clock's",
    Refusal.TIMELINE_FULL: f"the timeline is full: at most {MAX_TIMELINE} entries, "
    f"or {MOST_ENTRIES} on a board",
    Refusal.ALONG_BORESIGHT: "secondary.axis is along the boresight, so it fixes no turn",
    Refusal.TIMELINE_WITH_SLEWS: 'a timeline cannot go with goal = "slew" or "targets"',
    Refusal.ONLY_HOLDS: "these actuators, or this planner, "
    "hold an orbital or inertial attitude only",
}


@formula
def _change_goal(
    state: FlightState, manager: Manager, timeline: Records[Goal], order: Order
) -> int:
    """A conditional goal becomes the first entry of the timeline, and any other its last."""
    last, kept = manager.goal_count - 1, 0 if order.clears_timeline else manager.goal_count - 1
    adds, replaces = (
        order.has_goal and order.is_conditional,
        order.has_goal and not order.is_conditional,
    )
    default, boresight = (
        order.goal if replaces else timeline[last],
        vec3(timeline[last].primary.axis_b),
    )
    if replaces and not order.goal.borrows_boresight:
        boresight = vec3(order.goal.primary.axis_b)
    kind = (
        GoalsKind.ONE_ATTITUDE.value
        if default.holds_attitude and kept + adds == 0
        else GoalsKind.OTHERS.value
    )
    if manager.goals_kind == GoalsKind.MANEUVERS.value and not replaces:
        kind = GoalsKind.MANEUVERS.value
    fixes_roll = not order.has_goal or _fixes_roll(order.goal, boresight)
    for entry in range(kept):
        fixes_roll = fixes_roll and _fixes_roll(timeline[entry], boresight)
    if not state.closed_loop:
        return Refusal.NO_FEEDBACK.value
    if kept + adds >= len(timeline):
        return Refusal.TIMELINE_FULL.value
    if not fixes_roll:
        return Refusal.ALONG_BORESIGHT.value
    if adds and kind == GoalsKind.MANEUVERS.value:
        return Refusal.TIMELINE_WITH_SLEWS.value
    if manager.only_holds and kind != GoalsKind.ONE_ATTITUDE.value:
        return Refusal.ONLY_HOLDS.value
    manager.goal_count = kept + adds + 1
    if replaces or kept + adds != last:
        copy_record(timeline[kept + adds], default)
    for entry in range(kept if adds else -1, -1, -1):
        copy_record(timeline[entry], timeline[entry - 1] if entry else order.goal)
    for entry in range(manager.goal_count):
        if timeline[entry].borrows_boresight:
            store(timeline[entry].primary.axis_b, boresight)
    goals_changed(manager, state, timeline, kind)
    return Refusal.NONE.value


@formula
def _fixes_roll(goal: Goal, usual_boresight_b: Vec3) -> bool:
    """If it has a second axis."""
    first = usual_boresight_b if goal.borrows_boresight else vec3(goal.primary.axis_b)
    second = vec3(goal.secondary.axis_b)
    return second == ZERO or norm(cross(first, second)) >= LEAST_SECONDARY_SINE


@formula
def _force_mode(state: FlightState, manager: Manager, timeline: Records[Goal], order: Order) -> int:
    estimator, mode = state.estimator, order.mode
    if not state.closed_loop:
        return Refusal.NO_FEEDBACK.value
    if mode in (Mode.ACQUIRE.value, Mode.TRACK.value) and not estimator.estimate.attitude_known:
        return Refusal.NO_ATTITUDE.value
    if mode not in (NO_MODE, Mode.SAFE.value) and not actuators_suffice(
        state.actuators, estimator.nominal, estimator.fdir.availability
    ):
        return Refusal.TOO_FEW_ACTUATORS.value
    state.modes.forced = mode != NO_MODE
    if state.modes.forced:
        before, state.modes.current = state.modes.current, mode
        mode_changed(manager, state, timeline, before, mode)
    return Refusal.NONE.value


@formula
def _switch_parts(
    state: FlightState, manager: Manager, timeline: Records[Goal], order: Order
) -> int:
    if order.first_part >= FIRST_WHEEL and not state.closed_loop:
        return Refusal.NO_FEEDBACK.value
    refusal = Refusal.NO_SUCH_PART.value
    for part in range(order.first_part, order.first_part + order.part_count):
        if _is_fitted(state, part):
            refusal = Refusal.NONE.value
            if order.code == OrderKind.DISABLE.value:
                shut_out(state.estimator.fdir, part, ShutOut.COMMANDED)
            else:
                take_back(state.estimator.fdir, part)
            part_changed(manager, state, timeline, part)
    return refusal


@formula
def _is_fitted(state: FlightState, part: int) -> bool:
    """Ideal measurements come from no part."""
    craft, suite = state.estimator.nominal, state.estimator.suite
    if part >= FIRST_TORQUER:
        return part - FIRST_TORQUER < craft.coil_count
    if part >= FIRST_WHEEL:
        return part - FIRST_WHEEL < craft.wheel_count
    return bool(suite.length[part] > 0 and not suite.ideal)


@formula
def _upload_orbit(
    state: FlightState, manager: Manager, timeline: Records[Goal], order: Order
) -> int:
    estimator, position, velocity = (
        state.estimator,
        vec3(order.numbers[1:]),
        vec3(order.numbers[4:]),
    )
    age_s = estimator.estimate.time_s - order.numbers[0]
    if norm(position) < EARTH_RADIUS_M or dot(velocity, velocity) * norm(position) > 2 * MU_M3_S2:
        return Refusal.NO_ORBIT.value
    if abs(age_s) > _LONGEST_COAST_S:
        return Refusal.TOO_FAR_IN_TIME.value
    if not estimator.suite.ideal:  # which gives the position at each tick
        replace_orbit(estimator.navigator, position, velocity)
        carry_orbit(estimator.navigator, age_s, estimator.nominal.j2)
    orbit_changed(manager, state, 0.0)
    return Refusal.NONE.value


@formula
def _set_clock(state: FlightState, manager: Manager, timeline: Records[Goal], order: Order) -> int:
    """The clock runs on untouched, and its error is taken off each reading of it."""
    estimator = state.estimator
    jump_s = estimator.clock_ahead_s - order.numbers[0]
    if abs(jump_s) > _LONGEST_COAST_S:
        return Refusal.TOO_FAR_IN_TIME.value
    estimator.clock_ahead_s = order.numbers[0]
    shift_times(estimator, jump_s)
    orbit_changed(manager, state, jump_s)
    return Refusal.NONE.value


_FORMULAS = {
    OrderKind.GOAL: _change_goal,
    OrderKind.MODE: _force_mode,
    OrderKind.ENABLE: _switch_parts,
    OrderKind.DISABLE: _switch_parts,
    OrderKind.UPLOAD_ORBIT: _upload_orbit,
    OrderKind.SET_CLOCK: _set_clock,
}
_carry_out: Callable[[int, FlightState, Manager, Records[Goal], Order], int] = dispatcher(
    [_FORMULAS[kind] for kind in OrderKind]
)


@formula
def obey(state: FlightState, manager: Manager, timeline: Records[Goal], order: Order) -> int:
    """Once this tick's estimate is made. `timeline` has room to spare. Returns a `Refusal`."""
    return _carry_out(order.code, state, manager, timeline, order)
