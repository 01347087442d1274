"""Symmetric 3x3 matrices, in closed form."""

import math

from flightsw.jit.kernel import formula
from flightsw.math.vectors import (
    AXES,
    ZERO,
    Mat3,
    Vec3,
    clipped,
    cross,
    determinant,
    dot,
    solve,
    with_outer,
)

_FLAT = 1e-12


@formula
def trace(m: Mat3) -> float:
    return m.x.x + m.y.y + m.z.z


@formula
def eigenvalues(m: Mat3) -> Vec3:
    """From the least to the largest, by the trigonometric roots of the cubic."""
    mean = trace(m) / 3.0
    rest = Mat3(m.x - mean * AXES.x, m.y - mean * AXES.y, m.z - mean * AXES.z)
    spread = math.sqrt((dot(rest.x, rest.x) + dot(rest.y, rest.y) + dot(rest.z, rest.z)) / 6.0)
    if spread <= _FLAT * abs(mean):
        return Vec3(mean, mean, mean)
    angle = math.acos(clipped(determinant(rest) / (2.0 * spread**3), -1.0, 1.0)) / 3.0
    most = mean + 2.0 * spread * math.cos(angle)
    least = mean + 2.0 * spread * math.cos(angle + math.tau / 3.0)
    return Vec3(least, 3.0 * mean - least - most, most)


@formula
def least_norm_row(gram: Mat3, axis: Vec3) -> Vec3:
    """An axis's row in the pseudo-inverse of a set of unit axes, whose sum of a a^T is `gram`."""
    if determinant(gram) <= _FLAT:
        normal = ZERO
        for each in (cross(gram.x, gram.y), cross(gram.y, gram.z), cross(gram.z, gram.x)):
            normal = each if dot(each, each) > dot(normal, normal) else normal
        if dot(normal, normal) <= _FLAT**2:  # they all lie along one line
            return axis / trace(gram)
        gram = with_outer(gram, normal / dot(normal, normal), normal)
    return solve(gram, axis)
