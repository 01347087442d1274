"""The plan manager's hands on the host: it starts each plan, and loads it into the step."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from flightsw.config import FlightConfig
from flightsw.environment.orbit import coast
from flightsw.executive.events import LATE_EVENT, plan_events
from flightsw.executive.plan_manager import Variant, plan_taken, policy_of, track_plan
from flightsw.executive.plan_requests import ask_for_plan, fill_job
from flightsw.executive.policies import config_in, initial_manager
from flightsw.executive.scheduler import asks, is_due, is_review, plan_soon, turns_late
from flightsw.executive.state import FlightState
from flightsw.executive.threads import in_background
from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.reference import Reference
from flightsw.guidance.settings import MAX_TIMELINE, Guidance
from flightsw.guidance.timeline import timeline_of
from flightsw.jit.records import columns, copy_of
from flightsw.math.vectors import ZERO, Vec3, norm, vec3
from flightsw.messages.events import Event
from flightsw.messages.frames import Mode
from flightsw.planning.plan import Plan, is_outdated, make_plan
from flightsw.planning.planners import PLANNERS
from flightsw.planning.request import PlanRequest, goal_reference, request_for

PlanStarter = Callable[[PlanRequest], Future[Plan]]
Waiter = Callable[[Future[Plan]], Plan | None]
"""In real time it gives None for a plan that is not ready."""
_ANCHOR_TOLERANCE_M = 20e3


def plan_in_background(request: PlanRequest) -> Future[Plan]:
    return in_background(make_plan, request)


def plan_at_once(request: PlanRequest) -> Future[Plan]:
    plan: Future[Plan] = Future()
    plan.set_result(make_plan(request))
    return plan


class HostPlans:
    def __init__(self, config: FlightConfig, state: FlightState, planner: PlanStarter) -> None:
        self.config = self._usual = config
        """With the goals, the actuators and the planner that hold now."""
        self.manager = initial_manager(config)[0]
        self.schedule, self.timeline = self.manager.schedule, Goal.zeros(MAX_TIMELINE + 1)
        columns(self.timeline)[: self.manager.goal_count] = timeline_of(
            config.guidance, config.epoch
        )
        self.plan: Plan | None = None
        self.reference: Reference = goal_reference(config)
        self._state, self._start, self._variant = state, planner, int(Variant.USUAL)
        self._pending: Future[Plan] | None = None
        self._imaged_until_s = dict[int, float]()
        self._anchor = 0.0, vec3(config.orbit.position_m), vec3(config.orbit.velocity_m_s)

    def service(self, tick: int, wait: Waiter) -> list[Event]:
        manager, schedule, events = self.manager, self.schedule, []
        if is_review(schedule, tick) and self._is_outdated():
            plan_soon(schedule, policy_of(manager).soon_ticks)
        if asks(schedule, tick):
            ask_for_plan(manager, self._state, self.timeline, tick)
            self._pending = self._start(self._request())
        if is_due(schedule, tick) and self._pending and (plan := wait(self._pending)):
            self._take_on(plan, tick)
            events = plan_events(plan)
        return [*events, LATE_EVENT] if turns_late(schedule, tick) else events

    def request(self, start_s: float) -> PlanRequest:
        """What would be asked now."""
        fill_job(self.manager, self._state, self.timeline, start_s)
        return self._request()

    def finished_plan(self) -> Plan | None:
        """One that is made, but has not taken effect yet."""
        pending = self._pending if self.schedule.is_pending else None
        return pending.result() if pending and pending.done() else None

    def follow_manager(self, guidance: Guidance | None = None) -> None:
        """After its formulas have run; with the goals, if a telecommand has changed them."""
        manager = self.manager
        if guidance:
            self._usual = self._usual.model_copy(update={"guidance": guidance})
        if guidance or manager.variant != self._variant:
            self.config, self._variant = config_in(manager.variant, self._usual), manager.variant
        if not manager.has_plan:
            self.reference, self.plan = goal_reference(self.config), None
        self._imaged_until_s = {
            target: end_s
            for target, end_s in self._imaged_until_s.items()
            if end_s < manager.called_off_s
        }
        manager.called_off_s = math.inf

    def _request(self) -> PlanRequest:
        self.follow_manager()
        job, plan = self.manager.job, self.plan
        request = self._anchored(request_for(job, self.config))._replace(
            imaged=frozenset(self._imaged_until_s), previous=plan.reference if plan else None
        )
        if not PLANNERS[self.config.planner].starts_from_estimate:
            return request
        return request._replace(
            memory=plan.planned.memory if plan and plan.planned else None,
            table=plan.environment_table if plan and job.keeps_table else None,
            timeline=columns(self.timeline)[: self.manager.goal_count].copy(),
        )

    def _anchored(self, request: PlanRequest) -> PlanRequest:
        """The published method plans on the nominal orbit, for as long as the craft is near it.

        Its plans are then the same for every truth, and an analysis needs to make them only once.
        """
        config = self.config
        if config.guidance.planner == "published" and not self._state.estimator.uses_filter:
            position, velocity = _coasted(*self._anchor, request.known_at_s, config.environment.j2)
            if norm(position - request.position_i_m) < _ANCHOR_TOLERANCE_M:
                request = request._replace(position_i_m=position, velocity_i_m_s=velocity)
        self._anchor = request.known_at_s, request.position_i_m, request.velocity_i_m_s
        return request

    def _is_outdated(self) -> bool:
        estimator = self._state.estimator
        if self.plan is None or self._state.modes.current != Mode.TRACK:
            return False
        return is_outdated(self.plan, copy_of(estimator.mekf.craft), estimator.estimate.time_s)

    def _take_on(self, plan: Plan, tick: int) -> None:
        state, planned = self._state, plan.planned
        self.reference, self.plan, self._pending = plan.reference, plan, None
        self._imaged_until_s |= {
            event["target"]: event["start_s"] + event["duration_s"]
            for event in plan.events
            if event["event"] == "imaging"
        }
        state.estimator.environment_table = plan.environment_table[0]
        if plan.matrix_gain is not None:
            state.lqr = plan.matrix_gain[0]
        for name, gain in plan.gains._asdict().items() if plan.gains else ():
            if name != "floquet_radius":
                setattr(state.law, name, gain)
        if planned is not None:
            track_plan(self.manager, state, planned.tracker, *planned.spin or (ZERO, 0.0))
            if planned.schedule is not None:
                state.trajectory = planned.schedule[0]
        lasts_s = (planned and planned.lasts_s) or 0.0
        plan_taken(self.manager, state, tick, plan.reference.knots[-1].time_s, lasts_s)


@functools.lru_cache(maxsize=64)
def _coasted(
    from_s: float, position_i_m: Vec3, velocity_i_m_s: Vec3, to_s: float, j2: bool
) -> tuple[Vec3, Vec3]:
    position, velocity = coast(position_i_m, velocity_i_m_s, np.array([from_s, to_s]), j2)[:, -1]
    return vec3(position), vec3(velocity)
