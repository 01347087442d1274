"""Sensor against sensor, with no need of an attitude.

A vector that stands still among the stars turns in body axes against the gyro's rate. The angle
between two vectors is that between their models. A star tracker foretells both. Each test costs
nothing within the errors of a sound part, and its cost is capped, so that no spike weighs much.
"""

import math

from flightsw.devices.catalog import HORIZON, MAGNETOMETER
from flightsw.devices.sensor import Measurement, SensorSuite
from flightsw.fdir.wiring.balance import DOUBTFUL
from flightsw.fdir.wiring.state import FIRST_SENSOR, Suspect, Wiring, field_doubt
from flightsw.fdir.wiring.variants import (
    MAP_COUNT,
    MOST_VARIANTS,
    axis_map,
    crossed,
    mended_quaternion,
    product,
)
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.math.quaternions import (
    Quat,
    axes_of,
    conjugate,
    quat,
    rotate_back,
    rotation_vector,
)
from flightsw.math.vectors import (
    Mat3,
    angle_between,
    determinant,
    mat3,
    norm,
    store_matrix,
    transpose,
    vec3,
)

_MOST_COST = 4.0
_MEMORY = 0.95
"""What is kept of the evidence from one stretch to the next."""
_DOUBTED_MISFIT = 3.0
_BATCH, _MOST_BATCHES, _STRETCHES_A_BATCH = 3, 3, 4
"""So many variants each, of so many sensors, are tried for so many stretches in a row."""
_TELLING_TURN_RAD = 0.3
_STILL_RAD_S = 0.006
_FIELD_RATE_RAD_S = 0.0035
"""The most that the field or the nadir turns by itself, along a low orbit."""
_BEHIND = -0.2
"""The cosine to its boresight at which a Sun sensor surely sees nothing."""


@formula
def count_stretch(wiring: Wiring) -> None:
    """At its end. Only one in which the craft has turned can rule a variant out."""
    turning = wiring.stretch_path_rad > _TELLING_TURN_RAD
    wiring.stretches += turning
    wiring.round_in_hand.batches_left = _MOST_BATCHES * turning


@formula
def weigh_variant(wiring: Wiring, suite: SensorSuite, place: int, variant: int) -> None:
    """Variant 0 comes first, and chooses the others. One that is not tried costs as much."""
    suspect = wiring.suspects[place]
    cost, firm_cost = _costs(wiring, suite, place, variant)
    _pose(suspect, suite, 0)
    if variant:
        suspect.misfit[variant] += cost
        suspect.firm_misfit[variant] += firm_cost
        return
    tried = suspect.untried = _worth_weighing(wiring, suspect)
    wiring.tried_variants = wiring.tried_variants or tried != 0
    suspect.recent_tests = _MEMORY * suspect.recent_tests + 1.0
    suspect.recent_failures = _MEMORY * suspect.recent_failures + (cost > 1.0)
    for each in range(MOST_VARIANTS if tried or cost > 0.0 else 1):
        share, tried = 0.0 if tried & 1 else 1.0, tried >> 1
        suspect.misfit[each] = _MEMORY * suspect.misfit[each] + share * cost
        suspect.firm_misfit[each] = _MEMORY * suspect.firm_misfit[each] + share * firm_cost


@formula
def _worth_weighing(wiring: Wiring, suspect: Suspect) -> int:
    """All variants of a sensor in doubt. Else a few, while the craft turns."""
    if suspect.misfit[0] >= _DOUBTED_MISFIT or suspect.imbalance[0] >= DOUBTFUL:
        return suspect.open_variants
    work = wiring.round_in_hand
    first = wiring.stretches // _STRETCHES_A_BATCH % (MOST_VARIANTS // _BATCH) * _BATCH
    tried = suspect.open_variants & (2**_BATCH - 1) << first if work.batches_left else 0
    work.batches_left -= tried != 0
    return tried


@routine
def _costs(wiring: Wiring, suite: SensorSuite, place: int, variant: int) -> tuple[float, float]:
    """Of all of a suspect's tests, and of those that do not rest on the orbit."""
    suspect = wiring.suspects[place]
    cost = firm_cost = _pose(suspect, suite, variant)
    for other_place in range(FIRST_SENSOR, wiring.count):
        other = wiring.suspects[other_place]
        if other_place == place or not other.weighed.is_seen or other.is_named:
            continue
        leads = _rank(suspect) < _rank(other)
        first = wiring.suspects[place if leads else other_place]
        second = wiring.suspects[other_place if leads else place]
        if first.measures == Measurement.RATE.value:
            firm = _cost(_turn_miss(wiring, suite, first, second))
            cost, firm_cost = cost + firm, firm_cost + firm
        elif second.measures != Measurement.ATTITUDE.value:
            one = _cost(_angle_miss(wiring, suite, first, second))
            firm_cost += 0.0 if _follows_orbit(first) or _follows_orbit(second) else one
            # Two of a type show that one is wrong. But both may be, and then no variant fits.
            cost += one * (suite.row[first.part] != suite.row[second.part])
    return cost, firm_cost


@formula
def _rank(suspect: Suspect) -> int:
    """Of a pair, the gyro comes first, and else the star tracker."""
    if suspect.measures == Measurement.RATE.value:
        return 0
    return 1 if suspect.measures == Measurement.ATTITUDE.value else 2


