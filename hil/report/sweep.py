"""The report of a sweep."""

import html
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hil.analysis.grid import Grid, changes_text, value_text
from hil.metrics.summary import Summary
from hil.metrics.wording import figure, slip_notice
from hil.report.chance import Cells, Row, are_numbers
from hil.report.charts import Chart, as_text
from hil.report.page import write_page
from hil.report.requirements import amount, in_unit, labelled, unit_of, words

_STATES = {"not flown": "#c5cbd3", "not met": "#f0a39c", "chance": "#ffe2a8", "met": "#8fd3ab"}
_COLOUR_SCALE = [
    [(index + edge) / len(_STATES), colour]
    for index, colour in enumerate(_STATES.values())
    for edge in (0, 1)
]
_LIMIT = "#b3261e"
_MOST_MAPS, _MOST_CURVES, _MOST_LABELLED, _MOST_TICKS = 24, 8, 16, 30


def write_sweep_report(folder: Path, summary: Summary) -> None:
    cells, names = Cells(Grid(summary["vary"].items()), summary["rows"]), _figure_names(summary)
    found = {
        name: {row["figures"].get(name) for row in summary["rows"] if not row["error"]}
        for name in names
    }
    alike = {name: next(iter(each), None) for name, each in found.items() if len(each) < 2}
    varied = [name for name in names if name not in alike]
    later = list(np.ndindex(*cells.shape[2:]))
    charts = [_map(cells, (varied or names)[0], rest) for rest in later[:_MOST_MAPS]]
    if cells.shape[0] > 1:
        charts += [_curves(cells, name) for name in varied]
    doubts = {row["cell"]: why for place, why in cells.doubts.items() for row in cells.rows[place]}
    write_page(
        folder,
        "sweep.html",
        summary,
        charts,
        verdict=sweep_verdict(summary),
        maps_left_out=max(0, len(later) - _MOST_MAPS),
        varied=varied,
        alike=alike,
        doubts=doubts,
        value_text=value_text,
    )


def sweep_verdict(summary: Summary) -> str:
    return _tally(summary) + slip_notice(summary)


def _tally(summary: Summary) -> str:
    if summary["status"] != "complete":
        return "INTERRUPTED"
    if summary["passed"] and not any(row["requirements"] for row in summary["rows"]):
        return "DONE (no requirements)"
    return f"{summary['runs_passed']:,} of {summary['runs']:,} cells pass"


def sweep_table(summary: Summary, most_rows: int) -> list[list[str]]:
    """A heading, and then a row of text for each cell."""
    names = _figure_names(summary)
    return [[*summary["vary"], *names, "verdict"]] + [
        [
            *(value_text(value)[:60] for value in row["values"].values()),
            *(figure(row["figures"].get(name)) for name in names),
            _verdict(row),
        ]
        for row in summary["rows"][:most_rows]
    ]


def _verdict(row: Row) -> str:
    if row["error"]:
        return f"{row['status'].replace('_', ' ')}: {row['error']}"
    not_met = [each["name"] for each in row["requirements"] if not each["passed"]]
    return f"NOT MET: {', '.join(not_met)}" if not_met else "met" if row["requirements"] else "done"


def _figure_names(summary: Summary) -> list[str]:
    """Those with a limit, the most often missed first. Without any, the pointing error."""
    misses: dict[str, int] = {}
    for each in (each for row in summary["rows"] for each in row["requirements"]):
        misses[each["name"]] = misses.get(each["name"], 0) + (not each["passed"])
    return sorted(misses, key=lambda name: -misses[name]) or ["settled_max_deg", "max_deg"]


