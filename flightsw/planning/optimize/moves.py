"""One iteration of the particle swarm, for the searches in Python and those in kernels alike."""

import math

from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array
from flightsw.math.vectors import clipped


@kernel
def remember_bests(positions: Array, costs: Array, own_best: Array, own_best_cost: Array) -> None:
    for particle in range(len(positions)):
        cost = math.inf if math.isnan(costs[particle]) else costs[particle]
        # With <=, a particle's own best follows it until it is first feasible, so that it is not
        # pulled back to a point of no worth.
        if cost <= own_best_cost[particle]:
            own_best_cost[particle] = cost
            for axis in range(positions.shape[1]):
                own_best[particle, axis] = positions[particle, axis]


@kernel
def move_particles(
    positions: Array,
    steps: Array,
    own_best: Array,
    own_best_cost: Array,
    bounds: Array,
    pulls: Array,
    weights: tuple[float, float, float],
    radius: int,
    stop_at_walls: bool,
) -> None:
    """Each follows the best within `radius` places on a ring. `pulls` are draws from 0 to 1."""
    (inertia, own, social), count, best = weights, len(positions), least_of(own_best_cost)
    for particle in range(count):
        leader = best if 2 * radius >= count else _leader(own_best_cost, particle, radius)
        for axis in range(positions.shape[1]):
            here, low, high = positions[particle, axis], bounds[0, axis], bounds[1, axis]
            step = (
                inertia * steps[particle, axis]
                + own * pulls[0, particle, axis] * (own_best[particle, axis] - here)
                + social * pulls[1, particle, axis] * (own_best[leader, axis] - here)
            )
            step = clipped(step, low - high, high - low)
            positions[particle, axis] = clipped(here + step, low, high)
            stops = stop_at_walls and not low <= here + step <= high
            steps[particle, axis] = 0.0 if stops else step


@formula
def least_of(costs: Array) -> int:
    """The place of the first that is least."""
    least = 0
    for index in range(len(costs)):
        least = index if costs[index] < costs[least] else least
    return least


@formula
def _leader(costs: Array, particle: int, radius: int) -> int:
    leader = (particle - radius) % len(costs)
    for place in range(particle - radius, particle + radius + 1):
        leader = place % len(costs) if costs[place % len(costs)] < costs[leader] else leader
    return leader
