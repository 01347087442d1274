"""The swarm finds the basins, and iterative LQR finishes the best of them."""

import math

import numpy as np

from flightsw.jit.kernel import formula
from flightsw.jit.memory import clear_record, routine
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.quaternions import conjugate, inner, quat, rotation_vector
from flightsw.math.randomness import Streams, uniform
from flightsw.planning.optimize.moves import least_of, move_particles, remember_bests
from flightsw.planning.trajectory.ilqr import begin, fill_guide, make_flyable, polish, relax
from flightsw.planning.trajectory.particles import LOWER, UNBIASED, UPPER, fly_particle
from flightsw.planning.trajectory.passes import backward_pass
from flightsw.planning.trajectory.problem import (
    STEPS,
    FlightPath,
    Problem,
    State,
    Weights,
    store_state,
)
from flightsw.planning.trajectory.workspace import (
    FIRST_KEPT_SLOT,
    GUIDE_SLOT,
    MOST_ITERATIONS,
    PARTICLE_NUMBERS,
    PARTICLES,
    SPARE_SLOT,
    UNBIASED_SLOT,
    Candidate,
    Workspace,
)

SWARM_ITERATIONS = 12
_PULLS = (0.6, 1.5, 1.5)
_DISTINCT = math.cos(math.radians(60.0) / 2.0)
_SOFT, _CRUISING = (
    Weights(1.0, 40.0, 1.0, False, math.inf),
    Weights(1.0, 30.0, 0.3, False, math.inf),
)
_MOST_EFFORT = 640e6
_ROUNDS = ((SPARE_SLOT, 8), (3, 10), (1, MOST_ITERATIONS - 18))
"""How many of the best candidates get how many iterations."""


class ParticleSwarm(Record):
    stream: Streams = shaped(1, of=np.uint64)
    history: Array = shaped(SWARM_ITERATIONS)
    """The best cost after each iteration."""


@routine
def search(
    problem: Problem, work: Workspace, swarm: ParticleSwarm, start: State, weights: Weights
) -> Candidate:
    """It draws from the swarm's stream."""
    candidates, particles = work.shared.candidates, work.shared.particles
    cruise = prepare_starts(problem, work, start, weights)
    _fly_swarm(problem, work, swarm, start, weights)
    for slot in range(FIRST_KEPT_SLOT, GUIDE_SLOT):
        clear_record(candidates[slot])
        candidates[slot].cost = math.inf
    kept, ranks = FIRST_KEPT_SLOT, particles.own_best_cost
    while kept < GUIDE_SLOT and ranks[least_of(ranks)] < math.inf:
        best, path = least_of(ranks), candidates[kept].path
        cost = fly_particle(
            problem, work, cruise, start, weights, particles.own_best[best], path, math.inf
        )
        ranks[best], is_new = math.inf, True
        for other in range(FIRST_KEPT_SLOT, kept):
            is_new = is_new and _differ(path, candidates[other].path)
        if is_new:
            begin(candidates[kept], cost)
            kept += 1
    plain, particle = candidates[UNBIASED_SLOT], work.changes[:]
    _unbias(particle)
    clear_record(plain)
    begin(
        plain, fly_particle(problem, work, cruise, start, weights, particle, plain.path, math.inf)
    )
    return _finish(problem, work, weights)


@routine
def prepare_starts(problem: Problem, work: Workspace, start: State, weights: Weights) -> FlightPath:
    """Fills the guide's slot with a direct turn. Returns the cruise, and leaves its gains."""
    guide, cruise = work.shared.candidates[GUIDE_SLOT], work.shared.candidates[SPARE_SLOT].path
    store_state(guide.path.states[0], start)
    fill_guide(problem, guide.path, 0)
    relax(problem, work, guide.path, _SOFT, 12, 0.7)
    make_flyable(problem, work, guide, weights)
    first, second = quat(problem.goal_q_ib[0]), quat(problem.goal_q_ib[1])
    rate = rotation_vector(conjugate(first) * second) / problem.spacing_s
    store_state(cruise.states[0], State(first, rate, start.wheels))
    fill_guide(problem, cruise, 0)
    relax(problem, work, cruise, _CRUISING, 3, 0.7)
    backward_pass(problem, work, cruise, _CRUISING, 0.01, False)
    return cruise


@formula
def _fly_swarm(
    problem: Problem, work: Workspace, swarm: ParticleSwarm, start: State, weights: Weights
) -> None:
    """A ring of three. A flight is broken off once it cannot be its particle's best."""
    candidates, particles = work.shared.candidates, work.shared.particles
    cruise, path = candidates[SPARE_SLOT].path, candidates[FIRST_KEPT_SLOT].path
    positions, steps, pulls = particles.positions[:], particles.steps[:], particles.pulls[:]
    bounds, bests, least = particles.bounds[:], particles.own_best[:], particles.own_best_cost[:]
    clear_record(path)
    for iteration in range(SWARM_ITERATIONS):
        scatters = iteration == 0 or swarm.history[iteration - 1] == math.inf
        for particle in range(PARTICLES):
            for axis in range(PARTICLE_NUMBERS):
                for pull in range(2):
                    pulls[pull, particle, axis] = 0.5 + 0.5 * uniform(swarm.stream, 0)
                if scatters:
                    low, high = bounds[0, axis], bounds[1, axis] = LOWER[axis], UPPER[axis]
                    positions[particle, axis] = low + pulls[0, particle, axis] * (high - low)
                    steps[particle, axis], least[particle] = 0.0, math.inf
        if iteration == 0:
            _unbias(positions[0])
        if not scatters:
            move_particles(positions, steps, bests, least, bounds, pulls, _PULLS, 1, True)
        for particle in range(PARTICLES):
            particles.costs[particle] = fly_particle(
                problem, work, cruise, start, weights, positions[particle], path, least[particle]
            )
        remember_bests(positions, particles.costs[:], bests, least)
        swarm.history[iteration] = least[least_of(least)]


@formula
def _unbias(particle: Array) -> None:
    for axis in range(PARTICLE_NUMBERS):
        particle[axis] = UNBIASED[axis]


@formula
def _finish(problem: Problem, work: Workspace, weights: Weights) -> Candidate:
    """In rounds, each for fewer of them."""
    candidates, best = work.shared.candidates, 0
    for kept, iterations in _ROUNDS:
        chosen = 0
        for slot in range(SPARE_SLOT):
            ahead = 0
            for other in range(SPARE_SLOT):
                mine, theirs = candidates[slot].cost, candidates[other].cost
                ahead += theirs < mine or (theirs == mine and other < slot)
            chosen |= (ahead < kept) << slot
        for slot in range(SPARE_SLOT):
            if (chosen >> slot) & 1:
                polish(problem, work, candidates[slot], weights, iterations, _MOST_EFFORT)
                best = slot
    return candidates[best]


@formula
def _differ(one: FlightPath, other: FlightPath) -> bool:
    for node in range(STEPS + 1):
        if abs(inner(quat(one.states[node]), quat(other.states[node]))) < _DISTINCT:
            return True
    return False
