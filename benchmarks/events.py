"""Whether the fleet rides out burns and deployments that it is not told of.

python -m benchmarks.events
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import Result
from benchmarks.population import Tables, variant
from flightsw.messages.events import Event
from hil.analysis.flights import Flight
from hil.scenario.loading import resolve

_CRAFT = [("wheels", seed) for seed in range(8000, 8018)]
_CRAFT += [(kind, seed) for kind in ("sun", "nadir") for seed in range(8000, 8003)]
_BLAMES = ("fault_detected", "wiring_suspected", "wiring_corrected", "shut_out", "damping_stopped")
_AT_S, _DIRECTION = 1500, np.array([0.8, -0.5, 0.3])
_TURNS = ("sun", "nadir", "velocity", "nadir")


def _cases(kind: str, seed: int) -> Iterator[tuple[str, Tables]]:
    """On wheels the craft starts on its goal and makes turns. On coils it starts tumbling."""
    tables: Tables = variant(seed, kind, "as-built") | {"duration_orbits": 2, "settle_orbits": 0}
    doubled = {"inertia_kg_m2": (2 * np.array(tables["spacecraft"]["inertia_kg_m2"])).tolist()}
    if kind == "wheels":
        turns = [{"at_s": 2000 + 600 * k, "goal": goal} for k, goal in enumerate(_TURNS)]
        tables |= {"initial": {}, "duration_orbits": 0.8, "commands": turns}
        at_rest_s, turning_s, impulse_nms = _AT_S, 2025, tables["wheels"]["max_momentum_nms"] / 4
    else:  # a fifth of what the coils can do in 300 s
        at_rest_s, turning_s = 8000, 400
        impulse_nms = 60 * 3e-5 * tables["magnetorquers"]["max_dipole_a_m2"]
    events = {
        "inertia doubled at rest": doubled | {"at_s": at_rest_s},
        "inertia doubled in a turn": doubled | {"at_s": turning_s},
    }
    for duration_s in (300, 30):
        torque_nm = (impulse_nms / duration_s * _DIRECTION).tolist()
        burn = {"at_s": at_rest_s, "duration_s": duration_s, "torque_nm": torque_nm}
        events[f"a burn of {duration_s} s"] = burn
    for name, event in events.items():
        yield name, tables | {"truth": tables["truth"] | {"events": [event]}}


def measure() -> Iterator[Result]:
    blamed: dict[str, list[str]] = {}
    dropped: dict[str, int] = {}
    for kind, seed in _CRAFT:
        for name, tables in _cases(kind, seed):
            log: list[Event] = []
            for _ in Flight(resolve(tables)).rows(log.append):
                pass
            from_s = tables["truth"]["events"][0]["at_s"]
            seen = {event["event"] for event in log if event["t_s"] >= from_s}
            blamed.setdefault(name, []).extend([tables["name"]] * bool(seen.intersection(_BLAMES)))
            dropped[name] = dropped.get(name, 0) + ("attitude_dropped" in seen)
    for name, crafts in blamed.items():
        count = " ".join([f"{len(crafts)} of {len(_CRAFT)}", *crafts])
        yield f"{name}: craft with a part blamed", count, "0"
        yield f"{name}: craft whose filter started again", f"{dropped[name]} of {len(_CRAFT)}", ""


if __name__ == "__main__":
    for result in measure():
        print("{:<62}{:>12}   {}".format(*result), flush=True)
