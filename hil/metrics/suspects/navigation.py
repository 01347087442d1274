"""An onboard orbit or clock that is wrong, so that the flight side aims for another goal.

The goal is worked out again for where, and when, the flight side believes itself to be. The belief
is a cause if that moves the goal by enough, and the craft truly points nearer to the moved one.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flightsw.environment.constants import MU_M3_S2
from flightsw.jit.records import Array, columns
from flightsw.messages.events import Event
from groundsim.plant.telemetry import TruthSample
from hil.metrics.failure import NOTABLE_PART, OF_POINTING, Cause, Failure, cause
from hil.metrics.geometry import angles_deg, has_estimate, is_attitude, rotated
from hil.metrics.imaging import Sights, timed
from hil.metrics.pointing import PointingMeter, goals_after
from hil.metrics.suspects.base import Rows
from hil.metrics.suspects.blind import without_stars
from hil.record.columns import names
from hil.record.telemetry import Batch, stacked
from hil.scenario.resolved import Scenario

_NEARER = 0.7
"""The share of the rms error that may be left from the moved goal."""


class _Belief(NamedTuple):
    """How far ahead along its orbit the flight side takes the craft to be, and in time."""

    orbit_s: float
    clock_along_s: float
    """A clock that is ahead also carries a propagated orbit forward."""
    clock_s: float


def _ahead(batch: Batch, along_s: Array | float) -> Batch:
    """The same rows, further along an orbit that is taken as circular for that short time."""
    keys = names("position_{}_m"), names("velocity_{}_m_s")
    position, velocity = (stacked(batch, each).T for each in keys)
    rate = np.sqrt(MU_M3_S2 / np.linalg.norm(position, axis=0) ** 3)
    cosine, sine = np.cos(rate * along_s), np.sin(rate * along_s)
    positions = zip(keys[0], cosine * position + sine / rate * velocity, strict=True)
    velocities = zip(keys[1], cosine * velocity - sine * rate * position, strict=True)
    return batch | dict(positions) | dict(velocities)


class Navigation:
    def __init__(self, scenario: Scenario, events: list[Event]) -> None:
        self._scenario, self._goals = scenario, goals_after(scenario, events)
        self._meter, self._sights = PointingMeter(scenario, self._goals), Sights(scenario)
        self._speed_m_s = math.hypot(*scenario.start.velocity_i_m_s)
        truth, sensors = scenario.truth, scenario.file.sensors
        orbit_s = truth.orbit_error_m / self._speed_m_s if sensors else 0.0
        clock_s = truth.clock_error_s or 0.0
        beliefs = [_Belief(orbit_s, clock_s, clock_s), _Belief(0.0, 0.0, clock_s)]  # with a fix
        self._has_fix = sensors is None or sensors.gnss is not None
        self._squares = {
            each: np.zeros((6, 2)) for each in beliefs[: 1 + self._has_fix] if any(each)
        }
        dwells = [each for each in timed(events, "imaging") if self._sights.has(each.get("target"))]
        self._starts_s = {each["target"]: each["start_s"] for each in dwells}
        self._worst_deg, self._drift_s = 0.0, 0.0

    def add(self, rows: Rows) -> None:
        if not rows.inside.any():
            return
        batch = {name: values[rows.inside] for name, values in rows.batch.items()}
        for belief, squares in self._squares.items():
            set_right = batch["t_s"] >= self._goals.clock_set_s
            along_s = belief.orbit_s + belief.clock_along_s * ~set_right
            moved = _ahead(batch, along_s)
            if not set_right[-1]:
                moved["t_s"] = np.maximum(0.0, batch["t_s"] + belief.clock_s)
            series = (*self._aims_deg(batch, moved), *self._fields_deg(batch, along_s))
            squares += [(np.square(each).sum(), len(each)) for each in series]
        self._add_drift(batch)

    def _aims_deg(self, batch: Batch, moved: Batch) -> tuple[Array, ...]:
        """The craft from its goal; and as it believes itself, from that and from the moved goal."""
        believed = _as_believed(batch)
        if self._scenario.file.guidance.goal == "targets":
            found = [np.zeros((0, 3))]
            for number, start_s in self._starts_s.items():
                is_flown = self._goals.called_off_s(start_s, start_s + 1) == math.inf
                if is_flown and batch["t_s"][0] <= start_s <= batch["t_s"][-1]:
                    row = np.searchsorted(batch["t_s"], start_s)
                    sides = batch, batch | believed, moved | believed
                    rows = [{k: v[row : row + 1] for k, v in each.items()} for each in sides]
                    found.append(np.column_stack([self._sights.off_deg(r, number) for r in rows]))
            return tuple(np.concatenate(found).T)
        return batch["error_deg"], *(
            self._off(each | believed).error_deg for each in (batch, moved)
        )

    def _fields_deg(self, batch: Batch, along_s: Array) -> tuple[Array, ...]:
        """How far the field turns in that time; and the measured field from the true and moved."""
        sensors, count = self._scenario.file.sensors, len(batch["t_s"])
        if not (sensors and sensors.magnetometer and count > 1):
            return (np.zeros(0),) * 3
        field_b = stacked(batch, names("field_{}_t"))
        field_i = rotated(stacked(batch, names("q_{}", "wxyz")), field_b)
        moved_i = field_i + along_s[:, None] * np.gradient(field_i, batch["t_s"], axis=0)
        seen_i = rotated(stacked(_as_believed(batch), names("q_{}", "wxyz")), field_b)
        pairs = (field_i, moved_i), (seen_i, field_i), (seen_i, moved_i)
        return tuple(angles_deg(*pair)[without_stars(batch)] for pair in pairs)

    def _add_drift(self, batch: Batch) -> None:
        """An orbit also goes stale. On wheels, the reference then stands off along the track."""
        row, flight = int(batch["error_deg"].argmax()), self._scenario.flight
        if batch["error_deg"][row] <= self._worst_deg:
            return
        self._worst_deg, self._drift_s = float(batch["error_deg"][row]), 0.0
        holds_goal = flight.actuator == "wheels" and not (
            flight.guidance.maneuvers or flight.plugins.planner
        )
        near = {name: values[max(0, row - 10) : row + 11] for name, values in batch.items()}
        if not (holds_goal and len(near["t_s"]) > 1 and is_attitude(near, "reference_q_{}").all()):
            return
        off, moved = (self._off(each).reference_angles_deg for each in (near, _ahead(near, 1.0)))
        per_s = (off - moved).mean(axis=0)
        size_deg, lead_s = np.linalg.norm(off[0]), off @ per_s / max(per_s @ per_s, 1e-30)
        is_steady = np.ptp(lead_s) < 0.01 * np.ptp(near["t_s"])
        is_along = abs(lead_s[0]) * np.linalg.norm(per_s) > 0.9 * size_deg
        if is_steady and is_along and NOTABLE_PART * self._worst_deg < size_deg < 20:
            self._drift_s = float(lead_s.mean()) if abs(lead_s[0]) < 300 else 0.0

    def _off(self, batch: Batch) -> Any:
        rows = TruthSample.zeros(len(batch["t_s"]))
        each = columns(rows)
        each.time_s, each.q_ib = batch["t_s"], stacked(batch, names("q_{}", "wxyz"))
        each.reference_q_ib = stacked(batch, names("reference_q_{}", "wxyz"))
        each.position_i_m = stacked(batch, names("position_{}_m"))
        each.velocity_i_m_s = stacked(batch, names("velocity_{}_m_s"))
        return columns(self._meter(rows))

    def causes(self, failure: Failure) -> Iterator[Cause]:
        for belief, squares in self._squares.items():
            if effect := self._effect(failure, squares):
                yield from self._of(belief, effect)
                return
        if self._drift_s and failure.is_of(OF_POINTING):
            ahead_m = self._drift_s * self._speed_m_s
            text = f"the onboard orbit has gone stale: it is {_distance(ahead_m)} the true one"
            yield cause("orbit", f"{text}, by where the reference aims", error_m=ahead_m)

    def _effect(self, failure: Failure, squares: Array) -> str:
        sizes = np.sqrt(squares[:, 0] / np.maximum(squares[:, 1], 1))
        error, believed, moved, turn, seen, seen_moved = sizes
        aims_off = moved < _NEARER * believed and believed > NOTABLE_PART * error
        if failure.is_of(OF_POINTING) and aims_off:
            return f"aims the craft {believed:.2g} deg rms off its goal"
        if failure.estimates:
            misleads = seen_moved < _NEARER * seen
        else:
            misleads = not self._has_fix and 0.5 * error < turn < 3 * error
        if misleads and 0 < NOTABLE_PART * failure.knowledge_deg < 2 * turn:
            return f"turns the model of the field by {turn:.2g} deg rms, and the attitude with it"
        return ""

    def _of(self, belief: _Belief, effect: str) -> Iterator[Cause]:
        largest_s = max(abs(belief.orbit_s), abs(belief.clock_s))
        if abs(belief.orbit_s) >= NOTABLE_PART * largest_s:
            ahead_m = belief.orbit_s * self._speed_m_s
            text = f"the onboard orbit is {_distance(ahead_m)} the true one, which {effect}"
            yield cause("orbit", text, error_m=ahead_m)
        if abs(belief.clock_s) >= NOTABLE_PART * largest_s:
            way = "ahead" if belief.clock_s > 0 else "behind"
            text = f"the onboard clock is {abs(belief.clock_s):.3g} s {way}, which {effect}"
            yield cause("clock", text, error_s=belief.clock_s)


def _as_believed(batch: Batch) -> Batch:
    """The attitude's columns as the flight side has them; the true ones where it does not say."""
    if "estimate_q_w" not in batch:
        return {name: batch[name] for name in names("q_{}", "wxyz")}
    known = has_estimate(batch)
    return {f"q_{p}": np.where(known, batch[f"estimate_q_{p}"], batch[f"q_{p}"]) for p in "wxyz"}


def _distance(ahead_m: float) -> str:
    return f"{abs(ahead_m) / 1e3:.3g} km {'ahead of' if ahead_m > 0 else 'behind'}"
