"""The flight software as a whole: the step, and the plans and telecommands handled beside it."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from pydantic import ValidationError

from flightsw.config import FlightConfig
from flightsw.control.plugin import PluginLaw
from flightsw.devices.catalog import part_names
from flightsw.estimation.state import believed_vehicle
from flightsw.executive.events import logged_event, mode_event
from flightsw.executive.initial_state import initial_state
from flightsw.executive.plan_manager import PlanManager, PlanStarter, plan_in_background
from flightsw.executive.scheduler import Waiter
from flightsw.executive.state import Stage
from flightsw.executive.step import flight_step
from flightsw.executive.telecommands import (
    REFUSALS,
    Refusal,
    obey,
    objection_to_goal,
    refusal_event,
)
from flightsw.guidance.reference import Knot
from flightsw.jit.kernel import bind
from flightsw.jit.records import Records
from flightsw.messages.events import Event, EventCode
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.messages.telecommand import OrderKind, Uplinked
from flightsw.modes.table import TRANSITIONS


class FlightComputer:
    """For each tick a driver fills `sensors`, then calls `step(plans.reference.knots)`.

    Before that it calls `service`, if there are telecommands or `plans.schedule.due_tick` has
    come. After it, if it returned true, the driver calls `take_events`.
    """

    def __init__(
        self,
        config: FlightConfig,
        sensors: Records[SensorFrame],
        planner: PlanStarter = plan_in_background,
    ) -> None:
        self.sensors, self.command = sensors, ActuatorCommand.zeros()
        self.state = initial_state(config)
        self._state, self._step_s = self.state[0], config.step_s
        self.plans = PlanManager(config, self._state, planner)
        self.step = bind(
            flight_step, self.state, sensors, self.command, then=(self.plans.reference.knots,)
        )
        if config.plugins.law:
            self._plug_in(config.plugins.law)
        self._part_names = part_names(config.magnetorquers)

    def service(
        self, tick: int, telecommands: Sequence[Any] = (), wait: Waiter = Future.result
    ) -> list[Event]:
        self.observe()
        events = self.take_events()
        for telecommand in telecommands:
            events += self._stamped(self._execute(telecommand, tick))
        return events + self._stamped(self.plans.service(tick, wait))

    def observe(self) -> None:
        """The first half of the step, so that plans and telecommands see this tick's estimate."""
        self._state.pause_at = Stage.ESTIMATED
        self.step(self.plans.reference.knots)
        self._state.pause_at = Stage.START

    def take_events(self) -> list[Event]:
        """Those that the step has logged. Some bring a new plan at the next tick."""
        event_buffer = self._state.event_buffer
        entries, event_buffer.count = event_buffer.entries[: event_buffer.count].tolist(), 0
        if not entries:
            return []
        next_tick = round(self._state.estimator.estimate.time_s / self._step_s) + 1
        self.plans.follow_actuators(next_tick)  # first, as the events go by the new planner
        for code, first, second in entries:
            if code == EventCode.MODE:
                self.plans.mode_changed(second, TRANSITIONS[first].target, next_tick)
            elif code in (EventCode.FAULT, EventCode.RECOVERY):
                self.plans.part_changed(first, next_tick)
        return self._stamped([logged_event(code, a, b, self._part_names) for code, a, b in entries])

    def _plug_in(self, name: str) -> None:
        compiled, state = self.step, self._state
        craft, estimate = believed_vehicle(state.estimator), state.estimator.estimate
        law = PluginLaw(name, state.plugin_call, state.error, estimate, craft, self._step_s)

        def step(knots: Records[Knot]) -> bool:
            has_events = compiled(knots)
            if state.stage == Stage.MODE_CHOSEN:
                law.answer()
                has_events = compiled(knots)
            return bool(has_events)

        self.step = step

    def _stamped(self, events: list[Event]) -> list[Event]:
        """With the time that the frame gave, however the clock has been set since."""
        estimator = self._state.estimator
        time_s = float(estimator.estimate.time_s + estimator.clock_ahead_s)
        return [{"t_s": time_s, **event} for event in events]

    def _execute(self, given: Any, tick: int) -> list[Event]:
        try:
            telecommand = Uplinked.model_validate(given)
        except ValidationError as error:
            return [refusal_event({}, error.errors()[0]["msg"])]
        orders, before = telecommand.order(self._part_names), int(self._state.modes.current)
        reason = REFUSALS.get(Refusal(obey(self.state, orders)))
        if reason is None and telecommand.kind == OrderKind.GOAL:
            reason = objection_to_goal(telecommand, self.plans.config)
        if reason is not None:
            return [refusal_event(telecommand.given, reason)]
        events: list[Event] = [{"event": "command_accepted", "command": telecommand.given}]
        if telecommand.kind == OrderKind.GOAL:
            self.plans.change_goals(telecommand.applied_to(self.plans.config.guidance), tick)
        elif telecommand.part:
            self.plans.part_changed(orders[0].first_part, tick)
        elif telecommand.numbers:
            self.plans.orbit_changed(tick)
        elif (after := int(self._state.modes.current)) != before:
            events.append(mode_event(before, after, "commanded from the ground"))
            self.plans.mode_changed(before, after, tick)
        return events
