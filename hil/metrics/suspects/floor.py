"""A wheel that rests on its least speed, where it can push only one way."""

from collections.abc import Iterator

import numpy as np

from flightsw.devices.wheels import RUNNING_SHARE
from flightsw.messages.events import Event
from hil.metrics.failure import MOST_OF_A_KIND, OF_POINTING, Cause, Failure, cause
from hil.metrics.suspects.base import Coincidence, Rows
from hil.scenario.resolved import Scenario

_RECOVERY_S = 60.0
_ABOVE = 1.02


class Floors:
    def __init__(self, scenario: Scenario, events: list[Event]) -> None:
        wheels = scenario.true_parts.wheels
        self._least_rad_s = wheels.each(wheels.min_speed_rad_s) if wheels else np.zeros(0)
        self._ticks = np.zeros(len(self._least_rad_s), int)
        self._errors = Coincidence(_RECOVERY_S)

    def add(self, rows: Rows) -> None:
        batch, any_rests = rows.batch, np.zeros(len(rows.inside), bool)
        for wheel in np.flatnonzero(self._least_rad_s):
            share = np.abs(batch[f"wheel_{wheel + 1}_speed_rad_s"]) / self._least_rad_s[wheel]
            rests = (share >= RUNNING_SHARE) & (share <= _ABOVE)
            self._ticks[wheel] += (rests & rows.inside).sum()
            any_rests |= rests
        self._errors.add(batch["t_s"], any_rests, batch["error_deg"], rows.inside)

    def causes(self, failure: Failure) -> Iterator[Cause]:
        """Not where the craft was as far off before, or did not know that it was."""
        errors, peaks = self._errors, failure.evidence.peaks
        is_known_to_be_off = peaks["estimate_deg"] < 0.5 * failure.error_deg
        came_after = 1.5 * errors.before_worst <= errors.peaks[1]
        if not (failure.is_of(OF_POINTING) and is_known_to_be_off):
            return
        for wheel in np.argsort(-self._ticks, kind="stable")[:MOST_OF_A_KIND]:
            ticks, least = int(self._ticks[wheel]), self._least_rad_s[wheel]
            time_s, share = failure.time_s(ticks), failure.share(ticks)
            if errors.coincides and came_after and ticks > max(5, 0.1 * self._ticks.max()):
                text = (
                    f"wheel_{wheel + 1} rested on its least speed, {least:.3g} rad/s, for "
                    f"{time_s:g} s, {share:.0%} of the time; there it gives torque only one way"
                )
                yield cause("floor", text, actuator=f"wheel_{wheel + 1}", share=share)
