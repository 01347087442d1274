"""Results in words, and on standard output."""

import json
from argparse import Namespace
from typing import Any

from flightsw.cli import BAD_INPUT, BROKE_OFF, INTERRUPTED
from hil.console import printable
from hil.metrics.wording import baseline_text, figure, requirement_text, verdict_of
from hil.record.writing import naming

NOT_MET = 1


def emit(arguments: Namespace, result: dict[str, Any], lines: list[str]) -> None:
    text = json.dumps(result, indent=2) if arguments.json else printable("\n".join(lines))
    with naming("standard output"):
        print(text, flush=True)


def exit_status(summary: dict[str, Any]) -> int:
    if summary["status"] == "complete":
        return 0 if summary["passed"] else NOT_MET
    return {"interrupted": INTERRUPTED, "refused": BAD_INPUT}.get(summary["status"], BROKE_OFF)


def summary_lines(summary: dict[str, Any]) -> list[str]:
    pointing, link = summary["pointing"], summary["link"]
    wall_s = "" if summary["loop_wall_s"] is None else f" in {summary['loop_wall_s']:.2f} s"
    lines = [
        f"{summary['name']}: {verdict_of(summary)}",
        f"  flown       {summary['steps']} steps ({summary['duration_s']:g} s){wall_s}, "
        f"{summary['plans']} plans",
        f"  link        {link['kind']}, {link['frames_lost']} frames lost, "
        f"{link['frames_corrupt']} corrupt",
    ]
    for label, key in (("error", "max_deg"), ("axis error", "max_axis_deg")):
        if pointing[key] is not None:
            settled = pointing[f"settled_{key}"]
            tail = "" if settled is None else f", {figure(settled)} once settled"
            lines.append(f"  {label:<11} {figure(pointing[key])} deg at most{tail}")
    if (mode := summary["modes"]["last"]) in ("detumble", "acquire", "safe"):
        lines.append(f"  mode        it ends in {mode}, and is not tracking")
    if "jitter_ms" in link:
        lines.append(f"  real time   {_real_time_text(link)}")
    lines += [*_maneuver_lines(summary["maneuvers"]), *requirement_lines(summary)]
    return [*lines, *cause_lines(summary), f"  report      {summary['report']}"]


def _real_time_text(link: dict[str, Any]) -> str:
    parts = [f"{link['deadline_misses']} deadlines missed"]
    if latency := link.get("latency_ms"):
        parts.append(f"latency {latency['median']:.2f} ms, 99 % under {latency['p99']:.2f}")
    else:
        parts.append("no command came in time")
    if jitter := link["jitter_ms"]:
        parts.append(f"jitter 99 % under {jitter['p99']:.2f}")
    return "; ".join(parts)


def _maneuver_lines(maneuvers: dict[str, Any]) -> list[str]:
    lines = []
    if slews := maneuvers["slews"]:
        flown_s = [slew["flown_s"] for slew in slews if slew["flown_s"] is not None]
        count = (
            f"{len(flown_s)} of {len(slews)} arrived" if len(flown_s) < len(slews) else len(slews)
        )
        longest = f", the longest {figure(max(flown_s))} s" if flown_s else ""
        lines.append(f"  slews       {count}{longest}")
    if targets := maneuvers["targets"]:
        imaged = len(targets) - maneuvers["targets_skipped"]
        lines.append(f"  targets     {imaged} of {len(targets)} imaged")
    return lines


def cause_lines(summary: dict[str, Any]) -> list[str]:
    """What limited a run that failed, what it left undone, and the likely slips in its scenario."""
    return [
        *(f"  limited by  {cause['text']}" for cause in summary.get("limited_by", ())),
        *(f"  WARNING     {note}" for note in summary.get("notes", ())),
        *(f"  WARNING     {slip}" for slip in summary.get("likely_slips", ())),
    ]


def failure_lines(summary: dict[str, Any]) -> list[str]:
    """All that `hil check` has to say under a verdict."""
    return [
        *([f"  {summary['error']}"] if summary["error"] else []),
        *(f"  {requirement_text(each)}" for each in summary["requirements"] if not each["passed"]),
        *(f"  {baseline_text(each)}" for each in summary.get("baseline", ()) if not each["passed"]),
        *cause_lines(summary),
    ]


def requirement_lines(summary: dict[str, Any]) -> list[str]:
    return [
        f"  {'met' if each['passed'] else 'NOT MET':<11} {requirement_text(each)}"
        for each in summary["requirements"]
    ]
