"""The report of an analysis."""

from typing import Any

import numpy as np

from flightsw.jit.records import Array
from hil.analysis.store import Store
from hil.metrics.summary import Summary
from hil.record.folder import SCENARIO
from hil.report.charts import TIME, Chart, as_text
from hil.report.page import write_page
from hil.report.requirements import amount, in_unit, labelled, with_limits, words
from hil.scenario.loading import load_scenario

_BLUE = "#0072b2"
_WIDE = 20.0
"""Past this ratio, the largest values would flatten the usual ones on a linear axis."""
_WITH_TURNS = " The turns between goals are included."
_ENVELOPE = {"median_deg": "median", "p95_deg": "95 % of the runs", "max_deg": "worst run"}


def write_analysis_report(store: Store, summary: Summary) -> None:
    charts = [
        *_envelope(store, summary),
        *_spread(store, summary),
        *_box_plot(store, summary),
        *_influence(summary),
    ]
    write_page(store.path, "analysis.html", summary, charts, missed=missed_requirements(summary))


def missed_requirements(summary: Summary) -> list[dict[str, Any]]:
    """The one that the summary is about comes first."""
    missed = [each for each in summary["requirements"] if not each["passed"]]
    return sorted(missed, key=lambda each: each["name"] != summary["figure_name"])


def _envelope(store: Store, summary: Summary) -> list[Chart]:
    if not (envelope := summary.get("envelope")) or not (times_s := envelope["t_s"]):
        return []
    scenario = load_scenario(str(store.path / SCENARIO), to_fly=False)
    chart: Chart = {
        "title": "Pointing error over time",
        "note": f"The largest angle from the goal in each of {len(times_s)} slices of time. The "
        "worst run need not be the same in each, and one that diverged counts as wholly lost."
        + _WITH_TURNS
        * summary["has_turns"],
        "x": TIME,
        "y": "deg",
        "series": [{"name": text, "x": times_s, "y": envelope[k]} for k, text in _ENVELOPE.items()],
        "shows": ["Pointing error"],
        "marks": {"span": [0.0, scenario.last_tick_s], "settled": scenario.settle_s},
    }
    chart |= {"log": "if wide", "overlaid": True, "filled": True}
    return with_limits([chart], summary["requirements"])


def _spread(store: Store, summary: Summary) -> list[Chart]:
    name = summary["figure_name"]
    limit = next((each["limit"] for each in summary["requirements"] if each["name"] == name), None)
    return _histogram(store.figure(name), name, limit)


def _histogram(figures: Array, name: str, limit: float | None = None) -> list[Chart]:
    if not len(figures := in_unit(name, 1.0) * figures[np.isfinite(figures)]):
        return []
    bins = min(60, 1 + int(2 * len(figures) ** 0.5))
    least, most = figures.min(), figures.max()
    log = least > 0 and most > _WIDE * least
    counts, edges = np.histogram(figures, np.geomspace(least, most, bins + 1) if log else bins)
    bars = {"type": "bar", "x": edges[:-1].tolist(), "y": counts.tolist(), "offset": 0}
    traces = [bars | {"width": np.diff(edges).tolist(), "marker": {"color": _BLUE}}]
    note = f"How {name} is spread over the runs."
    chart: Chart = {
        "title": "Histogram",
        "x": as_text(labelled(name)),
        "y": "runs",
        "traces": traces,
    }
    if limit is not None:
        at = in_unit(name, limit)
        line = {"name": f"limit {amount(name, limit)}", "key": name, "required": True, "xs": [at]}
        chart["lines"], least, most = [line], min(least, at or least), max(most, at)
    return [chart | {"note": note} | _axis(log, least, most, chart["x"])]


def _box_plot(store: Store, summary: Summary) -> list[Chart]:
    """With turns, the errors of the whole run are those of a turn, and give way to a budget's."""
    budget = {}
    for name in (each["name"] for each in summary["requirements"] if "index" in each):
        values_deg = store.figure(name)[store.done]
        if len(values_deg := values_deg[np.isfinite(values_deg)]):
            budget[name] = np.quantile(values_deg, np.linspace(0, 1, 5)).tolist()
    if budget and summary["has_turns"]:
        return _boxes(budget)
    return _boxes(summary["quartiles"] | budget, _WITH_TURNS * summary["has_turns"])


def _boxes(angles: dict[str, list[float]], remark: str = "") -> list[Chart]:
    if not angles:
        return []
    table = np.array(list(angles.values()), float)
    least, most = table.min(), table.max()
    boxes = {
        "type": "box",
        "orientation": "h",
        "y": [as_text(words(name)) for name in angles],
        "line": {"color": _BLUE},
    }
    parts = ("lowerfence", "q1", "median", "q3", "upperfence")
    boxes |= dict(zip(parts, table.T.tolist(), strict=True))
    note = f"Least, quartiles and most, over the runs.{remark}"
    chart = {"title": "Box plot", "note": note, "x": "deg", "traces": [boxes]}
    positive = table[table > 0].min(initial=np.inf)
    log = most > _WIDE * positive
    return [chart | _axis(log, max(positive, most / 1e6) if log else least, most)]


def _axis(log: bool, least: float, most: float, label: str = "deg") -> Chart:
    if not log:
        room = 0.04 * (most - least)
        return {"xaxis": {"range": [least - room, most + room]}} if room > 0 else {}
    ends = np.log10([least / 1.2, most * 1.2]).tolist()
    return {
        "x": f"{label}, on a logarithmic scale",
        "xaxis": {"type": "log", "range": ends},
    }


def _influence(summary: Summary) -> list[Chart]:
    ranked = [each for each in summary["influence"] if each["share"]][:12][::-1]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [100 * each["share"] for each in ranked],
        "y": [as_text(each["name"]) for each in ranked],
        "marker": {"color": _BLUE},
    }
    chart = {
        "title": "Which parameters matter most",
        "note": f"How much of the variance of {summary['figure_name']} each explains alone. "
        "A parameter is shown only if its effect is more than chance would give.",
        "x": "%",
        "traces": [bars],
        "low": len(ranked) < 4,
    }
    return [chart] if ranked else []
