"""The gains of a PD law on coils that make its Floquet radius least."""

import math

import numpy as np

from flightsw.guidance.reference import SAMPLES_PER_ORBIT, Reference
from flightsw.jit.records import Array
from flightsw.math.randomness import generator
from flightsw.planning.forecast import forecast_for, idealized
from flightsw.planning.optimize.swarm import Swarm, SwarmOptions, minimize
from flightsw.planning.papers.floquet import LinearLoop, linearize
from flightsw.planning.request import PlanRequest

# The published search box, in units of the mean inertia times n^2 and times n.
_STIFFNESS_RANGE = (0.14, 700.0)
_DAMPING_RANGE = (0.39, 77.0)
_GENTLE = (2.0, 3.0)
"""Higher gains may damp small errors best, but often never acquire from a large one."""
_GOOD_RADIUS = 0.5
_FLOQUET_SWARM = SwarmOptions(particles=20, iterations=30)
_FLOQUET_STEPS = 288
_DIPOLE_FIT_ORBITS = 6


def periodic_loop(request: PlanRequest, reference: Reference) -> LinearLoop:
    """One orbit of the published planning model. On IGRF no orbit is like the next."""
    real = forecast_for(request, _DIPOLE_FIT_ORBITS * SAMPLES_PER_ORBIT + 1)
    times_s = request.start_s + np.linspace(0.0, request.period_s, 2 * _FLOQUET_STEPS + 1)
    return linearize(request.craft, idealized(request, real, times_s), reference.knots)


def floquet_search(
    request: PlanRequest, loop: LinearLoop, stiffness: float | None, damping: float | None
) -> tuple[float, float, float]:
    """Searches the logarithms: next to none of the box itself is stable."""
    n = request.mean_motion_rad_s
    units = request.mean_inertia_kg_m2 * np.array([n**2, n])
    lower, upper = np.log([_STIFFNESS_RANGE, _DAMPING_RANGE]).T
    lightest = np.linalg.eigvalsh(request.craft[0].inertia_kg_m2)[0]
    lower += min(0.0, math.log(1.5 * lightest / request.mean_inertia_kg_m2))  # for a slender craft

    def gains_at(population: Array) -> Array:
        gains = units * np.exp(population)
        for column, fixed in enumerate((stiffness, damping)):
            if fixed is not None:
                gains[:, column] = fixed
        return np.asarray(gains.T)

    random = generator(request.config.seed, "gains")

    def search(up_to: Array) -> Swarm:
        return minimize(
            lambda population: loop.floquet_radius(*gains_at(population)),
            lower,
            up_to,
            _FLOQUET_SWARM,
            random,
        )

    swarm = search(upper)
    if request.config.matrix_gain and (swarm.best > np.log(_GENTLE)).any():
        gentle = search(np.log(_GENTLE))  # this law then only has to acquire
        swarm = gentle if gentle.cost < _GOOD_RADIUS else swarm
    best = gains_at(swarm.best[None])
    return float(best[0, 0]), float(best[1, 0]), swarm.cost
