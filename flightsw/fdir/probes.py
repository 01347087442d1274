"""Probes: small test commands that show how much an actuator gives.

A dead actuator is probed at growing intervals, and taken back if it answers. A working wheel is
probed when it has drifted from its model, because on a steady command a weak motor and more
friction look the same. A wheel's probe is a triangular wave of momentum, and its strength is the
correlation of its speed with that wave, which neither friction nor the control loop can bias.
"""

import math
from typing import NamedTuple

import numpy as np

from flightsw.devices.catalog import FIRST_TORQUER, FIRST_WHEEL
from flightsw.fdir.actuators import DEAD_BELOW, declare_actuator
from flightsw.fdir.sensors import Fdir
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers, Record, shaped
from flightsw.messages.events import EventBuffer
from flightsw.messages.frames import ActuatorCommand
from flightsw.vehicle.vehicle import MAX_COILS, MAX_WHEELS, Vehicle

_FIRST_WAIT_S, _LONGEST_WAIT_S = 30.0, 600.0
_FORGIVEN_PER_S = 0.1
"""While a part works, its wait shrinks by so much."""
_COIL_SHARE, _MOST_WHEEL_SHARE = 0.05, 0.25
"""Of the actuator's limit."""
_RETRY_SWINGS, _MOST_SWINGS = 8, 600
_SHORTEST_SWING_S = 2.0
"""For a working wheel: a delay that nobody told of must not look like weakness."""
_SETTLED_SIGMA, _DIFFERS = 0.06, 0.25
"""Of the strength."""
_DRIFT_IN_NOISES, _DRIFT_OF_FRICTION_S = 20.0, 10.0


class WheelReading(NamedTuple):
    """What a wheel did between its last two readings."""

    span_s: float
    period_s: float
    """Of the tachometer."""
    commanded_nms: float
    residual_nms: float
    """What it gained beyond the model, in which it has the strength that is believed."""
    noise_nms: float
    friction_nm: float
    steady: bool
    """Clear of rest, where friction changes sign, and of the limits, where the motor eases off."""


class Probes(Record):
    dead_for_s: Array = shaped(MAX_WHEELS + MAX_COILS)
    """Since it failed or was last tried. Here and in the next, the coils follow the wheels."""
    wait_s: Array = shaped(MAX_WHEELS + MAX_COILS)
    coil_ticks: Integers = shaped(MAX_COILS, of=np.int64)

    drift_nms: Array = shaped(MAX_WHEELS)
    """The sum of the residuals since the last probe."""
    amplitude_nms: Array = shaped(MAX_WHEELS)
    """Zero while there is no probe."""
    swing_s: Array = shaped(MAX_WHEELS)
    """From one peak of the wave to the opposite one."""
    elapsed_s: Array = shaped(MAX_WHEELS)
    given_nms: Array = shaped(MAX_WHEELS)
    """What the probe has added to the commands so far."""
    last_slope: Array = shaped(MAX_WHEELS)
    commanded_nms: Array = shaped(MAX_WHEELS)
    """This and the next are weighted by the wave's slope."""
    residual_nms: Array = shaped(MAX_WHEELS)
    variance: Array = shaped(MAX_WHEELS)


@formula
def add_probes(
    probes: Probes,
    fdir: Fdir,
    craft: Vehicle,
    step_s: float,
    coil_on_s: float,
    command: ActuatorCommand,
) -> None:
    """`coil_on_s` is for how long the coils may be on in this step."""
    for wheel in range(craft.wheel_count):
        _count_wait(probes, fdir, wheel, fdir.availability.wheels[wheel], step_s)
        if fdir.shut_out[FIRST_WHEEL + wheel]:
            probes.amplitude_nms[wheel] = probes.given_nms[wheel] = 0.0
        if probes.amplitude_nms[wheel] > 0.0 or probes.given_nms[wheel] != 0.0:
            probes.elapsed_s[wheel] += step_s
            swings = probes.elapsed_s[wheel] / probes.swing_s[wheel]
            wanted_nms = probes.amplitude_nms[wheel] * _wave(swings)
            command.wheel_torque_nm[wheel] += (wanted_nms - probes.given_nms[wheel]) / step_s
            probes.given_nms[wheel] = wanted_nms
            if swings > _MOST_SWINGS:  # its tachometer has failed, or it is never steady
                probes.amplitude_nms[wheel] = 0.0
    for coil in range(craft.coil_count):
        slot = MAX_WHEELS + coil
        _count_wait(probes, fdir, slot, fdir.availability.coils[coil], step_s)
        if _is_due(probes, slot) and coil_on_s > 0.0:
            dipole = max(_COIL_SHARE * craft.coil_limit_a_m2[coil], craft.dipole_resolution_a_m2)
            if craft.dipole_resolution_a_m2 > 0.0:
                dipole -= dipole % craft.dipole_resolution_a_m2
            sign = 1 - 2 * (probes.coil_ticks[coil] % 2)
            command.dipole_b_a_m2[coil] = sign * min(dipole, 1.0 + craft.dipole_resolution_a_m2)
            command.coil_on_s = command.coil_on_s or coil_on_s
            probes.coil_ticks[coil] += 1
            if probes.coil_ticks[coil] % _RETRY_SWINGS == 0:
                _wait_longer(probes, slot)


