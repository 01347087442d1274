"""The force and torque of air and sunlight on the box and its panels. Nothing casts a shadow."""

from typing import NamedTuple

from flightsw.jit.kernel import formula
from flightsw.math.vectors import ZERO, Vec3, cross, dot, largest, norm, vec3
from flightsw.vehicle.vehicle import Vehicle

_SOLAR_PRESSURE_PA = 1361.0 / 299792458.0


class Wrench(NamedTuple):
    force_b_n: Vec3
    torque_b_nm: Vec3
    """About the centre of mass."""


@formula
def reference_area_m2(craft: Vehicle) -> float:
    """The largest face and all the panels: about the most that a stream can meet."""
    area_m2 = largest(vec3(craft.face_area_m2))
    for panel in range(craft.panel_count):
        area_m2 += craft.panel_area_m2[panel]
    return float(area_m2)


@formula
def aerodynamic_wrench(
    craft: Vehicle, airspeed_b_m_s: Vec3, density_kg_m3: float, rounding: float
) -> Wrench:
    """Free molecular flow: what is not mirrored sticks, and leaves again along the normal.

    `rounding` is a cosine below which an optimiser wants the kink at grazing incidence smoothed.
    """
    reemitted = (1.0 - craft.specular_fraction) * craft.reemission_ratio
    return _stream_wrench(
        craft, airspeed_b_m_s, density_kg_m3, craft.specular_fraction, reemitted, rounding
    )


@formula
def solar_wrench(craft: Vehicle, sun_b_au: Vec3, rounding: float) -> Wrench:
    scattered = 2.0 / 3.0 * craft.diffuse_reflectance  # Lambert's law
    pressure = _SOLAR_PRESSURE_PA / dot(sun_b_au, sun_b_au) ** 2
    return _stream_wrench(
        craft, sun_b_au, pressure, craft.specular_reflectance, scattered, rounding
    )


@formula
def _stream_wrench(
    craft: Vehicle, v: Vec3, strength: float, mirrored: float, along_normal: float, rounding: float
) -> Wrench:
    """Of a stream that comes from v, with the pressure `strength` |v|^2."""
    speed, area = norm(v), vec3(craft.face_area_m2)
    soft = rounding * speed
    # The box in closed form. Its three faces' forces have no moment about its centre.
    size = Vec3(_size(v.x, soft), _size(v.y, soft), _size(v.z, soft))
    flow = Vec3(area.x * v.x, area.y * v.y, area.z * v.z)  # through each face, signed
    rebound = Vec3(flow.x * size.x, flow.y * size.y, flow.z * size.z)
    push = (1.0 - mirrored) * (dot(area, size) * v) + 2.0 * mirrored * rebound
    push, moment = push + along_normal * speed * flow, ZERO
    for panel in range(craft.panel_count):
        normal = vec3(craft.panel_normal_b[panel])
        through = dot(normal, v)
        met = _size(through, soft)
        on_panel = craft.panel_area_m2[panel] * (
            (1.0 - mirrored) * met * v
            + (2.0 * mirrored * met + along_normal * speed) * through * normal
        )
        push, moment = (
            push + on_panel,
            moment + cross(vec3(craft.panel_center_b_m[panel]), on_panel),
        )
    force = strength * -push
    return Wrench(force, cross(force, vec3(craft.center_of_mass_b_m)) - strength * moment)


@formula
def _size(value: float, soft: float) -> float:
    """The magnitude, as a parabola within `soft` of zero."""
    return abs(value) if abs(value) >= soft else 0.5 * (value * value / soft + soft)
