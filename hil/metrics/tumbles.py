"""When the craft last truly tumbled. It may be in any mode, since a mode is only a word."""

import numpy as np

from flightsw.jit.records import Array
from hil.metrics.geometry import Mask, stretches_of
from hil.scenario.resolved import Scenario

_HELD_S = 60.0
"""No tumbling craft stays on its goal for this long, but one that spins on purpose does."""
_LONGEST_TURN_DEG = 360.0


class Tumbles:
    """A stretch above `modes.tumbling_deg_s` is a tumble, or else a turn that was meant.

    It is a turn if it begins from a slower rate, stays in a pointing mode, and does not go all the
    way round while off the goal.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.over_s: float | None = 0.0
        """When the last one ended; None while it lasts."""
        self._fast_deg_s, self._step_s = scenario.file.modes.tumbling_deg_s, scenario.file.step_s
        self._on_goal_deg = scenario.flight.target_thresholds_deg[1]
        self._last_off_goal_s = -self._step_s
        self._turned_deg = 0.0
        """In the stretch that the last batch ended in."""

    def add(self, times_s: Array, rate_deg_s: Array, error_deg: Array, pointing: Mask) -> None:
        off_goal, fast = ~(error_deg <= self._on_goal_deg), ~(rate_deg_s < self._fast_deg_s)
        last_off_s = np.maximum.accumulate(np.where(off_goal, times_s, self._last_off_goal_s))
        self._last_off_goal_s = float(last_off_s[-1])
        wild = fast & (times_s - last_off_s <= _HELD_S)
        turned_deg = self._step_s * rate_deg_s * off_goal

        def end_at(row: int) -> None:
            """One that is still fast has held its goal, and ended when it came onto it."""
            if self.over_s is None:
                self.over_s = float(last_off_s[row] + self._step_s if fast[row] else times_s[row])
            self._turned_deg = 0.0

        if not wild[0]:
            end_at(0)
        for part in stretches_of(wild):
            self._turned_deg += float(turned_deg[part].sum())
            meant = times_s[part.start] > 0 and pointing[part].all()
            if not (meant and self._turned_deg <= _LONGEST_TURN_DEG):
                self.over_s = None
            if part.stop < len(wild):
                end_at(part.stop)
