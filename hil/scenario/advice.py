"""Warnings about a valid scenario, such as a model that it takes outside its range."""

from collections.abc import Iterator

from flightsw.math.quaternions import quat, rotate
from flightsw.math.vectors import vec3
from hil.scenario.idle_keys import without_effect
from hil.scenario.orbits import looks_earth_fixed
from hil.scenario.parameters import numbers_in_quotes
from hil.scenario.ranges import out_of_range
from hil.scenario.resolved import Scenario
from hil.scenario.slips import likely_slips


def warnings_for(scenario: Scenario, *, linked: bool = True, built_in: bool = False) -> list[str]:
    """`built_in` says that the flight side is known to be our Python flight software."""
    file = scenario.file
    found = [
        *out_of_range(scenario),
        *likely_slips(file),
        *_doubts(scenario),
        *numbers_in_quotes(file.parameters),
        *without_effect(scenario, linked),
    ]
    if built_in and file.parameters and not (file.plugins.law or file.plugins.planner):
        found.append("parameters: has no effect without a library, a board or a plug-in")
    return [*scenario.guesses, *map(scenario.origins.noted, found)]


def _doubts(scenario: Scenario) -> Iterator[str]:
    file = scenario.file
    if file.requirements.acquire_s is not None and file.requirements.settled_max_deg is None:
        yield (
            "requirements.acquire_s: with no settled_max_deg, it is the time to come within "
            f"modes.on_target_deg, {scenario.flight.target_thresholds_deg[0]:g} deg"
        )
    if looks_earth_fixed(file.orbit):
        yield (
            "orbit.frame: the state is taken as inertial, but would be a circular orbit if it were "
            'Earth-fixed; give frame = "earth-fixed" or "inertial"'
        )
    if _is_perfectly_balanced(scenario):
        yield (
            "spacecraft.center_of_mass_m: is zero, so air and sunlight put no torque on this craft "
            "in an otherwise realistic world; give its offset, or assume 2 % of each edge"
        )
    guidance = file.guidance
    if (
        guidance.goal == "targets"
        and rotate(quat(guidance.target_quaternion), vec3(guidance.boresight)).z > 0.5
    ):
        yield (
            "guidance.boresight: looks away from the Earth between targets, which makes the slews "
            "long; in the orbital frame [0, 0, -1] looks down"
        )


def _is_perfectly_balanced(scenario: Scenario) -> bool:
    """A bare box's forces act through its centre."""
    craft, truth = scenario.file.spacecraft, scenario.file.truth
    offset_m = vec3(craft.center_of_mass_m) + vec3(truth.center_of_mass_error_m)
    realistic = truth.resolved(craft).realistic and scenario.file.environment.atmosphere != "none"
    return realistic and not craft.panels and not any(offset_m)
