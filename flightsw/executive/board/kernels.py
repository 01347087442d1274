"""A board's two entry points: the tick, and the background task that makes its plans."""

import math

from flightsw.executive.board.records import (
    BoardEvent,
    Executive,
    Planner,
    PlannerStage,
    TickStatus,
)
from flightsw.executive.plan_manager import follow_events, plan_taken, track_plan
from flightsw.executive.plan_requests import ask_for_plan
from flightsw.executive.scheduler import asks, is_due, turns_late
from flightsw.executive.state import FlightState, Stage
from flightsw.executive.step import flight_step
from flightsw.executive.telecommands import obey
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.memory import clear_record, copy_record, fence, routine
from flightsw.jit.records import Records
from flightsw.math.quaternions import quat
from flightsw.math.vectors import store, vec3
from flightsw.messages.events import EventBuffer, log_numbers
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.messages.stages import ActuatorSet, Tracker
from flightsw.messages.telecommand import Order
from flightsw.planning.gains.wheels import wheel_gains
from flightsw.planning.job import (
    Flaw,
    Method,
    Obstacle,
    Outcome,
    PlanKind,
    Planning,
    flaw_in,
    foresee_surroundings,
)
from flightsw.planning.profile import plan_profile
from flightsw.planning.review import Review, review_goals
from flightsw.planning.trackers import tracker_for
from flightsw.planning.trajectory.planner import plan_trajectory
from flightsw.planning.trajectory.workspace import Workspace


@kernel
def board_tick(
    states: Records[FlightState],
    executives: Records[Executive],
    planners: Records[Planner],
    works: Records[Workspace],
    sensors: Records[SensorFrame],
    commands: Records[ActuatorCommand],
    orders: Records[Order],
) -> int:
    """Returns a `TickStatus`. The tick's events are in the state's buffer until the next tick."""
    state, executive, planner = states[0], executives[0], planners[0]
    manager, events, timeline = executive.manager, state.event_buffer, executive.timeline[:]
    if not executive.has_ticked:
        executive.has_ticked, executive.first_time_s = True, sensors[0].time_s
    tick = round((sensors[0].time_s - executive.first_time_s) / state.step_s)
    if state.stage == Stage.START.value:
        events.count = 0
        if len(orders) or tick >= manager.schedule.due_tick:
            state.pause_at = Stage.ESTIMATED.value
            _step(states, executive, sensors, commands)
            state.pause_at = Stage.START.value
            _obey_all(state, executive, orders)
            if asks(manager.schedule, tick):
                ask_for_plan(manager, state, timeline, tick)
                executive.is_handed_over = False
    _hand_over(executive, planner)
    if state.stage == Stage.ESTIMATED.value:
        if is_due(manager.schedule, tick):
            if executive.is_handed_over and planner.stage == PlannerStage.DONE.value:
                fence()
                _take_on(state, executive, planner.planning[0], works[0], tick)
                _log_warnings(events, planner.planning[0].outcome, planner.review[0])
            elif executive.lockstep:
                return TickStatus.PLAN_DUE.value
        if turns_late(manager.schedule, tick):
            log_numbers(events, BoardEvent.PLAN_LATE.value, 0, 0)
    _step(states, executive, sensors, commands)
    return TickStatus.DONE.value


@kernel
def board_plan(
    executives: Records[Executive], planners: Records[Planner], works: Records[Workspace]
) -> bool:
    """Makes the plan that is asked for, if there is one. A tick may interrupt it anywhere."""
    planner, shared = planners[0], works[0].shared
    if planner.stage != PlannerStage.ASKED.value:
        return False
    fence()
    plannings, timeline = planner.planning[:], planner.timeline[0 : planner.goal_count]
    # A tick changes these knots only when it no longer wants this plan.
    previous, knots = executives[0].knots[0 : planner.previous_count], shared.result.knots[:]
    method, outcome = plannings[0].job.method, plannings[0].outcome
    foresee_surroundings(plannings, shared.world[:])
    if method != planner.last_method:
        _forget_plans(planner)
    planner.last_method = method
    if method == Method.TRAJECTORY.value:
        plan_trajectory(plannings, planner.trajectory[:], works, timeline, previous)
    elif method == Method.PROFILE.value:
        plan_profile(plannings, planner.profiler[:], timeline, previous, knots)
    else:
        clear_record(outcome)
        outcome.kind = PlanKind.GOAL.value
    review_goals(plannings, planner.review[:], timeline, previous)
    outcome.flaw = outcome.flaw or flaw_in(knots[0 : outcome.knot_count])
    if outcome.flaw != Flaw.NONE.value:
        _forget_plans(planner)
    fence()
    planner.stage = PlannerStage.DONE.value
    return True


@routine
def _forget_plans(planner: Planner) -> None:
    clear_record(planner.trajectory[0])
    clear_record(planner.profiler[0])


