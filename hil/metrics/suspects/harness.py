"""The parts that [truth] wires or mounts otherwise than the flight side is told."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flightsw.messages.events import Event
from hil.metrics.actuators import actuator_axes
from hil.scenario.resolved import Scenario

_ASKEW = 0.5
"""An axis, or a row of a wiring, that is further than this from the told one is another."""


class Miswiring(NamedTuple):
    part: str
    text: str
    corrected_s: float
    """When the flight side said that it had put it right; infinite if never."""
    is_reversal: bool


def miswirings(scenario: Scenario, events: list[Event]) -> list[Miswiring]:
    found = []
    for part, text in (*_of_actuators(scenario), *_of_sensors(scenario)):
        time_s = min(_corrections_s(events, part), default=math.inf)
        until = f", until that was corrected at t = {time_s:g} s" if time_s < math.inf else ""
        found.append(Miswiring(part, text + until, time_s, text == "wired in reverse"))
    return found


def _corrections_s(events: list[Event], part: str) -> Iterator[float]:
    group = "magnetorquers" if part.startswith("torquer") else part.partition("_")[0] + "s"
    for event in events:
        match event:
            case {"event": "wiring_corrected", "part": str(name), "t_s": int() | float() as time_s}:
                if name in (part, group) or name.rpartition("_")[0] == part:
                    yield time_s


def _of_actuators(scenario: Scenario) -> Iterator[tuple[str, str]]:
    told = scenario.file.magnetorquers, scenario.file.wheels
    told_axes = [axis for table in told if table for axis in table.axes]
    for (part, axis), meant in zip(actuator_axes(scenario).items(), told_axes, strict=True):
        if np.linalg.norm(axis + meant) < _ASKEW:
            yield part, "wired in reverse"
        elif np.linalg.norm(axis - meant) > _ASKEW:
            yield part, f"miswired, to act along {_short(axis)} and not {_short(meant)}"


def _of_sensors(scenario: Scenario) -> Iterator[tuple[str, str]]:
    for key, changes in scenario.file.truth.sensors or ():
        wiring = getattr(changes, "wiring", None)
        if wiring and np.linalg.norm(wiring - np.eye(3), axis=1).max() > _ASKEW:
            yield key, f"miswired, with its readings multiplied by {_short(wiring)}"
        elif (order := getattr(changes, "quaternion", None)) not in (None, "scalar-first"):
            yield key, f"miswired, to send its quaternion in the {order} form"
        elif changes:
            told, true = (
                np.array(getattr(sensors, key).mountings(0))
                for sensors in (scenario.file.sensors, scenario.true_parts.sensors)
            )
            closest = np.abs((told * true).sum(axis=-1)).min(initial=1.0)
            if (turn_rad := 2 * math.acos(min(1.0, closest))) > _ASKEW:
                yield key, f"mounted {math.degrees(turn_rad):.0f} deg from where it is said to be"


def _short(numbers: Any) -> str:
    if np.ndim(numbers):
        return f"[{', '.join(map(_short, numbers))}]"
    return f"{numbers + 0.0:.3g}"
