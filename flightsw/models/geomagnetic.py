"""The main geomagnetic field: IGRF-14, or its first degree, which is a tilted dipole."""

import functools
import math
from datetime import UTC, datetime
from importlib import resources

import numpy as np

from flightsw.math.kernel import formula, kernel
from flightsw.math.records import Array
from flightsw.math.vectors import Vec3, dot, store, vec3

IGRF_DEGREE = 13
IGRF_FIRST = datetime(1900, 1, 1, tzinfo=UTC)
IGRF_LAST = datetime(2030, 1, 1, tzinfo=UTC)
_REFERENCE_RADIUS_M = 6371200.0
_N, _M = np.indices((IGRF_DEGREE + 2, IGRF_DEGREE + 2))
_FROM_LAST = (2 * _N - 1) / np.maximum(_N - _M, 1)
_FROM_SECOND_LAST = (_N > _M + 1) * (_N + _M - 1) / np.maximum(_N - _M, 1)


def gauss_coefficients(moment: datetime, degree: int) -> Array:
    """Unnormalised g and h in tesla, indexed [g or h, degree, order]; held beyond IGRF's years."""
    stamps, table = _igrf_table()
    place = float(np.interp(moment.timestamp(), stamps, np.arange(len(stamps))))
    first = min(int(place), len(stamps) - 2)
    before, after = table[first : first + 2, :, : degree + 1, : degree + 1]
    return np.asarray(before + (place - first) * (after - before))


@functools.cache
def _igrf_table() -> tuple[Array, Array]:
    text = resources.files("flightsw.models").joinpath("igrf14.csv").read_text(encoding="ascii")
    years, *rows = np.loadtxt(text.splitlines(), delimiter=",")
    stamps = np.array([datetime(int(year), 1, 1, tzinfo=UTC).timestamp() for year in years[2:]])
    table = np.zeros((len(stamps), 2, IGRF_DEGREE + 1, IGRF_DEGREE + 1))
    for row in rows:
        n, m = int(row[0]), abs(int(row[1]))
        schmidt = math.sqrt((2 if m else 1) * math.factorial(n - m) / math.factorial(n + m))
        table[:, int(row[1] < 0), n, m] = 1e-9 * schmidt * row[2:]
    return stamps, table


def field_fixed_t(coefficients: Array, positions_fixed_m: Array) -> Array:
    """The field at each row of Earth-fixed positions, in the same axes."""
    fields = np.empty((len(positions_fixed_m), 3))
    size = coefficients.shape[1] + 1
    _sum_harmonics(
        np.ascontiguousarray(coefficients),
        np.ascontiguousarray(positions_fixed_m),
        np.zeros((2, size, size)),
        fields,
    )
    return fields


@kernel
def _sum_harmonics(coefficients: Array, positions_m: Array, solid: Array, fields_t: Array) -> None:
    """Minus the gradient of the potential, in Cartesian form, which has no singular poles.

    The recursions are those of Cunningham (1970).
    """
    g, h = coefficients[0], coefficients[1]
    v, w = solid[0], solid[1]
    for point in range(len(positions_m)):
        _solid_harmonics(vec3(positions_m[point]) / _REFERENCE_RADIUS_M, v, w)
        x = y = z = 0.0
        for n in range(1, len(g)):
            x += g[n, 0] * v[n + 1, 1]
            y += g[n, 0] * w[n + 1, 1]
            z += (n + 1) * g[n, 0] * v[n + 1, 0]
            for m in range(1, n + 1):
                above_v, above_w = v[n + 1, m + 1], w[n + 1, m + 1]
                weight = (n - m + 2) * (n - m + 1)
                below_v, below_w = weight * v[n + 1, m - 1], weight * w[n + 1, m - 1]
                x += 0.5 * (g[n, m] * (above_v - below_v) + h[n, m] * (above_w - below_w))
                y += 0.5 * (g[n, m] * (above_w + below_w) - h[n, m] * (above_v + below_v))
                z += (n - m + 1) * (g[n, m] * v[n + 1, m] + h[n, m] * w[n + 1, m])
        store(fields_t[point], Vec3(x, y, z))


@formula
def _solid_harmonics(position: Vec3, v: Array, w: Array) -> None:
    """Fill v and w with the cosine and sine solid harmonics at a position in reference radii."""
    inverse_square = 1.0 / dot(position, position)
    x, y, z = inverse_square * position
    v[0, 0], w[0, 0] = math.sqrt(inverse_square), 0.0
    for n in range(1, len(v)):
        v[n, n] = (2 * n - 1) * (x * v[n - 1, n - 1] - y * w[n - 1, n - 1])
        w[n, n] = (2 * n - 1) * (x * w[n - 1, n - 1] + y * v[n - 1, n - 1])
        for m in range(n):
            last, second_last = _FROM_LAST[n, m] * z, _FROM_SECOND_LAST[n, m] * inverse_square
            v[n, m] = last * v[n - 1, m] - second_last * v[n - 2, m]
            w[n, m] = last * w[n - 1, m] - second_last * w[n - 2, m]


def dipole_shapes(positions_m: Array, radius_m: float) -> Array:
    """One matrix per position that takes a dipole's strength at `radius_m` to its field there."""
    distances = np.linalg.norm(positions_m, axis=1)[:, None, None]
    along = positions_m[:, :, None] * positions_m[:, None, :] / distances**2
    return np.asarray((radius_m / distances) ** 3 * (3.0 * along - np.eye(3)))


def best_dipole_t(positions_m: Array, fields_t: Array, radius_m: float) -> Array:
    """The fixed dipole that fits a field best, by least squares."""
    shapes = dipole_shapes(positions_m, radius_m).reshape(-1, 3)
    return np.asarray(np.linalg.lstsq(shapes, fields_t.ravel())[0], dtype=np.float64)
