"""Which parts can be trusted, judged from their measurements alone."""

import math

import numpy as np

from flightsw.link.payloads import Sensors, has_bit
from flightsw.math.kernel import formula
from flightsw.math.records import Array, Integers, Record, shaped
from flightsw.models.parts import LONGEST_READING, PART_COUNT, SENSOR_COUNT, Fault
from flightsw.models.suite import Suite
from flightsw.notices import Notice, Notices, note

DOUBTED_AFTER = 10
"""After so many outliers in a row it is more likely the estimate that is wrong."""
_MISSED_SAMPLES = 5
_SAMPLES_TO_RECOVER = 10
_FALSE_ALARM_CHANCE = 1e-12
_NEVER = 2**62
_SPIKE_MEMORY = 0.995
_SPIKES_TO_ALARM, _SPIKES_TO_CLEAR = 4.0, 0.2


class Health(Record):
    fault: Integers = shaped(PART_COUNT, of=np.int64)
    usable: Integers = shaped(SENSOR_COUNT, of=np.int64)
    """Whether the part has a reading in this tick that is worth weighing."""
    silent_frames: Integers = shaped(SENSOR_COUNT, of=np.int64)
    sound_samples: Integers = shaped(SENSOR_COUNT, of=np.int64)
    repeats: Integers = shaped(SENSOR_COUNT, of=np.int64)
    repeats_to_alarm: Integers = shaped(SENSOR_COUNT, of=np.int64)
    outliers_in_a_row: Integers = shaped(SENSOR_COUNT, of=np.int64)
    recent_spikes: Array = shaped(SENSOR_COUNT)
    last_reading: Array = shaped(SENSOR_COUNT, LONGEST_READING)


def prepare_health(health: Health, suite: Suite) -> None:
    """Noise makes readings differ. Find how many equal ones in a row cannot be chance."""
    health.repeats_to_alarm[:] = _NEVER
    for part in suite.fitted[: suite.count]:
        if (noise := suite.noise[part, 0]) > suite.resolution[part] / 2:
            # The chance of the likeliest output, for each noisy number of the reading.
            same = math.erf(suite.resolution[part] / (2 * math.sqrt(2) * noise))
            chance = max(same ** min(2, suite.length[part]), 1e-6)
            health.repeats_to_alarm[part] = math.ceil(math.log(_FALSE_ALARM_CHANCE, chance))


@formula
def declare(health: Health, notices: Notices, part: int, fault: Fault) -> None:
    if health.fault[part] != fault.value:
        health.fault[part] = fault.value
        note(notices, Notice.RECOVERY if fault == Fault.NONE else Notice.FAULT, part, fault.value)


@formula
def is_working(health: Health, part: int) -> bool:
    """A sensor that spikes stays in use: its spikes are rejected one by one."""
    return bool(health.fault[part] in (Fault.NONE.value, Fault.SPIKING.value))


@formula
def screen(health: Health, suite: Suite, sensors: Sensors, notices: Notices) -> None:
    """The tests that need no estimate: for silence, for NaN and for a reading that is stuck."""
    for index in range(suite.count):
        part = suite.fitted[index]
        health.usable[part] = False
        if not has_bit(sensors.answered, part):
            health.silent_frames[part] += 1
            if health.silent_frames[part] >= _MISSED_SAMPLES * suite.period_ticks[part]:
                health.sound_samples[part] = 0
                declare(health, notices, part, Fault.DEAD)
            continue
        health.silent_frames[part] = 0
        blind = has_bit(sensors.blind, part)
        fault = Fault.NONE if blind else _inspect(health, suite, sensors, part)
        if fault != Fault.NONE:
            health.sound_samples[part] = 0
            declare(health, notices, part, fault)
            continue
        health.sound_samples[part] += 1
        if health.sound_samples[part] >= _SAMPLES_TO_RECOVER and not is_working(health, part):
            declare(health, notices, part, Fault.NONE)
        # A repeat may be the first of many; leaving out one that is chance costs nothing.
        suspect = health.repeats[part] > 0 and health.repeats_to_alarm[part] != _NEVER
        health.usable[part] = is_working(health, part) and not (blind or suspect)


@formula
def _inspect(health: Health, suite: Suite, sensors: Sensors, part: int) -> Fault:
    repeated = True
    for axis in range(suite.length[part]):
        value = sensors.reading[part, axis]
        if not math.isfinite(value):
            return Fault.NAN
        repeated = repeated and value == health.last_reading[part, axis]
        health.last_reading[part, axis] = value
    health.repeats[part] = health.repeats[part] + 1 if repeated else 0
    return Fault.STUCK if health.repeats[part] >= health.repeats_to_alarm[part] else Fault.NONE


@formula
def judge(health: Health, notices: Notices, part: int, plausible: bool) -> None:
    """Take in whether a reading agreed with the estimate. A short run of outliers is a spike."""
    if not plausible:
        health.outliers_in_a_row[part] += 1
        health.usable[part] = False
        return
    spiked = 0 < health.outliers_in_a_row[part] < DOUBTED_AFTER
    health.outliers_in_a_row[part] = 0
    health.recent_spikes[part] = _SPIKE_MEMORY * health.recent_spikes[part] + spiked
    if health.recent_spikes[part] > _SPIKES_TO_ALARM:
        declare(health, notices, part, Fault.SPIKING)
    elif health.recent_spikes[part] < _SPIKES_TO_CLEAR:
        declare(health, notices, part, Fault.NONE)
