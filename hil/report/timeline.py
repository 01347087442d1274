"""When things changed in a run: modes, eclipses, passes, plans, slews and faults."""

from typing import Any

import numpy as np

from flightsw.guidance.settings import TURN
from flightsw.messages.events import Event
from hil.metrics.imaging import timed
from hil.record.telemetry import Batch, mode_name, phase_name
from hil.report.charts import TIME, Chart, as_text
from hil.scenario.phases import phase_names
from hil.scenario.resolved import Scenario

_MOST_MARKS = 200
"""Of each kind. More would hide the curves, and slow the page."""
_MOST_PLAN_MARKS, _MOST_MODE_CHANGES = 40, 5000
_MOST_PHASES = 24
_MOMENTS = {"burn_started": "burn", "deployment": "deployment"}


class Timeline:
    def __init__(self) -> None:
        self._changes: dict[str, list[tuple[float, float]]] = {
            name: [] for name in ("mode", "phase", "sunlit", "in_pass")
        }
        self.end_s = 0.0

    def add(self, batch: Batch) -> None:
        self.end_s = float(batch["t_s"][-1])
        for name, changes in self._changes.items():
            if name in batch:
                steps = np.diff(batch[name], prepend=changes[-1][1] if changes else np.nan) != 0
                times_s, values = batch["t_s"][steps].tolist(), batch[name][steps].tolist()
                changes += zip(times_s, values, strict=True)

    def mode_chart(self, marks: dict[str, Any]) -> Chart:
        changes, note = self._changes["mode"], "Each change has its cause in the table of events."
        points = [*changes, (self.end_s, changes[-1][1])][: _MOST_MODE_CHANGES + 1]
        if len(changes) > _MOST_MODE_CHANGES:
            note += f" Only the first {_MOST_MODE_CHANGES} are drawn."
        times_s, modes = zip(*points, strict=True)
        series = [{"name": "mode", "x": list(times_s), "y": list(map(mode_name, modes))}]
        chart = {"title": "Mode", "note": note, "x": TIME, "marks": marks}
        used = [mode_name(code) for code in sorted(set(modes))]
        return chart | {"steps": True, "series": series, "yaxis": {"categoryarray": used}}

    def mode_spans(self) -> dict[str, list[list[float]]]:
        codes = dict.fromkeys(code for _, code in self._changes["mode"])
        return {mode_name(code): self._spans("mode", code)[:_MOST_MARKS] for code in codes}

    def marks(self, scenario: Scenario, events: list[Event]) -> dict[str, Any]:
        """What every chart against time shows behind its curves."""
        plans_s = [event.get("t_s") for event in events if event["event"] == "plan"][1:]
        plans_s = plans_s if len(plans_s) <= _MOST_PLAN_MARKS else []
        marks: dict[str, list[Any]] = {
            "eclipses": self._spans("sunlit", 0.0),
            "passes": self._spans("in_pass", 1.0),
            "slews": [
                [slew["start_s"], slew["start_s"] + slew["duration_s"]]
                for slew in timed(events, "slew")
                if slew["start_s"] <= self.end_s
            ],
            "replans": [time_s for time_s in plans_s if isinstance(time_s, int | float)],
            "moments": [
                {"x": event["t_s"], "text": _MOMENTS[event["event"]]}
                for event in events
                if event["event"] in _MOMENTS
            ],
            "faults": [
                {"x": fault.at_s, "text": f"{fault.part} {fault.kind}"}
                for fault in scenario.file.faults
                if fault.at_s <= self.end_s
            ],
        }
        shown = {kind: each if len(each) <= _MOST_MARKS else [] for kind, each in marks.items()}
        phases = self._phase_spans(scenario)
        return {**shown, "phases": phases, "settled": scenario.settle_s, "span": [0.0, self.end_s]}

    def _phase_spans(self, scenario: Scenario) -> dict[str, list[list[float]]]:
        names, codes = phase_names(scenario.file), sorted({c for _, c in self._changes["phase"]})
        return {
            phase_name(names, code): self._spans("phase", code)[:_MOST_MARKS]
            for code in codes[:_MOST_PHASES]
        }

    def _spans(self, column: str, wanted: float) -> list[list[float]]:
        changes = self._changes[column]
        ends_s = [*(time_s for time_s, _ in changes[1:]), self.end_s]
        return [
            [start_s, end_s]
            for (start_s, value), end_s in zip(changes, ends_s, strict=False)
            if value == wanted
        ]


def phase_charts(marks: dict[str, Any]) -> list[Chart]:
    if len(phases := marks["phases"]) < 2:
        return []
    rows = [(as_text(name), spans) for name, spans in phases.items()]
    traces = [
        bars(row, spans, "#9aa4b2" if row == TURN else "#0072b2") | {"name": row}
        for row, spans in rows
    ]
    note = "As the true state has it. A turn is the time between two goals."
    if len(phases) == _MOST_PHASES or any(len(spans) == _MOST_MARKS for _, spans in rows):
        note += f" At most {_MOST_PHASES} phases are drawn, each for its first {_MOST_MARKS} times."
    chart = {"title": "Phase", "note": note, "x": TIME, "marks": marks, "traces": traces}
    return [chart | {"low": True, "yaxis": {"type": "category"}}]


def bars(row: str, spans: list[list[float]], colour: str) -> dict[str, Any]:
    """A trace that shows these stretches of time in one row."""
    return {
        "type": "bar",
        "orientation": "h",
        "base": [start_s for start_s, _ in spans],
        "x": [end_s - start_s for start_s, end_s in spans],
        "y": [row] * len(spans),
        "marker": {"color": colour},
    }
