"""Warnings about a valid scenario, such as a model that it takes outside its range."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from flightsw.math.quaternions import quat, rotate
from flightsw.math.vectors import norm, vec3
from flightsw.models.constants import EARTH_RADIUS_M
from flightsw.models.geomagnetic import IGRF_FIRST, IGRF_LAST
from hil.scenario.idle_keys import without_effect
from hil.scenario.resolved import Scenario
from hil.scenario.schema import ScenarioFile

_ELEMENTS_LAST_DAYS = 14
_INNER_MAGNETOSPHERE_M = 3 * EARTH_RADIUS_M
_LARGEST_BOX_M = 50.0
_FASTEST_WHEEL_RAD_S = 1e5
_EARTHS_FIELD_T = 6e-5


def warnings_for(scenario: Scenario, *, linked: bool = True) -> list[str]:
    return [
        *scenario.guesses,
        *_out_of_range(scenario),
        *_likely_slips(scenario.file),
        *without_effect(scenario, linked),
    ]


def _out_of_range(scenario: Scenario) -> Iterator[str]:
    file, start, flight = scenario.file, scenario.start, scenario.flight
    has_field = file.environment.field != "none"
    if has_field and start.epoch + timedelta(seconds=scenario.duration_s) > IGRF_LAST:
        yield (
            f"epoch: IGRF-14 covers {IGRF_FIRST.year} to {IGRF_LAST.year}; "
            f"after that the field is held as it is at the start of {IGRF_LAST.year}"
        )
    if has_field and norm(start.position_i_m) > _INNER_MAGNETOSPHERE_M:
        yield "orbit: at this height the field of the magnetosphere matters, and is not modelled"
    age_days = abs((start.epoch - (start.elements_epoch or start.epoch)).days)
    if age_days > _ELEMENTS_LAST_DAYS:
        yield f"epoch: {age_days} days from that of orbit.file, whose elements hold for days only"
    if not scenario.settles:
        key = "settle_s" if file.settle_s else "settle_orbits"
        yield f"{key}: the run ends before it, so there are no settled figures"
    if np.any(np.abs(file.spacecraft.center_of_mass_m) > np.array(file.spacecraft.box_m) / 2):
        yield "spacecraft.center_of_mass_m: lies outside spacecraft.box_m"
    if flight.actuator in ("magnetorquers", "electrodynamic") and not has_field:
        yield 'environment.field: is "none", so the magnetorquers can do nothing'
    sensors = file.sensors
    if sensors and not (sensors.star_tracker or (sensors.sun and sensors.magnetometer)):
        yield "sensors: a first attitude needs a star tracker, or sun sensors and a magnetometer"
    for name in ("faults", "commands"):
        for index, entry in enumerate(getattr(file, name)):
            if entry.at_s > scenario.last_tick_s:
                yield f"{name}[{index}].at_s: has no effect, as the run ends before it"
    steering = file.wheels if flight.actuator == "wheels" and flight.closed_loop else None
    if steering and np.linalg.matrix_rank(steering.axes, tol=1e-6) < 3:
        yield "wheels.axes: do not span three dimensions, so some torques cannot be made"


def _likely_slips(file: ScenarioFile) -> Iterator[str]:
    """Values that can be flown, but look like a wrong unit or sign."""
    if (length_m := max(file.spacecraft.box_m)) > _LARGEST_BOX_M:
        yield f"spacecraft.box_m: is in metres, so the craft is {length_m:g} m long"
    if (error := max(file.truth.inertia_error)) >= 1:
        yield f"truth.inertia_error: is a share, so {error:g} is {100 * error:g} %"
    if (wheels := file.wheels) and "spin_inertia_kg_m2" in wheels.model_fields_set:
        top_rad_s = max(
            wheels.each(wheels.max_momentum_nms) / wheels.each(wheels.spin_inertia_kg_m2)
        )
        if top_rad_s > _FASTEST_WHEEL_RAD_S:
            yield (
                "wheels.max_momentum_nms: is in N m s; with spin_inertia_kg_m2 "
                f"it lets a wheel reach {top_rad_s:,.0f} rad/s"
            )
    if file.sensors and file.sensors.magnetometer:
        for key in ("noise_t", "bias_t", "resolution_t"):
            if getattr(file.sensors.magnetometer, key) > _EARTHS_FIELD_T:
                yield f"sensors.magnetometer.{key}: is in tesla, and more than the Earth's field"
    guidance = file.guidance
    if (
        guidance.goal == "targets"
        and rotate(quat(guidance.target_quaternion), vec3(guidance.boresight)).z > 0.5
    ):
        yield (
            "guidance.boresight: looks away from the Earth between targets, which makes the slews "
            "long; in the orbital frame [0, 0, -1] looks down"
        )
