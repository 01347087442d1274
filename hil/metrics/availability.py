"""When each sensor truly gave no reading, and why."""

import heapq
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsw.devices.catalog import FIRST_WHEEL, part_names
from flightsw.devices.faults import FAULT_TYPES
from flightsw.environment.constants import EARTH_RADIUS_M
from flightsw.jit.records import Array
from hil.metrics.geometry import angles_deg, in_inertial, lengths, rotated, suns_i_au
from hil.record.columns import names
from hil.record.telemetry import Batch, stacked
from hil.scenario.resolved import Scenario

CAUSES = ("fault", "eclipse", "earth", "sun", "rate", "view", "signal")
"""`view` is a field of view that faces away, and `signal` a random outage of a GNSS receiver."""
_BITS = {cause: 1 << place for place, cause in enumerate(CAUSES)}
MOST_LISTED = 100
"""Of a sensor's outages. The longest are kept."""
_GROUPS = {"star_tracker": "any star tracker", "sun": "any Sun sensor"}
_RATE_MARGIN_S = 10.0
"""Turns a margin of rate into one of angle."""
_READ = ("t_s", "sunlit", *names("q_{}", "wxyz"), *names("position_{}_m"), *names("rate_{}_rad_s"))
Causes = NDArray[np.uint8]
"""A bit for each, and zero where there is a reading."""


def margins_deg(scenario: Scenario, part: str, batch: Batch) -> dict[str, Array]:
    """How far a sensor is from being blinded by each cause, which holds below zero."""
    always = np.full(len(batch["t_s"]), -1.0)
    if part.startswith("sun"):
        return {"eclipse": batch["sunlit"] - 0.5, "view": 0.5 - batch["sunlit"]}
    if part == "horizon":
        return {"view": always}
    sensor: Any = getattr(scenario.true_parts.sensors, part)
    sight_i = in_inertial(batch, rotated(np.array(sensor.mountings(0)[0]), [0.0, 0.0, 1.0]))
    position_m = stacked(batch, names("position_{}_m"))
    from_zenith_deg = angles_deg(sight_i, position_m)
    if part == "gnss":
        view = {"view": sensor.half_angle_deg - from_zenith_deg}
        return view | ({"signal": always} if sensor.outage_fraction else {})
    earth_deg = np.degrees(np.arcsin(EARTH_RADIUS_M / np.linalg.norm(position_m, axis=1)))
    from_sun_deg = angles_deg(sight_i, suns_i_au(scenario.start.epoch, batch["t_s"]))
    rate_deg_s = np.degrees(lengths(batch, names("rate_{}_rad_s")))
    return {
        "earth": 180.0 - from_zenith_deg - earth_deg - sensor.earth_exclusion_deg,
        "sun": np.where(batch["sunlit"] > 0, from_sun_deg - sensor.sun_exclusion_deg, 180.0),
        "rate": _RATE_MARGIN_S * (sensor.max_rate_deg_s - rate_deg_s),
    }


class Outages:
    """Of one sensor, or of all of a type at once. An outage ends where its cause changes."""

    def __init__(self, part: str, step_s: float, most_listed: int) -> None:
        self.part, self._step_s, self._most_listed = part, step_s, most_listed
        self._ticks, self._count, self._by = 0, 0, Counter[int]()
        self._longest: list[tuple[int, int, int]] = []
        self._since_tick = self._causes = 0

    def add(self, causes: Causes | None, ticks: int) -> None:
        """None if there is a reading throughout."""
        causes = np.zeros(1, np.uint8) if causes is None else causes
        changes = np.flatnonzero(causes[1:] != causes[:-1]) + 1
        for row in [0, *changes.tolist()]:
            if causes[row] != self._causes:
                self._close(self._ticks + row)
                self._causes = int(causes[row])
        self._ticks += ticks

    def figures(self) -> dict[str, Any]:
        """Once all rows are in."""
        self._close(self._ticks)
        step_s, listed = self._step_s, sorted(self._longest, key=lambda each: each[1])
        return {
            "part": self.part,
            "available_fraction": 1.0 - self._by.total() / self._ticks,
            "outage_count": self._count,
            "longest_outage_s": step_s * max(listed, default=[0])[0],
            "outage_s": {
                _words(causes): step_s * ticks for causes, ticks in self._by.most_common()
            },
            "outages": [
                {"start_s": step_s * first, "duration_s": step_s * ticks, "cause": _words(causes)}
                for ticks, first, causes in listed[: self._most_listed]
            ],
        }

    def _close(self, tick: int) -> None:
        if self._causes and (ticks := tick - self._since_tick):
            self._count += 1
            self._by[self._causes] += ticks
            keep = heapq.heappush if len(self._longest) < MOST_LISTED else heapq.heappushpop
            keep(self._longest, (ticks, self._since_tick, self._causes))
        self._since_tick = tick


