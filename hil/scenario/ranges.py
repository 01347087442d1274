"""Warnings of a scenario that takes a model, or the flight software, outside its range."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np

from flightsw.environment.constants import EARTH_RADIUS_M
from flightsw.environment.geomagnetic import IGRF_FIRST, IGRF_LAST
from flightsw.jit.kernel import stock_numba_warning
from flightsw.math.vectors import norm
from hil.scenario.resolved import Scenario

_ELEMENTS_LAST_DAYS = 14
_FORETOLD_DEG = 90.0
_INNER_MAGNETOSPHERE_M = 3 * EARTH_RADIUS_M


def out_of_range(scenario: Scenario) -> Iterator[str]:
    file, start, flight = scenario.file, scenario.start, scenario.flight
    if (slower := stock_numba_warning()) is not None:
        yield slower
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
    if flight.actuator in ("magnetorquers", "all", "electrodynamic") and not has_field:
        yield 'environment.field: is "none", so the magnetorquers can do nothing'
    yield from _beyond_the_sensors(scenario)
    timed: dict[str, Any] = {"faults": file.faults, "commands": file.commands}
    for name, entries in (timed | {"truth.events": file.truth.events}).items():
        for index, entry in enumerate(entries):
            if entry.at_s > scenario.last_tick_s:
                yield f"{name}[{index}].at_s: has no effect, as the run ends before it"
    steering = file.wheels if flight.actuator == "wheels" and flight.closed_loop else None
    if steering and np.linalg.matrix_rank(steering.axes, tol=1e-6) < 3:
        yield "wheels.axes: do not span three dimensions, so some torques cannot be made"


def _beyond_the_sensors(scenario: Scenario) -> Iterator[str]:
    file, sensors = scenario.file, scenario.file.sensors
    if sensors is None:
        return
    sun, field = sensors.sun or sensors.photodiodes, sensors.magnetometer
    pairs = (field and (sun or sensors.horizon or sensors.gyro)) or (sun and sensors.horizon)
    if not (sensors.star_trackers or pairs):
        yield (
            "sensors: a first attitude needs a star tracker, or a magnetometer with a gyro, "
            "or two of Sun sensors, horizon sensor and magnetometer"
        )
    if field and file.magnetorquers and scenario.flight.closed_loop:
        rate_deg_s = math.hypot(*file.initial.rate_deg_s) + file.initial.tumble_deg_s
        period_s = max(file.step_s, 1.0 / (field.rate_hz or math.inf), 5.0 * field.settling_s)
        if (turn_deg := rate_deg_s * (period_s + field.delay_s)) > _FORETOLD_DEG:
            outcome = (
                "is slow" if sensors.gyro else "without a gyro may fail, or past 360 deg do harm"
            )
            yield (
                f"initial: the craft turns up to {turn_deg:.0f} deg from one sample of the "
                f"magnetometer to the next, so detumbling {outcome}; sample it more often"
            )
