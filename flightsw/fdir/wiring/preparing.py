"""The wiring monitor's first state, from what the flight software is told of the craft."""

import math

import numpy as np

from flightsw.devices.catalog import (
    FIRST_PHOTODIODE,
    FIRST_SUN_SENSOR,
    FIRST_TACHOMETER,
    FIRST_TORQUER,
    FIRST_WHEEL,
    GYRO,
)
from flightsw.devices.sensor import Measurement, SensorSuite, variance_of
from flightsw.fdir.wiring.state import COILS, FIRST_SENSOR, WHEELS, Balance, Suspect, Wiring
from flightsw.fdir.wiring.variants import (
    AXIS_MAPS,
    GYRO_VARIANTS,
    MAP_COUNT,
    TRACKER_VARIANTS,
    channel_maps,
)
from flightsw.jit.records import Array
from flightsw.math.quaternions import axes_of, quat
from flightsw.vehicle.surfaces import reference_area_m2
from flightsw.vehicle.vehicle import Vehicle

_UNTOLD_BIAS_RAD_S, _UNTOLD_BIAS_T, _UNTOLD_ANGLE_RAD = 2e-3, 8e-6, 0.08
"""Allowed beyond the data sheet. The mildest wrong wiring is a quarter turn, so there is room."""
_PHOTODIODE_ANGLE_RAD = 0.35
_SUSPECTED = (
    Measurement.RATE,
    Measurement.VECTOR,
    Measurement.DIRECTION,
    Measurement.ATTITUDE,
    Measurement.FIX,
)


def prepare_wiring(wiring: Wiring, suite: SensorSuite, craft: Vehicle, step_s: float) -> None:
    """Ideal measurements are witnesses, and no suspects."""
    _prepare_actuators(wiring, COILS, FIRST_TORQUER, craft.coil_axis_b[: craft.coil_count])
    _prepare_actuators(wiring, WHEELS, FIRST_WHEEL, craft.wheel_axis_b[: craft.wheel_count])
    parts = [part for part in suite.fitted[: suite.count] if suite.measurement[part] in _SUSPECTED]
    if suite.ideal:
        parts = parts[:2]
    elif suite.length[FIRST_PHOTODIODE] and not suite.length[FIRST_SUN_SENSOR]:
        parts.append(FIRST_PHOTODIODE)  # for them all, as the direction that they give together
    wiring.count, wiring.gyro, wiring.magnetometer = FIRST_SENSOR + len(parts), -1, -1
    for place, part in enumerate(parts, start=FIRST_SENSOR):
        _prepare_sensor(wiring.suspects[place], suite, part)
        wiring.suspects[place].period_s = suite.period_ticks[part] * step_s
        if suite.measurement[part] == Measurement.RATE:
            wiring.gyro = place
        elif suite.measurement[part] == Measurement.VECTOR:
            wiring.magnetometer = place
    wiring.leader, wiring.needs_balance = -1, True
    _prepare_balance(wiring.balance, suite, craft, step_s)


def _prepare_actuators(wiring: Wiring, place: int, part: int, axes: Array) -> None:
    suspect, channels, maps = (
        wiring.suspects[place],
        wiring.channels[place],
        channel_maps(len(axes)),
    )
    suspect.part, suspect.measures, suspect.size_checks = part, -1, -1
    channels.count, channels.told_axis_b[: len(axes)] = len(axes), axes
    channels.acts_along[: len(maps), : len(axes)] = maps
    outcomes = [np.sign(each)[:, None] * axes[np.abs(each) - 1] for each in maps if each]
    suspect.open_variants = _distinct(outcomes)


def _prepare_sensor(suspect: Suspect, suite: SensorSuite, part: int) -> None:
    measures, bias = suite.measurement[part], 3.0 * suite.bias[part]
    suspect.part, suspect.measures, suspect.mending[:] = part, measures, np.eye(3)
    suspect.mounting[:] = suspect.posed[:] = _mounting(suite, part)
    suspect.noise = 0.0 if suite.ideal else math.sqrt(variance_of(suite, part, 0))
    suspect.error, suspect.size_checks = bias + _UNTOLD_ANGLE_RAD, -1
    if suite.ideal:
        return
    if measures == Measurement.RATE:
        suspect.error, suspect.open_variants = bias + _UNTOLD_BIAS_RAD_S, 2**GYRO_VARIANTS - 2
    elif measures == Measurement.ATTITUDE:
        suspect.open_variants = 2**TRACKER_VARIANTS - 2
    elif measures == Measurement.COSINE:
        suspect.mounting[:] = suspect.posed[:] = np.eye(3)
        suspect.error = _PHOTODIODE_ANGLE_RAD
    else:
        suspect.size_checks = 0
    if measures == Measurement.VECTOR:
        suspect.error, suspect.open_variants = bias + _UNTOLD_BIAS_T, 2**MAP_COUNT - 2
    elif measures == Measurement.DIRECTION:  # past the maps, it is in the place of another unit
        units = [each for each in suite.fitted[: suite.count] if suite.row[each] == suite.row[part]]
        places = [*(suspect.mounting @ AXIS_MAPS), *(_mounting(suite, each) for each in units)]
        suspect.open_variants = _distinct(places)


def _prepare_balance(balance: Balance, suite: SensorSuite, craft: Vehicle, step_s: float) -> None:
    moments, wheels = np.diag(craft.inertia_kg_m2), range(craft.wheel_count)
    products = np.sqrt(np.roll(moments, 1) * np.roll(moments, 2))
    dipole = 0.02 * math.sqrt(craft.mass_kg) + 0.5 * np.linalg.norm(craft.residual_dipole_b_a_m2)
    bias = suite.bias[GYRO] + _UNTOLD_BIAS_RAD_S / 2.0
    balance.prior[:] = [*(0.1 * moments), *(0.05 * products), *[dipole] * 3, *[bias] * 3, 0.3]
    balance.step_s = step_s
    arm_m = np.linalg.norm(craft.center_of_mass_b_m) + 0.05 * math.sqrt(craft.face_area_m2.mean())
    panels_m3 = craft.panel_area_m2 @ np.linalg.norm(craft.panel_center_b_m, axis=1)
    balance.lever_m3 = reference_area_m2(craft) * arm_m + panels_m3
    if suite.ideal:
        return
    balance.rate_noise_rad_s = math.sqrt(variance_of(suite, GYRO, 0))
    balance.wheel_noise_nms = math.hypot(
        *(
            craft.wheel_inertia_kg_m2[wheel]
            * variance_of(suite, FIRST_TACHOMETER + wheel, 0) ** 0.5
            for wheel in wheels
        )
    )
    timed = (Measurement.RATE, Measurement.VECTOR, Measurement.WHEEL_SPEED)
    balance.lag_s = max(
        (
            suite.delay_s[part] + 0.5 * (suite.period_ticks[part] - 1) * step_s
            for part in suite.fitted[: suite.count]
            if suite.measurement[part] in timed
        ),
        default=0.0,
    )


def _mounting(suite: SensorSuite, part: int) -> Array:
    return np.array(axes_of(quat(suite.q_bs[part]))).T


def _distinct(outcomes: list[Array]) -> int:
    """The bits of the variants that differ in effect from all before them."""
    firsts: dict[bytes, int] = {}
    for variant, outcome in enumerate(outcomes):
        firsts.setdefault((np.round(outcome, 3) + 0.0).tobytes(), variant)
    return sum(1 << variant for variant in firsts.values() if variant)
