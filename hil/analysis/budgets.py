"""A line of the pointing budget over the cases of an analysis, in its three ECSS readings."""

import math
from typing import Any

import numpy as np

from hil.analysis.spans import add_histogram, stored_histogram
from hil.metrics.budget import IndexTally
from hil.metrics.histogram import BINS, quantile_deg
from hil.scenario.budget import PointingLimit


def stored_line(tallies: list[IndexTally | None]) -> dict[str, Any]:
    """Of the cases of one job; None for one that broke off."""
    sampled = [each for each in tallies if each and each.samples]
    return {
        "peaks_deg": [each.peak_deg if each in sampled and each else None for each in tallies],
        "samples": sum(each.samples for each in sampled),
        **stored_histogram(sum((each.counts for each in sampled), np.zeros(BINS, np.int64))),
    }


class PooledLine:
    def __init__(self, runs: int) -> None:
        self._peaks_deg, self._counts = np.full(runs, np.nan), np.zeros(BINS, np.int64)
        self._samples = 0

    def add(self, cases: slice, stored: dict[str, Any]) -> None:
        self._peaks_deg[cases] = np.array(stored["peaks_deg"], float)
        self._samples += stored["samples"]
        add_histogram(self._counts, stored)

    def readings(self, line: PointingLimit, broke_off: int) -> dict[str, Any]:
        """A case that broke off counts as 180 deg off throughout, and one without the phase not."""
        peaks_deg = np.sort(self._peaks_deg[~np.isnan(self._peaks_deg)])
        runs, share = len(peaks_deg) + broke_off, line.probability
        rank = math.ceil(share * runs - 1e-9)
        ensemble_deg = mixed_deg = 180.0 if broke_off else None
        if 0 < rank <= len(peaks_deg):
            ensemble_deg = float(peaks_deg[rank - 1])
            pooled_deg = quantile_deg(self._counts, min(1.0, share * runs / len(peaks_deg)))
            mixed_deg = min(pooled_deg or 0.0, float(peaks_deg[-1]))
        return {
            "ensemble_deg": ensemble_deg,
            "ensemble_runs": runs,
            "ensemble_runs_needed": line.samples_needed,
            "mixed_deg": mixed_deg if self._samples >= line.samples_needed else None,
            "samples": self._samples,
            "samples_needed": line.samples_needed,
        }
