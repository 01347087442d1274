"""The [orbit] table, and the start state that each of its three forms gives."""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from sgp4.api import SGP4_ERRORS

from flightsw.environment.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S, J2, MU_M3_S2
from flightsw.environment.earth import (
    J2000_JULIAN_DATE,
    days_since_j2000,
    inertial_to_fixed,
    teme_to_inertial,
)
from flightsw.environment.orbit import semi_major_axis_m
from flightsw.math.vectors import Vec3, cross, dot, mat3, norm, vec3
from flightsw.settings import Number, Table, Triple
from hil.errors import InputError
from hil.scenario.element_sets import choose
from hil.scenario.omm import omm_sets
from hil.scenario.text_files import read_text
from hil.scenario.tle import tle_sets

DEFAULT_EPOCH = datetime(2024, 1, 1, tzinfo=UTC)
ORBIT_FORMS = (
    (
        "altitude_km",
        "inclination_deg",
        "raan_deg",
        "ltan_h",
        "arg_latitude_deg",
        "eccentricity",
        "arg_perigee_deg",
    ),
    ("position_m", "velocity_m_s", "frame"),
    ("file", "satellite"),
)
_MEAN_SUN_DEG_A_DAY = 0.98561229
"""Along the equator of J2000: the daily gain of the Earth rotation angle over a whole turn."""
_NEARLY_CIRCULAR = 0.004
_LOWEST_PERIGEE_M = 100e3
_LARGEST_SEMI_MAJOR_AXIS_M = 400e6


class Orbit(Table):
    """One of three forms: elements, a state vector, or a file. Angles are in GCRS."""

    altitude_km: Number | None = None
    """Elements: the semi-major axis, less the equatorial radius of 6378.137 km."""
    inclination_deg: Annotated[float, Field(ge=0, le=180)] | None = None
    """Elements. With `ltan_h` it may be left out, for a Sun-synchronous orbit."""
    raan_deg: Number | None = None
    """Elements: the ascending node; 0 if left out."""
    ltan_h: Annotated[float, Field(ge=0, le=24)] | None = None
    """In place of `raan_deg`: the mean local time of the ascending node, in hours."""
    eccentricity: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Elements; 0 if left out."""
    arg_perigee_deg: Number | None = None
    """Elements: the angle from the node to the perigee; 0 if left out."""
    arg_latitude_deg: Number | None = None
    """Elements: the angle from the node at t = 0; 0 if left out."""
    position_m: Triple | None = None
    """State vector."""
    velocity_m_s: Triple | None = None
    """State vector."""
    frame: Literal["inertial", "earth-fixed"] | None = None
    """Of the state vector: GCRS if left out, or ITRS with the velocity relative to the Earth."""
    file: str | None = None
    """A TLE or OMM file, relative to the scenario's folder."""
    satellite: str | int | None = None
    """The name or catalogue number of one of several in the file."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [[key for key in form if getattr(self, key) is not None] for form in ORBIT_FORMS]
        if given[1] == ["frame"] and (given[0] or given[2]):
            raise ValueError("frame goes with position_m and velocity_m_s only")
        used = [keys for keys in given if keys]
        if len(used) != 1:
            clash = f", not both {used[0][0]} and {used[1][0]}" if used else ""
            raise ValueError(
                "give altitude_km and inclination_deg, or position_m and velocity_m_s, or file"
                + clash
            )
        needed = (ORBIT_FORMS[0][:2], ORBIT_FORMS[1][:2], ("file",))[given.index(used[0])]
        if self.ltan_h is not None:
            if self.raan_deg is not None:
                raise ValueError("give raan_deg or ltan_h, not both")
            needed = ("altitude_km",)
        if missing := [key for key in needed if key not in used[0]]:
            raise ValueError(f"{missing[0]} is missing; it goes with {used[0][0]}")
        return self


class Start(NamedTuple):
    epoch: datetime
    position_i_m: Vec3
    velocity_i_m_s: Vec3
    elements_epoch: datetime | None = None
    file_text: str | None = None


def start_of(
    orbit: Orbit, epoch: datetime | None, folder: Path, read: Callable[[Path], str] = read_text
) -> Start:
    """A relative file name is taken from `folder`."""
    if orbit.file is not None:
        key = "file"
        satellite = None if orbit.satellite is None else str(orbit.satellite)
        try:
            start = _from_file(folder / orbit.file, read(folder / orbit.file), satellite, epoch)
        except InputError as error:
            raise InputError(f"orbit.file: {error}") from error
    elif orbit.altitude_km is not None:
        key = "altitude_km"
        _check_perigee(key, 1e3 * orbit.altitude_km)
        axis_m = EARTH_RADIUS_M + 1e3 * orbit.altitude_km
        if orbit.eccentricity and axis_m <= _LARGEST_SEMI_MAJOR_AXIS_M:
            key = "eccentricity"
        epoch = epoch or DEFAULT_EPOCH
        start = Start(epoch, *_from_elements(orbit, axis_m, epoch))
    else:
        key = "position_m"
        epoch = epoch or DEFAULT_EPOCH
        start = Start(epoch, *_from_state(orbit, epoch))
    _check_orbit(key, start.position_i_m, start.velocity_i_m_s)
    return start


def _from_state(orbit: Orbit, epoch: datetime) -> tuple[Vec3, Vec3]:
    position, velocity = vec3(orbit.position_m), vec3(orbit.velocity_m_s)
    if orbit.frame != "earth-fixed":
        return position, velocity
    turn = mat3(inertial_to_fixed(epoch, np.zeros(1))[0].T)
    return turn @ position, turn @ (velocity + _carried_m_s(position))


def looks_earth_fixed(orbit: Orbit) -> bool:
    """Whether a state of unnamed frame is a circle only once the Earth's turn is added."""
    if orbit.position_m is None or orbit.frame is not None:
        return False
    position, velocity = vec3(orbit.position_m), vec3(orbit.velocity_m_s)
    if_fixed = _eccentricity(position, velocity + _carried_m_s(position))
    return if_fixed < _NEARLY_CIRCULAR < _eccentricity(position, velocity) / 2


