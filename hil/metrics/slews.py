"""Slews as they were flown. A plan says where each was to go; the truth says when it got there."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.events import Event
from hil.metrics.geometry import from_orbital_attitude_deg, rows_between
from hil.metrics.imaging import Sights, on_target_deg, timed
from hil.metrics.pointing import Goals
from hil.record.telemetry import Batch
from hil.scenario.resolved import Scenario

_SHORTEST_STAY_S = 10.0
"""A craft has arrived once it has stayed this long, and as long as the slew was to take."""


@dataclass
class _Slew:
    start_s: float
    planned_s: float
    cost: Any = None
    target: int | None = None
    there_since_s: float | None = None
    """The first tick of the present stay at the destination."""
    left_deg: float | None = None
    """From the destination, at the last tick that was looked at."""
    is_late: bool = False
    is_over: bool = False

    @property
    def stay_s(self) -> float:
        return max(self.planned_s, _SHORTEST_STAY_S)


class SlewTally:
    def __init__(self, scenario: Scenario, sights: Sights, goals: Goals) -> None:
        self._goals = goals
        self._scenario, self._guidance, self._sights = scenario, scenario.file.guidance, sights
        self._step_s = scenario.file.step_s
        self._announced: list[_Slew] = []
        # A flight side need not announce the slew to a fixed goal. It then counts from t = 0.
        self._unannounced = [_Slew(0.0, 0.0)] if self._guidance.goal == "slew" else []
        self._cut_short: _Slew | None = None
        """By a new plan. If its first slew goes to the same place, the two count as one."""
        self._end_s = -1.0

    def event(self, event: Event) -> None:
        if timed([event], "slew"):
            target = event["target"] if self._sights.has(event.get("target")) else None
            slew = _Slew(event["start_s"], event["duration_s"], event.get("cost"), target)
            if (cut := self._cut_short) is not None and cut.target == target:
                slew.start_s, slew.planned_s = (
                    cut.start_s,
                    slew.start_s + slew.planned_s - cut.start_s,
                )
            self._cut_short = None
            self._announced.append(slew)
            self._announced.sort(key=lambda each: each.start_s)
        match event:
            case {"event": "plan", "calls_off_from_s": float(time_s)}:
                begun = [slew for slew in self._announced if slew.start_s < time_s]
                under_way = begun and begun[-1].start_s + begun[-1].planned_s > time_s
                self._announced, self._cut_short = begun, begun.pop() if under_way else None

    def add(self, batch: Batch) -> None:
        self._end_s = float(batch["t_s"][-1])
        for slews in (self._announced, self._unannounced):
            next_starts_s = [slew.start_s for slew in slews[1:]]
            for slew, next_s in zip(slews, [*next_starts_s, math.inf], strict=False):
                if not slew.is_over and slew.start_s <= self._end_s:
                    from_s = slew.start_s + slew.planned_s
                    until_s = max(next_s, from_s + self._step_s)  # at least one tick
                    until_s = min(until_s, self._goals.replaced_s - self._step_s / 2)
                    self._follow(slew, rows_between(batch, from_s, until_s))
                    slew.is_over |= until_s <= self._end_s

    def figures(self) -> dict[str, Any]:
        slews = [
            {
                "start_s": slew.start_s,
                "duration_s": slew.planned_s,
                "cost": slew.cost,
                "flown_s": self._flown_s(slew),
            }
            for slew in self._begun(self._announced)
        ]
        flown_s = [self._flown_s(slew) for slew in self._judged()]
        arrived_s = [time_s for time_s in flown_s if time_s is not None]
        longest_s = max(arrived_s, default=None) if arrived_s == flown_s else None
        return {"slew_max_s": longest_s, "slews": slews}

    def gaps(self) -> dict[str, str]:
        for slew in self._judged():
            if self._flown_s(slew) is None:
                if slew.left_deg is not None:
                    fate = f"never arrived: it was still {slew.left_deg:.3g} deg off"
                elif self._goals.replaced_s <= self._end_s:
                    fate = "was called off by a command"
                else:
                    fate = "was still under way when the run ended"
                return {"slew_max_s": f"the slew that began at t = {slew.start_s:.6g} s {fate}"}
        return {}

    def _judged(self) -> list[_Slew]:
        """An announcement that comes only after the craft got there is not believed."""
        announced, whole = self._begun(self._announced), self._begun(self._unannounced)
        if announced and whole and whole[0].is_over:
            arrival_s = whole[0].there_since_s
            if arrival_s is not None and 0 < arrival_s <= announced[0].start_s:
                return whole
        return announced or whole

    def _begun(self, slews: list[_Slew]) -> list[_Slew]:
        """One whose start a command forestalled never began."""
        return [
            slew
            for slew in slews
            if slew.start_s <= self._end_s
            and self._goals.called_off_s(slew.start_s, slew.start_s + self._step_s) > slew.start_s
        ]

    def _flown_s(self, slew: _Slew) -> float | None:
        """The planned time, if the first tick after it finds the craft there to stay."""
        if slew.there_since_s is None:
            return None
        return slew.there_since_s - slew.start_s if slew.is_late else slew.planned_s

    def _follow(self, slew: _Slew, rows: Batch) -> None:
        times_s = rows["t_s"]
        if not times_s.size:
            return
        off_deg = self._off_deg(slew, rows)
        there = off_deg <= on_target_deg(self._scenario)
        were_there = np.concatenate([[slew.there_since_s is not None], there[:-1]])
        arrivals_s = np.where(there & ~were_there, times_s, slew.there_since_s or 0.0)
        since_s = np.maximum.accumulate(arrivals_s)
        stayed = there & (times_s - since_s >= slew.stay_s)
        slew.is_over = bool(stayed.any())
        last = int(stayed.argmax()) if slew.is_over else len(there) - 1
        slew.is_late |= not there[: last + 1].all()
        slew.there_since_s = float(since_s[last]) if there[last] else None
        slew.left_deg = float(off_deg[last])

    def _off_deg(self, slew: _Slew, rows: Batch) -> Array:
        if slew.target is not None:
            return self._sights.off_deg(rows, slew.target)
        if self._guidance.goal == "targets":
            return from_orbital_attitude_deg(rows, self._guidance.target_quaternion)
        return rows["error_deg"]
