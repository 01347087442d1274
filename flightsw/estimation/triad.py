"""TRIAD: an attitude from two directions."""

import math

from flightsw.jit.kernel import formula
from flightsw.math.quaternions import Quat, conjugate, from_axes
from flightsw.math.vectors import Mat3, Vec3, cross, dot, norm, unit

_LEAST_SEPARATION = math.sin(math.radians(20.0))
_LARGEST_DISAGREEMENT = 0.1
"""Between the cosine of the angle that the two vectors make as measured, and as modelled."""


@formula
def triad(first_b: Vec3, second_b: Vec3, first_i: Vec3, second_i: Vec3) -> Quat:
    """q_ib from two directions, trusting the first wholly (Black 1964)."""
    return _frame_of(first_i, second_i) * conjugate(_frame_of(first_b, second_b))


@formula
def can_triad(
    first_b: Vec3, second_b: Vec3, first_i: Vec3, second_i: Vec3, bias_rad: float
) -> bool:
    """Whether the directions are far enough apart, and as far apart as the models say."""
    measured, modelled = dot(unit(first_b), unit(second_b)), dot(unit(first_i), unit(second_i))
    apart = norm(cross(unit(first_i), unit(second_i))) > _LEAST_SEPARATION
    return apart and abs(measured - modelled) < _LARGEST_DISAGREEMENT + bias_rad


@formula
def _frame_of(first: Vec3, second: Vec3) -> Quat:
    x, y = unit(first), unit(cross(first, second))
    return from_axes(Mat3(x, y, cross(x, y)))
