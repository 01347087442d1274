"""What all sensors have in common: their settings, and the record in which kernels find them."""

import math
from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers, Record, shaped
from flightsw.math.angles import motion_of
from flightsw.math.quaternions import IDENTITY, Quat, rotate_back
from flightsw.math.vectors import AXES, ZERO, Vec3, angle_between, vec3
from flightsw.settings import ADDED, Table, Triple

MAX_SENSORS = 52
"""The masks of a sensor frame are floats, which hold this many bits."""
LONGEST_READING = 6
MAX_DELAY_STEPS = 250
DEGREE = math.pi / 180.0
HalfAngle = Annotated[float, Field(ge=0, le=180)]
Delay = Annotated[float, Field(ge=0, le=10)]


class Measurement(IntEnum):
    """Errors, faults and filter updates are written once for each of these."""

    RATE = 0
    VECTOR = 1
    DIRECTION = 2
    ATTITUDE = 3
    FIX = 4
    COSINE = 5
    WHEEL_SPEED = 6
    COIL_DIPOLE = 7
    TEMPERATURE = 8


READING_LABELS = {
    Measurement.RATE: ("x_rad_s", "y_rad_s", "z_rad_s"),
    Measurement.VECTOR: ("x_t", "y_t", "z_t"),
    Measurement.DIRECTION: ("x", "y", "z"),
    Measurement.ATTITUDE: ("q_w", "q_x", "q_y", "q_z"),
    Measurement.FIX: ("x_m", "y_m", "z_m", "x_m_s", "y_m_s", "z_m_s"),
    Measurement.COSINE: ("fraction",),
    Measurement.WHEEL_SPEED: ("rad_s",),
    Measurement.COIL_DIPOLE: (),
    Measurement.TEMPERATURE: ("k",),
}
"""Of each number of a reading. The coil monitor has one for each coil, which are not recorded."""


class SensorSuite(Record):
    """The sensors that a craft carries, in SI units, indexed by part number.

    The simulator holds the true ones, and the flight side those that it was told of.
    """

    ideal: bool
    delayed: bool
    """Whether any has a delay."""
    count: int
    fitted: Integers = shaped(MAX_SENSORS, of=np.int64)
    """The first `count` entries are the parts that are fitted."""
    row: Integers = shaped(MAX_SENSORS, of=np.int64)
    """Of the part's type in the catalog."""
    measurement: Integers = shaped(MAX_SENSORS, of=np.int64)
    unit: Integers = shaped(MAX_SENSORS, of=np.int64)
    """Which of several of its type it is, from zero."""
    length: Integers = shaped(MAX_SENSORS, of=np.int64)
    """Of the part's reading; zero if it is not fitted."""
    period_ticks: Integers = shaped(MAX_SENSORS, of=np.int64)
    delay_s: Array = shaped(MAX_SENSORS)
    q_bs: Array = shaped(MAX_SENSORS, 4)
    noise: Array = shaped(MAX_SENSORS, LONGEST_READING)
    bias: Array = shaped(MAX_SENSORS)
    bias_walk_per_root_s: Array = shaped(MAX_SENSORS)
    resolution: Array = shaped(MAX_SENSORS)
    smallest_spike: Array = shaped(MAX_SENSORS)
    half_angle_rad: Array = shaped(MAX_SENSORS)
    largest_reading: Array = shaped(MAX_SENSORS)
    """Of each number; zero if there is no limit."""
    coil_coupling_t_per_a_m2: Array = shaped(MAX_SENSORS)
    settling_s: Array = shaped(MAX_SENSORS)
    sun_exclusion_rad: Array = shaped(MAX_SENSORS)
    earth_exclusion_rad: Array = shaped(MAX_SENSORS)
    max_rate_rad_s: Array = shaped(MAX_SENSORS)
    outage_fraction: Array = shaped(MAX_SENSORS)
    outage_s: Array = shaped(MAX_SENSORS)


class SensorView(NamedTuple):
    """What decides whether a sensor can see."""

    q_is: Quat
    rate_b_rad_s: Vec3
    position_i_m: Vec3
    sun_i_au: Vec3


class Drift(NamedTuple):
    """Of a sensor's bias, as standard deviations per axis in SI units. None if not given."""

    per_k: float | None = None
    in_sunlight: float | None = None


class Sampled(Table):
    rate_hz: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    """Samples a second, rounded to whole steps. By default one every step."""
    delay_s: Annotated[Delay, ADDED] = 0.0
    """The age of a sample when it arrives; at most 10 s, and 250 steps."""

    def mountings(self, wheel_count: int) -> list[Quat]:
        """q_bs of each unit that is fitted."""
        return [IDENTITY]

    def describe(self, suite: SensorSuite, part: int) -> None:
        """Write one unit's errors and limits into the record."""
        raise NotImplementedError

    @property
    def drift(self) -> Drift:
        return Drift()

    def _describe_errors(self, suite: SensorSuite, part: int, suffix: str, unit: float) -> None:
        suite.noise[part], suite.bias[part], suite.resolution[part] = (
            unit * getattr(self, f"{name}_{suffix}") for name in ("noise", "bias", "resolution")
        )


class Mounted(Sampled):
    mounting_deg: Triple = [0.0, 0.0, 0.0]
    """Roll, pitch and yaw (2-3-1) of its axes in the body. It looks along its own z."""

    def mountings(self, wheel_count: int) -> list[Quat]:
        return [mounting_of(self.mounting_deg)]


def mounting_of(angles_deg: list[float]) -> Quat:
    return motion_of(vec3(np.radians(angles_deg)), ZERO, ZERO).attitude


@formula
def variance_of(suite: SensorSuite, part: int, axis: int) -> float:
    """Of one number of a reading, from noise and rounding."""
    return float(suite.noise[part, axis] ** 2 + suite.resolution[part] ** 2 / 12.0)


@formula
def off_boresight_rad(view: SensorView, direction_i: Vec3) -> float:
    return angle_between(AXES.z, rotate_back(view.q_is, direction_i))
