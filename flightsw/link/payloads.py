"""Sensor frames and actuator commands as the lists of numbers on the wire."""

import itertools
import struct
from typing import Any, NamedTuple, Self

import numpy as np

from flightsw.devices.catalog import KNOWN_PARTS, ORIGINAL_PARTS
from flightsw.devices.sensor import LONGEST_READING, MAX_SENSORS, SensorSuite
from flightsw.jit.records import Records, columns
from flightsw.messages.channels import command_layout
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.vehicle.vehicle import Vehicle


class Payload:
    """A record as the list of numbers on the wire, which leaves out what is not fitted."""

    def __init__(self, record: Records[Any], sent: Records[Any]) -> None:
        """`sent` is the same kind of record, and not zero where a number goes on the wire."""
        self._bytes = np.asarray(record).view("u1").data
        marks = np.asarray(sent).view(np.float64) != 0
        runs = [(kept, len(list(run))) for kept, run in itertools.groupby(marks)]
        self.length = int(marks.sum())
        self._layout = struct.Struct("".join(f"{n}d" if kept else f"{8 * n}x" for kept, n in runs))

    def read(self) -> tuple[float, ...]:
        return self._layout.unpack_from(self._bytes)

    def write(self, values: Any) -> None:
        """Raises ValueError unless the values are numbers, and as many as the record takes."""
        try:
            self._layout.pack_into(self._bytes, 0, *values)
        except (struct.error, TypeError) as error:
            raise ValueError(f"it does not hold {self.length} numbers") from error


def sensor_payload(
    sensors: Records[SensorFrame], suite: SensorSuite, parts: int = MAX_SENSORS
) -> Payload:
    """With the readings of the first so many parts."""
    sent = SensorFrame.zeros()
    sent[0].time_s = sent[0].answered = sent[0].blind = 1.0
    sent[0].reading[:parts] = np.arange(LONGEST_READING) < suite.length[:parts, None]
    return Payload(sensors, sent)


def command_payload(
    command: Records[ActuatorCommand], suite: SensorSuite, craft: Vehicle, with_rate: bool = False
) -> Payload:
    sent = ActuatorCommand.zeros()
    for field, names in command_layout(craft, not suite.ideal, with_rate).items():
        columns(sent)[field].flat[: len(names)] = 1.0
    return Payload(command, sent)


class Extras(NamedTuple):
    """What a session carries beyond the frames that protocol 1 began with.

    The hello offers them, and the welcome says how much of that the flight side takes up.
    """

    parts: int = ORIGINAL_PARTS
    estimate_rate: bool = False

    @classmethod
    def named_in(cls, greeting: dict[str, Any]) -> Self:
        parts = greeting.get("parts")
        return cls(
            min(max(parts, ORIGINAL_PARTS), KNOWN_PARTS) if type(parts) is int else ORIGINAL_PARTS,
            greeting.get("estimate_rate") is True,
        )


ALL_EXTRAS = Extras(KNOWN_PARTS, estimate_rate=True)
