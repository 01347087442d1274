"""A tumble that is too fast for the loop: the coils act so late that they cannot damp it."""

from collections.abc import Iterator

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.events import Event
from hil.metrics.failure import Cause, Failure, cause
from hil.metrics.suspects.base import Rows, loop_delay_s
from hil.scenario.resolved import Scenario

_TOO_LATE_DEG = 90.0


def lag_deg(scenario: Scenario, rate_deg_s: Array) -> Array:
    """The turn from a measured change of the field, which is half a step old, to its torque."""
    return rate_deg_s * (loop_delay_s(scenario, on_wheels=False) + scenario.file.step_s / 2)


class Outrun:
    def __init__(self, scenario: Scenario, events: list[Event]) -> None:
        self._scenario, self._ticks = scenario, 0
        self._first_deg_s = self._last_deg_s = 0.0

    def add(self, rows: Rows) -> None:
        if self._scenario.file.magnetorquers:
            late = lag_deg(self._scenario, rows.rates.whole) > _TOO_LATE_DEG
            if len(rates := rows.rates.whole[late & rows.inside & (rows.batch["coil_on_s"] > 0)]):
                self._first_deg_s = self._first_deg_s or float(rates[0])
                self._last_deg_s, self._ticks = float(rates[-1]), self._ticks + len(rates)

    def causes(self, failure: Failure) -> Iterator[Cause]:
        if failure.share(self._ticks) > 0.5 and self._last_deg_s > 0.95 * self._first_deg_s:
            turn_deg = float(lag_deg(self._scenario, np.array(self._last_deg_s)))
            text = (
                f"the loop is unstable at {self._last_deg_s:.3g} deg/s: the craft turns "
                f"{turn_deg:.0f} deg between a sample and its torque, so the coils cannot damp it; "
                "look at step_s and the delays"
            )
            yield cause("unstable", text)
