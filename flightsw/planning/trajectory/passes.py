"""The passes of iterative LQR (Li and Todorov 2004), in error coordinates."""

import math

from flightsw.guidance.trajectory import MAX_ERRORS
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array
from flightsw.math.vectors import ZERO, Vec3, clipped, dot, norm, store, vec3
from flightsw.planning.trajectory.cost import add_state_slopes, input_cost, input_slopes, state_cost
from flightsw.planning.trajectory.dynamics import advanced, store_jacobian
from flightsw.planning.trajectory.problem import (
    STEPS,
    FlightPath,
    Problem,
    Weights,
    displaced,
    state_in,
    store_difference,
    store_state,
)
from flightsw.planning.trajectory.workspace import WIDTH, Workspace


@formula
def error_product(a: Array, b: Array) -> float:
    """Of two rows of errors, summed in pairs so that the products can overlap."""
    return float(
        (a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3])
        + (a[4] * b[4] + a[5] * b[5] + a[6] * b[6] + a[7] * b[7])
    )


@routine
def backward_pass(
    problem: Problem,
    work: Workspace,
    path: FlightPath,
    weights: Weights,
    damping: float,
    relaxes: bool,
) -> None:
    """The Riccati recursion, with the gaps included. Inputs are eliminated one by one.

    It keeps the Jacobians if the path is to be relaxed, and the matrices if it is to be tracked.
    """
    errors, g, h = 6 + problem.wheel_count, work.gradient, work.hessian
    width = errors + problem.coil_count + problem.wheel_count
    for row in range(WIDTH):
        g[row] = work.slope[row % MAX_ERRORS] = 0.0
        for column in range(WIDTH):
            h[row, column] = work.riccati[row % MAX_ERRORS, column % MAX_ERRORS] = 0.0
    for node in range(STEPS, -1, -1):
        state = state_in(path.states[node])
        if node < STEPS:
            reached = advanced(problem, node, state, path.inputs[node], work.stages)
            store_difference(work.gap, reached, state_in(path.states[node + 1]))
            store_jacobian(problem, node, path.inputs[node], work)
            if relaxes:
                _keep_linearization(work, node, width)
            _expand_cost_to_go(work, errors, width)
        add_state_slopes(problem, weights, damping, node, state, g, h)
        if node < STEPS:
            for row in range(errors, width):
                first, second = input_slopes(
                    problem, weights, row - errors, path.inputs[node, row - errors]
                )
                g[row], h[row, row] = g[row] + first, h[row, row] + second
            _eliminate_inputs(work, node, errors, width)
        entry = 0
        for row in range(errors):
            work.slope[row] = g[row]
            for column in range(row + 1):
                work.riccati[row, column] = work.riccati[column, row] = h[row, column]
                if weights.tracks:
                    work.shared.result.schedule.riccati[node, entry] = h[row, column]
                entry += 1


@formula
def _keep_linearization(work: Workspace, node: int, width: int) -> None:
    kept = work.shared.linearization
    for row in range(MAX_ERRORS):
        kept.gaps[node, row] = work.gap[row]
    for row in range(width):
        for column in range(6):
            kept.jacobians[node, row, column] = work.jacobian[row, column]


@routine
def _expand_cost_to_go(work: Workspace, errors: int, width: int) -> None:
    """Fills the gradient, and the Hessian's lower triangle."""
    riccati, jacobian = work.riccati, work.jacobian
    for row in range(errors):
        work.slope[row] += error_product(riccati[row], work.gap)
    for row in range(width):
        work.gradient[row] = error_product(jacobian[row], work.slope)
        turn = rate = ZERO
        first = second = 0.0
        for each in range(errors):
            share, line = jacobian[row, each], riccati[each]
            turn, rate = turn + share * vec3(line), rate + share * vec3(line[3:])
            first, second = first + share * line[6], second + share * line[7]
        for column in range(row + 1):
            line = jacobian[column]
            total = dot(turn, vec3(line)) + dot(rate, vec3(line[3:]))
            work.hessian[row, column] = total + first * line[6] + second * line[7]


