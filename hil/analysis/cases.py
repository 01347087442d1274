"""Flying cases on a worker: the real flight step and planner in the fused loop, with no files."""

import math
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from flightsw.guidance.course import PlanRequest
from flightsw.math.angles import angles_of
from flightsw.math.kernel import bind, kernel
from flightsw.math.quaternions import rotation_angle
from flightsw.math.records import Array, Integers, Records, columns
from flightsw.math.vectors import largest
from flightsw.planning import Plan, make_plan
from groundsim.simulator import SimulationError, Simulator
from groundsim.telemetry import Row
from hil.analysis.histogram import BINS, bin_of, quantile_deg
from hil.analysis.space import Space
from hil.errors import InputError
from hil.fused import Fused
from hil.pointing import Goals, from_goal
from hil.scenario.resolved import Scenario

FIGURES = ("max_deg", "settled_max_deg", "max_axis_deg", "settled_max_axis_deg", "temporal_deg")
_PLANS_KEPT = 64
_plans: dict[tuple[Any, ...], Future[Plan]] = {}


class Job(NamedTuple):
    space: Space
    first_case: int
    values: Array
    """A row per case."""
    probability: float


def fly_job(job: Job) -> dict[str, Any]:
    """As it is stored: the figures of each case, and how often each error occurred in any."""
    pooled, results, failures = np.zeros(BINS, np.int64), [], {}
    for case, values in enumerate(job.values, start=job.first_case):
        counts, peaks_rad = np.zeros(BINS, np.int64), np.full(4, -1.0)
        try:
            _fly(job.space.scenario(case, values), peaks_rad, counts)
        except (SimulationError, InputError) as error:
            failures[str(case)] = str(error)
        peaks = [None if peak < 0 else math.degrees(peak) for peak in peaks_rad]
        results.append([*peaks, quantile_deg(counts, job.probability)])
        pooled += counts
    used = np.flatnonzero(pooled)
    first_bin, last_bin = (int(used[0]), int(used[-1])) if len(used) else (0, -1)
    return {
        "first_case": job.first_case,
        "values": job.values.tolist(),
        "figures": results,
        "failures": failures,
        "first_bin": first_bin,
        "counts": pooled[first_bin : last_bin + 1].tolist(),
    }


def _fly(scenario: Scenario, peaks_rad: Array, counts: Integers) -> None:
    simulator, goals, ticks = (
        Simulator(scenario.simulator),
        Goals(scenario.file),
        scenario.steps + 1,
    )
    fused = Fused(simulator, scenario.flight, goals.follow, planner=_plan_once)
    tally = bind(_tally, peaks_rad, counts, scenario.settle_s, then=(0, peaks_rad, simulator.rows))
    while simulator.tick < ticks:
        sound = fused.advance(min(simulator.ticks_ahead(), ticks - simulator.tick))
        rows = simulator.take_rows()
        for goal, target, part in goals.stretches(rows):
            tally(goal, target, columns(rows)[part])
        if not sound:
            raise SimulationError(f"the run diverged at t = {rows[-1].time_s:g} s")


def _plan_once(request: PlanRequest) -> Future[Plan]:
    """A plan is a pure function of its request, and many cases make the same requests."""
    config, craft, *numbers, previous = request
    key = config.model_dump_json(), columns(craft).tobytes(), *numbers
    key += (columns(previous.knots).tobytes(),) if previous else ()
    plan = _plans.pop(key, None)
    if plan is None:
        plan = Future()
        plan.set_result(make_plan(request))
    _plans[key] = plan
    for oldest in list(_plans)[:-_PLANS_KEPT]:
        _plans.pop(oldest, None)
    return plan


@kernel
def _tally(
    peaks_rad: Array,
    counts: Integers,
    settle_s: float,
    goal: int,
    target: Array,
    rows: Records[Row],
) -> None:
    for row in rows:
        error = from_goal(row, goal, target, row.q_ib)
        angle, axis = rotation_angle(error), largest(angles_of(error))
        counts[bin_of(axis)] += 1
        for settled in range(2 if row.time_s >= settle_s else 1):
            peaks_rad[settled] = max(peaks_rad[settled], angle)
            peaks_rad[2 + settled] = max(peaks_rad[2 + settled], axis)
