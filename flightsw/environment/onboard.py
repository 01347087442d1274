"""The surroundings as a board works them out, with no library: field, air and Sun.

The Earth turns evenly about the pole of the epoch, and the Sun keeps to the ellipse of the epoch.
"""

import math
from typing import Any

from flightsw.environment.constants import EARTH_RATE_RAD_S
from flightsw.environment.geomagnetic import IGRF_DEGREE, REFERENCE_RADIUS_M, sum_harmonics
from flightsw.environment.orbit import coast_for
from flightsw.environment.table import MOST_NODES, EnvironmentTable
from flightsw.jit.kernel import formula
from flightsw.jit.memory import clear_record
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import ZERO, Mat3, Vec3, mat3, norm, store, transpose, unit, vec3

MOST_AIR_ROWS, AIR_TERMS = 12, 50
_LANES = 16
_SPACING_S = 20.0
_LARGEST_EXPONENT = 700.0
_LAGRANGE_DIVISORS = -120.0, 24.0, -12.0, 12.0, -24.0, 120.0


class WorldModel(Record):
    j2: bool
    to_fixed: Array = shaped(3, 3)
    """From inertial to Earth-fixed axes, at t = 0."""
    gauss_t: Array = shaped(2, IGRF_DEGREE + 1, IGRF_DEGREE + 1)
    gauss_t_s: Array = shaped(2, IGRF_DEGREE + 1, IGRF_DEGREE + 1)

    sun_major_i_au: Array = shaped(3)
    """The half axes of its ellipse; this one toward the perihelion."""
    sun_minor_i_au: Array = shaped(3)
    sun_eccentricity: float
    sun_anomaly_rad: float
    """The mean one, at t = 0."""
    sun_motion_rad_s: float

    air_rows: int
    """None where there is no air."""
    air_radius_m: Array = shaped(MOST_AIR_ROWS)
    air_weights: Array = shaped(MOST_AIR_ROWS, AIR_TERMS)
    """At each radius, the logarithm of the density is the sum of the terms by these."""


class WorldScratch(Record):
    gauss_t: Array = shaped(2, IGRF_DEGREE + 1, IGRF_DEGREE + 1)
    solid: Array = shaped(2, IGRF_DEGREE + 2, IGRF_DEGREE + 2, _LANES)
    places: Array = shaped(1, 3, _LANES)
    fields_t: Array = shaped(1, 3, _LANES)
    air_terms: Array = shaped(AIR_TERMS)


@formula
def sun_at(model: WorldModel, time_s: float) -> tuple[Vec3, Vec3]:
    """Position in au, and velocity per second, by Kepler's equation."""
    e, mean = model.sun_eccentricity, model.sun_anomaly_rad + model.sun_motion_rad_s * time_s
    anomaly = mean
    for _ in range(8):
        anomaly = mean + e * math.sin(anomaly)
    cosine, sine = math.cos(anomaly), math.sin(anomaly)
    major, minor = vec3(model.sun_major_i_au), vec3(model.sun_minor_i_au)
    rate = model.sun_motion_rad_s / (1.0 - e * cosine)
    return (cosine - e) * major + sine * minor, rate * (cosine * minor - sine * major)


@formula
def to_fixed_at(model: WorldModel, time_s: float) -> Mat3:
    angle, (x, y, z) = EARTH_RATE_RAD_S * time_s, mat3(model.to_fixed)
    cosine, sine = math.cos(angle), math.sin(angle)
    return Mat3(cosine * x + sine * y, cosine * y - sine * x, z)


@formula
def store_air_terms(terms: Array, place: Any, sun_x: Any, sun_y: Any) -> None:
    """Powers of a unit place in Earth-fixed axes, and of the Sun's direction on the equator.

    The first 36 go by latitude and local time, and the rest by longitude and universal time.
    """
    x, y, z = place
    noon, dusk, term = x * sun_x + y * sun_y, y * sun_x - x * sun_y, 0
    by_latitude = 1.0 + 0.0 * z
    for degree in range(6):
        by_time = by_latitude
        for order in range(6 - degree):
            terms[term] = by_time
            term += 1
            if degree + order < 5:
                terms[term] = by_time * dusk
                term += 1
            by_time = by_time * noon
        if degree < 4:
            terms[36 + 2 * degree], terms[37 + 2 * degree] = by_latitude * x, by_latitude * y
        if 0 < degree < 4:
            terms[42 + 2 * degree] = by_latitude * sun_x
            terms[43 + 2 * degree] = by_latitude * sun_y
        by_latitude = by_latitude * z


