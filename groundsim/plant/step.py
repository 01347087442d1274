"""One plant step: from a command to the next sensor frame."""

import math

import numpy as np

from flightsw.devices.magnetorquers import along_coil_axes
from flightsw.devices.wheels import lag_remaining
from flightsw.environment.sunlight import is_sunlit
from flightsw.environment.table import EnvironmentTable, LocalEnvironment, look_up
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.math.quaternions import quat
from flightsw.math.randomness import Streams, uniform
from flightsw.math.vectors import ZERO, Vec3, cross, dot, mat3, norm, store, vec3
from flightsw.messages.frames import ActuatorCommand, Mode, SensorFrame
from flightsw.vehicle.disturbances import Loads, OrbitConditions, loads_on
from flightsw.vehicle.vehicle import Vehicle, along_wheel_axes, wheel_momentum_b_nms
from groundsim.plant.actuators import ActuatorState, drive_wheels, move_charge, switch_coils
from groundsim.plant.dynamics import Body, Drive, integrate, slope_at, slope_of, substeps_needed
from groundsim.plant.loop_errors import injected_nm
from groundsim.plant.magnetism import Magnetism, residual_dipole_b_a_m2
from groundsim.plant.sensor_errors import Instruments
from groundsim.plant.sensors import record_readings, sense
from groundsim.plant.telemetry import TruthSample
from groundsim.plant.thermal import Thermal, warm

# Past any of these the run has diverged. Going on would only take long to reach NaN.
_MOST_SUBSTEPS = 100_000
_FASTEST_RATE_RAD_S = 30.0
_WILDEST_KICK_RAD = 10.0
"""How far the torque of one feedback command may turn the craft before the next."""
_NO_RATE = Vec3(math.nan, math.nan, math.nan)


class Plant(Record):
    craft: Vehicle
    environment_table: EnvironmentTable
    actuators: ActuatorState
    instruments: Instruments
    magnetism: Magnetism
    thermal: Thermal
    step_s: float
    random_torque_fraction: float
    random_torque_nm: float
    burn_torque_b_nm: Array = shaped(3)
    torque_noise: Streams = shaped(1, of=np.uint64)

    tick: int
    sensed: bool
    """False until the first sensor frame has been made."""
    rows_filled: int
    q_ib: Array = shaped(4)
    rate_b_rad_s: Array = shaped(3)
    position_i_m: Array = shaped(3)
    velocity_i_m_s: Array = shaped(3)


@kernel
def plant_step(
    plants: Records[Plant],
    sensors: Records[SensorFrame],
    rows: Records[TruthSample],
    commands: Records[ActuatorCommand],
) -> bool:
    """Record this tick and move to the next. False if the step cannot be integrated.

    The first call only makes the sensor frame of tick 0.
    """
    plant = plants[0]
    if plant.sensed:
        record_readings(plant.instruments, sensors[0], rows[plant.rows_filled])
        plant.rows_filled += 1
        if not _advance(plant, commands[0], rows[plant.rows_filled - 1]):
            return False
    plant.sensed = True
    sense(
        plant.instruments,
        sensors[0],
        body_of(plant),
        plant.actuators,
        plant.thermal.temperature_k,
        plant.environment_table,
        plant.tick,
        plant.step_s,
    )
    return True


@formula
def body_of(plant: Plant) -> Body:
    return Body(
        quat(plant.q_ib),
        vec3(plant.rate_b_rad_s),
        vec3(plant.position_i_m),
        vec3(plant.velocity_i_m_s),
    )


@formula
def store_body(record: Plant | TruthSample, body: Body) -> None:
    store(record.q_ib, body.q_ib)
    store(record.rate_b_rad_s, body.rate_b_rad_s)
    store(record.position_i_m, body.position_i_m)
    store(record.velocity_i_m_s, body.velocity_i_m_s)


