"""One cycle of the running MEKF: propagate, update, and drop an estimate that is unsound."""

import math

from flightsw.devices.catalog import COIL_MONITOR, THERMOMETER
from flightsw.devices.sensor import (
    MAX_SENSORS,
    Measurement,
    SensorSuite,
)
from flightsw.environment.sunlight import is_sunlit
from flightsw.environment.table import look_up
from flightsw.estimation.delays import bring_up_to_date
from flightsw.estimation.directions import best_unit
from flightsw.estimation.mekf.learning import learn_walks
from flightsw.estimation.mekf.propagation import Interval, age_sensor_errors, propagate
from flightsw.estimation.mekf.state import (
    Mekf,
    apply_correction,
    attitude_sigma_rad,
    body_rate,
    coil_gain,
    group,
    start_mekf,
    widen,
)
from flightsw.estimation.mekf.surprises import (
    is_inertia_plausible,
    make_room,
    note_step,
    note_surprise,
)
from flightsw.estimation.mekf.temperature import carry_temperature, read_thermometer
from flightsw.estimation.mekf.trackers import (
    REALIGNED_AFTER,
    Witness,
    note_reading,
    off_estimate_rad,
    realign,
    witness_against,
)
from flightsw.estimation.mekf.updates import (
    GATE,
    GROSS,
    update_tachometers,
    update_with,
)
from flightsw.estimation.state import Estimator
from flightsw.estimation.wheels import follow_filter
from flightsw.fdir.sensors import (
    DOUBTED_AFTER,
    count_outlier,
    is_working,
)
from flightsw.jit.kernel import formula
from flightsw.math.quaternions import quat
from flightsw.math.vectors import ZERO, Vec3, norm, vec3
from flightsw.messages.events import EventBuffer, EventCode, log_event
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.vehicle.disturbances import OrbitConditions
from flightsw.vehicle.vehicle import Vehicle

_STOPPING_TURN_RAD = 0.4
"""In one step. Past it the filter's linearisation fails, and it waits for B-dot."""
_SURPRISED_AFTER = 6
"""Misfits in a row, of a sensor other than the gyro."""
_UNSEEN_RATE_RAD_S = 0.003
"""What the rate is then taken to be off by, with no gyro or star tracker to tell."""


@formula
def follow_temperature(
    estimator: Estimator,
    event_buffer: EventBuffer,
    sensors: SensorFrame,
    now: OrbitConditions,
    span_s: float,
) -> None:
    """And the sunlight. The sensors' biases depend on both."""
    mekf, fdir, thermal = estimator.mekf, estimator.fdir, estimator.mekf.thermal
    mekf.sunlit = is_sunlit(now.position_i_m, now.ambient.sun_i_au)
    thermal.is_measured = thermal.is_measured and is_working(fdir, THERMOMETER)
    carry_temperature(thermal, mekf.kalman, mekf.offset, mekf.sunlit, span_s)
    if fdir.usable[THERMOMETER]:
        reading_k, noise_k = sensors.reading[THERMOMETER, 0], estimator.suite.noise[THERMOMETER, 0]
        sound = read_thermometer(thermal, mekf.kalman, mekf.offset, reading_k, noise_k)
        count_outlier(fdir, event_buffer, THERMOMETER, sound)


@formula
def propagate_filter(
    estimator: Estimator,
    sensors: SensorFrame,
    last: ActuatorCommand,
    before: OrbitConditions,
    now: OrbitConditions,
    span_s: float,
) -> Vec3:
    """Returns what the body's rate gains by the model."""
    mekf, currents = estimator.mekf, sensors.reading[COIL_MONITOR]
    halfway = OrbitConditions(
        0.5 * (before.position_i_m + now.position_i_m),
        0.5 * (before.velocity_i_m_s + now.velocity_i_m_s),
        look_up(estimator.environment_table, sensors.time_s - span_s / 2.0),
    )
    on_share, dipole, rate = min(1.0, last.coil_on_s / estimator.step_s), ZERO, body_rate(mekf)
    for coil in range(mekf.craft.coil_count):
        dipole = dipole + on_share * coil_gain(mekf, coil) * currents[coil] * vec3(
            mekf.craft.coil_axis_b[coil]
        )
    propagate(
        mekf,
        Interval(span_s, halfway, dipole, currents, on_share, vec3(last.charge_moment_b_c_m)),
        estimator.wheels,
    )
    if not estimator.suite.ideal:
        age_sensor_errors(mekf, estimator.suite, span_s)
    return body_rate(mekf) - rate


