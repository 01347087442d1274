"""Pichuzhkina (2017)."""

from typing import Any

import numpy as np

from flightsw.planning.papers.slews.least_energy import least_energy
from hil.studies.findings import Bench, Findings, Row, lines
from hil.studies.slew_examples import ENERGY_EXAMPLES, rate_series

_NOTES = {
    "1 and 5": "The closed form is 8.7846e-6; a trapezoid sum gives the published value.",
    "2": "Not reproduced: it is 1.7 % below the least that any start finds.",
    "3": "Its shooting did not converge here.",
}
_PUBLISHED_SWARMS: dict[Any, float] = {
    "linear": 6.563e-6,
    "quadratic": 6.9219e-6,
    "hermite": 6.4698e-6,
}
_TOO_LOW = "Not reproduced: within its end tolerances, nothing costs less than 8.70e-6."


def reproduce(bench: Bench) -> Findings:
    seeds, rows, rates, searches = range(bench.count(5, 20)), [], {}, {}
    for name in bench.each(list(ENERGY_EXAMPLES), 0.0, 0.7):
        example = ENERGY_EXAMPLES[name]
        found = [
            least_energy(example.slew(seed), example.duration_s, "quadratic", example.gravity)
            for seed in seeds
        ]
        worst = max(each.cost if each else np.inf for each in found)
        what = f"example {name}: energy, the worst of {len(seeds)} seeds"
        rows.append(Row(what, example.published, worst, _NOTES.get(name, "")))
        if found[0]:
            rates[f"example {name}"] = rate_series(found[0].knots)

    example = ENERGY_EXAMPLES["1 and 5"]
    for shape in bench.each(list(_PUBLISHED_SWARMS), 0.7, 1.0):
        found = [
            least_energy(example.slew(s), example.duration_s, shape, example.gravity) for s in seeds
        ]
        costs = [each.swarm_costs for each in found if each]
        median = float(np.median([each[-1] for each in costs]))
        rows.append(
            Row(
                f"example 1: the swarm alone, {shape} torque",
                _PUBLISHED_SWARMS[shape],
                median,
                _TOO_LOW,
            )
        )
        searches[shape] = np.arange(1, len(costs[0]) + 1), costs[0]
    charts = [
        lines("Body rate", "Its size, along each optimum.", "time, s", "deg/s", rates),
        lines(
            "Swarm convergence",
            "Example 1.",
            "iteration",
            "energy with penalties",
            searches,
            log=True,
        ),
    ]
    return Findings(rows, charts)
