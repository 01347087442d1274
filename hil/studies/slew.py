"""Makarov (2024)."""

import numpy as np

from flightsw.planning.papers.slews import quintic
from flightsw.planning.papers.slews.solve import fastest
from hil.studies.findings import Bench, Findings, Row, flown, lines
from hil.studies.slew_examples import MAKAROV_PLANS, makarov, rate_series

_METHODS = {"quintic-6": 16.5847, "quintic-14": 16.4698, "b-spline": None}
_NOTES = {
    "quintic-6": "Each plan is the best of three swarms; the study swarm-weights has single ones.",
    "b-spline": "The optimum is 13.225 s. Touching the torque limit does not prove least time.",
}


def reproduce(bench: Bench) -> Findings:
    rows = [
        Row(
            f"its plan with {variables} variables: peak torque over the limit",
            1.0,
            quintic.peak_load(makarov(), np.array([plan]))[0],
            "On the orbit that its misprinted formulas give; its times need that one.",
        )
        for variables, plan in MAKAROV_PLANS.items()
    ]
    rates, seeds = {}, range(1, 1 + bench.count(10, 50))
    for index, (method, published) in enumerate(_METHODS.items()):
        part = bench.each(seeds, index / 3, (index + 1) / 3)
        plans = [fastest(makarov(seed), method) for seed in part]
        median_s = float(np.median([plan.duration_s for plan in plans]))
        what = f"{method}: duration, median of {len(seeds)} seeds, s"
        rows.append(Row(what, published, median_s, _NOTES.get(method, "")))
        rates[method] = rate_series(plans[0].knots)
    summary, data = flown("slew-fastest")
    rows.append(
        Row(
            "tracking error of slew-fastest at 10 Hz, arcsec",
            None,
            3600 * summary["pointing"]["tracking_max_deg"],
            "It reports a few arcseconds. Its law as printed has a wrong sign.",
        )
    )
    error = {"from the reference": (data["t_s"], 3600 * data["tracking_error_deg"])}
    charts = [
        lines("Body rate", "Its size, in the plans of the first seed.", "time, s", "deg/s", rates),
        lines("Tracking error", "Of the scenario slew-fastest.", "time, s", "arcsec", error),
    ]
    return Findings(rows, charts)