def _ticks(values: list[Any], places: list[Any]) -> dict[str, Any]:
    """The values that were tried, each at its place."""
    every = -(-len(values) // _MOST_TICKS)
    labels = [as_text(value_text(value)) for value in values[::every]]
    return {"tickvals": places[::every], "ticktext": labels, "zeroline": False}


def _order(values: list[Any]) -> list[int]:
    return np.argsort(values).tolist() if are_numbers(values) else list(range(len(values)))


def _map(cells: Cells, name: str, rest: tuple[int, ...]) -> Chart:
    """Over the first two keys, for one combination of the others."""
    (x_key, x_values), *others = cells.axes.items()
    y_key, y_values = others[0] if others else ("", [""])
    places = [
        [(x, y, *rest)[: len(cells.shape)] for x in _order(x_values)] for y in _order(y_values)
    ]

    def over_cells(show: Callable[[tuple[int, ...]], Any]) -> list[list[Any]]:
        return [[show(place) if cells.rows[place] else None for place in line] for line in places]

    def state(place: tuple[int, ...]) -> str:
        met = [row["passed"] for row in cells.rows[place] if not row["error"]]
        sure = (
            "not flown"
            if not met
            else "met"
            if len(met) == sum(met) == len(cells.rows[place])
            else "not met"
        )
        return "chance" if place in cells.doubts else sure

    def label(place: tuple[int, ...]) -> str:
        rows, figures = cells.rows[place], cells.figures(place, name)
        met = sum(row["passed"] for row in rows)
        mark = f"{met}/{len(rows)}" if cells.seeds > 1 else "\N{BALLOT X}\N{CHECK MARK}"[met]
        mark += "?" * (place in cells.doubts)
        return f"{mark}<br>{in_unit(name, max(figures)):.3g}" if figures else mark

    def details(place: tuple[int, ...]) -> str:
        lines = (
            changes_text(cells.values(place)),
            f"{words(name)}: {amount(name, max(cells.figures(place, name), default=None))}",
            *dict.fromkeys(map(_verdict, cells.rows[place])),
            cells.doubts.get(place, ""),
        )
        return "<br>".join(html.escape(line[:120], quote=False) for line in lines if line)

    def axis(values: list[Any]) -> dict[str, Any]:
        """Evenly spaced, as values need not be numbers."""
        ticks = _ticks([values[k] for k in _order(values)], list(range(len(values))))
        return ticks | {"showgrid": False}

    longest = max(len(x_values), len(y_values))
    gap = 2 if longest <= 40 else 0
    trace = {"type": "heatmap", "showscale": False, "xgap": gap, "ygap": gap, "hoverinfo": "text"}
    trace |= {"colorscale": _COLOUR_SCALE, "zmin": -0.5, "zmax": len(_STATES) - 0.5}
    trace["z"] = over_cells(lambda place: list(_STATES).index(state(place)))
    trace["hovertext"] = over_cells(details)
    note = (
        "A green cell meets them all, a red one does not, and a grey one was refused or broke off. "
        "An amber one may pass or fail by chance."
    )
    if longest <= _MOST_LABELLED:
        trace |= {"text": over_cells(label), "texttemplate": "%{text}"}
        shown = "how many seeds pass, and their worst figure" if cells.seeds > 1 else "the figure"
        note += f" Each gives {shown}: {labelled(name)}."
    fixed = dict(list(cells.values(places[0][0]).items())[2:])
    return {
        "title": "Where the requirements are met"
        + f", with {changes_text(fixed)[:200]}" * bool(fixed),
        "note": note,
        "x": html.escape(x_key),
        "y": html.escape(y_key),
        "xaxis": axis(x_values),
        "yaxis": axis(y_values) if others else {"visible": False},
        "low": len(y_values) == 1,
        "tall": len(y_values) > 5,
        "legend": False,
        "traces": [trace],
    }


def _curves(cells: Cells, name: str) -> Chart:
    """One figure against the first key, with a curve for each combination of the others."""
    (key, values), *_ = cells.axes.items()
    order, is_a_scale = _order(values), are_numbers(values) and key != "seed"
    x, xaxis = _abscissae([values[k] for k in order])
    lines = list(np.ndindex(*cells.shape[1:]))
    shown = np.linspace(0, len(lines) - 1, min(len(lines), _MOST_CURVES)).astype(int)
    traces: list[dict[str, Any]] = []
    for rest in (lines[index] for index in shown):
        figures = [cells.figures((k, *rest), name) or [np.nan] for k in order]
        least, median, most = (
            in_unit(name, 1.0) * np.array([np.quantile(each, [0, 0.5, 1]) for each in figures]).T
        )
        fixed = changes_text(dict(list(cells.values((0, *rest)).items())[1:]))
        bars = {"array": (most - median).tolist(), "arrayminus": (median - least).tolist()}
        traces.append(
            {"name": html.escape(fixed[:120], quote=False), "x": x, "y": median.tolist()}
            | {"mode": "lines+markers" if is_a_scale else "markers"}
            | ({"error_y": bars | {"thickness": 1}} if cells.seeds > 1 else {})
        )
    rows = itertools.chain(*cells.rows.values())
    limits = {each["limit"] for row in rows for each in row["requirements"] if each["name"] == name}
    if len(limits) == 1:
        (limit,), look = limits, {"mode": "lines", "line": {"color": _LIMIT, "dash": "dash"}}
        level = {"x": [x[0], x[-1]], "y": [in_unit(name, limit)] * 2}
        traces.append({"name": f"limit {amount(name, limit)}", **level, **look})
    sizes = [size for trace in traces for size in trace["y"] if not np.isnan(size)]
    note = f"{name}." + f" {len(shown)} of the {len(lines)} curves." * (len(shown) < len(lines))
    if cells.seeds > 1:
        note += (
            f" The median of {cells.seeds} seeds, with a bar over their range. "
            "Points whose bars overlap may differ by chance alone."
        )
    return {
        "title": words(name),
        "note": note,
        "x": html.escape(key),
        "y": unit_of(name),
        "xaxis": xaxis,
        "yaxis": {"type": "log"} if _is_wide(sizes) else {"rangemode": "tozero"},
        "legend": True,
        "traces": traces,
    }


def _abscissae(values: list[Any]) -> tuple[list[Any], dict[str, Any]]:
    """To scale if they are numbers whose labels then have room, and else evenly spaced."""
    if are_numbers(values):
        for kind in ("linear", "log")[: 1 + (values[0] > 0)]:
            gaps = np.diff(
                np.log(np.array(values, float)) if kind == "log" else np.array(values, float)
            )
            if gaps.min() >= 0.4 * gaps.mean():
                return values, _ticks(values, values) | {"type": kind}
    return list(range(len(values))), _ticks(values, list(range(len(values))))


def _is_wide(numbers: list[float]) -> bool:
    """Whether one tumble would flatten the rest on a linear axis."""
    return bool(numbers) and 0 < 30 * min(numbers) < max(numbers)
