"""A worker's job in an analysis: flying some cases, and measuring them."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from flightsw.jit.kernel import bind, kernel
from flightsw.jit.records import Array, Integers, Records, columns
from flightsw.math.angles import largest_angle
from flightsw.math.quaternions import rotation_angle
from flightsw.plugins import copies_of
from groundsim.plant.telemetry import TruthSample
from groundsim.simulator import SimulationError
from hil.analysis.budgets import stored_line
from hil.analysis.flights import Flight
from hil.analysis.meters import meter_for
from hil.analysis.own_code import OwnCode
from hil.analysis.space import Space
from hil.analysis.spans import stored_histogram
from hil.errors import InputError
from hil.metrics.budget import IndexTally
from hil.metrics.histogram import BINS, bin_of, quantile_deg
from hil.metrics.pointing import ActiveGoal, from_goal
from hil.record.events import jsonable
from hil.scenario.resolved import Scenario

POINTING = ("max_deg", "settled_max_deg", "max_axis_deg", "settled_max_axis_deg")
FIGURES = (*POINTING, "temporal_deg")
MOST_SLICES = 50


class Job(NamedTuple):
    space: Space
    first_case: int
    values: Array
    """A row per case."""
    probability: float
    settled: bool
    """Whether errors are counted only from the settling time on."""
    more_figures: list[str]
    """Those that the requirements need, beyond `FIGURES`."""
    code: OwnCode


class _Case:
    """What one flight gave, up to where it broke off."""

    def __init__(self, slices: int) -> None:
        self.counts = np.zeros((2, BINS), np.int64)
        """Of the axis error, before the settling time and from it on."""
        self.peaks_rad = np.full(len(POINTING), -1.0)
        self.slice_bins = np.full(slices, -1, np.int64)
        self.more: dict[str, Any] = {}
        self.never_applied: list[str] = []
        self.budget: dict[str, IndexTally] = {}

    def fly(self, scenario: Scenario, job: Job) -> None:
        flight, step_s = Flight(scenario, job.code.library), scenario.file.step_s
        meter = meter_for(scenario, flight.goals, job.more_figures)
        tally = bind(
            _tally,
            *(self.peaks_rad, self.counts, self.slice_bins),
            *(scenario.settle_s, step_s, scenario.steps + 1),
            then=(ActiveGoal.zeros(), TruthSample.zeros()),
        )
        for rows in flight.rows(meter.event):
            meter.add(rows)
            for goal, part in flight.goals.stretches(rows):
                tally(goal, columns(rows)[part])
        self.more, self.never_applied = meter.figures(), flight.goals.never_applied()
        self.budget = meter.budget


def fly_job(job: Job) -> dict[str, Any]:
    """As it is stored: the figures of each case, and how often each error occurred in any."""
    if job.code.library:
        job.code.library.check_unchanged()
    pooled, figures, envelopes, failures = np.zeros((2, BINS), np.int64), [], [], {}
    settled_temporal, never_applied = [], Counter[str]()
    budgets = []
    for number, values in enumerate(job.values, start=job.first_case):
        case = _Case(min(MOST_SLICES, job.space.steps + 1))
        try:
            with copies_of(job.code.plugins):
                case.fly(job.space.scenario(number, values), job)
        except (SimulationError, InputError) as error:
            failures[str(number)] = str(error)
            case.slice_bins[max(0, int((case.slice_bins >= 0).sum()) - 1) :] = BINS - 1
        peaks = [None if peak < 0 else math.degrees(peak) for peak in case.peaks_rad]
        counts = case.counts[1] if job.settled else case.counts.sum(axis=0)
        temporal = quantile_deg(counts, job.probability)
        settled_temporal.append(quantile_deg(case.counts[1], job.probability))
        never_applied.update(case.never_applied)
        figures.append(jsonable([*peaks, temporal, *map(case.more.get, job.more_figures)]))
        envelopes.append(np.maximum(case.slice_bins, 0).tolist())
        pooled += case.counts
        budgets.append(case.budget)
    lines = dict.fromkeys(name for budget in budgets for name in budget)
    settled = {"temporal_deg": settled_temporal, **stored_histogram(pooled[1])}
    return {
        "first_case": job.first_case,
        "values": job.values.tolist(),
        "figures": figures,
        "failures": failures,
        "envelopes": envelopes,
        "never_applied": dict(never_applied),
        "budget": {name: stored_line([each.get(name) for each in budgets]) for name in lines},
        **({} if job.settled else {"settled": settled}),
        **stored_histogram(pooled[1] if job.settled else pooled.sum(axis=0)),
    }


@kernel
def _tally(
    peaks_rad: Array,
    counts: Integers,
    slice_bins: Integers,
    settle_s: float,
    step_s: float,
    ticks: int,
    goal: Records[ActiveGoal],
    rows: Records[TruthSample],
) -> None:
    slices_per_s = len(slice_bins) / (ticks * step_s)
    current, largest = -1, 0.0
    for row in rows:
        error = from_goal(row, goal[0], row.q_ib)
        angle, axis = rotation_angle(error), largest_angle(error)
        counts[int(row.time_s >= settle_s), bin_of(axis)] += 1
        for settled in range(2 if row.time_s >= settle_s else 1):
            peaks_rad[settled] = max(peaks_rad[settled], angle)
            peaks_rad[2 + settled] = max(peaks_rad[2 + settled], axis)
        # The logarithm is taken once a slice, not once a row.
        index = min(len(slice_bins) - 1, int((row.time_s + 0.5 * step_s) * slices_per_s))
        if index != current and current >= 0:
            slice_bins[current], largest = max(slice_bins[current], bin_of(largest)), 0.0
        current, largest = index, max(largest, angle)
    if current >= 0:
        slice_bins[current] = max(slice_bins[current], bin_of(largest))
