"""`hil explain`."""

import textwrap
from argparse import Namespace

from hil.analysis.explain import run_explanation
from hil.analysis.grid import changes_text
from hil.commands.campaign import early_status, execution_of, library_lines
from hil.commands.output import cause_lines, emit, requirement_lines
from hil.console import Display
from hil.metrics.summary import Summary
from hil.metrics.wording import figure, verdict_of
from hil.report.explanation import conclusion, remark, write_explanation_report
from hil.scenario.loading import load_scenario


def explain(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario, arguments.overrides)
    with Display(scenario.file.name) as display:
        execution = execution_of(arguments, display)
        log, summary, stop = run_explanation(scenario, arguments.figure, execution)
    write_explanation_report(log.path, summary)
    emit(arguments, summary, _lines(summary))
    return early_status(stop)


def _lines(summary: Summary) -> list[str]:
    lines = [
        f"{summary['name']}: {verdict_of(summary)}",
        *([f"  error       {summary['error']}"] if summary["error"] else []),
        *requirement_lines(summary),
        *cause_lines(summary),
        f"  flown       {summary['runs']} runs in {summary['wall_s']:.1f} s",
        *library_lines(summary),
        f"  other seeds {', '.join(map(figure, summary['other_seeds']))}",
        "",
        f"  {conclusion(summary)}",
        "",
    ]
    for cause in summary["causes"]:
        doubt = "" if cause["beyond_chance"] else " (another seed does as well)"
        lines += [
            f"  {figure(cause['figure']):<11} {cause['text']}: {remark(cause)}{doubt}",
            f"              {textwrap.shorten(changes_text(cause['changes']), 200)}",
        ]
    if idle := "; ".join(each["text"] for each in summary["others"]):
        lines += textwrap.wrap(
            idle, 100, initial_indent="  no help     ", subsequent_indent=" " * 14
        )
    return [*lines, f"  report      {summary['report']}"]
