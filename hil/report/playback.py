"""The frames of the playback: ticks of the true state, chosen as the telemetry streams past."""

import base64
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from flightsw.environment.earth import inertial_to_fixed
from flightsw.jit.records import Array
from flightsw.messages.events import Event
from hil.metrics.geometry import lengths, rotated
from hil.metrics.pointing import goals_after
from hil.record.columns import ANGLES, names
from hil.record.telemetry import Batch, mode_name, stacked, whole_table
from hil.report import geometry
from hil.report.charts import rounded
from hil.report.craft import craft_model
from hil.report.goals import boresights_b
from hil.report.thinning import Edges
from hil.scenario.phases import phase_names
from hil.scenario.resolved import Scenario

FRAMES = 2000
"""So many are spaced evenly in time, and at most as many more evenly in the angle turned."""
_MOST_CHANGES = 200
_COLUMNS = [
    *("t_s", "mode", "phase", "sunlit", "error_deg"),
    *names("q_{}", "wxyz"),
    *names("{}_deg", ANGLES),
    *(name for p in ("position_{}_m", "velocity_{}_m_s", "field_{}_t") for name in names(p)),
    *names("rate_{}_rad_s"),
]
_INERTIAL_GOALS = ("inertial", "slew", "sun", "direction")


class Playback:
    def __init__(self, scenario: Scenario, ticks: int, moments_s: Iterable[float] = ()) -> None:
        """The first tick from each of `moments_s` is a frame, as is each change of mode."""
        self._edges = Edges(_MOST_CHANGES, moments_s)
        self._scenario, self._stride = scenario, math.ceil(max(1, ticks) / FRAMES)
        self._even: list[Batch] = []
        self._turning: list[Batch] = []
        self._worst: Batch = {}
        self._last: Batch = {}
        self._rows_seen, self._turned_deg, self._spacing_deg = 0, 0.0, 0.25

    def add(self, batch: Batch) -> None:
        rate_deg_s = np.degrees(lengths(batch, names("rate_{}_rad_s")))
        turned_deg = self._turned_deg + self._scenario.file.step_s * np.cumsum(
            np.where(np.isfinite(rate_deg_s), rate_deg_s, 0.0)
        )
        chosen = self._edges(batch)
        batch = {name: batch[name] for name in _COLUMNS if name in batch}
        batch["turned_deg"] = turned_deg
        if chosen[0] and self._last:
            self._even.append(self._last)
        chosen[:-1] |= chosen[1:].copy()  # the tick before a change, or the change would seem early
        chosen[-self._rows_seen % self._stride :: self._stride] = True
        if chosen.any():
            self._even.append(_rows(batch, chosen))
        if turned_deg[-1] > FRAMES * self._spacing_deg:
            self._spacing_deg *= 2 ** math.ceil(
                math.log2(turned_deg[-1] / FRAMES / self._spacing_deg)
            )
            self._turning = [self._spaced(whole_table(self._turning), 0.0)] if self._turning else []
        if len((turning := self._spaced(batch, self._turned_deg))["t_s"]):
            self._turning.append(turning)
        errors_deg = np.where(batch["t_s"] >= self._scenario.settle_s, batch["error_deg"], -1.0)
        if errors_deg.max() > (self._worst["error_deg"][0] if self._worst else -1.0):
            self._worst = _rows(batch, [errors_deg.argmax()])
        self._last, self._turned_deg = _rows(batch, [-1]), float(turned_deg[-1])
        self._rows_seen += len(turned_deg)

    def frames(self) -> Batch:
        kept = whole_table(filter(None, [*self._even, *self._turning, self._worst, self._last]))
        kept = _rows(kept, np.unique(kept["t_s"], return_index=True)[1])
        # A run that diverged ends in numbers that single precision cannot hold.
        return _rows(kept, (np.abs(list(kept.values())) < 1e30).all(axis=0))

    def data(self, events: list[Event]) -> dict[str, Any] | None:
        """For assets/frames.js."""
        scenario, frames = self._scenario, self.frames()
        if not len(times_s := frames["t_s"]):
            return None
        axes_b = boresights_b(scenario, goals_after(scenario, events), frames)
        columns = scene_states(scenario, frames, axes_b)
        shown = "mode", "phase", "error_deg", "turned_deg"  # earlier releases have no phase
        columns |= {name: frames[name] for name in shown if name in frames}
        columns["rate_b_rad_s"] = stacked(frames, names("rate_{}_rad_s"))
        return {
            "t_s": rounded(times_s, 10),
            "columns": {name: _packed(values) for name, values in columns.items()},
            "modes": {f"{code:g}": mode_name(code) for code in np.unique(frames["mode"]).tolist()},
            "phases": phase_names(scenario.file),
            "worst_s": float(self._worst["t_s"][0]) if self._worst else None,
            "period_s": scenario.period_s,
            "step_s": scenario.file.step_s,
            "view": usual_view(scenario),
            "craft": craft_model(scenario),
        }

    def _spaced(self, batch: Batch, before_deg: float) -> Batch:
        """The first row past each multiple of the spacing."""
        counts = batch["turned_deg"] // self._spacing_deg
        return _rows(batch, np.diff(counts, prepend=before_deg // self._spacing_deg) > 0)


def usual_view(scenario: Scenario) -> str:
    return "inertial" if scenario.file.guidance.goal in _INERTIAL_GOALS else "orbital"


def scene_states(scenario: Scenario, rows: Batch, boresight_b: Array) -> dict[str, Array]:
    """What assets/scene.js and globe.js draw at each row. `_i` is inertial, `_e` Earth-fixed."""
    q_ib, (_, normal_i, up_i) = geometry.attitude(rows), geometry.orbital_axes_i(rows)
    sun_i = geometry.sun_direction_i(scenario, rows["t_s"])
    to_fixed = inertial_to_fixed(scenario.start.epoch, rows["t_s"])
    return {
        "q_ib": q_ib,
        "goal_q_ib": geometry.goal_attitude(rows),
        "up_i": up_i,
        "normal_i": normal_i,
        "sun_i": sun_i,
        "field_i": geometry.unit(rotated(q_ib, stacked(rows, names("field_{}_t")))),
        "up_e": np.einsum("nij,nj->ni", to_fixed, up_i),
        "sun_e": np.einsum("nij,nj->ni", to_fixed, sun_i),
        "radius_m": lengths(rows, names("position_{}_m")),
        "boresight_b": boresight_b,
        "sunlit": rows["sunlit"],
    }


def _rows(batch: Batch, rows: Any) -> Batch:
    return {name: values[rows] for name, values in batch.items()}


def _packed(values: Array) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()
