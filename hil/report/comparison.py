"""Runs side by side: what differs in their scenarios, their figures, and their curves."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from hil.metrics.actuators import actuator_use
from hil.metrics.geometry import lengths
from hil.metrics.summary import Summary, summarize
from hil.metrics.wording import verdict_of
from hil.record.columns import names
from hil.record.folder import RunFolder
from hil.record.telemetry import Batch
from hil.report.charts import TIME, Chart, Curves, TimeChart, as_text
from hil.report.faults import estimate_error_deg
from hil.report.page import rendered
from hil.report.requirements import IN_PHASES, WORDINGS, amount, with_limits
from hil.report.run_charts import FULL_RANGE
from hil.report.thinning import in_blocks
from hil.report.timeline import Timeline, bars
from hil.scenario.resolved import Scenario

MOST_RUNS = 8
"""As many as there are colours that can be told apart."""
_GROUPS = ("pointing", "actuators", "estimate", "modes", "maneuvers", "faults")
_KEPT = (
    *("name", "folder", "passed", "status", "error", "duration_s", *_GROUPS),
    *("phases", "requirements", "limited_by", "likely_slips"),
)
_USES = {
    "dipole_fraction": ("Magnetorquer dipole", "coil"),
    "wheel_torque_fraction": ("Wheel torque", "wheel"),
    "wheel_momentum_fraction": ("Wheel momentum", "wheel"),
}
_MODE_COLOURS = {"track": "#a9c7b5", "acquire": "#f0c566", "detumble": "#8d7bb8", "safe": "#b3261e"}
_BUCKETS = 500


def compare_runs(folders: list[RunFolder]) -> tuple[Summary, str]:
    """What `--json` prints, and the page."""
    summaries, labels = [summarize(folder) for folder in folders], _labels(folders)
    runs = [
        {"label": label, "verdict": verdict_of(summary), "link": summary["link"]["kind"]}
        | {key: summary[key] for key in _KEPT}
        for label, summary in zip(labels, summaries, strict=True)
    ]
    documents = [dict(_dotted(folder.scenario.document())) for folder in folders]
    differences = [
        {"key": key, "values": values}
        for key, values in _side_by_side(documents).items()
        if key not in ("name", "description") and any(each != values[0] for each in values)
    ]
    figures = [
        {
            key if key in WORDINGS else f"{group}.{key}": value
            for group in _GROUPS
            for key, value in run[group].items()
            if value is not None and not isinstance(value, list | dict)
        }
        for run in runs
    ]
    result = {"runs": runs, "differences": differences}
    with np.errstate(all="ignore"):  # a run that diverged is drawn too
        charts = _charts(folders, runs, [summary["steps"] + 1 for summary in summaries])
    page = rendered(
        "comparison.html",
        charts,
        summary=result | {"name": f"{len(runs)} runs compared"},
        requirements=_side_by_side([{r["name"]: r for r in run["requirements"]} for run in runs]),
        figures=_side_by_side(figures),
        phases=_side_by_side([{p["name"]: p for p in run["phases"]} for run in runs]),
        setting=_setting,
        limited=WORDINGS,
        best=lambda name, values: _best(name, values, runs),
    )
    return result, page


def _best(name: str, values: list[Any], runs: list[Summary]) -> list[bool]:
    """Less is better in every figure that can be limited. Part of a run is no match for a whole.

    A value may be given as its requirement's row.
    """
    values = [each["value"] if isinstance(each, dict) else each for each in values]
    whole = [run["status"] == "complete" for run in runs]
    rivals = [value for value, counts in zip(values, whole, strict=True) if counts]
    measured = [value for value in rivals if value is not None]
    if len({amount(name, value) for value in measured}) < 2:
        return [False] * len(runs)
    least = amount(name, min(measured))  # those that read alike are alike
    return [w and amount(name, value) == least for value, w in zip(values, whole, strict=True)]


def _labels(folders: list[RunFolder]) -> list[str]:
    """The folders' names, with their parents' or else a number where that does not part them."""
    paths = [folder.path.resolve() for folder in folders]
    for depth in (1, 2):
        labels = ["/".join(path.parts[-depth:]) for path in paths]
        if max(Counter(map(as_text, labels)).values()) == 1:
            return labels
    return [f"{number}: {path.name}" for number, path in enumerate(paths, 1)]


def _dotted(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _dotted(each, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and all(isinstance(each, dict) for each in value):
        for index, each in enumerate(value):
            yield from _dotted(each, f"{key}[{index}]")
    else:
        yield key, value.isoformat() if hasattr(value, "isoformat") else value


def _setting(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_setting, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.8g}"
    return "\N{EN DASH}" if value is None else str(value)


def _side_by_side(tables: list[dict[str, Any]]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for table in tables for key in table)
    return {key: [table.get(key) for table in tables] for key in keys}


def _charts(folders: list[RunFolder], runs: list[Summary], ticks: list[int]) -> list[Chart]:
    """A mark is drawn only if it holds for every run."""
    drawn: dict[str, list[Chart]] = {}
    all_marks, modes = [], {}
    for index, (folder, run) in enumerate(zip(folders, runs, strict=True)):
        scenario, label, timeline = folder.scenario, as_text(run["label"]), Timeline()
        curves = Curves(_wanted(scenario), ticks[index], _BUCKETS, [scenario.settle_s])
        for block in in_blocks(folder.batches()):
            curves.add(block)
            timeline.add(block)
        own_marks = timeline.marks(scenario, [])
        if own := with_limits(curves.charts(own_marks), run["requirements"]):
            all_marks.append(own_marks)
            modes[label] = timeline.mode_spans()
            for chart in own:
                chart["series"][0] |= {"name": label, "run": label, "colour": index}
                drawn.setdefault(chart["title"], []).append(chart)
    marks = _shared(all_marks) | {"span": [0.0, max(run["duration_s"] for run in runs)]}
    overlaid = [
        charts[0]
        | {"marks": marks, "overlaid": True, "series": [chart["series"][0] for chart in charts]}
        | {"lines": _lines(charts)}
        for charts in drawn.values()
    ]
    return overlaid and [overlaid[0], _mode_chart(modes, marks), *overlaid[1:]]


def _lines(charts: list[Chart]) -> list[dict[str, Any]]:
    """A limit that not all the runs share takes the name and the colour of each that has it."""
    shared = [line for line in charts[0]["lines"] if all(line in c["lines"] for c in charts)]
    return shared + [
        line | {"name": f"{own['run']}, {line['name']}", "run": own["run"], "colour": own["colour"]}
        for chart in charts
        for own in chart["series"]
        for line in chart["lines"]
        if line not in shared
    ]


def _mode_chart(modes: dict[str, dict[str, list[list[float]]]], marks: dict[str, Any]) -> Chart:
    traces = [
        bars(run, spans, _MODE_COLOURS.get(mode, "#444444")) | {"name": mode, "meta": run}
        for run, of_run in modes.items()
        for mode, spans in of_run.items()
    ]
    rows = {"type": "category", "categoryarray": list(modes)[::-1]}
    chart = {"title": "Mode", "note": "", "x": TIME, "marks": marks, "traces": traces}
    return chart | {"yaxis": rows, "legend": True, "low": len(modes) < 5}


def _shared(tables: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        key: values[0]
        for key, values in _side_by_side(tables).items()
        if all(each == values[0] for each in values)
    }


def _wanted(scenario: Scenario) -> list[TimeChart]:
    file = scenario.file

    def chart(title: str, note: str, unit: str, of: Callable[[Batch], Array]) -> TimeChart:
        style = {"log": "if wide", "shows": [title, *[IN_PHASES] * (title == "Pointing error")]}
        return TimeChart(title, note, unit, [""], lambda b: of(b)[:, None], style)

    def use(key: str) -> TimeChart:
        def busiest(batch: Batch) -> Array:
            return np.asarray(
                100 * np.abs(actuator_use(scenario, batch)[key]).max(1, keepdims=True)
            )

        title, part = _USES[key]
        note = f"That of the busiest {part}, as a share of its full range in that run."
        return TimeChart(title, note, "%", [""], busiest, {"lines": [FULL_RANGE]})

    def rate_deg_s(batch: Batch) -> Array:
        return np.degrees(lengths(batch, names("rate_{}_rad_s")))

    goal, reference = (
        "The true attitude's angle from the goal.",
        "The angle from the planned reference.",
    )
    charts = [
        chart("Pointing error", goal, "deg", lambda b: b["error_deg"]),
        chart("Tracking error", reference, "deg", lambda b: b["tracking_error_deg"]),
        chart("Body rate", "The size of the absolute rate.", "deg/s", rate_deg_s),
    ]
    if file.sensors:
        note = "The angle between the estimate and the true attitude."
        charts.append(chart("Estimate error", note, "deg", estimate_error_deg))
    fitted = {"coil": file.magnetorquers, "wheel": file.wheels}
    return charts + [use(key) for key, (_, part) in _USES.items() if fitted[part]]