@formula
def update_filter(
    estimator: Estimator,
    event_buffer: EventBuffer,
    sensors: SensorFrame,
    now: OrbitConditions,
    gained_b_rad_s: Vec3,
    span_s: float,
) -> None:
    mekf, suite, fdir = estimator.mekf, estimator.suite, estimator.fdir
    note_step(mekf.surprise, gained_b_rad_s, span_s)
    if estimator.wheels.measured and span_s > 0.0:
        wheels = vec3(estimator.estimate.wheel_momentum_b_nms)
        update_tachometers(mekf, wheels, estimator.wheels, span_s)
    for index in range(suite.count):
        part = suite.fitted[index]
        kind, row, then = suite.measurement[part], suite.row[part], now
        if not _feeds_filter(suite, kind):
            continue
        if suite.delay_s[part] > 0.0:
            bring_up_to_date(
                estimator.increments,
                suite,
                sensors,
                part,
                body_rate(mekf),
                gained_b_rad_s,
                estimator.step_s,
            )
            ambient = look_up(estimator.environment_table, sensors.time_s - suite.delay_s[part])
            then = OrbitConditions(
                now.position_i_m - suite.delay_s[part] * now.velocity_i_m_s,
                now.velocity_i_m_s,
                ambient,
            )
        if not fdir.usable[part]:
            continue
        in_use = kind != Measurement.DIRECTION.value or part == best_unit(
            suite, sensors, fdir.usable, row, mekf.unit_in_use[row]
        )
        is_tracker, witness = kind == Measurement.ATTITUDE.value, Witness.NONE.value
        if is_tracker:
            witness = witness_against(mekf.trackers, suite, part, sensors.time_s, estimator.step_s)
        chi_square = update_with(
            mekf, suite, sensors, part, in_use, GATE if witness else GROSS, then
        )
        agrees = chi_square < GATE
        if is_tracker:
            if _explains_tracker(estimator, sensors, part, agrees, witness):
                continue
        elif (
            not (agrees or estimator.estimate.gyro_works)
            and fdir.misfits_in_a_row[part] == _SURPRISED_AFTER - 1
        ):
            note_surprise(mekf.surprise, _UNSEEN_RATE_RAD_S)
        if mekf.surprise.rate_rad_s > 0.0:
            make_room(mekf, estimator.step_s * suite.period_ticks[part])
            _pardon_sensors(estimator)
        elif not suite.ideal and _doubts_estimate(estimator, event_buffer, part, chi_square):
            _drop_attitude(estimator, event_buffer, part)
            return
    if not suite.ideal:
        learn_walks(mekf.trust, mekf.kalman, mekf.bias, span_s)
    apply_correction(mekf, estimator.nominal)
    if not _is_sound(mekf, estimator.nominal, norm(body_rate(mekf)) * span_s):
        _drop_attitude(estimator, event_buffer, -1)
    elif not suite.ideal:
        stored = group(mekf.offset, mekf.wheels)
        follow_filter(estimator.wheels, estimator.nominal, suite, fdir, stored, estimator.step_s)


@formula
def _feeds_filter(suite: SensorSuite, kind: int) -> bool:
    if suite.ideal:
        return kind in (Measurement.RATE.value, Measurement.ATTITUDE.value)
    return kind not in (
        Measurement.FIX.value,
        Measurement.WHEEL_SPEED.value,
        Measurement.COIL_DIPOLE.value,
        Measurement.TEMPERATURE.value,
    )


@formula
def _explains_tracker(
    estimator: Estimator, sensors: SensorFrame, part: int, agrees: bool, witness: int
) -> bool:
    """True if its run of misfits is put down to its mounting. One with no witness is a surprise."""
    mekf, suite, fdir = estimator.mekf, estimator.suite, estimator.fdir
    row, misfits = suite.row[part], 0 if agrees else fdir.misfits_in_a_row[part] + 1
    note_reading(mekf.trackers, row, agrees, witness, sensors.time_s)
    if witness and misfits >= REALIGNED_AFTER:
        if realign(mekf, suite, sensors, part):
            fdir.outliers_in_a_row[part] = fdir.misfits_in_a_row[part] = 0
            return True
        if witness == Witness.NOW.value:  # it is left out, and the estimate is not doubted
            fdir.misfits_in_a_row[part] = REALIGNED_AFTER - 1
    elif misfits == _SURPRISED_AFTER:
        since_s = abs(sensors.time_s - mekf.trackers.agreed_s[row])
        if since_s < (misfits + 2) * estimator.step_s * suite.period_ticks[part]:
            off_rad = off_estimate_rad(mekf, suite, sensors, part)
            note_surprise(mekf.surprise, 2.0 * off_rad / since_s)
    return False


@formula
def _doubts_estimate(
    estimator: Estimator, event_buffer: EventBuffer, part: int, chi_square: float
) -> bool:
    """Only a gross outlier counts against the sensor; a run of misfits, against the filter."""
    fdir = estimator.fdir
    count_outlier(fdir, event_buffer, part, chi_square < GROSS)
    fdir.misfits_in_a_row[part] = 0 if chi_square < GATE else fdir.misfits_in_a_row[part] + 1
    if fdir.misfits_in_a_row[part] == DOUBTED_AFTER:
        widen(estimator.mekf, estimator.nominal, (0.05, 0.01))
    return bool(fdir.misfits_in_a_row[part] >= 3 * DOUBTED_AFTER)


@formula
def _is_sound(mekf: Mekf, nominal: Vehicle, turn_rad: float) -> bool:
    sound = turn_rad < _STOPPING_TURN_RAD and norm(attitude_sigma_rad(mekf)) < 1.0
    return bool(sound and is_inertia_plausible(mekf, nominal) and math.isfinite(mekf.q_ib[0]))


@formula
def _drop_attitude(estimator: Estimator, event_buffer: EventBuffer, part: int) -> None:
    """And what was learnt of the craft with it."""
    start_mekf(
        estimator.mekf, estimator.nominal, quat(estimator.estimate.q_ib), ZERO, ZERO, (1.0, 1.0)
    )
    estimator.mekf.running = False
    _pardon_sensors(estimator)
    if not estimator.suite.ideal:
        log_event(event_buffer, EventCode.ATTITUDE_DROPPED, part, 0)


@formula
def _pardon_sensors(estimator: Estimator) -> None:
    """Their latest misfits were the filter's own."""
    for each in range(MAX_SENSORS):
        if _feeds_filter(estimator.suite, estimator.suite.measurement[each]):
            estimator.fdir.outliers_in_a_row[each] = estimator.fdir.misfits_in_a_row[each] = 0
