"""The host's part of the onboard surroundings: their numbers, from the full models at the epoch."""

import functools
import math
from datetime import datetime, timedelta

import numpy as np

from flightsw.environment.constants import EARTH_RADIUS_M, MU_M3_S2
from flightsw.environment.earth import inertial_to_fixed
from flightsw.environment.geomagnetic import IGRF_DEGREE
from flightsw.environment.onboard import AIR_TERMS, MOST_AIR_ROWS, WorldModel, store_air_terms
from flightsw.environment.orbit import semi_major_axis_m
from flightsw.environment.settings import Environment
from flightsw.environment.sunlight import sun_i_au
from flightsw.environment.surroundings import density_kg_m3, field_coefficients
from flightsw.jit.records import Array, Records
from flightsw.math.vectors import Vec3, cross, norm

_SUN_MU_AU3_S2 = (0.01720209895 / 86400.0) ** 2 * (1.0 + 1.0 / 328900.56)
"""Gauss's constant, with the mass of the Earth and the Moon."""
_YEAR_S = 365.25 * 86400.0
_MARGIN_KM, _LOWEST_KM, _HIGHEST_KM = 35.0, 50.0, 2000.0
_ROW_RATIO = 1.15
_SAMPLES = 300


def world_model(
    environment: Environment, epoch: datetime, position_i_m: Vec3, velocity_i_m_s: Vec3
) -> Records[WorldModel]:
    """The air is fitted over the heights of this orbit. The result is shared: do not change it."""
    axis_m = semi_major_axis_m(position_i_m, velocity_i_m_s)
    semi_latus_m = norm(cross(position_i_m, velocity_i_m_s)) ** 2 / MU_M3_S2
    swing_m = axis_m * math.sqrt(max(0.0, 1.0 - semi_latus_m / axis_m))
    low_km = max(_LOWEST_KM, (axis_m - swing_m - EARTH_RADIUS_M) / 1e3 - _MARGIN_KM)
    high_km = min(_HIGHEST_KM, (axis_m + swing_m - EARTH_RADIUS_M) / 1e3) + _MARGIN_KM
    band_km = (round(km, -1) for km in (low_km, max(high_km, low_km + 2 * _MARGIN_KM)))
    return _fitted(environment.model_dump_json(), epoch, *band_km)


@functools.lru_cache(maxsize=16)
def _fitted(text: str, epoch: datetime, low_km: float, high_km: float) -> Records[WorldModel]:
    environment, models = Environment.model_validate_json(text), WorldModel.zeros()
    model = models[0]
    model.j2, model.to_fixed = environment.j2, inertial_to_fixed(epoch, np.zeros(1))[0]
    now, later = (
        field_coefficients(environment, epoch + timedelta(seconds=after_s))
        for after_s in (0.0, _YEAR_S)
    )
    padding = [(0, 0), *[(0, IGRF_DEGREE + 1 - now.shape[1])] * 2]
    model.gauss_t, model.gauss_t_s = np.pad(now, padding), np.pad(later - now, padding) / _YEAR_S
    _fit_sun(model, *sun_i_au(epoch, 0.0))
    _fit_air(model, environment, epoch, low_km, high_km)
    return models


def _fit_sun(model: WorldModel, position_au: Array, velocity_au_s: Array) -> None:
    """The osculating ellipse."""
    momentum, distance_au = np.cross(position_au, velocity_au_s), np.linalg.norm(position_au)
    toward = np.cross(velocity_au_s, momentum) / _SUN_MU_AU3_S2 - position_au / distance_au
    e = float(np.linalg.norm(toward))
    axis_au = 1.0 / (2.0 / distance_au - velocity_au_s @ velocity_au_s / _SUN_MU_AU3_S2)
    major = axis_au * toward / e
    minor = math.sqrt(1.0 - e**2) * np.cross(momentum, major) / np.linalg.norm(momentum)
    anomaly = math.atan2(
        position_au @ minor / (minor @ minor), position_au @ major / axis_au**2 + e
    )
    model.sun_major_i_au, model.sun_minor_i_au, model.sun_eccentricity = major, minor, e
    model.sun_anomaly_rad = anomaly - e * math.sin(anomaly)
    model.sun_motion_rad_s = math.sqrt(_SUN_MU_AU3_S2 / axis_au**3)


def _fit_air(
    model: WorldModel, environment: Environment, epoch: datetime, low_km: float, high_km: float
) -> None:
    """By least squares at each height, on points that are spread over the globe and a day."""
    rows = min(MOST_AIR_ROWS, 1 + math.ceil(math.log(high_km / low_km, _ROW_RATIO)))
    radii_m = EARTH_RADIUS_M + 1e3 * np.geomspace(low_km, high_km, rows)
    counted = np.arange(_SAMPLES) + 0.5
    z, longitude = 1.0 - 2.0 * counted / _SAMPLES, math.pi * (1.0 + math.sqrt(5.0)) * counted
    places = np.array([np.cos(longitude), np.sin(longitude), z])
    places[:2] *= np.sqrt(1.0 - z**2)
    times_s = 86400.0 * (math.sqrt(2.0) * counted % 1.0)
    shells_m = (radii_m[:, None, None] * places.T).reshape(-1, 3)
    densities = density_kg_m3(environment, epoch, np.tile(times_s, rows), shells_m)
    if not densities.any():
        return
    sun_x, sun_y, _ = (inertial_to_fixed(epoch, times_s) @ sun_i_au(epoch, 43200.0)[0]).T
    terms, across = np.empty((AIR_TERMS, _SAMPLES)), np.hypot(sun_x, sun_y)
    store_air_terms(terms, places, sun_x / across, sun_y / across)
    logarithms = np.log(np.maximum(densities, 1e-300)).reshape(rows, -1)
    model.air_rows, model.air_radius_m[:rows] = rows, radii_m
    model.air_weights[:rows] = np.linalg.lstsq(terms.T, logarithms.T)[0].T