@formula
def _cost(miss: float) -> float:
    """Of a miss in units of what is allowed."""
    return min(_MOST_COST, miss * miss - 1.0) if miss > 1.0 else 0.0


@routine
def _pose(suspect: Suspect, suite: SensorSuite, variant: int) -> float:
    """Returns the cost of having a Sun sensor see what is behind it."""
    suspect.posed_variant = variant
    if suspect.measures == Measurement.ATTITUDE.value:
        return 0.0
    store_matrix(
        suspect.posed, product(mat3(suspect.mounting), mending_of(suspect, suite, variant))
    )
    if suspect.measures != Measurement.DIRECTION.value or suite.half_angle_rad[suspect.part] > 1.6:
        return 0.0
    sent, rewiring = vec3(suspect.weighed.reading), axis_map(variant if variant < MAP_COUNT else 0)
    on_other_face = determinant(rewiring) > 0.0 and sent.z > _BEHIND
    return 0.0 if on_other_face or (rewiring @ sent).z > _BEHIND else _MOST_COST


@formula
def mending_of(suspect: Suspect, suite: SensorSuite, variant: int) -> Mat3:
    """What the readings of a gyro or a vector sensor must be multiplied by."""
    if variant < MAP_COUNT or suspect.measures == Measurement.RATE.value:
        return axis_map(variant)
    other = suspect.part - suite.unit[suspect.part] + variant - MAP_COUNT
    return axes_of(conjugate(quat(suite.q_bs[other])) * quat(suite.q_bs[suspect.part]))


@formula
def _follows_orbit(suspect: Suspect) -> bool:
    return suspect.part in (MAGNETOMETER, HORIZON)


@formula
def _angles_rad(wiring: Wiring, suspect: Suspect) -> tuple[float, float]:
    """How far a sound reading may point off, and its noise."""
    if suspect.measures != Measurement.VECTOR.value:
        return suspect.error, suspect.noise
    error_rad = max(min(0.5, suspect.error / wiring.strength_t), field_doubt(wiring))
    return error_rad, suspect.noise / wiring.strength_t


@formula
def _attitude(tracker: Suspect, suite: SensorSuite, sent: Quat) -> Quat:
    """q_ib."""
    return mended_quaternion(sent, tracker.posed_variant) * conjugate(
        quat(suite.q_bs[tracker.part])
    )


@formula
def _turn_miss(wiring: Wiring, suite: SensorSuite, gyro: Suspect, sensor: Suspect) -> float:
    """Zero unless the sensor sees the craft turn. At rest, some wiring could hide any bias."""
    seen = sensor.weighed
    if seen.span_s == 0.0:
        return 0.0
    to_body, posed, turn = mat3(gyro.posed), mat3(sensor.posed), vec3(seen.change)
    # Not scaled up with a variant, which would then be allowed so much that it fits anything.
    drift_rad_s = gyro.error + 1.5 * min(1.0, norm(to_body.x)) * wiring.learnt_bias_rad_s
    if sensor.measures == Measurement.ATTITUDE.value:
        first = _attitude(sensor, suite, quat(seen.first_reading))
        turn = rotation_vector(conjugate(first) * _attitude(sensor, suite, quat(seen.reading)))
        miss = turn - to_body @ vec3(seen.change)
    else:
        swept = product(product(posed, mat3(seen.swept_rad)), transpose(to_body))
        miss = posed @ turn - crossed(swept)
        drift_rad_s += _FIELD_RATE_RAD_S * _follows_orbit(sensor)
    if norm(turn) < _STILL_RAD_S * seen.span_s:
        return 0.0
    error_rad, noise_rad = _angles_rad(wiring, sensor)
    path_rad = norm(to_body.x) * seen.path_rad
    late_s = abs(suite.delay_s[gyro.part] - suite.delay_s[sensor.part])
    share = 0.08 + 0.5 * error_rad + min(0.3, late_s * path_rad / seen.span_s)
    noises_rad = 6.0 * noise_rad + 2.0 * gyro.noise * math.sqrt(seen.span_s)
    return norm(miss) / math.hypot(share * path_rad, noises_rad + drift_rad_s * seen.span_s)


@formula
def _angle_miss(wiring: Wiring, suite: SensorSuite, first: Suspect, second: Suspect) -> float:
    """Of a vector with another, or with what a star tracker foretells."""
    seen_b, model_i = mat3(second.posed) @ vec3(second.weighed.reading), vec3(second.model_i)
    if first.measures == Measurement.ATTITUDE.value:
        foretold_b = rotate_back(_attitude(first, suite, quat(first.weighed.reading)), model_i)
        miss_rad = angle_between(seen_b, foretold_b)
    else:
        miss_rad = angle_between(mat3(first.posed) @ vec3(first.weighed.reading), seen_b)
        miss_rad = abs(miss_rad - angle_between(vec3(first.model_i), model_i))
    apart_s = first.weighed.seen_at_s - second.weighed.seen_at_s
    apart_s = abs(apart_s + suite.delay_s[second.part] - suite.delay_s[first.part])
    rate_rad_s = wiring.round_in_hand.rate_rad_s if wiring.gyro >= 0 else 0.2
    (error, noise), (other_error, other_noise) = (
        _angles_rad(wiring, first),
        _angles_rad(wiring, second),
    )
    allowed_rad = math.hypot(error + 4.0 * noise, other_error + 4.0 * other_noise)
    return float(miss_rad / (allowed_rad + apart_s * rate_rad_s))
