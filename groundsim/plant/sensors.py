"""What the sensors would report of the true state, if they had no errors."""

import math

from flightsw.devices.catalog import (
    COIL_MONITOR,
    GNSS,
    GYRO,
    MAGNETOMETER,
    STAR_TRACKER,
    can_see,
    reference_of,
)
from flightsw.devices.faults import Fault, leaves_usable
from flightsw.devices.photodiodes import albedo_light, direct_light
from flightsw.devices.sensor import Measurement, SensorSuite, SensorView
from flightsw.environment.sunlight import is_sunlit
from flightsw.environment.table import EnvironmentTable, LocalEnvironment, look_up
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.math.quaternions import quat, rotate, rotate_back
from flightsw.math.randomness import chance
from flightsw.math.vectors import AXES, Vec3, dot, store, unit, vec3
from flightsw.messages.frames import SensorFrame
from groundsim.plant.actuators import ActuatorState
from groundsim.plant.dynamics import Body
from groundsim.plant.history import SampledTruth, recall, remember
from groundsim.plant.sensor_errors import Instruments, add_errors
from groundsim.plant.telemetry import READING_PLACES, TruthSample


@formula
def sense(
    instruments: Instruments,
    sensors: SensorFrame,
    body: Body,
    actuators: ActuatorState,
    temperature_k: float,
    table: EnvironmentTable,
    tick: int,
    step_s: float,
) -> None:
    suite, answered, blind = instruments.suite, 0, 0
    time_s, ahead_s = tick * step_s, instruments.clock_error_s
    sensors.time_s, ambient_now = time_s + ahead_s, look_up(table, time_s)
    for coil in range(suite.length[COIL_MONITOR]):
        sensors.reading[COIL_MONITOR, coil] = actuators.coil_a_m2[coil]
    if suite.ideal:
        _sense_ideally(suite, sensors, body, actuators, ambient_now)
        return
    instruments.sunlit = is_sunlit(body.position_i_m, ambient_now.sun_i_au)
    if suite.delayed:
        remember(instruments.history, tick, body, actuators, temperature_k)
    for index in range(suite.count):
        part = suite.fitted[index]
        reading, fault, number = sensors.reading[part], instruments.fault[part], suite.unit[part]
        if fault == Fault.DEAD.value:
            instruments.was_blind[part] = False
            continue
        if tick % suite.period_ticks[part] != 0:
            continue
        answered |= 1 << part
        if part == COIL_MONITOR or (fault == Fault.STUCK.value and instruments.has_reading[part]):
            continue
        last_on, off_s = vec3(actuators.last_on_dipole_b_a_m2), actuators.coils_off_for_s
        truth = SampledTruth(
            body, actuators.wheel_speed_rad_s[number], last_on, off_s, temperature_k
        )
        ambient, period_s = ambient_now, suite.period_ticks[part] * step_s
        if suite.delay_s[part] > 0.0:
            then = max(0.0, tick - suite.delay_s[part] / step_s)
            truth = recall(instruments.history, then, number, step_s)
            ambient = look_up(table, then * step_s)
        if not _can_see(instruments, part, truth.body, ambient, period_s) and leaves_usable(fault):
            blind |= 1 << part
            continue
        _true_reading(instruments, part, truth, ambient, reading)
        add_errors(instruments, part, truth, period_s, reading)
        instruments.has_reading[part] = fault != Fault.NAN.value
    sensors.answered, sensors.blind = answered, blind


@formula
def record_readings(instruments: Instruments, sensors: SensorFrame, row: TruthSample) -> None:
    """As they were sent, or NaN. A sensor counts as blind until its next sample, unless it dies."""
    suite, answered, blind = instruments.suite, int(sensors.answered), int(sensors.blind)
    for index in range(0 if suite.ideal else suite.count):
        part = suite.fitted[index]
        if part == COIL_MONITOR:
            continue
        is_new, is_blind = (answered >> part) & 1, (blind >> part) & 1
        first, length = READING_PLACES[part], suite.length[part]
        for axis in range(length):
            value = sensors.reading[part, axis]
            row.readings[first + axis] = value if is_new and not is_blind else math.nan
        if is_new:
            instruments.was_blind[part] = is_blind
        if first + length < READING_PLACES[part + 1]:
            row.readings[first + length] = instruments.was_blind[part]


