"""Each sensor's reading, held against the attitude filter's prediction and then taken in.

Every function here returns whether the reading was plausible. One that is not changes nothing.
"""

import math

from flightsw.estimation.filter_state import (
    ABSENT,
    ATTITUDE,
    INERTIA,
    MOMENTUM,
    Filter,
    body_rate,
    group,
    inertia_change,
)
from flightsw.estimation.kalman import Weighed, absorb, clear, forget, weigh
from flightsw.estimation.propagation import second_order_share
from flightsw.link.payloads import Sensors
from flightsw.math.kernel import formula
from flightsw.math.quaternions import conjugate, quat, rotate, rotate_back, shortest, vector_part
from flightsw.math.vectors import AXES, Vec3, cross, dot, mat3, norm, unit, vec3
from flightsw.models.parts import GYRO, MAGNETOMETER, STAR_TRACKER
from flightsw.models.suite import Suite, variance_of

_GATE = 40.0
"""Chi-square of three: a sound reading lies beyond it once in 100 million."""
# No reading is trusted beyond these, so that a perfect sensor leaves the covariance regular.
_FINEST_ANGLE_RAD = 1e-6
_FINEST_RATE_RAD_S = 1e-8
_FIELD_MODEL_ERROR = 1e-3
"""As a share of the field: mostly from not knowing just where on the orbit the craft is."""


@formula
def in_body_axes(suite: Suite, sensors: Sensors, part: int) -> Vec3:
    return rotate(quat(suite.q_bs[part]), vec3(sensors.reading[part]))


@formula
def take_gyro(filter_: Filter, suite: Suite, sensors: Sensors) -> bool:
    rate, response = body_rate(filter_), mat3(filter_.inertia_inverse)
    clear(filter_.kalman.sensitivity)
    for index in range(3):
        _set_column(filter_, MOMENTUM, index, response[index])
        _set_column(filter_, filter_.wheels, index, -response[index])
        _set_column(filter_, filter_.gyro_bias, index, AXES[index])
    for entry in range(6):
        _set_column(filter_, INERTIA, entry, -(response @ inertia_change(entry, rate)))
    surprise = in_body_axes(suite, sensors, GYRO) - rate - group(filter_.offset, filter_.gyro_bias)
    noise = variance_of(suite, GYRO, 0) + _FINEST_RATE_RAD_S**2
    if not suite.ideal:
        noise += (0.3 * second_order_share(filter_) * norm(rate)) ** 2
    weighed = weigh(filter_.kalman, surprise, Vec3(noise, noise, noise))
    plausible, misfit = (
        suite.ideal or _is_plausible(weighed),
        dot(weighed.surprise, weighed.surprise),
    )
    if plausible:
        # The flight side is not told of random torques. It learns their size here.
        scale = filter_.torque_noise_scale * (min(misfit / 5.0, 100.0) if misfit > 20.0 else 0.99)
        filter_.torque_noise_scale = min(max(scale, 1.0), 1e12)
    return _take(filter_, weighed, plausible)


@formula
def take_tachometers(filter_: Filter, momentum_b_nms: Vec3, variance: float, span_s: float) -> None:
    """They have been screened one by one. So a great surprise is the fault of the wheels' model."""
    clear(filter_.kalman.sensitivity)
    for index in range(3):
        _set_column(filter_, filter_.wheels, index, AXES[index])
    surprise = momentum_b_nms - group(filter_.offset, filter_.wheels)
    noise = variance + (_FINEST_RATE_RAD_S / filter_.inertia_inverse[0, 0]) ** 2
    noises, p = Vec3(noise, noise, noise), filter_.kalman.covariance
    weighed = weigh(filter_.kalman, surprise, noises)
    if not _is_plausible(weighed):
        square = dot(surprise, surprise)
        for axis in range(3):
            p[filter_.wheels + axis, filter_.wheels + axis] += square
            p[filter_.wheels + 3 + axis, filter_.wheels + 3 + axis] += square / span_s**2
            p[axis, axis] += square * (filter_.inertia_inverse[axis, axis] * span_s) ** 2
        weighed = weigh(filter_.kalman, surprise, noises)
    absorb(filter_.kalman, weighed)


