"""Makarov (2024): choosing the swarm's weights and size on a cheap stand-in for the slew."""

from typing import NamedTuple

import numpy as np

from flightsw.jit.records import Array
from flightsw.math.randomness import generator
from flightsw.planning.optimize.stop_rules import Agreed
from flightsw.planning.optimize.swarm import SwarmOptions, Weights, minimize
from flightsw.planning.papers.slews import quintic
from hil.studies.findings import Bench, Findings, Row, lines
from hil.studies.slew_examples import makarov

_PUBLISHED = (
    (quintic.WEIGHTS, 6, 16.5847),
    (quintic.WEIGHTS, 14, 16.4698),
    (Weights(0.6, 1.46, 1.08), 14, 16.5),
    (Weights(0.18, 0.65, 0.39), 6, 16.6451),
)
_SIZES = (10, 25, 50, 100, 200)
_REACHED = 1e-3


class _Trial(NamedTuple):
    weights: Weights
    variables: int
    particles: int = 100
    runs: int = 10


def reproduce(bench: Bench) -> Findings:
    def outcomes(trials: list[_Trial], start: float, end: float, slews: bool = False) -> Array:
        pending = [bench.workers.executor.submit(_slews if slews else _stand_in, t) for t in trials]
        return np.array([each.result() for each in bench.each(pending, start, end)])

    _slews(_Trial(quintic.WEIGHTS, 6, 2, 1))  # fills the cache once, instead of in every worker
    rows, trials = (
        [],
        [_Trial(weights, variables, runs=bench.count(10)) for weights, variables, _ in _PUBLISHED],
    )
    cheap, real = outcomes(trials, 0.0, 0.05), outcomes(trials, 0.05, 0.4, slews=True)
    for (weights, variables, published_s), (iterations, cost), slew in zip(
        _PUBLISHED, cheap, real, strict=True
    ):
        name = f"weights {', '.join(map(str, weights))}; {variables} variables"
        note = f"The stand-in takes {iterations:.0f} iterations, and ends at {cost:.2g}."
        rows.append(Row(f"{name}: slew, s", published_s, slew[1], note))

    drawn = _drawn_weights(bench.count(200, 1000))
    iterations, costs = outcomes([_Trial(weights, 6) for weights in drawn], 0.4, 0.7).T
    sooner = (iterations < cheap[0, 0]) & (costs < _REACHED)
    note = "Tuning the weights buys speed more than a shorter slew."
    rows.append(
        Row(
            f"of {len(drawn)} random weights, those that do better, %",
            None,
            100 * sooner.mean(),
            note,
        )
    )

    trials = [_Trial(quintic.WEIGHTS, 6, particles, bench.count(20)) for particles in _SIZES]
    cheap, real = outcomes(trials, 0.7, 0.75), outcomes(trials, 0.75, 1.0, slews=True)
    for particles, (steps, cost), (_, duration_s) in zip(_SIZES, cheap, real, strict=True):
        note = f"The stand-in takes {steps * particles:.0f} evaluations, and ends at {cost:.2g}."
        its_s = _PUBLISHED[0][2] if particles == 100 else None
        rows.append(Row(f"{particles} particles: slew, s", its_s, duration_s, note))

    cloud = {
        "x": [weights.inertia for weights in drawn],
        "y": [weights.own + weights.social for weights in drawn],
        "mode": "markers",
        "marker": {"color": iterations.tolist(), "colorscale": "Viridis", "showscale": True},
    }
    charts = [
        {
            "title": "Weights",
            "note": "The colour is the mean of iterations on the stand-in, with 6 variables.",
            "x": "inertia weight",
            "y": "own plus social weight",
            "traces": [cloud],
        },
        lines(
            "Size",
            "The median of 20 seeds.",
            "particles",
            "slew, s",
            {"6 variables": (_SIZES, real[:, 1])},
        ),
    ]
    return Findings(rows, charts)


def _drawn_weights(count: int) -> list[Weights]:
    """From the thesis's region, in which a frozen swarm converges without oscillating."""
    inertia, place, own_share = generator(1, "swarm weights").random((3, count))
    total = 4 * inertia + place * ((1 + inertia) ** 2 - 4 * inertia)
    return list(map(Weights, inertia, own_share * total, (1 - own_share) * total))


def _stand_in(trial: _Trial) -> Array:
    """Mean iterations and final cost. As in the slew, the cost is one variable, where feasible."""
    k = np.arange(2, trial.variables + 1)

    def cost(x: Array) -> Array:
        terms = 1 / (10 * k) - np.exp(-((x[:, 1:] / (2 * k)) ** 2)) * np.cos((k + 2) * x[:, 1:])
        return np.where(terms.sum(axis=1) > 0, x[:, 0], np.inf)

    lower, upper = [0.0, *[-10.0] * len(k)], [10.0] * trial.variables
    options = SwarmOptions(
        trial.particles, 300, trial.weights, None, stop_at_walls=False, stop=Agreed(0, 1e-3)
    )
    swarms = [
        minimize(cost, lower, upper, options, generator(seed, "stand-in"))
        for seed in range(trial.runs)
    ]
    return np.asarray(np.mean([(len(swarm.history), swarm.cost) for swarm in swarms], axis=0))


def _slews(trial: _Trial) -> Array:
    """Median iterations and duration."""
    swarms = [
        quintic.search(makarov(seed), trial.variables, trial.particles, weights=trial.weights)
        for seed in range(1, trial.runs + 1)
    ]
    return np.asarray(np.median([(len(swarm.history), swarm.cost) for swarm in swarms], axis=0))
