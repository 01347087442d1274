"""The trajectory planner: its cost in CPU, what its swarm adds, and a published benchmark craft."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import hil
from benchmarks import population
from benchmarks.common import Result
from flightsw.environment.orbit import coast
from flightsw.guidance.goals.goal import Goal
from flightsw.jit.kernel import bind, kernel
from flightsw.jit.memory import clear_record, copy_record
from flightsw.jit.records import Array, Records
from flightsw.math.vectors import vec3
from flightsw.planning.goal_track import start_track
from flightsw.planning.job import Planning
from flightsw.planning.jobs import planning_for, timeline_for
from flightsw.planning.plan import make_plan
from flightsw.planning.trajectory.ilqr import begin, polish
from flightsw.planning.trajectory.particles import LOWER, UNBIASED, UPPER, fly_particle
from flightsw.planning.trajectory.planner import TrajectoryPlanner, start_state
from flightsw.planning.trajectory.posing import planning_weights, pose
from flightsw.planning.trajectory.search import prepare_starts
from flightsw.planning.trajectory.workspace import GUIDE_SLOT, MOST_ITERATIONS, Workspace
from hil.running.first_plan import first_request
from hil.scenario.loading import resolve

_CASES = 24
_MULTI_START_ITERATIONS, _MOST_STARTS = 16, 60
_FIRST_SEED = 7000
# The craft of Generalized_ADCS's planner benchmark, and the shares that its authors report.
_BENCHMARK_CRAFT: dict[str, Any] = {
    "duration_s": 1000,
    "spacecraft": {"mass_kg": 4, "inertia_kg_m2": [0.0314, 0.0341, 0.0100]},
    "environment": {"atmosphere": "none"},
    "magnetorquers": {"max_dipole_a_m2": 0.2},
}
_WHEEL = {
    "axes": [[0, 0, 1]],
    "spin_inertia_kg_m2": 5.7e-6,
    "max_torque_nm": 0.0023,
    "max_momentum_nms": 0.0036,
}
_THEIRS = {
    ("coils", "one axis"): 84,
    ("coils", "full"): 18,
    ("one wheel", "one axis"): 99,
    ("one wheel", "full"): 94,
}


def measure_search() -> Iterator[Result]:
    """First plans of fleet craft, from a random attitude at up to 1.2 deg/s."""
    for kind in ("acquire", "sun", "one-wheel"):
        _compare(kind, _FIRST_SEED - 1)  # loads the kernels
        rows = np.array([_compare(kind, seed) for seed in range(_FIRST_SEED, _FIRST_SEED + _CASES)])
        for name, column in (("the local method", 0), ("multi-start", 1)):
            finite = rows[np.isfinite(rows[:, column]), column]
            mean, error = finite.mean(), finite.std() / math.sqrt(len(finite))
            if len(finite) < len(rows):
                diverged = f"{np.sum(rows[:, column] == -math.inf)}; {len(rows) - len(finite)}"
                yield f"{kind}: only {name} diverged; cases left out", diverged, ""
            yield (
                f"{kind}: the swarm's cost under that of {name}",
                f"{-100 * math.expm1(mean):.1f} +/- {100 * error:.1f} %",
                "",
            )
        yield (
            f"{kind}: CPU of a search; the slowest",
            f"{np.median(rows[:, 2]):.2f}; {rows[:, 2].max():.2f} s",
            "0.3 s",
        )
        yield (
            f"{kind}: CPU of a refresh; the slowest",
            f"{1e3 * np.nanmedian(rows[:, 3]):.1f}; {1e3 * np.nanmax(rows[:, 3]):.1f} ms",
            "15 ms",
        )


def _compare(kind: str, seed: int) -> tuple[float, float, float, float]:
    """Logarithms of the swarm's cost over the others', and the CPU of a search and a refresh."""
    document, random = population.craft(seed, kind), np.random.default_rng(seed)
    del document["sensors"]
    document["initial"]["tumble_deg_s"] = random.uniform(0.0, 1.1)
    document.setdefault("guidance", {})["planner"] = "trajectory"
    request = first_request(resolve(document))
    plan = make_plan(request)
    plannings, planners = planning_for(request, plan.environment_table), TrajectoryPlanner.zeros()
    draws = random.uniform(LOWER, UPPER, (_MOST_STARTS, len(LOWER)))
    draws[0] = UNBIASED
    rival = bind(
        _rival, plannings, planners, Workspace.zeros(), timeline_for(request), then=(draws, 0, 0)
    )
    by_swarm, alone = plan.details["cost"], rival(draws[:1], MOST_ITERATIONS, 0)
    by_multi_start, spent_s, count = math.inf, 0.0, 0
    while spent_s < plan.details["cpu_s"] and count < _MOST_STARTS:  # the most starts in equal time
        count, started_s = count + 1 + count // 4, time.thread_time()
        by_multi_start = rival(draws[:count], _MULTI_START_ITERATIONS, 50)
        spent_s = time.thread_time() - started_s

    assert plan.planned is not None
    later = request._replace(
        number=1,
        start_s=240.0,
        known_at_s=220.0,
        motion=plan.reference.at(220.0),
        previous=plan.reference,
        from_estimate=False,
        memory=plan.planned.memory,
        table=plan.environment_table,
        position_i_m=vec3(
            (
                orbit := coast(
                    request.position_i_m, request.velocity_i_m_s, np.array([0.0, 220.0]), True
                )
            )[0, 1]
        ),
        velocity_i_m_s=vec3(orbit[1, 1]),
    )
    refresh = make_plan(later).details
    return (
        math.log(by_swarm) - math.log(alone),
        math.log(by_swarm) - math.log(by_multi_start),
        plan.details["cpu_s"],
        refresh["cpu_s"] if refresh["refresh"] else math.nan,
    )


@kernel
def _rival(
    plannings: Records[Planning],
    planners: Records[TrajectoryPlanner],
    works: Records[Workspace],
    timeline: Records[Goal],
    particles: Array,
    iterations: int,
    last_iterations: int,
) -> float:
    """The cost from the direct turn and these particles, each polished, and the best some more."""
    planner, work, problem = planners[0], works[0], planners[0].problem
    start_track(planner.track, plannings[0])
    pose(problem, plannings[0], timeline, planner.track, 0.0, plannings[0].job.craft.density_factor)
    start, weights = start_state(problem, plannings[0].job), planning_weights(problem, 1.0)
    best, slots = planner.memory.best, work.shared.candidates
    best.cost = math.inf
    for first in range(0, len(particles), GUIDE_SLOT):  # as many at a time as there are slots
        cruise, count = (
            prepare_starts(problem, work, start, weights),
            min(GUIDE_SLOT, len(particles) - first),
        )
        for slot in range(count):
            clear_record(slots[slot])
            particle, path = particles[first + slot], slots[slot].path
            begin(
                slots[slot],
                fly_particle(problem, work, cruise, start, weights, particle, path, math.inf),
            )
        for slot in range(GUIDE_SLOT + 1):
            if slot < count or (slot == GUIDE_SLOT and first == 0):
                polish(problem, work, slots[slot], weights, iterations, math.inf)
                if slots[slot].cost < best.cost:
                    copy_record(best, slots[slot])
    polish(problem, work, best, weights, last_iterations, math.inf)
    return best.cost


def measure_published_craft() -> Iterator[Result]:
    for (actuators, goal), theirs in _THEIRS.items():
        errors_deg = np.array(
            [
                _error_at_1000_s(actuators, goal, seed)
                for seed in range(_FIRST_SEED, _FIRST_SEED + 100)
            ]
        )
        yield (
            f"{actuators}, {goal}: within 5 deg at 1000 s, of 100",
            f"{np.sum(errors_deg < 5)} %",
            f"its authors: {theirs} %",
        )


def _error_at_1000_s(actuators: str, goal: str, seed: int) -> float:
    random = np.random.default_rng(seed)
    orbit = {
        "altitude_km": 7000 - 6378.137,
        "inclination_deg": math.degrees(math.acos(random.uniform(-1, 1))),
    }
    orbit |= {"raan_deg": random.uniform(0, 360), "arg_latitude_deg": random.uniform(0, 360)}
    aim = {"goal": "inertial"} if goal == "full" else {"goal": "direction", "direction": [0, 0, 1]}
    document = _BENCHMARK_CRAFT | {
        "seed": seed,
        "orbit": orbit,
        "initial": {
            "frame": "inertial",
            "random_attitude": True,
            "tumble_deg_s": random.uniform(0.1, 1.0),
        },
        "guidance": aim,
    }
    return float(
        hil.run(
            hil.load_scenario(document | ({"wheels": _WHEEL} if actuators == "one wheel" else {}))
        ).arrays()["error_deg"][-1]
    )
