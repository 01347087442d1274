"""`hil analyze`."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from hil.analysis.analyze import AnalysisOptions, run_analysis
from hil.commands.campaign import early_status, execution_of, library_lines, warning_lines
from hil.commands.flight_side import flight_side, pace
from hil.commands.margins import margins
from hil.commands.output import NOT_MET, emit
from hil.console import Display
from hil.errors import InputError
from hil.metrics.summary import Summary
from hil.metrics.wording import figure, requirement_text, verdict_of
from hil.report.analysis import missed_requirements, write_analysis_report
from hil.scenario.loading import load_scenario

_NO_CAUSE = "no value that these runs can tell from chance"


def analyze(arguments: Namespace) -> int:
    asked = AnalysisOptions(*(getattr(arguments, each.name) for each in fields(AnalysisOptions)))
    side, speed = flight_side(arguments, usual_link="fused"), pace(arguments)
    if asked.kind == "margins":
        return margins(arguments, side, speed)
    if side.link != "fused":
        raise InputError(f"only margins can be flown over a link; {asked.kind} takes --library")
    scenario = load_scenario(arguments.scenario, arguments.overrides)
    with Display(scenario.file.name) as display:
        execution = execution_of(arguments, display)
        store, summary, stop = run_analysis(scenario, arguments.scenario, asked, execution)
    write_analysis_report(store, summary)
    emit(arguments, summary, _lines(summary))
    return early_status(stop) or (0 if summary["passed"] else NOT_MET)


def _lines(summary: Summary) -> list[str]:
    worst, missed = summary["worst"], missed_requirements(summary)
    weighty = [each["name"] for each in summary["influence"][:3] if each["supported"]]
    has_budget = any("index" in each for each in summary["requirements"])
    commands = [each.get("command") for each in missed] or [worst.get("command")]
    return [
        f"{summary['name']}, {summary['kind']}: {verdict_of(summary)}",
        f"  flown       {summary['runs']} runs in {summary['wall_s']:.1f} s, "
        f"{summary['diverged']} diverged",
        *(f"              case {e['case']}: {e['reason']}" for e in summary["diverged_cases"][:1]),
        *library_lines(summary),
        *(line for each in summary["requirements"] for line in _requirement_lines(each)),
        f"  axis error  {figure(worst['max_axis_deg'])} deg at worst; "
        f"once settled, {figure(worst['settled_max_axis_deg'])}"
        + "; turns included"
        * summary["has_turns"],
        *([] if has_budget else _ecss_lines(summary)),
        *([] if missed else [f"  most from   {', '.join(weighty) or _NO_CAUSE}"]),
        *warning_lines(summary),
        *(f"  {'' if k else 'worst case':<11} {each}" for k, each in enumerate(commands) if each),
        f"  report      {summary['report']}",
    ]


def _ecss_lines(summary: Summary) -> list[str]:
    lines, ecss = [], summary["ecss"]
    for each in filter(None, (summary["settled_ecss"], ecss)):
        readings = ", ".join(
            f"{name} {figure(each[f'{name}_deg'])}" for name in ("ensemble", "temporal", "mixed")
        )
        span = "once settled" if each["settled"] else "over the whole run"
        lines.append(f"  ECSS        {readings} deg {span}, at {100 * each['probability']:g} %")
    short = [
        f"the {name} reading needs {ecss[f'{name}_runs_needed']:,}"
        for name in ("ensemble", "mixed")
        if "confidence" in ecss and ecss[f"{name}_bound_deg"] is None
    ]
    if short:
        wanted = f"{100 * ecss['confidence']:g} % confidence"
        lines.append(f"              too few runs for {wanted}: {', and '.join(short)}")
    return lines


def _requirement_lines(each: dict[str, Any]) -> list[str]:
    if "index" not in each:
        return [_requirement_line(each)]
    readings = ", ".join(
        f"{name} {figure(each[f'{name}_deg'])}" for name in ("temporal", "mixed", "ensemble")
    )
    needed = each["ensemble_runs_needed"]
    doubt = f", which needs {needed:,} runs" * (each["ensemble_runs"] < needed)
    return [_requirement_line(each), f"              {readings}{doubt}"]


def _requirement_line(each: dict[str, Any]) -> str:
    if each["passed"]:
        return f"  met         {requirement_text(each)}"
    runs = f"{each['runs_over']} run{'s' * (each['runs_over'] > 1)}"
    causes = ", ".join(each["causes"][:3]) or _NO_CAUSE
    text = f"  NOT MET     {requirement_text(each | {'reason': None})} in {runs}"
    if each["value"] is None and each.get("reason"):
        return f"{text}: {each['reason']}"
    return "; ".join(filter(None, (text, each.get("reason"), f"it depends on {causes}")))
