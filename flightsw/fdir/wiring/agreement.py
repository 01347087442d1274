"""Sensor against sensor, with no need of an attitude.

A vector that stands still among the stars turns in body axes against the gyro's rate. The angle
between two vectors is that between their models. A star tracker foretells both. Each test costs
nothing within the errors of a sound part, and its cost is capped, so that no spike weighs much.
"""

import math

from flightsw.devices.catalog import HORIZON, MAGNETOMETER, reference_of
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
    from_rotation_vector,
    quat,
    rotate_back,
    rotation_vector,
)
from flightsw.math.vectors import (
    ZERO,
    Mat3,
    Vec3,
    angle_between,
    determinant,
    diagonal,
    mat3,
    norm,
    store,
    store_matrix,
    transpose,
    vec3,
    with_outer,
)
from flightsw.vehicle.disturbances import OrbitConditions

_MOST_COST = 4.0
_MEMORY = 0.95
"""What is kept of the evidence from one stretch to the next."""
_DOUBTED_MISFIT = 3.0
_BATCH, _MOST_BATCHES, _STRETCHES_A_BATCH = 3, 3, 4
"""So many variants each, of so many sensors, are tried for so many stretches in a row."""
_LONGEST_GAP_S = 10.0
_FAST_TURN_RAD, _TELLING_TURN_RAD = 0.7, 0.3
_STILL_RAD_S = 0.006
_FIELD_RATE_RAD_S = 0.0035
"""The most that the field or the nadir turns by itself, along a low orbit."""
_BEHIND = -0.2
"""The cosine to its boresight at which a Sun sensor surely sees nothing."""


@formula
def take_reading(wiring: Wiring, suspect: Suspect, reading: Quat, has_gyro: bool) -> None:
    """Of a star tracker, or of a vector with a fourth number that is unused."""
    gap_s, turn = wiring.watched_s - suspect.seen_at_s, vec3(wiring.turned_rad)
    turn = turn - vec3(suspect.turned_rad)
    now, last, path_rad = vec3(reading), vec3(suspect.reading), norm(turn)
    follows = has_gyro and gap_s < _LONGEST_GAP_S and suspect.seen_at_s > 0.0
    if suspect.measures == Measurement.ATTITUDE.value:
        if suspect.span_s == 0.0:
            store(suspect.first_reading, quat(suspect.reading))
        if follows:
            store(suspect.change, vec3(suspect.change) + turn)
        else:
            _begin_stretch(suspect)
    else:
        follows = follows and (path_rad < _FAST_TURN_RAD or not _spins(wiring, suspect, now, turn))
        if follows:
            store(suspect.change, vec3(suspect.change) + now - last)
            swept = with_outer(mat3(suspect.swept_rad), 0.5 * (now + last), turn)
            store_matrix(suspect.swept_rad, swept)
    if follows:
        suspect.span_s += gap_s
        suspect.path_rad += path_rad
    store(suspect.reading, reading)
    store(suspect.turned_rad, vec3(wiring.turned_rad))
    suspect.is_seen, suspect.seen_at_s = True, wiring.watched_s


@formula
def _spins(wiring: Wiring, suspect: Suspect, now: Vec3, turn: Vec3) -> bool:
    """Whether a turn that is too large for the sums has really happened."""
    mounting, last = mat3(suspect.mounting), vec3(suspect.reading)
    turn_b = mat3(wiring.suspects[wiring.gyro].mounting) @ turn
    expected = rotate_back(from_rotation_vector(turn_b), mounting @ last)
    return norm(mounting @ now - expected) < 0.5 * norm(now - last)


@formula
def _begin_stretch(suspect: Suspect) -> None:
    suspect.span_s = suspect.path_rad = 0.0
    store(suspect.change, ZERO)
    store_matrix(suspect.swept_rad, diagonal(0.0))


@formula
def weigh_stretch(wiring: Wiring, suite: SensorSuite, now: OrbitConditions) -> None:
    """All variants of a sensor in doubt are tried. Else a few are, while the craft turns."""
    turning = wiring.stretch_path_rad > _TELLING_TURN_RAD
    wiring.stretches += turning
    first = wiring.stretches // _STRETCHES_A_BATCH % (MOST_VARIANTS // _BATCH) * _BATCH
    batches = _MOST_BATCHES * turning
    for place in range(FIRST_SENSOR, wiring.count):
        suspect = wiring.suspects[place]
        if not suspect.is_seen or suspect.open_variants == 0:
            continue
        tried = suspect.open_variants
        if suspect.misfit[0] < _DOUBTED_MISFIT and suspect.imbalance[0] < DOUBTFUL:
            tried &= (2**_BATCH - 1) << first if batches else 0
            batches -= tried != 0
        wiring.tried_variants = wiring.tried_variants or tried != 0
        sound = _costs(wiring, suite, now, place, 0)
        suspect.recent_tests = _MEMORY * suspect.recent_tests + 1.0
        suspect.recent_failures = _MEMORY * suspect.recent_failures + (sound[0] > 1.0)
        for variant in range(MOST_VARIANTS if tried or sound[0] > 0.0 else 1):
            cost = _costs(wiring, suite, now, place, variant) if tried >> variant & 1 else sound
            suspect.misfit[variant] = _MEMORY * suspect.misfit[variant] + cost[0]
            suspect.firm_misfit[variant] = _MEMORY * suspect.firm_misfit[variant] + cost[1]
        _pose(suspect, suite, 0)
    for place in range(FIRST_SENSOR, wiring.count):
        _begin_stretch(wiring.suspects[place])
        wiring.suspects[place].is_seen = False
    wiring.stretch_from_s, wiring.stretch_path_rad = wiring.watched_s, 0.0


