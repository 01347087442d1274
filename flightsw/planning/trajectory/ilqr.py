"""The local method: making a guess flyable, and then making it cheaper."""

import math

from flightsw.guidance.trajectory import MAX_INPUTS
from flightsw.jit.kernel import formula
from flightsw.jit.memory import copy_record, routine
from flightsw.math.quaternions import conjugate, from_rotation_vector, normalized, rotation_vector
from flightsw.math.vectors import largest, norm, vec3
from flightsw.planning.trajectory.cost import goal_turn
from flightsw.planning.trajectory.passes import backward_pass, close_gaps, forward_pass
from flightsw.planning.trajectory.problem import (
    STEPS,
    FlightPath,
    Problem,
    State,
    Weights,
    state_in,
    store_state,
)
from flightsw.planning.trajectory.workspace import MOST_ITERATIONS, SPARE_SLOT, Candidate, Workspace

_SHARES = (1.0, 0.4, 0.16, 0.064, 0.026)
_DAMPING_FACTORS = (0.4, 1.5, 4.0, 4.0, 4.0)
_SMALL_GAIN = 1e-3
_FEWEST = 3
"""Iterations, whatever they take."""
_GUIDE_S, _GUIDE_RAD_S = 800.0, math.radians(0.7)


@routine
def relax(
    problem: Problem,
    work: Workspace,
    path: FlightPath,
    weights: Weights,
    most_times: int,
    largest_rad: float,
) -> None:
    """Draw a path that cannot be flown toward one that can."""
    for _ in range(most_times):
        backward_pass(problem, work, path, weights, 0.01, True)
        widest_rad = 0.0
        for node in range(STEPS):
            widest_rad = max(widest_rad, largest(vec3(work.shared.linearization.gaps[node])))
        if close_gaps(problem, work, path, largest_rad) == 1.0 and widest_rad < 0.1:
            return


@formula
def pass_effort(problem: Problem) -> float:
    """Of a backward pass and a forward one."""
    return STEPS * (2.0 * problem.step_effort + problem.jacobian_effort)


@formula
def begin(candidate: Candidate, cost: float) -> None:
    candidate.cost, candidate.damping = cost, 0.1
    candidate.small_gains = candidate.iterations = 0


@routine
def make_flyable(problem: Problem, work: Workspace, candidate: Candidate, weights: Weights) -> None:
    """Its path becomes what the model does when the last gains hold it to that path."""
    spare = work.shared.candidates[SPARE_SLOT].path
    copy_record(spare, candidate.path)
    begin(candidate, forward_pass(problem, work, spare, candidate.path, weights, 0.0, math.inf))


@routine
def polish(
    problem: Problem,
    work: Workspace,
    candidate: Candidate,
    weights: Weights,
    iterations: int,
    most_effort: float,
) -> None:
    """It stops early after three small gains in a row, or once the effort is spent."""
    spare = work.shared.candidates[SPARE_SLOT].path
    copy_record(spare, candidate.path)  # for the inputs that are not in use
    for _ in range(iterations):
        is_spent = (
            problem.effort + pass_effort(problem) > most_effort and candidate.iterations >= _FEWEST
        )
        if candidate.small_gains >= 3 or candidate.cost == math.inf or is_spent:
            break
        backward_pass(problem, work, candidate.path, weights, candidate.damping, False)
        before, factor = candidate.cost, 10.0
        for trial in range(len(_SHARES)):
            cost = forward_pass(
                problem, work, candidate.path, spare, weights, _SHARES[trial], before
            )
            if cost < before:
                copy_record(candidate.path, spare)
                candidate.cost, factor = cost, _DAMPING_FACTORS[trial]
                break
        candidate.damping = max(1e-5, factor * candidate.damping)
        small = before - candidate.cost < _SMALL_GAIN * before
        candidate.small_gains = candidate.small_gains + 1 if small else 0
        candidate.iterations = min(candidate.iterations + 1, MOST_ITERATIONS)
        candidate.history[candidate.iterations - 1] = candidate.cost


@routine
def fill_guide(problem: Problem, path: FlightPath, first: int) -> None:
    """From a node on: its rate fades, and its attitude eases onto the goal. No input is used."""
    h = problem.spacing_s
    start = state_in(path.states[first])
    q_ib, left = start.q_ib, 1.0
    for node in range(first + 1, STEPS + 1):
        s, spin = min(1.0, (node - first) * h / _GUIDE_S), vec3(problem.spin_b_rad_s[node])
        coasted = q_ib * from_rotation_vector(
            h * (spin + (1.0 - s) ** 2 * (start.rate_b_rad_s - spin))
        )
        off, before, left = (
            rotation_vector(goal_turn(problem, node, coasted)),
            left,
            (1.0 - s) ** 2 * (1.0 + 2.0 * s),
        )
        share = min(
            1.0 - left / before if before > 0.0 else 1.0, h * _GUIDE_RAD_S / (norm(off) + 1e-12)
        )
        reached = normalized(coasted * from_rotation_vector(-share * off))
        rate = rotation_vector(conjugate(q_ib) * reached) / h
        store_state(path.states[node], State(reached, rate, start.wheels))
        for each in range(MAX_INPUTS):
            path.inputs[node - 1, each] = 0.0
        q_ib = reached
