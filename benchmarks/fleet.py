"""How well the default settings point the craft of `population`, flown through the public API.

    python -m benchmarks.fleet KIND FIRST_SEED COUNT [OPTION ...]      prints the figures as JSON

A craft's error is its largest true error once settled. It is lost above 90 deg, or if it is
refused or breaks off. It has acquired from the time at which its error stays under 20 deg, if
that is at least an orbit before the end.
"""

import argparse
import functools
import json
import math
import multiprocessing
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hil
from benchmarks.common import Result
from benchmarks.population import KINDS, option_argument, seed_argument, variant
from flightsw.jit.records import Array

_LOST_DEG, _ACQUIRED_DEG = 90.0, 20.0
_SEEDS = range(5000, 5060)
"""Ten craft of each size. Keep them out of any tuning, or the figures flatter it."""
_FIGURES = {
    "median_deg": ("median error", "{:.2f} deg"),
    "p90_deg": ("90th percentile", "{:.2f} deg"),
    "share_under_10_deg": ("under 10 deg", "{:.0%}"),
    "share_under_20_deg": ("under 20 deg", "{:.0%}"),
    "share_lost": ("lost", "{:.0%}"),
    "share_with_false_alarm": ("runs with a false alarm", "{:.0%}"),
    "median_acquired_orbits": ("median time to acquire", "{:.2f} orbits"),
    "median_rms_in_sigmas": ("median error of the estimate", "{:.2f} sigmas"),
}
_HONEST = {"median_rms_in_sigmas": "0.5 to 2"}
_FROM_A_TUMBLE = _HONEST | {
    "median_deg": "5 deg",
    "share_under_10_deg": "85%",
    "share_lost": "4%",
    "median_acquired_orbits": "1.2 orbits",
}
_AS_BUILT = _HONEST | {"share_lost": "0%", "share_with_false_alarm": "5%"}
_CAMPAIGNS = (
    (
        "wheels",
        "realistic",
        _HONEST | {"median_deg": "1.5 deg", "p90_deg": "4 deg", "share_with_false_alarm": "5%"},
    ),
    ("hold", "realistic", _HONEST | {"median_deg": "10 deg", "share_lost": "10%"}),
    (
        "acquire",
        "",
        {"share_lost": "8%", "share_under_20_deg": "75%", "median_acquired_orbits": "1.5 orbits"},
    ),
    ("sun", "realistic", _FROM_A_TUMBLE),
    ("nadir", "realistic", _FROM_A_TUMBLE),
    ("one-wheel", "realistic", _FROM_A_TUMBLE),
    ("sun", "as-built thermometer", _AS_BUILT | {"median_deg": "2 deg"}),
    ("sun", "as-built", _AS_BUILT | {"median_deg": "3 deg"}),
    ("wheels", "as-built thermometer", _AS_BUILT | {"median_deg": "1.2 deg"}),
    ("wheels", "as-built", _AS_BUILT | {"median_deg": "1.5 deg"}),
)
"""The kind, the options of its world, and its targets."""


class Flight(NamedTuple):
    seed: int
    error_deg: float = 180.0
    acquired_orbits: float = math.inf
    false_alarms: int = 0
    rms_in_sigmas: float | None = None
    failure: str | None = None
    faults_missed: int = 0
    rate_gain_deg_s: float = 0.0


def measure() -> Iterator[Result]:
    for kind, options, targets in _CAMPAIGNS:
        figures, world = score(kind, _SEEDS, options.split()), options or "as drawn"
        for key, (words, form) in _FIGURES.items():
            value = "none" if figures[key] is None else form.format(figures[key])
            yield f"{len(_SEEDS)} {kind}, {world}: {words}", value, targets.get(key, "")
        for failure in figures["failures"]:
            yield f"{kind}, not flown to its end: {failure}", "", ""


def score(
    kind: str, seeds: range, options: Sequence[str], library: Path | None = None
) -> dict[str, Any]:
    one = functools.partial(fly, kind=kind, options=options, library=library)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return figures_of(list(pool.map(one, seeds)))


def fly(seed: int, kind: str, options: Sequence[str], library: Path | None = None) -> Flight:
    scenario = variant(seed, kind, *options)
    try:
        with warnings.catch_warnings(action="ignore"):
            run = hil.run(scenario, library=library)
    except (hil.InputError, hil.RunError) as error:
        return Flight(seed, failure=str(error)[:200])
    rows = run.arrays()
    orbits = rows["t_s"] / rows["t_s"][-1] * scenario["duration_orbits"]
    rate_deg_s = np.degrees(np.linalg.norm([rows[f"rate_{axis}_rad_s"] for axis in "xyz"], axis=0))
    return Flight(
        seed,
        float(rows["error_deg"][orbits >= scenario["settle_orbits"]].max()),
        acquired_orbits(orbits, rows["error_deg"]),
        run.summary["faults"]["false_alarms"],
        run.summary["estimate"]["rms_in_sigmas"],
        faults_missed=run.summary["faults"]["faults_missed"],
        rate_gain_deg_s=float(rate_deg_s.max() - rate_deg_s[0]),
    )


def acquired_orbits(orbits: Array, error_deg: Array) -> float:
    last_off = float(orbits[error_deg >= _ACQUIRED_DEG].max(initial=0.0))
    return last_off if last_off <= orbits[-1] - 1.0 else math.inf


def figures_of(flights: Sequence[Flight]) -> dict[str, Any]:
    """A median is None if half of the craft never acquired, or if none had an estimate."""
    error_deg = np.array([each.error_deg for each in flights])
    acquired = float(np.median([each.acquired_orbits for each in flights]))
    sigmas = [each.rms_in_sigmas for each in flights if each.rms_in_sigmas is not None]
    return {
        "median_deg": float(np.median(error_deg)),
        "p90_deg": float(np.percentile(error_deg, 90)),
        "share_under_10_deg": float(np.mean(error_deg < 10.0)),
        "share_under_20_deg": float(np.mean(error_deg < 20.0)),
        "share_lost": float(np.mean(error_deg > _LOST_DEG)),
        "share_with_false_alarm": float(np.mean([each.false_alarms > 0 for each in flights])),
        "share_with_missed_fault": float(np.mean([each.faults_missed > 0 for each in flights])),
        "most_rate_gain_deg_s": max(each.rate_gain_deg_s for each in flights),
        "median_acquired_orbits": acquired if acquired < math.inf else None,
        "median_rms_in_sigmas": float(np.median(sigmas)) if sigmas else None,
        "lost_seeds": [each.seed for each in flights if each.error_deg > _LOST_DEG],
        "false_alarm_seeds": [each.seed for each in flights if each.false_alarms],
        "failures": sorted({each.failure for each in flights if each.failure}),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fleet")
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("first_seed", type=seed_argument)
    parser.add_argument("count", type=int)
    parser.add_argument("options", nargs="*", type=option_argument)
    asked = parser.parse_args()
    if asked.count < 1:
        parser.error("count must be 1 or more")
    chosen = range(asked.first_seed, asked.first_seed + asked.count)
    print(json.dumps(score(asked.kind, chosen, asked.options), indent=1))
