"""`hil tune`."""

import math
import time
from argparse import Namespace

from flightsw.cli import INTERRUPTED
from flightsw.executive.threads import in_background, wait_for
from hil.analysis.execution import Execution
from hil.analysis.workers import local_workers, worker_count
from hil.commands.output import NOT_MET, emit
from hil.console import Display
from hil.errors import InputError
from hil.metrics.summary import Summary
from hil.metrics.wording import figure
from hil.record.events import jsonable
from hil.record.folder import REPORT, new_result_folder, save_scenario, save_summary
from hil.report.tuning import TUNED, write_tuning_report
from hil.scenario.advice import warnings_for
from hil.scenario.loading import load_scenario
from hil.tuning.methods import METHODS, NO_BAYESIAN, installed_methods
from hil.tuning.problem import problem_of
from hil.tuning.search import Search, run_all

_EVALUATIONS_PER_GAIN = 100
_MOST_EVALUATIONS, _MOST_BAYESIAN, _MOST_RUNS = 100_000, 2000, 1000


def tune(arguments: Namespace) -> int:
    started_at, status = time.perf_counter(), "complete"
    methods, workers = _methods(arguments), worker_count(arguments.workers)
    scenario = load_scenario(arguments.scenario, arguments.overrides)
    with Display(scenario.file.name) as display:
        for text in warnings_for(scenario, linked=False):
            display.warn(text)
        if arguments.method == "all" and methods != list(METHODS):
            display.warn(NO_BAYESIAN)
        library = Execution(display, library=arguments.library).own_code(scenario).library
        try:
            posing = in_background(problem_of, scenario, arguments.runs, library)
            problem = wait_for(posing, "starting", display.waiting)
        except InputError as error:
            source = scenario.origins.source(str(error), arguments.scenario)
            raise InputError(f"{source}: {error}") from error
        flying = in_background(problem.cost, problem.own_gains)
        own: Summary = {
            "cost": wait_for(flying, "starting", display.waiting),
            "gains": problem.own_gains,
        }
        budget, searches = arguments.evaluations or _EVALUATIONS_PER_GAIN * len(problem.bounds), []
        # Only now is there a result to keep, should it be interrupted.
        folder = new_result_folder(arguments.out, "tuning", f"{scenario.file.name}-tuning")
        try:
            with local_workers(workers) as (pool, _):
                searches = [Search(name, problem, budget, own["cost"], pool) for name in methods]
                run_all(searches, display.progress)
        except KeyboardInterrupt:
            status = "interrupted"

    results = [search.result() for search in searches]
    best = min([{"method": None, **own}, *results], key=lambda each: each["cost"])
    save_scenario(problem.scenario(best["gains"]), folder / TUNED)
    summary = {
        "name": scenario.file.name,
        "passed": status == "complete" and best["cost"] < math.inf,
        "status": status,
        "reading": scenario.file.tuning.reading,
        "runs": arguments.runs,
        "library": library and library.label,
        "bounds": problem.bounds,
        "initial": own,
        "results": results,
        "best": {key: best[key] for key in ("method", "cost", "gains")},
        "wall_s": time.perf_counter() - started_at,
        "scenario": str(folder / TUNED),
        "report": str(folder / REPORT),
    }
    summary = jsonable(summary)
    save_summary(folder, summary)
    write_tuning_report(folder, summary)
    emit(arguments, summary, _lines(summary))
    return INTERRUPTED if status != "complete" else 0 if summary["passed"] else NOT_MET


def _methods(arguments: Namespace) -> list[str]:
    methods = [name for name in installed_methods() if arguments.method in (name, "all")]
    if not methods:
        raise InputError(NO_BAYESIAN)
    most = _MOST_BAYESIAN if "bayesian" in methods else _MOST_EVALUATIONS
    for name, limit in (("evaluations", most), ("runs", _MOST_RUNS)):
        if (given := getattr(arguments, name)) is not None and not 1 <= given <= limit:
            raise InputError(f"--{name} must be from 1 to {limit:,}")
    return methods


def _lines(summary: Summary) -> list[str]:
    def outcome(result: Summary) -> str:
        if not (tries := result["evaluations"]):
            return "interrupted before its first result"
        if result["cost"] is None:
            return f"a run broke off in each of {tries} tries"
        return f"{result['cost']:.6g} in {tries} tries"

    best, own = summary["best"], summary["initial"]["cost"]
    early = "; INTERRUPTED, so these are the best so far" * (summary["status"] != "complete")
    return [
        f"{summary['name']}: transient cost, reading {summary['reading']}{early}",
        f"  as it is    {'a run broke off' if own is None else format(own, '.6g')}",
        *(f"  {r['method']:<11} {outcome(r)}" for r in summary["results"]),
        f"  best gains  {'those of ' + best['method'] if best['method'] else 'its own'}",
        *(f"    {key} = {figure(gain)}" for key, gain in best["gains"].items()),
        f"  scenario    {summary['scenario']}",
        f"  report      {summary['report']}",
    ]