@routine
def _costs(
    wiring: Wiring, suite: SensorSuite, now: OrbitConditions, place: int, variant: int
) -> tuple[float, float]:
    """Of all of a suspect's tests, and of those that do not rest on the orbit."""
    suspect = wiring.suspects[place]
    cost = firm_cost = _pose(suspect, suite, variant)
    for other_place in range(FIRST_SENSOR, wiring.count):
        other = wiring.suspects[other_place]
        if other_place == place or not other.is_seen or other.is_named:
            continue
        leads = _rank(suspect) < _rank(other)
        first = wiring.suspects[place if leads else other_place]
        second = wiring.suspects[other_place if leads else place]
        if first.measures == Measurement.RATE.value:
            firm = _cost(_turn_miss(wiring, suite, first, second))
            cost, firm_cost = cost + firm, firm_cost + firm
        elif second.measures != Measurement.ATTITUDE.value:
            one = _cost(_angle_miss(wiring, suite, first, second, now))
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
    sent, rewiring = vec3(suspect.reading), axis_map(variant if variant < MAP_COUNT else 0)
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
    if sensor.span_s == 0.0:
        return 0.0
    to_body, posed, turn = mat3(gyro.posed), mat3(sensor.posed), vec3(sensor.change)
    # Not scaled up with a variant, which would then be allowed so much that it fits anything.
    drift_rad_s = gyro.error + 1.5 * min(1.0, norm(to_body.x)) * wiring.learnt_bias_rad_s
    if sensor.measures == Measurement.ATTITUDE.value:
        first = _attitude(sensor, suite, quat(sensor.first_reading))
        turn = rotation_vector(conjugate(first) * _attitude(sensor, suite, quat(sensor.reading)))
        miss = turn - to_body @ vec3(sensor.change)
    else:
        swept = product(product(posed, mat3(sensor.swept_rad)), transpose(to_body))
        miss = posed @ turn - crossed(swept)
        drift_rad_s += _FIELD_RATE_RAD_S * _follows_orbit(sensor)
    if norm(turn) < _STILL_RAD_S * sensor.span_s:
        return 0.0
    error_rad, noise_rad = _angles_rad(wiring, sensor)
    path_rad = norm(to_body.x) * sensor.path_rad
    late_s = abs(suite.delay_s[gyro.part] - suite.delay_s[sensor.part])
    share = 0.08 + 0.5 * error_rad + min(0.3, late_s * path_rad / sensor.span_s)
    noises_rad = 6.0 * noise_rad + 2.0 * gyro.noise * math.sqrt(sensor.span_s)
    return norm(miss) / math.hypot(share * path_rad, noises_rad + drift_rad_s * sensor.span_s)


@formula
def _angle_miss(
    wiring: Wiring, suite: SensorSuite, first: Suspect, second: Suspect, now: OrbitConditions
) -> float:
    """Of a vector with another, or with what a star tracker foretells."""
    seen_b, model_i = mat3(second.posed) @ vec3(second.reading), _model_i(suite, second, now)
    if first.measures == Measurement.ATTITUDE.value:
        foretold_b = rotate_back(_attitude(first, suite, quat(first.reading)), model_i)
        miss_rad = angle_between(seen_b, foretold_b)
    else:
        miss_rad = angle_between(mat3(first.posed) @ vec3(first.reading), seen_b)
        miss_rad = abs(miss_rad - angle_between(_model_i(suite, first, now), model_i))
    apart_s = first.seen_at_s - second.seen_at_s
    apart_s = abs(apart_s + suite.delay_s[second.part] - suite.delay_s[first.part])
    rate_rad_s = norm(vec3(wiring.rate_rad_s)) if wiring.gyro >= 0 else 0.2
    (error, noise), (other_error, other_noise) = (
        _angles_rad(wiring, first),
        _angles_rad(wiring, second),
    )
    allowed_rad = math.hypot(error + 4.0 * noise, other_error + 4.0 * other_noise)
    return float(miss_rad / (allowed_rad + apart_s * rate_rad_s))


@formula
def _model_i(suite: SensorSuite, suspect: Suspect, now: OrbitConditions) -> Vec3:
    if suspect.measures == Measurement.COSINE.value:
        return now.ambient.sun_i_au
    return reference_of(suite.row[suspect.part], now.position_i_m, now.ambient)
