"""What gravity and the air do to a craft. Everything is in body axes."""

import math

from flightsw.math.kernel import formula
from flightsw.math.vectors import ZERO, Vec3, cross, dot, mat3, norm, vec3
from flightsw.models.constants import EARTH_RATE_RAD_S, MU_M3_S2
from flightsw.models.craft import Craft


@formula
def gravity_gradient_torque(craft: Craft, position_b_m: Vec3) -> Vec3:
    """From a point-mass Earth."""
    if not craft.gravity_gradient:
        return ZERO
    square = dot(position_b_m, position_b_m)
    strength = 3.0 * MU_M3_S2 / (square * square * math.sqrt(square))
    return strength * cross(position_b_m, mat3(craft.inertia_kg_m2) @ position_b_m)


@formula
def airspeed_i_m_s(craft: Craft, position_i_m: Vec3, velocity_i_m_s: Vec3) -> Vec3:
    """The craft's velocity through the air, in inertial axes."""
    if not craft.corotating_air:
        return velocity_i_m_s
    return velocity_i_m_s - cross(Vec3(0.0, 0.0, EARTH_RATE_RAD_S), position_i_m)


@formula
def aerodynamic_force(craft: Craft, airspeed_b_m_s: Vec3, density_kg_m3: float) -> Vec3:
    """Free molecular flow on the three faces of the box that meet it (Beletsky and Yanshin 1984).

    A share of the molecules is mirrored; the rest stick, and leave again along the face's normal
    at a fraction of the speed at which they came.
    """
    v, area = airspeed_b_m_s, vec3(craft.face_area_m2)
    mirrored, stuck = craft.specular_fraction, 1.0 - craft.specular_fraction
    flow = Vec3(area.x * v.x, area.y * v.y, area.z * v.z)  # volume swept by each face, signed
    impact = (abs(flow.x) + abs(flow.y) + abs(flow.z)) * v
    rebound = Vec3(flow.x * abs(v.x), flow.y * abs(v.y), flow.z * abs(v.z))
    reemission = craft.reemission_ratio * norm(v) * flow
    return -density_kg_m3 * (stuck * (impact + reemission) + 2.0 * mirrored * rebound)


@formula
def aerodynamic_torque(craft: Craft, force_b_n: Vec3) -> Vec3:
    """On a box the faces' forces have no moment about its centre."""
    return cross(force_b_n, vec3(craft.center_of_mass_b_m))
