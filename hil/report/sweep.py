"""The report of a sweep."""

import html
from pathlib import Path
from typing import Any

import numpy as np

from hil.analysis.grid import Grid, changes_text, value_text
from hil.metrics.summary import Summary
from hil.metrics.wording import figure, slip_notice
from hil.report.charts import Chart, as_text
from hil.report.page import write_page

Row = dict[str, Any]
_MET, _NOT_MET, _NOT_FLOWN, _LIMIT = "#8fd3ab", "#f0a39c", "#c5cbd3", "#b3261e"
_COLOUR_SCALE = [
    [(index + edge) / 3, colour]
    for index, colour in enumerate((_NOT_FLOWN, _NOT_MET, _MET))
    for edge in (0, 1)
]
_MOST_MAPS, _MOST_CURVES, _MOST_LABELLED, _MOST_ROWS = 24, 8, 16, 200


def write_sweep_report(folder: Path, summary: Summary) -> None:
    grid, rows = Grid(summary["vary"].items()), {row["cell"]: row for row in summary["rows"]}
    names = _figure_names(summary)
    maps = grid.size // int(np.prod(grid.shape[:2]))
    charts = [_map(grid, rows, names[0], index) for index in range(min(maps, _MOST_MAPS))]
    if grid.shape[0] > 1:
        charts += [_curves(grid, rows, name) for name in names]
    write_page(
        folder,
        "sweep.html",
        summary,
        charts,
        verdict=sweep_verdict(summary),
        table=sweep_table(summary, _MOST_ROWS),
        maps_left_out=max(0, maps - _MOST_MAPS),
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


def _ticks(values: list[Any]) -> dict[str, Any]:
    """Evenly spaced, as values need not be numbers."""
    places = list(range(0, len(values), -(-len(values) // 20)))
    labels = [as_text(value_text(values[place])) for place in places]
    return {"tickvals": places, "ticktext": labels, "zeroline": False, "showgrid": False}


def _map(grid: Grid, rows: dict[int, Row], name: str, index: int) -> Chart:
    """Over the first two keys, for one combination of the others."""
    (x_key, x_values), *others = grid.axes.items()
    y_key, y_values = others[0] if others else ("", [""])
    cells = grid.cells.reshape(len(x_values), len(y_values), -1)[:, :, index].T.tolist()

    def over_cells(show: Any) -> list[list[Any]]:
        return [[show(rows[cell]) if cell in rows else None for cell in line] for line in cells]

    def label(row: Row) -> str:
        value = row["figures"].get(name)
        mark = "\N{CHECK MARK}" if row["passed"] else "\N{BALLOT X}"
        return mark if value is None else f"{mark} {value:.3g}"

    def details(row: Row) -> str:
        lines = (
            changes_text(row["values"]),
            f"{name} {figure(row['figures'].get(name))}",
            _verdict(row),
        )
        return "<br>".join(html.escape(line[:120], quote=False) for line in lines)

    gap = 2 if max(len(x_values), len(y_values)) <= 40 else 0
    trace = {"type": "heatmap", "showscale": False, "xgap": gap, "ygap": gap, "hoverinfo": "text"}
    trace |= {
        "colorscale": _COLOUR_SCALE,
        "zmin": -0.5,
        "zmax": 2.5,
        "hovertext": over_cells(details),
    }
    trace["z"] = over_cells(lambda row: 0 if row["error"] else 1 + row["passed"])
    labelled = max(len(x_values), len(y_values)) <= _MOST_LABELLED
    if labelled:
        trace |= {"text": over_cells(label), "texttemplate": "%{text}", "textfont": {"size": 13}}
    fixed = dict(list(grid.values(cells[0][0]).items())[2:])
    return {
        "title": "Where the requirements are met"
        + f", with {changes_text(fixed)[:200]}" * bool(fixed),
        "note": "A green cell meets them all, a red one does not, and a grey one was refused or "
        "broke off." + f" The number is {name}." * labelled,
        "x": html.escape(x_key),
        "y": html.escape(y_key),
        "xaxis": _ticks(x_values),
        "yaxis": _ticks(y_values) if others else {"visible": False},
        "low": len(y_values) == 1,
        "tall": len(y_values) > 10,
        "legend": False,
        "traces": [trace],
    }


def _curves(grid: Grid, rows: dict[int, Row], name: str) -> Chart:
    """One figure against the first key, with a curve for each combination of the others."""
    (key, values), *_ = grid.axes.items()
    numeric = all(type(value) in (int, float) for value in values)
    order = np.argsort(values).tolist() if numeric else list(range(len(values)))
    x = [values[place] for place in order] if numeric else order
    lines = grid.cells.reshape(len(values), -1)[order].T
    shown = lines[np.linspace(0, len(lines) - 1, min(len(lines), _MOST_CURVES)).astype(int)]
    traces: list[dict[str, Any]] = [
        {
            "name": html.escape(changes_text(dict(list(grid.values(line[0]).items())[1:]))[:80])
            or name,
            "x": x,
            "y": [rows[cell]["figures"].get(name) if cell in rows else None for cell in line],
            "mode": "lines+markers" if numeric else "markers",
        }
        for line in shown.tolist()
    ]
    limits = {e["limit"] for row in rows.values() for e in row["requirements"] if e["name"] == name}
    if len(limits) == 1:
        look = {"mode": "lines", "line": {"color": _LIMIT, "dash": "dash"}}
        traces.append({"name": "limit", "x": [x[0], x[-1]], "y": [*limits] * 2, **look})
    sizes = [size for trace in traces for size in trace["y"] if size is not None]
    return {
        "title": name,
        "note": f"{len(shown)} of the {len(lines)} curves." if len(shown) < len(lines) else "",
        "x": html.escape(key),
        "y": html.escape(name),
        "xaxis": _scale(x) if numeric else _ticks(values),
        "yaxis": _scale(sizes) or {"rangemode": "tozero"},
        "legend": True,
        "traces": traces,
    }


def _scale(numbers: list[float]) -> dict[str, Any]:
    """Logarithmic where one tumble would flatten the rest."""
    wide = numbers and 0 < 30 * min(numbers) < max(numbers)
    return {"type": "log", "dtick": 1} if wide else {}
