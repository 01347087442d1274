"""Drobysheva and Tkachev (2025)."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from flightsw.jit.records import Array
from hil.analysis.campaigns import Campaign, dkw_runs, total_runs
from hil.analysis.space import space_of
from hil.analysis.store import Store, claim_folder
from hil.scenario.loading import load_scenario
from hil.studies.findings import Bench, Findings, Row, flown, lines

_PUBLISHED, _STEP = "magnetic-6u-published", "step_s=5"
_SEEDS = 10


def reproduce(bench: Bench) -> Findings:
    nominal = {"published": flown(_PUBLISHED, _STEP), "default": flown("magnetic-6u", _STEP)}
    # The published plan is the best that one swarm finds, so it changes with the seed.
    seeded = [flown(_PUBLISHED, _STEP, f"seed={seed}")[0] for seed in range(_SEEDS)]
    runs = bench.count(2000, dkw_runs(0.01, 0.99))
    searched = _errors_deg(bench, "worst", bench.count(480, 35 * 150), bench.stage(0.05, 0.3))
    drawn = _errors_deg(bench, "montecarlo", runs, bench.stage(0.3, 1.0))
    corners = searched[:128]
    rows = [
        Row(
            f"nominal axis error, median of {_SEEDS} seeds, deg",
            8.0,
            float(np.median([each["pointing"]["max_axis_deg"] for each in seeded])),
            "The paper gives no epoch, gains or start, so only sizes can agree. "
            "It measures from the reference, we from the orbital frame.",
        ),
        Row(
            "worst of 128 corners, deg",
            41.26,
            corners.max(),
            "Its corner matrices turn by 0.087 deg, not 5: degrees were converted twice.",
        ),
        Row(f"worst of {runs:,} random runs, deg", 43.54, drawn.max(), "It flew 26,492."),
        Row("worst that a swarm finds, deg", 49.18, searched.max()),
        Row(
            "nominal, with swarmpoint's default method, deg",
            None,
            nominal["default"][0]["pointing"]["max_axis_deg"],
        ),
    ]
    errors = {
        name: (data["t_s"][::5], data["error_deg"][::5]) for name, (_, data) in nominal.items()
    }
    shares = np.linspace(0, 1, 201)
    spread = {
        name: (np.quantile(values, shares), 100 * shares)
        for name, values in (("random runs", drawn), ("corners", corners))
    }
    charts = [
        lines("Nominal error", "The angle from the orbital frame.", "time, s", "deg", errors),
        lines(
            "Under dispersions",
            "The published method.",
            "largest axis error, deg",
            "% of runs",
            spread,
        ),
    ]
    return Findings(rows, charts)


def _errors_deg(bench: Bench, kind: str, runs: int, progress: Callable[[int, int], None]) -> Array:
    scenario = load_scenario(_PUBLISHED, [_STEP])
    space = space_of(scenario)
    options = {"kind": kind, "probability": 0.95, "confidence": 0.95}
    options["runs"] = total_runs(kind, space, runs, 0.0, 0.0)
    with tempfile.TemporaryDirectory(prefix="hil-") as scratch:
        store = Store(claim_folder(Path(scratch), scenario, options), len(space.parameters))
        Campaign(space, scenario.steps, store, bench.workers, progress).fly()
        return np.array(store.figure("max_axis_deg"))
