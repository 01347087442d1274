"""How long the craft truly took to detumble, and to acquire its goal."""

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.frames import Mode
from hil.metrics.geometry import Mask
from hil.metrics.timeline import Rates
from hil.metrics.tumbles import Tumbles
from hil.record.telemetry import Batch
from hil.scenario.resolved import Scenario


def acquired_within_deg(scenario: Scenario) -> float:
    limit_deg = scenario.file.requirements.settled_max_deg
    return scenario.flight.target_thresholds_deg[0] if limit_deg is None else limit_deg


def holding_since_s(before_s: float | None, times_s: Array, holds: Mask) -> float | None:
    """The time from which a condition has held without a break, after one more batch."""
    if not holds[-1]:
        return None
    if holds.all():
        return float(times_s[0]) if before_s is None else before_s
    return float(times_s[len(holds) - np.argmin(holds[::-1])])


class Milestones:
    def __init__(self, scenario: Scenario) -> None:
        self._modes, self._within_deg = scenario.file.modes, acquired_within_deg(scenario)
        self._detumbled_s: float | None = None
        self._acquired_s: float | None = None
        self._tumbles = Tumbles(scenario)
        self._last_rate_deg_s = self._last_error_deg = 0.0

    def add(self, batch: Batch, rates: Rates) -> None:
        times_s, modes, error_deg = batch["t_s"], batch["mode"], batch["error_deg"]
        pointing = (modes == Mode.ACQUIRE) | (modes == Mode.TRACK)
        calm = rates.whole < self._modes.calm_deg_s
        self._detumbled_s = holding_since_s(self._detumbled_s, times_s, calm | pointing)
        self._tumbles.add(times_s, rates.unwanted, error_deg, pointing)
        self._acquired_s = holding_since_s(self._acquired_s, times_s, error_deg <= self._within_deg)
        self._last_rate_deg_s, self._last_error_deg = float(rates.whole[-1]), float(error_deg[-1])

    def figures(self) -> dict[str, float | None]:
        said_s, true_s = self._detumbled_s, self._tumbles.over_s
        return {
            "detumble_s": None if said_s is None or true_s is None else max(said_s, true_s),
            "acquire_s": self._acquired_s,
        }

    def gaps(self) -> dict[str, str]:
        reasons = {
            "detumble_s": f"the craft still turns at {self._last_rate_deg_s:.3g} deg/s at the end",
            "acquire_s": f"the error at the end is {self._last_error_deg:.3g} deg, "
            f"not within {self._within_deg:g}",
        }
        return {name: reasons[name] for name, value in self.figures().items() if value is None}
