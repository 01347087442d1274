"""The cost of a path, and its Gauss-Newton expansion at a node."""

import math

from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array
from flightsw.math.quaternions import Quat, quat, shortest, vector_part
from flightsw.math.vectors import ZERO, norm, unit, vec3
from flightsw.planning.trajectory.cones import add_cone_slopes, cones_cost
from flightsw.planning.trajectory.problem import STEPS, Problem, State, Weights, turn_from

_END_S = 200.0
"""The last state costs as much as this long in it."""
_TOO_FAST, _TOO_FULL, _MOMENTUM = 5.0, 10.0, 0.01


@routine
def goal_turn(problem: Problem, node: int, q_ib: Quat) -> Quat:
    return shortest(turn_from(quat(problem.goal_q_ib[node]), q_ib, vec3(problem.free_axis_b[node])))


@routine
def state_cost(problem: Problem, weights: Weights, node: int, state: State) -> float:
    chord = 2.0 * norm(vector_part(goal_turn(problem, node, state.q_ib)))
    pointing = math.sqrt(chord**2 + weights.knee_rad**2) - weights.knee_rad
    pointing += (chord**2 / weights.peak_rad) ** 2 / 4.0
    speed = norm(state.rate_b_rad_s - vec3(problem.spin_b_rad_s[node]))
    cost = (
        problem.goal_weight[node] * problem.urgency[node] * pointing
        + (weights.rate_s * speed) ** 2 / 2.0
    )
    cost += _TOO_FAST * max(0.0, speed / problem.fastest_rad_s - 1.0) ** 2
    cost += cones_cost(problem, node, state)
    for wheel in range(problem.wheel_count):
        fullness = abs(state.wheels[wheel] - problem.wheel_bias[wheel]) / problem.wheel_room[wheel]
        cost += _MOMENTUM * fullness**2 + _TOO_FULL * max(0.0, fullness - 1.0) ** 2
    return float(cost * (problem.spacing_s if node < STEPS else _END_S))


@routine
def input_cost(problem: Problem, weights: Weights, inputs: Array) -> float:
    squares, room = 0.0, 1.0
    for each in range(problem.coil_count + problem.wheel_count):
        squares += inputs[each] ** 2
        room *= max(1e-12, 1.0 - (inputs[each] / problem.input_limit[each]) ** 2)
    return problem.spacing_s * (squares / 2.0 - weights.barrier * math.log(room))


@formula
def input_slopes(
    problem: Problem, weights: Weights, each: int, value: float
) -> tuple[float, float]:
    """The first and second derivative of the input's cost."""
    square = problem.input_limit[each] ** 2
    value = 0.0 if weights.tracks else value
    room = max(1e-9 * square, square - value**2)
    first = value + 2.0 * weights.barrier * value / room
    second = 1.0 + 2.0 * weights.barrier * (square + value**2) / room**2
    return problem.spacing_s * first, problem.spacing_s * second


@formula
def add_state_slopes(
    problem: Problem,
    weights: Weights,
    damping: float,
    node: int,
    state: State,
    gradient: Array,
    hessian: Array,
) -> None:
    """`damping` holds a step of the optimiser near the path that it starts from."""
    span_s, turn = (
        problem.spacing_s if node < STEPS else _END_S,
        goal_turn(problem, node, state.q_ib),
    )
    chord, free = 2.0 * norm(vector_part(turn)), vec3(problem.free_axis_b[node])
    weight = problem.goal_weight[node] * problem.urgency[node]
    stiffness = weight / math.sqrt(chord**2 + weights.knee_rad**2)
    stiffness += weight * (chord / weights.peak_rad) ** 2
    peaked = math.sqrt(8.0 * weight) / weights.peak_rad * vector_part(turn)
    rate = state.rate_b_rad_s - vec3(problem.spin_b_rad_s[node])
    excess, rate_weight = norm(rate) / problem.fastest_rad_s - 1.0, weights.rate_s**2
    rate_slope, steep = rate_weight * rate, ZERO
    if weights.tracks:
        stiffness = max(1.0, problem.goal_weight[node]) / weights.knee_rad
    elif excess > 0.0:
        rate_slope = rate_slope + 2.0 * _TOO_FAST * excess / problem.fastest_rad_s * unit(rate)
        steep = math.sqrt(2.0 * _TOO_FAST) / problem.fastest_rad_s * unit(rate)
    turn_slope = 2.0 * stiffness * turn.w * vector_part(turn)
    for row in range(3):
        gradient[row] += span_s * turn_slope[row]
        gradient[3 + row] += span_s * rate_slope[row]
        hessian[row, row] += span_s * (stiffness + damping)
        hessian[3 + row, 3 + row] += span_s * (rate_weight + 400.0 * damping)
        for column in range(3):
            hessian[row, column] += span_s * (
                peaked[row] * peaked[column] - stiffness * free[row] * free[column]
            )
            hessian[3 + row, 3 + column] += span_s * steep[row] * steep[column]
    if not weights.tracks:
        add_cone_slopes(problem, node, state, span_s, gradient, hessian)
    for wheel in range(problem.wheel_count):
        room = problem.wheel_room[wheel]
        fullness = (state.wheels[wheel] - problem.wheel_bias[wheel]) / room
        over = 0.0 if weights.tracks else max(0.0, abs(fullness) - 1.0)
        gradient[6 + wheel] += (
            span_s * 2.0 * (_MOMENTUM * fullness + _TOO_FULL * math.copysign(over, fullness)) / room
        )
        curvature = 2.0 * (_MOMENTUM + _TOO_FULL * (over > 0.0)) / room**2
        hessian[6 + wheel, 6 + wheel] += span_s * (curvature + 400.0 * damping)
