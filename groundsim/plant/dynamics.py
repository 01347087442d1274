"""A rigid body with balanced wheels in Earth orbit, and its integration."""

import math
from typing import NamedTuple

from flightsw.environment.orbit import gravity
from flightsw.environment.table import EnvironmentTable, LocalEnvironment, look_up
from flightsw.jit.kernel import formula
from flightsw.math.quaternions import Quat, axes_of, normalized, pure
from flightsw.math.vectors import Vec3, cross, determinant, dot, mat3, norm, transpose
from flightsw.vehicle.disturbances import Loads, OrbitConditions, loads_on, outside_torque
from flightsw.vehicle.vehicle import Vehicle

_LONGEST_SUBSTEP_S = 5.0
_LARGEST_TURN_RAD = 0.02
"""Per substep. Keeps 100 rad of tumbling within 1e-6 rad."""
_LARGEST_NUTATION_RAD = 0.2
"""Of its phase, per substep, however faint it is."""


class Body(NamedTuple):
    """The integrated state, or its rate of change."""

    q_ib: Quat
    rate_b_rad_s: Vec3
    position_i_m: Vec3
    velocity_i_m_s: Vec3


class Drive(NamedTuple):
    """What is held through a slice of a step.

    Motor and bearing alone change a wheel's absolute spin momentum. So that momentum is linear
    in time, and no wheel needs to be integrated.
    """

    start_s: float
    dipole_b_a_m2: Vec3
    charge_moment_b_c_m: Vec3
    stray_torque_b_nm: Vec3
    """The random one, and that of a burn."""
    spin_momentum_b_nms: Vec3
    """Of all wheels, absolute, at `start_s`."""
    wheel_torque_b_nm: Vec3


@formula
def slope_of(craft: Vehicle, body: Body, drive: Drive, loads: Loads, time_s: float) -> Body:
    rate = body.rate_b_rad_s
    spin = drive.spin_momentum_b_nms + (time_s - drive.start_s) * drive.wheel_torque_b_nm
    torque = (
        outside_torque(craft, loads, drive.dipole_b_a_m2)
        + cross(drive.charge_moment_b_c_m, loads.electric_b_v_m)
        + drive.stray_torque_b_nm
        - drive.wheel_torque_b_nm
        - cross(rate, mat3(craft.free_inertia_kg_m2) @ rate + spin)
    )
    return Body(
        body.q_ib * pure(0.5 * rate),
        mat3(craft.free_inertia_inverse) @ torque,
        body.velocity_i_m_s,
        gravity(body.position_i_m, craft.j2)
        + transpose(axes_of(body.q_ib))
        @ (loads.air.force_b_n + loads.sunlight.force_b_n)
        / craft.mass_kg,
    )


@formula
def substeps_needed(craft: Vehicle, body: Body, slope: Body, drive: Drive, step_s: float) -> float:
    """From the fastest motion in the step. Not rounded, and not finite if the state is not."""
    inertia = mat3(craft.free_inertia_kg_m2)
    spin = drive.spin_momentum_b_nms
    later = spin + step_s * drive.wheel_torque_b_nm
    stiffness = max(dot(spin, inertia @ spin), dot(later, inertia @ later))
    nutation = math.sqrt(stiffness / determinant(inertia))
    speeding_up = norm(slope.rate_b_rad_s)
    swing = math.sqrt(speeding_up)  # as of a pendulum that this torque would drive
    # The method's error goes as the amplitude, (swing / nutation)^2, times the phase step^4.
    felt = max(
        min(nutation, math.sqrt(swing * nutation)),
        nutation * _LARGEST_TURN_RAD / _LARGEST_NUTATION_RAD,
    )
    fastest = norm(body.rate_b_rad_s) + step_s * speeding_up + felt + swing
    by_motion, by_time = step_s * fastest / _LARGEST_TURN_RAD, step_s / _LONGEST_SUBSTEP_S
    return by_time if by_time > by_motion else by_motion


@formula
def integrate(
    craft: Vehicle,
    environment_table: EnvironmentTable,
    body: Body,
    slope: Body,
    drive: Drive,
    step_s: float,
    least_substeps: float,
) -> Body:
    """Classical Runge-Kutta over one step. `slope` is that of `body`."""
    substeps = 1
    while substeps < least_substeps:  # unlike a ceiling, the processor need not wait for this
        substeps += 1
    h = step_s / substeps
    for substep in range(substeps):
        start_s = drive.start_s + substep * h
        if substep > 0:
            slope = slope_at(craft, look_up(environment_table, start_s), body, drive, start_s)
        total, ambient = _moved(body, slope, h / 6.0), look_up(environment_table, start_s + h / 2.0)
        for reach, weight in ((0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)):
            if reach == 1.0:
                ambient = look_up(environment_table, start_s + h)
            trial = _moved(body, slope, reach * h)
            slope = slope_at(craft, ambient, trial, drive, start_s + reach * h)
            total = _moved(total, slope, weight * h)
        body = Body(
            normalized(total.q_ib), total.rate_b_rad_s, total.position_i_m, total.velocity_i_m_s
        )
    return body


@formula
def slope_at(
    craft: Vehicle, ambient: LocalEnvironment, body: Body, drive: Drive, time_s: float
) -> Body:
    conditions = OrbitConditions(body.position_i_m, body.velocity_i_m_s, ambient)
    return slope_of(craft, body, drive, loads_on(craft, conditions, body.q_ib), time_s)


@formula
def _moved(body: Body, slope: Body, time_s: float) -> Body:
    return Body(
        body.q_ib + time_s * slope.q_ib,
        body.rate_b_rad_s + time_s * slope.rate_b_rad_s,
        body.position_i_m + time_s * slope.position_i_m,
        body.velocity_i_m_s + time_s * slope.velocity_i_m_s,
    )
