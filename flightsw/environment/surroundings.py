"""Field and air density along a path. Too slow for the step, so both sides tabulate them."""

from datetime import datetime, timedelta
from typing import NamedTuple

import erfa
import numpy as np

from flightsw.environment.constants import EARTH_RADIUS_M
from flightsw.environment.earth import inertial_to_fixed
from flightsw.environment.geomagnetic import IGRF_DEGREE, field_fixed_t, gauss_coefficients
from flightsw.environment.ground import WGS84
from flightsw.environment.settings import Environment
from flightsw.jit.records import Array

_NRLMSISE_00 = 0  # the later MSIS 2 may not be used commercially


class Surroundings(NamedTuple):
    field_i_t: Array
    density_kg_m3: Array


def surroundings_along(
    environment: Environment, epoch: datetime, times_s: Array, positions_i_m: Array
) -> Surroundings:
    to_fixed = inertial_to_fixed(epoch, times_s)
    positions_fixed_m = np.einsum("nij,nj->ni", to_fixed, positions_i_m)
    coefficients = field_coefficients(environment, epoch + timedelta(seconds=times_s[0]))
    return Surroundings(
        np.einsum("nji,nj->ni", to_fixed, field_fixed_t(coefficients, positions_fixed_m)),
        density_kg_m3(environment, epoch, times_s, positions_fixed_m),
    )


def field_coefficients(environment: Environment, moment: datetime) -> Array:
    degree = {"igrf": IGRF_DEGREE, "dipole": 1, "axial": 1, "none": 0}[environment.field]
    coefficients = gauss_coefficients(moment, degree)
    if environment.field == "axial":
        coefficients[:, :, 1] = 0.0
    return coefficients


def density_kg_m3(
    environment: Environment, epoch: datetime, times_s: Array, positions_fixed_m: Array
) -> Array:
    match environment.atmosphere:
        case "none":
            return np.zeros(len(times_s))
        case "constant":
            return np.full(len(times_s), environment.density_kg_m3)
        case "exponential":
            altitude_km = (np.linalg.norm(positions_fixed_m, axis=1) - EARTH_RADIUS_M) / 1e3
            depth = (environment.density_altitude_km - altitude_km) / environment.scale_height_km
            return np.asarray(environment.density_kg_m3 * np.exp(np.minimum(depth, 700.0)))
        case "msis":
            return _msis_density_kg_m3(environment, epoch, times_s, positions_fixed_m)


def _msis_density_kg_m3(
    environment: Environment, epoch: datetime, times_s: Array, positions_fixed_m: Array
) -> Array:
    import pymsis  # only those who use it wait for it to load

    longitude, latitude, height_m = erfa.gc2gd(WGS84, positions_fixed_m)
    start = np.datetime64(epoch.replace(tzinfo=None), "ms")
    count = len(times_s)
    # With any index left out, pymsis would download the space weather.
    air = pymsis.calculate(
        start + (times_s * 1e3).astype("timedelta64[ms]"),
        np.degrees(longitude),
        np.degrees(latitude),
        np.maximum(height_m, 0.0) / 1e3,
        f107s=np.full(count, environment.f107_sfu),
        f107as=np.full(count, environment.f107_mean_sfu),
        aps=np.full((count, 7), environment.ap_index),
        version=_NRLMSISE_00,
    )
    return np.asarray(air[:, pymsis.Variable.MASS_DENSITY], dtype=np.float64)
