"""Which cases each kind of analysis flies."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from flightsw.jit.records import Array
from flightsw.math.randomness import generator
from flightsw.planning.optimize.swarm import SwarmOptions, minimize
from hil.analysis.cases import Job, fly_job
from hil.analysis.folder import MOST_RUNS
from hil.analysis.own_code import OwnCode
from hil.analysis.space import MOST_CORNERS, Space
from hil.analysis.store import Store
from hil.analysis.workers import Workers, job_size
from hil.errors import InputError

_PARTICLES = 24
_SWARM_RUNS = 10 * _PARTICLES
_CORNERS_BEFORE_SWARM = 128


def dkw_runs(accuracy: float, confidence: float) -> int:
    """The runs that keep the empirical distribution this close to the true one (Massart 1990)."""
    return math.ceil(math.log(2 / (1 - confidence)) / (2 * accuracy**2))


def total_runs(
    kind: str, space: Space, runs: int | None, accuracy: float, confidence: float
) -> int:
    if kind == "corners":
        if runs is not None:
            raise InputError("--runs goes with montecarlo or worst; corners flies them all")
        if space.corner_count > MOST_CORNERS:
            raise InputError(
                f"dispersions: they have {space.corner_count:,} corners, and the limit is "
                f"{MOST_CORNERS:,}; use `hil analyze montecarlo`"
            )
        return space.corner_count
    if kind == "worst":
        particles = min(_PARTICLES, runs or _PARTICLES)
        runs = corners_first(space) + (runs or _SWARM_RUNS) // particles * particles
    runs = runs or dkw_runs(accuracy, confidence)
    if runs > MOST_RUNS:
        raise InputError(f"that takes {runs:,} runs, and the limit is {MOST_RUNS:,}")
    return runs


def corners_first(space: Space) -> int:
    return min(space.corner_count, _CORNERS_BEFORE_SWARM)


@dataclass
class Campaign:
    space: Space
    steps: int
    store: Store
    workers: Workers
    on_progress: Callable[[int, int], None]
    code: OwnCode = field(default_factory=OwnCode)

    def fly(self) -> None:
        kind, runs = self.store.options["kind"], self.store.options["runs"]
        if kind == "worst":
            self._search([*self.store.manifest.get("extended_from", []), runs])
        else:
            self._fly(range(runs), self.space.corner if kind == "corners" else self.space.draw)

    def _fly(self, cases: range, values_of: Callable[[int], Array]) -> None:
        """All of these that are not in the store yet."""
        store = self.store
        asked = store.options["probability"], store.settled, store.more_figures, self.code
        jobs = (
            Job(self.space, part.start, np.array([values_of(case) for case in part]), *asked)
            for part in store.missing(cases, job_size(len(cases), self.steps))
        )
        for result in self.workers.run(fly_job, jobs):
            store.add(result)
            self.on_progress(int(store.done.sum()), len(store.done))

    def _search(self, ends: list[int]) -> None:
        """Corners, then a swarm for each extension. Resumed, it takes the same path again."""
        space, corners = self.space, corners_first(self.space)
        random = generator(space.document["seed"], "worst case")
        if corners == space.corner_count:
            self._fly(range(corners), space.corner)
        else:
            chosen = np.where(
                random.random((corners, len(space.lower))) < 0.5, space.lower, space.upper
            )
            self._fly(range(corners), chosen.__getitem__)
        for start, end in itertools.pairwise([corners, *ends]):
            self._swarm(start, end, random)

    def _swarm(self, flown: int, end: int, random: np.random.Generator) -> None:
        """It starts from the worst cases so far."""
        particles = min(_PARTICLES, end - flown)
        worst = np.argsort(-self.store.badness(self.store.settled)[:flown], kind="stable")[
            : -(-particles // 3)
        ]
        options = SwarmOptions(particles, -(-(end - flown) // particles))

        def cost(population: Array) -> Array:
            nonlocal flown
            cases = range(flown, min(end, flown + len(population)))
            self._fly(cases, lambda case: population[case - cases.start])
            flown = cases.stop
            # The last population of an extension may be flown only in part.
            return -np.resize(
                self.store.badness(self.store.settled)[cases.start : cases.stop], len(population)
            )

        minimize(
            cost, self.space.lower, self.space.upper, options, random, self.store.values[worst]
        )
