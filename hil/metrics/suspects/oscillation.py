"""A loop that is unstable or chatters: its torque swings to and fro, and that does not die away."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.events import Event
from hil.metrics.actuators import actuator_axes, commanded_fractions, torques_b_nm
from hil.metrics.evidence import true_inertia_kg_m2
from hil.metrics.failure import NOTABLE_PART, OF_POINTING, OF_THE_RATE, Cause, Failure, cause
from hil.metrics.suspects.base import Rows, listed, loop_delay_s
from hil.scenario.resolved import Scenario

_FEWEST_SWINGS = 8
_ALIKE = 1.5
"""A swing repeats the one before last if their times and sizes are within this ratio."""
_LONGEST_SWING_ORBITS = 0.05
"""Slower ones follow the field and the disturbances."""
_STILL_DEG = 30.0
_CHATTER_TICKS = 4
"""The longest mean swing that counts as chatter."""


class _Swing(NamedTuple):
    """From one change of an actuator's sign to the next."""

    ticks: float
    rate_deg_s: float
    """By how much its torque changes the body's rate."""
    turn_deg: float
    """How far the body turns meanwhile."""
    use: float
    """The sum of the fractions of its limit."""


class _Swings:
    """Those of one actuator."""

    def __init__(self, step_s: float, longest_s: float) -> None:
        self._step_s, self._longest_s = step_s, longest_s
        self._sign, self._open = 0.0, np.zeros(4)
        self._previous: deque[_Swing] = deque(maxlen=2)
        self.whole, self.quick, self.regular = np.zeros(4), np.zeros(4), np.zeros(4)
        """Sums over all swings, over those that are the loop's own, and those that also repeat."""
        self.quick_count = self.regular_count = 0
        self.latest: deque[_Swing] = deque(maxlen=_FEWEST_SWINGS)
        """Of the regular ones."""
        self.first_deg_s = self.largest_deg_s = 0.0

    def add(self, use: Array, push_deg_s2: Array, rate_deg_s: Array) -> None:
        last_on = np.maximum.accumulate(np.where(use != 0, np.arange(len(use)), -1))
        signs = np.where(last_on >= 0, np.sign(use[last_on]), self._sign)
        starts = np.flatnonzero(np.diff(signs, prepend=self._sign))
        parts = np.ones(len(use)), self._step_s * push_deg_s2, self._step_s * rate_deg_s, abs(use)
        sums = np.concatenate([np.zeros((1, 4)), np.column_stack(parts).cumsum(axis=0)])
        swings = np.diff(sums[[0, *starts, -1]], axis=0)
        swings[0] += self._open
        self._sign, self._open = float(signs[-1]), swings[-1]
        self.whole += sums[-1]
        for swing in swings[:-1].tolist():
            self._take(_Swing(*swing))

    def _take(self, swing: _Swing) -> None:
        """An actuator that follows a tumble changes its sign too, but does not drive the motion."""
        time_s = swing.ticks * self._step_s
        drives = swing.turn_deg < _STILL_DEG or swing.rate_deg_s * time_s >= swing.turn_deg
        if drives and 0 < time_s <= self._longest_s:
            self.quick, self.quick_count = self.quick + swing, self.quick_count + 1
            like = self._previous[0] if len(self._previous) == 2 else _Swing(0, 0, 0, 0)
            in_time = max(swing.ticks, like.ticks) <= _ALIKE * min(swing.ticks, like.ticks)
            if in_time and like.rate_deg_s <= _ALIKE * swing.rate_deg_s <= 9 * like.rate_deg_s:
                self.regular, self.regular_count = self.regular + swing, self.regular_count + 1
                self.latest.append(swing)
                self.first_deg_s = self.first_deg_s or swing.rate_deg_s
                self.largest_deg_s = max(self.largest_deg_s, swing.rate_deg_s)
        self._previous.append(swing)

    @property
    def oscillates(self) -> bool:
        """Most of its effort goes into swings that repeat, and the last are among the largest."""
        if self.regular_count < _FEWEST_SWINGS or self.regular[1] < 0.5 * self.whole[1]:
            return False
        return max(swing.rate_deg_s for swing in self.latest) >= 0.5 * self.largest_deg_s

    @property
    def is_hard(self) -> bool:
        """Whether quick swings take half of all that it could give."""
        return self.quick_count >= _FEWEST_SWINGS and bool(self.quick[3] >= 0.5 * self.whole[0])

    @property
    def period_s(self) -> float:
        ticks = self.quick[0] / self.quick_count
        if self.oscillates:
            ticks = np.mean([swing.ticks for swing in self.latest])
        return float(2 * self._step_s * ticks)

    @property
    def amplitude_deg_s(self) -> float:
        mean_deg_s = float(self.quick[1]) / self.quick_count
        return (self.largest_deg_s if self.oscillates else mean_deg_s) / 2

    @property
    def amplitude_deg(self) -> float:
        return self.amplitude_deg_s * self.period_s / math.tau


