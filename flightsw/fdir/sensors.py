"""Sensor monitors: which sensors can be trusted, judged from their measurements alone."""

import math
from enum import IntEnum

import numpy as np

from flightsw.devices.catalog import FIRST_TORQUER, FIRST_WHEEL, PART_COUNT
from flightsw.devices.faults import Fault, leaves_usable
from flightsw.devices.sensor import LONGEST_READING, MAX_SENSORS, Measurement, SensorSuite
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers, Record, shaped
from flightsw.messages.events import EventBuffer, EventCode, log_event
from flightsw.messages.frames import SensorFrame, has_bit
from flightsw.messages.stages import Availability
from flightsw.vehicle.vehicle import MAX_COILS, MAX_WHEELS

DOUBTED_AFTER = 10
"""After so many outliers in a row it is more likely the estimate that is wrong."""
_MISSED_SAMPLES = 5
_SAMPLES_TO_RECOVER = 10
_FALSE_ALARM_CHANCE = 1e-12
_NEVER = 2**62
_SPIKE_MEMORY = 0.995
_SPIKES_TO_ALARM, _SPIKES_TO_CLEAR = 4.0, 0.2


class ShutOut(IntEnum):
    """Why a part is left unused, however well it seems to work."""

    NO = 0
    COMMANDED = 1
    MISWIRED = 2


class Fdir(Record):
    fault: Integers = shaped(PART_COUNT, of=np.int64)
    shut_out: Integers = shaped(PART_COUNT, of=np.int64)
    """A `ShutOut`. No monitor watches such a part, and none may try it again."""
    availability: Availability
    usable: Integers = shaped(MAX_SENSORS, of=np.int64)
    """Whether the part has a reading in this tick that is worth weighing."""
    silent_frames: Integers = shaped(MAX_SENSORS, of=np.int64)
    sound_samples: Integers = shaped(MAX_SENSORS, of=np.int64)
    repeats: Integers = shaped(MAX_SENSORS, of=np.int64)
    repeats_to_alarm: Integers = shaped(MAX_SENSORS, of=np.int64)
    outliers_in_a_row: Integers = shaped(MAX_SENSORS, of=np.int64)
    wheel_strikes: Integers = shaped(MAX_WHEELS, of=np.int64)
    wheel_trial_nms: Array = shaped(MAX_WHEELS, 3)
    """Since a wheel came under suspicion: what it was asked for, gave, and may be off by."""
    coil_strikes: Integers = shaped(MAX_COILS, of=np.int64)
    misfits_in_a_row: Integers = shaped(MAX_SENSORS, of=np.int64)
    """Readings that disagree with the filter, if less than outliers do."""
    recent_spikes: Array = shaped(MAX_SENSORS)
    last_reading: Array = shaped(MAX_SENSORS, LONGEST_READING)


def prepare_fdir(fdir: Fdir, suite: SensorSuite) -> None:
    """Noise makes readings differ. Find how many equal ones in a row cannot be chance."""
    fdir.repeats_to_alarm[:], fdir.availability.attitude_sensors = _NEVER, True
    fdir.availability.wheels[:] = fdir.availability.coils[:] = 1.0
    for part in suite.fitted[: suite.count]:
        if (noise := suite.noise[part, 0]) > suite.resolution[part] / 2:
            # The chance of the likeliest output, for each noisy number of the reading.
            same = math.erf(suite.resolution[part] / (2 * math.sqrt(2) * noise))
            chance = max(same ** min(2, suite.length[part]), 1e-6)
            fdir.repeats_to_alarm[part] = math.ceil(math.log(_FALSE_ALARM_CHANCE, chance))


@formula
def declare(fdir: Fdir, event_buffer: EventBuffer, part: int, fault: Fault) -> None:
    if fdir.fault[part] != fault.value:
        fdir.fault[part] = fault.value
        log_event(
            event_buffer,
            EventCode.RECOVERY if fault == Fault.NONE else EventCode.FAULT,
            part,
            fault.value,
        )


@formula
def is_working(fdir: Fdir, part: int) -> bool:
    """A sensor that spikes stays in use: its spikes are rejected one by one."""
    return leaves_usable(fdir.fault[part]) and not fdir.shut_out[part]


@formula
def shut_out(fdir: Fdir, part: int, why: ShutOut) -> None:
    fdir.shut_out[part] = why.value
    _start_afresh(fdir, part, 0.0)


