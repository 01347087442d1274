"""What tries the margins of the control loop: a delay of the coils, and sines on the wheels."""

import math

import numpy as np

from flightsw.devices.sensor import MAX_DELAY_STEPS
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import ZERO, Vec3, store, vec3
from flightsw.vehicle.vehicle import MAX_WHEELS
from groundsim.injection import MAX_SINES, Injection


class PulseLine(Record):
    """The moments that are on their way. Each is on from the start of its step, for `on_s`."""

    delay_steps: float
    newest: int
    moment_b: Array = shaped(MAX_DELAY_STEPS + 2, 3)
    on_s: Array = shaped(MAX_DELAY_STEPS + 2)


@formula
def delayed_pulse(
    line: PulseLine, moment_b: Vec3, on_s: float, step_s: float
) -> tuple[Vec3, float]:
    """The moment that acts in this step, and until when.

    A step may hold the end of one pulse and the start of the next. They act as one, which has
    their impulse and ends with the later.
    """
    if line.delay_steps == 0.0:
        return moment_b, on_s
    line.newest = (line.newest + 1) % len(line.on_s)
    store(line.moment_b[line.newest], moment_b)
    line.on_s[line.newest] = on_s
    newer, late_s = line.newest - int(line.delay_steps), line.delay_steps % 1.0 * step_s
    older_s = max(0.0, late_s + line.on_s[newer - 1] - step_s)
    newer_s = min(line.on_s[newer], step_s - late_s)
    until_s = min(late_s + line.on_s[newer], step_s) if newer_s > 0.0 else older_s
    if until_s == 0.0:
        return ZERO, 0.0
    impulse = older_s * vec3(line.moment_b[newer - 1]) + newer_s * vec3(line.moment_b[newer])
    return 1.0 / until_s * impulse, until_s


class Sines(Record):
    count: int
    from_s: float
    frequency_rad_s: Array = shaped(MAX_SINES)
    torque_nm: Array = shaped(MAX_SINES)
    wheel_share: Array = shaped(MAX_WHEELS)
    """Each motor's torque, for a unit torque on the body."""


@formula
def injected_nm(sines: Sines, time_s: float) -> float:
    total, elapsed_s = 0.0, time_s - sines.from_s
    for k in range(sines.count if elapsed_s >= 0.0 else 0):
        total += sines.torque_nm[k] * math.cos(sines.frequency_rad_s[k] * elapsed_s)
    return total


def set_sines(sines: Sines, injection: Injection, wheel_axes: list[list[float]]) -> None:
    count = sines.count = len(injection.frequencies_rad_s)
    sines.from_s = injection.from_s
    sines.frequency_rad_s[:count] = injection.frequencies_rad_s
    sines.torque_nm[:count] = injection.torques_nm
    sines.wheel_share[: len(wheel_axes)] = -np.array(injection.axis) @ np.linalg.pinv(wheel_axes)
