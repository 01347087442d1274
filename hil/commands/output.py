"""Results in words, and on standard output."""

import json
from argparse import Namespace
from typing import Any

from flightsw.cli import BAD_INPUT, BROKE_OFF, INTERRUPTED
from hil.console import printable
from hil.metrics.wording import baseline_text, figure, requirement_text, verdict_of
from hil.record.writing import naming

NOT_MET = 1
_MOST_ROWS = 100


def emit(arguments: Namespace, result: dict[str, Any], lines: list[str]) -> None:
    text = json.dumps(result, indent=2) if arguments.json else printable("\n".join(lines))
    with naming("standard output"):
        print(text, flush=True)


def exit_status(summary: dict[str, Any]) -> int:
    if summary["status"] == "complete":
        return 0 if summary["passed"] else NOT_MET
    return {"interrupted": INTERRUPTED, "refused": BAD_INPUT}.get(summary["status"], BROKE_OFF)


def summary_lines(summary: dict[str, Any]) -> list[str]:
    link = summary["link"]
    wall_s = "" if summary["loop_wall_s"] is None else f" in {summary['loop_wall_s']:.2f} s"
    lines = [
        f"{summary['name']}: {verdict_of(summary)}",
        f"  flown       {summary['steps']} steps ({summary['duration_s']:g} s){wall_s}, "
        f"{summary['plans']} plans",
        f"  link        {link['kind']}, {link['frames_lost']} frames lost, "
        f"{link['frames_corrupt']} corrupt",
    ]
    lines += _phase_lines(summary) if summary["phases"][1:] else _error_lines(summary["pointing"])
    lines += _pass_lines(summary["passes"])
    lines += _power_lines(summary["power"])
    if (mode := summary["modes"]["last"]) in ("detumble", "acquire", "safe"):
        lines.append(f"  mode        it ends in {mode}, and is not tracking")
    if "jitter_ms" in link:
        lines.append(f"  real time   {_real_time_text(link)}")
    lines += [*_maneuver_lines(summary["maneuvers"]), *requirement_lines(summary)]
    return [*lines, *cause_lines(summary), f"  report      {summary['report']}"]


def _error_lines(pointing: dict[str, Any]) -> list[str]:
    lines = []
    for label, key in (("error", "max_deg"), ("axis error", "max_axis_deg")):
        if pointing[key] is not None:
            settled = pointing[f"settled_{key}"]
            tail = "" if settled is None else f", {figure(settled)} once settled"
            lines.append(f"  {label:<11} {figure(pointing[key])} deg at most{tail}")
    return lines


def _phase_lines(summary: dict[str, Any]) -> list[str]:
    """The error in a turn says only how far apart two goals are, so its length stands there."""
    rows, longest_s = [], summary["maneuvers"]["turn_max_s"]
    for each in summary["phases"]:
        text = _errors_text(each["settled_max_deg"], each["settled_rms_deg"])
        if each["name"] == "turn":
            text = "between goals" + (f", the longest {longest_s:g} s" if longest_s else "")
        elif each["settled_max_deg"] is None:
            text = f"error {figure(each['max_deg'])} deg at most, before settling"
        elif each["max_deg"] > each["settled_max_deg"]:
            text += " once settled"
        rows.append((each["name"], f"{each['time_s']:.0f} s", text))
    return _table_lines("phase", rows)


def _pass_lines(passes: list[dict[str, Any]]) -> list[str]:
    digits = max((len(f"{each['start_s']:.0f}") for each in passes), default=0)
    rows = [
        (
            each["name"],
            f"{each['time_s']:.0f} s from t = {each['start_s']:{digits}.0f} s",
            _errors_text(each["max_deg"], each["rms_deg"]),
        )
        for each in passes
    ]
    return _table_lines("pass", rows)


def _errors_text(max_deg: float | None, rms_deg: float | None) -> str:
    return f"error {figure(max_deg)} deg at most, {figure(rms_deg)} rms"


def _table_lines(label: str, rows: list[tuple[str, str, str]]) -> list[str]:
    shown, more = rows[:_MOST_ROWS], len(rows) - _MOST_ROWS
    first, second = (max((len(row[k]) for row in shown), default=0) for k in (0, 1))
    lines = [
        f"  {label:<11} {name:<{first}}  {time:>{second}}  {text}" for name, time, text in shown
    ]
    return lines + [f"  {'':<11} and {more} more, in summary.json"] * (more > 0)


def _power_lines(power: dict[str, Any]) -> list[str]:
    if power["mean_balance_w"] is None:
        return []
    depth = f"the battery down by {100 * power['battery_depth_fraction']:.3g} % at most"
    return [f"  power       {power['mean_balance_w']:+.3g} W on average, {depth}"]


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
