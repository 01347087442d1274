"""The three searches. Each walks away from the craft as it is until a flight fails, then bisects.

A search has no state but the flights so far, so one that was interrupted goes on from its folder.
"""

import math
from typing import Any, NamedTuple

from groundsim.truth import longest_delay_s
from hil.analysis.variants import Changes, Result
from hil.scenario.resolved import Scenario

SEARCHES = ("gain_low", "gain_high", "delay_s")
_WIDEST_GAIN = 32.0
_PRECISION = 0.02
"""The share by which the last value that passes and the first that fails may differ."""
_FINEST_STEPS = 0.01

Flights = dict[float, Result]
"""By the factor on the gain, or the added delay."""


class Bracket(NamedTuple):
    passes: float
    fails: float | None


def bracket(name: str, flights: Flights) -> Bracket:
    passes = 0.0 if name == "delay_s" else 1.0
    for value in sorted(flights, reverse=name == "gain_low"):
        if not flights[value]["passed"]:
            return Bracket(passes, value)
        passes = value
    return Bracket(passes, None)


def next_value(name: str, flights: Flights, scenario: Scenario) -> float | None:
    """None once the search has ended."""
    passes, fails = bracket(name, flights)
    step_s = scenario.file.step_s
    if fails is not None:
        finest = _FINEST_STEPS * step_s if name == "delay_s" else 0.0
        if abs(fails - passes) <= max(_PRECISION * min(passes, fails), finest):
            return None
        return _short(math.sqrt(passes * fails) if passes else fails / 2)
    if passes == (bound := bound_of(name, scenario)):
        return None
    if name == "gain_low":
        return max(passes / 2, bound)
    return min(2 * passes or step_s / 2, bound)


def bound_of(name: str, scenario: Scenario) -> float:
    if name == "delay_s":
        longest_s = longest_delay_s(scenario.true_parts, scenario.file.step_s)
        return longest_s - scenario.file.truth.actuator_delay_s
    return _WIDEST_GAIN if name == "gain_high" else 1 / _WIDEST_GAIN


def changes_for(name: str, value: float, scenario: Scenario) -> Changes:
    truth = scenario.file.truth
    if name == "delay_s":
        longest_s = longest_delay_s(scenario.true_parts, scenario.file.step_s)
        return {"truth.actuator_delay_s": min(truth.actuator_delay_s + value, longest_s)}
    return {"truth.actuator_gain": truth.actuator_gain * value}


def outcome(name: str, flights: Flights, scenario: Scenario) -> dict[str, Any]:
    """As the summary has it."""
    passes, fails = bracket(name, flights)
    failed = {} if fails is None else flights[fails]
    return {
        "passes_at": passes,
        "fails_at": fails,
        "at_bound": fails is None and passes == bound_of(name, scenario),
        "not_met": [each for each in failed.get("requirements", ()) if not each["passed"]],
        "error": failed.get("error"),
        "alarms": failed.get("alarms"),
        "changes": None if fails is None else changes_for(name, fails, scenario),
        "flights": [{"value": value, **flights[value]} for value in sorted(flights)],
    }


def _short(value: float) -> float:
    """So that the value which is printed is the one that was flown."""
    return float(f"{value:.4g}")
