"""What the watchers are given, and the tests that several of them need."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.events import Event
from hil.metrics.failure import NOTABLE_TIME, Cause, Failure
from hil.metrics.geometry import Mask
from hil.metrics.timeline import Rates
from hil.record.telemetry import Batch
from hil.scenario.resolved import Scenario

_CONTRAST = 1.5
"""An error comes with a state if its rms is this many times larger then."""


class Rows(NamedTuple):
    """They run from the start of the flight, since a cause may lie before its effect."""

    batch: Batch
    inside: Mask
    """Those that the failed requirements are about."""
    rates: Rates


class Suspect(Protocol):
    def __init__(self, scenario: Scenario, events: list[Event]) -> None: ...

    def add(self, rows: Rows) -> None: ...

    def causes(self, failure: Failure) -> Iterator[Cause]:
        """Only where the mistake was made, and also explains the failure."""


class Coincidence:
    """Whether an error is large while a state holds and just after it, and smaller otherwise."""

    def __init__(self, recovery_s: float) -> None:
        self._recovery_s, self._last_held_s = recovery_s, -np.inf
        self._squares, self._ticks = np.zeros(2), np.zeros(2)
        self.peaks = np.zeros(2)
        """Without the state, and with it."""
        self._last_clear = self.before_worst = 0.0
        """The error as the state set in, before its largest value."""

    def add(self, times_s: Array, holds: Mask, errors: Array, inside: Mask) -> None:
        held_s = np.maximum.accumulate(np.where(holds, times_s, self._last_held_s))
        self._last_held_s, affected = float(held_s[-1]), times_s - held_s <= self._recovery_s
        clear = np.maximum.accumulate(np.where(affected, -1, np.arange(len(times_s))))
        before = np.where(clear >= 0, errors[clear], self._last_clear)
        self._last_clear = float(before[-1])
        for state, rows in enumerate((inside & ~affected, inside & affected)):
            self._squares[state] += np.square(errors[rows]).sum()
            self._ticks[state] += rows.sum()
            if errors[rows].max(initial=0.0) > self.peaks[state]:
                self.peaks[state] = errors[rows].max()
                if state:
                    self.before_worst = float(before[rows][errors[rows].argmax()])

    @property
    def is_lasting(self) -> bool:
        return bool(self._ticks[0] < NOTABLE_TIME * self._ticks.sum())

    @property
    def coincides(self) -> bool:
        without, within = np.sqrt(self._squares / np.maximum(self._ticks, 1))
        stands_out = self.peaks[1] >= self.peaks[0] and within >= _CONTRAST * without
        return bool(self._ticks[1] and (self.is_lasting or stands_out))


def loop_delay_s(scenario: Scenario, on_wheels: bool) -> float:
    """From the motion to the torque that answers it, with half a step for the command's hold."""
    sensors, _, wheels = scenario.true_parts
    sensor = sensors and (sensors.gyro if on_wheels else sensors.magnetometer)
    delay_s = scenario.file.step_s / 2 + (sensor.delay_s if sensor else 0.0)
    return delay_s + (wheels.dead_time_s + wheels.lag_s if on_wheels and wheels else 0.0)


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
