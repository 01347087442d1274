"""What crosses the link every tick. The order of the fields is their order on the wire."""

import struct
from enum import IntEnum
from typing import Any, TypeAlias

from flightsw.math.records import Array, Record, Records, columns, shaped
from flightsw.models.constants import MAX_WHEELS

Event: TypeAlias = dict[str, Any]


class Mode(IntEnum):
    IDLE = 0
    OPEN_LOOP = 1
    TRACK = 2


class Sensors(Record):
    time_s: float
    q_ib: Array = shaped(4)
    rate_b_rad_s: Array = shaped(3)
    position_i_m: Array = shaped(3)
    velocity_i_m_s: Array = shaped(3)
    field_b_t: Array = shaped(3)
    wheel_speed_rad_s: Array = shaped(MAX_WHEELS)


class Command(Record):
    mode: float
    reference_q_ib: Array = shaped(4)
    """For the record only: nothing in the simulation depends on it."""
    dipole_b_a_m2: Array = shaped(3)
    wheel_torque_nm: Array = shaped(MAX_WHEELS)


class Payload:
    """A record as the list of numbers on the wire, which leaves out the wheels not fitted."""

    def __init__(self, record: Records[Sensors] | Records[Command], wheel_count: int) -> None:
        self._bytes = memoryview(columns(record).view("u1"))
        self.length = len(self._bytes) // 8 - MAX_WHEELS + wheel_count
        self._layout = struct.Struct(f"{self.length}d")

    def read(self) -> tuple[float, ...]:
        return self._layout.unpack_from(self._bytes)

    def write(self, values: Any) -> None:
        """Raises ValueError unless the values are numbers, and as many as the record takes."""
        try:
            self._layout.pack_into(self._bytes, 0, *values)
        except (struct.error, TypeError) as error:
            raise ValueError(f"it does not hold {self.length} numbers") from error
