"""What the simulator says to a flight side each tick, and what it makes of the answer."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

from flightsw.devices.catalog import FIRST_SUN_SENSOR
from flightsw.link.errors import LinkLostError
from flightsw.link.messages import Kind
from flightsw.link.payloads import Extras, command_payload, sensor_payload
from flightsw.messages.events import Event
from groundsim.plant.ideal_sun import ideal_sun
from groundsim.plant.step import Plant
from groundsim.simulator import Simulator

IDEAL_SUN = "ideal_sun"
"""Offered in a hello, and taken up in a welcome. Our own flight software has no use for it."""


class Peer(Protocol):
    kind: Kind
    paced: bool

    def request(self, telecommands: list[Any]) -> Any:
        """The body of this tick's message."""

    def take(self, body: Any) -> None:
        """Put a command into the simulator."""

    def note_events(self, body: Any) -> None:
        """Of a command that came too late to act on."""


class DirectPeer:
    """A flight side that does everything itself.

    In real time no frame is sent twice. So telecommands are repeated until answered, and
    each request says how many events have come, for the rest to be sent again. After a miss it also
    says what the actuators did instead, which flight software that drove them would know.
    """

    kind = Kind.SENSORS

    def __init__(
        self,
        simulator: Simulator,
        on_event: Callable[[Event], None],
        welcome: dict[str, Any] | None = None,
    ) -> None:
        plant, (parts, with_rate) = simulator.plant[0], Extras.named_in(welcome or {})
        suite = plant.instruments.suite
        self.paced = self._commanded = False
        self._sensors = sensor_payload(simulator.sensors, suite, parts)
        self._command = command_payload(simulator.command, suite, plant.craft, with_rate)
        self._known_bits = 2**parts
        self._read: Callable[[], tuple[float, ...]]
        self._read = self._read_known if suite.length[parts:].any() else self._sensors.read
        if suite.ideal and (welcome or {}).get(IDEAL_SUN) is True:
            self._read = functools.partial(self._read_with_sun, plant)
        self._on_event, self._in_true_time = on_event, simulator.in_true_time
        self._unanswered: list[Any] = []
        self._telecommands_answered = self._events_seen = 0

    def request(self, telecommands: list[Any]) -> Any:
        self._unanswered += telecommands
        if self.paced:
            held, self._commanded = () if self._commanded else self._command.read(), False
            counts = self._telecommands_answered, self._events_seen
            return self._read(), self._unanswered, *counts, held
        return self._read(), telecommands

    def _read_known(self) -> tuple[float, ...]:
        """With no trace, in the masks either, of parts that the flight side does not know."""
        time_s, answered, blind, *readings = self._sensors.read()
        return time_s, answered % self._known_bits, blind % self._known_bits, *readings

    def _read_with_sun(self, plant: Plant) -> tuple[float, ...]:
        """Where the first Sun sensor's reading would be."""
        time_s, answered, blind, *readings = self._sensors.read()
        (sun_b, hidden), bit = ideal_sun(plant), 2**FIRST_SUN_SENSOR
        place = int(plant.instruments.suite.length[:FIRST_SUN_SENSOR].sum())
        readings[place:place] = map(float, sun_b)
        return time_s, answered + bit, blind + bit * hidden, *readings

    def take(self, body: Any) -> None:
        self._command.write(body[0])
        self._commanded = True
        if body[1]:
            self.note_events(body)

    def note_events(self, body: Any) -> None:
        first = self._events_seen if len(body) < 3 or body[2] is None else body[2]
        for event in body[1][max(0, self._events_seen - first) :]:
            self._events_seen += 1
            if (
                dict(event).get("event") in ("command_accepted", "command_refused")
                and self._unanswered
            ):
                self._unanswered.pop(0)
                self._telecommands_answered += 1
            self._on_event(self._in_true_time(dict(event)))


def broken_protocol(tick: int, error: Exception) -> LinkLostError:
    return LinkLostError(f"the command for tick {tick} breaks the protocol: {error}")


MALFORMED = (TypeError, ValueError, LookupError)
