"""Functions of time that each of the three reference angles is a weighted sum of.

Arrays here are indexed [derivative (0 to 2), sample, function or axis].
"""

from typing import NamedTuple

import numpy as np

from flightsw.jit.records import Array


class Basis(NamedTuple):
    functions: Array
    offset: Array
    """What is added to the three angles whatever their coefficients are."""

    def angles(self, coefficients: Array) -> Array:
        """From rows of coefficients, by axis, to [row, derivative, sample, axis]."""
        by_axis = coefficients.reshape(len(coefficients), 1, 3, -1).swapaxes(2, 3)
        return np.asarray(self.functions @ by_axis + self.offset)

    def every(self, stride: int, stop: int | None = None) -> "Basis":
        return Basis(self.functions[:, :stop:stride], self.offset[:, :stop:stride])


def harmonics(elapsed_s: Array, frequencies_rad_s: Array, constant: bool) -> Basis:
    """The sine and the cosine of each frequency in turn, then a constant if asked for."""
    rates = np.repeat(frequencies_rad_s, 2)
    phases = np.tile([0.0, np.pi / 2], len(frequencies_rad_s))
    if constant:
        rates, phases = np.append(rates, 0.0), np.append(phases, np.pi / 2)
    argument = np.outer(elapsed_s, rates) + phases
    functions = np.array([rates**k * np.sin(argument + k * np.pi / 2) for k in range(3)])
    return Basis(functions, np.zeros((3, len(elapsed_s), 3)))


def joined(basis: Basis, elapsed_s: Array, fade_s: float, start: Array) -> Basis:
    """The same basis, bent over `fade_s` to begin with the angles and rates in `start`'s rows."""
    s = np.minimum(elapsed_s / fade_s, 1.0)
    left = 1.0 - s
    from_value = [left**3 * (1 + 3 * s), -12 * s * left**2, -12 * left * (1 - 3 * s)]
    from_slope = [s * left**3, left**2 * (1 - 4 * s), -6 * left * (1 - 2 * s)]
    fades = np.stack([np.array(from_value), fade_s * np.array(from_slope)], axis=-1)
    fades /= fade_s ** np.arange(3)[:, None, None]
    return Basis(basis.functions - fades @ basis.functions[:2, 0], basis.offset + fades @ start)


def splines(elapsed_s: Array, spans: int, start: Array) -> Basis:
    """Cubic B-splines on equal spans, which begin with the angles and rates in `start`'s rows."""
    span_s = elapsed_s[-1] / spans
    x = elapsed_s[:, None] / span_s - np.arange(-1, spans + 2)
    outer, inner = np.maximum(2 - np.abs(x), 0), np.maximum(1 - np.abs(x), 0)
    slope = np.sign(x) * (2 * inner**2 - outer**2 / 2)
    bells = np.array(
        [(outer**3 - 4 * inner**3) / 6, slope / span_s, (outer - 4 * inner) / span_s**2]
    )
    # The first two are spent on the start; the third is the only other one that reaches it.
    ends = bells[..., :2] @ np.linalg.inv(bells[:2, 0, :2])
    return Basis(bells[..., 2:] - ends @ bells[:2, 0, 2:], ends @ start)
