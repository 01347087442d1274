"""`hil analyze margins`."""

from argparse import Namespace
from dataclasses import replace

from hil.analysis.margins.campaign import run_margins
from hil.boards.flight_side import FlightSide
from hil.commands.campaign import early_status, execution_of, library_lines, warning_lines
from hil.commands.output import NOT_MET, emit, requirement_lines
from hil.console import Display
from hil.errors import InputError
from hil.metrics.summary import Summary
from hil.metrics.wording import verdict_of
from hil.report.margins import amount, beyond, loop_text, write_margins_report
from hil.scenario.loading import load_scenario


def margins(arguments: Namespace, side: FlightSide, speed: float | None) -> int:
    link = None if side.link == "fused" else side
    if link and (arguments.workers is not None or arguments.scheduler):
        raise InputError("a link takes one flight at a time; leave out --workers and --scheduler")
    scenario = load_scenario(arguments.scenario, arguments.overrides)
    with Display(scenario.file.name) as display:
        execution = replace(execution_of(arguments, display), in_this_process=link is not None)
        log, summary, stop = run_margins(scenario, execution, link, speed)
    write_margins_report(log.path, summary)
    emit(arguments, summary, _lines(summary))
    return early_status(stop) or (0 if summary["passed"] else NOT_MET)


def _lines(summary: Summary) -> list[str]:
    loop = summary["open_loop"]
    lines = [
        f"{summary['name']}, margins: {verdict_of(summary)}",
        f"  took        {summary['wall_s']:.1f} s",
        *library_lines(summary),
        *([f"  error       {summary['error']}"] if summary["error"] else []),
        *requirement_lines(summary),
        *([f"  margins     none were sought: {summary['reason']}"] if summary["reason"] else []),
    ]
    for name, search in summary["searches"].items():
        lines += [f"  {name:<11} {amount(name, search)}", f"{'':14}{beyond(name, search)}"]
    return [
        *lines,
        *([f"  open loop   not measured: {loop['reason']}"] if loop["reason"] else []),
        *(f"  open loop {axis['axis']} {loop_text(axis)}" for axis in loop["axes"]),
        *warning_lines(summary),
        f"  report      {summary['report']}",
    ]