def _carried_m_s(position_m: Vec3) -> Vec3:
    return cross(Vec3(0.0, 0.0, EARTH_RATE_RAD_S), position_m)


def _eccentricity(position_m: Vec3, velocity_m_s: Vec3) -> float:
    swept = cross(velocity_m_s, cross(position_m, velocity_m_s)) / MU_M3_S2
    return norm(swept - position_m / norm(position_m))


def _from_elements(orbit: Orbit, axis_m: float, epoch: datetime) -> tuple[Vec3, Vec3]:
    """They are osculating, at t = 0."""
    angles_deg = (
        orbit.inclination_deg,
        orbit.raan_deg,
        orbit.arg_latitude_deg,
        orbit.arg_perigee_deg,
    )
    tilt, node, phase, perigee = (math.radians(angle or 0.0) for angle in angles_deg)
    eccentricity = orbit.eccentricity or 0.0
    latus_m = axis_m * (1.0 - eccentricity**2)
    if orbit.ltan_h is not None:
        mean_sun_deg = 280.4606 + _MEAN_SUN_DEG_A_DAY * days_since_j2000(epoch)
        node = math.radians(mean_sun_deg + 15.0 * (orbit.ltan_h - 12.0))
    if orbit.inclination_deg is None:
        tilt = _sun_synchronous_rad(axis_m, latus_m)
    to_node = Vec3(math.cos(node), math.sin(node), 0.0)
    to_apex = Vec3(-to_node.y * math.cos(tilt), to_node.x * math.cos(tilt), math.sin(tilt))
    outward = math.cos(phase) * to_node + math.sin(phase) * to_apex
    along = math.cos(phase) * to_apex - math.sin(phase) * to_node
    nearness = 1.0 + eccentricity * math.cos(phase - perigee)
    climb = eccentricity * math.sin(phase - perigee)
    return latus_m / nearness * outward, math.sqrt(MU_M3_S2 / latus_m) * (
        nearness * along + climb * outward
    )


def _from_file(path: Path, text: str, satellite: str | None, epoch: datetime | None) -> Start:
    elements_epoch, model = choose(
        path, omm_sets(path, text) or tle_sets(path, text), satellite, epoch
    )
    epoch = epoch or elements_epoch
    # All the way there: well after a decay, SGP4 gives positions again, and no error.
    days = np.linspace(days_since_j2000(elements_epoch), days_since_j2000(epoch), 2000)
    codes, positions_km, velocities_km_s = model.sgp4_array(0 * days + J2000_JULIAN_DATE, days)
    if codes.any() or not np.isfinite(positions_km).all():
        cause = SGP4_ERRORS.get(codes[codes.astype(bool).argmax()], "it gives no position")
        raise InputError(f"{path}: SGP4 fails by the epoch {epoch:%Y-%m-%d %H:%M}: {cause}")
    turn = 1e3 * teme_to_inertial(epoch)
    position_m, velocity_m_s = vec3(turn @ positions_km[-1]), vec3(turn @ velocities_km_s[-1])
    return Start(epoch, position_m, velocity_m_s, elements_epoch, text)


def _check_orbit(key: str, position_m: Vec3, velocity_m_s: Vec3) -> None:
    _check_perigee(key, norm(position_m) - EARTH_RADIUS_M)
    escapes = dot(velocity_m_s, velocity_m_s) >= 2.0 * MU_M3_S2 / norm(position_m)
    if escapes or semi_major_axis_m(position_m, velocity_m_s) > _LARGEST_SEMI_MAJOR_AXIS_M:
        raise InputError(f"orbit.{key}: this orbit escapes from the Earth, or passes the Moon")
    axis_m = semi_major_axis_m(position_m, velocity_m_s)
    eccentricity = _eccentricity(position_m, velocity_m_s)
    _check_perigee(key, axis_m * (1.0 - eccentricity) - EARTH_RADIUS_M + 1.0)  # 1 m for rounding


def _check_perigee(key: str, altitude_m: float) -> None:
    if altitude_m < _LOWEST_PERIGEE_M:
        inside = "the Earth" if altitude_m < 0 else "the dense atmosphere (below 100 km)"
        hint = "; position_m and velocity_m_s are in metres, and inertial unless frame is given"
        units = hint if key == "position_m" else ""
        raise InputError(
            f"orbit.{key}: the orbit goes inside {inside}, "
            f"to an altitude of {altitude_m / 1e3:.0f} km{units}"
        )


def _sun_synchronous_rad(axis_m: float, latus_m: float) -> float:
    """The inclination at which J2 turns the node with the mean Sun."""
    sun_rad_s = math.radians(_MEAN_SUN_DEG_A_DAY) / 86400.0
    fastest_rad_s = 1.5 * J2 * math.sqrt(MU_M3_S2 / axis_m**3) * (EARTH_RADIUS_M / latus_m) ** 2
    if fastest_rad_s < sun_rad_s:
        raise InputError(
            "orbit.ltan_h: no orbit this high is Sun-synchronous; give inclination_deg"
        )
    return math.acos(-sun_rad_s / fastest_rad_s)
