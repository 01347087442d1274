"""The flight software as a whole: the step, and the plans and telecommands handled beside it."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from pydantic import ValidationError

from flightsw.config import FlightConfig
from flightsw.control.plugin import PluginLaw
from flightsw.devices.catalog import part_names
from flightsw.estimation.state import believed_vehicle
from flightsw.executive.events import (
    command_event,
    commanded_mode_event,
    logged_event,
    refusal_event,
)
from flightsw.executive.host_plans import HostPlans, PlanStarter, Waiter, plan_in_background
from flightsw.executive.initial_state import initial_state
from flightsw.executive.kept import Kept, keep, restore
from flightsw.executive.kept_block import opened_block, sealed_block
from flightsw.executive.plan_manager import follow_events
from flightsw.executive.state import Stage
from flightsw.executive.step import flight_step
from flightsw.executive.telecommands import obey
from flightsw.guidance.reference import Knot
from flightsw.jit.kernel import bind, expect
from flightsw.jit.records import Records
from flightsw.messages.events import Event, EventCode, log_event
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.messages.telecommand import OrderKind, Uplinked
from flightsw.planning.planners import PLANNERS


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
        block: bytes | None = None,
    ) -> None:
        """After a reset, `block` is what `kept_block` gave before it."""
        self._kept: Records[Kept] | None
        self._kept, guidance = opened_block(block or b"") or (None, None)
        config = config.model_copy(update={"guidance": guidance}) if guidance else config
        self.sensors, self.command = sensors, ActuatorCommand.zeros()
        self.state = initial_state(config)
        self._state, self._step_s = self.state[0], config.step_s
        self.plans = HostPlans(config, self._state, planner)
        expect(*PLANNERS[config.planner].kernels)
        self.step = bind(
            flight_step, self.state, sensors, self.command, then=(self.plans.reference.knots,)
        )
        if config.plugins.law:
            self._plug_in(config.plugins.law, config.parameters)
        self._part_names = part_names(config.magnetorquers)
        if block is not None and self._kept is None:
            log_event(self._state.event_buffer, EventCode.STARTED_CLEAN, 0, 0)

    def kept_block(self, damaged: bool) -> bytes:
        """What survives a reset now."""
        kept = Kept.zeros() if self._kept is None else self._kept
        if self._kept is None:  # else no tick has come since the last reset
            keep(kept[0], self._state)
        return sealed_block(kept, self.plans.config.guidance, damaged)

    def service(
        self, tick: int, telecommands: Sequence[Any] = (), wait: Waiter = Future.result
    ) -> list[Event]:
        self.observe()
        events = self.take_events()
        for telecommand in telecommands:
            events += self._stamped(self._execute(telecommand))
        return events + self._stamped(self.plans.service(tick, wait))

    def observe(self) -> None:
        """The first half of the step, so that plans and telecommands see this tick's estimate."""
        if self._kept is not None:
            restore(self._kept[0], self._state, float(self.sensors[0].time_s))
            self._kept = None
        self._state.pause_at = Stage.ESTIMATED
        self.step(self.plans.reference.knots)
        self._state.pause_at = Stage.START

    def take_events(self) -> list[Event]:
        """Those that the step has logged. Some bring a new plan at the next tick."""
        event_buffer = self._state.event_buffer
        entries = event_buffer.entries[: event_buffer.count].tolist()
        if not entries:
            return []
        follow_events(self.plans.manager, self._state, self.plans.timeline, 0)
        self.plans.follow_manager()
        event_buffer.count = 0
        return self._stamped([logged_event(code, a, b, self._part_names) for code, a, b in entries])

    def _plug_in(self, name: str, parameters: dict[str, Any]) -> None:
        compiled, state = self.step, self._state
        craft, estimate = believed_vehicle(state.estimator), state.estimator.estimate
        law = PluginLaw(
            name, parameters, state.plugin_call, state.error, estimate, craft, self._step_s
        )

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

    def _execute(self, given: Any) -> list[Event]:
        try:
            telecommand = Uplinked.model_validate(given)
        except ValidationError as error:
            return [refusal_event({}, error.errors()[0]["msg"])]
        plans, state, before = self.plans, self._state, int(self._state.modes.current)
        order = telecommand.order(self._part_names, plans.config.guidance, plans.config.epoch)[0]
        refusal = obey(state, plans.manager, plans.timeline, order)
        changes_goals = telecommand.kind == OrderKind.GOAL and not refusal
        plans.follow_manager(
            telecommand.applied_to(plans.config.guidance) if changes_goals else None
        )
        events = [command_event(telecommand.given, refusal)]
        if state.modes.current != before:
            events.append(commanded_mode_event(before, state.modes.current))
        return events
