"""The shape of a turn, and the time that the wheels need for it.

A turn is a rotation vector from the goal, which a quintic takes to zero. Two bumps, which leave
its ends as they are, may bend it round a cone.
"""

import math
from typing import NamedTuple

from flightsw.devices.effectiveness import gram_of
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.symmetric import least_norm_row
from flightsw.math.vectors import ZERO, Vec3, dot, mat3, norm, store, vec3
from flightsw.planning.job import Planning
from flightsw.vehicle.vehicle import MAX_WHEELS

_SHARE_OF_TORQUE, _SHARE_OF_MOMENTUM = 0.4, 0.5
_USUAL_RAD_S = math.radians(5.0)
_SAMPLES = 20
RAMP_SHARE = 0.2


class Agility(Record):
    wheel_count: int
    per_torque: Array = shaped(MAX_WHEELS, 3)
    """Takes an acceleration to the share that it needs of what a wheel may give."""
    per_momentum: Array = shaped(MAX_WHEELS, 3)
    most_rad_s: float
    shortest_s: float


class Turn(NamedTuple):
    offset_rad: Vec3
    slope_rad_s: Vec3
    detour_rad: Vec3
    """Half-way."""
    skew_rad: Vec3
    """Taken from the detour in the first half, and added in the second."""
    own_rad_s: float
    """The goal's."""
    cruises: bool
    """If so, it holds its top rate between two ramps, in place of the quintic."""


@formula
def note_agility(agility: Agility, planning: Planning) -> None:
    craft, settings = planning.job.craft, planning.settings
    gram = gram_of(craft.wheel_axis_b, craft.wheel_count, craft.wheel_max_torque_nm)
    for wheel in range(craft.wheel_count):
        per_torque = per_momentum = ZERO
        if craft.wheel_max_torque_nm[wheel] > 0.0:
            row = mat3(craft.inertia_kg_m2) @ least_norm_row(gram, vec3(craft.wheel_axis_b[wheel]))
            most_nms = craft.wheel_max_momentum_nms[wheel]
            held_nms = abs(craft.wheel_inertia_kg_m2[wheel] * planning.job.wheel_speed_rad_s[wheel])
            per_torque = row / (_SHARE_OF_TORQUE * craft.wheel_max_torque_nm[wheel])
            per_momentum = row / (_SHARE_OF_MOMENTUM * max(most_nms - held_nms, 0.3 * most_nms))
        store(agility.per_torque[wheel], per_torque)
        store(agility.per_momentum[wheel], per_momentum)
    agility.most_rad_s = 0.9 * (settings.max_rate_rad_s or _USUAL_RAD_S)
    agility.wheel_count, agility.shortest_s = craft.wheel_count, 20.0 * settings.wheel_latency_s


@routine
def loads(agility: Agility, rate: Vec3, acceleration: Vec3) -> tuple[float, float]:
    """Of momentum and of torque, each on the wheel that is pressed most."""
    momentum = torque = 1e-300
    for wheel in range(agility.wheel_count):
        momentum = max(momentum, abs(dot(vec3(agility.per_momentum[wheel]), rate)))
        torque = max(torque, abs(dot(vec3(agility.per_torque[wheel]), acceleration)))
    return momentum, torque


@routine
def offset_at(turn: Turn, turn_s: float, s: float) -> Vec3:
    """`s` is the share of its time that has passed."""
    left = ZERO if turn.cruises else (1.0 + 3.0 * s + 6.0 * s**2) * turn.offset_rad
    bumps = 64.0 * s**3 * (turn.detour_rad + (8.0 * s - 4.0) * turn.skew_rad)
    offset = (1.0 - s) ** 3 * (left + turn_s * s * (1.0 + 3.0 * s) * turn.slope_rad_s + bumps)
    if not turn.cruises:
        return offset
    x = min(s, 1.0 - s) / RAMP_SHARE
    gone = RAMP_SHARE / (1.0 - RAMP_SHARE) * (x**3 * (1.0 - x / 2.0) if x < 1.0 else x - 0.5)
    return offset + (1.0 - gone if s < 0.5 else gone) * turn.offset_rad


@routine
def durations_s(agility: Agility, turn: Turn, within_s: float) -> tuple[float, float]:
    """That at ease, and that to fly if it is to end within a time.

    The wheels' reserve may be spent on arriving in time. The limit on the rate has none.
    """
    momentum, torque = loads(agility, turn.offset_rad, turn.offset_rad)
    momentum, torque, top = 1.875 * momentum, 5.78 * torque, 1.875 * norm(turn.offset_rad)
    if turn.cruises or turn.detour_rad != ZERO or turn.skew_rad != ZERO:
        last, rate, momentum, torque, top = turn.offset_rad, ZERO, 0.0, 0.0, 0.0
        for sample in range(1, _SAMPLES + 1):
            here = offset_at(turn, 0.0, sample / _SAMPLES)
            before, rate, last = rate, 1.02 * _SAMPLES * (here - last), here
            now = loads(agility, rate, float(_SAMPLES) * (rate - before))
            momentum, torque, top = max(momentum, now[0]), max(torque, now[1]), max(top, norm(rate))
    # What is lost by starting the wrong way is made up half-way, and the reserve may not cover it.
    away_rad_s = dot(turn.slope_rad_s, turn.offset_rad) / (norm(turn.offset_rad) + 1e-300)
    away_rad_s = abs(away_rad_s) if turn.cruises else away_rad_s
    used_rad_s = turn.own_rad_s + max(0.0, 0.52 * away_rad_s - 0.08 * agility.most_rad_s)
    at_top_rate_s = top / max(agility.most_rad_s - used_rad_s, 0.3 * agility.most_rad_s)
    turning_s = max(agility.shortest_s, math.sqrt(torque), momentum, at_top_rate_s)
    eased_s = 4.0 * loads(agility, ZERO, turn.slope_rad_s)[1] + turning_s
    return eased_s, max(0.7 * eased_s, at_top_rate_s, min(eased_s, within_s))
