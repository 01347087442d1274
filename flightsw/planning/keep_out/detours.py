"""The quickest detour that keeps a turn out of the cones, found by the particle swarm."""

import math

import numpy as np

from flightsw.guidance.settings import MAX_CONES
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.quaternions import from_rotation_vector, normalized, quat, rotate
from flightsw.math.randomness import Streams, uniform
from flightsw.math.vectors import Vec3, angle_between, clipped, dot, norm, store, vec3
from flightsw.planning.keep_out.clearance import cone_in, plain_sky
from flightsw.planning.keep_out.course import Course, sun_at
from flightsw.planning.optimize.moves import least_of, move_particles, remember_bests
from flightsw.planning.turn_shape import Agility, Turn, durations_s, offset_at

_PARTICLES, _ITERATIONS, _ROUNDS, _NUMBERS = 16, 24, 3, 6
_PULLS = (0.6, 1.5, 1.5)
_WIDEST_DETOUR_RAD, _WIDEST_SKEW_RAD = 3.5, 1.8
_SAMPLES = 32
_BERTH_RAD = math.radians(4.0)
"""Beyond the margin, half-way through a large turn, where tracking and knowledge are worst."""
_COST_PER_RAD = 50.0
"""For each sample in a cone, in durations of the turn."""


class DetourSearch(Record):
    effort: float
    """Spent on this plan, in about the instructions of a Cortex-M7."""
    stream: Streams = shaped(1, of=np.uint64)
    bounds: Array = shaped(2, _NUMBERS)
    positions: Array = shaped(_PARTICLES, _NUMBERS)
    steps: Array = shaped(_PARTICLES, _NUMBERS)
    pulls: Array = shaped(2, _PARTICLES, _NUMBERS)
    costs: Array = shaped(_PARTICLES)
    own_best: Array = shaped(_PARTICLES, _NUMBERS)
    own_best_cost: Array = shaped(_PARTICLES)
    instruments_i: Array = shaped(MAX_CONES, 3)
    """At the last sample."""


@formula
def round_the_cones(
    search: DetourSearch, course: Course, agility: Agility, direct: Turn, within_s: float
) -> tuple[Turn, bool]:
    """And whether it is clear. Every search draws the same numbers, so it repeats exactly."""
    best, search.stream[0] = direct, 0
    least, is_clear = _cost(search, course, agility, direct, within_s)
    if least == durations_s(agility, direct, within_s)[1]:
        return direct, True
    for attempt in range(_ROUNDS):
        particle = _fly_swarm(search, course, agility, direct, within_s, attempt)
        found = _bent(direct, search.own_best[particle])
        cost, clears = _cost(search, course, agility, found, within_s)
        if (clears and not is_clear) or (clears == is_clear and cost < least):
            best, least, is_clear = found, cost, clears
        if is_clear:
            break
    return best, is_clear


@formula
def _fly_swarm(
    search: DetourSearch,
    course: Course,
    agility: Agility,
    direct: Turn,
    within_s: float,
    attempt: int,
) -> int:
    """Returns the best particle. Each attempt is scattered more widely than the last."""
    positions, bests, least = search.positions[:], search.own_best[:], search.own_best_cost[:]
    for iteration in range(_ITERATIONS):
        for particle in range(_PARTICLES):
            for axis in range(_NUMBERS):
                for pull in range(2):
                    search.pulls[pull, particle, axis] = 0.5 + 0.5 * uniform(search.stream, 0)
                if iteration == 0:
                    most = _WIDEST_DETOUR_RAD if axis < 3 else _WIDEST_SKEW_RAD
                    search.bounds[0, axis], search.bounds[1, axis] = -most, most
                    spread = most * (particle + 1) / _PARTICLES * (attempt + 1) / _ROUNDS
                    positions[particle, axis] = spread * uniform(search.stream, 0)
                    search.steps[particle, axis], least[particle] = 0.0, math.inf
        if iteration:
            steps, bounds, pulls = search.steps[:], search.bounds[:], search.pulls[:]
            move_particles(positions, steps, bests, least, bounds, pulls, _PULLS, 2, True)
        for particle in range(_PARTICLES):
            turn = _bent(direct, positions[particle])
            search.costs[particle] = _cost(search, course, agility, turn, within_s)[0]
        remember_bests(positions, search.costs[:], bests, least)
    return least_of(least)


@formula
def _bent(turn: Turn, numbers: Array) -> Turn:
    offset, slope, _, _, own_rad_s, cruises = turn
    return Turn(offset, slope, vec3(numbers), vec3(numbers[3:]), own_rad_s, cruises)


@routine
def _cost(
    search: DetourSearch, course: Course, agility: Agility, turn: Turn, within_s: float
) -> tuple[float, bool]:
    """Its duration, and more for each time near a cone; and whether it keeps half the margin."""
    turn_s, cones = durations_s(agility, turn, within_s)[1], course.cones
    berth_rad, depths_rad, is_clear = min(_BERTH_RAD, 0.1 * norm(turn.offset_rad)), 0.0, True
    search.effort += _SAMPLES * (900.0 + 450.0 * cones.count)
    for sample in range(_SAMPLES + 1):
        s = sample / _SAMPLES
        place = min(s * turn_s / course.spacing_s, course.count - 1.001)
        before, after, share = course.nodes[int(place)], course.nodes[int(place) + 1], place % 1.0
        goal = normalized((1.0 - share) * quat(before.q_ib) + share * quat(after.q_ib))
        q_ib = goal * from_rotation_vector(offset_at(turn, turn_s, s))
        shade_rad = before.shade_rad + share * (after.shade_rad - before.shade_rad)
        sky = plain_sky(sun_at(course, s * turn_s), course.margin_rad / 2.0, shade_rad)
        for cone in range(cones.count):
            direction_i, edge_rad = cone_in(cones, sky, cone)
            now_i = rotate(q_ib, vec3(cones.axis_b[cone]))
            if sample and edge_rad > 0.0:
                last_i = vec3(search.instruments_i[cone])
                depth_rad = edge_rad - _closest_rad(direction_i, last_i, now_i)
                depths_rad += max(0.0, depth_rad + (4.0 * s * (1.0 - s)) ** 3 * berth_rad)
                is_clear = is_clear and depth_rad <= 0.0
            store(search.instruments_i[cone], now_i)
    return turn_s * (1.0 + _COST_PER_RAD * depths_rad + (not is_clear)), is_clear


@formula
def _closest_rad(direction: Vec3, start: Vec3, end: Vec3) -> float:
    """To the arc between two samples, so that no narrow cone slips through."""
    way = end - start
    share = clipped(dot(direction - start, way) / (dot(way, way) + 1e-300), 0.0, 1.0)
    return angle_between(direction, start + share * way)
