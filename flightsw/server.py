"""The flight side of a session: every sensor frame gets its command."""

import math
import time
from concurrent.futures import Future
from typing import Any, TypeVar

from pydantic import ValidationError

from flightsw import __version__
from flightsw.computer import FlightComputer
from flightsw.config import FlightConfig
from flightsw.link.errors import LinkLostError
from flightsw.link.messages import PROTOCOL_VERSION, Kind, Message, decode, encode
from flightsw.link.payloads import Event, Sensors, command_payload, sensor_payload
from flightsw.link.transport import Transport
from flightsw.link.waiting import in_background, wait_for

T = TypeVar("T")
_POLL_S = 0.25
_NO_EVENTS: list[Event] = []


class _Session:
    """One run, from hello to goodbye."""

    def __init__(self, transport: Transport, hello: Message) -> None:
        self.number = hello.session
        self.timeout_s = float(hello.body["timeout_s"])
        self.sequence = 0
        self.last_reply = self.frame(Kind.WELCOME, {"software": f"swarmpoint {__version__}"})
        config = FlightConfig.model_validate(hello.body["config"])
        self._transport = transport
        self._loading = in_background(FlightComputer, config, Sensors.zeros())
        self._computer: FlightComputer | None = None

    def frame(self, kind: Kind, body: Any) -> bytes:
        return encode(kind, self.number, self.sequence, body)

    def answer(self, sensors: Message) -> bytes:
        """The command for the next tick."""
        self.sequence = sensors.sequence
        computer, tick, events = self._computer or self._load(), sensors.sequence - 1, _NO_EVENTS
        values, orders = sensors.body
        self._sensors.write(values)
        if orders or tick >= computer.schedule.due_tick:
            events = computer.attend(tick, orders, self._wait)
        if computer.step(computer.reference.knots):
            events = events + computer.notices()
        self.last_reply = self.frame(Kind.COMMAND, (self._command.read(), events))
        return self.last_reply

    def _load(self) -> FlightComputer:
        computer = self._computer = self._wait(self._loading)
        known = computer.state[0].known
        self._sensors = sensor_payload(computer.sensors, known.suite)
        self._command = command_payload(computer.command, known.suite, known.told.wheel_count)
        return computer

    def _wait(self, future: Future[T]) -> T:
        return wait_for(
            future, "planning", lambda doing: self._transport.send(self.frame(Kind.WAIT, doing))
        )


class Server:
    def __init__(self, transport: Transport, patient: bool = False) -> None:
        """A patient server never times out: for when the host's death is noticed another way."""
        self._transport, self._patient = transport, patient
        self._session: _Session | None = None
        self._frames_corrupt = 0

    def serve(self) -> int:
        """Wait for a host, fly its run, and return the number of ticks when it says goodbye."""
        heard_at = math.inf
        while True:
            frame = self._transport.receive(_POLL_S)
            message = None if frame is None else decode(frame)
            if message is None:
                self._frames_corrupt += frame is not None
            elif (session := self._session_of(message)) is not None:
                if message.kind == Kind.BYE:
                    counts = {"frames_corrupt": self._frames_corrupt}
                    self._transport.send(encode(Kind.BYE, session.number, message.sequence, counts))
                    return session.sequence
                if message.kind != Kind.WAIT:
                    self._reply(session, message)
                heard_at = math.inf if self._patient else time.monotonic()
                continue
            if self._session and time.monotonic() - heard_at > self._session.timeout_s:
                raise LinkLostError(
                    f"link lost: nothing from the simulator on {self._transport.name} "
                    f"for {self._session.timeout_s:g} s"
                )

    def _reply(self, session: _Session, message: Message) -> None:
        if message.sequence == session.sequence:  # the host missed our reply; do not step twice
            self._transport.send(session.last_reply)
        elif message.kind == Kind.SENSORS and message.sequence == session.sequence + 1:
            try:
                self._transport.send(session.answer(message))
            except (TypeError, ValueError) as error:
                reason = f"sensor frame {message.sequence} cannot be used: {error}"
                self._refuse(message, reason)
                raise LinkLostError(reason) from error

    def _session_of(self, message: Message) -> _Session | None:
        """The session that a message belongs to or opens. Others are refused."""
        if message.version != PROTOCOL_VERSION:
            self._refuse(message, f"protocol version {message.version} is not {PROTOCOL_VERSION}")
        elif self._session is not None and message.session == self._session.number:
            return self._session
        elif message.kind == Kind.HELLO:
            return self._open(message)
        elif message.kind == Kind.SENSORS:
            self._refuse(message, "it knows no such session; it may have been restarted")
        return None

    def _open(self, hello: Message) -> _Session | None:
        if self._session is not None:
            self._refuse(hello, "it is busy with another run")
            return None
        try:
            self._session = _Session(self._transport, hello)
        except ValidationError as error:
            first = error.errors()[0]
            self._refuse(hello, f"config.{'.'.join(map(str, first['loc']))}: {first['msg']}")
        except (KeyError, TypeError, ValueError):
            self._refuse(hello, "a hello needs timeout_s and config")
        self._frames_corrupt = 0
        return self._session

    def _refuse(self, message: Message, reason: str) -> None:
        self._transport.send(encode(Kind.REFUSE, message.session, message.sequence, reason[:500]))
