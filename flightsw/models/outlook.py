"""Field, air and Sun along a stretch of orbit, tabulated so that a step can look them up."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from flightsw.math.interpolation import cubic_weights
from flightsw.math.kernel import formula
from flightsw.math.records import Array, Record, Records, shaped
from flightsw.math.vectors import ZERO, Vec3, vec3
from flightsw.models.orbit import coast
from flightsw.models.settings import Environment
from flightsw.models.sunlight import sun_i_au
from flightsw.models.surroundings import surroundings_along

MOST_NODES = 865


class Outlook(Record):
    start_s: float
    spacing_s: float
    count: int
    sun_i_au: Array = shaped(3)
    sun_velocity_i_au_s: Array = shaped(3)
    field_i_t: Array = shaped(MOST_NODES, 3)
    density_kg_m3: Array = shaped(MOST_NODES)


class Ambient(NamedTuple):
    field_i_t: Vec3
    density_kg_m3: float
    sun_i_au: Vec3


def tabulate(
    environment: Environment, epoch: datetime, orbit: tuple[float, Vec3, Vec3], times_s: Array
) -> Records[Outlook]:
    """At evenly spaced times, on the drag-free path from a time, a position and a velocity."""
    known_at_s, position, velocity = orbit
    positions_i_m = coast(position, velocity, np.append(known_at_s, times_s), environment.j2)[0, 1:]
    table = Outlook.zeros()
    outlook = table[0]
    count = outlook.count = len(times_s)
    outlook.start_s, outlook.spacing_s = times_s[0], (times_s[-1] - times_s[0]) / (count - 1)
    outlook.sun_i_au, outlook.sun_velocity_i_au_s = sun_i_au(epoch, times_s[0])
    outlook.field_i_t[:count], outlook.density_kg_m3[:count] = surroundings_along(
        environment, epoch, times_s, positions_i_m
    )
    return table


@formula
def look_up(outlook: Outlook, time_s: float) -> Ambient:
    """Beyond its end, the table holds its last values."""
    elapsed_s = time_s - outlook.start_s
    place = min(elapsed_s / outlook.spacing_s, float(outlook.count))
    first, weights = cubic_weights(place, outlook.count)
    field, density = ZERO, 0.0
    for node in range(4):
        field = field + weights[node] * vec3(outlook.field_i_t[first + node])
        density += weights[node] * outlook.density_kg_m3[first + node]
    sun = vec3(outlook.sun_i_au) + elapsed_s * vec3(outlook.sun_velocity_i_au_s)
    return Ambient(field, density, sun)
