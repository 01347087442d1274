"""Coils that are on whenever the magnetometer is sampled, so that it reads their field."""

import math
from collections.abc import Iterator

import numpy as np

from flightsw.messages.events import Event
from hil.metrics.failure import NOTABLE_PART, OF_THE_RATE, Cause, Failure, cause
from hil.metrics.suspects.base import Rows
from hil.metrics.suspects.blind import without_stars
from hil.record.columns import names
from hil.record.telemetry import stacked
from hil.scenario.resolved import Scenario

_FADED = 0.01
"""With this share of the coils' field left, a sample is clean."""
_FEWEST_CLEAN = 0.05
"""A flight side that has this share of clean samples is taken to use only those."""


class CoilField:
    def __init__(self, scenario: Scenario, events: list[Event]) -> None:
        sensors, coils, _ = scenario.true_parts
        self._magnetometer = sensors.magnetometer if sensors and coils else None
        self._step_s = scenario.file.step_s
        delay_s = self._magnetometer.delay_s if self._magnetometer else 0.0
        self._on_their_way_t = np.zeros((1 + math.floor(delay_s / self._step_s + 1e-9), 4))
        """The stray field and the share that is left of it, for samples yet to arrive."""
        self._samples = self._spoilt = 0
        self._squares = np.zeros(5)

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
        sampled = rows.inside & ~np.isnan(batch["magnetometer_x_t"])
        stray_t, left = queue[: len(left)][sampled, :3], queue[: len(left)][sampled, 3]
        field_t = stacked(batch, names("field_{}_t"))[sampled]
        self._samples += len(left)
        self._spoilt += int((left > _FADED).sum())
        coarse_t = stray_t[without_stars(batch)[sampled]]
        changes_t = np.diff(stray_t, axis=0), np.diff(field_t, axis=0)
        self._squares += [
            np.square(each).sum() for each in (stray_t, field_t, coarse_t, *changes_t)
        ]

    def causes(self, failure: Failure) -> Iterator[Cause]:
        if not self._spoilt or self._spoilt < (1 - _FEWEST_CLEAN) * self._samples:
            return
        stray, field, coarse, stray_change, field_change = np.sqrt(self._squares / self._samples)
        damps = failure.is_of(OF_THE_RATE) or failure.share(failure.evidence.mode_ticks["detumble"])
        knowledge_deg = failure.knowledge_deg
        spoils_damping = damps >= NOTABLE_PART and stray_change >= 0.5 * field_change
        spoils_attitude = 0 < NOTABLE_PART * math.radians(min(knowledge_deg, 30)) * field <= coarse
        if spoils_damping or spoils_attitude:
            share = self._spoilt / self._samples
            text = (
                f"the coils were on while the field was sampled, for {share:.0%} of the "
                f"magnetometer's samples, and added {stray:.2g} T rms to a field of {field:.2g} T; "
                "end coil_on_s earlier, by the magnetometer's settling_s"
            )
            yield cause("coil_field", text, part="magnetometer", share=share, field_t=float(stray))
