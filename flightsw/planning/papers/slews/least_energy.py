"""The least-energy slew in a fixed time: a swarm, then Pontryagin's conditions (Pichuzhkina 2017).

It minimises half the integral of the squared torque on the body, and ends at rest. Everything here
is scaled, so that the duration and the mean moment of inertia are 1.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from flightsw.guidance.reference import Knot
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Record, Records, columns, shaped
from flightsw.math.quaternions import Quat, from_rotation_vector, pure, quat, rotate, rotate_back
from flightsw.math.vectors import ZERO, Vec3, cross, mat3, store, vec3
from flightsw.planning.optimize.least_squares import refine
from flightsw.planning.optimize.stop_rules import Stalled
from flightsw.planning.optimize.swarm import SwarmOptions, Weights, minimize
from flightsw.planning.papers.slews.problem import Slew, Solution

TorqueShape = Literal["linear", "quadratic", "hermite"]
_SWARM = SwarmOptions(
    30,
    300,
    Weights(0.9, 1.49445, 0.49445),
    Weights(0.4, 0.49445, 1.49445),
    ring_radius=3,
    stop=Stalled(),
)
_SWARM_STEPS, _SEGMENTS, _STEPS_PER_SEGMENT, _HERMITE_SPANS = 10, 5, 20, 3
_END_TOLERANCE = 1e-4
# A state is the attitude, the rate, then the costates of rate and attitude in body axes.
_RATE, _RATE_COSTATE, _ATTITUDE_COSTATE, _STATE = 4, 7, 10, 13


class Gravity(NamedTuple):
    orbit_rate_rad_s: float = 0.0
    """Sets the strength of the gradient."""
    vertical_i: Vec3 = ZERO
    turning_i_rad_s: Vec3 = ZERO


class _Plant(Record):
    inertia: Array = shaped(3, 3)
    inverse: Array = shaped(3, 3)
    gradient: float
    vertical_i: Array = shaped(3)
    turning_i: Array = shaped(3)


def least_energy(
    slew: Slew, duration_s: float, shape: TorqueShape, gravity: Gravity
) -> Solution | None:
    """The cheaper of the two ways round, whatever the limits; None if neither converges."""
    inertia, plant = slew.limits[0].inertia_kg_m2, _Plant.zeros()
    mean_inertia = np.trace(inertia) / 3
    plant[0].inertia, plant[0].inverse = (
        inertia / mean_inertia,
        np.linalg.inv(inertia / mean_inertia),
    )
    plant[0].gradient = 3 * (gravity.orbit_rate_rad_s * duration_s) ** 2
    plant[0].vertical_i[:], plant[0].turning_i[:] = (
        gravity.vertical_i,
        duration_s * gravity.turning_i_rad_s,
    )
    start = np.array([*slew.start.attitude, *(duration_s * slew.start.rate_rad_s), *[0.0] * 6])
    end, unit = np.array(slew.arrival(duration_s, 0.0).attitude), mean_inertia**2 / duration_s**3

    solutions = []
    for way in (end, -end):
        guess, swarm_costs = _swarm(plant, start, way, shape, slew.random)
        if (path := _shoot(plant, start, way, guess)) is not None:
            knots = Knot.zeros(len(path))
            every = columns(knots)
            every.time_s = slew.start_s + np.linspace(0.0, duration_s, len(path))
            every.attitude = path[:, :_RATE] / np.linalg.norm(path[:, :_RATE], axis=1)[:, None]
            every.rate_rad_s = path[:, _RATE:_RATE_COSTATE] / duration_s
            every.acceleration_rad_s2 = path[:, _STATE:] / duration_s**2
            torques = path[:, _RATE_COSTATE:_ATTITUDE_COSTATE] @ plant[0].inverse
            energy = unit * float(_simpson(len(path)) @ np.square(torques).sum(axis=1)) / 2
            solutions.append(
                Solution(knots, energy, 0.0, tuple(unit * c for c in swarm_costs), (energy,))
            )
    return min(solutions, key=lambda solution: solution.cost, default=None)


def _simpson(samples: int) -> Array:
    weights = np.where(np.arange(samples) % 2, 4.0, 2.0)
    weights[[0, -1]] = 1.0
    return weights / (3 * (samples - 1))


def torques_of(shape: TorqueShape, population: Array, s: Array) -> Array:
    """Indexed [point, sample, axis]. A Hermite point ends in its tension."""
    if shape != "hermite":
        linear, quadratic = [1 - s, s], [(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)]
        functions = np.transpose(linear if shape == "linear" else quadratic)
        return np.asarray(functions @ population.reshape(len(population), -1, 3))
    span = np.minimum((_HERMITE_SPANS * s).astype(int), _HERMITE_SPANS - 1)
    x, nodes = (
        (_HERMITE_SPANS * s - span)[:, None],
        population[:, :-1].reshape(len(population), -1, 3),
    )
    slopes = (1 - population[:, -1, None, None]) * (nodes[:, 2:] - nodes[:, :-2]) / 2
    rise = x * x * (3 - 2 * x)
    values = (1 - rise) * nodes[:, span + 1] + rise * nodes[:, span + 2]
    return np.asarray(values + x * (1 - x) * ((1 - x) * slopes[:, span] - x * slopes[:, span + 1]))


def _swarm(
    plant: Records[_Plant],
    start: Array,
    end: Array,
    shape: TorqueShape,
    random: np.random.Generator,
) -> tuple[Array, list[float]]:
    """The states at the start of each segment, with the costate that gives the swarm's torque."""
    angle = (
        2 * math.acos(np.clip(start[:_RATE] @ end, -1, 1))
        + float(np.linalg.norm(start[_RATE:]))
        + 1e-6
    )
    s, penalty = np.linspace(0, 1, 2 * _SWARM_STEPS + 1), 5.5 * 6 * angle

    def flown(population: Array) -> tuple[Array, Array]:
        torques = np.ascontiguousarray(torques_of(shape, population, s))
        states = np.empty((len(population), _SWARM_STEPS + 1, _RATE_COSTATE))
        _fly_torques(plant, start, torques, states)
        return torques, states

    def fitness(population: Array) -> Array:
        torques, states = flown(population)
        off = np.linalg.norm(states[:, -1, :_RATE] - end, axis=1)
        spin = np.linalg.norm(states[:, -1, _RATE:], axis=1) / 4
        misses = np.maximum(np.array([off, spin]) - _END_TOLERANCE, 0).sum(axis=0)
        return np.asarray(np.square(torques).sum(axis=2) @ _simpson(len(s)) / 2 + penalty * misses)

    nodes = {"linear": 2, "quadratic": 3, "hermite": _HERMITE_SPANS + 3}[shape]
    most = np.full(3 * nodes, 8 * angle * np.linalg.eigvalsh(plant[0].inertia)[-1])
    lower, upper = (
        (np.append(-most, 0), np.append(most, 1)) if shape == "hermite" else (-most, most)
    )
    swarm = minimize(fitness, lower, upper, _SWARM, random)
    torques, states = flown(swarm.best[None])
    stride, guess = _SWARM_STEPS // _SEGMENTS, np.zeros((_SEGMENTS, _STATE))
    guess[:, :_RATE_COSTATE] = states[0, :-1:stride]
    guess[:, _RATE_COSTATE:_ATTITUDE_COSTATE] = torques[0, : -1 : 2 * stride] @ plant[0].inertia
    return guess, swarm.history


