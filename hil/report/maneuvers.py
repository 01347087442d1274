"""The chart of slews and dwells."""

from typing import Any

from flightsw.messages.events import Event
from hil.metrics.imaging import timed
from hil.report.charts import TIME, Chart, as_text
from hil.scenario.resolved import Scenario


def schedule_charts(scenario: Scenario, events: list[Event], marks: dict[str, Any]) -> list[Chart]:
    if scenario.file.guidance.goal != "targets":
        return []
    labels = {n: as_text(target.name) for n, target in enumerate(scenario.file.guidance.targets)}
    traces = []
    for name, colour in (("slew", "#e69f00"), ("imaging", "#009e73")):
        some = [event for event in timed(events, name) if event["start_s"] <= marks["span"][1]]
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": name,
                "base": [round(event["start_s"], 3) for event in some],
                "x": [round(event["duration_s"], 3) for event in some],
                "y": [name] * len(some),
                "hovertext": [
                    labels.get(event.get("target", -1), "to the orbital frame") for event in some
                ],
                "marker": {"color": colour},
            }
        )
    note = "As planned; the table of targets says what was achieved."
    chart = {"title": "Timeline", "note": note, "x": TIME, "marks": marks | {"slews": []}}
    return [chart | {"traces": traces, "low": True}]
