"""Errors counted in bins half a percent wide, so that quantiles need no samples to be kept."""

import math

import numpy as np

from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers

_SMALLEST_RAD = 1e-8
_BINS_PER_E = 200.0
BINS = math.ceil(_BINS_PER_E * math.log(4.0 / _SMALLEST_RAD))


@formula
def bin_of(error_rad: float) -> int:
    return min(BINS - 1, int(_BINS_PER_E * math.log(max(error_rad / _SMALLEST_RAD, 1.0))))


def counts_of(errors_deg: Array) -> Integers:
    places = _BINS_PER_E * np.log(np.maximum(np.radians(errors_deg) / _SMALLEST_RAD, 1.0))
    return np.bincount(np.minimum(places, BINS - 1).astype(np.int64), minlength=BINS)


def quantile_deg(counts: Integers, share: float) -> float | None:
    """The upper edge of its bin, so it errs on the safe side."""
    totals = counts.cumsum()
    if totals[-1] == 0 or share > 1:
        return None
    edge = int(np.searchsorted(totals, share * totals[-1])) + 1
    return min(180.0, math.degrees(_SMALLEST_RAD * math.exp(edge / _BINS_PER_E)))