@routine
def _step(
    states: Records[FlightState],
    executive: Executive,
    sensors: Records[SensorFrame],
    commands: Records[ActuatorCommand],
) -> None:
    state, manager, first = states[0], executive.manager, states[0].event_buffer.count
    if not manager.has_plan:
        _hold_goal(executive)
    flight_step(states, sensors, commands, executive.knots[0 : executive.knot_count])
    follow_events(manager, state, executive.timeline[:], first)


@formula
def _obey_all(state: FlightState, executive: Executive, orders: Records[Order]) -> None:
    for index in range(len(orders)):
        before = state.modes.current
        refusal = obey(state, executive.manager, executive.timeline[:], orders[index])
        log_numbers(state.event_buffer, BoardEvent.COMMAND.value, orders[index].tag, refusal)
        if state.modes.current != before:
            code = BoardEvent.MODE_COMMANDED.value
            log_numbers(state.event_buffer, code, state.modes.current, before)


@formula
def _hand_over(executive: Executive, planner: Planner) -> None:
    """A plan that is no longer wanted runs to its end first."""
    manager = executive.manager
    waiting = manager.schedule.is_pending and not executive.is_handed_over
    if waiting and planner.stage != PlannerStage.ASKED.value:
        fence()
        copy_record(planner.planning[0].job, manager.job)
        planner.goal_count, planner.previous_count = manager.goal_count, executive.knot_count
        for entry in range(manager.goal_count):
            copy_record(planner.timeline[entry], executive.timeline[entry])
        fence()
        planner.stage, executive.is_handed_over = PlannerStage.ASKED.value, True


@formula
def _take_on(
    state: FlightState, executive: Executive, planning: Planning, work: Workspace, tick: int
) -> None:
    manager, job, outcome, result = (
        executive.manager,
        planning.job,
        planning.outcome,
        work.shared.result,
    )
    table, is_sound = state.estimator.environment_table, outcome.flaw == Flaw.NONE.value
    if not job.keeps_table or table.start_s != planning.table.start_s:
        copy_record(table, planning.table)
    if state.actuators == ActuatorSet.WHEELS.value and state.closed_loop and not job.has_previous:
        gains = wheel_gains(job.craft, planning.settings.wheel_latency_s, executive.given_gains)
        state.law.attitude_gain_nm, state.law.rate_gain_nms = gains
    if is_sound:
        tracker = tracker_for(outcome.kind)
        track_plan(manager, state, tracker, vec3(outcome.spin_axis_b), outcome.spin_rad_s)
        if tracker == Tracker.TRAJECTORY.value:
            copy_record(state.trajectory, result.schedule)
        for index in range(outcome.knot_count):
            copy_record(executive.knots[index], result.knots[index])
        executive.knot_count = outcome.knot_count
    if executive.knot_count == 0 or not (is_sound or manager.has_plan):
        _hold_goal(executive)
    end_s = executive.knots[executive.knot_count - 1].time_s
    plan_taken(manager, state, tick, end_s, outcome.lasts_s if is_sound else 0.0)
    if state.closed_loop:
        _log_plan(state.event_buffer, planning)


@formula
def _log_plan(events: EventBuffer, planning: Planning) -> None:
    job, outcome, detail = planning.job, planning.outcome, planning.job.method
    if outcome.flaw != Flaw.NONE.value:
        log_numbers(events, BoardEvent.PLAN_REFUSED.value, job.number, outcome.flaw)
        return
    if outcome.kind in (PlanKind.SEARCH.value, PlanKind.REFRESH.value):
        detail = round(1e3 * min(outcome.cost, 1e12))
    log_numbers(events, BoardEvent.PLAN.value + outcome.kind, job.number, detail)
    if outcome.obstacle != Obstacle.NONE.value:
        off_deg = round(math.degrees(outcome.mean_error_rad))
        log_numbers(events, BoardEvent.CANNOT_HOLD.value, outcome.obstacle, off_deg)


@formula
def _log_warnings(events: EventBuffer, outcome: Outcome, review: Review) -> None:
    is_sound = outcome.flaw == Flaw.NONE.value
    for notice in range(review.count if is_sound else 0):
        row = review.notices[notice]
        log_numbers(events, BoardEvent.NOTICE.value + row[0], row[1], row[2])
    if is_sound and outcome.is_barred:
        log_numbers(events, BoardEvent.NO_CLEAR_PATH.value, int(outcome.barred_s), 0)


@routine
def _hold_goal(executive: Executive) -> None:
    goal, knot = executive.timeline[executive.manager.goal_count - 1], executive.knots[0]
    clear_record(knot)
    store(knot.attitude, quat(goal.target))
    knot.orbital, executive.knot_count = goal.in_lvlh, 1
