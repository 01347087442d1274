"""Planning slews, beside a direct transcription in CasADi and IPOPT; and planning whole orbits."""

import contextlib
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Result, hil
from flightsw.guidance.reference import Knot
from flightsw.jit.records import Records
from flightsw.math.motion import Motion
from flightsw.math.quaternions import quat
from flightsw.math.vectors import AXES, ZERO
from flightsw.planning.checks import PlanError
from flightsw.planning.papers.slews import quintic
from flightsw.planning.papers.slews.problem import Slew, rough_time_s
from flightsw.planning.papers.slews.solve import _bang_bang_families, _shaped, fastest
from hil.studies.slew_examples import bare_slew, makarov

_CASES, _INTERVALS, _STARTS = 10, 40, 3
_SPARE_WHEELS = [
    [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]],
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]],
    *(
        [[np.cos(a), np.sin(a), 0.7] for a in 2 * np.pi * np.arange(count) / count]
        for count in (5, 6, 8)
    ),
]


def measure() -> Iterator[Result]:
    fastest(makarov())
    yield (
        "Makarov's slew",
        f"{statistics.median(_ours(makarov(seed))[1] for seed in range(5)):.2f} s CPU",
        "0.5 s",
    )
    yield from _beside_ipopt("three wheels", [AXES])
    yield from _beside_ipopt("four to eight", _SPARE_WHEELS)
    yield from _beside_no_swarm("random slews", list(_random_slews([AXES, *_SPARE_WHEELS])))
    yield from _beside_no_swarm("Makarov's, roll free", [makarov(seed) for seed in range(_CASES)])
    for count in (50, 500):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "targets.csv")).write_text(_targets_along_the_track(count))
            plan = hil("plan", "imaging-pass", "--set", f"guidance.targets_file={path}").output
        measured = f"{plan['cpu_s']:.1f} s CPU, {len(plan['slews'])} slews"
        yield f"an orbit from {count} targets", measured, "20 s" if count == 50 else ""


def _beside_ipopt(name: str, wheel_sets: list[Any]) -> Iterator[Result]:
    pairs = np.array([(*_ours(slew), *_ipopt(slew)) for slew in _random_slews(wheel_sets)])
    ours_s, theirs_s = np.median(pairs[:, [1, 3]], axis=0)
    yield (
        f"random slews, {name}: ours; IPOPT from one start",
        f"{ours_s:.2f}; {theirs_s:.2f} s CPU",
        "less than IPOPT",
    )
    yield "the slowest of ours to plan", f"{pairs[:, 1].max():.2f} s CPU", "0.5 s"
    yield (
        "our longest duration over IPOPT's best",
        f"{(pairs[:, 0] / pairs[:, 2]).max():.3f}",
        "1.03",
    )


def _beside_no_swarm(name: str, slews: list[Slew]) -> Iterator[Result]:
    logarithms = np.log([_durations_s(slew) for slew in slews])
    for column, other in ((1, "the local method"), (2, "multi-start")):
        gains = logarithms[:, 0] - logarithms[:, column]
        mean, error = -100 * np.expm1(gains.mean()), 100 * gains.std() / np.sqrt(len(gains))
        yield f"{name}: the swarm is quicker than {other} by", f"{mean:.1f} +/- {error:.1f} %", ""


def _durations_s(slew: Slew) -> tuple[float, float, float]:
    """With the swarm, from the plain path alone, and from random paths for the same CPU time."""

    def shaped_s(roll_rad: float, guess: Records[Knot] | None) -> float:
        rough_s, ramp_share = rough_time_s(slew, 0.0, roll_rad)
        families = _bang_bang_families(slew, ramp_share)
        with contextlib.suppress(PlanError):
            return _shaped(slew, families, "time", 2 * rough_s, roll_rad, guess).duration_s
        return np.inf

    by_swarm_s, budget_s = _ours(slew)
    started = time.process_time()
    found_s = [shaped_s(0.0, None)]
    while time.process_time() - started < budget_s:
        roll_rad = slew.random.uniform(0, 2 * np.pi) * any(slew.free_axis_b)
        point = np.array([*slew.random.uniform(size=4), 2 * rough_time_s(slew)[0], roll_rad])
        found_s.append(shaped_s(roll_rad, quintic.knots_of(slew, point)))
    return by_swarm_s, found_s[0], min(found_s)