class Oscillations:
    def __init__(self, scenario: Scenario, events: list[Event]) -> None:
        self._scenario = scenario
        self._inverse = np.linalg.inv(true_inertia_kg_m2(scenario))
        longest_s = _LONGEST_SWING_ORBITS * scenario.period_s
        self._swings = {
            name: _Swings(scenario.file.step_s, longest_s) for name in actuator_axes(scenario)
        }

    def add(self, rows: Rows) -> None:
        if not rows.inside.any():
            return
        batch = {name: values[rows.inside] for name, values in rows.batch.items()}
        fractions = commanded_fractions(self._scenario, batch)
        for name, torques in torques_b_nm(self._scenario, batch).items():
            push_deg_s2 = np.degrees(np.linalg.norm(torques @ self._inverse, axis=1))
            self._swings[name].add(fractions[name], push_deg_s2, rows.rates.whole[rows.inside])

    def causes(self, failure: Failure) -> Iterator[Cause]:
        found = {
            name: swings
            for name, swings in self._swings.items()
            if (swings.oscillates or swings.is_hard) and self._explains(failure, name, swings)
        }
        if found:
            yield self._cause(found)
        elif failure.is_of(OF_POINTING) and failure.is_gross:
            for event in [each for each in failure.events if each["event"] == "unstable"][:1]:
                yield cause("unstable", f"the loop is unstable: {event.get('reason')}")

    def _explains(self, failure: Failure, name: str, swings: _Swings) -> bool:
        on_wheels, peaks = name.startswith("wheel"), failure.evidence.peaks
        if ("wheel_torque_fraction" if on_wheels else "dipole_fraction") in failure.failed:
            return swings.is_hard
        shakes = swings.amplitude_deg_s >= NOTABLE_PART * peaks["rate_deg_s"]
        if failure.is_of(OF_THE_RATE) and shakes:
            return True
        # An actuator that is thrown from limit to limit has little left to point with.
        points = on_wheels == (self._scenario.flight.actuator == "wheels")
        starves = points and swings.is_hard and swings.amplitude_deg >= 0.02 * failure.error_deg
        sways = swings.amplitude_deg >= 0.5 * NOTABLE_PART * failure.error_deg
        return failure.is_of(OF_POINTING) and (sways or starves)

    def _cause(self, found: dict[str, _Swings]) -> Cause:
        name = max(found, key=lambda each: found[each].amplitude_deg)
        worst, step_s, on_wheels = found[name], self._scenario.file.step_s, name.startswith("wheel")
        if worst.period_s <= 2 * _CHATTER_TICKS * step_s:
            how = "is unstable, and chatters" if worst.oscillates else "chatters"
        elif worst.largest_deg_s > 3 * worst.first_deg_s:
            how = "is unstable, with an oscillation that grows"
        else:
            how = "is unstable, with an oscillation that does not die away"
        text = (
            f"the loop {how}: the torque of {listed(list(found))} swings with a period of "
            f"{worst.period_s:.3g} s{', from limit to limit,' * worst.is_hard} and moves the craft "
            f"by {worst.amplitude_deg:.2g} deg each way; look at the gains against the loop's "
            f"delay, which is {loop_delay_s(self._scenario, on_wheels):.3g} s"
        )
        facts = {"period_s": worst.period_s, "amplitude_deg": worst.amplitude_deg}
        return cause("unstable", text, actuator=name, **facts)
