"""`hil check`."""

import tempfile
from argparse import Namespace
from pathlib import Path

from hil.boards.flight_side import FlightSide
from hil.commands.flight_side import flight_side, pace
from hil.commands.junit import distinct_names, write_junit
from hil.commands.output import emit, exit_status, failure_lines
from hil.console import Display
from hil.errors import InputError
from hil.metrics.baseline import (
    Figures,
    Tolerances,
    compared,
    figures_of,
    read_baseline,
    save_baseline,
)
from hil.metrics.summary import Summary
from hil.metrics.wording import verdict_of
from hil.record.folder import create_run_folder
from hil.report.page import write_report
from hil.running.line_budget import check_line
from hil.running.runner import fly
from hil.scenario.loading import load_scenario
from hil.scenario.resolved import Scenario
from hil.scenario.shipped import shipped


def check(arguments: Namespace) -> int:
    side, speed = flight_side(arguments, usual_link="fused"), pace(arguments)
    # Everything is read first: a slip in the last file should not wait for the other runs.
    sources = arguments.scenarios or list(map(str, shipped().values()))
    scenarios = [load_scenario(source, arguments.overrides) for source in sources]
    names = distinct_names([scenario.file.name for scenario in scenarios], sources)
    tolerances, stored = Tolerances(arguments.tolerance), _baselines(arguments, scenarios)

    summaries = []
    for scenario in scenarios:
        summary = _check_one(scenario, side, speed, arguments.out)
        if arguments.baseline:
            summary = compared(summary, stored[summary["name"]], tolerances)
        summaries.append(summary)
        if summary["status"] == "interrupted":
            break
    named = [summary | {"name": name} for summary, name in zip(summaries, names, strict=False)]
    whole = {each["name"]: figures_of(each) for each in summaries if each["status"] == "complete"}
    if arguments.save_baseline and whole:
        save_baseline(arguments.save_baseline, stored | whole)
    if arguments.junit:
        write_junit(arguments.junit, named)

    lines = []
    for summary in named:
        lines.append(f"{summary['name']}: {verdict_of(summary)}")
        lines += failure_lines(summary)
    passed = sum(summary["passed"] for summary in summaries)
    lines.append(f"{passed} of {len(scenarios)} scenarios passed")
    if arguments.save_baseline:
        lines.append(f"{arguments.save_baseline}: stored the figures of {len(whole)}")
    emit(arguments, {"passed": passed == len(scenarios), "scenarios": summaries}, lines)
    return max(map(exit_status, summaries))


def _baselines(arguments: Namespace, scenarios: list[Scenario]) -> dict[str, Figures]:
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


def _check_one(
    scenario: Scenario, side: FlightSide, speed: float | None, keep_in: Path | None
) -> Summary:
    with (
        tempfile.TemporaryDirectory(prefix="hil-") as scratch,
        side.connected() as connection,
        Display(scenario.file.name) as display,
    ):
        check_line(scenario, connection, speed)
        folder = create_run_folder(scenario, side.kind(connection), None, keep_in or Path(scratch))
        summary = fly(folder, connection, display, speed, side.library)
    if keep_in is None:
        return summary | {"folder": None, "report": None}
    write_report(folder, summary)
    return summary