def _targets_along_the_track(count: int) -> str:
    random = np.random.default_rng(0)
    latitudes = random.uniform(5, 70, count)
    longitudes = 17 - 0.27 * latitudes + random.uniform(-7, 7, count)
    return "name,lat,lon\n" + "".join(
        f"p,{a:.3f},{b:.3f}\n" for a, b in zip(latitudes, longitudes, strict=True)
    )


def _random_slews(wheel_sets: list[Any]) -> Iterator[Slew]:
    random = np.random.default_rng(0)
    for case in range(_CASES):
        axis, angle = random.normal(size=3), random.uniform(0.1, 3.1)
        axis = np.eye(3)[case % 3] if case % 2 else axis / np.linalg.norm(axis)
        start = Motion(quat([np.cos(angle / 2), *np.sin(angle / 2) * axis]), ZERO, ZERO)
        momentum_nms, axes = 2.0 if case % 4 < 2 else 0.2, wheel_sets[case % len(wheel_sets)]
        yield bare_slew(random.uniform(2.5, 5, 3), 0.05, momentum_nms, start, axes=axes)


def _ours(slew: Slew) -> tuple[float, float]:
    started = time.process_time()
    return fastest(slew).duration_s, time.process_time() - started


def _ipopt(slew: Slew) -> tuple[float, float]:
    """The best duration from a few starts, and the CPU time to build and to solve from one.

    The state is the attitude and each wheel's share of its momentum limit; all start at rest.
    """
    import casadi

    def slope(state: Any, torque: Any) -> Any:
        vector, rate = state[1:4], casadi.DM(rate_per_share) @ state[4:]
        turning = casadi.vertcat(
            -casadi.dot(vector, rate), state[0] * rate + casadi.cross(vector, rate)
        )
        return casadi.vertcat(turning / 2, torque * most_nm / most_nms)

    started, limits = time.process_time(), slew.limits[0]
    wheels = int(limits.wheel_count)
    most_nm, most_nms = 1 / limits.per_wheel_torque[0], 1 / limits.per_wheel_momentum[0]
    rate_per_share = -np.linalg.inv(limits.inertia_kg_m2) @ np.linalg.pinv(
        limits.per_momentum_b[:wheels]
    )
    duration, states = casadi.SX.sym("t"), casadi.SX.sym("x", 4 + wheels, _INTERVALS + 1)
    torques, h, gaps = casadi.SX.sym("u", wheels, _INTERVALS), duration / _INTERVALS, []
    for k in range(_INTERVALS):
        stages = [slope(states[:, k], torques[:, k])]
        for reach in (0.5, 0.5, 1.0):
            stages.append(slope(states[:, k] + reach * h * stages[-1], torques[:, k]))
        gaps.append(
            states[:, k]
            + h / 6 * (stages[0] + 2 * (stages[1] + stages[2]) + stages[3])
            - states[:, k + 1]
        )
    gaps.append(casadi.DM(rate_per_share) @ states[4:, -1])
    problem = {
        "x": casadi.veccat(duration, states, torques),
        "f": duration,
        "g": casadi.veccat(*gaps),
    }
    solver = casadi.nlpsol(
        "slew", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    )
    build_s = time.process_time() - started

    most = np.tile([*[2.0] * 4, *[1.0] * wheels], (_INTERVALS + 1, 1))
    least, first = -most, [*slew.start.attitude, *[0] * wheels]
    least[0], most[0], least[-1, 1:4], most[-1, 1:4] = first, first, 0, 0
    bounds = {
        "lbx": [0.01, *least.ravel(), *[-1] * wheels * _INTERVALS],
        "ubx": [1e3, *most.ravel(), *[1] * wheels * _INTERVALS],
    }
    durations, solve_s = [], []
    for seed in range(_STARTS):
        random, started = np.random.default_rng(seed), time.process_time()
        guess = np.linspace(first, np.eye(4 + wheels)[0], _INTERVALS + 1)
        guess[:, :4] += 0.1 * np.outer(
            np.sin(np.linspace(0, np.pi, _INTERVALS + 1)), random.normal(size=4)
        )
        found = solver(
            x0=[
                rough_time_s(slew)[0],
                *guess.ravel(),
                *random.uniform(-0.1, 0.1, wheels * _INTERVALS),
            ],
            lbg=0,
            ubg=0,
            **bounds,
        )
        durations.append(float(found["f"]) if solver.stats()["success"] else np.inf)
        solve_s.append(time.process_time() - started)
    return min(durations), build_s + statistics.median(solve_s)
