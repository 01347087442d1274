"""The true field and air density, tabulated a piece of the orbit at a time."""

from datetime import datetime

import numpy as np

from flightsw.math.interpolation import cubic_weights
from flightsw.math.kernel import formula
from flightsw.math.records import Array, Record, shaped
from flightsw.math.vectors import ZERO, Vec3, vec3
from flightsw.models.orbit import coast
from flightsw.models.settings import Environment
from flightsw.models.surroundings import surroundings_along

PIECE_S = 600.0
"""The path is foreseen without drag. Over this time that costs 0.2 nT even at 200 km."""
_SPACING_S = 10.0
_NODES = round(PIECE_S / _SPACING_S) + 1


class EnvironmentTable(Record):
    start_s: float
    field_i_t: Array = shaped(_NODES, 3)
    density_kg_m3: Array = shaped(_NODES)


def tabulate(
    table: EnvironmentTable,
    environment: Environment,
    density_factor: float,
    epoch: datetime,
    start_s: float,
    position_i_m: Vec3,
    velocity_i_m_s: Vec3,
) -> None:
    times_s = start_s + _SPACING_S * np.arange(_NODES)
    positions, _ = coast(position_i_m, velocity_i_m_s, times_s, environment.j2)
    field, density = surroundings_along(environment, epoch, times_s, positions)
    table.start_s, table.field_i_t, table.density_kg_m3 = start_s, field, density_factor * density


@formula
def look_up(table: EnvironmentTable, time_s: float) -> tuple[Vec3, float]:
    """The field in inertial axes, and the density."""
    first, weights = cubic_weights((time_s - table.start_s) / _SPACING_S, _NODES)
    field, density = ZERO, 0.0
    for node in range(4):
        field = field + weights[node] * vec3(table.field_i_t[first + node])
        density += weights[node] * table.density_kg_m3[first + node]
    return field, density
