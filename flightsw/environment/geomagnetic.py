"""The main geomagnetic field: IGRF-14, or its first degree, which is a tilted dipole."""

import functools
import math
from datetime import UTC, datetime
from importlib import resources

import numpy as np

from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array

IGRF_DEGREE = 13
IGRF_FIRST = datetime(1900, 1, 1, tzinfo=UTC)
IGRF_LAST = datetime(2030, 1, 1, tzinfo=UTC)
REFERENCE_RADIUS_M = 6371200.0
_LANES = 64
"""Points are taken in blocks of this many, so that the inner loops use vector instructions."""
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
    text = (
        resources.files("flightsw.environment").joinpath("igrf14.csv").read_text(encoding="ascii")
    )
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
    count, size = len(positions_fixed_m), coefficients.shape[1] + 1
    positions = np.ones((-(-count // _LANES) * _LANES, 3))
    positions[:count] = positions_fixed_m / REFERENCE_RADIUS_M
    blocks = positions.reshape(-1, _LANES, 3).transpose(0, 2, 1).copy()
    fields = np.zeros_like(blocks)
    sum_harmonics(
        np.ascontiguousarray(coefficients), blocks, np.zeros((2, size, size, _LANES)), fields
    )
    return fields.transpose(0, 2, 1).reshape(-1, 3)[:count]


@kernel
def sum_harmonics(coefficients: Array, blocks: Array, solid: Array, fields_t: Array) -> None:
    """Minus the gradient of the potential, in Cartesian form, which has no singular poles.

    The recursions are those of Cunningham (1970).
    """
    for block in range(len(blocks)):
        _solid_harmonics(blocks[block], solid[0], solid[1])
        field = fields_t[block]
        for n in range(1, coefficients.shape[1]):
            v, w = solid[0, n + 1], solid[1, n + 1]
            g = coefficients[0, n, 0]
            for i in range(field.shape[1]):
                field[0, i] += g * v[1, i]
                field[1, i] += g * w[1, i]
                field[2, i] += (n + 1) * g * v[0, i]
            for m in range(1, n + 1):
                g, h = coefficients[0, n, m], coefficients[1, n, m]
                weight = (n - m + 2) * (n - m + 1)
                for i in range(field.shape[1]):
                    above_v, above_w = v[m + 1, i], w[m + 1, i]
                    below_v, below_w = weight * v[m - 1, i], weight * w[m - 1, i]
                    field[0, i] += 0.5 * (g * (above_v - below_v) + h * (above_w - below_w))
                    field[1, i] += 0.5 * (g * (above_w + below_w) - h * (above_v + below_v))
                    field[2, i] += (n - m + 1) * (g * v[m, i] + h * w[m, i])


@formula
def _solid_harmonics(block: Array, v: Array, w: Array) -> None:
    """Fill v and w with the cosine and sine solid harmonics at positions in reference radii."""
    x, y, z = block[0], block[1], block[2]
    inverse_square = v[0, 1]  # a spare row: degree 0 has no order 1
    for i in range(len(x)):
        inverse_square[i] = 1.0 / (x[i] * x[i] + y[i] * y[i] + z[i] * z[i])
        v[0, 0, i] = math.sqrt(inverse_square[i])
    for n in range(1, len(v)):
        for i in range(len(x)):
            scale = (2 * n - 1) * inverse_square[i]
            last_v, last_w = v[n - 1, n - 1, i], w[n - 1, n - 1, i]
            v[n, n, i] = scale * (x[i] * last_v - y[i] * last_w)
            w[n, n, i] = scale * (x[i] * last_w + y[i] * last_v)
        for m in range(n):
            last, second_last = _FROM_LAST[n, m], _FROM_SECOND_LAST[n, m]
            for i in range(len(x)):
                near, far = last * z[i] * inverse_square[i], second_last * inverse_square[i]
                v[n, m, i] = near * v[n - 1, m, i] - far * v[n - 2, m, i]
                w[n, m, i] = near * w[n - 1, m, i] - far * w[n - 2, m, i]


def dipole_shapes(positions_m: Array, radius_m: float) -> Array:
    """One matrix per position that takes a dipole's strength at `radius_m` to its field there."""
    distances = np.linalg.norm(positions_m, axis=1)[:, None, None]
    along = positions_m[:, :, None] * positions_m[:, None, :] / distances**2
    return np.asarray((radius_m / distances) ** 3 * (3.0 * along - np.eye(3)))


def best_dipole_t(positions_m: Array, fields_t: Array, radius_m: float) -> Array:
    """The fixed dipole that fits a field best, by least squares."""
    shapes = dipole_shapes(positions_m, radius_m).reshape(-1, 3)
    return np.asarray(np.linalg.lstsq(shapes, fields_t.ravel())[0], dtype=np.float64)
