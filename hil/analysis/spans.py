"""The axis errors of an analysis's cases over one span of time: the whole run, or once settled."""

from typing import Any

import numpy as np

from flightsw.jit.records import Array, Integers
from hil.metrics.histogram import BINS


class Span:
    def __init__(self, runs: int) -> None:
        self.counts = np.zeros(BINS, np.int64)
        """The histogram over all the ticks of all the cases."""
        self.temporal_deg: Array = np.full(runs, np.nan)
        self.cases = 0

    def add(self, cases: slice, temporal_deg: Any, histogram: dict[str, Any]) -> None:
        self.temporal_deg[cases] = np.array(temporal_deg, float)
        add_histogram(self.counts, histogram)
        self.cases += cases.stop - cases.start


def add_histogram(counts: Integers, stored: dict[str, Any]) -> None:
    first, more = stored["first_bin"], np.array(stored["counts"], np.int64)
    counts[first : first + len(more)] += more


def stored_histogram(counts: Integers) -> dict[str, Any]:
    """Without the empty bins at its ends."""
    used = np.flatnonzero(counts)
    first_bin, last_bin = (int(used[0]), int(used[-1])) if len(used) else (0, -1)
    return {"first_bin": first_bin, "counts": counts[first_bin : last_bin + 1].tolist()}
