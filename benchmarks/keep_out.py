"""Random timelines among random keep-out cones, judged from the truth."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import hil
from benchmarks.common import Result
from hil.metrics.imaging import cone_depths_deg
from hil.scenario.loading import resolve

_GOALS = ("sun", "nadir", "velocity", "direction", "inertial", "orbital")
_WINDOWS_S = ((1500, 1900), (3200, 3500), (4600, 5200))
_ON_TIME_DEG = 0.5
_FLEETS = {"wheels": range(1000, 1200), "coils": range(1000, 1030)}


class Flown(NamedTuple):
    intrusion_deg: float
    """After it has left any cone that it starts in."""
    left_s: float
    window_deg: float
    """The largest error in a timed entry."""
    warnings: frozenset[str]


def _direction(random: np.random.Generator) -> list[float]:
    return list(map(float, random.normal(size=3)))


def _goal(random: np.random.Generator, actuator: str) -> dict[str, Any]:
    name = str(random.choice(_GOALS if actuator == "wheels" else _GOALS[:4]))
    if name in ("inertial", "orbital"):
        return {"goal": name, "target_quaternion": list(map(float, random.normal(size=4)))}
    keys: dict[str, Any] = {"goal": name}
    if name == "direction":
        keys["direction"] = _direction(random)
    if (draw := random.random()) < 0.3 and actuator == "wheels":
        toward = str(random.choice([other for other in _GOALS[:3] if other != name]))
        keys["secondary"] = {"axis": [1, 0, 0], "toward": toward}
    elif draw < 0.4 and actuator == "wheels":
        keys["spin_deg_s"] = random.uniform(-2, 2)
    return keys


def mission(seed: int, actuator: str) -> dict[str, Any]:
    """One to three cones of 5 to 50 deg, three timed entries, and a new goal by telecommand."""
    random = np.random.default_rng(seed)
    cones = [
        {
            "axis": [0, 0, 1] if random.random() < 0.5 else _direction(random),
            "direction": "sun" if random.random() < 0.6 else _direction(random),
            "half_angle_deg": random.uniform(5, 50),
        }
        for _ in range(random.integers(1, 4))
    ]
    timeline = [_goal(random, actuator) | {"from_s": a, "until_s": b} for a, b in _WINDOWS_S]
    guidance = _goal(random, actuator) | {"keep_out": cones, "timeline": timeline}
    document = {
        "seed": seed,
        "duration_s": 6000,
        "step_s": 0.5,
        "orbit": {"altitude_km": 550, "ltan_h": random.uniform(0, 24)},
        "spacecraft": {"inertia_kg_m2": [0.14, 0.125, 0.09]},
        "initial": {"random_attitude": True},
        "guidance": guidance,
        "commands": [_goal(random, actuator) | {"at_s": int(random.integers(2000, 2400))}],
    }
    document["orbit"]["arg_latitude_deg"] = random.uniform(0, 360)  # type: ignore[index]
    if actuator == "coils":
        return document | {"step_s": 1, "magnetorquers": {"max_dipole_a_m2": 1.0}}
    if random.random() < 0.5:
        guidance["max_rate_deg_s"] = random.uniform(1, 2)
    torque_nm = 10 ** random.uniform(-3.5, -2)
    return document | {"wheels": {"max_torque_nm": torque_nm, "max_momentum_nms": 0.03}}


def flown(document: dict[str, Any]) -> Flown:
    with warnings.catch_warnings(action="ignore"):
        run = hil.run(document)
    rows = run.arrays()
    depths_deg, times_s = cone_depths_deg(resolve(document), rows), rows["t_s"]
    left = int(np.argmax(depths_deg <= 0))
    in_window = np.any([(a <= times_s) & (times_s < b) for a, b in _WINDOWS_S], axis=0)
    return Flown(
        max(0.0, depths_deg[left:].max()),
        times_s[left],
        rows["error_deg"][in_window].max(),
        frozenset(event["event"] for event in run.events if event.get("level") == "warning"),
    )


def measure() -> Iterator[Result]:
    for actuator, seeds in _FLEETS.items():
        runs = [flown(mission(seed, actuator)) for seed in seeds]
        entered = [run.intrusion_deg for run in runs if run.intrusion_deg]
        text = f"{len(entered)} of {len(runs)}; {max(entered, default=0):.1f} deg"
        yield f"{actuator}: runs that enter a cone; the deepest", text, "none"
        leaving_s = [run.left_s for run in runs if run.left_s]
        text = f"{np.median(leaving_s):.0f}; {max(leaving_s):.0f} s"
        yield f"{actuator}: leaving a cone at the start, median; longest", text, ""
        if actuator == "wheels":
            free = [run.window_deg for run in runs if "goal_in_cone" not in run.warnings]
            late = sum(error_deg > _ON_TIME_DEG for error_deg in free)
            yield (
                "wheels: late for an entry, with no goal in a cone",
                f"{late} of {len(free)}",
                "none",
            )
