"""The simulator driven over a link: time moves on only when the command for the tick is in."""

import time
from collections.abc import Callable
from typing import Any

from flightsw.link.errors import LinkLostError
from flightsw.link.host import HostSession
from flightsw.link.payloads import Event, command_payload, sensor_payload
from groundsim.simulator import Simulator

_LONGEST_BURST_S = 0.2
"""On a slow link, the caller still gets to record and show progress this often."""


class Lockstep:
    def __init__(
        self, simulator: Simulator, session: HostSession, on_event: Callable[[Event], None]
    ) -> None:
        self.simulator = simulator
        self._session, self._on_event = session, on_event
        plant = simulator.plant[0]
        self._sensors = sensor_payload(simulator.sensors, plant.instruments.suite)
        self._command = command_payload(
            simulator.command, plant.instruments.suite, plant.craft.wheel_count
        )

    def advance(self, ticks: int) -> bool:
        """Take at most this many steps. False if the last could not be integrated."""
        pause_at = time.monotonic() + _LONGEST_BURST_S
        orders, step = self.simulator.orders(), self.simulator.step
        for _ in range(ticks):
            self._take(self._session.exchange((self._sensors.read(), orders)))
            orders = []
            if not step():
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
