"""Which gains of a scenario are tuned, within what bounds, and what a set of them costs."""

import math
from collections.abc import Collection, Iterable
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
from hil.analysis.own_code import Library
from hil.analysis.space import Space, space_of, with_value
from hil.analysis.variants import variant
from hil.errors import InputError, nearest
from hil.metrics.pointing import ActiveGoal, from_goal
from hil.metrics.transient import Transient, add_step, new_transient
from hil.running.first_plan import first_request
from hil.scenario.parameters import PREFIX, is_number, numbers_in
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
    """By a key of [control], or by `parameters.NAME`."""
    library: Library | None = None

    def gains_at(self, point: Array) -> Gains:
        gains = {}
        for (key, (low, high)), share in zip(self.bounds.items(), point.tolist(), strict=True):
            gains[key] = min(high, max(low, _between(low, high, share)))
        return gains

    def scenario(self, gains: Gains, case: int | None = None) -> Scenario:
        document = self.space.document
        for key, gain in gains.items():
            place = key.split(".") if key.startswith(PREFIX) else ["control", key]
            document = with_value(document, place, gain)
        space = replace(self.space, document=document)
        if case is None:
            return replace(space, parameters=[]).scenario(document["case"], np.zeros(0))
        return space.scenario(case, space.draw(case))

    def cost(self, gains: Gains) -> float:
        """Infinite if any run breaks off."""
        cases = [None] if self.runs is None else range(self.runs)
        if self.library:
            self.library.check_unchanged()
        try:
            costs = [_transient_cost(self.scenario(gains, case), self.library) for case in cases]
            return sum(costs) / len(costs)
        except (SimulationError, InputError):
            return math.inf


def _between(low: float, high: float, share: float) -> float:
    """On a logarithmic scale, unless the range holds both signs."""
    if high <= 0:
        return -_between(-high, -low, 1 - share)
    if low < 0:
        return low + (high - low) * share
    ratio = high / low if low > 0 else _SPAN_FROM_ZERO
    return float(low + (high - low) * (ratio**share - 1) / (ratio - 1))


def problem_of(scenario: Scenario, runs: int | None, library: Library | None = None) -> Problem:
    """The user's own code is tuned by its [parameters], and ours by the gains of its law."""
    given, plugins = scenario.file.tuning.bounds, scenario.file.plugins
    for key, (low, high) in given.items():
        if not low < high:
            raise InputError(f"tuning.bounds.{key}: the first value must be less than the second")
    if library or plugins.law or (plugins.planner and any(k.startswith(PREFIX) for k in given)):
        own = _own_parameters(scenario)
    else:
        if scenario.flight.actuator == "magnetorquers" and scenario.file.guidance.planner == "auto":
            scenario = variant(scenario, {"guidance.planner": "peak"})  # whose laws have the gains
        own = _gains_of_the_law(scenario)
    bounds = {key: sorted((g / _DEFAULT_REACH, g * _DEFAULT_REACH)) for key, g in own.items()}

    document = scenario.document()
    if "matrix_stiffness" in own:  # giving a scalar gain would otherwise turn it off
        document["control"]["matrix_gain"] = True
    parameters = []
    if runs is not None:
        dispersed = space_of(scenario)
        document["truth"], parameters = dispersed.document["truth"], dispersed.parameters
        if both := [each.name for each in parameters if each.name in own]:
            raise InputError(f"dispersions.{both[0]}: is tuned, so it cannot be dispersed too")
    space = Space(document, scenario.start.file_text, parameters, scenario.steps)
    return Problem(space, runs, own, bounds | given, library)


def _own_parameters(scenario: Scenario) -> Gains:
    """Those that have bounds, or else every number but the zeros, which have no scale."""
    numbers = numbers_in(scenario.file.parameters)
    known = {PREFIX + key: float(value) for key, value in numbers.items() if is_number(value)}
    if not (given := scenario.file.tuning.bounds) and not any(known.values()):
        raise InputError(
            "parameters: with a library or a plug-in as the law there are no gains to tune but "
            "its own; give them as numbers in [parameters]"
        )
    _check_known(given, known, "a single number of [parameters]")
    return {key: known[key] for key in given or filter(known.get, known)}


def _gains_of_the_law(scenario: Scenario) -> Gains:
    flight, given = scenario.flight, scenario.file.tuning.bounds
    if key := next((key for key in given if key.startswith(PREFIX)), None):
        raise InputError(f"tuning.bounds.{key}: nothing reads it without --library or a plug-in")
    if flight.planner == "trajectory":
        raise InputError("control: the law of the trajectory planner has no gains to tune")
    if not flight.closed_loop:
        raise InputError("control: without a built-in feedback law there are no gains to tune")
    usable = ChargeGains._fields if flight.actuator == "electrodynamic" else _SCALAR_LAW
    usual = ("matrix_stiffness",) if flight.matrix_gain else usable
    _check_known(given, {*usable, *usual}, "a gain of this scenario")

    plan = make_plan(first_request(scenario))
    if plan.refusal and flight.guidance.goal == "slew":
        raise InputError(f"guidance: the slew is refused: {plan.refusal}")
    flown = flight.control.model_dump() | (plan.gains._asdict() if plan.gains else {})
    own = {key: float(flown[key]) for key in (*usual, *given)}
    if idle := [key for key, gain in own.items() if gain == 0 and key not in given]:
        raise InputError(f"control.{idle[0]}: is 0, so tuning.bounds must say where to search")
    return own


def _check_known(bounds: Iterable[str], known: Collection[str], kind: str) -> None:
    for key in bounds:
        if key not in known:
            hint = f"; the nearest is {nearest(key, known)}" if known else ""
            raise InputError(f"tuning.bounds.{key}: not {kind}{hint}")


def _transient_cost(scenario: Scenario, library: Library | None) -> float:
    transient = new_transient(scenario)
    integrate = bind(_integrate, transient, then=(ActiveGoal.zeros(), TruthSample.zeros()))
    for stretch in flown_rows(scenario, library):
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
