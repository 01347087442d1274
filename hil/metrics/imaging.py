"""Targets and keep-out cones. A plan only says when to look; the truth says what was seen."""

import math
from typing import Any

import numpy as np

from flightsw.environment.earth import inertial_to_fixed
from flightsw.jit.records import Array
from flightsw.messages.events import Event
from hil.metrics.geometry import (
    Mask,
    angles_deg,
    by_the_hour,
    in_inertial,
    rotated,
    rows_between,
    suns_i_au,
)
from hil.metrics.pointing import Goals
from hil.record.columns import names
from hil.record.telemetry import Batch, stacked
from hil.scenario.resolved import Scenario
from hil.scenario.targets import target_places

_LOOSEST_DEG = 10.0
"""A requirement that is looser than this does not say what being on target means."""


def timed(events: list[Event], name: str) -> list[Event]:
    """Those with a start and a duration."""
    return [
        event
        for event in events
        if event["event"] == name and all(map(_is_time, map(event.get, ("start_s", "duration_s"))))
    ]


def _is_time(value: object) -> bool:
    return isinstance(value, int | float) and 0 <= value < math.inf


def on_target_deg(scenario: Scenario) -> float:
    """Within this a slew has arrived, and a target is imaged."""
    wanted = scenario.file.requirements
    allowed_deg = max(wanted.target_max_deg or 0.0, wanted.settled_max_deg or 0.0)
    return max(scenario.flight.target_thresholds_deg[0], min(allowed_deg, _LOOSEST_DEG))


class Sights:
    """The true angle between the boresight and each target."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._guidance = scenario, scenario.file.guidance
        self._places = target_places(scenario)[0] if self._guidance.targets else np.zeros((0, 3))

    def has(self, number: object) -> bool:
        return isinstance(number, int) and 0 <= number < len(self._places)

    def off_deg(self, batch: Batch, number: int) -> Array:
        def place_i(hour_s: float, times_s: Array) -> Array:
            to_fixed = inertial_to_fixed(self._scenario.start.epoch, np.append(hour_s, times_s))
            return np.asarray(self._places[number] @ to_fixed[1:])

        sight = by_the_hour(place_i, batch["t_s"]) - stacked(batch, names("position_{}_m"))
        return angles_deg(in_inertial(batch, self._guidance.boresight), sight)


def cone_depths_deg(scenario: Scenario, batch: Batch, pattern: str = "q_{}") -> Array:
    """How far an instrument is in its cone, at worst. A Sun that the Earth hides does no harm."""
    attitudes = stacked(batch, names(pattern, "wxyz"))
    deepest = np.full(len(attitudes), -180.0)
    for cone in scenario.file.guidance.keep_out:
        if cone.direction:
            avoided, counts = np.array([cone.direction]), np.ones(len(deepest), bool)
        else:
            avoided, counts = suns_i_au(scenario.start.epoch, batch["t_s"]), batch["sunlit"] > 0
        depths = cone.half_angle_deg - angles_deg(rotated(attitudes, cone.axis), avoided)
        deepest = np.where(counts, np.maximum(deepest, depths), deepest)
    return deepest


class ImagingTally:
    def __init__(self, scenario: Scenario, sights: Sights, goals: Goals) -> None:
        self._goals = goals
        self._scenario, self._guidance, self._sights = scenario, scenario.file.guidance, sights
        self._dwells: dict[int, tuple[float, float]] = {}
        self._reasons: dict[int, str] = {}
        self._errors_deg: dict[int, float] = {}
        self._in_pass_deg: float | None = None
        self._intrusion_deg: float | None = None
        self._end_s = 0.0

    def event(self, event: Event) -> None:
        if event["event"] == "targets_skipped" and isinstance(event.get("targets"), list | tuple):
            numbers = filter(self._sights.has, event["targets"])
            self._reasons |= dict.fromkeys(numbers, str(event.get("reason")))
        elif event["event"] == "plan" and _is_time(from_s := event.get("calls_off_from_s", -1)):
            self._dwells = {k: dwell for k, dwell in self._dwells.items() if dwell[1] <= from_s}
            self._errors_deg = {k: e for k, e in self._errors_deg.items() if k in self._dwells}
        elif timed([event], "imaging") and self._sights.has(event.get("target")):
            self._dwells[event["target"]] = event["start_s"], event["start_s"] + event["duration_s"]

    def add(self, batch: Batch) -> None:
        first_s, self._end_s = float(batch["t_s"][0]), float(batch["t_s"][-1])
        for number, (start_s, end_s) in self._dwells.items():
            # A dwell that falls between two ticks is judged at the second.
            until_s = max(end_s, start_s + 0.999999 * self._scenario.file.step_s)
            if start_s <= self._end_s and until_s >= first_s:
                called_off_s = self._goals.called_off_s(start_s, end_s)
                until_s = min(until_s, called_off_s - self._scenario.file.step_s / 2)
                off_deg = self._sights.off_deg(rows_between(batch, start_s, until_s), number)
                if off_deg.size:
                    before_deg = self._errors_deg.get(number, 0.0)
                    self._errors_deg[number] = float(off_deg.max(initial=before_deg))
        if "in_pass" in batch and (in_pass := self._in_pass(batch)).any():
            off_deg = batch["error_deg"][in_pass]
            self._in_pass_deg = float(off_deg.max(initial=self._in_pass_deg or 0.0))
        if self._guidance.keep_out:
            depths_deg = cone_depths_deg(self._scenario, batch)
            self._intrusion_deg = float(depths_deg.max(initial=self._intrusion_deg or 0.0))

    def figures(self) -> dict[str, Any]:
        targets = [
            {"name": target.name, **self._outcome(number)}
            for number, target in enumerate(self._guidance.targets)
        ]
        errors_deg = [e for e in (*self._errors_deg.values(), self._in_pass_deg) if e is not None]
        return {
            "keep_out_intrusion_deg": self._intrusion_deg,
            "target_max_deg": float(np.max(errors_deg)) if errors_deg else None,
            "targets_skipped": sum("skipped" in target for target in targets),
            "targets": targets,
        }

    def _outcome(self, number: int) -> dict[str, Any]:
        if self._guidance.goal != "targets":
            return {"skipped": 'guidance.goal is not "targets"'}
        if number not in self._dwells:
            ordered = self._goals.called_off_s(0.0, self._end_s) < math.inf
            usual = "a command called it off" if ordered else "no plan was made"
            return {"skipped": self._reasons.get(number, usual)}
        (start_s, end_s), error_deg = self._dwells[number], self._errors_deg.get(number)
        if (called_off_s := self._goals.called_off_s(start_s, end_s)) < math.inf:
            return {"skipped": f"a command called it off at t = {called_off_s:g} s"}
        if end_s > self._end_s or error_deg is None:
            return {"skipped": "the run ended first"}
        seen = {"start_s": start_s, "error_deg": error_deg}
        if end_s - start_s < self._guidance.targets[number].dwell_s - 1e-3:
            return seen | {"skipped": f"its dwell was cut to {end_s - start_s:.3g} s"}
        if not error_deg <= on_target_deg(self._scenario):
            return seen | {"skipped": f"the boresight was up to {error_deg:.3g} deg off it"}
        return seen

    def _in_pass(self, batch: Batch) -> Mask:
        in_pass = batch["in_pass"] > 0
        for from_s, until_s in self._goals.stood_down_s:
            in_pass &= (batch["t_s"] < from_s) | (batch["t_s"] >= until_s)
        return in_pass
