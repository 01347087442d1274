"""Which goal held at each row of the telemetry, and how well its spin was kept."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flightsw.guidance.goals.goal import Goal
from flightsw.jit.records import Array, columns
from groundsim.plant.telemetry import TruthSample
from hil.metrics.geometry import Mask, lengths
from hil.metrics.pointing import Goals
from hil.record.columns import names
from hil.record.telemetry import Batch, stacked

_SPIN_TOLERANCE, _LEAST_TOLERANCE_DEG_S = 0.1, 0.02
_MOST_NAMED = 5


class Rates(NamedTuple):
    """The true ones, in deg/s, at each row."""

    whole: Array
    unwanted: Array
    """Without as much of the spin as the goal asks for."""
    wanted_spin: Array
    spin_error: Array
    """About the boresight; 0 where the goal asks for no spin."""

    @property
    def keeps_spin(self) -> Mask:
        allowed = np.maximum(_SPIN_TOLERANCE * np.abs(self.wanted_spin), _LEAST_TOLERANCE_DEG_S)
        return np.asarray(np.abs(self.spin_error) <= allowed)


def goals_of(goals: Goals, batch: Batch) -> Iterator[tuple[Goal, slice]]:
    rows = TruthSample.zeros(len(batch["t_s"]))
    each = columns(rows)
    each.time_s = batch["t_s"]
    each.position_i_m = stacked(batch, names("position_{}_m"))
    each.velocity_i_m_s = stacked(batch, names("velocity_{}_m_s"))
    return ((active[0].goal, part) for active, part in goals.stretches(rows))


def rates_of(goals: Goals, batch: Batch) -> Rates:
    whole = np.degrees(lengths(batch, names("rate_{}_rad_s")))
    rates = Rates(whole, whole.copy(), np.zeros(len(whole)), np.zeros(len(whole)))
    if not any(guidance.spin_deg_s or guidance.timeline for _, guidance in goals.changes):
        return rates
    for goal, part in goals_of(goals, batch):
        if wanted := np.degrees(goal.spin_rad_s):
            axes = zip(goal.primary.axis_b, names("rate_{}_rad_s"), strict=True)
            spin = np.degrees(sum(share * batch[name][part] for share, name in axes))
            excess = spin - np.clip(spin, min(0.0, wanted), max(0.0, wanted))
            rates.unwanted[part] = np.sqrt(np.abs(whole[part] ** 2 - spin**2) + excess**2)
            rates.wanted_spin[part], rates.spin_error[part] = wanted, spin - wanted
    return rates


def never_applied_text(entries: list[str]) -> str:
    more = f" and {len(entries) - _MOST_NAMED} more" if entries[_MOST_NAMED:] else ""
    return (
        f"{', '.join(entries[:_MOST_NAMED])}{more}: never applied, so the verdict says nothing of "
        + ("them" if entries[1:] else "it")
    )
