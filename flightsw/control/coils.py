"""Driving the magnetorquers: in turns with the magnetometer, in whole steps, and without a coil."""

import math

from flightsw.control.allocation import within_limit
from flightsw.link.payloads import Command
from flightsw.math.kernel import formula
from flightsw.math.records import Array, Integers, Record, shaped
from flightsw.math.vectors import ZERO, Vec3, cross, dot, store
from flightsw.models.craft import Craft
from flightsw.models.parts import FIRST_TORQUER, MAGNETOMETER
from flightsw.models.suite import Suite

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
    owed_a_m2: Array = shaped(3)
    """What rounding has left out so far. It is added to the next command."""


def prepare_coil_driver(driver: CoilDriver, suite: Suite, craft: Craft, step_s: float) -> None:
    driver.step_s = step_s
    if stray_t := suite.coil_coupling_t_per_a_m2 * min(craft.max_dipole_a_m2, _STRONGEST_A_M2):
        settlings = max(1.0, math.log(stray_t / _HARMLESS_FIELD_T) / 10.0)
        driver.quiet_s = settlings * suite.magnetometer_settling_s
    period = max(1, suite.period_ticks[MAGNETOMETER])
    samples = math.ceil(_CYCLE_IN_SETTLING_TIMES * driver.quiet_s / (period * step_s))
    driver.cycle_ticks = period * max(1, samples)


@formula
def boost(driver: CoilDriver) -> float:
    """The dipole while the coils are on, over its mean."""
    cycle_s = driver.cycle_ticks * driver.step_s
    return cycle_s / (cycle_s - driver.quiet_s)


@formula
def working_coils(faults: Integers) -> int:
    count = 0
    for axis in range(3):
        count += faults[FIRST_TORQUER + axis] == 0
    return count


@formula
def dipole_for(torque_b_nm: Vec3, field_b_t: Vec3, faults: Integers) -> Vec3:
    """The smallest dipole that gives the part of the torque across the field.

    A dipole along the field gives no torque, so adding one can spare a single dead coil.
    """
    strength = dot(field_b_t, field_b_t)
    if strength == 0.0:
        return ZERO
    dipole = cross(field_b_t, torque_b_nm) / strength
    if working_coils(faults) == 2:
        for axis in range(3):
            if faults[FIRST_TORQUER + axis]:
                along = field_b_t[axis]
                dipole = (
                    dipole - dipole[axis] * along / (along * along + 1e-4 * strength) * field_b_t
                )
    return Vec3(
        0.0 if faults[FIRST_TORQUER] else dipole.x,
        0.0 if faults[FIRST_TORQUER + 1] else dipole.y,
        0.0 if faults[FIRST_TORQUER + 2] else dipole.z,
    )


@formula
def drive_coils(
    driver: CoilDriver, craft: Craft, mean_dipole_a_m2: Vec3, time_s: float, command: Command
) -> None:
    """Command the dipole that gives this mean over a cycle, or as much of it as the coils can."""
    cycle_s = driver.cycle_ticks * driver.step_s
    into_cycle_s = round(time_s / driver.step_s) % driver.cycle_ticks * driver.step_s
    on_s = min(driver.step_s, cycle_s - driver.quiet_s - into_cycle_s)
    if on_s < 1e-9 * driver.step_s or dot(mean_dipole_a_m2, mean_dipole_a_m2) == 0.0:
        return
    limit, quantum = craft.max_dipole_a_m2, craft.dipole_resolution_a_m2
    command.coil_on_s = on_s
    store(command.dipole_b_a_m2, within_limit(boost(driver) * mean_dipole_a_m2, limit))
    if quantum > 0.0:
        most = math.floor(limit / quantum)
        for axis in range(3):
            wanted = command.dipole_b_a_m2[axis] + driver.owed_a_m2[axis]
            given = min(limit, quantum * min(most, round(abs(wanted) / quantum)))
            command.dipole_b_a_m2[axis] = math.copysign(given, wanted)
            driver.owed_a_m2[axis] = min(
                quantum, max(-quantum, wanted - command.dipole_b_a_m2[axis])
            )
