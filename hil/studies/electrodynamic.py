"""Dyabdenko, Maksimenko and Pavlov."""

from flightsw.planning.papers.electrodynamic import ChargeGains
from hil.report.tuning import convergence_chart
from hil.scenario.loading import load_scenario
from hil.studies.findings import Bench, Findings, Row, flown, lines
from hil.tuning.methods import NO_BAYESIAN, installed_methods
from hil.tuning.problem import problem_of
from hil.tuning.search import Search, run_all

PUBLISHED = {
    "scheduled swarm": (ChargeGains(49.3, 3486.54, 6.66e6, 3.37e9), 0.052),
    "library swarm": (ChargeGains(48.1, 3495.44, 6.2e6, 3.04e9), 0.1166),
    "differential evolution": (ChargeGains(50.0, 3500.0, 4.66e6, 3.77e9), 0.1157),
    "annealing": (ChargeGains(50.0, 3500.0, 4.2e6, 2.72e9), 0.1166),
    "Bayesian": (ChargeGains(50.0, 3500.0, 7e6, 3.5e9), 0.1158),
}
_OTHER_SET_UP = "Not reproduced: these gains are close to the first row's, and so is their cost."


def reproduce(bench: Bench) -> Findings:
    problems = {
        reading: problem_of(load_scenario("electrodynamic", [f"tuning.reading={reading}"]), None)
        for reading in "SN"
    }
    rows = [
        Row(
            f"cost at the gains of its {name}",
            published,
            problems["S"].cost(gains._asdict()),
            _OTHER_SET_UP if published > 0.1 else "In reading S.",
        )
        for name, (gains, published) in PUBLISHED.items()
    ]
    budget, pool = bench.count(400, 1000), bench.workers.executor
    searches = {
        reading: [
            Search(method, problem, budget, problem.cost(problem.own_gains), pool)
            for method in installed_methods()
        ]
        for reading, problem in problems.items()
    }
    run_all([*searches["S"], *searches["N"]], bench.stage(0.0, 1.0))

    charts, errors = [], {}
    for reading, each in searches.items():
        results = [search.result() for search in each]
        rows += [
            Row(f"reading {reading}: least cost by {r['method']}, {budget} tries", None, r["cost"])
            for r in results
        ]
        charts.append(convergence_chart(f"Convergence, reading {reading}", results))
        best = min(results, key=lambda result: result["cost"])["gains"]
        _, data = flown(
            "electrodynamic", *(f"control.{key}={gain!r}" for key, gain in best.items())
        )
        errors[f"reading {reading}"] = data["t_s"][::4], data["error_deg"][::4]
    if "bayesian" not in installed_methods():
        rows[-1] = rows[-1]._replace(note=NO_BAYESIAN)
    note = "With the best gains of each reading. Only N penalises oscillation."
    return Findings(rows, [lines("Transient", note, "time, s", "deg", errors), *charts])
