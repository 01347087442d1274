"""The plan in force: choosing its planner, planning again, and loading it into the step."""

import math
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from flightsw.config import FlightConfig
from flightsw.control.spin import prepare_spin
from flightsw.devices.catalog import TORQUERS, WHEELS
from flightsw.devices.effectiveness import gram_of, rank_of
from flightsw.estimation.state import conditions_now
from flightsw.executive.events import plan_events
from flightsw.executive.initial_state import prepare_sun_safe, prepare_thresholds
from flightsw.executive.plan_requests import RequestMaker
from flightsw.executive.scheduler import Schedule, Waiter
from flightsw.executive.state import FlightState
from flightsw.executive.threads import in_background
from flightsw.guidance.reference import Reference, inertial_reference
from flightsw.guidance.settings import Guidance
from flightsw.jit.records import copy_of
from flightsw.math.quaternions import conjugate, quat, rotation_angle
from flightsw.math.vectors import norm, vec3
from flightsw.messages.events import Event
from flightsw.messages.frames import Mode
from flightsw.messages.stages import ActuatorSet, Availability, Tracker
from flightsw.modes.table import MODE_LAWS, LawFamily
from flightsw.planning.forecast import tabulate_horizon
from flightsw.planning.plan import Plan, is_outdated, make_plan
from flightsw.planning.planners import PLANNERS
from flightsw.planning.request import PlanRequest, goal_reference

PlanStarter = Callable[[PlanRequest], Future[Plan]]
_LARGE_TURN_RAD = math.radians(30.0)


def plan_in_background(request: PlanRequest) -> Future[Plan]:
    return in_background(make_plan, request)


def plan_at_once(request: PlanRequest) -> Future[Plan]:
    plan: Future[Plan] = Future()
    plan.set_result(make_plan(request))
    return plan