@formula
def _count_wait(probes: Probes, fdir: Fdir, slot: int, available: float, step_s: float) -> None:
    """A part that fails again soon after it was taken back waits longer each time."""
    if available > 0.0 or fdir.shut_out[_part_of(slot)]:
        relapsing = 2.0 if probes.dead_for_s[slot] > 0.0 else 1.0
        probes.wait_s[slot] = relapsing * probes.wait_s[slot] - _FORGIVEN_PER_S * step_s
        probes.dead_for_s[slot] = 0.0
    else:
        probes.dead_for_s[slot] += step_s
    probes.wait_s[slot] = max(probes.wait_s[slot], _FIRST_WAIT_S)


@formula
def _part_of(slot: int) -> int:
    return FIRST_WHEEL + slot if slot < MAX_WHEELS else FIRST_TORQUER + slot - MAX_WHEELS


@formula
def _is_due(probes: Probes, slot: int) -> bool:
    return bool(probes.dead_for_s[slot] > probes.wait_s[slot])


@formula
def _wait_longer(probes: Probes, slot: int) -> None:
    probes.dead_for_s[slot] = 0.0
    probes.wait_s[slot] = max(probes.wait_s[slot], min(2.0 * probes.wait_s[slot], _LONGEST_WAIT_S))


@formula
def _wave(swings: float) -> float:
    """From 0 up to 1 in the first swing, and then between -1 and 1."""
    return max(0.0, swings) if swings < 1.0 else 1.0 - 2.0 * abs(swings % 2.0 - 1.0)


@formula
def probe_wheel(
    probes: Probes,
    fdir: Fdir,
    event_buffer: EventBuffer,
    craft: Vehicle,
    wheel: int,
    reading: WheelReading,
) -> None:
    """Take in a reading: start a probe, go on with one, or end it with a verdict."""
    believed = fdir.availability.wheels[wheel]
    if believed > 0.0 and not reading.steady:
        probes.amplitude_nms[wheel] = 0.0
    elif probes.amplitude_nms[wheel] > 0.0:
        _correlate(probes, craft, wheel, reading)
        if _has_verdict(probes, fdir, event_buffer, wheel, reading):
            probes.amplitude_nms[wheel] = probes.drift_nms[wheel] = 0.0
    elif believed > 0.0:
        probes.drift_nms[wheel] += reading.residual_nms
        usual_nms = (
            _DRIFT_IN_NOISES * reading.noise_nms + _DRIFT_OF_FRICTION_S * reading.friction_nm
        )
        if abs(probes.drift_nms[wheel]) > usual_nms:
            _start(probes, craft, wheel, reading, False)
    elif _is_due(probes, wheel):
        _start(probes, craft, wheel, reading, True)


@formula
def _start(probes: Probes, craft: Vehicle, wheel: int, reading: WheelReading, dead: bool) -> None:
    """A dead wheel gets a short probe that can break it free, and a working one a faint one."""
    swing_s = 4.0 * (craft.wheel_dead_time_s + craft.wheel_lag_s)
    swing_s = max(swing_s, 0.25 * _SHORTEST_SWING_S if dead else _SHORTEST_SWING_S)
    swing_s = probes.swing_s[wheel] = reading.period_s * np.ceil(swing_s / reading.period_s)
    noises, frictions = (8.0, 2.0) if dead else (1.5, 0.05)
    probes.amplitude_nms[wheel] = min(
        max(noises * reading.noise_nms, frictions * reading.friction_nm * swing_s),
        _MOST_WHEEL_SHARE * craft.wheel_max_torque_nm[wheel] * swing_s / 2.0,
    )
    probes.elapsed_s[wheel] = probes.last_slope[wheel] = probes.variance[wheel] = 0.0
    probes.commanded_nms[wheel] = probes.residual_nms[wheel] = 0.0


@formula
def _correlate(probes: Probes, craft: Vehicle, wheel: int, reading: WheelReading) -> None:
    arrived_s = probes.elapsed_s[wheel] - craft.wheel_dead_time_s - craft.wheel_lag_s
    swing_s = probes.swing_s[wheel]
    rise = _wave(arrived_s / swing_s) - _wave((arrived_s - reading.span_s) / swing_s)
    slope = rise * reading.period_s / reading.span_s  # so a steady torque cancels across gaps too
    probes.commanded_nms[wheel] += slope * reading.commanded_nms
    probes.residual_nms[wheel] += slope * reading.residual_nms
    # A reading's noise ends one residual and begins the next.
    probes.variance[wheel] += ((slope - probes.last_slope[wheel]) * reading.noise_nms) ** 2
    probes.last_slope[wheel] = slope


@formula
def _has_verdict(
    probes: Probes, fdir: Fdir, event_buffer: EventBuffer, wheel: int, reading: WheelReading
) -> bool:
    believed, commanded = fdir.availability.wheels[wheel], abs(probes.commanded_nms[wheel])
    if probes.elapsed_s[wheel] < _RETRY_SWINGS * probes.swing_s[wheel] or commanded == 0.0:
        return False
    strength = believed + probes.residual_nms[wheel] / probes.commanded_nms[wheel]
    last_nms = probes.last_slope[wheel] * reading.noise_nms
    sigma = math.sqrt(probes.variance[wheel] + last_nms**2) / commanded
    if believed == 0.0:
        differs = strength > max(DEAD_BELOW, 6.0 * sigma)
        if not differs:
            _wait_longer(probes, wheel)
    else:
        # An error of the friction cancels from one swing to the next, but for the last.
        sigma += reading.friction_nm * reading.period_s / commanded
        if sigma > _SETTLED_SIGMA:
            return False
        differs = abs(strength - believed) > _DIFFERS
    if differs:
        strength = 1.0 if strength > 1.0 - _DIFFERS else strength
        declare_actuator(fdir, event_buffer, FIRST_WHEEL + wheel, strength)
    return True
