"""The wiring monitor's tick: gather the evidence, weigh it, and mend or shut out the culprit."""

import math
from typing import NamedTuple

from flightsw.devices.catalog import COIL_MONITOR, FIRST_TACHOMETER
from flightsw.devices.faults import Fault, leaves_usable
from flightsw.devices.sensor import Measurement, SensorSuite
from flightsw.fdir.sensors import Fdir, ShutOut, is_working
from flightsw.fdir.wiring.agreement import take_reading, weigh_stretch
from flightsw.fdir.wiring.probing import is_probing, plan_probes
from flightsw.fdir.wiring.state import COILS, FIRST_SENSOR, Suspect, Wiring
from flightsw.fdir.wiring.trials import begin_trial
from flightsw.fdir.wiring.verdict import Certainty, Verdict, is_doubted, judge, rule_out
from flightsw.fdir.wiring.windows import add_step, close_window, is_full
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.math.quaternions import Quat, normalized, quat
from flightsw.math.vectors import ZERO, Vec3, mat3, norm, store, unit, vec3
from flightsw.messages.frames import SensorFrame, has_bit
from flightsw.vehicle.disturbances import OrbitConditions
from flightsw.vehicle.vehicle import Vehicle

_STRETCH_S, _STRETCH_RAD = 10.0, 0.5
"""The sensors are held against each other after either."""
_LARGEST_STEP_RAD = 0.5
"""Of the turn since a sample, for the balance of momentum."""
_MOST_REPEATS = 3
"""A quiet gyro repeats itself by chance, and a stuck one for ever."""
_MOST_SPIKES = 4
"""In a row. A miswired part goes on disagreeing."""
_STRENGTH_MEMORY_S = 3000.0
_WATCH_S, _REST_S = 120.0, 900.0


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
        wiring.stretch_from_s, wiring.balance.is_open = wiring.watched_s, False
        wiring.strength_t = 0.0
    return True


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
    """Take in one frame. True when there is enough to weigh."""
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
                suspect.is_seen, suspect.seen_at_s = True, wiring.watched_s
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
    may_close = wiring.balance.is_open and not wiring.balance.is_fitting
    wiring.window_is_full = may_close and is_full(wiring.balance, craft, is_probing(wiring))
    long_enough = wiring.watched_s - wiring.stretch_from_s >= _STRETCH_S
    return wiring.window_is_full or long_enough or wiring.stretch_path_rad > _STRETCH_RAD


@formula
def _is_recent(wiring: Wiring, suspect: Suspect, step_s: float) -> bool:
    age_s = wiring.watched_s - suspect.seen_at_s
    return suspect.seen_at_s > 0.0 and age_s < suspect.period_s + 2.5 * step_s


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
        age_s = wiring.watched_s - wiring.suspects[wiring.magnetometer].seen_at_s
    knows_field = tick.coil_on_s == 0.0 or (vec3(wiring.field_t) != ZERO and age_s < _STRETCH_S)
    return knows_field and rate_rad_s * max(tick.step_s, age_s) < _LARGEST_STEP_RAD


@formula
def take_window(wiring: Wiring, craft: Vehicle, now: OrbitConditions) -> None:
    if close_window(wiring.balance, craft, now):
        begin_trial(wiring.balance)
        if wiring.suspects[COILS].open_variants:  # on wheels, wrong coils do their harm slowly
            wiring.awake_from_s = max(wiring.awake_from_s, wiring.watched_s - 0.5 * _WATCH_S)


@formula
def weigh(wiring: Wiring, suite: SensorSuite, now: OrbitConditions, is_at_ease: bool) -> Verdict:
    span_s = wiring.watched_s - wiring.stretch_from_s
    wiring.strength_t = norm(now.ambient.field_i_t)
    wiring.strength_miss_t *= math.exp(-span_s / _STRENGTH_MEMORY_S)
    weigh_stretch(wiring, suite, now)
    doubted, wiring.is_settled, wiring.needs_balance = False, True, False
    for place in range(wiring.count):
        suspect = wiring.suspects[place]
        if wiring.tried_variants:
            rule_out(suspect)
        is_open = suspect.open_variants != 0
        doubted = doubted or is_doubted(suspect)
        wiring.is_settled = wiring.is_settled and not is_open and suspect.size_checks < 0
        in_balance = place < FIRST_SENSOR or place == wiring.gyro or place == wiring.magnetometer
        wiring.needs_balance = wiring.needs_balance or (is_open and in_balance)
    wiring.tried_variants = False
    plan_probes(wiring)
    if doubted:
        return judge(wiring, span_s, is_at_ease)
    has_watched = (
        wiring.watched_s > wiring.awake_from_s + _WATCH_S and not wiring.balance.is_fitting
    )
    if wiring.is_settled or (is_at_ease and has_watched):
        wiring.rests_until_s = math.inf if wiring.is_settled else wiring.watched_s + _REST_S
    return Verdict(Certainty.NONE.value, -1, 0)
