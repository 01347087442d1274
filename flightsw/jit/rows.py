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


@formula
def add_scaled(target: Array, factor: float, source: Array, width: int) -> None:
    for column in range(width):
        target[column] += factor * source[column]


@_tuned
def add_three(
    target: Array, factors: tuple[float, float, float], a: Array, b: Array, c: Array, width: int
) -> None:
    x, y, z = factors
    for column in range(width):
        target[column] += x * a[column] + y * b[column] + z * c[column]


@formula
def inner(a: Array, b: Array, width: int) -> float:
    total = 0.0
    for column in range(width):
        total += a[column] * b[column]
    return total


if internals.IN_USE:
    from flightsw.jit.internals.vector_rows import use_in_kernels

    use_in_kernels(add_scaled)
    use_in_kernels(inner)


@formula
def clear(rows: Array, width: int) -> None:
    for row in range(len(rows)):
        for column in range(width):
            rows[row, column] = 0.0
