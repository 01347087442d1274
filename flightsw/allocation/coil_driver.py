"""Magnetorquer driver: duty cycling round magnetometer samples, and quantisation."""

import math

import numpy as np

from flightsw.devices.catalog import MAGNETOMETER
from flightsw.devices.sensor import SensorSuite
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import clipped
from flightsw.messages.frames import ActuatorCommand
from flightsw.messages.stages import Estimate
from flightsw.vehicle.vehicle import MAX_COILS, Vehicle

_CYCLE_IN_SETTLING_TIMES = 5.0
_HARMLESS_FIELD_T = 5e-9
"""Strong coils need longer than the settling time to fade to this."""
_STRONGEST_A_M2 = 1e4
"""Taken for coils that have no limit."""


class CoilDriver(Record):
    step_s: float
    cycle_ticks: int
    """Each cycle ends in a quiet time and a reading of the magnetometer."""
    quiet_s: float
    mean_a_m2: Array = shaped(MAX_COILS)
    """What allocation wants of each coil, over a cycle."""
    remainder_a_m2: Array = shaped(MAX_COILS)
    """What rounding has left out so far. It is added to the next command."""


def prepare_coil_driver(
    driver: CoilDriver, suite: SensorSuite, craft: Vehicle, step_s: float
) -> None:
    driver.step_s = step_s
    if stray_t := suite.coil_coupling_t_per_a_m2[MAGNETOMETER] * min(
        craft.coil_limit_a_m2.max(), _STRONGEST_A_M2
    ):
        settlings = max(1.0, math.log(stray_t / _HARMLESS_FIELD_T) / 10.0)
        driver.quiet_s = settlings * suite.settling_s[MAGNETOMETER] + suite.delay_s[MAGNETOMETER]
    period = max(1, suite.period_ticks[MAGNETOMETER])
    samples = math.ceil(_CYCLE_IN_SETTLING_TIMES * driver.quiet_s / (period * step_s))
    driver.cycle_ticks = period * max(1, samples)


@formula
def duty_gain(driver: CoilDriver) -> float:
    """The dipole while the coils are on, over its mean."""
    cycle_s = driver.cycle_ticks * driver.step_s
    return cycle_s / (cycle_s - driver.quiet_s)


@formula
def on_time_s(driver: CoilDriver, estimate: Estimate) -> float:
    """For how long the coils may be on in this step."""
    cycle_s = driver.cycle_ticks * driver.step_s
    ticks = round((estimate.time_s - estimate.sampling_from_s) / driver.step_s)
    into_cycle_s = ticks % driver.cycle_ticks * driver.step_s
    on_s = min(driver.step_s, cycle_s - driver.quiet_s - into_cycle_s)
    return on_s if on_s >= 1e-9 * driver.step_s else 0.0


@formula
def drive_coils(
    driver: CoilDriver,
    craft: Vehicle,
    available: Array,
    estimate: Estimate,
    longest_on_s: float,
    command: ActuatorCommand,
) -> None:
    """Command the dipoles that give `mean_a_m2`."""
    on_s = min(longest_on_s, on_time_s(driver, estimate))
    wanted_at_all = False
    for coil in range(craft.coil_count):
        wanted_at_all = wanted_at_all or driver.mean_a_m2[coil] != 0.0
    if on_s <= 0.0 or not wanted_at_all:
        return
    command.coil_on_s, quantum = on_s, craft.dipole_resolution_a_m2
    for coil in range(craft.coil_count):
        if available[coil] == 0.0:
            continue
        wanted = (
            duty_gain(driver)
            * driver.mean_a_m2[coil]
            / (available[coil] * estimate.coil_gain[coil])
        )
        if quantum > 0.0 and math.isfinite(wanted):
            wanted += driver.remainder_a_m2[coil]
            most = np.floor(craft.coil_limit_a_m2[coil] / quantum)
            given = quantum * clipped(np.rint(wanted / quantum), -most, most)
            wanted, driver.remainder_a_m2[coil] = given, clipped(wanted - given, -quantum, quantum)
        command.dipole_b_a_m2[coil] = wanted
