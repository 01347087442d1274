"""The parts that [truth] wires or mounts otherwise than the flight side is told."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from flightsw.devices.catalog import GNSS, SENSOR_TYPES, SensorType, part_names
from flightsw.math.quaternions import axes_of, conjugate, rotation_angle
from flightsw.math.vectors import angle_between
from hil.metrics.actuators import actuator_axes
from hil.scenario.resolved import Scenario

REVERSED = "wired in reverse"
_ASKEW = 0.5
"""An axis, or a row of a wiring, that is further than this from the told one is another."""


def miswired_parts(scenario: Scenario) -> dict[str, str]:
    """Each with what is wrong with it, in words."""
    found = dict(_of_actuators(scenario))
    for kind in SENSOR_TYPES:
        found |= _of_sensors(scenario, kind)
    return found


def _of_actuators(scenario: Scenario) -> Iterator[tuple[str, str]]:
    told = scenario.file.magnetorquers, scenario.file.wheels
    told_axes = [axis for table in told if table for axis in table.axes]
    for (part, axis), meant in zip(actuator_axes(scenario).items(), told_axes, strict=True):
        if np.linalg.norm(axis + meant) < _ASKEW:
            yield part, REVERSED
        elif np.linalg.norm(axis - meant) > _ASKEW:
            yield part, f"miswired, to act along {_short(axis)} and not {_short(meant)}"


def _of_sensors(scenario: Scenario, kind: SensorType) -> Iterator[tuple[str, str]]:
    """A wiring is that of all units of a type. A receiver's mounting only points its antenna."""
    changes = getattr(scenario.file.truth.sensors, kind.key, None)
    wiring = getattr(changes, "wiring", None)
    if wiring and np.linalg.norm(wiring - np.eye(3), axis=1).max() > _ASKEW:
        yield kind.key, f"miswired, with its readings multiplied by {_short(wiring)}"
    elif (order := getattr(changes, "quaternion", None)) not in (None, "scalar-first"):
        yield kind.key, f"miswired, to send its quaternion in the {order} form"
    elif changes and kind.first_part != GNSS:
        told, true = (
            getattr(sensors, kind.key).mountings(0)
            for sensors in (scenario.file.sensors, scenario.true_parts.sensors)
        )
        for part, one, other in zip(kind.parts, told, true, strict=False):
            turn_rad = rotation_angle(conjugate(one) * other)
            if kind.key == "photodiodes":  # a cell has only a normal
                turn_rad = angle_between(axes_of(one).z, axes_of(other).z)
            if turn_rad > _ASKEW:
                text = f"mounted {math.degrees(turn_rad):.0f} deg from where it is said to be"
                yield part_names(None)[part], text


def _short(numbers: Any) -> str:
    if np.ndim(numbers):
        return f"[{', '.join(map(_short, numbers))}]"
    return f"{numbers + 0.0:.3g}"
