"""The wiring monitor's tick: whether it is awake, and the gathering of evidence."""

import math
from typing import NamedTuple

from flightsw.devices.catalog import COIL_MONITOR, FIRST_TACHOMETER
from flightsw.devices.faults import Fault, leaves_usable
from flightsw.devices.sensor import Measurement
from flightsw.fdir.sensors import Fdir, ShutOut, is_working
from flightsw.fdir.wiring.probing import is_probing
from flightsw.fdir.wiring.state import (
    FIRST_SENSOR,
    MOST_WINDOWS,
    WINDOWS,
    Balance,
    Suspect,
    Task,
    Wiring,
)
from flightsw.fdir.wiring.stretches import begin_stretches, take_reading
from flightsw.fdir.wiring.windows import add_step, is_full
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.math.quaternions import Quat, normalized, quat
from flightsw.math.vectors import ZERO, Vec3, mat3, norm, store, unit, vec3
from flightsw.messages.frames import SensorFrame, has_bit
from flightsw.vehicle.vehicle import Vehicle

_STRETCH_S, _STRETCH_RAD = 10.0, 0.5
"""The sensors are held against each other after either."""
_LARGEST_STEP_RAD = 0.5
"""Of the turn since a sample, for the balance of momentum."""
_SPARE_WINDOWS = WINDOWS - MOST_WINDOWS - 1
_MOST_REPEATS = 3
"""A quiet gyro repeats itself by chance, and a stuck one for ever."""
_MOST_SPIKES = 4
"""In a row. A miswired part goes on disagreeing."""
_RECOVERY_S = 60.0


class Tick(NamedTuple):
    """What the monitor needs to know beside the sensor frame."""

    step_s: float
    coil_on_s: float
    """In the step that has just ended."""
    coils_are_quiet: bool
    photodiode_sun_b: Vec3
    """Zero if they do not see it now."""


@formula
def is_awake(wiring: Wiring, span_s: float, is_at_ease: bool) -> bool:
    """It rests while the craft holds its goal, and for good once every variant is ruled out."""
    wiring.watched_s += span_s
    if wiring.watched_s < wiring.rests_until_s and (is_at_ease or wiring.is_settled):
        return False
    if wiring.rests_until_s > 0.0:
        wiring.rests_until_s, wiring.awake_from_s = 0.0, wiring.watched_s
        wiring.round_in_hand.began_at_s, wiring.balance.is_open = wiring.watched_s, False
        wiring.strength_t = 0.0
    return True


@formula
def note_push(wiring: Wiring, was_pushed: bool, is_at_ease: bool) -> bool:
    """True while a craft that held its goal recovers from a push from outside, as by a burn.

    Wheels that answer one move the craft less than they should, as miswired ones would.
    """
    if is_at_ease:
        wiring.at_ease_until_s = max(wiring.at_ease_until_s, wiring.watched_s + _STRETCH_S)
    if was_pushed and wiring.watched_s < wiring.at_ease_until_s:
        wiring.balances_from_s = wiring.watched_s + _RECOVERY_S
        wiring.at_ease_until_s = wiring.balances_from_s + _RECOVERY_S  # for the burn's end
    return wiring.watched_s < wiring.balances_from_s


@formula
def is_fresh(fdir: Fdir, sensors: SensorFrame, suspect: Suspect, coils_are_quiet: bool) -> bool:
    """Whether it has a new reading, whatever the filter makes of that, unless it is a spike."""
    part = suspect.part
    if not has_bit(sensors.answered, part) or has_bit(sensors.blind, part):
        return False
    studied = suspect.is_named and fdir.shut_out[part] == ShutOut.MISWIRED.value
    if not (is_working(fdir, part) or studied) or not leaves_usable(fdir.fault[part]):
        return False
    if fdir.fault[part] == Fault.SPIKING.value and 0 < fdir.outliers_in_a_row[part] <= _MOST_SPIKES:
        return False
    may_be_stuck = fdir.repeats[part] > 0 and suspect.measures != Measurement.RATE.value
    disturbed = suspect.measures == Measurement.VECTOR.value and not coils_are_quiet
    return math.isfinite(norm(vec3(sensors.reading[part]))) and not (may_be_stuck or disturbed)


