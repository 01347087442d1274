"""The algebra of a Kalman filter in which only the first six states move by themselves.

Rows are padded to whole vector registers, and the many zeros of the Jacobians are skipped.
"""

import math
from typing import NamedTuple

from flightsw.devices.catalog import SENSOR_TYPES
from flightsw.devices.sensor import Measurement
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.jit.rows import LANES, add_scaled, add_three, clear, inner
from flightsw.math.vectors import AXES, ZERO, Mat3, Vec3, vec3

BIASED = (
    Measurement.RATE,
    Measurement.VECTOR,
    Measurement.DIRECTION,
    Measurement.ATTITUDE,
    Measurement.COSINE,
)
_BIASES = sum(kind.measurement in BIASED for kind in SENSOR_TYPES)
MOST_STATES = LANES * math.ceil((21 + 3 * _BIASES + 36) / LANES)
"""The craft's own, the sensors' biases, and room for their other errors, the world and wheels."""
MOVING = 6


class Kalman(Record):
    count: int
    """The number of states in use: a multiple of three."""
    width: int
    """The same, padded."""
    covariance: Array = shaped(MOST_STATES, MOST_STATES)
    correction: Array = shaped(MOST_STATES)
    """What the measurements have found, and is yet to be moved into the estimate."""
    jacobian_f: Array = shaped(MOVING, MOST_STATES)
    """Of the moving states' rates of change."""
    jacobian_h: Array = shaped(3, MOST_STATES)
    """Of the three numbers of the measurement in hand."""
    transition: Array = shaped(MOVING, MOST_STATES)
    scratch: Array = shaped(MOVING, MOST_STATES)


@formula
def _add_product(target: Array, factors: Array, rows: Array, count: int, width: int) -> None:
    """target += factors[:count] @ rows[:count], three rows at a time."""
    for via in range(0, count, 3):
        three = vec3(factors[via:])
        if three != ZERO:
            add_three(target, three, rows[via], rows[via + 1], rows[via + 2], width)


@formula
def forget(kalman: Kalman, state: int, variance: float) -> None:
    """Make a state a new unknown, unrelated to the others."""
    for other in range(kalman.width):
        kalman.covariance[state, other] = kalman.covariance[other, state] = 0.0
    kalman.covariance[state, state] = variance


@formula
def accumulate(kalman: Kalman, state: int, rate_state: int, span_s: float) -> None:
    """Move a state on by another that is its rate of change."""
    p = kalman.covariance
    add_scaled(p[state], span_s, p[rate_state], kalman.width)
    p[state, state] += span_s * p[state, rate_state]
    for other in range(kalman.width):
        p[other, state] = p[state, other]


@formula
def advance(kalman: Kalman, span_s: float, substeps: int) -> None:
    """Carry the covariance through `jacobian_f`, to second order in each substep."""
    width, h, p = kalman.width, span_s / substeps, kalman.covariance
    jacobian_f, transition, scratch = kalman.jacobian_f, kalman.transition, kalman.scratch
    clear(transition, width)
    for row in range(MOVING):
        transition[row, row] = 1.0
    for _ in range(substeps):
        clear(scratch, width)
        for row in range(MOVING):
            add_scaled(scratch[row], 1.0, jacobian_f[row], width)
            for column in range(MOVING):
                scratch[row, column] = 0.0
            _add_product(scratch[row], jacobian_f[row], transition, MOVING, width)
        for row in range(MOVING):
            add_scaled(transition[row], h, scratch[row], width)
            for via in (0, 3):
                three = h * h / 2.0 * vec3(jacobian_f[row, via:])
                add_three(
                    transition[row], three, scratch[via], scratch[via + 1], scratch[via + 2], width
                )

    clear(scratch, width)
    for row in range(MOVING):
        _add_product(scratch[row], transition[row], p, kalman.count, width)
    for row in range(MOVING):
        for column in range(row + 1):
            p[row, column] = p[column, row] = inner(scratch[row], transition[column], width)
        for column in range(MOVING, width):
            p[row, column] = p[column, row] = scratch[row, column]


class Innovation(NamedTuple):
    """A measurement against its prediction, in three parts that are independent."""

    residual: Vec3
    """Each in its own standard deviations."""
    whitening: Mat3


@formula
def innovation_of(kalman: Kalman, residual: Vec3, noise_variances: Vec3) -> Innovation:
    """By the Cholesky factor of the innovation covariance. Leaves work for `update` in scratch."""
    width, h, shared = kalman.width, kalman.jacobian_h, kalman.scratch
    clear(shared[:3], width)
    for row in range(3):
        _add_product(shared[row], h[row], kalman.covariance, kalman.count, width)
    a = math.sqrt(inner(shared[0], h[0], width) + noise_variances.x)
    b, c = inner(shared[0], h[1], width) / a, inner(shared[0], h[2], width) / a
    d = math.sqrt(inner(shared[1], h[1], width) + noise_variances.y - b * b)
    e = (inner(shared[1], h[2], width) - b * c) / d
    f = math.sqrt(inner(shared[2], h[2], width) + noise_variances.z - c * c - e * e)
    first = AXES.x / a
    second = (AXES.y - b * first) / d
    whitening = Mat3(first, second, (AXES.z - c * first - e * second) / f)
    found = kalman.correction
    explained = Vec3(
        inner(h[0], found, width), inner(h[1], found, width), inner(h[2], found, width)
    )
    return Innovation(whitening @ (residual - explained), whitening)


@formula
def update(kalman: Kalman, innovation: Innovation) -> None:
    """Take in the measurement whose innovation was worked out last."""
    width, shared, gains = kalman.width, kalman.scratch, kalman.scratch[3:]
    clear(gains, width)
    for row in range(3):
        add_three(gains[row], innovation.whitening[row], shared[0], shared[1], shared[2], width)
    add_three(kalman.correction, innovation.residual, gains[0], gains[1], gains[2], width)
    for state in range(kalman.count):
        factors = -Vec3(gains[0, state], gains[1, state], gains[2, state])
        add_three(kalman.covariance[state], factors, gains[0], gains[1], gains[2], width)


@formula
def relax(kalman: Kalman, state: int, kept: float, variance: float) -> None:
    """Move a first-order Gauss-Markov state on. `variance` is the one that it tends to."""
    p = kalman.covariance
    for other in range(kalman.width):
        p[state, other] = p[other, state] = kept * p[state, other]
    p[state, state] = kept * p[state, state] + (1.0 - kept * kept) * variance
