"""The algebra of a Kalman filter in which only the first six states move by themselves.

Rows are padded to whole vector registers, and the many zeros of the Jacobians are skipped. Only
the upper triangle of the covariance is kept up.
"""

import math
from typing import NamedTuple

from flightsw.devices.catalog import SENSOR_TYPES
from flightsw.devices.sensor import Measurement
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.jit.rows import LANES, add_three, clear, inner, subtract_squares, times_symmetric
from flightsw.math.vectors import AXES, Mat3, Vec3, vec3

BIASED = (
    Measurement.RATE,
    Measurement.VECTOR,
    Measurement.DIRECTION,
    Measurement.ATTITUDE,
    Measurement.COSINE,
)
_BIASES = sum(kind.measurement in BIASED for kind in SENSOR_TYPES)
MOST_STATES = LANES * math.ceil((21 + 3 * _BIASES + 39) / LANES)
"""The craft's own, the sensors' biases, and room for their other errors, the world and wheels."""
MOVING = 6
_MOVING_WIDTH = LANES * math.ceil(MOVING / LANES)


class Kalman(Record):
    count: int
    """The number of states in use: a multiple of three."""
    width: int
    """The same, padded."""
    effort: int
    """Of this tick so far, in about the instructions of a Cortex-M7."""
    covariance: Array = shaped(MOST_STATES, MOST_STATES)
    """What lies below its diagonal is workspace."""
    correction: Array = shaped(MOST_STATES)
    """What the measurements have found, and is yet to be moved into the estimate."""
    jacobian_f: Array = shaped(MOVING, MOST_STATES)
    """Of the moving states' rates of change."""
    jacobian_h: Array = shaped(3, MOST_STATES)
    """Of the three numbers of the measurement in hand."""
    transition: Array = shaped(MOVING, MOST_STATES)
    scratch: Array = shaped(MOVING, MOST_STATES)
    has_product: bool
    """False if the last product with the covariance was of zeros, as for an unlit photodiode."""
    integral_s: Array = shaped(MOVING, _MOVING_WIDTH)
    """Over a step, of the moving states' own transition."""


@formula
def _add_six(target: Array, factors: Array, rows: Array, width: int) -> None:
    """target += factors[:6] @ rows[:6]. The target may be the factors."""
    first, second = vec3(factors), vec3(factors[3:])
    add_three(target, first, rows[0], rows[1], rows[2], width)
    add_three(target, second, rows[3], rows[4], rows[5], width)


@formula
def _times_covariance(kalman: Kalman, factors: Array) -> None:
    """scratch = factors @ covariance."""
    product, width = kalman.scratch[: len(factors)], kalman.width
    threes = int(times_symmetric(product, factors, kalman.covariance, kalman.count, width))
    kalman.has_product, kalman.effort = threes > 0, kalman.effort + 9 * width * threes


@formula
def forget(kalman: Kalman, state: int, variance: float) -> None:
    """Make a state a new unknown, unrelated to the others."""
    for other in range(kalman.width):
        kalman.covariance[state, other] = kalman.covariance[other, state] = 0.0
    kalman.covariance[state, state] = variance


@formula
def accumulate(kalman: Kalman, state: int, rate_state: int, span_s: float) -> None:
    """Move a state on by a later one that is its rate of change."""
    p = kalman.covariance
    for other in range(state + 1):
        p[other, state] += span_s * p[other, rate_state]
    for other in range(state + 1, rate_state):
        p[state, other] += span_s * p[other, rate_state]
    for other in range(rate_state, kalman.count):
        p[state, other] += span_s * p[rate_state, other]
    p[state, state] += span_s * p[state, rate_state]


@formula
def advance(kalman: Kalman, span_s: float, substeps: int) -> None:
    """Carry the covariance through `jacobian_f`, to second order in at least so many substeps.

    With A the first six columns of F, and G the integral of exp(A t), the transition is I + G F.
    Over twice the time G becomes G (2 I + A G), so many substeps cost little more than one.
    """
    f, transition, scratch = kalman.jacobian_f, kalman.transition, kalman.scratch
    p, integral, width, h, doublings = kalman.covariance, kalman.integral_s, kalman.width, span_s, 0
    while 1 << doublings < substeps:
        h, doublings = 0.5 * h, doublings + 1
    for row in range(MOVING):
        for column in range(MOVING):
            integral[row, column] = 0.5 * h * h * f[row, column]
        integral[row, row] += h
    for _ in range(doublings):
        clear(scratch, _MOVING_WIDTH)
        for row in range(MOVING):
            scratch[row, row] = 1.0
            _add_six(scratch[row], f[row], integral, _MOVING_WIDTH)
        for row in range(MOVING):
            _add_six(integral[row], integral[row], scratch, _MOVING_WIDTH)
    clear(transition, width)
    for row in range(MOVING):
        transition[row, row] = 1.0
        _add_six(transition[row], integral[row], f, width)

    _times_covariance(kalman, transition)
    for row in range(MOVING):
        for column in range(row, MOVING):
            p[row, column] = inner(scratch[row], transition[column], width)
        for column in range(MOVING, width):
            p[row, column] = scratch[row, column]


class Innovation(NamedTuple):
    """A measurement against its prediction, in three parts that are independent."""

    residual: Vec3
    """Each in its own standard deviations."""
    whitening: Mat3


@formula
def innovation_of(kalman: Kalman, residual: Vec3, noise_variances: Vec3) -> Innovation:
    """By the Cholesky factor of the innovation covariance. Leaves work for `update` in scratch."""
    width, h, shared = kalman.width, kalman.jacobian_h, kalman.scratch
    _times_covariance(kalman, h)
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
    if not kalman.has_product:
        return
    width, shared, gains = kalman.width, kalman.scratch, kalman.scratch[3:]
    clear(gains, width)
    for row in range(3):
        add_three(gains[row], innovation.whitening[row], shared[0], shared[1], shared[2], width)
    add_three(kalman.correction, innovation.residual, gains[0], gains[1], gains[2], width)
    subtract_squares(kalman.covariance, gains[0], gains[1], gains[2], width)
    kalman.effort += 5 * width * width


@formula
def relax(kalman: Kalman, state: int, kept: float, variance: float) -> None:
    """Move a first-order Gauss-Markov state on. `variance` is the one that it tends to."""
    p = kalman.covariance
    for other in range(state + 1):
        p[other, state] *= kept
    for other in range(state, kalman.count):
        p[state, other] *= kept
    p[state, state] += (1.0 - kept * kept) * variance
