"""The published minimum-time slew: a quintic quaternion spline, found by the swarm (Makarov 2024).

The attitude is q0 times five turns about fixed axes, each paced by its own quintic. A point of the
search is 4 or 12 shape parameters, which are those quintics' end derivatives, then the duration and
the roll. The end conditions fix the five axes.
"""

import math

import numpy as np

from flightsw.guidance.reference import Knot, evaluate, motion_in, store_motion
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Records
from flightsw.math.motion import Motion, compose
from flightsw.math.quaternions import (
    Quat,
    conjugate,
    from_rotation_vector,
    rotate_back,
    rotation_vector,
)
from flightsw.math.vectors import AXES, ZERO, Mat3, Vec3, cross, solve, store, transpose, vec3
from flightsw.planning.optimize.stop_rules import Agreed
from flightsw.planning.optimize.swarm import Swarm, SwarmOptions, Weights, minimize
from flightsw.planning.papers.slews.problem import (
    Limits,
    Slew,
    load_names,
    rolled,
    rough_time_s,
    store_loads,
)

WEIGHTS = Weights(0.42, 0.37, 1.4)
_SAMPLE_S = 0.1
_FEWEST_INTERVALS, _MOST_INTERVALS = 40, 256
"""With fewer, a slew shorter than a sample would pass on its two ends alone."""
_SLOPE_0, _SLOPE_1, _BEND_0, _BEND_1, _AXIS = 0, 1, 2, 3, 4
"""Columns of the table of turns, which has a row for each."""


def search(
    slew: Slew,
    variables: int,
    particles: int = 100,
    iterations: int = 200,
    weights: Weights = WEIGHTS,
    sample_s: float = _SAMPLE_S,
) -> Swarm:
    """Its cost is the duration, and infinite if no spline that it tried was within the limits."""
    rough_s = max(rough_time_s(slew, 0.0, roll)[0] for roll in (0.0, 2.0, 4.0))
    lower = [*[1e-6] * (variables - 2), 0.01 * rough_s, 0.0]
    upper = [*[1.0] * (variables - 2), 3.0 * rough_s, math.tau]

    def durations_s(population: Array) -> Array:
        return np.where(peak_load(slew, population, sample_s, 1.0) < 1.0, population[:, -2], np.inf)

    stop = Agreed(variables - 2, 1e-4 * rough_s)
    options = SwarmOptions(particles, iterations, weights, None, stop_at_walls=False, stop=stop)
    return minimize(durations_s, lower, upper, options, slew.random)


def peak_load(
    slew: Slew, population: Array, sample_s: float = _SAMPLE_S, enough: float = math.inf
) -> Array:
    """Of each point. Its samples are left off once one reaches `enough`."""
    peaks, loads = np.empty(len(population)), np.empty(len(load_names(slew.limits[0])))
    _peak_loads(
        slew.limits, *_ends(slew), population, sample_s, enough, np.empty((5, 7)), loads, peaks
    )
    return peaks


def knots_of(slew: Slew, point: Array, intervals: int = 64) -> Records[Knot]:
    knots = Knot.zeros(intervals + 1)
    _fill_knots(*_ends(slew), point, np.empty((5, 7)), knots)
    return knots


def _ends(slew: Slew) -> tuple[Records[Knot], Records[Knot], Array]:
    return slew.start_knot(), slew.destination, np.array(slew.free_axis_b)


@kernel
def _peak_loads(
    limits: Records[Limits],
    start: Records[Knot],
    destination: Records[Knot],
    free_axis_b: Array,
    population: Array,
    sample_s: float,
    enough: float,
    turns: Array,
    loads: Array,
    peaks: Array,
) -> None:
    for index in range(len(population)):
        duration_s, peak = population[index, -2], 0.0
        q0 = _solve_turns(start[0], destination, vec3(free_axis_b), population[index], turns)
        intervals = min(max(math.ceil(duration_s / sample_s), _FEWEST_INTERVALS), _MOST_INTERVALS)
        for sample in range(intervals + 1):
            store_loads(limits[0], _motion_at(q0, turns, sample / intervals, duration_s), loads)
            for load in loads:
                peak = max(peak, abs(load)) if math.isfinite(load) else math.inf
            if peak >= enough:
                break
        peaks[index] = peak


@kernel
def _fill_knots(
    start: Records[Knot],
    destination: Records[Knot],
    free_axis_b: Array,
    point: Array,
    turns: Array,
    knots: Records[Knot],
) -> None:
    q0 = _solve_turns(start[0], destination, vec3(free_axis_b), point, turns)
    for index in range(len(knots)):
        s = index / (len(knots) - 1)
        knots[index].time_s = start[0].time_s + s * point[-2]
        store_motion(knots[index], _motion_at(q0, turns, s, point[-2]))


