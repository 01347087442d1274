"""Coils that are on while the magnetometer is sampled, so that it reads their field."""

import math
from collections.abc import Iterator

import numpy as np

from flightsw.messages.events import Event
from hil.metrics.failure import NOTABLE_PART, NOTABLE_TIME, OF_THE_RATE, Cause, Failure, cause
from hil.metrics.suspects.base import Rows
from hil.metrics.suspects.blind import without_stars
from hil.record.columns import names
from hil.record.telemetry import stacked
from hil.scenario.resolved import Scenario

_LOST_DEG = 30.0
"""An attitude that is this far off can end up anywhere."""
_FADED = 0.01
"""With this share of the coils' field left, a sample is clean."""
_LONGEST_CYCLE_S, _LONGEST_CYCLE_STEPS, _LONGEST_CYCLE_SETTLINGS = 20.0, 20, 20
"""A flight side that has a clean sample this often is taken to use only those."""


class CoilField:
    def __init__(self, scenario: Scenario, events: list[Event]) -> None:
        sensors, coils, _ = scenario.true_parts
        self._magnetometer = sensors.magnetometer if sensors and coils else None
        self._step_s = scenario.file.step_s
        delay_s = self._magnetometer.delay_s if self._magnetometer else 0.0
        self._on_their_way_t = np.zeros((1 + math.floor(delay_s / self._step_s + 1e-9), 4))
        """The stray field and the share that is left of it, for samples yet to arrive."""
        quiet_s = delay_s + (self._magnetometer.settling_s if self._magnetometer else 0.0)
        self._cycle_s = max(
            _LONGEST_CYCLE_S,
            _LONGEST_CYCLE_STEPS * self._step_s,
            _LONGEST_CYCLE_SETTLINGS * quiet_s,
        )
        self._last_clean_s = 0.0
        self._samples = self._spoilt = self._starved = 0
        self._squares = np.zeros(5)
        """Over the starved samples, which have had no clean one for a cycle."""

    def add(self, rows: Rows) -> None:
        batch, sensor = rows.batch, self._magnetometer
        if sensor is None or "magnetometer_x_t" not in batch:
            return
        dipole = stacked(batch, names("dipole_{}_a_m2"))
        off_s = self._step_s - batch["coil_on_s"]
        left = np.exp(-10.0 * off_s / max(sensor.settling_s, 1e-12)) * dipole.any(axis=1)
        stray_t = sensor.coil_coupling_t_per_a_m2 * left[:, None] * dipole
        queue = np.concatenate([self._on_their_way_t, np.column_stack([stray_t, left])])
        self._on_their_way_t = queue[len(left) :]
        stray_t, spoilt = queue[: len(left), :3], queue[: len(left), 3] > _FADED
        sampled = ~np.isnan(batch["magnetometer_x_t"])
        clean_s = np.where(sampled & ~spoilt, batch["t_s"], self._last_clean_s)
        clean_s = np.maximum.accumulate(clean_s)
        self._last_clean_s, sampled = float(clean_s[-1]), sampled & rows.inside
        starved = sampled & (batch["t_s"] - clean_s > self._cycle_s)
        self._samples += int(sampled.sum())
        self._spoilt += int((sampled & spoilt).sum())
        self._starved += int(starved.sum())
        fields_t = stray_t[starved], stacked(batch, names("field_{}_t"))[starved]
        changes_t = (np.diff(each, axis=0) for each in fields_t)
        series = *fields_t, stray_t[starved & without_stars(batch)], *changes_t
        self._squares += [np.square(each).sum() for each in series]

    def causes(self, failure: Failure) -> Iterator[Cause]:
        if self._starved <= NOTABLE_TIME * self._samples:
            return
        stray, field, coarse, stray_change, field_change = np.sqrt(self._squares / self._starved)
        damps = failure.is_of(OF_THE_RATE) or failure.share(failure.evidence.mode_ticks["detumble"])
        spoils_damping = (
            min(damps, self._starved / self._samples) >= NOTABLE_PART
            and stray_change >= 0.5 * field_change
        )
        knowledge_rad = math.radians(min(failure.knowledge_deg, _LOST_DEG))
        if spoils_damping or 0 < NOTABLE_PART * knowledge_rad * field <= coarse:
            share = self._spoilt / self._samples
            text = (
                f"the coils were on while the field was sampled, for {share:.0%} of the "
                f"magnetometer's samples, and added {stray:.2g} T rms to a field of {field:.2g} T; "
                "end coil_on_s earlier, by the magnetometer's settling_s"
            )
            yield cause("coil_field", text, part="magnetometer", share=share, field_t=float(stray))
