"""Which gains of a scenario are tuned, within what bounds, and what a set of them costs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flightsw.jit.kernel import bind, kernel
from flightsw.jit.records import Array, Records
from flightsw.math.quaternions import conjugate, quat
from flightsw.planning.papers.electrodynamic import ChargeGains
from flightsw.planning.plan import make_plan
from groundsim.plant.telemetry import TruthSample
from groundsim.simulator import SimulationError
from hil.analysis.flights import flown_rows
from hil.analysis.space import Space, space_of
from hil.analysis.variants import variant
from hil.errors import InputError, nearest
from hil.metrics.pointing import ActiveGoal, from_goal
from hil.metrics.transient import Transient, add_step, new_transient
from hil.running.first_plan import first_request
from hil.scenario.resolved import Scenario

Gains = dict[str, float]
_SCALAR_LAW = ("attitude_gain_nm", "rate_gain_nms")
_DEFAULT_REACH = 10.0
_SPAN_FROM_ZERO = 100.0
"""A range that starts at zero is as dense there as a logarithmic one of this ratio."""


@dataclass(frozen=True)
class Problem:
    """Optimisers see the unit cube, each axis of which is logarithmic in its gain."""

    space: Space
    runs: int | None
    """Of dispersed cases, whose mean is the cost; None for the scenario as it stands."""
    own_gains: Gains
    bounds: dict[str, list[float]]

    def gains_at(self, point: Array) -> Gains:
        gains = {}
        for (key, (low, high)), share in zip(self.bounds.items(), point.tolist(), strict=True):
            ratio = high / low if low > 0 else _SPAN_FROM_ZERO
            gain = low + (high - low) * (ratio**share - 1) / (ratio - 1)
            gains[key] = min(high, max(low, gain))
        return gains

    def scenario(self, gains: Gains, case: int | None = None) -> Scenario:
        document = self.space.document
        space = replace(self.space, document=document | {"control": document["control"] | gains})
        if case is None:
            return replace(space, parameters=[]).scenario(document["case"], np.zeros(0))
        return space.scenario(case, space.draw(case))

    def cost(self, gains: Gains) -> float:
        """Infinite if any run breaks off."""
        cases = [None] if self.runs is None else range(self.runs)
        try:
            return sum(_transient_cost(self.scenario(gains, case)) for case in cases) / len(cases)
        except (SimulationError, InputError):
            return math.inf


def problem_of(scenario: Scenario, runs: int | None) -> Problem:
    if scenario.flight.actuator == "magnetorquers" and scenario.file.guidance.planner == "auto":
        scenario = variant(scenario, {"guidance.planner": "peak"})  # whose laws have the gains
    flight, given = scenario.flight, scenario.file.tuning.bounds
    if flight.planner == "trajectory":
        raise InputError("control: the law of the trajectory planner has no gains to tune")
    if not flight.closed_loop or flight.plugins.law:
        raise InputError("control: without a built-in feedback law there are no gains to tune")
    usable = ChargeGains._fields if flight.actuator == "electrodynamic" else _SCALAR_LAW
    usual = ("matrix_stiffness",) if flight.matrix_gain else usable
    for key, (low, high) in given.items():
        if key not in (known := {*usable, *usual}):
            raise InputError(
                f"tuning.bounds.{key}: not a gain of this scenario; "
                f"the nearest is {nearest(key, known)}"
            )
        if not low < high:
            raise InputError(f"tuning.bounds.{key}: the first value must be less than the second")

    plan = make_plan(first_request(scenario))
    if plan.refusal and flight.guidance.goal == "slew":
        raise InputError(f"guidance: the slew is refused: {plan.refusal}")
    flown = flight.control.model_dump() | (plan.gains._asdict() if plan.gains else {})
    own = {key: float(flown[key]) for key in (*usual, *given)}
    if idle := [key for key, gain in own.items() if gain == 0 and key not in given]:
        raise InputError(f"control.{idle[0]}: is 0, so tuning.bounds must say where to search")
    bounds = {key: [gain / _DEFAULT_REACH, gain * _DEFAULT_REACH] for key, gain in own.items()}

    document = scenario.document()
    if flight.matrix_gain:  # giving a scalar gain would otherwise turn it off
        document["control"]["matrix_gain"] = True
    parameters = []
    if runs is not None:
        dispersed = space_of(scenario)
        document["truth"], parameters = dispersed.document["truth"], dispersed.parameters
    space = Space(document, scenario.start.file_text, parameters, scenario.steps)
    return Problem(space, runs, own, bounds | given)


def _transient_cost(scenario: Scenario) -> float:
    transient = new_transient(scenario)
    integrate = bind(_integrate, transient, then=(ActiveGoal.zeros(), TruthSample.zeros()))
    for stretch in flown_rows(scenario):
        integrate(*stretch)
    return float(transient[0].cost)


@kernel
def _integrate(
    transient: Records[Transient], goal: Records[ActiveGoal], rows: Records[TruthSample]
) -> None:
    for row in rows:
        if transient[0].of_reference:
            add_step(transient[0], conjugate(quat(row.reference_q_ib)) * quat(row.q_ib))
        else:
            add_step(transient[0], from_goal(row, goal[0], row.q_ib))
