"""The simulator paced by the wall clock. It does not wait for a command that is late."""

import array
import time

import numpy as np

from flightsw.link.host import HostSession
from flightsw.link.messages import Kind
from flightsw.messages.channels import CHANNELS
from flightsw.messages.frames import ActuatorCommand
from groundsim.drivers.lockstep import Lockstep
from groundsim.drivers.peer import MALFORMED, Peer, broken_protocol
from groundsim.simulator import Simulator

_SLEEP_ALONE_S = 0.012
"""The last part of a wait is slept, as a transport's timeout is too coarse."""


class Paced:
    """Sensors go out at each tick's time, and their command is due by the next tick's."""

    def __init__(
        self, simulator: Simulator, session: HostSession, peer: Peer, speed: float, hold_s: float
    ) -> None:
        self.simulator, self._session, self._peer = simulator, session, peer
        self.misses, self.last_latency_s = 0, 0.0
        self._step_s = float(simulator.plant[0].step_s)
        self._period_s, self._hold_s = self._step_s / speed, hold_s
        self._due_at = self._held_s = 0.0
        self._latencies_s, self._jitters_s = array.array("f"), array.array("f")

    def advance(self, ticks: int) -> bool:
        """One step, so that the caller's own work falls into the slack after it."""
        if not self._peer.paced:  # the clock starts once the first plan is made
            sound = Lockstep(self.simulator, self._session, self._peer).advance(1)
            self._peer.paced, self._due_at = True, time.perf_counter() + self._period_s
            return sound
        try:
            self._wait_until(self._due_at)
            sent_at = time.perf_counter()
            self._jitters_s.append(sent_at - self._due_at)
            self._due_at += self._period_s
            self._session.post_tick(
                self._peer.kind, self._peer.request(self.simulator.telecommands())
            )
            if self._commanded_by(self._due_at):
                self.last_latency_s, self._held_s = time.perf_counter() - sent_at, 0.0
                self._latencies_s.append(self.last_latency_s)
            else:
                self._miss()
        except MALFORMED as error:
            raise broken_protocol(self.simulator.tick, error) from error
        return bool(self.simulator.step())

    def start_over(self, peer: Peer) -> None:
        """After a reset. As at the start, the first tick waits for its command."""
        self._peer, self._due_at = peer, time.perf_counter()

    def rest(self) -> None:
        """Wait out a step in which nothing is sent."""
        self._due_at += self._period_s
        self._wait_until(self._due_at)

    def excuse(self, away_s: float) -> float:
        """Put the ticks off by what the caller's absence made them late, and return that.

        Up to half a period is caught up instead, so that the clock does not drift.
        """
        late_s = min(away_s, time.perf_counter() - self._due_at)
        if late_s < self._period_s / 2:
            return 0.0
        self._due_at += late_s
        self._session.excuse_silence(late_s)
        return late_s

    def figures(self) -> dict[str, object]:
        def spread_ms(times_s: "array.array[float]") -> dict[str, float] | None:
            quantiles = (1e3 * np.quantile(times_s, [0.5, 0.99, 1.0])).tolist() if times_s else []
            return dict(zip(("median", "p99", "max"), quantiles, strict=False)) or None

        return {
            "deadline_misses": self.misses,
            "latency_ms": spread_ms(self._latencies_s),
            "jitter_ms": spread_ms(self._jitters_s),
        }

    def _commanded_by(self, deadline: float) -> bool:
        while (left_s := deadline - time.perf_counter()) > 0:
            message = self._session.poll(left_s)
            if message is not None and message.kind == Kind.COMMAND:
                if message.sequence == self._session.sequence and time.perf_counter() <= deadline:
                    self._peer.take(message.body)
                    return True
                self._peer.note_events(message.body)
        return False

    def _wait_until(self, moment: float) -> None:
        while (left_s := moment - time.perf_counter() - _SLEEP_ALONE_S) > 0:
            self._session.poll(left_s)
        time.sleep(max(0.0, moment - time.perf_counter()))

    def _miss(self) -> None:
        self.misses += 1
        self._held_s += self._step_s
        self._session.check_alive()
        if self._held_s > self._hold_s * (1 + 1e-9):
            switch_off(self.simulator.command[0])


def switch_off(command: ActuatorCommand) -> None:
    command.coil_on_s = 0.0
    for channel in CHANNELS:
        getattr(command, channel.field)[:] = 0.0