def _words(causes: int) -> str:
    return " + ".join(cause for cause, bit in _BITS.items() if causes & bit)


class Availability:
    """Gathered a batch at a time. A sensor that spikes counts as available."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, file = scenario, scenario.file
        sensors = {name for part, name in part_names(None).items() if part < FIRST_WHEEL}
        fitted = [part for part in file.fitted_parts if part in sensors]
        self._groups = {
            label: members
            for stem, label in _GROUPS.items()
            if len(members := [part for part in fitted if part.startswith(stem)]) > 1
        }
        self._outages: dict[str, Outages] = {}
        for part in sorted(fitted, key=lambda part: not part.startswith("star_tracker")):
            # Each of several Sun sensors is out of view many times a day, which is no news.
            is_listed = not (part.startswith("sun") and _GROUPS["sun"] in self._groups)
            self._outages[part] = Outages(part, file.step_s, MOST_LISTED * is_listed)
            for label, members in self._groups.items():
                if part == members[-1]:
                    self._outages[label] = Outages(label, file.step_s, MOST_LISTED)
        silencing = [f for f in file.faults if f.kind != "reset" and not FAULT_TYPES[f.code].usable]
        self._faults = {part: [each for each in silencing if each.covers(part)] for part in fitted}
        self._has_rows = False

    def add(self, batch: Batch) -> None:
        if not (self._faults and len(batch["t_s"])):
            return
        found = {part: self._causes(part, batch) for part in self._faults}
        for label, members in self._groups.items():
            found[label] = _of_all(found[part] for part in members)
        for part, causes in found.items():
            self._outages[part].add(causes, len(batch["t_s"]))
        # The runs of the first release did not record which sensors were blind.
        self._has_rows = "temperature_k" in batch

    def figures(self) -> list[dict[str, Any]]:
        return [each.figures() for each in self._outages.values()] if self._has_rows else []

    def _causes(self, part: str, batch: Batch) -> Causes | None:
        blind, times_s = np.flatnonzero(batch.get(f"{part}_blind", [])), batch["t_s"]
        if not (len(blind) or self._faults[part]):
            return None
        causes = np.zeros(len(times_s), np.uint8)
        if len(blind):
            read = ("t_s", "sunlit") if part.startswith("sun") else _READ
            margins = margins_deg(self._scenario, part, {key: batch[key][blind] for key in read})
            # The first that holds. A late sample can outlast its cause, which is then the nearest.
            nearest = np.maximum([*margins.values()], 0.0).argmin(axis=0)
            causes[blind] = np.array([_BITS[cause] for cause in margins])[nearest]
        sensed_s = times_s + 1e-9 * self._scenario.file.step_s
        for fault in self._faults[part]:
            first, end = np.searchsorted(sensed_s, [fault.at_s, fault.end_s])
            causes[first:end] = _BITS["fault"]
        return causes


def _of_all(units: Iterable[Causes | None]) -> Causes | None:
    each = list(units)
    if any(causes is None for causes in each):
        return None
    rows = np.array(each)
    return np.asarray(np.bitwise_or.reduce(rows) * rows.all(axis=0), np.uint8)