@formula
def take_star_tracker(filter_: Filter, suite: Suite, sensors: Sensors) -> bool:
    """In the tracker's own axes, where its noise about the boresight is apart from the rest."""
    q_bs = quat(suite.q_bs[STAR_TRACKER])
    off = conjugate(quat(filter_.q_ib) * q_bs) * quat(sensors.reading[STAR_TRACKER])
    bias_s = rotate_back(q_bs, group(filter_.offset, filter_.star_bias))
    clear(filter_.kalman.sensitivity)
    for index in range(3):
        axis_s = rotate_back(q_bs, AXES[index])
        _set_column(filter_, ATTITUDE, index, axis_s)
        _set_column(filter_, filter_.star_bias, index, axis_s)
    across = variance_of(suite, STAR_TRACKER, 0) + _FINEST_ANGLE_RAD**2
    about = variance_of(suite, STAR_TRACKER, 2) + _FINEST_ANGLE_RAD**2
    weighed = weigh(
        filter_.kalman, 2.0 * vector_part(shortest(off)) - bias_s, Vec3(across, across, about)
    )
    return _take(filter_, weighed, suite.ideal or _is_plausible(weighed))


@formula
def take_magnetometer(filter_: Filter, suite: Suite, sensors: Sensors, field_i_t: Vec3) -> bool:
    expected = rotate_back(quat(filter_.q_ib), field_i_t)
    clear(filter_.kalman.sensitivity)
    for index in range(3):
        _set_column(filter_, ATTITUDE, index, cross(expected, AXES[index]))
        _set_column(filter_, filter_.magnetometer_bias, index, AXES[index])
    bias = group(filter_.offset, filter_.magnetometer_bias)
    surprise = in_body_axes(suite, sensors, MAGNETOMETER) - bias - expected
    share = _FIELD_MODEL_ERROR**2 + _curvature_rad2(filter_)
    noise = variance_of(suite, MAGNETOMETER, 0) + share * dot(expected, expected) + 1e-24
    weighed = weigh(filter_.kalman, surprise, Vec3(noise, noise, noise))
    return _take(filter_, weighed, _is_plausible(weighed))


@formula
def take_sun_sensor(
    filter_: Filter, suite: Suite, sensors: Sensors, part: int, sun_i_au: Vec3, use: bool
) -> bool:
    """Without `use` the reading is only tested: the filter follows one sensor's bias at a time."""
    followed = part == filter_.sun_sensor_in_use
    expected = rotate_back(quat(filter_.q_ib), unit(sun_i_au))
    clear(filter_.kalman.sensitivity)
    for index in range(3):
        _set_column(filter_, ATTITUDE, index, cross(expected, AXES[index]))
        if followed:
            _set_column(filter_, filter_.sun_bias, index, cross(expected, AXES[index]))
    surprise = in_body_axes(suite, sensors, part) - expected
    noise = variance_of(suite, part, 0) + _FINEST_ANGLE_RAD**2 + _curvature_rad2(filter_)
    if followed:
        surprise = surprise - cross(expected, group(filter_.offset, filter_.sun_bias))
    else:
        noise += suite.bias[part] ** 2
    weighed = weigh(filter_.kalman, surprise, Vec3(noise, noise, noise))
    plausible = _is_plausible(weighed)
    if plausible and use and not followed:
        filter_.sun_sensor_in_use = part
        for state in range(filter_.sun_bias, filter_.sun_bias + 3):
            forget(filter_.kalman, state, filter_.prior_variance[state])
            filter_.offset[state] = 0.0
    _take(filter_, weighed, plausible and use and followed)
    return plausible


@formula
def attitude_sigma_rad(filter_: Filter) -> Vec3:
    p = filter_.kalman.covariance
    return Vec3(math.sqrt(p[0, 0]), math.sqrt(p[1, 1]), math.sqrt(p[2, 2]))


@formula
def _curvature_rad2(filter_: Filter) -> float:
    """The variance that a vector's second-order change with the attitude error adds."""
    sigma = attitude_sigma_rad(filter_)
    return 0.25 * dot(sigma, sigma) ** 2


@formula
def _set_column(filter_: Filter, first: int, index: int, column: Vec3) -> None:
    if first != ABSENT:
        for row in range(3):
            filter_.kalman.sensitivity[row, first + index] = column[row]


@formula
def _is_plausible(weighed: Weighed) -> bool:
    return dot(weighed.surprise, weighed.surprise) < _GATE


@formula
def _take(filter_: Filter, weighed: Weighed, plausible: bool) -> bool:
    if plausible:
        absorb(filter_.kalman, weighed)
    return plausible
