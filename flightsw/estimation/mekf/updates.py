"""The filter's measurement updates, one for each type of measurement."""

import math
from typing import NamedTuple

from flightsw.devices.catalog import reference_of
from flightsw.devices.photodiodes import MEAN_ALBEDO, albedo_light, direct_light
from flightsw.devices.sensor import Measurement, SensorSuite, variance_of
from flightsw.estimation.mekf.algebra import Innovation, forget, innovation_of, update
from flightsw.estimation.mekf.learning import learn_mounting, learn_noise
from flightsw.estimation.mekf.propagation import second_order_share
from flightsw.estimation.mekf.state import (
    ABSENT,
    ATTITUDE,
    INERTIA,
    MOMENTUM,
    Mekf,
    attitude_sigma_rad,
    body_rate,
    group,
    inertia_change,
)
from flightsw.estimation.mekf.surprises import note_rate
from flightsw.estimation.mekf.temperature import TEMPERATURE
from flightsw.estimation.wheels import WheelEstimator
from flightsw.jit.kernel import formula
from flightsw.jit.rows import clear
from flightsw.math.quaternions import conjugate, quat, rotate, rotate_back, shortest, vector_part
from flightsw.math.vectors import AXES, Mat3, Vec3, clipped, cross, dot, mat3, norm, unit, vec3
from flightsw.messages.frames import SensorFrame
from flightsw.vehicle.disturbances import OrbitConditions

GATE = 40.0
"""Chi-square of three: a sound reading lies beyond it once in 100 million."""
GROSS = 300.0
"""Beyond this a reading is left out. Short of it, the models are more likely at fault."""
_STRAINED = 10.0
"""A reading between the two is given so little weight that it has this chi-square."""
_MEDIAN_OF_TWO, _MEDIAN_OF_THREE = 1.15, 2.0
"""A little over those of `learn_noise`'s statistic, for a sound reading of so many numbers."""
# No reading is trusted beyond these, so that a perfect sensor leaves the covariance regular.
_FINEST_ANGLE_RAD = 1e-6
_FINEST_RATE_RAD_S = 1e-8
_FIELD_SHARE_NOISE = 1e-3
_LASTING_SAMPLES = 100.0
"""The field leaves a turn about itself unknown, so its second-order error does not average out.
Taken as new in each sample, it would pass for knowledge of that turn and of the calibration."""
_GRAZING = 0.2
"""A photodiode whose cosine to the Sun is below this is not used."""


class Prediction(NamedTuple):
    """A reading against the estimate. Its Jacobian is left in the filter."""

    residual: Vec3
    noise_variances: Vec3


@formula
def update_with(
    mekf: Mekf,
    suite: SensorSuite,
    sensors: SensorFrame,
    part: int,
    in_use: bool,
    most_chi_square: float,
    now: OrbitConditions,
) -> float:
    """Take in one reading, and return its chi-square.

    It is only tested if it is not `in_use`, if it is past `most_chi_square`, or if it surprises.
    """
    kind, row = suite.measurement[part], suite.row[part]
    followed = mekf.unit_in_use[row] == part or kind != Measurement.DIRECTION.value
    clear(mekf.kalman.jacobian_h, mekf.kalman.width)
    if kind == Measurement.RATE.value:
        prediction = _predict_rate(mekf, suite, sensors, part)
    elif kind == Measurement.ATTITUDE.value:
        prediction = _predict_attitude(mekf, suite, sensors, part)
    elif kind == Measurement.COSINE.value:
        prediction = _predict_cosines(mekf, suite, sensors, part, now)
    else:
        reference_i = reference_of(row, now.position_i_m, now.ambient)
        if kind == Measurement.VECTOR.value:
            prediction = _predict_field(mekf, suite, sensors, part, reference_i)
        else:
            prediction = _predict_direction(mekf, suite, sensors, part, reference_i, followed)
    residual, whitening = innovation_of(
        mekf.kalman, prediction.residual, prediction.noise_variances
    )
    chi_square = dot(residual, residual)
    is_taken = in_use and (suite.ideal or chi_square < most_chi_square)
    if kind == Measurement.RATE.value:
        note_rate(mekf, prediction.residual, residual, not is_taken, suite.ideal)
    if not in_use:
        learn_mounting(mekf.trust, row, prediction.residual, chi_square)
    elif followed and not suite.ideal and kind != Measurement.COSINE.value:
        median = _MEDIAN_OF_TWO if kind == Measurement.DIRECTION.value else _MEDIAN_OF_THREE
        learn_noise(
            mekf.trust,
            row,
            prediction.residual,
            prediction.noise_variances,
            Innovation(residual, whitening),
            median,
        )
    if not is_taken or mekf.surprise.rate_rad_s > 0.0:
        return chi_square
    if not followed:  # the filter follows one unit's bias at a time
        mekf.unit_in_use[row] = part
        for state in range(mekf.bias[row], mekf.bias[row] + 3):
            forget(mekf.kalman, state, mekf.trust.unit_variance[row])
            mekf.offset[state] = 0.0
        return chi_square
    if kind == Measurement.RATE.value:  # the size of the random torques is learnt here
        scale = mekf.torque_noise_scale * (
            min(chi_square / 5.0, 100.0) if chi_square > 20.0 else 0.99
        )
        mekf.torque_noise_scale = clipped(scale, 1.0, 1e12)
    weight = 1.0 if suite.ideal or chi_square < GATE else math.sqrt(_STRAINED / chi_square)
    whitening = Mat3(weight * whitening.x, weight * whitening.y, weight * whitening.z)
    update(mekf.kalman, Innovation(weight * residual, whitening))
    return chi_square


