"""What the swarm searches: flights of the model under an LQR that twelve numbers bias.

The LQR is that of a cruise, which starts on the goal. Every particle is a path that can be flown.
"""

import math

import numpy as np

from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array
from flightsw.math.quaternions import (
    Quat,
    conjugate,
    rotate,
    rotate_back,
    rotation_vector,
    shortest_arc,
)
from flightsw.math.vectors import ZERO, Vec3, clipped, dot, mat3, norm, store, vec3
from flightsw.planning.trajectory.cost import input_cost, state_cost
from flightsw.planning.trajectory.dynamics import advanced
from flightsw.planning.trajectory.passes import error_product
from flightsw.planning.trajectory.problem import (
    STEPS,
    FlightPath,
    Problem,
    State,
    Weights,
    state_in,
    store_state,
)
from flightsw.planning.trajectory.workspace import Workspace

LOWER = np.array([300.0, -2, -2, -2, -1.5, -1.5, -1.5, -1, -1.2, 0.6, 0, -0.01])
UPPER = np.array([2000.0, 2, 2, 2, 1.5, 1.5, 1.5, 1, 0.3, 2, 1, 0.01])
UNBIASED = np.array([1000.0, 0, 0, 0, 0, 0, 0, -1, -0.3, 1, 0.5, 0])
_DURATION, _FIRST_DETOUR, _SECOND_DETOUR, _LONG_WAY, _GAIN, _DAMPING, _BY_MOMENTUM, _SPIN = (
    0,
    1,
    4,
    7,
    8,
    9,
    10,
    11,
)


@routine
def fly_particle(
    problem: Problem,
    work: Workspace,
    cruise: FlightPath,
    start: State,
    weights: Weights,
    particle: Array,
    path: FlightPath,
    most_cost: float,
) -> float:
    """Returns the cost, or infinity as soon as that is past the most."""
    state, cost, last_off, gain = start, 0.0, ZERO, 10.0 ** particle[_GAIN]
    for node in range(STEPS + 1):
        store_state(path.states[node], state)
        cost += state_cost(problem, weights, node, state)
        if not cost <= most_cost:
            return math.inf
        if node < STEPS:
            cruising, errors = state_in(cruise.states[node]), work.errors
            last_off = _store_biased_error(
                problem, particle, gain, node, state, cruising, last_off, errors
            )
            turn = conjugate(cruising.q_ib) * state.q_ib
            _store_inputs(
                problem, work.gain[node], cruise.inputs[node], errors, turn, path.inputs[node]
            )
            cost += input_cost(problem, weights, path.inputs[node])
            state = advanced(problem, node, state, path.inputs[node], work.stages)
    return cost


@formula
def _store_biased_error(
    problem: Problem,
    particle: Array,
    gain: float,
    node: int,
    state: State,
    cruising: State,
    last_off: Vec3,
    errors: Array,
) -> Vec3:
    """In the cruise's axes. Returns the unbiased error angle, which may go the long way round."""
    s, free = (
        min(1.0, node * problem.spacing_s / particle[_DURATION]),
        vec3(problem.free_axis_b[node]),
    )
    turn = conjugate(cruising.q_ib) * state.q_ib
    off = rotation_vector(turn if free == ZERO else shortest_arc(free, rotate(turn, free)))
    if s < 1.0 and off != ZERO:
        other = (1.0 - 2.0 * math.pi / norm(off)) * off
        nearer = (
            norm(other - last_off) < norm(off - last_off) if node else particle[_LONG_WAY] > 0.0
        )
        off = other if nearer else off
    detour = (1.0 - s) ** 2 * (
        vec3(particle[_FIRST_DETOUR:]) + 16.0 * s**2 * vec3(particle[_SECOND_DETOUR:])
    )
    momentum = rotate(turn, mat3(problem.craft.inertia_kg_m2) @ state.rate_b_rad_s)
    rate = rotate(turn, state.rate_b_rad_s)
    rate = rate + particle[_BY_MOMENTUM] * (
        mat3(problem.craft.free_inertia_inverse) @ momentum - rate
    )
    store(errors, gain * (off - detour))
    store(
        errors[3:],
        particle[_DAMPING]
        * math.sqrt(gain)
        * (rate - cruising.rate_b_rad_s - particle[_SPIN] * free),
    )
    errors[6], errors[7] = state.wheels.x - cruising.wheels.x, state.wheels.y - cruising.wheels.y
    return off


@formula
def _store_inputs(
    problem: Problem, gains: Array, planned: Array, errors: Array, turn: Quat, inputs: Array
) -> None:
    """The cruise's dipole is turned into the body's axes; a wheel helps as far as it lines up."""
    dipole, load = ZERO, 1.0
    for coil in range(problem.coil_count):
        dipole = dipole + (planned[coil] + error_product(gains[coil], errors)) * vec3(
            problem.coil_b_a_m2[coil]
        )
    for coil in range(problem.coil_count):
        inputs[coil] = dot(vec3(problem.coil_shares[coil]), rotate_back(turn, dipole))
        load = max(load, abs(inputs[coil]) / (0.9 * problem.input_limit[coil]))
    for coil in range(problem.coil_count):
        inputs[coil] /= load
    for each in range(problem.coil_count, problem.coil_count + problem.wheel_count):
        axis, most = (
            vec3(problem.wheel_axis_b[each - problem.coil_count]),
            0.9 * problem.input_limit[each],
        )
        wanted = dot(axis, rotate(turn, axis)) * (
            planned[each] + error_product(gains[each], errors)
        )
        inputs[each] = clipped(wanted, -most, most)
