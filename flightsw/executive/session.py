"""One run on the flight side, from hello to goodbye: every sensor frame gets its command."""

import itertools
import os
import time
from collections import deque
from concurrent.futures import Future
from typing import Any, TypeVar

import msgpack

from flightsw import __version__
from flightsw.config import FlightConfig
from flightsw.executive.compiling import with_progress
from flightsw.executive.computer import FlightComputer
from flightsw.executive.host_plans import PlanStarter, plan_in_background
from flightsw.executive.threads import in_background, keep_cycles_short, wait_for
from flightsw.link.messages import (
    MAX_INLINE_BYTES,
    PROTOCOL_VERSION,
    Kind,
    Message,
    encode,
)
from flightsw.link.payloads import Extras, command_payload, sensor_payload
from flightsw.link.transport import Transport
from flightsw.messages.events import Event
from flightsw.messages.frames import SensorFrame
from flightsw.planning.plan import Plan
from flightsw.planning.request import PlanRequest
from flightsw.plugins import PluginError

T = TypeVar("T")
_TICKS_TIMED = 100_000
_COMMAND = int(Kind.COMMAND)


def _if_ready(plan: Future[T]) -> T | None:
    return plan.result() if plan.done() else None


def _on_any_core(planner: PlanStarter) -> PlanStarter:
    """The bench keeps the ticks to one core, and a planner's thread would inherit that."""
    if not hasattr(os, "sched_getaffinity"):
        return planner
    allowed = os.sched_getaffinity(0)

    def plan(request: PlanRequest) -> Future[Plan]:
        kept_to = os.sched_getaffinity(0)
        os.sched_setaffinity(0, allowed)
        try:
            return planner(request)
        finally:
            os.sched_setaffinity(0, kept_to)

    return plan


class Session:
    def __init__(
        self,
        transport: Transport,
        hello: Message,
        pieces: bytes,
        plugins: bool,
        block: bytes | None,
    ) -> None:
        """After a reset, `block` is what the session before it kept."""
        self.number = hello.session
        self.tick_head = PROTOCOL_VERSION, int(Kind.SENSORS), self.number
        self.timeout_s = float(hello.body["timeout_s"])
        self.sequence = 0
        self.failure: str | None = None
        """Why the run broke off. The host may miss it once, so it is told until it says goodbye."""
        self._realtime = bool(hello.body.get("realtime"))
        self._telecommands_executed = self._events_sent = 0
        self._extras = Extras.named_in(hello.body)
        welcome = {"software": f"swarmpoint {__version__}", **self._extras._asdict()}
        self.last_reply = self.frame(Kind.WELCOME, welcome)
        config = FlightConfig.model_validate(hello.body.get("config") or msgpack.unpackb(pieces))
        if not plugins and (config.plugins.law or config.plugins.planner):
            raise PluginError("the scenario names plug-ins; start flightsw with --allow-plugins")
        self._unsent: deque[Event] = deque()
        self._answers_s: deque[float] = deque(maxlen=_TICKS_TIMED)
        self._transport = transport
        self._loading = in_background(
            FlightComputer, config, SensorFrame.zeros(), _on_any_core(plan_in_background), block
        )
        self._computer: FlightComputer | None = None

    def frame(self, kind: Kind, body: Any) -> bytes:
        return encode(kind, self.number, self.sequence, body)

    def answer(self, sensors: Message) -> bytes:
        """The command for the next tick."""
        _, _, _, self.sequence, (values, telecommands, *counts) = sensors
        computer, tick = self._computer or self._load(), self.sequence - 1
        if counts:  # in real time, telecommands and events are repeated until acknowledged
            started = time.perf_counter()
            telecommands_answered, events_seen, held = counts
            if held:  # our last command came late, and this acted in its place
                self._command.write(held)
            telecommands = telecommands[self._telecommands_executed - telecommands_answered :]
            self._forget_events(events_seen - self._events_sent)
        self._telecommands_executed += len(telecommands)
        self._sensors.write(values)
        if telecommands or tick >= computer.plans.schedule.due_tick:
            self._unsent += computer.service(
                tick, telecommands, self._wait if not counts or not self._realtime else _if_ready
            )
        if computer.step(computer.plans.reference.knots):
            self._unsent += computer.take_events()
        events = self._events_that_fit() if self._unsent else []
        reply = self._command.read(), events, self._events_sent
        self.last_reply = encode(_COMMAND, self.number, self.sequence, reply)
        if events and not counts:
            self._forget_events(len(events))
        if counts:
            self._answers_s.append(time.perf_counter() - started)
        return self.last_reply

    def kept_block(self, damaged: bool) -> bytes:
        return self._wait(self._loading).kept_block(damaged)

    def timing(self) -> dict[str, float]:
        """Of the latest paced ticks: from a decoded sensor frame to the encoded command."""
        times_s = sorted(self._answers_s)
        return {"step_p99_ms": 1e3 * times_s[len(times_s) * 99 // 100]} if times_s else {}

    def _events_that_fit(self) -> list[Event]:
        """The rest go with the next commands. In real time it is one each, to keep them short."""
        sizes = itertools.accumulate(len(msgpack.packb(event)) for event in self._unsent)
        fitting = sum(1 for _ in itertools.takewhile(lambda size: size < MAX_INLINE_BYTES, sizes))
        return list(
            itertools.islice(
                self._unsent, 1 if self._realtime and self.sequence > 1 else max(1, fitting)
            )
        )

    def _forget_events(self, count: int) -> None:
        for _ in range(min(count, len(self._unsent))):
            self._unsent.popleft()
            self._events_sent += 1

    def _load(self) -> FlightComputer:
        computer = self._computer = self._wait(self._loading)
        if self._realtime:
            keep_cycles_short()
        estimator = computer.state[0].estimator
        suite, (parts, with_rate) = estimator.suite, self._extras
        self._sensors = sensor_payload(computer.sensors, suite, parts)
        self._command = command_payload(computer.command, suite, estimator.nominal, with_rate)
        return computer

    def _wait(self, future: Future[T]) -> T:
        return wait_for(future, "planning", self._hold)

    def _hold(self, activity: str) -> None:
        self._transport.send(self.frame(Kind.WAIT, with_progress(activity)))