@formula
def update_tachometers(
    mekf: Mekf, momentum_b_nms: Vec3, wheels: WheelEstimator, span_s: float
) -> None:
    """They have been screened one by one. So a large innovation comes from the wheels' model."""
    clear(mekf.kalman.jacobian_h, mekf.kalman.width)
    seen = mat3(wheels.seen_b)
    for index in range(3):
        _set_column(mekf, mekf.wheels, index, seen[index])
    residual = seen @ (momentum_b_nms - group(mekf.offset, mekf.wheels))
    noise = wheels.reading_variance + (_FINEST_RATE_RAD_S / mekf.inertia_inverse[0, 0]) ** 2
    noises, p = Vec3(noise, noise, noise), mekf.kalman.covariance
    innovation = innovation_of(mekf.kalman, residual, noises)
    if _chi_square(innovation) > GATE:
        square = dot(residual, residual)
        for axis in range(3):
            p[mekf.wheels + axis, mekf.wheels + axis] += square
            p[mekf.wheels + 3 + axis, mekf.wheels + 3 + axis] += square / span_s**2
            p[axis, axis] += square * (mekf.inertia_inverse[axis, axis] * span_s) ** 2
        innovation = innovation_of(mekf.kalman, residual, noises)
    update(mekf.kalman, innovation)


@formula
def in_body_axes(suite: SensorSuite, sensors: SensorFrame, part: int) -> Vec3:
    return rotate(quat(suite.q_bs[part]), vec3(sensors.reading[part]))


@formula
def _predict_rate(mekf: Mekf, suite: SensorSuite, sensors: SensorFrame, part: int) -> Prediction:
    rate, response = body_rate(mekf), mat3(mekf.inertia_inverse)
    for index in range(3):
        _set_column(mekf, MOMENTUM, index, response[index])
        _set_column(mekf, mekf.wheels, index, -response[index])
    for entry in range(6):
        _set_column(mekf, INERTIA, entry, -(response @ inertia_change(entry, rate)))
    noise = _noise_of(mekf, suite, part, 0) + _FINEST_RATE_RAD_S**2
    if not suite.ideal or mekf.stray_torque != ABSENT:
        noise += (0.3 * second_order_share(mekf) * norm(rate)) ** 2
    residual = in_body_axes(suite, sensors, part) - rate - _drifting_bias(mekf, suite.row[part])
    return Prediction(residual, Vec3(noise, noise, noise))


@formula
def _predict_attitude(
    mekf: Mekf, suite: SensorSuite, sensors: SensorFrame, part: int
) -> Prediction:
    """In the tracker's own axes, where its noise about the boresight is apart from the rest."""
    q_bs, bias = quat(suite.q_bs[part]), mekf.bias[suite.row[part]]
    off = conjugate(quat(mekf.q_ib) * q_bs) * quat(sensors.reading[part])
    for index in range(3):
        axis_s = rotate_back(q_bs, AXES[index])
        _set_column(mekf, ATTITUDE, index, axis_s)
        _set_column(mekf, bias, index, axis_s)
    across = _noise_of(mekf, suite, part, 0) + _FINEST_ANGLE_RAD**2
    about = _noise_of(mekf, suite, part, 2) + _FINEST_ANGLE_RAD**2
    residual = 2.0 * vector_part(shortest(off)) - rotate_back(q_bs, group(mekf.offset, bias))
    return Prediction(residual, Vec3(across, across, about))


@formula
def _predict_field(
    mekf: Mekf, suite: SensorSuite, sensors: SensorFrame, part: int, field_i_t: Vec3
) -> Prediction:
    q_ib, q_bs = quat(mekf.q_ib), quat(suite.q_bs[part])
    field = rotate_back(q_ib, field_i_t + group(mekf.offset, mekf.field_error))
    expected, scale = field + _drifting_bias(mekf, suite.row[part]), mekf.field_scale
    for index in range(3):
        turned, axis = cross(field, AXES[index]), rotate(q_bs, AXES[index])
        _set_column(mekf, ATTITUDE, index, turned)
        _set_column(mekf, mekf.field_error, index, rotate_back(q_ib, AXES[index]))
        if mekf.field_skew != ABSENT:  # it shears the field as a product of inertia does a rate
            sheared = rotate(q_bs, 0.5 * inertia_change(5 - index, rotate_back(q_bs, field)))
            _set_column(mekf, mekf.field_skew, index, sheared)
            expected = expected + mekf.offset[mekf.field_skew + index] * sheared
        if scale != ABSENT:
            stretched = dot(axis, field) * axis
            _set_column(mekf, scale, index, stretched)
            _set_column(mekf, scale + 3, index, turned)
            expected = (
                expected
                + mekf.offset[scale + index] * stretched
                + mekf.offset[scale + 3 + index] * turned
            )
    share = _FIELD_SHARE_NOISE**2 + _LASTING_SAMPLES * _curvature_rad2(mekf)
    noise = _noise_of(mekf, suite, part, 0) + share * dot(field, field) + 1e-24
    return Prediction(in_body_axes(suite, sensors, part) - expected, Vec3(noise, noise, noise))


