"""The quintic between two points, and the times in which it keeps within limits."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from hil.terminal.paths import ImpossibleTimeError, Point, coordinates_of

Allowed = Callable[[Point], ArrayLike]
"""Takes a path's samples, and says of each, or of all, whether it is within the limits."""
_SHARES = np.linspace(0.0, 1.0, 1001)
_TIMES_SCANNED, _HALVINGS = 1000, 30


class Quintic:
    def __init__(self, start: Point, end: Point, duration_s: float) -> None:
        if not 0 < duration_s < math.inf:
            raise ValueError("duration_s must be positive")
        self.duration_s = t = float(duration_s)
        y0, v0, a0, y1, v1, a1 = coordinates_of(start, end)
        d, e, b = y1 - y0 - v0 * t - a0 * t * t / 2, (v1 - v0 - a0 * t) * t, (a1 - a0) * t * t
        tail = 10 * d - 4 * e + b / 2, -15 * d + 7 * e - b, 6 * d - 3 * e + b / 2
        self._coefficients = [np.array([y0, v0 * t, a0 * t * t / 2, *tail])]
        for _ in range(2):
            self._coefficients.append(polynomial.polyder(self._coefficients[-1]) / t)

    def at(self, time_s: ArrayLike) -> Point:
        powers = (np.asarray(time_s)[..., None] / self.duration_s) ** np.arange(6)
        return Point(*(np.tensordot(powers[..., : len(c)], c, 1) for c in self._coefficients))


def feasible_times(
    start: Point, end: Point, allowed: Allowed, search_s: tuple[float, float] = (0.1, 1000.0)
) -> list[tuple[float, float]]:
    """The ranges of durations. Long ones fail too, so it scans, and then bisects each edge."""
    if not 0 < search_s[0] < search_s[1] < math.inf:
        raise ValueError("search_s must be two positive times, the shorter first")

    def edge(inside_s: float, outside_s: float) -> float:
        for _ in range(_HALVINGS):
            middle_s = (inside_s + outside_s) / 2
            if _keeps_within(Quintic(start, end, middle_s), allowed):
                inside_s = middle_s
            else:
                outside_s = middle_s
        return float(inside_s)

    times_s = np.geomspace(*search_s, _TIMES_SCANNED)
    fits = [_keeps_within(Quintic(start, end, time_s), allowed) for time_s in times_s]
    changes = np.flatnonzero(np.diff([False, *fits, False]))
    beside_s = np.pad(times_s, 1, mode="edge")
    return [
        (edge(times_s[first], beside_s[first]), edge(times_s[after - 1], beside_s[after + 1]))
        for first, after in changes.reshape(-1, 2)
    ]


def quintic_within(
    start: Point,
    end: Point,
    allowed: Allowed,
    duration_s: float | None = None,
    search_s: tuple[float, float] = (0.1, 1000.0),
) -> Quintic:
    """In the given time, or else in the least."""
    if duration_s is not None and _keeps_within(path := Quintic(start, end, duration_s), allowed):
        return path
    ranges = feasible_times(start, end, allowed, search_s)
    if duration_s is not None or not ranges:
        raise ImpossibleTimeError(duration_s, ranges)
    return Quintic(start, end, ranges[0][0])


def _keeps_within(path: Quintic, allowed: Allowed) -> bool:
    return bool(np.all(allowed(path.at(_SHARES * path.duration_s))))
