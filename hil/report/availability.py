"""The chart of the sensors' outages."""

from collections import defaultdict
from typing import Any

from hil.metrics.availability import MOST_LISTED
from hil.report.charts import TIME, Chart

_COLOURS = {
    "fault": "#d55e00",
    "eclipse": "#777777",
    "earth": "#0072b2",
    "sun": "#e69f00",
    "rate": "#009e73",
    "view": "#56b4e9",
    "signal": "#cc79a7",
    "several": "#8064a2",
}


def outage_charts(sensors: list[dict[str, Any]], marks: dict[str, Any]) -> list[Chart]:
    """From the summary's `sensors`: a bar for each outage, coloured by its cause."""
    bars, parts = defaultdict(list), [sensor["part"] for sensor in sensors if sensor["outages"]]
    for sensor in sensors:
        for outage in sensor["outages"]:
            name = outage["cause"] if outage["cause"] in _COLOURS else "several"
            bars[name].append(outage | {"part": sensor["part"]})
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "base": [round(each["start_s"], 3) for each in bars[name]],
            "x": [round(each["duration_s"], 3) for each in bars[name]],
            "y": [each["part"] for each in bars[name]],
            "hovertext": [f"{each['cause']}, {each['duration_s']:g} s" for each in bars[name]],
            "hoverinfo": "text",
            "marker": {"color": colour},
        }
        for name, colour in _COLOURS.items()
        if name in bars
    ]
    note = "When each sensor truly gave no reading, and why."
    if any(sensor["outage_count"] > len(sensor["outages"]) > 0 for sensor in sensors):
        note += f" Only the {MOST_LISTED} longest of each are drawn."
    chart = {"title": "Sensor outages", "note": note, "x": TIME, "marks": marks, "traces": traces}
    return [chart | {"legend": True, "yaxis": {"categoryarray": parts[::-1]}}] if traces else []
