"""`hil analyze`."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from hil.analysis.analyze import AnalysisOptions, run_analysis
from hil.commands.campaign import early_status, execution_of, library_lines, warning_lines
from hil.commands.output import NOT_MET, emit
from hil.console import Display
from hil.metrics.summary import Summary
from hil.metrics.wording import figure, requirement_text, verdict_of
from hil.report.analysis import write_analysis_report
from hil.scenario.loading import load_scenario


def analyze(arguments: Namespace) -> int:
    asked = AnalysisOptions(*(getattr(arguments, each.name) for each in fields(AnalysisOptions)))
    scenario = load_scenario(arguments.scenario, arguments.overrides)
    with Display(scenario.file.name) as display:
        execution = execution_of(arguments, display)
        store, summary, stop = run_analysis(scenario, arguments.scenario, asked, execution)
    write_analysis_report(store, summary)
    emit(arguments, summary, _lines(summary))
    return early_status(stop) or (0 if summary["passed"] else NOT_MET)


def _lines(summary: Summary) -> list[str]:
    worst, ecss = summary["worst"], summary["ecss"]
    readings = ", ".join(
        f"{name} {figure(ecss[f'{name}_deg'])}" for name in ("ensemble", "temporal", "mixed")
    )
    weighty = [each["name"] for each in summary["influence"][:3] if each["supported"]]
    span = " once settled" * summary["settled"]
    broken = [each for each in summary["requirements"] if each.get("scenario")]
    return [
        f"{summary['name']}, {summary['kind']}: {verdict_of(summary)}",
        f"  flown       {summary['runs']} runs in {summary['wall_s']:.1f} s, "
        f"{summary['diverged']} diverged",
        *(f"              case {e['case']}: {e['reason']}" for e in summary["diverged_cases"][:1]),
        *library_lines(summary),
        f"  axis error  {figure(worst['max_axis_deg'])} deg at worst; "
        f"once settled, {figure(worst['settled_max_axis_deg'])}",
        f"  ECSS        {readings} deg{span}, at {100 * ecss['probability']:g} %",
        f"  most from   {', '.join(weighty) or 'no value that these runs can tell from chance'}",
        *map(_requirement_line, summary["requirements"]),
        *warning_lines(summary),
        f"  worst case  {worst.get('scenario')}",
        *(f"              {each['scenario']}" for each in broken),
        f"  report      {summary['report']}",
    ]


def _requirement_line(each: dict[str, Any]) -> str:
    if each["passed"]:
        return f"  met         {requirement_text(each)}"
    runs = f"{each['runs_over']} run{'s' * (each['runs_over'] > 1)}"
    causes = f"; it depends on {', '.join(each['causes'][:3])}" if each["causes"] else ""
    return f"  NOT MET     {requirement_text(each)} in {runs}{causes}"