@formula
def _advance(plant: Plant, command: ActuatorCommand, row: TruthSample) -> bool:
    craft, actuators, step_s = plant.craft, plant.actuators, plant.step_s
    start, time_s, table = body_of(plant), plant.tick * step_s, plant.environment_table
    ambient = look_up(table, time_s)
    sunlit = is_sunlit(start.position_i_m, ambient.sun_i_au)
    if plant.magnetism.varies:
        store(craft.residual_dipole_b_a_m2, residual_dipole_b_a_m2(plant.magnetism, time_s, sunlit))
    row.sunlit, row.temperature_k = sunlit, plant.thermal.temperature_k
    loads = loads_on(
        craft, OrbitConditions(start.position_i_m, start.velocity_i_m_s, ambient), start.q_ib
    )
    switch_coils(actuators, craft, command, step_s)
    move_charge(actuators, craft, command, step_s)
    rate = start.rate_b_rad_s
    momentum = mat3(craft.inertia_kg_m2) @ rate + wheel_momentum_b_nms(
        craft, actuators.wheel_speed_rad_s
    )
    injected = injected_nm(actuators.sines, time_s)
    lag_b_nm = drive_wheels(actuators, craft, command, cross(rate, momentum), injected, step_s)
    random_torque = _random_torque(plant, loads.gravity_torque_b_nm)
    _record(plant, start, ambient, loads, random_torque, command, row)

    dipole = vec3(actuators.dipole_b_a_m2)
    on_wheels = along_wheel_axes(craft, actuators.mean_motor_nm) + along_wheel_axes(
        craft, actuators.friction_nm
    )
    charge = vec3(actuators.charge_moment_b_c_m)
    driven = cross(dipole, loads.field_b_t) + cross(charge, loads.electric_b_v_m) - on_wheels
    kick = mat3(craft.free_inertia_inverse) @ driven
    wild = dot(kick, kick) * step_s**4 > (2.0 * _WILDEST_KICK_RAD) ** 2
    sound = dot(rate, rate) <= _FASTEST_RATE_RAD_S**2 and actuators.coil_on_s >= 0.0
    if not sound or (wild and command.mode != Mode.OPEN_LOOP.value):
        return False

    # The step is flown in slices, each with its own constant torques.
    body, from_s, lag_s = start, 0.0, craft.wheel_lag_s if lag_b_nm != ZERO else 0.0
    spin = momentum - mat3(craft.free_inertia_kg_m2) @ rate
    stray = random_torque + vec3(plant.burn_torque_b_nm)
    while from_s < step_s:
        to_s = _end_of_slice(from_s, actuators.dipole_on_s, lag_s, step_s)
        lagging = lag_remaining(craft, from_s, to_s) - lag_remaining(craft, 0.0, step_s)
        coils = dipole if from_s < actuators.dipole_on_s else ZERO
        drive = Drive(time_s + from_s, coils, charge, stray, spin, on_wheels + lagging * lag_b_nm)
        if from_s == 0.0:
            slope = slope_of(craft, body, drive, loads, time_s)
        else:
            slope = slope_at(craft, look_up(table, drive.start_s), body, drive, drive.start_s)
        substeps = substeps_needed(craft, body, slope, drive, to_s - from_s)
        if not substeps <= _MOST_SUBSTEPS:
            return False
        body = integrate(craft, table, body, slope, drive, to_s - from_s, substeps)
        spin, from_s = spin + (to_s - from_s) * drive.wheel_torque_b_nm, to_s

    for wheel in range(craft.wheel_count):
        torque = actuators.mean_motor_nm[wheel] + actuators.friction_nm[wheel]
        carried = dot(vec3(craft.wheel_axis_b[wheel]), body.rate_b_rad_s - rate)
        actuators.wheel_speed_rad_s[wheel] += (
            torque * step_s / craft.wheel_inertia_kg_m2[wheel] - carried
        )
    store_body(plant, body)
    warm(plant.thermal, sunlit)
    plant.tick += 1
    return True


@formula
def _end_of_slice(from_s: float, coil_on_s: float, lag_s: float, step_s: float) -> float:
    """Slices end where the coils go off, and at 0.5, 1, 2, 4 and 8 time constants of the lag."""
    to_s = coil_on_s if from_s < coil_on_s else step_s
    if from_s < 8.0 * lag_s:
        to_s = min(to_s, max(2.0 * from_s, 0.5 * lag_s))
    return to_s


@formula
def _random_torque(plant: Plant, gravity_torque_b_nm: Vec3) -> Vec3:
    size = plant.random_torque_nm + plant.random_torque_fraction * norm(gravity_torque_b_nm)
    if size == 0.0:
        return ZERO
    noise = plant.torque_noise
    return size * Vec3(uniform(noise, 0), uniform(noise, 0), uniform(noise, 0))


@formula
def _record(
    plant: Plant,
    body: Body,
    ambient: LocalEnvironment,
    loads: Loads,
    random_torque: Vec3,
    command: ActuatorCommand,
    row: TruthSample,
) -> None:
    craft, actuators = plant.craft, plant.actuators
    row.time_s, row.mode = plant.tick * plant.step_s, command.mode
    row.density_kg_m3 = craft.density_factor * ambient.density_kg_m3
    store_body(row, body)
    store(row.reference_q_ib, quat(command.reference_q_ib))
    store(row.estimate_q_ib, quat(command.estimate_q_ib))
    store(row.estimate_sigma_b_rad, vec3(command.estimate_sigma_b_rad))
    reported = vec3(command.estimate_rate_b_rad_s)
    store(row.estimate_rate_b_rad_s, reported if reported != ZERO else _NO_RATE)
    store(row.field_b_t, loads.field_b_t)
    store(row.gravity_torque_b_nm, loads.gravity_torque_b_nm)
    store(row.aerodynamic_torque_b_nm, loads.air.torque_b_nm)
    store(row.solar_torque_b_nm, loads.sunlight.torque_b_nm)
    store(
        row.residual_dipole_torque_b_nm, cross(vec3(craft.residual_dipole_b_a_m2), loads.field_b_t)
    )
    store(row.random_torque_b_nm, random_torque)
    store(row.burn_torque_b_nm, vec3(plant.burn_torque_b_nm))
    store(row.dipole_b_a_m2, along_coil_axes(craft, actuators.coil_a_m2))
    for coil in range(craft.coil_count):
        row.coil_a_m2[coil] = actuators.coil_a_m2[coil]
    store(row.charge_moment_b_c_m, vec3(actuators.charge_moment_b_c_m))
    row.coil_on_s = actuators.coil_on_s
    for wheel in range(craft.wheel_count):
        row.wheel_speed_rad_s[wheel] = actuators.wheel_speed_rad_s[wheel]
        row.wheel_torque_nm[wheel] = actuators.mean_motor_nm[wheel]
