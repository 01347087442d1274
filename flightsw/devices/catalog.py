"""Every type of sensor, and the part numbers of all devices.

A sensor's number is on the wire, so new ones are appended. No code may tell a part's type from
the size of its number: `SensorSuite.measurement` says what it is.
"""

from collections.abc import Callable
from typing import NamedTuple

from flightsw.devices.gnss import Gnss, sees_sky
from flightsw.devices.gyro import Gyro
from flightsw.devices.horizon import Horizon, nadir_reference, sees_earth
from flightsw.devices.magnetometer import Magnetometer, field_reference
from flightsw.devices.magnetorquers import Magnetorquers
from flightsw.devices.photodiodes import MAX_PHOTODIODES, Photodiodes
from flightsw.devices.sensor import (
    MAX_DELAY_STEPS,
    MAX_SENSORS,
    Measurement,
    SensorSuite,
    SensorView,
)
from flightsw.devices.star_tracker import StarTracker, sees_stars
from flightsw.devices.sun_sensors import MAX_SUN_SENSORS, SunSensors, sees_sun, sun_reference
from flightsw.devices.tachometers import Tachometers
from flightsw.devices.thermometer import Thermometer
from flightsw.devices.wheels import Wheels
from flightsw.environment.table import LocalEnvironment
from flightsw.jit.dispatch import dispatcher
from flightsw.jit.kernel import formula
from flightsw.math.vectors import ZERO, Vec3
from flightsw.settings import Table
from flightsw.vehicle.vehicle import MAX_COILS, MAX_WHEELS

GYRO, MAGNETOMETER, STAR_TRACKER, GNSS, COIL_MONITOR, FIRST_SUN_SENSOR = range(6)
FIRST_TACHOMETER, HORIZON, FIRST_PHOTODIODE, THERMOMETER = 13, 29, 30, 42
STAR_TRACKERS = (STAR_TRACKER, 43, 44)
ORIGINAL_PARTS = 42
"""Protocol 1 and C interface 1 began with these. Later ones go only to a flight side that asks."""
EARLIER_PARTS = (43, ORIGINAL_PARTS)
"""How many each earlier flight software knew, from the latest."""
FIRST_WHEEL = MAX_SENSORS
FIRST_TORQUER = FIRST_WHEEL + MAX_WHEELS
PART_COUNT = FIRST_TORQUER + MAX_COILS
TACHOMETERS = range(FIRST_TACHOMETER, FIRST_TACHOMETER + MAX_WHEELS)
WHEELS, TORQUERS = range(FIRST_WHEEL, FIRST_TORQUER), range(FIRST_TORQUER, PART_COUNT)


class SensorSettings(Table):
    """With no such table the measurements are ideal. An empty sub-table fits an ordinary part.

    Noise is the standard deviation of a sample. A bias is a standard deviation too: its value is
    drawn from the seed, and the flight software is not told it.
    """

    gyro: Gyro | None = None
    magnetometer: Magnetometer | None = None
    sun: SunSensors | None = None
    star_tracker: StarTracker | None = None
    star_tracker_2: StarTracker | None = None
    star_tracker_3: StarTracker | None = None
    gnss: Gnss | None = None
    photodiodes: Photodiodes | None = None
    horizon: Horizon | None = None
    thermometer: Thermometer | None = None
    tachometers: Tachometers = Tachometers()

    @property
    def star_trackers(self) -> dict[str, StarTracker]:
        """Those that are fitted, by the names of their parts."""
        return {key: table for key, table in self if isinstance(table, StarTracker)}


def check_delays(
    sensors: SensorSettings | None, wheels: Wheels | None, step_s: float, prefix: str = ""
) -> None:
    delays_s = {f"sensors.{key}.delay_s": table.delay_s for key, table in sensors or () if table}
    delays_s["wheels.dead_time_s"] = wheels.dead_time_s if wheels else 0.0
    for key, delay_s in delays_s.items():
        if delay_s > MAX_DELAY_STEPS * step_s:
            raise ValueError(f"{prefix}{key} is more than the limit of {MAX_DELAY_STEPS} steps")


@formula
def _no_reference(position_i_m: Vec3, ambient: LocalEnvironment) -> Vec3:
    return ZERO


@formula
def _never_blind(suite: SensorSuite, part: int, view: SensorView) -> bool:
    return True


class SensorType(NamedTuple):
    key: str
    """Of its table in [sensors]."""
    first_part: int
    measurement: Measurement
    smallest_spike: float
    reference: Callable[[Vec3, LocalEnvironment], Vec3] = _no_reference
    """The inertial vector that it measures."""
    can_see: Callable[[SensorSuite, int, SensorView], bool] = _never_blind
    most_units: int = 1
    unit_name: str = ""
    """With several units, each is named by this and its number."""

    @property
    def parts(self) -> range:
        return range(self.first_part, self.first_part + self.most_units)

    @property
    def can_be_blind(self) -> bool:
        return self.can_see is not _never_blind


_M = Measurement
SENSOR_TYPES = (
    SensorType("gyro", GYRO, _M.RATE, 0.02),
    SensorType("magnetometer", MAGNETOMETER, _M.VECTOR, 2e-5, field_reference),
    SensorType("star_tracker", STAR_TRACKER, _M.ATTITUDE, 0.02, can_see=sees_stars),
    SensorType("gnss", GNSS, _M.FIX, 2e3, can_see=sees_sky),
    SensorType("coil_monitor", COIL_MONITOR, _M.COIL_DIPOLE, 0.0),
    SensorType(
        "sun", FIRST_SUN_SENSOR, _M.DIRECTION, 0.5, sun_reference, sees_sun, MAX_SUN_SENSORS, "sun"
    ),
    SensorType(
        "tachometers",
        FIRST_TACHOMETER,
        _M.WHEEL_SPEED,
        300.0,
        most_units=MAX_WHEELS,
        unit_name="tachometer",
    ),
    SensorType("horizon", HORIZON, _M.DIRECTION, 0.5, nadir_reference, sees_earth),
    SensorType(
        "photodiodes",
        FIRST_PHOTODIODE,
        _M.COSINE,
        0.5,
        most_units=MAX_PHOTODIODES,
        unit_name="photodiode",
    ),
    SensorType("thermometer", THERMOMETER, _M.TEMPERATURE, 20.0),
    SensorType("star_tracker_2", STAR_TRACKERS[1], _M.ATTITUDE, 0.02, can_see=sees_stars),
    SensorType("star_tracker_3", STAR_TRACKERS[2], _M.ATTITUDE, 0.02, can_see=sees_stars),
)
SENSOR_TYPE_COUNT = len(SENSOR_TYPES)
KNOWN_PARTS = max(each.parts.stop for each in SENSOR_TYPES)

reference_of: Callable[[int, Vec3, LocalEnvironment], Vec3] = dispatcher(
    [each.reference for each in SENSOR_TYPES]
)
can_see: Callable[[int, SensorSuite, int, SensorView], bool] = dispatcher(
    [each.can_see for each in SENSOR_TYPES]
)


def part_names(coils: Magnetorquers | None) -> dict[int, str]:
    """As faults and events name them. Coils on the body axes go by those, others by number."""
    names = {
        part: f"{each.unit_name}_{number}" if each.unit_name else each.key
        for each in SENSOR_TYPES
        for number, part in enumerate(each.parts, start=1)
    }
    names |= {FIRST_WHEEL + wheel: f"wheel_{wheel + 1}" for wheel in range(MAX_WHEELS)}
    labels = coils.labels if coils else []
    return names | {FIRST_TORQUER + coil: f"torquer_{label}" for coil, label in enumerate(labels)}
