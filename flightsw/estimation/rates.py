"""The body's rate with no attitude: from the gyro, calibrated against the turning of the field."""

import math

from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.quaternions import IDENTITY, from_rotation_vector, normalized, quat, rotate_back
from flightsw.math.vectors import (
    ZERO,
    Vec3,
    clipped,
    cross,
    diagonal,
    dot,
    mat3,
    norm,
    perpendicular,
    solve,
    store,
    store_matrix,
    unit,
    vec3,
    with_outer,
)
from flightsw.messages.stages import Estimate

_SMOOTHING_S = 20.0
_FIELD_RATE_RAD_S, _FIELD_RATE_TIME_S = 0.003, 100.0
"""How fast the field itself turns along a low orbit, and for how long in much the same way."""
_LARGEST_TURN_RAD = 1.0


class RateEstimator(Record):
    bias_b_rad_s: Array = shaped(3)
    bias_covariance: Array = shaped(3, 3)
    gyro_b_rad_s: Array = shaped(3)
    """The last usable reading."""
    turn: Array = shaped(4)
    """Of the body since the last sample of the field, by the gyro less its bias."""
    change_b_t: Array = shaped(3)
    """Of the field between its last two samples."""
    foretold_b: Array = shaped(3)
    """The direction of the next such change."""
    smoothed_turning_b_rad_s: Array = shaped(3)
    sun_turning_b_rad_s: Array = shaped(3)
    """Smoothed likewise."""
    sun_time_s: float
    sun_seen_for_s: float


@formula
def follow_gyro(rates: RateEstimator, span_s: float) -> None:
    rate = vec3(rates.gyro_b_rad_s) - vec3(rates.bias_b_rad_s)
    store(rates.turn, normalized(quat(rates.turn) * from_rotation_vector(span_s * rate)))


@formula
def bias_sigma_rad_s(rates: RateEstimator) -> float:
    p = rates.bias_covariance
    return math.sqrt(max(p[0, 0], p[1, 1], p[2, 2]))


@formula
def follow_field(
    rates: RateEstimator, estimate: Estimate, field_b_t: Vec3, time_s: float, calibrates: bool
) -> None:
    """Take in a sample of the magnetometer that was made at `time_s`."""
    last, span_s = vec3(estimate.measured_field_b_t), time_s - estimate.field_time_s
    if span_s > 0.0 and dot(last, last) > 0.0:
        turning = cross(field_b_t, last) / (dot(last, last) * span_s)
        smoothed = vec3(rates.smoothed_turning_b_rad_s)
        watched_s = time_s - estimate.sampling_from_s
        share = min(1.0, span_s / clipped(watched_s, span_s, _SMOOTHING_S))
        store(rates.smoothed_turning_b_rad_s, smoothed + share * (turning - smoothed))
        _predict_change(rates, estimate, field_b_t - last, span_s)
        if calibrates and norm(vec3(rates.gyro_b_rad_s)) * span_s < _LARGEST_TURN_RAD:
            _calibrate(rates, unit(rotate_back(quat(rates.turn), last)), unit(field_b_t), span_s)
    store(rates.turn, IDENTITY)
    store(estimate.measured_field_b_t, field_b_t)
    estimate.field_time_s = time_s


@formula
def _predict_change(rates: RateEstimator, estimate: Estimate, change: Vec3, span_s: float) -> None:
    """In a fast spin the field goes round a circle, so each chord is the last one turned on.

    While that fails to foretell the samples, there is no prediction.
    """
    before, coming = vec3(rates.change_b_t), change
    if norm(change) > 0.2 * norm(vec3(estimate.measured_field_b_t)):
        before = change if before == ZERO else before
        cosine = dot(unit(change), unit(before))
        foretold = dot(unit(change), vec3(rates.foretold_b)) > 0.7
        coming = 2.0 * cosine * change - norm(change) * unit(before)
        store(rates.foretold_b, unit(coming))
        coming = coming if foretold else ZERO
    store(rates.change_b_t, change)
    store(estimate.field_rate_b_t_s, coming / span_s)


@formula
def _calibrate(rates: RateEstimator, expected: Vec3, measured: Vec3, span_s: float) -> None:
    """A Kalman update of the bias across the field."""
    residual = cross(expected, measured) / span_s
    noise = _FIELD_RATE_RAD_S**2 * max(1.0, _FIELD_RATE_TIME_S / span_s)
    first, found = perpendicular(measured), ZERO
    for across in (first, cross(measured, first)):
        shared = mat3(rates.bias_covariance) @ across
        gain = shared / (dot(across, shared) + noise)
        found = found + dot(across, residual - found) * gain
        store_matrix(rates.bias_covariance, with_outer(mat3(rates.bias_covariance), -gain, shared))
    store(rates.bias_b_rad_s, vec3(rates.bias_b_rad_s) + found)


@formula
def follow_sun(rates: RateEstimator, estimate: Estimate, sun_b: Vec3, time_s: float) -> None:
    """Each of the two vectors shows the rate across itself. `sun_b` is zero if it is not seen."""
    last, span_s = vec3(estimate.sun_b), time_s - rates.sun_time_s
    if sun_b != ZERO:
        if estimate.sun_seen and span_s > 0.0:
            smoothed = vec3(rates.sun_turning_b_rad_s)
            rates.sun_seen_for_s = min(rates.sun_seen_for_s + span_s, _SMOOTHING_S)
            store(
                rates.sun_turning_b_rad_s,
                smoothed
                + min(1.0, span_s / rates.sun_seen_for_s)
                * (cross(sun_b, last) / span_s - smoothed),
            )
            field = vec3(estimate.measured_field_b_t)
            along = unit(field) if field != ZERO else ZERO
            seen = with_outer(with_outer(diagonal(2.05), -sun_b, sun_b), -along, along)
            store(
                estimate.rough_rate_b_rad_s,
                solve(seen, vec3(rates.sun_turning_b_rad_s) + vec3(rates.smoothed_turning_b_rad_s)),
            )
        store(estimate.sun_b, sun_b)
        estimate.sun_seen, rates.sun_time_s = True, time_s
    elif span_s > _SMOOTHING_S:
        estimate.sun_seen, rates.sun_seen_for_s = False, 0.0
        store(estimate.rough_rate_b_rad_s, ZERO)


@formula
def is_plainly_slow(rates: RateEstimator, estimate: Estimate) -> bool:
    """Whether field and Sun have been watched for long enough to rule out a spin, with no gyro."""
    watched = estimate.field_time_s - estimate.sampling_from_s >= _SMOOTHING_S / 2.0
    sun_watched = not estimate.sun_seen or rates.sun_seen_for_s >= _SMOOTHING_S / 2.0
    return (
        watched
        and sun_watched
        and norm(vec3(rates.change_b_t)) < 0.5 * norm(vec3(estimate.measured_field_b_t))
    )
