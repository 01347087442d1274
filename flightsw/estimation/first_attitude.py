"""Starting the filter: from a star tracker, from two directions, or from the field's swing."""

from flightsw.devices.catalog import (
    FIRST_PHOTODIODE,
    GYRO,
    MAGNETOMETER,
    reference_of,
)
from flightsw.devices.sensor import Measurement
from flightsw.estimation.field_search import FOUND_WITHIN_RAD, turn_search, update_search
from flightsw.estimation.mekf.state import bias_sigma_at_start, start_mekf
from flightsw.estimation.mekf.updates import in_body_axes
from flightsw.estimation.rates import bias_sigma_rad_s, is_plainly_slow
from flightsw.estimation.state import Estimator
from flightsw.estimation.triad import can_triad, triad
from flightsw.fdir.sensors import is_working
from flightsw.jit.kernel import formula
from flightsw.math.quaternions import IDENTITY, Quat, conjugate, normalized, quat
from flightsw.math.vectors import ZERO, norm, store, unit, vec3
from flightsw.messages.events import EventBuffer, EventCode, log_event
from flightsw.messages.frames import SensorFrame
from flightsw.vehicle.disturbances import OrbitConditions

_STARTING_TURN_RAD = 0.06
"""In one step."""
_ROUGH_RATE_RAD_S = 0.01
_MOST_FIELD_BIAS_RAD = 0.25


@formula
def try_to_start(
    estimator: Estimator,
    event_buffer: EventBuffer,
    sensors: SensorFrame,
    now: OrbitConditions,
    span_s: float,
) -> None:
    suite, usable, rates = estimator.suite, estimator.fdir.usable, estimator.rates
    has_gyro = estimator.estimate.gyro_works
    rate, rate_sigma = vec3(rates.smoothed_turning_b_rad_s), _ROUGH_RATE_RAD_S
    trusts_gyro = has_gyro and bias_sigma_rad_s(rates) < _ROUGH_RATE_RAD_S
    if trusts_gyro:
        rate = vec3(rates.gyro_b_rad_s) - vec3(rates.bias_b_rad_s)
        rate_sigma = 0.003 + 3.0 * bias_sigma_rad_s(rates)
        turn_search(estimator.field_search, rate, span_s)
    elif (
        suite.length[MAGNETOMETER]
        and is_working(estimator.fdir, MAGNETOMETER)
        and not _sees_stars(estimator)
    ):
        if not is_plainly_slow(rates, estimator.estimate):
            return
        if estimator.estimate.sun_seen:
            rate = vec3(estimator.estimate.rough_rate_b_rad_s)
        rate_sigma = (3.0 if has_gyro else 1.0) * _ROUGH_RATE_RAD_S
    if (trusts_gyro and not usable[GYRO]) or norm(rate) * estimator.step_s > _STARTING_TURN_RAD:
        estimator.field_search.running = estimator.field_search.running and not usable[GYRO]
        return

    q_ib, sigma, source = _from_this_frame(estimator, sensors, now)
    if source < 0 and trusts_gyro and usable[MAGNETOMETER]:
        field_b, search = unit(vec3(estimator.estimate.measured_field_b_t)), estimator.field_search
        found = update_search(search, field_b, unit(now.ambient.field_i_t), bias_sigma_rad_s(rates))
        if found >= 0:
            q_ib, sigma, source = quat(search.q_ib[found]), FOUND_WITHIN_RAD, MAGNETOMETER
            sigma += _field_bias_rad(estimator, now)
    if source < 0:
        return
    mekf, wheels = estimator.mekf, vec3(estimator.estimate.wheel_momentum_b_nms)
    start_mekf(mekf, estimator.nominal, q_ib, rate, wheels, (sigma, rate_sigma + 0.2 * norm(rate)))
    estimator.field_search.running = False
    if not suite.ideal:
        if has_gyro:
            store(mekf.offset[mekf.bias[suite.row[GYRO]] :], vec3(rates.bias_b_rad_s))
        log_event(event_buffer, EventCode.FIRST_ATTITUDE, source, 0)


@formula
def _sees_stars(estimator: Estimator) -> bool:
    suite = estimator.suite
    for index in range(suite.count):
        part = suite.fitted[index]
        if estimator.fdir.usable[part] and suite.measurement[part] == Measurement.ATTITUDE.value:
            return True
    return False


@formula
def _from_this_frame(
    estimator: Estimator, sensors: SensorFrame, now: OrbitConditions
) -> tuple[Quat, float, int]:
    """An attitude, its sigma and the part that led to it; or a part of -1."""
    suite, usable = estimator.suite, estimator.fdir.usable
    first_b, first_i, source, sigma = ZERO, ZERO, -1, 0.07
    for index in range(suite.count):
        part = suite.fitted[index]
        if usable[part] and suite.measurement[part] == Measurement.ATTITUDE.value:
            return (
                normalized(quat(sensors.reading[part])) * conjugate(quat(suite.q_bs[part])),
                0.01,
                part,
            )
        if usable[part] and suite.measurement[part] == Measurement.DIRECTION.value and source < 0:
            first_b, source = in_body_axes(suite, sensors, part), part
            first_i = reference_of(suite.row[part], now.position_i_m, now.ambient)
    if source < 0 and estimator.estimate.sun_seen and estimator.rates.sun_time_s == sensors.time_s:
        first_b, first_i = vec3(estimator.estimate.sun_b), now.ambient.sun_i_au
        source, sigma = FIRST_PHOTODIODE, 0.25
    for index in range(suite.count if source >= 0 else 0):
        part = suite.fitted[index]
        vector = suite.measurement[part] in (Measurement.VECTOR.value, Measurement.DIRECTION.value)
        if usable[part] and vector and suite.row[part] != suite.row[source]:
            second_b = in_body_axes(suite, sensors, part)
            second_i = reference_of(suite.row[part], now.position_i_m, now.ambient)
            bias_rad = _field_bias_rad(estimator, now) if part == MAGNETOMETER else 0.0
            if can_triad(first_b, second_b, first_i, second_i, bias_rad):
                return triad(first_b, second_b, first_i, second_i), sigma + bias_rad, source
    return IDENTITY, 0.0, -1


@formula
def _field_bias_rad(estimator: Estimator, now: OrbitConditions) -> float:
    """How far the magnetometer's bias, which is yet to be learnt, may turn the field."""
    bias_t = bias_sigma_at_start(estimator.mekf, estimator.suite.row[MAGNETOMETER])
    return min(_MOST_FIELD_BIAS_RAD, bias_t / (norm(now.ambient.field_i_t) + 1e-12))