@formula
def gather(
    wiring: Wiring,
    fdir: Fdir,
    craft: Vehicle,
    sensors: SensorFrame,
    wheel_speed_rad_s: Array,
    tick: Tick,
) -> bool:
    """Take in one frame. True when there is a full window, or a stretch for a round."""
    has_gyro, before = False, vec3(wiring.rate_rad_s)
    for place in range(FIRST_SENSOR, wiring.count):
        suspect = wiring.suspects[place]
        reading, fresh = (
            sensors.reading[suspect.part],
            is_fresh(fdir, sensors, suspect, tick.coils_are_quiet),
        )
        if suspect.measures == Measurement.RATE.value:
            if fresh and fdir.repeats[suspect.part] < _MOST_REPEATS:
                store(wiring.rate_rad_s, vec3(reading))
                suspect.stretch.is_seen, suspect.stretch.seen_at_s = True, wiring.watched_s
            has_gyro = _is_recent(wiring, suspect, tick.step_s)
            turn = 0.5 * tick.step_s * (before + vec3(wiring.rate_rad_s))
            store(wiring.turned_rad, vec3(wiring.turned_rad) + turn)
            wiring.stretch_path_rad += norm(turn) * has_gyro
        elif fresh and suspect.measures != Measurement.FIX.value:
            vector = vec3(reading)
            if suspect.measures == Measurement.COSINE.value:
                vector = tick.photodiode_sun_b
            elif suspect.measures == Measurement.VECTOR.value:
                store(wiring.field_t, vector)
                if suspect.size_checks < 0 and wiring.strength_t > 0.0:
                    miss_t = abs(norm(vector) - wiring.strength_t)
                    wiring.strength_miss_t = max(wiring.strength_miss_t, miss_t)
            if suspect.measures == Measurement.ATTITUDE.value:
                taken = normalized(quat(reading))
            else:
                x, y, z = unit(vector)
                taken = Quat(x, y, z, 0.0)
            if math.isfinite(taken.w):
                take_reading(wiring, suspect, taken, has_gyro)
    if has_gyro and _can_balance(wiring, fdir, craft, tick):
        rate_b, field_b = (
            mat3(wiring.suspects[wiring.gyro].mounting) @ vec3(wiring.rate_rad_s),
            ZERO,
        )
        if wiring.magnetometer >= 0:
            field_b = mat3(wiring.suspects[wiring.magnetometer].mounting) @ vec3(wiring.field_t)
        currents = sensors.reading[COIL_MONITOR]
        add_step(
            wiring.balance,
            craft,
            rate_b,
            field_b,
            currents,
            tick.coil_on_s,
            wheel_speed_rad_s,
            tick.step_s,
        )
    else:
        wiring.balance.is_open = False
    balance, work = wiring.balance, wiring.round_in_hand
    is_busy = work.task != Task.NONE.value
    has_room = not (is_busy and work.has_trial) or _windows_since_trial(balance) < _SPARE_WINDOWS
    may_close = balance.is_open and has_room
    wiring.window_is_full = may_close and is_full(balance, craft, is_probing(wiring))
    # So long a turn cannot be tested. But a gyro that is in doubt may only have the wrong unit.
    is_too_long = is_busy and wiring.stretch_path_rad > 2.0 * _STRETCH_RAD
    if is_too_long and wiring.leader != wiring.gyro:
        begin_stretches(wiring)
    long_enough = wiring.watched_s - work.began_at_s >= _STRETCH_S
    is_due = wiring.has_new_window or long_enough or wiring.stretch_path_rad > _STRETCH_RAD
    return wiring.window_is_full or is_due


@formula
def _windows_since_trial(balance: Balance) -> int:
    since = balance.filling - 1 - balance.newest
    return since if since >= 0 else since + WINDOWS


@formula
def _is_recent(wiring: Wiring, suspect: Suspect, step_s: float) -> bool:
    age_s = wiring.watched_s - suspect.stretch.seen_at_s
    return suspect.stretch.seen_at_s > 0.0 and age_s < suspect.period_s + 2.5 * step_s


@formula
def _can_balance(wiring: Wiring, fdir: Fdir, craft: Vehicle, tick: Tick) -> bool:
    """Only if all that is in the balance is measured. A movable charge is not in it."""
    if not wiring.needs_balance or craft.charge_c > 0.0:
        return False
    for wheel in range(craft.wheel_count):
        if not is_working(fdir, FIRST_TACHOMETER + wheel):
            return False
    rate_rad_s, age_s = norm(vec3(wiring.rate_rad_s)), 0.0
    if wiring.magnetometer < 0 or wiring.suspects[wiring.magnetometer].size_checks > 0:
        store(wiring.field_t, ZERO)
    elif tick.coil_on_s > 0.0:
        age_s = wiring.watched_s - wiring.suspects[wiring.magnetometer].stretch.seen_at_s
    knows_field = tick.coil_on_s == 0.0 or (vec3(wiring.field_t) != ZERO and age_s < _STRETCH_S)
    return knows_field and rate_rad_s * max(tick.step_s, age_s) < _LARGEST_STEP_RAD