@routine
def _eliminate_inputs(work: Workspace, node: int, errors: int, width: int) -> None:
    g, h, gain = work.gradient, work.hessian, work.gain[node]
    for pivot in range(width - 1, errors - 1, -1):
        inverse, line = 1.0 / h[pivot, pivot], h[pivot]
        turn, rate, first, second = vec3(line), vec3(line[3:]), line[6], line[7]
        for row in range(pivot):
            factor, target = line[row] * inverse, h[row]
            g[row] -= factor * g[pivot]
            # Whole rows are quicker than the triangle's, and what lies above it is never read.
            store(target, vec3(target) - factor * turn)
            store(target[3:], vec3(target[3:]) - factor * rate)
            if row >= 6:
                target[6], target[7] = target[6] - factor * first, target[7] - factor * second
                for column in range(MAX_ERRORS, row + 1):
                    target[column] -= factor * line[column]
    for pivot in range(errors, width):
        line, own = h[pivot], gain[pivot - errors]
        turn, rate = vec3(line), vec3(line[3:])
        rest = Vec3(line[6] if errors > 6 else 0.0, line[7] if errors > 7 else 0.0, g[pivot])
        for earlier in range(errors, pivot):
            factor, other = line[earlier], gain[earlier - errors]
            turn, rate = turn + factor * vec3(other), rate + factor * vec3(other[3:])
            rest = rest + factor * vec3(other[6:])
        store(own, turn / -line[pivot])
        store(own[3:], rate / -line[pivot])
        store(own[6:], rest / -line[pivot])


@formula
def _toward_limit(value: float, change: float, limit: float, most: float) -> float:
    """The change, cut to a share of the way to the limit."""
    return clipped(change, most * (-limit - value), most * (limit - value))


@routine
def forward_pass(
    problem: Problem,
    work: Workspace,
    path: FlightPath,
    result: FlightPath,
    weights: Weights,
    share: float,
    most_cost: float,
) -> float:
    """Fly the model under the gains and a share of their step.

    Returns the cost, or infinity as soon as that is past the most.
    """
    state, cost, errors = state_in(path.states[0]), 0.0, work.errors
    for node in range(STEPS + 1):
        store_state(result.states[node], state)
        cost += state_cost(problem, weights, node, state)
        if not cost <= most_cost:
            return math.inf
        if node < STEPS:
            store_difference(errors, state, state_in(path.states[node]))
            for each in range(problem.coil_count + problem.wheel_count):
                gain, value = work.gain[node, each], path.inputs[node, each]
                change = share * gain[MAX_ERRORS] + error_product(gain, errors)
                result.inputs[node, each] = value + _toward_limit(
                    value, change, problem.input_limit[each], 0.9
                )
            cost += input_cost(problem, weights, result.inputs[node])
            state = advanced(problem, node, state, result.inputs[node], work.stages)
    return cost


@formula
def close_gaps(problem: Problem, work: Workspace, path: FlightPath, largest_rad: float) -> float:
    """Move the path by the linear model, no attitude further than given. Returns the share.

    The first sweep finds that share, and the second moves.
    """
    errors, inputs, share = 6 + problem.wheel_count, problem.coil_count + problem.wheel_count, 1.0
    now, changes, kept = work.errors, work.changes, work.shared.linearization
    for sweep in range(2):
        for row in range(MAX_ERRORS):
            now[row] = 0.0
        for node in range(STEPS):
            for row in range(errors):
                changes[row] = now[row]
            for each in range(inputs):
                gain = work.gain[node, each]
                changes[errors + each] = gain[MAX_ERRORS] + error_product(gain, now)
            turn, rate = vec3(kept.gaps[node]), vec3(kept.gaps[node, 3:])
            for row in range(errors + inputs):
                line = kept.jacobians[node, row]
                turn, rate = turn + changes[row] * vec3(line), rate + changes[row] * vec3(line[3:])
            store(now, turn)
            store(now[3:], rate)
            for slot in range(problem.wheel_count):
                speeding = problem.wheel_acceleration * changes[errors + problem.coil_count + slot]
                now[6 + slot] += kept.gaps[node, 6 + slot] + problem.spacing_s * speeding
            if sweep == 0:
                share = min(share, largest_rad / norm(turn))
                continue
            store_state(
                path.states[node + 1], displaced(state_in(path.states[node + 1]), now, share)
            )
            for each in range(inputs):
                path.inputs[node, each] += _toward_limit(
                    path.inputs[node, each],
                    share * changes[errors + each],
                    problem.input_limit[each],
                    0.7,
                )
    return share
