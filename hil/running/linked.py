"""A flight side at the other end of a link, through the whole run and any restart of it."""

import time
from collections.abc import Callable
from typing import Any

from flightsw.executive.threads import in_background, keep_cycles_short, wait_for
from flightsw.jit.records import Records
from flightsw.link.errors import LinkLostError, LinkSetupError, PortGoneError, RestartedError
from flightsw.link.host import HostSession
from flightsw.link.messages import Kind
from flightsw.messages.events import Event
from groundsim.drivers.board_values import BoardValues
from groundsim.drivers.command_limits import LimitWatch
from groundsim.drivers.line_faults import BadLine
from groundsim.drivers.lockstep import Lockstep
from groundsim.drivers.paced import Paced
from groundsim.drivers.peer import Peer
from groundsim.drivers.watched import WatchedPeer
from groundsim.simulator import Simulator
from hil.boards.peers import greet, peer_for
from hil.connection import BOOT_S, Connection
from hil.running.line_budget import assisted_bytes, check_fit
from hil.running.resets import step_unattended
from hil.scenario.resolved import Scenario

_MOST_UNPLANNED_RESETS = 20


class Linked:
    """It greets the flight side at once. `start` must be called before the first step."""

    simulator: Simulator

    def __init__(
        self,
        session: HostSession,
        connection: Connection,
        scenario: Scenario,
        speed: float | None,
        on_event: Callable[[Event], None],
        on_wait: Callable[[str], None],
    ) -> None:
        self._session, self._connection, self._scenario = session, connection, scenario
        self._speed, self._on_event, self._on_wait = speed, on_event, on_wait
        self._wait_s = connection.wait_s or max(BOOT_S, scenario.file.link.timeout_s)
        self._unplanned = self._ticks_missed = 0
        self.welcome = greet(session, scenario, self._wait_s, speed is not None)
        self.values = BoardValues(self.welcome.get("values") or [])
        self.limit_watch: Records[LimitWatch] | None = None
        """Of a flight side that the bench did not start."""
        self.pacer: Paced | None = None

    def start(self, simulator: Simulator, on_peer_event: Callable[[Event], None]) -> None:
        self.simulator, self._on_peer_event = simulator, on_peer_event
        session, file = self._session, self._scenario.file
        peer = self._own_peer = self._new_peer(None)
        if self._connection.child is None:
            peer = WatchedPeer(peer, simulator, self.values)
            self.limit_watch = peer.limit_watch
        if file.link.faulty:
            session.transport = BadLine(
                session.transport,
                file.link,
                file.seed,
                lambda: simulator.tick * file.step_s,
                self._speed or 1.0,
            )
        self._peer = peer
        self._driver: Lockstep | Paced = Lockstep(simulator, session, peer)
        if self._speed is not None:
            if peer.kind == Kind.ESTIMATE:
                bytes_a_tick = assisted_bytes(self._scenario)
                check_fit(self._scenario, self._connection.baud, self._speed, bytes_a_tick)
            keep_cycles_short()
            hold_s = 3 * file.step_s if file.link.hold_s is None else file.link.hold_s
            self._driver = self.pacer = Paced(simulator, session, peer, self._speed, hold_s)

    def advance(self, ticks: int) -> bool:
        if self._ticks_missed:
            self._ticks_missed -= 1
            self._session.sequence += 1
            return step_unattended(self.simulator, self._on_event)
        try:
            return self._driver.advance(ticks)
        except (RestartedError, PortGoneError) as error:
            if self._connection.child is not None:
                raise
            self._greet_after_reboot(error)
            return True

    def restart(self, damages_memory: bool) -> None:
        try:
            self._greet_again(self._wait_s, damages_memory)
        except LinkSetupError as error:
            raise LinkLostError(f"link lost at a reset: {error}") from error

    def rest(self) -> None:
        self._session.sequence += 1
        if self.pacer:
            self._session.hold("resetting")
            self.pacer.rest()

    def _greet_after_reboot(self, error: LinkLostError) -> None:
        """In lockstep one step goes by meanwhile, and in real time as many as it takes."""
        file, since = self._scenario.file, time.monotonic()
        self._unplanned += 1
        if self._unplanned > _MOST_UNPLANNED_RESETS:
            raise LinkLostError(f"{error}, more than {_MOST_UNPLANNED_RESETS} times") from error
        try:
            self._greet_again(file.link.timeout_s, False)
        except (LinkLostError, LinkSetupError):
            raise error from None
        self._ticks_missed = 1 + int((time.monotonic() - since) * (self._speed or 0) / file.step_s)
        reason = "the flight side restarted by itself, and was greeted again"
        event = {"event": "unplanned_reset", "level": "warning", "reason": reason}
        self._on_event({"t_s": self.simulator.tick * file.step_s, **event})

    def _greet_again(self, wait_s: float, damages_memory: bool) -> None:
        session = self._session
        reset = {"of_session": session.renew(), "damages_memory": damages_memory}
        welcome = greet(session, self._scenario, wait_s, self._speed is not None, reset=reset)
        if any(
            welcome.get(key) != self.welcome.get(key) for key in ("software", "needs", "values")
        ):
            raise LinkSetupError("other flight software has answered than before")
        session.sequence = self.simulator.tick
        # For a board that only tracks, the rest of the flight software is on the host.
        kept = getattr(self._own_peer, "kept_block", None)
        self._own_peer = self._new_peer(kept(damages_memory) if kept else None)
        if isinstance(self._peer, WatchedPeer):
            self._peer.watch(self._own_peer)
        else:
            self._peer = self._own_peer
        if self.pacer:
            self.pacer.start_over(self._peer)
        else:
            self._driver = Lockstep(self.simulator, session, self._peer)

    def _new_peer(self, kept: bytes | None) -> Peer:
        given: tuple[Any, ...] = self.welcome, self.simulator, self._scenario, self._session
        choosing = in_background(peer_for, *given, self._on_peer_event, kept)
        return wait_for(choosing, "starting", self._on_wait)
