"""What crosses the link every tick. The order of the fields is their order on the wire."""

from enum import IntEnum

from flightsw.devices.sensor import LONGEST_READING, MAX_SENSORS
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.vehicle.vehicle import MAX_COILS, MAX_WHEELS


class Mode(IntEnum):
    IDLE = 0
    OPEN_LOOP = 1
    TRACK = 2
    DETUMBLE = 3
    ACQUIRE = 4
    SAFE = 5


class SensorFrame(Record):
    time_s: float
    """By the onboard clock."""
    answered: float
    """A bit for each part that has a new sample."""
    blind: float
    """A bit for each of those that says it sees nothing."""
    reading: Array = shaped(MAX_SENSORS, LONGEST_READING)


class ActuatorCommand(Record):
    mode: float
    dipole_b_a_m2: Array = shaped(MAX_COILS)
    """Of each coil, along its own axis."""
    coil_on_s: float
    """The coils go off this long after the tick."""
    wheel_torque_nm: Array = shaped(MAX_WHEELS)
    charge_moment_b_c_m: Array = shaped(3)

    # The rest is for the record only: nothing in the simulation depends on it.
    reference_q_ib: Array = shaped(4)
    estimate_q_ib: Array = shaped(4)
    estimate_sigma_b_rad: Array = shaped(3)
    """Zero while there is no estimate, as is the next."""
    estimate_rate_b_rad_s: Array = shaped(3)


@formula
def has_bit(bits: float, part: int) -> bool:
    return (int(bits) >> part) & 1 == 1
