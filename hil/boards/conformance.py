"""Whether a flight side speaks the protocol, check by check."""

import contextlib
import math
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import msgpack
import numpy as np

from flightsw.jit.records import columns
from flightsw.link.addresses import is_serial
from flightsw.link.errors import LinkLostError, LinkSetupError
from flightsw.link.host import HostSession
from flightsw.link.messages import MAX_FRAME_BYTES, Kind, Message, decode, encode
from flightsw.link.transport import Transport
from flightsw.messages.frames import Mode
from groundsim.drivers.board_values import BoardValues
from groundsim.drivers.command_limits import past_limit_event
from groundsim.drivers.peer import MALFORMED
from groundsim.drivers.watched import WatchedPeer
from groundsim.simulator import Simulator
from hil.boards.peers import greet, peer_for
from hil.boards.trials import (
    TRIAL_TICKS,
    NotMetError,
    judge_detumbling,
    judge_turn,
    require,
    trial_craft,
)
from hil.record.console import LastWords

_QUIET_S = 0.4
_TIMEOUT_S = 5.0
_SLOWEST_MS = 100.0
_FAILURES = (NotMetError, LinkLostError, LinkSetupError, *MALFORMED)
_CRAFT_TO_OFFER = {None: ("both", "coils", "wheels"), "wheels": ("both", "wheels")}


