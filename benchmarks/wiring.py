"""Whether wrong wiring is put right, and sound craft are left alone.

python -m benchmarks.wiring {miswired,sound,others}      one part, in a single process
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import hil
from benchmarks.common import Result
from benchmarks.population import KINDS, variant
from flightsw.devices.sun_sensors import SunSensors
from flightsw.messages.events import Event
from hil.analysis.flights import Flight
from hil.metrics.faults import fault_figures
from hil.scenario.loading import resolve

_MISWIRED_SEEDS, _SOUND_SEEDS, _OTHER_SEEDS = range(100, 160), range(6000, 6300), range(7000, 7012)
_ACTS = ("wiring_corrected", "wiring_suspected", "shut_out")
Document = dict[str, Any]


def measure() -> Iterator[Result]:
    for part in _PARTS.values():
        yield from part()


def _miswired() -> Iterator[Result]:
    righted, gains_deg_s, times_s, false_alarms = 0, [], [], 0
    for seed in _MISWIRED_SEEDS:
        document = variant(seed, "sun", "miswired")
        part = next(iter(document["truth"].get("sensors", ["magnetorquers"])))
        with warnings.catch_warnings(action="ignore"):
            run = hil.run(document)
        rows, faults = run.arrays(), run.summary["faults"]
        rate = np.degrees(np.linalg.norm([rows[f"rate_{axis}_rad_s"] for axis in "xyz"], axis=0))
        orbits = rows["t_s"] / rows["t_s"][-1] * document["duration_orbits"]
        settles = rows["error_deg"][orbits >= document["settle_orbits"]].max() < 10.0
        corrections = _named(run.events, "wiring_corrected")
        is_named = {each["part"] for each in corrections} == {part} and not faults["faults_missed"]
        righted += is_named and settles
        false_alarms += faults["false_alarms"] > 0
        gains_deg_s.append(rate.max() - rate[0])
        times_s.append(corrections[-1]["t_s"] if corrections else np.inf)
    what, count = "sun, miswired", len(_MISWIRED_SEEDS)
    yield f"{what}: named, corrected and within 10 deg", f"{righted} of {count}", "90%"
    yield f"{what}: most rate gained", f"{max(gains_deg_s):.1f} deg/s", "5 deg/s"
    yield f"{what}: corrected after, median", f"{np.median(times_s):.0f} s", ""
    yield f"{what}: corrected after, most", f"{max(times_s):.0f} s", ""
    yield f"{what}: runs with a false alarm", f"{false_alarms} of {count}", ""


def _sound() -> Iterator[Result]:
    """Each size of craft in each kind of mission, half of them as built, for two orbits."""
    touched, stopped = [], []
    for seed in _SOUND_SEEDS:
        world = ("realistic", "as-built")[seed // 36 % 2]
        document = variant(seed, KINDS[seed // 6 % len(KINDS)], world)
        events = _events_of(document | {"duration_orbits": 2, "settle_orbits": 0})
        touched += [seed] * bool(_named(events, *_ACTS))
        stopped += [seed] * bool(_named(events, "damping_stopped"))
    what = f"{len(_SOUND_SEEDS)} sound craft"
    yield f"{what}: corrected, suspected or shut out", f"{len(touched)} {touched}", "0"
    yield f"{what}: damping stopped", f"{len(stopped)} {stopped}", ""


def _others() -> Iterator[Result]:
    """For one orbit, as built."""
    for what, (kind, spoil) in _SLIPS.items():
        named = blamed = 0
        for seed in _OTHER_SEEDS:
            document = variant(seed, kind, "as-built") | {"duration_orbits": 1, "settle_orbits": 0}
            spoil(document, np.random.default_rng(seed))
            alarms = [each for each in _events_of(document) if each.get("kind") == "miswired"]
            figures = fault_figures(resolve(document), alarms, 0.0)
            named += figures["faults_missed"] == 0
            blamed += figures["false_alarms"] > 0
        yield (
            f"{kind}, {what}: named; another blamed",
            f"{named}; {blamed} of {len(_OTHER_SEEDS)}",
            "",
        )


def _events_of(document: Document) -> list[Event]:
    events: list[Event] = []
    for _ in Flight(resolve(document)).rows(events.append):
        pass
    return events


def _named(events: list[Event], *names: str) -> list[Event]:
    return [event for event in events if event["event"] in names]


def _wheels(swaps: bool) -> Callable[[Document, np.random.Generator], None]:
    def spoil(document: Document, random: np.random.Generator) -> None:
        axes = np.array(document["wheels"].get("axes", np.eye(3)), dtype=float)
        one, other = random.permutation(len(axes))[:2]
        axes[[one, other]] = axes[[other, one]] if swaps else [-axes[one], axes[other]]
        document["truth"]["wheels"] = {"axes": axes.tolist()}

    return spoil


def _coils(document: Document, random: np.random.Generator) -> None:
    document["truth"]["magnetorquers"] = {"axes": (-np.eye(3)[random.permutation(3)]).tolist()}


def _sun_face(document: Document, random: np.random.Generator) -> None:
    faces, (one, other) = list(SunSensors().mountings_deg), random.permutation(6)[:2]
    faces[one] = faces[other]
    document["truth"]["sensors"] = {"sun": {"mountings_deg": faces}}


def _sensor(name: str, **truth: Any) -> Callable[[Document, np.random.Generator], None]:
    def spoil(document: Document, _: np.random.Generator) -> None:
        document["sensors"][name], document["truth"]["sensors"] = {}, {name: truth}

    return spoil


_SLIPS = {
    "a wheel reversed": ("wheels", _wheels(swaps=False)),
    "two wheels swapped": ("wheels", _wheels(swaps=True)),
    "coils miswired": ("wheels", _coils),
    "gyro in deg/s": ("wheels", _sensor("gyro", wiring=np.degrees(np.eye(3)).tolist())),
    "scalar last": ("wheels", _sensor("star_tracker", quaternion="scalar-last")),
    "conjugate": ("wheels", _sensor("star_tracker", quaternion="conjugate")),
    "field in nT": ("sun", _sensor("magnetometer", wiring=(1e9 * np.eye(3)).tolist())),
    "a Sun sensor's face": ("sun", _sun_face),
}
_PARTS = {"miswired": _miswired, "sound": _sound, "others": _others}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in _PARTS:
        sys.exit(f"usage: python -m benchmarks.wiring {{{','.join(_PARTS)}}}")
    for result in _PARTS[sys.argv[1]]():
        print("{:<58}{:>22}   {}".format(*result), flush=True)
