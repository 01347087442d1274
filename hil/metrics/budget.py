"""The pointing budget: the error indices of ECSS-E-ST-60-10C, over the time of one run."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flightsw.jit.records import Array
from hil.metrics.figures import START_UP_S
from hil.metrics.geometry import Mask, has_estimate, is_attitude, lengths
from hil.metrics.histogram import BINS, counts_of, quantile_deg
from hil.metrics.phases import runs_of
from hil.record.columns import ANGLES, XYZ, names
from hil.record.telemetry import Batch
from hil.scenario.budget import PointingLimit
from hil.scenario.phases import TURN_CODE, phase_names
from hil.scenario.resolved import Scenario

_OVERLAPS = 16
"""So many windows begin within the length of one, or else one at every tick."""
_LOST_DEG = 180.0


def rows_judged(scenario: Scenario, phase: str | None, batch: Batch) -> Mask:
    phases, settled = batch["phase"], batch["t_s"] >= scenario.settle_s
    if phase is None:
        return np.asarray(settled & (phases != TURN_CODE))
    return np.asarray(settled & (phases == phase_names(scenario.file).index(phase)))


class _Windows:
    """Cuts an unbroken series into overlapping windows, however it is batched."""

    def __init__(self, steps: int) -> None:
        self._steps, self._stride = steps, math.ceil(steps / _OVERLAPS)
        self._rest: Array = np.zeros(0)

    def begin(self) -> None:
        self._rest = np.zeros(0)

    def add(self, values_deg: Array) -> tuple[Array, Array]:
        """The windows that end here, each with the ticks at both its ends; and their means."""
        series = self._rest = np.append(self._rest, values_deg)
        if len(series) <= self._steps:
            return np.zeros((0, 1)), np.zeros(0)
        windows = sliding_window_view(series, self._steps + 1)[:: self._stride].copy()
        self._rest = series[len(windows) * self._stride :]
        if series.min() < -90.0:  # an angle may pass through 180 deg
            windows = np.unwrap(windows, period=360.0)
        sums = windows.sum(axis=1) - (windows[:, 0] + windows[:, -1]) / 2
        return windows, sums / self._steps


class IndexTally:
    """One line of the budget. It keeps a histogram, so that its memory does not grow."""

    def __init__(self, scenario: Scenario, limit: PointingLimit) -> None:
        self.limit, self._scenario = limit, scenario
        self.counts, self.peak_deg = np.zeros(BINS, np.int64), 0.0
        self._steps = round((limit.window_s or 0.0) / scenario.file.step_s)
        self._windows = _Windows(self._steps)
        self._last = -1.0, False
        self._stretch_ticks = self._earlier_samples = self._unknown_ticks = 0

    def add(self, batch: Batch) -> None:
        judged = rows_judged(self._scenario, self.limit.phase, batch)
        if self.limit.index == "ake":
            judged &= has_estimate(batch) | (batch["t_s"] >= START_UP_S)
        if not judged.any():
            self._last = -1.0, False
            return
        errors_deg, phases = self._errors_deg(batch, judged), batch["phase"]
        for part in runs_of(phases, judged):
            before, self._last = self._last, (phases[part.start], judged[part.start])
            if self._last != before:  # a window never spans a gap, or two phases
                self._earlier_samples, self._stretch_ticks = self.samples, 0
                self._windows.begin()
            if judged[part.start]:
                self._stretch_ticks += part.stop - part.start
                sizes_deg = np.abs(self._index_deg(errors_deg[part]))
                self.counts += counts_of(sizes_deg)
                self.peak_deg = float(sizes_deg.max(initial=self.peak_deg))

    @property
    def samples(self) -> int:
        """Ticks; for the MPE, the windows that fit end to end."""
        ticks = self._stretch_ticks * (self._stretch_ticks > self._steps)
        latest = max(0, ticks - 1) // self._steps if self.limit.index == "mpe" else ticks
        return self._earlier_samples + latest

    @property
    def value_deg(self) -> float | None:
        return None if self.gap() else self._quantile_deg

    def gap(self) -> str | None:
        """Why there is no value, if there is none."""
        limit, needed = self.limit, self.limit.samples_needed
        if self.samples < needed:
            where = f'the phase "{limit.phase}"' if limit.phase else "the time outside turns"
            window = f"{limit.window_s or 0:g} s"
            sample = {
                "mpe": f"a window of {window}",
                "rpe": f"a tick in a whole window of {window}",
            }
            return (
                f"too few samples: a probability of {limit.probability:g} needs {needed}, and "
                f"{where} has {self.samples} once settled; a sample is "
                + sample.get(limit.index, "a tick")
            )
        if self._unknown_ticks and (self._steps or self._quantile_deg == _LOST_DEG):
            missing = "estimate" if limit.index == "ake" else "reference"
            time_s = self._unknown_ticks * self._scenario.file.step_s
            return f"the flight side reported no {missing} for {time_s:g} s"
        return None

    def details(self) -> dict[str, Any]:
        """What its row in the summary has beyond that of another requirement."""
        counted = {"samples": self.samples, "samples_needed": self.limit.samples_needed}
        return self.limit.description() | counted

    @property
    def _quantile_deg(self) -> float:
        return min(self.peak_deg, quantile_deg(self.counts, self.limit.probability) or 0.0)

    def _errors_deg(self, batch: Batch, judged: Mask) -> Array:
        """One that cannot be known counts as the largest that there is."""
        axis = self.limit.axis
        if self.limit.index == "ake":
            parts, known = names("estimate_error_{}_deg", axis or XYZ), has_estimate(batch)
            errors_deg = lengths(batch, parts)
        else:
            errors_deg = batch[f"{ANGLES[XYZ.index(axis)]}_deg" if axis else "error_deg"]
            is_the_plan = self._scenario.file.guidance.goal == "targets"
            known = is_attitude(batch, "reference_q_{}") if is_the_plan else judged.copy()
        known &= np.isfinite(errors_deg)
        self._unknown_ticks += int(np.count_nonzero(judged & ~known))
        return np.where(known, errors_deg, _LOST_DEG)

    def _index_deg(self, errors_deg: Array) -> Array:
        if not self._steps:
            return errors_deg
        windows, means = self._windows.add(errors_deg)
        if self.limit.index == "mpe":
            return np.minimum(np.abs(means), np.abs(360.0 - np.abs(means)))
        return (windows - means[:, None]).ravel()
