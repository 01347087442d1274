"""`hil check`."""

import functools
import tempfile
from argparse import Namespace
from pathlib import Path

from hil.analysis.variants import variant
from hil.boards.flight_side import FlightSide
from hil.commands.flight_side import flight_side, pace
from hil.commands.junit import distinct_names, write_junit
from hil.commands.markdown import begin_markdown, markdown_of
from hil.commands.output import emit, exit_status, failure_lines
from hil.console import Display
from hil.errors import InputError
from hil.metrics.baseline import (
    MOST_SEEDS,
    Baseline,
    Figures,
    Tolerances,
    baseline_of,
    compared,
    figures_of,
    read_baseline,
    save_baseline,
)
from hil.metrics.summary import Summary
from hil.metrics.wording import baseline_text, verdict_of
from hil.record.folder import create_run_folder
from hil.record.writing import write_text
from hil.report.page import write_report
from hil.running.line_budget import check_line
from hil.running.runner import fly
from hil.scenario.loading import load_scenario
from hil.scenario.resolved import Scenario
from hil.scenario.shipped import shipped

_USUAL_SEEDS = 5


def check(arguments: Namespace) -> int:
    if arguments.markdown:
        begin_markdown(arguments.markdown)
    side, speed = flight_side(arguments, usual_link="fused"), pace(arguments)
    # Everything is read first: a slip in the last file should not wait for the other runs.
    sources = arguments.scenarios or list(map(str, shipped().values()))
    scenarios = [load_scenario(source, arguments.overrides) for source in sources]
    names = distinct_names([scenario.file.name for scenario in scenarios], sources)
    stored, seeds = _baselines(arguments, scenarios), _seed_count(arguments, speed)
    tolerances = Tolerances(arguments.tolerance, list(stored.values()))

    summaries, whole = [], {}
    for scenario in scenarios:
        summary = _check_one(scenario, side, speed, arguments.out)
        name, seed = summary["name"], scenario.file.seed
        fly_seed = functools.partial(_fly_seed, scenario, side, speed, summary["notes"])
        try:
            if arguments.baseline:
                summary = compared(summary, seed, stored[name], tolerances, fly_seed)
            elif arguments.save_baseline and summary["status"] == "complete":
                whole[name] = baseline_of(summary, seed, seeds, fly_seed)
        except KeyboardInterrupt:
            summary |= {"passed": False, "status": "interrupted", "error": "interrupted"}
        summaries.append(summary)
        if summary["status"] == "interrupted":
            break
    named = [summary | {"name": name} for summary, name in zip(summaries, names, strict=False)]
    if arguments.save_baseline and whole:
        save_baseline(arguments.save_baseline, stored | whole)
    if arguments.junit:
        write_junit(arguments.junit, named)

    lines = []
    for summary in named:
        lines.append(f"{summary['name']}: {verdict_of(summary)}")
        lines += failure_lines(summary)
        gains = (e for e in summary.get("baseline", ()) if e["passed"] and e["change"] == "better")
        lines += [f"  {baseline_text(each)}" for each in gains]
    passed = sum(summary["passed"] for summary in summaries)
    lines.append(f"{passed} of {len(scenarios)} scenarios passed")
    if arguments.markdown:
        write_text(arguments.markdown, markdown_of(named, lines[-1]))
    if arguments.save_baseline:
        lines.append(f"{arguments.save_baseline}: stored the figures of {len(whole)}")
    emit(arguments, {"passed": passed == len(scenarios), "scenarios": summaries}, lines)
    return max(map(exit_status, summaries))


def _baselines(arguments: Namespace, scenarios: list[Scenario]) -> dict[str, Baseline]:
    """Those to compare with, or those that saving must keep."""
    path, names = arguments.baseline or arguments.save_baseline, [s.file.name for s in scenarios]
    if arguments.tolerance and not arguments.baseline:
        raise InputError("--tolerance goes with --baseline")
    if path is None:
        return {}
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path}: two scenarios have the name {twice[0]!r}; give each its own")
    if arguments.save_baseline:
        path.parent.mkdir(parents=True, exist_ok=True)
        return read_baseline(path) if path.exists() else {}
    stored = read_baseline(path)
    if missing := [name for name in names if name not in stored]:
        raise InputError(f"{path}: has no figures of {missing[0]!r}; --save-baseline adds them")
    return stored


def _seed_count(arguments: Namespace, speed: float | None) -> int:
    """By default a board, which may need a reset by hand, and a run in real time fly only once."""
    if arguments.seeds is None:
        return 1 if arguments.port or speed else _USUAL_SEEDS
    if not (arguments.save_baseline and 1 <= arguments.seeds <= MOST_SEEDS):
        raise InputError(f"--seeds goes with --save-baseline, and is from 1 to {MOST_SEEDS}")
    return int(arguments.seeds)


def _fly_seed(
    scenario: Scenario, side: FlightSide, speed: float | None, notes: list[str], seed: int
) -> Figures:
    summary = _check_one(variant(scenario, {"seed": seed}), side, speed, None, quiet=True)
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    if summary["status"] != "complete":
        notes.append(f"with seed {seed} the run does not reach its end: {summary['error']}")
        return {}
    return figures_of(summary)


def _check_one(
    scenario: Scenario,
    side: FlightSide,
    speed: float | None,
    keep_in: Path | None,
    quiet: bool = False,
) -> Summary:
    with (
        tempfile.TemporaryDirectory(prefix="hil-") as scratch,
        side.connected() as connection,
        Display(scenario.file.name, quiet) as display,
    ):
        check_line(scenario, connection, speed)
        folder = create_run_folder(scenario, side.kind(connection), None, keep_in or Path(scratch))
        summary = fly(folder, connection, display, speed, side.library)
    if keep_in is None:
        return summary | {"folder": None, "report": None}
    write_report(folder, summary)
    return summary
