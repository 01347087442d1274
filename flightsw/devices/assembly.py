"""Filling a vehicle record from the tables of a scenario."""

import numpy as np

from flightsw.devices.charge import Electrodynamic
from flightsw.devices.magnetorquers import Magnetorquers
from flightsw.devices.wheels import Wheels
from flightsw.environment.settings import Environment
from flightsw.vehicle.settings import Spacecraft
from flightsw.vehicle.vehicle import Vehicle


def describe_vehicle(
    craft: Vehicle,
    spacecraft: Spacecraft,
    environment: Environment,
    magnetorquers: Magnetorquers | None,
    wheels: Wheels | None,
    electrodynamic: Electrodynamic | None,
) -> None:
    """Fill a record from the tables of a scenario."""
    describe_structure(craft, spacecraft, wheels)
    craft.specular_fraction = environment.specular_fraction
    craft.reemission_ratio = environment.reemission_ratio
    craft.specular_reflectance = spacecraft.specular_reflectance
    craft.diffuse_reflectance = spacecraft.diffuse_reflectance
    craft.density_factor = 1.0
    craft.solar_pressure = environment.solar_pressure
    craft.j2 = environment.j2
    craft.gravity_gradient = environment.gravity_gradient
    craft.corotating_air = environment.corotating_air
    craft.residual_dipole_b_a_m2[:] = spacecraft.residual_dipole_a_m2
    for actuator in (magnetorquers, wheels, electrodynamic):
        if actuator:
            actuator.describe(craft)


def describe_structure(craft: Vehicle, spacecraft: Spacecraft, wheels: Wheels | None) -> None:
    """Its mass properties and its shape."""
    craft.mass_kg = spacecraft.mass_kg
    craft.inertia_kg_m2 = np.array(spacecraft.inertia_kg_m2)
    craft.free_inertia_kg_m2 = craft.inertia_kg_m2 - (wheels.spin_tensor_kg_m2 if wheels else 0.0)
    craft.free_inertia_inverse[:] = np.linalg.inv(craft.free_inertia_kg_m2)
    x, y, z = spacecraft.box_m
    craft.face_area_m2[:] = y * z, z * x, x * y
    craft.center_of_mass_b_m[:] = spacecraft.center_of_mass_m
    craft.panel_count = len(spacecraft.panels)
    for number, panel in enumerate(spacecraft.panels):
        craft.panel_area_m2[number], craft.panel_center_b_m[number] = panel.area_m2, panel.center_m
        craft.panel_normal_b[number] = panel.normal
