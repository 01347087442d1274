"""One plant step: from a command to the next sensor frame."""

import math

from flightsw.link.payloads import Command, Sensors
from flightsw.math.kernel import formula, kernel
from flightsw.math.quaternions import quat, rotate_back
from flightsw.math.randomness import Stream, uniform
from flightsw.math.records import Array, Record, Records, shaped
from flightsw.math.vectors import ZERO, Vec3, cross, dot, mat3, norm, store, vec3
from flightsw.models.constants import MAX_WHEELS
from flightsw.models.craft import Craft, along_wheel_axes, wheel_momentum_b_nms
from flightsw.models.torques import aerodynamic_torque
from groundsim.actuators import applied_dipole, apply_wheel_torques
from groundsim.dynamics import Body, Drive, Loads, integrate, loads_on, slope_of, substeps_needed
from groundsim.environment import EnvironmentTable, look_up
from groundsim.telemetry import Row

# Past either of these the run has diverged. Going on would only take long to reach NaN.
MOST_SUBSTEPS = 100_000
FASTEST_RATE_RAD_S = 30.0


class Plant(Record):
    craft: Craft
    environment: EnvironmentTable
    step_s: float
    random_torque_fraction: float
    random_torque_nm: float
    torque_noise: Stream

    tick: int
    rows_filled: int
    q_ib: Array = shaped(4)
    rate_b_rad_s: Array = shaped(3)
    position_i_m: Array = shaped(3)
    velocity_i_m_s: Array = shaped(3)
    wheel_speed_rad_s: Array = shaped(MAX_WHEELS)


@kernel
def plant_kernel(
    plant: Records[Plant], sensors: Records[Sensors], rows: Records[Row], command: Records[Command]
) -> bool:
    return plant_step(plant[0], sensors[0], rows, command[0])


@formula
def plant_step(plant: Plant, sensors: Sensors, rows: Records[Row], command: Command) -> bool:
    """Record this tick and move to the next. False if the step cannot be integrated."""
    craft, body, time_s = plant.craft, body_of(plant), plant.tick * plant.step_s
    field_i, density = look_up(plant.environment, time_s)
    loads = loads_on(craft, body, field_i, density)

    row = rows[plant.rows_filled]
    plant.rows_filled += 1
    row.time_s, row.mode, row.density_kg_m3 = time_s, command.mode, density
    store(row.reference_q_ib, quat(command.reference_q_ib))
    drive = _drive(plant, command, loads, row)
    _record(plant, body, loads, row)

    slope = slope_of(craft, body, drive, loads, time_s)
    substeps = substeps_needed(craft, body, slope, drive, plant.step_s)
    if not (substeps <= MOST_SUBSTEPS and norm(body.rate_b_rad_s) <= FASTEST_RATE_RAD_S):
        return False
    moved = integrate(
        craft, plant.environment, body, slope, drive, plant.step_s, math.ceil(substeps)
    )
    for wheel in range(craft.wheel_count):
        driven = row.wheel_torque_nm[wheel] * plant.step_s / craft.wheel_inertia_kg_m2[wheel]
        carried = dot(vec3(craft.wheel_axis_b[wheel]), moved.rate_b_rad_s - body.rate_b_rad_s)
        plant.wheel_speed_rad_s[wheel] += driven - carried
    store_body(plant, moved)
    plant.tick += 1
    sense(plant, sensors)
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
def store_body(record: Plant | Row | Sensors, body: Body) -> None:
    store(record.q_ib, body.q_ib)
    store(record.rate_b_rad_s, body.rate_b_rad_s)
    store(record.position_i_m, body.position_i_m)
    store(record.velocity_i_m_s, body.velocity_i_m_s)


@formula
def sense(plant: Plant, sensors: Sensors) -> None:
    """Ideal measurements."""
    sensors.time_s = plant.tick * plant.step_s
    body = body_of(plant)
    store_body(sensors, body)
    field_i, _ = look_up(plant.environment, sensors.time_s)
    store(sensors.field_b_t, rotate_back(body.q_ib, field_i))
    for wheel in range(plant.craft.wheel_count):
        sensors.wheel_speed_rad_s[wheel] = plant.wheel_speed_rad_s[wheel]


@formula
def _drive(plant: Plant, command: Command, loads: Loads, row: Row) -> Drive:
    """What acts through this step, which also goes into the row."""
    craft, rate, speeds = plant.craft, vec3(plant.rate_b_rad_s), plant.wheel_speed_rad_s
    dipole = applied_dipole(craft, vec3(command.dipole_b_a_m2))
    apply_wheel_torques(
        craft, command.wheel_torque_nm, speeds, rate, plant.step_s, row.wheel_torque_nm
    )
    random_torque = _random_torque(plant, loads.gravity_torque_b_nm)
    store(row.dipole_b_a_m2, dipole)
    store(row.random_torque_b_nm, random_torque)
    carried = mat3(craft.inertia_kg_m2) @ rate - mat3(craft.free_inertia_kg_m2) @ rate
    return Drive(
        row.time_s,
        dipole + vec3(craft.residual_dipole_b_a_m2),
        random_torque,
        wheel_momentum_b_nms(craft, speeds) + carried,
        along_wheel_axes(craft, row.wheel_torque_nm),
    )


@formula
def _random_torque(plant: Plant, gravity_torque_b_nm: Vec3) -> Vec3:
    size = plant.random_torque_nm + plant.random_torque_fraction * norm(gravity_torque_b_nm)
    if size == 0.0:
        return ZERO
    noise = plant.torque_noise
    return size * Vec3(uniform(noise), uniform(noise), uniform(noise))


@formula
def _record(plant: Plant, body: Body, loads: Loads, row: Row) -> None:
    craft = plant.craft
    store_body(row, body)
    store(row.field_b_t, loads.field_b_t)
    store(row.gravity_torque_b_nm, loads.gravity_torque_b_nm)
    store(row.aerodynamic_torque_b_nm, aerodynamic_torque(craft, loads.drag_b_n))
    residual = vec3(craft.residual_dipole_b_a_m2)
    store(row.residual_dipole_torque_b_nm, cross(residual, loads.field_b_t))
    for wheel in range(craft.wheel_count):
        row.wheel_speed_rad_s[wheel] = plant.wheel_speed_rad_s[wheel]