class PlanManager:
    def __init__(self, config: FlightConfig, state: FlightState, planner: PlanStarter) -> None:
        self.config = config
        """With the goals, the actuators and the planner that hold now."""
        self.plan: Plan | None = None
        self.reference: Reference = goal_reference(config)
        self.schedule = Schedule(
            config, lambda *when: planner(self.request(*when)), self._is_outdated
        )
        self._state, self._requests = state, RequestMaker(config, state)
        self._was_late = self._from_estimate = False
        self._configured, self._actuators = config, int(state.actuators)

    def service(self, tick: int, wait: Waiter) -> list[Event]:
        events = []
        if (plan := self.schedule.service(tick, wait)) is not None:
            self._take_on(plan)
            events += plan_events(plan)
        late = self.schedule.is_late(tick)
        if late and not self._was_late:
            reason = "it is not ready; the old reference goes on until it is"
            events.append({"event": "plan_late", "level": "warning", "reason": reason})
        self._was_late = late
        return events

    def request(self, number: int, start_s: float) -> PlanRequest:
        if self.plan is None or self._from_estimate:
            self._choose_planner()
        return self._requests.make(self.config, number, start_s, self.plan, self._from_estimate)

    def follow_actuators(self, tick: int) -> None:
        """Plan for those that the step has turned to: the coils too, or the wheels alone again."""
        state = self._state
        if state.actuators == self._actuators:
            return
        self._actuators = int(state.actuators)
        config = self._configured.model_copy(update={"guidance": self.config.guidance})
        if state.actuators == ActuatorSet.ALL:
            config = _without_dead_wheels(config, state.estimator.fdir.availability)
        self._reconfigure(config)
        self._requests.call_off_imaging(float(state.estimator.estimate.time_s))
        self.reference, self.plan = goal_reference(config), None
        if PLANNERS[config.planner].starts_from_estimate:
            state.tracker = Tracker.WAITING
            self._replan(tick)
        else:
            state.tracker = Tracker.FEEDBACK
            self.schedule.plan_soon(tick, PLANNERS[config.planner].lead_s)

    def mode_changed(self, old: int, new: int, tick: int) -> None:
        """Plan again when pointing begins anew."""
        state = self._state
        resting = MODE_LAWS[Mode(old)] in (LawFamily.DAMPING, LawFamily.SAFE)
        begins = resting and MODE_LAWS[Mode(new)] == LawFamily.POINTING
        if begins and (tick > 1 or state.tracker == Tracker.WAITING):
            self._choose_planner()
            if PLANNERS[self.config.planner].starts_from_estimate:
                state.tracker = Tracker.WAITING
                self._requests.call_off_imaging(float(state.estimator.estimate.time_s))
                self._replan(tick)

    def part_changed(self, part: int, tick: int) -> None:
        """Plan again when an actuator that the plan counts on has failed or recovered."""
        now_s = float(self._state.estimator.estimate.time_s)
        if self._state.actuators == ActuatorSet.WHEELS:
            under_way = self._from_estimate or self.reference.knots[-1].time_s > now_s
            counted_on = part in WHEELS and under_way
        else:
            counted_on = part in WHEELS or part in TORQUERS
        if counted_on:
            self._choose_planner()
            if PLANNERS[self.config.planner].starts_from_estimate:
                self._requests.call_off_imaging(now_s)
                self._replan(tick)

    def orbit_changed(self, tick: int) -> None:
        """Plan again when the ground has moved the orbit or the clock."""
        estimator = self._state.estimator
        now, now_s = conditions_now(estimator), float(estimator.estimate.time_s)
        table = tabulate_horizon(self.config, now_s, now_s, now.position_i_m, now.velocity_i_m_s)
        estimator.environment_table = table[0]
        self.plan = self.plan and self.plan._replace(environment_table=table)
        ended = self.config.guidance.maneuvers and self.reference.knots[-1].time_s <= now_s
        if PLANNERS[self.config.planner].starts_from_estimate and not ended:
            self._requests.call_off_imaging(now_s)
            self._replan(tick)
        else:
            self.schedule.plan_soon(tick)

    def change_goals(self, guidance: Guidance, tick: int) -> None:
        """A planner that starts from the estimate flies its old plan until the new one is made."""
        before, state = self.config.planner, self._state
        self._reconfigure(self.config.model_copy(update={"guidance": guidance}))
        self._choose_planner()
        state.lqr.ready, after = False, self.config.planner
        if after != before or not PLANNERS[after].waits:
            self.reference, self.plan = goal_reference(self.config), None
            state.tracker = Tracker.WAITING if PLANNERS[after].waits else Tracker.FEEDBACK
        if PLANNERS[after].waits:
            self._replan(tick)
        else:
            self.schedule.plan_soon(tick)

    def _replan(self, tick: int) -> None:
        self._from_estimate = True
        self.schedule.plan_soon(tick, PLANNERS[self.config.planner].lead_s)

    def _choose_planner(self) -> None:
        """The planner that holds an attitude does better near it, on coils that span three axes."""
        config, estimator = self.config, self._state.estimator
        if config.planner == "peak" and config.may_plan_turns and estimator.estimate.attitude_known:
            craft, available = estimator.nominal, estimator.fdir.availability
            coil_rank = rank_of(gram_of(craft.coil_axis_b, craft.coil_count, available.coils))
            if coil_rank < 3 or self._is_far_from_goal():
                self._reconfigure(config.changed_to(guidance={"planner": "trajectory"}))
                self._state.tracker = Tracker.WAITING

    def _is_far_from_goal(self) -> bool:
        estimator, goal = self._state.estimator, goal_reference(self.config)
        wanted = inertial_reference(goal.knots, 0.0, conditions_now(estimator), False, 0.0)
        off_rad = rotation_angle(conjugate(wanted.attitude) * quat(estimator.estimate.q_ib))
        rate_rad_s = norm(vec3(estimator.estimate.rate_b_rad_s))
        return off_rad > _LARGE_TURN_RAD or rate_rad_s > self._state.thresholds.calm_rad_s / 2

    def _reconfigure(self, config: FlightConfig) -> None:
        self.config = config
        prepare_thresholds(self._state.thresholds, config, self._state.estimator.nominal)
        prepare_sun_safe(self._state, config)

    def _is_outdated(self, plan: Plan) -> bool:
        estimator = self._state.estimator
        tracking = self._state.modes.current == Mode.TRACK
        return tracking and is_outdated(
            plan, copy_of(estimator.mekf.craft), estimator.estimate.time_s
        )

    def _take_on(self, plan: Plan) -> None:
        state, planned = self._state, plan.planned
        self.reference, self.plan = plan.reference, plan
        self._requests.note_imaging(plan)
        state.estimator.environment_table = plan.environment_table[0]
        if plan.matrix_gain is not None:
            state.lqr = plan.matrix_gain[0]
        for name, gain in plan.gains._asdict().items() if plan.gains else ():
            if name != "floquet_radius":
                setattr(state.law, name, gain)
        if planned is not None:
            state.tracker, self._from_estimate = planned.tracker, False
            if planned.schedule is not None:
                state.trajectory = planned.schedule[0]
            if planned.spin is not None:
                prepare_spin(state.spin, *planned.spin, plan.request.mean_motion_rad_s)


def _without_dead_wheels(config: FlightConfig, available: Availability) -> FlightConfig:
    """For the choice of actuators and planner, which goes by the axes that are left."""
    assert config.wheels is not None
    working = available.wheels[: len(config.wheels.axes), None] > 0
    axes = (np.array(config.wheels.axes) * working).tolist()
    return config.changed_to(wheels={"axes": axes}, control={"actuator": "all"})