@formula
def _sense_ideally(
    suite: SensorSuite,
    sensors: SensorFrame,
    body: Body,
    actuators: ActuatorState,
    ambient: LocalEnvironment,
) -> None:
    reading, answered = sensors.reading, 0
    store(reading[GYRO], body.rate_b_rad_s)
    store(reading[MAGNETOMETER], rotate_back(body.q_ib, ambient.field_i_t))
    store(reading[STAR_TRACKER], body.q_ib)
    store(reading[GNSS], body.position_i_m)
    store(reading[GNSS, 3:], body.velocity_i_m_s)
    for index in range(suite.count):
        part = suite.fitted[index]
        answered |= 1 << part
        if suite.measurement[part] == Measurement.WHEEL_SPEED.value:
            reading[part, 0] = actuators.wheel_speed_rad_s[suite.unit[part]]
    sensors.answered = answered


@formula
def _true_reading(
    instruments: Instruments,
    part: int,
    truth: SampledTruth,
    ambient: LocalEnvironment,
    reading: Array,
) -> None:
    suite, body = instruments.suite, truth.body
    q_bs, kind, position = quat(suite.q_bs[part]), suite.measurement[part], body.position_i_m
    if kind == Measurement.WHEEL_SPEED.value:
        reading[0] = truth.wheel_speed_rad_s
    elif kind == Measurement.TEMPERATURE.value:
        reading[0] = truth.temperature_k
    elif kind == Measurement.RATE.value:
        store(reading, rotate_back(q_bs, body.rate_b_rad_s))
    elif kind == Measurement.ATTITUDE.value:
        store(reading, body.q_ib * q_bs)
    elif kind == Measurement.FIX.value:
        store(reading, position)
        store(reading[3:], body.velocity_i_m_s)
    elif kind == Measurement.COSINE.value:
        normal_i, sun = rotate(body.q_ib * q_bs, AXES.z), ambient.sun_i_au
        reflected = _albedo(instruments, position) * albedo_light(normal_i, position, sun)
        reading[0] = direct_light(normal_i, position, sun) + reflected
    else:
        store(
            reading, rotate_back(body.q_ib * q_bs, reference_of(suite.row[part], position, ambient))
        )


@formula
def _albedo(instruments: Instruments, position_i_m: Vec3) -> float:
    """Knocke's yearly mean by latitude, with a seeded wave of cloud over it."""
    up = unit(position_i_m)
    cloud = math.sin(dot(vec3(instruments.cloud_wave), up) + instruments.cloud_wave[3])
    return (0.34 + 0.29 * (1.5 * up.z**2 - 0.5)) * (1.0 + 0.3 * cloud)


@formula
def _can_see(
    instruments: Instruments, part: int, body: Body, ambient: LocalEnvironment, period_s: float
) -> bool:
    suite = instruments.suite
    if suite.measurement[part] == Measurement.FIX.value:
        ends = 1.0 - math.exp(-period_s / suite.outage_s[part])
        starts = ends * suite.outage_fraction[part] / (1.0 - suite.outage_fraction[part])
        if chance(instruments.streams, part, ends if instruments.is_out[part] else starts):
            instruments.is_out[part] = not instruments.is_out[part]
        if instruments.is_out[part]:
            return False
    q_is = body.q_ib * quat(suite.q_bs[part])
    view = SensorView(q_is, body.rate_b_rad_s, body.position_i_m, ambient.sun_i_au)
    return can_see(suite.row[part], suite, part, view)