def _shoot(plant: Records[_Plant], start: Array, end: Array, guess: Array) -> Array | None:
    """Multiple shooting. Each row of the result is a state, then the acceleration."""

    def flown(unknowns: Array) -> tuple[Array, Array]:
        nodes = np.hstack([np.tile(start[:_RATE_COSTATE], (len(unknowns), 1)), unknowns]).reshape(
            -1, _SEGMENTS, _STATE
        )
        paths = np.empty((len(nodes), _SEGMENTS, _STEPS_PER_SEGMENT + 1, _STATE + 3))
        _fly_extremals(plant, nodes, paths)
        gaps = (paths[:, :-1, -1, :_STATE] - nodes[:, 1:]).reshape(len(nodes), -1)
        return np.hstack(
            [gaps, paths[:, -1, -1, :_RATE_COSTATE] - np.append(end, [0, 0, 0])]
        ), paths

    def jacobian(point: Array) -> Array:
        misses, _ = flown(point + 1e-7 * np.vstack([0 * point, np.eye(len(point))]))
        return np.asarray((misses[1:] - misses[0]).T / 1e-7)

    best, _ = refine(
        lambda point: flown(point[None])[0][0], jacobian, guess.ravel()[_RATE_COSTATE:], 40
    )
    misses, paths = flown(best[None])
    if not np.abs(misses).max() < 1e-6:
        return None
    return np.vstack([paths[0, :, :-1].reshape(-1, _STATE + 3), paths[0, -1, -1]])


