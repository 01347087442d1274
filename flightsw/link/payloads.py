"""What crosses the link every tick. The order of the fields is their order on the wire."""

import itertools
import struct
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from flightsw.math.kernel import formula
from flightsw.math.records import Array, Record, Records, shaped
from flightsw.models.constants import MAX_WHEELS
from flightsw.models.craft import Craft
from flightsw.models.parts import LONGEST_READING, SENSOR_COUNT
from flightsw.models.suite import Suite

Event: TypeAlias = dict[str, Any]


class Mode(IntEnum):
    IDLE = 0
    OPEN_LOOP = 1
    TRACK = 2
    DETUMBLE = 3
    ACQUIRE = 4
    SAFE = 5


class Sensors(Record):
    time_s: float
    answered: float
    """A bit for each part that has a new sample."""
    blind: float
    """A bit for each of those that says it sees nothing."""
    reading: Array = shaped(SENSOR_COUNT, LONGEST_READING)


class Command(Record):
    mode: float
    dipole_b_a_m2: Array = shaped(3)
    coil_on_s: float
    """The coils go off this long after the tick."""
    wheel_torque_nm: Array = shaped(MAX_WHEELS)
    charge_moment_b_c_m: Array = shaped(3)

    # The rest is for the record only: nothing in the simulation depends on it.
    reference_q_ib: Array = shaped(4)
    estimate_q_ib: Array = shaped(4)
    estimate_sigma_b_rad: Array = shaped(3)
    """Zero while there is no estimate."""


@formula
def has_bit(bits: float, part: int) -> bool:
    return (int(bits) >> part) & 1 == 1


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


def sensor_payload(sensors: Records[Sensors], suite: Suite) -> Payload:
    sent = Sensors.zeros()
    sent[0].time_s = sent[0].answered = sent[0].blind = 1.0
    sent[0].reading[:] = np.arange(LONGEST_READING) < suite.length[:, None]
    return Payload(sensors, sent)


def command_payload(command: Records[Command], suite: Suite, craft: Craft) -> Payload:
    sent = Command.zeros()
    np.asarray(sent).view(np.float64).fill(1.0)
    sent[0].wheel_torque_nm[craft.wheel_count :] = 0.0
    sent[0].charge_moment_b_c_m[:] = craft.charge_c > 0.0
    if suite.ideal:
        sent[0].estimate_q_ib[:] = sent[0].estimate_sigma_b_rad[:] = 0.0
    return Payload(command, sent)
