"""Learning that a sensor is worse than its table says. None is ever taken to be better."""

import math

import numpy as np

from flightsw.devices.catalog import SENSOR_TYPE_COUNT
from flightsw.estimation.mekf.algebra import Innovation, Kalman
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers, Record, shaped
from flightsw.math.vectors import Vec3, clipped, dot, store, transpose, vec3

_NOISE_STEP, _NOISE_LEAP, _RUN_TO_LEAP = 1.01, 1.3, 8
_MOST_SCALE = 1e6
_WALK_WINDOW_S = 80.0
_WALK_THRESHOLD, _WALK_GROWTH_PER_S, _WALK_MEMORY_S = 4.0, 0.015, 1500.0
_FIRST_WALK_SCALE, _FIRST_MEMORY_S = 1e4, 60.0
"""A bias starts as if it wandered, and soon earns its trust: misplaced trust does lasting harm."""
_DISAGREEING = 20.0
_WORST_MOUNTED_RAD = 0.15
"""Two units that are further apart than this are not just mounted badly."""


class Trust(Record):
    """By the type of sensor. A restart of the filter keeps what was learnt here."""

    noise_scale: Array = shaped(SENSOR_TYPE_COUNT)
    """Of the table's noise. This and the next three are in variance."""
    walk_scale: Array = shaped(SENSOR_TYPE_COUNT)
    least_walk_per_s: Array = shaped(SENSOR_TYPE_COUNT)
    """Of the bias, beyond the table's own. Zero for one that is taken not to drift."""
    unit_variance: Array = shaped(SENSOR_TYPE_COUNT)
    """Of the bias of each of several units."""

    craft_has_changed: bool
    """Whether its inertia may be far from the told one."""
    watched_s: float
    noisy_in_a_row: Integers = shaped(SENSOR_TYPE_COUNT, of=np.int64)
    left_over: Array = shaped(SENSOR_TYPE_COUNT, 3)
    """The last residual, after its update."""
    corrected: Array = shaped(SENSOR_TYPE_COUNT, 3)
    """A fading sum of the bias's corrections."""
    corrected_variance: Array = shaped(SENSOR_TYPE_COUNT)
    variance_before: Array = shaped(SENSOR_TYPE_COUNT)
    """Of the bias, before this tick's updates."""


@formula
def learn_noise(
    trust: Trust, row: int, residual: Vec3, variances: Vec3, innovation: Innovation, median: float
) -> None:
    """Noise makes a reading differ both from the estimate and from the reading before.

    A wrong estimate does only the first, and a quick motion only the second. So the lesser of the
    two chi-squares is held at its median, which spikes hardly move.
    """
    step, jitter = residual - vec3(trust.left_over[row]), 0.0
    for axis in range(3):
        jitter += step[axis] ** 2 / (2.0 * variances[axis])
    if min(jitter, dot(innovation.residual, innovation.residual)) > median:
        trust.noisy_in_a_row[row] += 1
        factor = _NOISE_LEAP if trust.noisy_in_a_row[row] >= _RUN_TO_LEAP else _NOISE_STEP
    else:
        trust.noisy_in_a_row[row], factor = 0, 1.0 / _NOISE_STEP
    trust.noise_scale[row] = clipped(factor * trust.noise_scale[row], 1.0, _MOST_SCALE)
    x, y, z = transpose(innovation.whitening) @ innovation.residual
    store(trust.left_over[row], Vec3(variances.x * x, variances.y * y, variances.z * z))


@formula
def learn_mounting(trust: Trust, row: int, residual: Vec3, chi_square: float) -> None:
    """From a second unit that sees what the one in use does. Each has two axes to be off by."""
    apart_rad2, known = dot(residual, residual), trust.unit_variance[row]
    if chi_square > _DISAGREEING and apart_rad2 < _WORST_MOUNTED_RAD**2:
        trust.unit_variance[row] = max(known, known + 0.2 * (apart_rad2 / 4.0 - known))


@formula
def walk_bias(
    trust: Trust, kalman: Kalman, row: int, first: int, told_per_s: float, span_s: float
) -> None:
    """Add a step's process noise to the bias whose states start at `first`."""
    per_s = told_per_s + trust.walk_scale[row] * trust.least_walk_per_s[row]
    for state in range(first, first + 3):
        kalman.covariance[state, state] += per_s * span_s
    trust.variance_before[row] = _variance(kalman, first)


@formula
def learn_walks(trust: Trust, kalman: Kalman, biases: Integers, span_s: float) -> None:
    """After a tick's updates, widen the walk of a bias whose corrections keep to one direction.

    A sound filter's are independent, so that their sum has the variance that they took off it.
    """
    kept, trust.watched_s = math.exp(-span_s / _WALK_WINDOW_S), trust.watched_s + span_s
    memory_s = clipped(trust.watched_s / 8.0, _FIRST_MEMORY_S, _WALK_MEMORY_S)
    for row in range(SENSOR_TYPE_COUNT):
        if trust.least_walk_per_s[row] == 0.0:
            continue
        total = kept * vec3(trust.corrected[row]) + vec3(kalman.correction[biases[row] :])
        taken_off = max(0.0, trust.variance_before[row] - _variance(kalman, biases[row]))
        expected = kept * kept * trust.corrected_variance[row] + taken_off
        store(trust.corrected[row], total)
        trust.corrected_variance[row] = expected
        if expected > 0.0:
            excess = clipped(dot(total, total) / expected - _WALK_THRESHOLD, 0.0, 10.0)
            growth = min(1.0, (_WALK_GROWTH_PER_S * excess - 1.0 / memory_s) * span_s)
            scale = trust.walk_scale[row] * math.exp(growth)
            trust.walk_scale[row] = clipped(scale, 1.0, _MOST_SCALE)


@formula
def trust_tables_again(trust: Trust) -> None:
    trust.watched_s, trust.craft_has_changed = 0.0, False
    for row in range(SENSOR_TYPE_COUNT):
        trust.noise_scale[row], trust.walk_scale[row] = 1.0, _FIRST_WALK_SCALE


@formula
def forget_corrections(trust: Trust) -> None:
    for row in range(SENSOR_TYPE_COUNT):
        trust.variance_before[row] = trust.corrected_variance[row] = 0.0
        for axis in range(3):
            trust.corrected[row, axis] = 0.0


@formula
def _variance(kalman: Kalman, first: int) -> float:
    p = kalman.covariance
    return float(p[first, first] + p[first + 1, first + 1] + p[first + 2, first + 2])