@formula
def _density_kg_m3(model: WorldModel, terms: Array, place_m: Vec3, sun: Vec3) -> float:
    """Both vectors are Earth-fixed. Between rows and beyond them, the air is exponential."""
    if model.air_rows == 0:
        return 0.0
    radius_m, row, across = norm(place_m), 0, math.sqrt(sun.x**2 + sun.y**2)
    while row < model.air_rows - 2 and model.air_radius_m[row + 1] < radius_m:
        row += 1
    store_air_terms(terms, unit(place_m), sun.x / across, sun.y / across)
    below = above = 0.0
    for term in range(AIR_TERMS):
        below += model.air_weights[row, term] * terms[term]
        above += model.air_weights[row + 1, term] * terms[term]
    low_m, high_m = model.air_radius_m[row], model.air_radius_m[row + 1]
    exponent = below + (radius_m - low_m) / (high_m - low_m) * (above - below)
    return math.exp(min(exponent, _LARGEST_EXPONENT))


@formula
def fill_table(
    model: WorldModel,
    scratch: WorldScratch,
    orbit: tuple[float, Vec3, Vec3],
    start_s: float,
    span_s: float,
    table: EnvironmentTable,
) -> None:
    """On the drag-free path from a time, a position and a velocity.

    The models are worked out at every second node, which halves the time that a board needs.
    """
    count = min((MOST_NODES + 1) // 2, math.ceil(span_s / _SPACING_S) + 1)
    spacing_s = span_s / (count - 1)
    table.start_s, table.spacing_s, table.count = start_s, spacing_s / 2.0, 2 * count - 1
    sun, sun_velocity = sun_at(model, start_s)
    store(table.sun_i_au, sun)
    store(table.sun_velocity_i_au_s, sun_velocity)
    clear_record(scratch)
    for part in range(2):
        for degree in range(IGRF_DEGREE + 1):
            for order in range(degree + 1):
                at = part, degree, order
                scratch.gauss_t[at] = model.gauss_t[at] + start_s * model.gauss_t_s[at]
    known_s, position, velocity = orbit
    for first in range(0, count, _LANES):
        for lane in range(_LANES):
            node = min(first + lane, count - 1)
            time_s = start_s + node * spacing_s
            position, velocity = coast_for(position, velocity, time_s - known_s, model.j2)
            known_s, to_fixed = time_s, to_fixed_at(model, time_s)
            place_m, sun_fixed = (
                to_fixed @ position,
                to_fixed @ (sun + (time_s - start_s) * sun_velocity),
            )
            table.density_kg_m3[2 * node] = _density_kg_m3(
                model, scratch.air_terms, place_m, sun_fixed
            )
            for axis in range(3):
                scratch.places[0, axis, lane] = place_m[axis] / REFERENCE_RADIUS_M
                scratch.fields_t[0, axis, lane] = 0.0
        sum_harmonics(scratch.gauss_t[:], scratch.places[:], scratch.solid[:], scratch.fields_t[:])
        for lane in range(min(_LANES, count - first)):
            to_inertial = transpose(to_fixed_at(model, start_s + (first + lane) * spacing_s))
            store(
                table.field_i_t[2 * (first + lane)],
                to_inertial @ vec3(scratch.fields_t[0, :, lane]),
            )
    _fill_between(table, count)


@formula
def _fill_between(table: EnvironmentTable, count: int) -> None:
    """Each odd node, by the quintic through the six nearest of the `count` even ones."""
    for gap in range(count - 1):
        first, field, density = min(max(gap - 2, 0), count - 6), ZERO, 0.0
        place = gap - first + 0.5
        product = place * (place - 1) * (place - 2) * (place - 3) * (place - 4) * (place - 5)
        for node in range(6):
            weight = product / ((place - node) * _LAGRANGE_DIVISORS[node])
            field = field + weight * vec3(table.field_i_t[2 * (first + node)])
            density += weight * table.density_kg_m3[2 * (first + node)]
        store(table.field_i_t[2 * gap + 1], field)
        table.density_kg_m3[2 * gap + 1] = density
