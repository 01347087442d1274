"""Interpolation of values tabulated on an even grid."""

from flightsw.math.kernel import formula


@formula
def cubic_weights(place: float, count: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes round a fractional index, and their Lagrange weights."""
    first = min(max(int(place) - 1, 0), count - 4)
    a = place - first
    b, c, d = a - 1.0, a - 2.0, a - 3.0
    return first, (-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0)
