"""The flight software as a whole: the step, and the plans that are made beside it."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from flightsw.config import FlightConfig
from flightsw.control.allocation import prepare_allocator
from flightsw.guidance.course import SAMPLES_PER_ORBIT, PlanRequest
from flightsw.guidance.reference import holding
from flightsw.link.payloads import Command, Event, Mode, Sensors
from flightsw.link.waiting import in_background
from flightsw.math.quaternions import quat
from flightsw.math.records import Records, columns
from flightsw.math.vectors import vec3
from flightsw.models.craft import Craft, describe_craft, wheel_momentum_b_nms
from flightsw.models.orbit import period_s
from flightsw.planning import Plan, make_plan
from flightsw.step import FlightState

_PLANNING_LEAD_ORBITS = 0.25


class FlightComputer:
    """Before each step that is at or past `next_duty_tick`, its driver must call `attend`."""

    def __init__(
        self,
        config: FlightConfig,
        sensors: Records[Sensors],
        planner: Callable[[PlanRequest], Plan] = make_plan,
    ) -> None:
        self.sensors, self.command = sensors, Command.zeros()
        self.state = _first_state(config)
        self.reference = holding(
            quat(config.guidance.target_quaternion), config.guidance.goal == "orbital"
        )
        self.state[0].orbital_reference = self.reference.orbital
        self.next_duty_tick = 0 if config.closed_loop else math.inf
        self._config, self._planner = config, planner
        self._plans_made = 0
        self._period_s = math.nan
        self._pending: Future[Plan] | None = None

    def attend(
        self, tick: int, wait: Callable[[Future[Plan]], Plan] = Future.result
    ) -> list[Event]:
        """Ask for the next plan, or take it on. Both happen at ticks that are fixed in advance."""
        events = []
        while tick >= self.next_duty_tick:
            if self._pending is None:
                self._pending = in_background(self._planner, self.request())
                self.next_duty_tick = self._tick_at(self._plans_made)
            else:
                events += self._take_on(wait(self._pending))
                self._pending = None
                self._plans_made += 1
                self.next_duty_tick = self._tick_at(self._plans_made - _PLANNING_LEAD_ORBITS)
        return events

    def request(self) -> PlanRequest:
        """For the next plan, from what is known now."""
        sensors = self.sensors[0]
        position, velocity = vec3(sensors.position_i_m), vec3(sensors.velocity_i_m_s)
        if self._plans_made == 0:
            self._period_s = period_s(position, velocity)
        craft = Craft.zeros()
        columns(craft)[0] = self.state[0].craft
        return PlanRequest(
            self._config,
            craft,
            self._plans_made,
            self._next_start_s,
            self._period_s,
            float(sensors.time_s),
            position,
            velocity,
            wheel_momentum_b_nms(craft[0], sensors.wheel_speed_rad_s),
            self.reference if self._plans_made else None,
        )

    @property
    def _next_start_s(self) -> float:
        return self._tick_at(self._plans_made) * self._config.step_s

    def _tick_at(self, orbits: float) -> int:
        return math.ceil(orbits * self._period_s / self._config.step_s)

    def _take_on(self, plan: Plan) -> list[Event]:
        state, start_s = self.state[0], self._next_start_s
        self.reference = plan.reference
        state.orbital_reference = plan.reference.orbital
        state.air.start_s, state.air.spacing_s = start_s, self._period_s / SAMPLES_PER_ORBIT
        state.air.density_kg_m3 = plan.density_kg_m3
        if plan.gains is not None:
            state.law.attitude_gain_nm = plan.gains.attitude_gain_nm
            state.law.rate_gain_nms = plan.gains.rate_gain_nms
        return plan_events(plan, self._plans_made, start_s)


def plan_events(plan: Plan, number: int, start_s: float) -> list[Event]:
    common: dict[str, Any] = {"t_s": start_s, "number": number, **plan.details}
    events: list[Event] = [{"event": "plan", **common}]
    if plan.refusal is not None:
        events = [{"event": "plan_refused", "level": "warning", "reason": plan.refusal, **common}]
    if plan.gains is not None:
        events.append({"event": "gains", "t_s": start_s, **plan.gains._asdict()})
        if (radius := plan.gains.floquet_radius) is not None and radius >= 1.0:
            reason = f"the Floquet radius is {radius:.3g}: small errors grow from orbit to orbit"
            events.append(
                {"event": "unstable", "level": "warning", "t_s": start_s, "reason": reason}
            )
    return events


def _first_state(config: FlightConfig) -> Records[FlightState]:
    states = FlightState.zeros()
    state = states[0]
    describe_craft(
        state.craft, config.spacecraft, config.environment, config.magnetorquers, config.wheels
    )
    prepare_allocator(state.allocator, state.craft)
    state.step_s = config.step_s
    state.uses_wheels = config.actuator == "wheels"
    state.law.quaternion_form = config.quaternion_law
    state.mode = Mode.TRACK if config.closed_loop else Mode.IDLE
    if (torques := config.control.open_loop_wheel_torque_nm) is not None:
        state.mode = Mode.OPEN_LOOP
        state.open_loop_torque_nm[: len(torques)] = torques
        limits = state.craft.wheel_max_torque_nm
        state.open_loop_torque_nm = state.open_loop_torque_nm.clip(-limits, limits)
    return states
