"""The simulator driven over a link: time moves on only when the command for the tick is in."""

import time
from collections.abc import Callable
from typing import Any

from flightsw.link.errors import LinkLostError
from flightsw.link.host import HostSession
from flightsw.link.payloads import Command, Event, Payload
from flightsw.math.kernel import bind
from groundsim.simulator import Simulator
from groundsim.step import plant_kernel

_LONGEST_BURST_S = 0.2
"""On a slow link, the caller still gets to record and show progress this often."""


class Lockstep:
    def __init__(
        self, simulator: Simulator, session: HostSession, on_event: Callable[[Event], None]
    ) -> None:
        self.simulator = simulator
        self._session, self._on_event = session, on_event
        command = Command.zeros()
        wheel_count = simulator.plant[0].craft.wheel_count
        self._sensors = Payload(simulator.sensors, wheel_count)
        self._command = Payload(command, wheel_count)
        self._step = bind(plant_kernel, simulator.plant, simulator.sensors, simulator.rows, command)

    def advance(self, ticks: int) -> bool:
        """Take at most this many steps. False if the last could not be integrated."""
        pause_at = time.monotonic() + _LONGEST_BURST_S
        for _ in range(ticks):
            self._take(self._session.exchange(self._sensors.read()))
            if not self._step():
                return False
            if time.monotonic() > pause_at:
                break
        return True

    def _take(self, body: Any) -> None:
        try:
            values, events = body
            self._command.write(values)
            for event in events:
                self._on_event(dict(event))
        except (TypeError, ValueError) as error:
            raise LinkLostError(
                f"the command for tick {self.simulator.tick} breaks the protocol: {error}"
            ) from error