class Examiner:
    """The checks build on each other.

    It offers a craft with four wheels and three coils. A board that refuses that, or leaves the
    wheels alone, gets a new session with coils only, unless `actuators` is "wheels".
    """

    def __init__(
        self,
        transport: Transport,
        wait_s: float,
        on_wait: Callable[[str], None],
        actuators: str | None = None,
    ) -> None:
        self._line, self._wait_s, self._on_wait = transport, wait_s, on_wait
        self._offers = list(_CRAFT_TO_OFFER.get(actuators, ("coils",)))
        self._in_session, self._printed = False, LastWords()

    def run(self) -> Iterator[dict[str, Any]]:
        checks: list[tuple[str, Callable[[], str | None]]] = [
            ("handshake", self._handshake),
            ("answers a tick", self._first_tick),
            ("refuses another version", lambda: self._refused(2, self._session.number)),
            ("refuses an unknown session", lambda: self._refused(1, self._session.number ^ 2)),
            ("repeats its reply to a repeated frame", self._repeats),
            ("ignores a stale frame", self._ignores_stale),
            ("ignores damaged frames", self._ignores_damage),
            ("resynchronises after noise", self._resynchronises),
            ("goes on after a lost frame", self._skips),
            ("timing", self._timing),
            ("turns toward the goal", self._controls),
            ("keeps within the limits", self._limits),
            ("says goodbye", self._goodbye),
        ]
        for name, check in checks:
            try:
                detail = check()
            except _FAILURES as error:
                silent = isinstance(error, LinkLostError)
                why = self._printed.after(error) if silent else str(error)
                yield {"name": name, "passed": False, "detail": why}
                if name in ("handshake", "answers a tick"):
                    return
            else:
                by_coils = check == self._controls and not self._scenario.file.wheels
                yield {
                    "name": "slows a tumble" if by_coils else name,
                    "passed": True,
                    "detail": detail,
                }

    def _handshake(self) -> str:
        """With the next craft that it takes. If it takes none, its first refusal is the reason."""
        try:
            self._open(self._offers.pop(0))
        except LinkSetupError as refusal:
            if not self._offers:
                raise
            try:
                return self._handshake()
            except _FAILURES:
                raise refusal from None
        return str(self._welcome["software"])

    def _open(self, actuators: str) -> None:
        scenario = trial_craft(actuators)
        simulator = Simulator(scenario.simulator)
        session = HostSession(self._line, _TIMEOUT_S, self._on_wait, on_text=self._printed.write)
        # It may hold on to the last session until that has timed out.
        give_up_at = time.monotonic() + (_TIMEOUT_S + 1.0 if self._in_session else 0.0)
        while True:
            try:
                welcome = greet(session, scenario, self._wait_s, paced=False)
                break
            except LinkSetupError:
                if time.monotonic() >= give_up_at:
                    raise
                time.sleep(_QUIET_S)
        self._scenario, self._simulator, self._session = scenario, simulator, session
        self._welcome, self._in_session = welcome, True
        require(isinstance(welcome.get("software"), str), "the welcome names no software")
        peer = peer_for(welcome, simulator, scenario, session, lambda event: None)
        self._peer = WatchedPeer(peer, simulator, BoardValues(welcome.get("values") or []))

    def _first_tick(self) -> None:
        """A board with no wheels may take the craft, and leave their torques out of its command."""
        try:
            self._one_tick()
        except (LinkLostError, ValueError) as error:
            if "coils" not in self._offers:
                raise
            try:
                self._open("coils")
                self._one_tick()
            except _FAILURES:
                raise error from None

    def _one_tick(self) -> None:
        self._ask()
        self._simulator.ticks_ahead()
        require(self._simulator.step(), "the craft's motion diverged under its commands")

    def _ask(self) -> None:
        self._body = self._peer.request([])
        self._reply = self._session.exchange(self._peer.kind, self._body)
        try:
            self._peer.take(self._reply)
        except MALFORMED as error:
            raise ValueError(f"its command breaks the protocol: {error}") from error

    def _frame(self, ahead: int) -> bytes:
        return encode(
            self._peer.kind, self._session.number, self._session.sequence + ahead, self._body
        )

    def _replies(self, send: Callable[[], None]) -> list[Message]:
        self._one_tick()  # which also tells the peer that we live
        self._listen(_QUIET_S / 4)
        send()
        return self._listen(_QUIET_S + self._line.round_trip_s(len(self._frame(0))))

    def _listen(self, seconds: float) -> list[Message]:
        """For a fixed time, as a board may never stop printing."""
        until, messages = time.monotonic() + seconds, []
        while (left_s := until - time.monotonic()) > 0:
            message = decode(self._line.receive(left_s) or b"")
            if message is not None and message.kind != Kind.TEXT:
                messages.append(message)
        return messages

    def _refused(self, version: int, session: int) -> None:
        packed = msgpack.packb([version, self._peer.kind, session, 1, self._body])
        replies = self._replies(
            lambda: self._line.send(packed + zlib.crc32(packed).to_bytes(4, "little"))
        )
        require([reply.kind for reply in replies] == [Kind.REFUSE], "it did not send one refuse")

    def _repeats(self) -> None:
        replies = self._replies(lambda: self._line.send(self._frame(0)))
        require(
            [reply.body for reply in replies] == [self._reply], "the reply was missing, or another"
        )

    def _ignores_stale(self) -> None:
        require(
            not self._replies(lambda: self._line.send(self._frame(-1))),
            "it answered an older frame",
        )

    def _ignores_damage(self) -> None:
        def send() -> None:
            frame = self._frame(1)
            for place in np.linspace(0, len(frame) - 1, 12).astype(int):
                self._line.send(frame[:place] + bytes([frame[place] ^ 0x10]) + frame[place + 1 :])
            self._line.send(frame[:-1])

        require(not self._replies(send), "it answered a damaged frame")

    def _resynchronises(self) -> None:
        noise = np.random.default_rng(0).bytes(300)
        self._line.send(self._frame(1), lambda wire: wire[: len(wire) // 2])
        self._line.send(b"", lambda _: noise)
        if is_serial(self._line.name):  # ZeroMQ hangs up on a message that is too long
            self._line.send(b"", lambda _: b"\x01" * (MAX_FRAME_BYTES + 100))
        self._one_tick()

    def _skips(self) -> None:
        self._session.sequence += 1
        self._one_tick()

    def _timing(self) -> str:
        times_s = []
        for _ in range(TRIAL_TICKS):
            started = time.perf_counter()
            self._one_tick()
            times_s.append(time.perf_counter() - started)
        median, slow = 1e3 * np.quantile(times_s, [0.5, 0.99])
        detail = f"a tick takes {median:.1f} ms, and 99 % take under {slow:.1f} ms"
        require(slow < _SLOWEST_MS, f"{detail}: too slow for 10 Hz")
        return detail

    def _controls(self) -> str:
        rows = self._simulator.take_rows()
        require(len(rows) > TRIAL_TICKS, "the flight ended early")
        if self._scenario.file.wheels:
            if columns(rows).wheel_torque_nm.any():
                return judge_turn(rows)
            require("coils" in self._offers, "it drives no wheel")
            self._within_limits()
            self._open("coils")
            for _ in range(TRIAL_TICKS + 1):
                self._one_tick()
            rows = self._simulator.take_rows()
        return judge_detumbling(rows, self._scenario)

    def _within_limits(self, when: str = "in flight") -> None:
        event = past_limit_event(self._peer.limit_watch, self._scenario.file.step_s)
        require(event is None, f"{when}, {event and event['reason']}")

    def _limits(self) -> None:
        self._within_limits()
        sensors, command = self._simulator.sensors[0], self._simulator.command[0]
        for wild in (3.0, 1e20, math.inf, math.nan):
            sensors.reading[0], when = wild, f"at a rate of {wild:g} rad/s"
            self._ask()
            acting = [*command.dipole_b_a_m2, command.coil_on_s, *command.wheel_torque_nm]
            require(bool(np.isfinite(acting).all()), f"{when}, a command was not finite")
            require(command.mode in list(Mode), f"its mode, {command.mode:g}, is none of 0 to 5")
            self._within_limits(when)
            self._simulator.ticks_ahead()
            self._simulator.step()

    def _goodbye(self) -> None:
        self._line.send(self._frame(1)[:-1])
        with contextlib.suppress(KeyError):
            require(self._session.close()["frames_corrupt"] > 0, "it counted no damaged frame")
            return
        raise NotMetError("there was no bye with frames_corrupt, as an integer")
