"""Sums over the short rows of a matrix."""

from collections.abc import Callable
from typing import Any, TypeVar

from flightsw.jit import internals
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array

LANES = 4
"""Every width is a multiple of this."""
TUNED: list[Callable[..., Any]] = []
"""A board has each of these in `loops.c`."""
_F = TypeVar("_F", bound=Callable[..., Any])


def _tuned(function: _F) -> _F:
    """A formula, unless the target has a quicker loop of the same name."""
    TUNED.append(function)
    if internals.IN_USE:
        from flightsw.jit.internals.vector_rows import use_in_kernels

        use_in_kernels(function)
    return formula(function)


@_tuned
def add_three(
    target: Array, factors: tuple[float, float, float], a: Array, b: Array, c: Array, width: int
) -> None:
    x, y, z = factors
    for column in range(width):
        target[column] += x * a[column] + y * b[column] + z * c[column]


@_tuned
def inner(a: Array, b: Array, width: int) -> float:
    total = 0.0
    for column in range(width):
        total += a[column] * b[column]
    return total


@_tuned
def subtract_squares(upper: Array, a: Array, b: Array, c: Array, width: int) -> None:
    """upper -= a a^T + b b^T + c c^T, in the upper triangle and a few entries beside it."""
    for row in range(width):
        first, factors = row & -LANES, (-a[row], -b[row], -c[row])
        add_three(upper[row, first:], factors, a[first:], b[first:], c[first:], width - first)


@_tuned
def times_symmetric(product: Array, factors: Array, upper: Array, count: int, width: int) -> float:
    """product = factors @ a matrix of which the upper triangle is given, and the rest is spoilt.

    Factors are taken in threes, and skipped if all are zero. Returns how many threes were used.
    """
    clear(product, width)
    used = 0.0
    for via in range(0, count, 3):
        used_before = used
        for row in range(len(factors)):
            x, y, z = factors[row, via], factors[row, via + 1], factors[row, via + 2]
            if x * x + y * y + z * z != 0.0:
                if used == used_before:
                    _mirror_three(upper, via)
                a, b, c = upper[via], upper[via + 1], upper[via + 2]
                add_three(product[row], (x, y, z), a, b, c, width)
                used += 1.0
    return used


@formula
def _mirror_three(upper: Array, first: int) -> None:
    """Make three rows of a symmetric matrix whole, from its upper triangle."""
    x, y, z = upper[first], upper[first + 1], upper[first + 2]
    for column in range(first):
        beside = upper[column, first:]
        x[column], y[column], z[column] = beside[0], beside[1], beside[2]
    y[first], z[first], z[first + 1] = x[first + 1], x[first + 2], y[first + 2]


@_tuned
def clear(rows: Array, width: int) -> None:
    for row in range(len(rows)):
        for column in range(width):
            rows[row, column] = 0.0