class _State(NamedTuple):
    q: Quat
    rate: Vec3
    rate_costate: Vec3
    attitude_costate: Vec3


@formula
def _slope(plant: _Plant, state: _State, s: float, given_torque: Vec3, steered: bool) -> _State:
    """`steered`: the torque is the one that the costate asks for."""
    inertia, (q, rate, rate_costate, attitude_costate) = mat3(plant.inertia), state
    torque = mat3(plant.inverse) @ rate_costate if steered else given_torque
    up = ZERO
    if plant.gradient > 0.0:
        up = rotate_back(
            q, rotate(from_rotation_vector(s * vec3(plant.turning_i)), vec3(plant.vertical_i))
        )
    pull = plant.gradient * (cross(inertia @ up, torque) + inertia @ cross(torque, up))
    return _State(
        q * pure(0.5 * rate),
        mat3(plant.inverse)
        @ (torque - cross(rate, inertia @ rate) + plant.gradient * cross(up, inertia @ up)),
        cross(inertia @ rate, torque) + inertia @ cross(torque, rate) - attitude_costate,
        cross(attitude_costate, rate) - cross(pull, up),
    )


@formula
def _moved(state: _State, slope: _State, span: float) -> _State:
    return _State(
        state.q + span * slope.q,
        state.rate + span * slope.rate,
        state.rate_costate + span * slope.rate_costate,
        state.attitude_costate + span * slope.attitude_costate,
    )


@formula
def _step(
    plant: _Plant,
    state: _State,
    s: float,
    h: float,
    torques: tuple[Vec3, Vec3, Vec3],
    steered: bool,
) -> _State:
    """Runge-Kutta, with the torques at the start, the middle and the end."""
    total, trial = state, state
    for half_steps, weight, onward in ((0, 1.0, 0.5), (1, 2.0, 0.5), (1, 2.0, 1.0), (2, 1.0, 0.0)):
        slope = _slope(plant, trial, s + half_steps * h / 2.0, torques[half_steps], steered)
        total, trial = _moved(total, slope, weight * h / 6.0), _moved(state, slope, onward * h)
    return total


@formula
def _state_in(values: Array) -> _State:
    return _State(
        quat(values),
        vec3(values[_RATE:]),
        vec3(values[_RATE_COSTATE:]),
        vec3(values[_ATTITUDE_COSTATE:]),
    )


@kernel
def _fly_torques(plant: Records[_Plant], start: Array, torques: Array, states: Array) -> None:
    h = 1.0 / _SWARM_STEPS
    for point in range(len(torques)):
        state, each = _state_in(start), torques[point]
        for step in range(_SWARM_STEPS + 1):
            store(states[point, step], state.q)
            store(states[point, step, _RATE:], state.rate)
            if step < _SWARM_STEPS:
                three = vec3(each[2 * step]), vec3(each[2 * step + 1]), vec3(each[2 * step + 2])
                state = _step(plant[0], state, step * h, h, three, False)


@kernel
def _fly_extremals(plant: Records[_Plant], nodes: Array, paths: Array) -> None:
    h = 1.0 / (_SEGMENTS * _STEPS_PER_SEGMENT)
    for point in range(len(nodes)):
        for segment in range(_SEGMENTS):
            state = _state_in(nodes[point, segment])
            for step in range(_STEPS_PER_SEGMENT + 1):
                row, s = paths[point, segment, step], (segment * _STEPS_PER_SEGMENT + step) * h
                store(row, state.q)
                store(row[_RATE:], state.rate)
                store(row[_RATE_COSTATE:], state.rate_costate)
                store(row[_ATTITUDE_COSTATE:], state.attitude_costate)
                store(row[_STATE:], _slope(plant[0], state, s, ZERO, True).rate)
                state = _step(plant[0], state, s, h, (ZERO, ZERO, ZERO), True)
