"""The flight side of a session: every sensor frame gets its command."""

import math
import time
from collections import deque
from concurrent.futures import Future
from typing import Any, TypeVar

import msgpack
from pydantic import ValidationError

from flightsw import __version__
from flightsw.computer import FlightComputer
from flightsw.config import FlightConfig
from flightsw.link.errors import LinkLostError
from flightsw.link.messages import (
    MAX_CONFIG_BYTES,
    PIECE_BYTES,
    PROTOCOL_VERSION,
    Kind,
    Message,
    decode,
    encode,
)
from flightsw.link.payloads import Event, Sensors, command_payload, sensor_payload
from flightsw.link.transport import Transport
from flightsw.link.waiting import in_background, wait_for

T = TypeVar("T")
_POLL_S = 0.25


class _Session:
    """One run, from hello to goodbye."""

    def __init__(self, transport: Transport, hello: Message, pieces: bytes) -> None:
        self.number = hello.session
        self.timeout_s = float(hello.body["timeout_s"])
        self.sequence = 0
        self.last_reply = self.frame(Kind.WELCOME, {"software": f"swarmpoint {__version__}"})
        config = FlightConfig.model_validate(hello.body.get("config") or msgpack.unpackb(pieces))
        self._untold: deque[Event] = deque()
        self._transport = transport
        self._loading = in_background(FlightComputer, config, Sensors.zeros())
        self._computer: FlightComputer | None = None

    def frame(self, kind: Kind, body: Any) -> bytes:
        return encode(kind, self.number, self.sequence, body)

    def answer(self, sensors: Message) -> bytes:
        """The command for the next tick."""
        self.sequence = sensors.sequence
        computer, tick = self._computer or self._load(), sensors.sequence - 1
        values, orders = sensors.body
        self._sensors.write(values)
        if orders or tick >= computer.schedule.due_tick:
            self._untold += computer.attend(tick, orders, self._wait)
        if computer.step(computer.reference.knots):
            self._untold += computer.notices()
        events = self._events_that_fit() if self._untold else ()
        self.last_reply = self.frame(Kind.COMMAND, (self._command.read(), events))
        return self.last_reply

    def _events_that_fit(self) -> list[Event]:
        """The rest go with the next commands."""
        events, room = [], PIECE_BYTES
        while (
            self._untold
            and (room := room - len(msgpack.packb(self._untold[0]))) > -PIECE_BYTES // 2
        ):
            events.append(self._untold.popleft())
        return events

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
        self._pieces = bytearray()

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
        elif message.kind == Kind.PIECE:
            self._take_piece(message)
        elif message.kind == Kind.SENSORS:
            self._refuse(message, "it knows no such session; it may have been restarted")
        return None

    def _take_piece(self, message: Message) -> None:
        """Of a configuration that is too long for the hello."""
        match message.body:
            case [int(offset), bytes(piece)] if 0 <= offset <= len(self._pieces) < MAX_CONFIG_BYTES:
                self._pieces[offset:] = piece
                self._transport.send(encode(Kind.PIECE, message.session, 0, len(self._pieces)))
            case _:
                self._refuse(message, "a piece of the configuration is out of place")

    def _open(self, hello: Message) -> _Session | None:
        if self._session is not None:
            self._refuse(hello, "it is busy with another run")
            return None
        try:
            self._session = _Session(self._transport, hello, bytes(self._pieces))
        except ValidationError as error:
            first = error.errors()[0]
            self._refuse(hello, f"config.{'.'.join(map(str, first['loc']))}: {first['msg']}")
        except (AttributeError, KeyError, TypeError, ValueError):
            self._refuse(hello, "a hello needs timeout_s and config")
        self._frames_corrupt = 0
        return self._session

    def _refuse(self, message: Message, reason: str) -> None:
        self._transport.send(encode(Kind.REFUSE, message.session, message.sequence, reason[:500]))
