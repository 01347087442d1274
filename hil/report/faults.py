"""The transient after each fault, close up."""

from typing import Any

import numpy as np

from flightsw.jit.records import Array
from hil.metrics.geometry import lengths, rows_between
from hil.metrics.summary import Summary
from hil.record.columns import names
from hil.record.telemetry import Batch, stacked
from hil.report.charts import Chart, Curves, TimeChart
from hil.scenario.resolved import Scenario

MOST_TRANSIENTS = 12
_ON_WHEELS_S = 600.0
"""How long to watch. On coils, which act slowly, it is an orbit."""
_LEAD_IN, _BUCKETS = 0.2, 200


class FaultTransient:
    """Faults that start together share one."""

    def __init__(self, scenario: Scenario, faults: list[dict[str, Any]], last_s: float) -> None:
        self._faults, self._at_s = faults, faults[0]["at_s"]
        watched_s = _ON_WHEELS_S if scenario.flight.actuator == "wheels" else scenario.period_s
        watched_s += max(fault["duration_s"] or 0.0 for fault in faults)
        self._from_s = max(0.0, self._at_s - _LEAD_IN * watched_s)
        self._until_s = min(last_s, self._at_s + watched_s)
        self._before_deg: float | None = None
        self._peak: tuple[float, float] | None = None
        self._last_deg = 0.0
        named = ", ".join(f"{fault['part']} {fault['kind']}" for fault in faults[:4])
        chart = TimeChart(
            f"After the fault at {self._at_s:g} s: {named}{', …' if faults[4:] else ''}",
            "",
            "deg",
            [
                "from the goal",
                "from the reference",
                *["estimate error"] * bool(scenario.file.sensors),
            ],
            _errors_deg,
            {"half": True, "close_up": True, "shows": ["Pointing error"], "log": "if wide"},
        )
        ticks = round((self._until_s - self._from_s) / scenario.file.step_s) + 1
        self._curves = Curves([chart], ticks, _BUCKETS, [self._at_s])

    def add(self, batch: Batch) -> None:
        batch = rows_between(batch, self._from_s, self._until_s)
        if not len(batch["t_s"]):
            return
        self._curves.add(batch)
        error_deg, after = batch["error_deg"], batch["t_s"] >= self._at_s
        if not after.all():
            self._before_deg = max(self._before_deg or 0.0, float(error_deg[~after].max()))
        if after.any():
            row = np.flatnonzero(after)[error_deg[after].argmax()]
            if self._peak is None or error_deg[row] > self._peak[0]:
                self._peak = float(error_deg[row]), float(batch["t_s"][row])
            self._last_deg = float(error_deg[-1])

    def charts(self, marks: dict[str, Any]) -> list[Chart]:
        moments = [
            {"x": self._at_s + fault[key], "text": text}
            for fault in self._faults[:4]
            for key, text in (("detected_after_s", "detected"), ("duration_s", "fault ends"))
            if fault[key] is not None
        ]
        own = marks | {"span": [self._from_s, self._until_s], "moments": moments}
        return [chart | {"note": self._note()} for chart in self._curves.charts(own)]

    def _note(self) -> str:
        if self._peak is None:
            return "The run ends here."
        (peak_deg, peak_s), before = self._peak, ""
        if self._before_deg is not None:
            before = (
                f"In the {self._at_s - self._from_s:.0f} s before, the error from the goal was at "
                f"most {self._before_deg:.3g} deg. "
            )
        return (
            f"{before}It peaks at {peak_deg:.3g} deg {peak_s - self._at_s:.6g} s after the fault, "
            f"and is {self._last_deg:.3g} deg after {self._until_s - self._at_s:.0f} s."
        )


def fault_transients(scenario: Scenario, summary: Summary) -> list[FaultTransient]:
    by_start: dict[float, list[dict[str, Any]]] = {}
    for fault in summary["faults"]["injected"]:
        by_start.setdefault(fault["at_s"], []).append(fault)
    return [
        FaultTransient(scenario, by_start[at_s], summary["duration_s"])
        for at_s in sorted(by_start)[:MOST_TRANSIENTS]
    ]


def _errors_deg(batch: Batch) -> Array:
    errors = stacked(batch, ["error_deg", "tracking_error_deg"])
    if "estimate_error_x_deg" not in batch:
        return errors
    return np.column_stack([errors, estimate_error_deg(batch)])


def estimate_error_deg(batch: Batch) -> Array:
    """NaN, so a gap in the chart, while there is no estimate."""
    size_deg = lengths(batch, names("estimate_error_{}_deg"))
    return np.where(batch["estimate_sigma_x_rad"] > 0, size_deg, np.nan)
