"""The flight software as a whole: the step, and the plans and orders that are handled beside it."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np
from pydantic import ValidationError

from flightsw.config import FlightConfig
from flightsw.control.plugged import PluggedLaw
from flightsw.events import mode_event, notice_event, plan_events
from flightsw.first_state import first_state
from flightsw.guidance.course import PlanRequest
from flightsw.guidance.reference import Knot, Reference
from flightsw.link.orders import Order
from flightsw.link.payloads import Command, Event, Mode, Sensors
from flightsw.link.waiting import in_background
from flightsw.math.kernel import bind
from flightsw.math.motion import Motion
from flightsw.math.quaternions import quat
from flightsw.math.records import Records, copy_of
from flightsw.math.vectors import ZERO, Vec3, norm, vec3
from flightsw.models.orbit import coast
from flightsw.models.parts import FIRST_TORQUER, FIRST_WHEEL
from flightsw.planning import Plan, goal_reference, is_outdated, make_plan
from flightsw.schedule import Schedule, Waiter
from flightsw.signs import is_able
from flightsw.step import flight_step

Planner = Callable[[PlanRequest], Future[Plan]]
_ANCHOR_TOLERANCE_M = 20e3


def plan_in_background(request: PlanRequest) -> Future[Plan]:
    return in_background(make_plan, request)


def plan_at_once(request: PlanRequest) -> Future[Plan]:
    plan: Future[Plan] = Future()
    plan.set_result(make_plan(request))
    return plan


class FlightComputer:
    """For each tick a driver fills `sensors`, then calls `step(reference.knots)`.

    Before that it calls `attend`, if there are orders or the tick is `schedule.due_tick` or later.
    After it, if it returned true, the driver takes the `notices`.
    """

    def __init__(
        self, config: FlightConfig, sensors: Records[Sensors], planner: Planner = plan_in_background
    ) -> None:
        self.sensors, self.command, self.state = sensors, Command.zeros(), first_state(config)
        self.reference: Reference = goal_reference(config)
        self.schedule = Schedule(
            config, lambda *when: planner(self.request(*when)), self._is_outdated
        )
        self.step = bind(
            flight_step, self.state, sensors, self.command, then=(self.reference.knots,)
        )
        self._config, self._state = config, self.state[0]
        if config.plugins.law:
            self._plug_in(config.plugins.law)
        self.plan: Plan | None = None
        self._was_late, self._imaged = False, frozenset[int]()
        self._anchor = 0.0, vec3(config.orbit.position_m), vec3(config.orbit.velocity_m_s)

    def attend(
        self, tick: int, orders: Sequence[Any] = (), wait: Waiter = Future.result
    ) -> list[Event]:
        self.observe()
        events = self.notices()
        for order in orders:
            events += self._stamped(self._obey(order, tick))
        if (plan := self.schedule.attend(tick, wait)) is not None:
            self._take_on(plan)
            events += self._stamped(plan_events(plan))
        late = self.schedule.is_late(tick)
        if late and not self._was_late:
            reason = "it is not ready; the old reference goes on until it is"
            events += self._stamped([{"event": "plan_late", "level": "warning", "reason": reason}])
        self._was_late = late
        return events

    def observe(self) -> None:
        """The first half of the step, so that plans and orders see this tick's estimate."""
        self._state.observe_only = True
        self.step(self.reference.knots)
        self._state.observe_only = False

    def notices(self) -> list[Event]:
        notices = self._state.notices
        entries, notices.count = notices.entries[: notices.count].tolist(), 0
        return self._stamped([notice_event(*entry) for entry in entries])

    def request(self, number: int, start_s: float) -> PlanRequest:
        """For a plan, from what is known now."""
        known = self._state.known
        craft = copy_of(known.filter.craft if self._config.adaptive else known.told)
        dead = known.health.fault[FIRST_WHEEL:FIRST_TORQUER] != 0
        craft[0].wheel_max_torque_nm[dead] = 0.0
        pointing = (
            self._state.modes.current in (Mode.ACQUIRE, Mode.TRACK) or not self._state.modes.started
        )
        motion = Motion(quat(known.q_ib), vec3(known.rate_b_rad_s), ZERO)
        return PlanRequest(
            self._config,
            craft,
            number,
            start_s,
            *self._orbit_to_plan_on(),
            vec3(known.wheel_momentum_b_nms),
            motion
            if self._config.guidance.maneuvers and known.attitude_known and pointing
            else None,
            self._imaged,
            self.reference if self.plan else None,
        )

    def _plug_in(self, name: str) -> None:
        compiled, question, known = self.step, self._state.question, self._state.known
        craft = known.filter.craft if self._config.adaptive else known.told
        law = PluggedLaw(name, question, known, craft)

        def step(knots: Records[Knot]) -> bool:
            has_notices = compiled(knots)
            if question.asked:
                law.answer()
                has_notices = compiled(knots)
            return bool(has_notices)

        self.step = step

    def _orbit_to_plan_on(self) -> tuple[float, Vec3, Vec3]:
        """The published method plans on the nominal orbit, for as long as the craft is near it.

        Its plans are then the same for every truth, and an analysis needs to make them only once.
        """
        known, config = self._state.known, self._config
        position, velocity = (
            vec3(known.navigator.position_i_m),
            vec3(known.navigator.velocity_i_m_s),
        )
        now = float(known.time_s), position, velocity
        if config.guidance.planner == "published" and not known.uses_filter:
            nominal = _coasted(*self._anchor, now[0], config.environment.j2)
            if norm(nominal[0] - position) < _ANCHOR_TOLERANCE_M:
                now = now[0], *nominal
        self._anchor = now
        return now

    def _is_outdated(self, plan: Plan) -> bool:
        known = self._state.known
        tracking = self._state.modes.current == Mode.TRACK
        return tracking and is_outdated(plan, copy_of(known.filter.craft), known.time_s)

    def _stamped(self, events: list[Event]) -> list[Event]:
        return [{"t_s": float(self._state.known.time_s), **event} for event in events]

    def _take_on(self, plan: Plan) -> None:
        state = self._state
        self.reference = plan.reference
        self._imaged |= {event["target"] for event in plan.events if event["event"] == "imaging"}
        self.plan = plan
        state.known.outlook = plan.outlook[0]
        if plan.matrix_gain is not None:
            state.matrix_gain = plan.matrix_gain[0]
        for name, gain in plan.gains._asdict().items() if plan.gains else ():
            if name != "floquet_radius":
                setattr(state.law, name, gain)

    def _obey(self, given: Any, tick: int) -> list[Event]:
        try:
            order = Order.model_validate(given)
        except ValidationError as error:
            return [_refused({}, error.errors()[0]["msg"])]
        told = order.model_dump(exclude_none=True)
        if (reason := self._objection(order)) is not None:
            return [_refused(told, reason)]
        events: list[Event] = [{"event": "command_accepted", "command": told}]
        modes = self._state.modes
        if order.mode is None:
            guidance = self._config.guidance.model_copy(update=order.goal_keys)
            self._config = self._config.model_copy(update={"guidance": guidance})
            self.reference = goal_reference(self._config)
            self.plan, self._state.matrix_gain.ready = None, False
            self.schedule.plan_soon(tick)
            return events
        modes.forced = order.mode != "auto"
        if modes.forced and (mode := Mode[order.mode.upper()]) != modes.current:
            events.append(mode_event(modes.current, mode, "commanded from the ground"))
            modes.current = mode
        return events

    def _objection(self, order: Order) -> str | None:
        state = self._state
        if not self._config.closed_loop:
            return "there is no feedback control"
        if order.mode in ("acquire", "track") and not state.known.attitude_known:
            return "the attitude is not known"
        if order.mode not in (None, "auto", "safe") and not is_able(state.thresholds, state.known):
            return "too few actuators work"
        return None


@functools.lru_cache(maxsize=64)
def _coasted(
    from_s: float, position_i_m: Vec3, velocity_i_m_s: Vec3, to_s: float, j2: bool
) -> tuple[Vec3, Vec3]:
    position, velocity = coast(position_i_m, velocity_i_m_s, np.array([from_s, to_s]), j2)[:, -1]
    return vec3(position), vec3(velocity)


def _refused(told: dict[str, Any], reason: str) -> Event:
    return {"event": "command_refused", "level": "warning", "command": told, "reason": reason}
