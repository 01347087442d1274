"""What the cases add up to."""

import math
from typing import Any

import numpy as np

from hil.analysis.store import Store
from hil.metrics.histogram import quantile_deg


def ecss_readings(store: Store, settled: bool) -> dict[str, Any]:
    """The three readings of "the axis error is within a limit with probability p".

    They are those of ECSS-E-ST-60-10C. Only random cases give confidence. A case that diverged
    counts as 180 deg off throughout.
    """
    options, done = store.options, store.done
    p, confidence, runs = options["probability"], options["confidence"], int(done.sum())
    peaks = np.sort(np.minimum(store.badness(settled)[done], 180.0))
    span = store.spans[settled]
    temporal = 180.0 if store.failures else float(np.nanmax(span.temporal_deg))
    counts, sound_share = span.counts, 1 - len(store.failures) / runs

    def mixed(share: float) -> float | None:
        return (
            180.0
            if sound_share < share <= 1
            else quantile_deg(counts, share / max(sound_share, 1e-9))
        )

    readings = {
        "settled": settled,
        "probability": p,
        "ensemble_deg": float(peaks[math.ceil(p * runs) - 1]),
        "temporal_deg": temporal,
        "mixed_deg": mixed(p),
    }
    if options["kind"] != "montecarlo":
        return readings
    rank = confident_rank(runs, p, confidence)
    return readings | {
        "confidence": confidence,
        "accuracy": math.sqrt(math.log(2 / (1 - confidence)) / (2 * runs)),
        "ensemble_bound_deg": None if rank is None else float(peaks[rank - 1]),
        "temporal_coverage": (1 - confidence) ** (1 / runs),
        "mixed_bound_deg": mixed(p + math.sqrt(math.log(1 / (1 - confidence)) / (2 * runs))),
        "ensemble_runs_needed": math.ceil(math.log(1 - confidence) / math.log(p)),
        "mixed_runs_needed": math.ceil(math.log(1 / (1 - confidence)) / (2 * (1 - p) ** 2)),
    }


def confident_rank(runs: int, share: float, confidence: float) -> int | None:
    """The lowest of the sorted runs that is above the true quantile with this confidence."""
    k = np.arange(runs)
    odds = np.log((runs - k) / (k + 1) * share / (1 - share))
    below = np.exp(runs * math.log1p(-share) + np.append(0.0, odds.cumsum()))  # the binomial law
    rank = int(np.searchsorted(below.cumsum(), confidence)) + 1
    return rank if rank <= runs else None


def envelope(store: Store, duration_s: float) -> dict[str, Any] | None:
    """Over the cases, the largest error in each slice of time. None if that was not recorded."""
    slices = [counts for counts in store.slice_counts if counts.any()]
    if not slices:
        return None
    shares = {"median_deg": 0.5, "p95_deg": 0.95, "max_deg": 1.0}
    return {
        "t_s": ((np.arange(len(slices)) + 0.5) * duration_s / len(slices)).tolist(),
        **{name: [quantile_deg(each, share) for each in slices] for name, share in shares.items()},
    }