@formula
def take_back(fdir: Fdir, part: int) -> None:
    """As a sound part. If it is not, its monitor says so again."""
    fdir.shut_out[part], fdir.fault[part] = ShutOut.NO.value, Fault.NONE.value
    _start_afresh(fdir, part, 1.0)


@formula
def _start_afresh(fdir: Fdir, part: int, share: float) -> None:
    if part >= FIRST_TORQUER:
        fdir.availability.coils[part - FIRST_TORQUER] = share
    elif part >= FIRST_WHEEL:
        fdir.availability.wheels[part - FIRST_WHEEL] = share
    else:
        fdir.silent_frames[part] = fdir.repeats[part] = fdir.recent_spikes[part] = 0
        fdir.outliers_in_a_row[part] = fdir.misfits_in_a_row[part] = 0


@formula
def screen(fdir: Fdir, suite: SensorSuite, sensors: SensorFrame, event_buffer: EventBuffer) -> None:
    """The tests that need no estimate: for silence, for NaN and for a reading that is stuck."""
    for index in range(suite.count):
        part = suite.fitted[index]
        fdir.usable[part] = False
        if fdir.shut_out[part]:
            continue
        if not has_bit(sensors.answered, part):
            fdir.silent_frames[part] += 1
            if fdir.silent_frames[part] >= _MISSED_SAMPLES * suite.period_ticks[part]:
                fdir.sound_samples[part] = 0
                declare(fdir, event_buffer, part, Fault.DEAD)
            continue
        fdir.silent_frames[part] = 0
        blind = has_bit(sensors.blind, part)
        fault = Fault.NONE if blind else _inspect(fdir, suite, sensors, part)
        if fault != Fault.NONE:
            fdir.sound_samples[part] = 0
            declare(fdir, event_buffer, part, fault)
            continue
        fdir.sound_samples[part] += 1
        if fdir.sound_samples[part] >= _SAMPLES_TO_RECOVER and not is_working(fdir, part):
            declare(fdir, event_buffer, part, Fault.NONE)
        # A repeat may be the first of many; leaving out one that is chance costs nothing.
        suspect = fdir.repeats[part] > 0 and fdir.repeats_to_alarm[part] != _NEVER
        fdir.usable[part] = is_working(fdir, part) and not (blind or suspect)


@formula
def _inspect(fdir: Fdir, suite: SensorSuite, sensors: SensorFrame, part: int) -> Fault:
    repeated = True
    for axis in range(suite.length[part]):
        value = sensors.reading[part, axis]
        if not math.isfinite(value):
            return Fault.NAN
        repeated = repeated and value == fdir.last_reading[part, axis]
        fdir.last_reading[part, axis] = value
    fdir.repeats[part] = fdir.repeats[part] + 1 if repeated else 0
    return Fault.STUCK if fdir.repeats[part] >= fdir.repeats_to_alarm[part] else Fault.NONE


@formula
def count_outlier(fdir: Fdir, event_buffer: EventBuffer, part: int, plausible: bool) -> None:
    """Take in whether a reading agreed with the estimate. A short run of outliers is a spike."""
    if not plausible:
        fdir.outliers_in_a_row[part] += 1
        fdir.usable[part] = False
        return
    spiked = 0 < fdir.outliers_in_a_row[part] < DOUBTED_AFTER
    fdir.outliers_in_a_row[part] = 0
    fdir.recent_spikes[part] = _SPIKE_MEMORY * fdir.recent_spikes[part] + spiked
    if fdir.recent_spikes[part] > _SPIKES_TO_ALARM:
        declare(fdir, event_buffer, part, Fault.SPIKING)
    elif fdir.recent_spikes[part] < _SPIKES_TO_CLEAR:
        declare(fdir, event_buffer, part, Fault.NONE)


@formula
def can_give_attitude(fdir: Fdir, suite: SensorSuite) -> bool:
    """A star tracker alone; else the magnetometer with any direction, or with a gyro."""
    tracker = field = direction = gyro = False
    for index in range(suite.count):
        part = suite.fitted[index]
        if is_working(fdir, part):
            kind = suite.measurement[part]
            tracker = tracker or kind == Measurement.ATTITUDE.value
            field = field or kind == Measurement.VECTOR.value
            direction = direction or kind in (Measurement.DIRECTION.value, Measurement.COSINE.value)
            gyro = gyro or kind == Measurement.RATE.value
    return tracker or (field and (direction or gyro))
