"""The report of `hil explain`."""

import html
from pathlib import Path
from typing import Any

from hil.analysis.grid import changes_text
from hil.metrics.summary import Summary
from hil.metrics.wording import figure
from hil.report.charts import Chart, as_text
from hil.report.page import write_page
from hil.report.requirements import amount, in_unit, labelled

_MET, _HELPS, _OWN = "#009e73", "#0072b2", "#444444"
_MOST_BARS = 12


def write_explanation_report(folder: Path, summary: Summary) -> None:
    charts = [_chart(summary)] if summary["causes"] else []
    words = {"conclusion": conclusion(summary), "changes_text": changes_text}
    write_page(folder, "explanation.html", summary, charts, **words)  # type: ignore[arg-type]


def conclusion(summary: Summary) -> str:
    name = summary["figure_name"]

    def told(value: float | None) -> str:
        if value is None:
            return "not achieved"
        return f"{float(f'{value:.3g}'):g}{' deg' * name.endswith('_deg')}"

    own = told(summary["figure"])
    if not summary["causes"]:
        return f"As it is, {name} is {own}, and none of the changes that were tried helps alone."
    best = summary["causes"][0]
    opening = best["text"][0].upper() + best["text"][1:]
    doubt = "" if best["beyond_chance"] else " Another seed does as well, so this may be chance."
    if not any(cause["passed"] for cause in summary["causes"]):
        doubt += " No one change is enough to pass."
    return f"{opening}, {name} is {told(best['figure'])}; as it is, {own}.{doubt}"


def remark(trial: dict[str, Any]) -> str:
    """What else is to be said of the flight with one change."""
    if trial["error"]:
        return str(trial["error"])
    return "passes" if trial["passed"] else f"fails {', '.join(trial['not_met'])}"


def _chart(summary: Summary) -> Chart:
    name, causes = summary["figure_name"], summary["causes"][:_MOST_BARS]
    bars = [(each["text"], each["figure"], _MET if each["passed"] else _HELPS) for each in causes]
    labels, figures, colours = zip(*bars, ("as it is", summary["figure"], _OWN), strict=True)
    places = list(range(len(labels)))
    sizes = [size and in_unit(name, size) for size in figures]
    traces = [
        {"type": "bar", "orientation": "h", "x": sizes, "y": places, "hoverinfo": "x"}
        | {"marker": {"color": colours}, "text": list(map(figure, sizes))}
    ]
    chart = {
        "title": "The figure after each change",
        "note": "A green bar passes every requirement.",
        "x": as_text(labelled(name)),
        "yaxis": {"tickvals": places, "ticktext": [html.escape(label) for label in labels]}
        | {"autorange": "reversed", "showgrid": False, "zeroline": False},
        "traces": traces,
    }
    if (limit := summary["limit"]) is None:
        return chart
    at = in_unit(name, limit)
    line = {"name": f"limit {amount(name, limit)}", "key": name, "required": True, "xs": [at]}
    return chart | {"lines": [line], "xaxis": {"autorangeoptions": {"include": 1.03 * at}}}
