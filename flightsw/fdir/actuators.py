"""Actuator monitors: how much of its command each coil and wheel gives."""

import math

from flightsw.devices.catalog import COIL_MONITOR, FIRST_TORQUER, FIRST_WHEEL, PART_COUNT
from flightsw.devices.faults import Fault
from flightsw.fdir.sensors import Fdir, declare
from flightsw.jit.kernel import formula
from flightsw.math.vectors import ZERO, Vec3, store, vec3
from flightsw.messages.events import EventBuffer
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.vehicle.vehicle import Vehicle

_STRIKES, _LONGEST_TRIAL = 4, 40
DEAD_BELOW, _WEAK_BELOW = 0.15, 0.85
"""As shares of the command."""


@formula
def declare_actuator(fdir: Fdir, event_buffer: EventBuffer, part: int, strength: float) -> None:
    share = 0.0 if strength < DEAD_BELOW else strength if strength < _WEAK_BELOW else 1.0
    if FIRST_TORQUER <= part < PART_COUNT:
        fdir.availability.coils[part - FIRST_TORQUER] = share
    elif FIRST_WHEEL <= part < FIRST_TORQUER:
        fdir.availability.wheels[part - FIRST_WHEEL] = share
    fault = Fault.DEAD if share == 0.0 else Fault.WEAK if share < 1.0 else Fault.NONE
    declare(fdir, event_buffer, part, fault)


@formula
def monitor_coils(
    fdir: Fdir,
    event_buffer: EventBuffer,
    craft: Vehicle,
    sensors: SensorFrame,
    last: ActuatorCommand,
) -> None:
    """By the current that each draws, against its command. A dead one gets only probes."""
    for coil in range(craft.coil_count):
        asked, believed = abs(last.dipole_b_a_m2[coil]), fdir.availability.coils[coil]
        if asked > 0.0 and last.coil_on_s > 0.0 and not fdir.shut_out[FIRST_TORQUER + coil]:
            given = abs(sensors.reading[COIL_MONITOR, coil]) / asked
            differs = abs(min(given, 1.0) - believed) > 0.1
            fdir.coil_strikes[coil] = fdir.coil_strikes[coil] + 1 if differs else 0
            if fdir.coil_strikes[coil] >= _STRIKES:
                declare_actuator(fdir, event_buffer, FIRST_TORQUER + coil, given)


@formula
def monitor_wheel(
    fdir: Fdir,
    event_buffer: EventBuffer,
    wheel: int,
    suspect: bool,
    step_nms: tuple[float, float, float],
    noise_nms: float,
) -> bool:
    """A suspect wheel is watched until its strength is plain. True when that is decided.

    `step_nms` is the momentum that it was asked for since its last reading, how much more it
    gained, and how much of that friction could explain.
    """
    trial, believed = fdir.wheel_trial_nms[wheel], fdir.availability.wheels[wheel]
    if believed == 0.0 or not suspect:
        fdir.wheel_strikes[wheel] = 0
        store(trial, ZERO)
        return False
    asked, extra, doubt = step_nms
    fdir.wheel_strikes[wheel] += 1
    store(trial, vec3(trial) + Vec3(abs(asked), math.copysign(1.0, asked) * (asked + extra), doubt))
    plain = noise_nms + 2.0 * trial[2] < 0.4 * trial[0]
    if fdir.wheel_strikes[wheel] < (_STRIKES if plain else _LONGEST_TRIAL):
        return False
    strength = believed * trial[1] / trial[0] if plain else 0.0
    declare_actuator(fdir, event_buffer, FIRST_WHEEL + wheel, strength)
    fdir.wheel_strikes[wheel] = 0
    store(trial, ZERO)
    return True
