"""The parts as they were built: the tables that the flight side is told, with [truth]'s changes."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, TypeVar

from pydantic import ValidationError, create_model

from flightsw.devices.catalog import SensorSettings
from flightsw.devices.gnss import Gnss
from flightsw.devices.gyro import Gyro
from flightsw.devices.horizon import Horizon
from flightsw.devices.magnetometer import Magnetometer
from flightsw.devices.magnetorquers import Magnetorquers
from flightsw.devices.photodiodes import Photodiodes
from flightsw.devices.star_tracker import StarTracker
from flightsw.devices.sun_sensors import SunSensors
from flightsw.devices.tachometers import Tachometers
from flightsw.devices.thermometer import Thermometer
from flightsw.devices.wheels import RPM_KEYS, Wheels
from flightsw.settings import Table, Triple, numbers

_ONE_FOR_EACH_UNIT = ("axes", "mountings_deg", "normals")


class Parts(NamedTuple):
    sensors: SensorSettings | None
    coils: Magnetorquers | None
    wheels: Wheels | None


class Changes(Table):
    """How a true part differs from its table. A key that is left out is as in that table."""

    told: ClassVar[type[Table]]

    @property
    def given(self) -> dict[str, Any]:
        """Of the keys that the part's own table has."""
        return self.model_dump(include=set(self.told.model_fields), exclude_none=True)


_C = TypeVar("_C", bound=Changes)
_T = TypeVar("_T", bound=Table)


def changes_to(told: type[Table]) -> Callable[[type[_C]], type[_C]]:
    """Gives a table every key of a part's own, with the same range and no default."""

    def with_keys(own: type[_C]) -> type[_C]:
        keys: dict[str, Any] = {}
        for name, field in told.model_fields.items():
            kind: Any = field.rebuild_annotation()
            keys[name] = kind | None, None
        table = create_model(
            own.__name__, __base__=own, __doc__=own.__doc__, __module__=own.__module__, **keys
        )
        table.told = told
        return table

    return with_keys


class Wired(Changes):
    wiring: Annotated[list[Triple], numbers(3)] | None = None
    """Three rows of three, which multiply each vector that it sends: swaps, signs, wrong units."""


@changes_to(Gyro)
class TrueGyro(Wired):
    pass


@changes_to(Magnetometer)
class TrueMagnetometer(Wired):
    pass


@changes_to(SunSensors)
class TrueSunSensors(Wired):
    pass


@changes_to(StarTracker)
class TrueStarTracker(Changes):
    quaternion: Literal["scalar-first", "scalar-last", "conjugate"] | None = None
    """How it really sends its attitude. The flight software expects the first."""


@changes_to(Gnss)
class TrueGnss(Wired):
    pass


@changes_to(Photodiodes)
class TruePhotodiodes(Changes):
    pass


@changes_to(Horizon)
class TrueHorizon(Wired):
    pass


@changes_to(Thermometer)
class TrueThermometer(Changes):
    pass


@changes_to(Tachometers)
class TrueTachometers(Changes):
    pass


@changes_to(Magnetorquers)
class TrueMagnetorquers(Changes):
    """The coil monitor goes by the currents, so a reversed coil reads as it was commanded."""


@changes_to(Wheels)
class TrueWheels(Changes):
    """A tachometer goes with its motor, so a reversed wheel reads as it was commanded."""


class TrueSensors(Table):
    """How each sensor really is. The flight software is told only of `[sensors]`."""

    gyro: TrueGyro | None = None
    magnetometer: TrueMagnetometer | None = None
    sun: TrueSunSensors | None = None
    star_tracker: TrueStarTracker | None = None
    star_tracker_2: TrueStarTracker | None = None
    star_tracker_3: TrueStarTracker | None = None
    gnss: TrueGnss | None = None
    photodiodes: TruePhotodiodes | None = None
    horizon: TrueHorizon | None = None
    thermometer: TrueThermometer | None = None
    tachometers: TrueTachometers | None = None


def built(name: str, told: _T | None, changes: Changes | None) -> _T | None:
    """The true part. Raises ValueError, which names the key, if there can be no such part."""
    if changes is None:
        return told
    if told is None:
        raise ValueError(f"truth.{name}: is not fitted; add [{name}], of which it is the truth")
    given, keys = changes.given, told.model_dump(exclude_none=True)
    for key in given.keys() & _ONE_FOR_EACH_UNIT:
        if len(given[key]) != len(keys[key]):
            raise ValueError(
                f"truth.{name}.{key}: has {len(given[key])} entries, and {name}.{key} has "
                f"{len(keys[key])}; give one for each, and use a fault for a part that is missing"
            )
    # The bias speed is the flight software's aim, which no true limit makes invalid.
    for key in ("bias_speed_rad_s", *(RPM_KEYS[key] for key in given.keys() & RPM_KEYS)):
        keys.pop(key, None)
    try:
        return type(told).model_validate(keys | given)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise ValueError(f"truth.{name}: with it, {cause}") from None
