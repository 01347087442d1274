"""A spacecraft as kernels see it. The simulator holds the true one, the flight side its own."""

import numpy as np

from flightsw.math.kernel import formula
from flightsw.math.records import Array, Record, shaped
from flightsw.math.vectors import ZERO, Vec3, vec3
from flightsw.models.constants import MAX_WHEELS
from flightsw.models.settings import Electrodynamic, Environment, Magnetorquers, Spacecraft, Wheels


class Craft(Record):
    mass_kg: float
    inertia_kg_m2: Array = shaped(3, 3)
    """With the wheels locked."""
    free_inertia_kg_m2: Array = shaped(3, 3)
    """With the wheels free to spin: what a torque on the body accelerates."""
    free_inertia_inverse: Array = shaped(3, 3)
    face_area_m2: Array = shaped(3)
    center_of_mass_b_m: Array = shaped(3)
    residual_dipole_b_a_m2: Array = shaped(3)
    specular_fraction: float
    reemission_ratio: float
    specular_reflectance: float
    diffuse_reflectance: float
    density_factor: float
    """The air that the craft meets, over that of the model."""

    j2: bool
    gravity_gradient: bool
    corotating_air: bool
    solar_pressure: bool

    max_dipole_a_m2: float
    dipole_resolution_a_m2: float
    charge_c: float
    max_charge_moment_c_m: float
    wheel_count: int
    wheel_lag_s: float
    wheel_friction_nm: Array = shaped(MAX_WHEELS)
    wheel_viscous_friction_nms: Array = shaped(MAX_WHEELS)
    wheel_axis_b: Array = shaped(MAX_WHEELS, 3)
    wheel_inertia_kg_m2: Array = shaped(MAX_WHEELS)
    wheel_max_torque_nm: Array = shaped(MAX_WHEELS)
    wheel_max_momentum_nms: Array = shaped(MAX_WHEELS)


def describe_craft(
    craft: Craft,
    spacecraft: Spacecraft,
    environment: Environment,
    magnetorquers: Magnetorquers | None,
    wheels: Wheels | None,
    electrodynamic: Electrodynamic | None,
) -> None:
    """Fill a record from the tables of a scenario."""
    craft.mass_kg = spacecraft.mass_kg
    craft.inertia_kg_m2 = np.array(spacecraft.inertia_kg_m2)
    craft.free_inertia_kg_m2 = craft.inertia_kg_m2 - (wheels.spin_tensor_kg_m2 if wheels else 0.0)
    craft.free_inertia_inverse[:] = np.linalg.inv(craft.free_inertia_kg_m2)
    x, y, z = spacecraft.box_m
    craft.face_area_m2[:] = y * z, z * x, x * y
    craft.center_of_mass_b_m[:] = spacecraft.center_of_mass_m
    craft.specular_fraction = environment.specular_fraction
    craft.reemission_ratio = environment.reemission_ratio
    craft.specular_reflectance = spacecraft.specular_reflectance
    craft.diffuse_reflectance = spacecraft.diffuse_reflectance
    craft.density_factor = 1.0
    craft.solar_pressure = environment.solar_pressure
    craft.j2 = environment.j2
    craft.gravity_gradient = environment.gravity_gradient
    craft.corotating_air = environment.corotating_air
    if magnetorquers:
        craft.max_dipole_a_m2 = magnetorquers.max_dipole_a_m2
        craft.dipole_resolution_a_m2 = magnetorquers.resolution_a_m2
    if electrodynamic:
        craft.charge_c = electrodynamic.charge_c
        craft.max_charge_moment_c_m = craft.charge_c * (electrodynamic.max_offset_m or np.inf)
    if wheels:
        count = craft.wheel_count = len(wheels.axes)
        craft.wheel_lag_s = wheels.lag_s
        craft.wheel_friction_nm[:count] = wheels.friction_nm
        craft.wheel_viscous_friction_nms[:count] = wheels.viscous_friction_nms
        craft.wheel_axis_b[:count] = wheels.axes
        craft.wheel_inertia_kg_m2[:count] = wheels.spin_inertia_kg_m2
        craft.wheel_max_torque_nm[:count] = wheels.max_torque_nm
        craft.wheel_max_momentum_nms[:count] = wheels.max_momentum_nms


@formula
def along_wheel_axes(craft: Craft, per_wheel: Array) -> Vec3:
    """The body vector that one value along each wheel's axis adds up to."""
    total = ZERO
    for wheel in range(craft.wheel_count):
        total = total + per_wheel[wheel] * vec3(craft.wheel_axis_b[wheel])
    return total


@formula
def wheel_momentum_b_nms(craft: Craft, speeds_rad_s: Array) -> Vec3:
    """What the wheels store by spinning relative to the body."""
    total = ZERO
    for wheel in range(craft.wheel_count):
        momentum = craft.wheel_inertia_kg_m2[wheel] * speeds_rad_s[wheel]
        total = total + momentum * vec3(craft.wheel_axis_b[wheel])
    return total
