"""The algebra of a Kalman filter in which only the first six states move by themselves.

Rows are padded to whole vector registers, and the many zeros of the Jacobians are skipped.
"""

from flightsw.math.kernel import formula
from flightsw.math.records import Array, Record, shaped

MOST_STATES = 40
MOVING = 6


class Kalman(Record):
    width: int
    """The number of states in use."""
    covariance: Array = shaped(MOST_STATES, MOST_STATES)
    correction: Array = shaped(MOST_STATES)
    """What the measurements have found, and is yet to be moved into the estimate."""
    slopes: Array = shaped(MOVING, MOST_STATES)
    """Of the moving states' rates of change."""
    sensitivity: Array = shaped(3, MOST_STATES)
    """Of the three numbers of the measurement in hand."""
    transition: Array = shaped(MOVING, MOST_STATES)
    scratch: Array = shaped(MOVING, MOST_STATES)


@formula
def clear(rows: Array) -> None:
    for row in range(len(rows)):
        for column in range(MOST_STATES):
            rows[row, column] = 0.0


@formula
def _add_scaled(target: Array, factor: float, source: Array, width: int) -> None:
    if factor != 0.0:
        for column in range(width):
            target[column] += factor * source[column]


@formula
def _inner(a: Array, b: Array, width: int) -> float:
    total = 0.0
    for column in range(width):
        total += a[column] * b[column]
    return total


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
    _add_scaled(p[state], span_s, p[rate_state], kalman.width)
    p[state, state] += span_s * p[state, rate_state]
    for other in range(kalman.width):
        p[other, state] = p[state, other]


@formula
def advance(kalman: Kalman, span_s: float, substeps: int) -> None:
    """Carry the covariance through `slopes`, to second order in each substep."""
    width, h = kalman.width, span_s / substeps
    slopes, transition, scratch, p = (
        kalman.slopes,
        kalman.transition,
        kalman.scratch,
        kalman.covariance,
    )
    clear(transition)
    for row in range(MOVING):
        transition[row, row] = 1.0
    for _ in range(substeps):
        for row in range(MOVING):
            for column in range(width):
                scratch[row, column] = slopes[row, column] if column >= MOVING else 0.0
            for via in range(MOVING):
                _add_scaled(scratch[row], slopes[row, via], transition[via], width)
        for row in range(MOVING):
            _add_scaled(transition[row], h, scratch[row], width)
            for via in range(MOVING):
                _add_scaled(transition[row], h * h / 2.0 * slopes[row, via], scratch[via], width)

    clear(scratch)
    for row in range(MOVING):
        for via in range(width):
            _add_scaled(scratch[row], transition[row, via], p[via], width)
    for row in range(MOVING):
        for column in range(row + 1):
            p[row, column] = p[column, row] = _inner(scratch[row], transition[column], width)
        for column in range(MOVING, width):
            p[row, column] = p[column, row] = scratch[row, column]


@formula
def predicted_variance(kalman: Kalman, row: int) -> float:
    """Of one number of the measurement, before its noise. Leaves its covariances in scratch."""
    shared, sensitivity = kalman.scratch[0], kalman.sensitivity[row]
    for column in range(MOST_STATES):
        shared[column] = 0.0
    for via in range(kalman.width):
        _add_scaled(shared, sensitivity[via], kalman.covariance[via], kalman.width)
    return _inner(shared, sensitivity, kalman.width)


@formula
def absorb(kalman: Kalman, row: int, surprise: float, noise_variance: float) -> None:
    """Take in one number of the measurement."""
    width, shared = kalman.width, kalman.scratch[0]
    total = predicted_variance(kalman, row) + noise_variance
    left = surprise - _inner(kalman.sensitivity[row], kalman.correction, width)
    _add_scaled(kalman.correction, left / total, shared, width)
    scale = total**-0.5  # taken into both factors, so that the covariance stays symmetric
    for column in range(width):
        shared[column] *= scale
    for state in range(width):
        _add_scaled(kalman.covariance[state], -shared[state], shared, width)
