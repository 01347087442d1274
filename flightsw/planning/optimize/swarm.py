"""The particle swarm. Every published variant that this project uses is a choice of its options."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flightsw.jit.records import Array
from flightsw.planning.optimize.moves import move_particles, remember_bests

Cost = Callable[[Array], Array]
"""Scores a population, one point a row. Infinity or NaN marks a point as infeasible."""


class Weights(NamedTuple):
    inertia: float
    own: float
    social: float


@dataclass
class Swarm:
    """The state of a search, as stop rules see it and as the search returns it."""

    lower: Array
    upper: Array
    positions: Array
    steps: Array
    own_best: Array
    own_best_cost: Array
    first_spread: float = 0.0
    history: list[float] = field(default_factory=list)
    """The best cost after each iteration."""

    @property
    def best(self) -> Array:
        return np.array(self.own_best[self.own_best_cost.argmin()])

    @property
    def cost(self) -> float:
        return float(self.own_best_cost.min())

    @property
    def evaluations(self) -> int:
        return len(self.history) * len(self.positions)

    @property
    def spread(self) -> float:
        """The largest distance from a particle to the best point, with the box as a unit cube."""
        width = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        return float(np.linalg.norm((self.positions - self.best) / width, axis=1).max())


@dataclass(frozen=True)
class SwarmOptions:
    particles: int = 40
    iterations: int = 300
    """Populations scored, at most."""
    weights: Weights = Weights(0.9, 2.05, 0.75)  # noqa: RUF009
    final_weights: Weights | None = Weights(0.4, 0.75, 2.05)  # noqa: RUF009
    """Reached linearly by the last iteration. None keeps the weights constant."""
    ring_radius: int | None = None
    """Particles follow the best within this many places on a ring. None: the best of all."""
    widen_every: int | None = None
    """Iterations after which the ring's radius grows by one."""
    stop_at_walls: bool = True
    """Whether a particle that is put back on a wall also loses its step across it."""
    stop: Callable[[Swarm], bool] | None = None
    scout_share: float = 0.2
    """Of the particles: these try points near the best. None do under a stop rule."""


def minimize(
    cost: Cost,
    lower: ArrayLike,
    upper: ArrayLike,
    options: SwarmOptions,
    random: np.random.Generator,
    starts: ArrayLike | None = None,
) -> Swarm:
    """Search a box. `starts` are points, one a row, to put among the first particles."""
    swarm = _first_swarm(lower, upper, options.particles, random, starts)
    for iteration in range(options.iterations):
        if iteration > 0 and swarm.cost == np.inf:
            swarm.positions = random.uniform(swarm.lower, swarm.upper, swarm.positions.shape)
        elif iteration > 0:
            swarm.positions = swarm.positions.copy()  # a cost may keep those that it was given
            _move(swarm, options, iteration, random)
        _remember(swarm, cost(swarm.positions))
        if iteration == 0:
            swarm.first_spread = swarm.spread
        if options.stop is not None and swarm.cost < np.inf and options.stop(swarm):
            break
    return swarm


def _first_swarm(
    lower: ArrayLike,
    upper: ArrayLike,
    particles: int,
    random: np.random.Generator,
    starts: ArrayLike | None,
) -> Swarm:
    low, high = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    if low.ndim != 1 or low.shape != high.shape or not np.all(low <= high):
        raise ValueError("the bounds must be two equally long lists, with lower <= upper")
    positions = random.uniform(low, high, (particles, len(low)))
    if starts is not None:
        given = np.clip(np.atleast_2d(np.asarray(starts, dtype=float)), low, high)[:particles]
        positions[: len(given)] = given
    unscored = np.full(particles, np.inf)
    return Swarm(low, high, positions, np.zeros_like(positions), positions.copy(), unscored)


def _remember(swarm: Swarm, costs: Array) -> None:
    remember_bests(swarm.positions, np.array(costs, float), swarm.own_best, swarm.own_best_cost)
    swarm.history.append(swarm.cost)


def _move(swarm: Swarm, options: SwarmOptions, iteration: int, random: np.random.Generator) -> None:
    progress, count = iteration / (options.iterations - 1), len(swarm.positions)
    inertia, own, social = (
        first + progress * (last - first)
        for first, last in zip(
            options.weights, options.final_weights or options.weights, strict=True
        )
    )
    growth = iteration // options.widen_every if options.widen_every else 0
    radius = count if options.ring_radius is None else options.ring_radius + growth
    move_particles(
        swarm.positions,
        swarm.steps,
        swarm.own_best,
        swarm.own_best_cost,
        np.array([swarm.lower, swarm.upper]),
        random.random((2, *swarm.positions.shape)),
        (inertia, own, social),
        radius,
        options.stop_at_walls,
    )
    if not options.stop and (scouts := int(options.scout_share * count / 2)):
        swarm.positions[: 2 * scouts] = _scouted(swarm, scouts, random)


def _scouted(swarm: Swarm, count: int, random: np.random.Generator) -> Array:
    """Twice `count` points near the best.

    Some have one coordinate drawn anew, to leave a local minimum. The others are moved by the
    difference of two particles' bests, which tends to lie along a valley.
    """
    draws, points = random.random((4, count)), np.tile(swarm.best, (2 * count, 1))
    axes = (len(swarm.lower) * draws[0]).astype(int)
    points[np.arange(count), axes] = (
        swarm.lower[axes] + draws[1] * (swarm.upper - swarm.lower)[axes]
    )
    one, other = swarm.own_best[(len(swarm.own_best) * draws[2:]).astype(int)]
    points[count:] += one - other
    return np.asarray(np.minimum(np.maximum(points, swarm.lower), swarm.upper))
