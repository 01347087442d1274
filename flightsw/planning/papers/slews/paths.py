"""Families of curves z(s) in four dimensions, from s = 0 to 1, whose z / |z| is a slew.

Each is a sum of six functions that carry the end conditions, and of free ones that leave the ends
alone (Velishchanskiy 2017). Arrays are indexed [derivative (0 to 2), sample, function].
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from flightsw.jit.records import Array


class Family(NamedTuple):
    s: Array
    ends: Array
    """For z, z' and z'' at s = 0, then at s = 1."""
    free: Array


def subdivided(breaks: Array, parts: int) -> Array:
    return np.interp(
        np.arange((len(breaks) - 1) * parts + 1) / parts, np.arange(len(breaks)), breaks
    )


def quintic(s: Array, terms: int = 0) -> Family:
    """With `terms` polynomial extensions."""
    powers = _sampled([Polynomial.basis(k) for k in range(6)], s)
    bump = 64 * Polynomial([0, 1, -1]) ** 3
    extensions = [bump * Polynomial([-1, 2]) ** k for k in range(terms)]
    return Family(s, _carrying_ends(powers), _sampled(extensions, s))


def cubic_spline(s: Array, spans: int) -> Family:
    """The quintic, plus s (s - 1) times a spline that starts and ends flat at zero."""
    p, w = (
        _b_splines(np.linspace(0, 1, spans + 1), s)[..., 2:-2],
        _sampled([Polynomial([0, -1, 1])], s),
    )
    products = [w[0] * p[0], w[1] * p[0] + w[0] * p[1], w[2] * p[0] + 2 * w[1] * p[1] + w[0] * p[2]]
    return quintic(s)._replace(free=np.array(products))


def b_spline(s: Array, breaks: Array) -> Family:
    functions = _b_splines(breaks, s)
    return Family(s, _carrying_ends(functions[..., [0, 1, 2, -3, -2, -1]]), functions[..., 3:-3])


def _sampled(polynomials: list[Polynomial], s: Array) -> Array:
    values = [[polynomial.deriv(k)(s) for polynomial in polynomials] for k in range(3)]
    return np.array(values).reshape(3, len(polynomials), len(s)).swapaxes(1, 2)


def _carrying_ends(six: Array) -> Array:
    return np.asarray(six @ np.linalg.inv(np.vstack([six[:, 0], six[:, -1]])))


def _b_splines(breaks: Array, s: Array) -> Array:
    """Clamped and cubic, by the recursion of Cox and de Boor."""
    knots, x = np.concatenate([[0.0] * 3, breaks, [1.0] * 3]), s[:, None]
    inside = np.minimum(x, 1 - 1e-12)
    values = np.zeros((3, len(s), len(knots) - 1))
    values[0] = (knots[:-1] <= inside) & (inside < knots[1:])
    for degree in (1, 2, 3):
        widths = knots[degree:] - knots[:-degree]
        scaled = values / np.where(widths > 0, widths, 1.0)
        values = np.empty((3, len(s), len(widths) - 1))
        values[0] = (x - knots[: -degree - 1]) * scaled[0, :, :-1] + (
            knots[degree + 1 :] - x
        ) * scaled[0, :, 1:]
        values[1:] = -degree * np.diff(scaled[:2], axis=2)
    return values