@formula
def _predict_direction(
    mekf: Mekf,
    suite: SensorSuite,
    sensors: SensorFrame,
    part: int,
    direction_i: Vec3,
    followed: bool,
) -> Prediction:
    expected = rotate_back(quat(mekf.q_ib), direction_i)
    bias = mekf.bias[suite.row[part]] if followed else ABSENT
    for index in range(3):
        _set_column(mekf, ATTITUDE, index, cross(expected, AXES[index]))
        _set_column(mekf, bias, index, cross(expected, AXES[index]))
    residual = (
        in_body_axes(suite, sensors, part) - expected - cross(expected, group(mekf.offset, bias))
    )
    noise = _noise_of(mekf, suite, part, 0) + _FINEST_ANGLE_RAD**2 + _curvature_rad2(mekf)
    noise += 0.0 if followed else mekf.trust.unit_variance[suite.row[part]]
    return Prediction(residual, Vec3(noise, noise, noise))


@formula
def _predict_cosines(
    mekf: Mekf, suite: SensorSuite, sensors: SensorFrame, part: int, now: OrbitConditions
) -> Prediction:
    """One cell. The bias states are an error of the Sun vector that all cells share."""
    q_ib, bias, position = quat(mekf.q_ib), mekf.bias[suite.row[part]], now.position_i_m
    normal = rotate(quat(suite.q_bs[part]), AXES.z)
    normal_i, sun_i = rotate(q_ib, normal), now.ambient.sun_i_au
    direct = direct_light(normal_i, position, sun_i)
    reflected = MEAN_ALBEDO * albedo_light(normal_i, position, sun_i)
    residual = sensors.reading[part, 0] - direct - reflected
    noise = _noise_of(mekf, suite, part, 0) + suite.bias[part] ** 2 + _curvature_rad2(mekf)
    noise += (0.5 * reflected) ** 2 + (suite.delay_s[part] * norm(body_rate(mekf))) ** 2
    if direct > _GRAZING and abs(residual) < 0.9 * direct:  # not at the edge of the shadow
        slope = cross(normal, rotate_back(q_ib, unit(sun_i)))
        residual -= dot(normal, group(mekf.offset, bias))
        for index in range(3):
            mekf.kalman.jacobian_h[0, ATTITUDE + index] = slope[index]
            mekf.kalman.jacobian_h[0, bias + index] = normal[index]
    else:
        noise += dot(attitude_sigma_rad(mekf), attitude_sigma_rad(mekf))
    return Prediction(Vec3(residual, 0.0, 0.0), Vec3(noise + _FINEST_ANGLE_RAD**2, 1.0, 1.0))


@formula
def _drifting_bias(mekf: Mekf, row: int) -> Vec3:
    """With what the temperature and the sunlight add to it. Fills in the columns of all three."""
    temperature_k, per_k = mekf.offset[TEMPERATURE], group(mekf.offset, mekf.bias_per_k[row])
    in_sunlight = mekf.sunlit_bias[row] if mekf.sunlit else ABSENT
    for index in range(3):
        _set_column(mekf, mekf.bias[row], index, AXES[index])
        _set_column(mekf, mekf.bias_per_k[row], index, temperature_k * AXES[index])
        _set_column(mekf, in_sunlight, index, AXES[index])
    _set_column(mekf, TEMPERATURE, 0, per_k)
    bias = group(mekf.offset, mekf.bias[row]) + group(mekf.offset, in_sunlight)
    return bias + float(temperature_k) * per_k


@formula
def _noise_of(mekf: Mekf, suite: SensorSuite, part: int, axis: int) -> float:
    return float(mekf.trust.noise_scale[suite.row[part]] * variance_of(suite, part, axis))


@formula
def _curvature_rad2(mekf: Mekf) -> float:
    """The variance that a vector's second-order change with the attitude error adds."""
    sigma = attitude_sigma_rad(mekf)
    return 0.25 * dot(sigma, sigma) ** 2


@formula
def _set_column(mekf: Mekf, first: int, index: int, column: Vec3) -> None:
    if first != ABSENT:
        for row in range(3):
            mekf.kalman.jacobian_h[row, first + index] = column[row]


@formula
def _chi_square(innovation: Innovation) -> float:
    return dot(innovation.residual, innovation.residual)