@formula
def _motion_at(q0: Quat, turns: Array, s: float, duration_s: float) -> Motion:
    motion = Motion(q0, ZERO, ZERO)
    for turn in turns:
        a, b, c, d, axis = (
            turn[_SLOPE_0],
            turn[_SLOPE_1],
            turn[_BEND_0],
            turn[_BEND_1],
            vec3(turn[_AXIS:]),
        )
        k3 = 10.0 - 6.0 * a - 4.0 * b - 1.5 * c + 0.5 * d
        k4 = -15.0 + 8.0 * a + 7.0 * b + 1.5 * c - d
        k5 = 6.0 - 3.0 * a - 3.0 * b - 0.5 * c + 0.5 * d
        pace = s * (a + s * (c / 2.0 + s * (k3 + s * (k4 + s * k5))))
        slope = (a + s * (c + s * (3.0 * k3 + s * (4.0 * k4 + 5.0 * s * k5)))) / duration_s
        bend = (c + s * (6.0 * k3 + s * (12.0 * k4 + 20.0 * s * k5))) / duration_s**2
        motion = compose(
            motion, Motion(from_rotation_vector(pace * axis), slope * axis, bend * axis)
        )
    return motion


@formula
def _solve_turns(
    start: Knot, destination: Records[Knot], free_axis_b: Vec3, point: Array, turns: Array
) -> Quat:
    """Fill the table of turns, and return the start attitude. A singular point gives NaN."""
    _fill_shapes(point, turns)
    t = point[-2]
    q0, w0, a0 = motion_in(start)
    q1, w1, a1 = rolled(evaluate(destination, start.time_s + t), point[-1] * free_axis_b)
    whole = conjugate(q0) * q1
    slopes_0, slopes_1, bends_0, bends_1 = (
        turns[:, _SLOPE_0],
        turns[:, _SLOPE_1],
        turns[:, _BEND_0],
        turns[:, _BEND_1],
    )

    start_row, end_row = (slopes_0[0], slopes_0[4]), (slopes_1[0], slopes_1[4])
    f1, f5 = _solve_pair(start_row, t * w0, end_row, whole, Quat(1.0, 0.0, 0.0, 0.0), t * w1)
    g, first, last = rotate_back(whole, f1), from_rotation_vector(f1), from_rotation_vector(f5)
    left_0 = (
        t * t * a0 - bends_0[0] * f1 - bends_0[4] * f5 - start_row[0] * start_row[1] * cross(f1, f5)
    )
    left_1 = t * t * a1 - bends_1[0] * g - bends_1[4] * f5 - end_row[0] * end_row[1] * cross(g, f5)
    start_row, end_row = (bends_0[1], bends_0[3]), (bends_1[1], bends_1[3])
    f2, f4 = _solve_pair(start_row, left_0, end_row, conjugate(first) * whole, last, left_1)
    before, after = first * from_rotation_vector(f2), from_rotation_vector(f4) * last
    f3 = rotation_vector(conjugate(before) * whole * conjugate(after))
    for row, axis in enumerate((f1, f2, f3, f4, f5)):
        store(turns[row, _AXIS:], axis)
    return q0


@formula
def _solve_pair(
    start: tuple[float, float],
    start_sum: Vec3,
    end: tuple[float, float],
    u_turn: Quat,
    v_turn: Quat,
    end_sum: Vec3,
) -> tuple[Vec3, Vec3]:
    """The u and v whose weighted sums are as given: at the end, each turned back by its turn."""
    per_v, u_alone = start[1] / start[0], start_sum / start[0]
    x, y, z = AXES
    columns = Mat3(
        end[1] * rotate_back(v_turn, x) - end[0] * per_v * rotate_back(u_turn, x),
        end[1] * rotate_back(v_turn, y) - end[0] * per_v * rotate_back(u_turn, y),
        end[1] * rotate_back(v_turn, z) - end[0] * per_v * rotate_back(u_turn, z),
    )
    v = solve(transpose(columns), end_sum - end[0] * rotate_back(u_turn, u_alone))
    return u_alone - per_v * v, v


# Where each shape parameter goes in the table of turns, in the published order.
_FEW = np.array([(0, _SLOPE_0), (4, _SLOPE_1), (1, _BEND_0), (3, _BEND_1)])
_MANY = np.array(
    [(row, column) for column in (_SLOPE_0, _SLOPE_1) for row in (0, 4)]
    + [(row, column) for column in (_BEND_0, _BEND_1) for row in (0, 1, 3, 4)]
)


@formula
def _fill_shapes(point: Array, turns: Array) -> None:
    for row in range(5):
        for column in range(_AXIS):
            turns[row, column] = 0.0
    places = _FEW if len(point) == len(_FEW) + 2 else _MANY
    for index in range(len(places)):
        turns[places[index, 0], places[index, 1]] = point[index]
