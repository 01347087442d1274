"""The time-varying matrix gain for magnetorquers, and the Lyapunov function that comes with it.

Unlike the scalar law, it knows that the torque along the field is lost, and where the field will
turn next. With y = (error rotation, rate error), y' Y(t) y falls along the linearised loop.
"""

import math

import numpy as np

from flightsw.control.floquet import linearize
from flightsw.guidance.course import HORIZON_SAMPLES, PlanRequest, Waypoint
from flightsw.guidance.reference import Reference
from flightsw.math.kernel import formula
from flightsw.math.quaternions import vector_part
from flightsw.math.records import Array, Record, Records, columns, shaped
from flightsw.math.vectors import Vec3, dot, mat3
from flightsw.models.inverse_dynamics import Tracking

_UNSATURATED_RAD = 0.1
"""Weak coils get a softer gain, which keeps them off their limit up to about this error."""
_END_WEIGHT = 10.0
_SAMPLES_OF_ERROR = 24.0
"""The Lyapunov function sums the squared error to come. It is read as a quarter orbit of it."""


class MatrixGain(Record):
    ready: bool
    start_s: float
    spacing_s: float
    gain: Array = shaped(HORIZON_SAMPLES, 3, 6)
    lyapunov: Array = shaped(HORIZON_SAMPLES, 6, 6)


def matrix_gain(
    request: PlanRequest, course: Records[Waypoint], reference: Reference
) -> Records[MatrixGain]:
    """By the discrete Riccati equation, backward over the plan's horizon."""
    loop, n = linearize(request.craft, course, reference.knots), request.mean_motion_rad_s
    slopes, forcing = np.zeros((len(course), 6, 6)), np.zeros((len(course), 6, 3))
    slopes[:, :3, 3:], slopes[:, 3:], forcing[:, 3:] = np.eye(3), loop.drift, loop.authority
    slopes, forcing = loop.spacing_s * slopes, loop.spacing_s * forcing
    transitions, inputs = np.eye(6) + slopes + slopes @ slopes / 2, forcing + slopes @ forcing / 2

    field_t = np.linalg.norm(columns(course).field_i_t, axis=1).mean()
    torque_nm = min(
        request.config.control.matrix_stiffness * request.natural_torque_nm,
        request.craft[0].max_dipole_a_m2 * field_t / _UNSATURATED_RAD,
    )
    error_weight, torque_weight = np.diag([1.0, 1, 1, 0, 0, 0]), np.eye(3) / torque_nm**2
    gains, costs = np.empty((len(course), 3, 6)), np.empty((len(course), 6, 6))
    cost = _END_WEIGHT * np.diag([1.0, 1, 1, n**-2, n**-2, n**-2])
    for sample in reversed(range(len(course))):
        f, g = transitions[sample], inputs[sample]
        weighted = g.T @ cost
        gain = gains[sample] = np.linalg.solve(torque_weight + weighted @ g, weighted @ f)
        closed = f - g @ gain
        cost = costs[sample] = (
            error_weight + gain.T @ gain / torque_nm**2 + closed.T @ cost @ closed
        )

    table = MatrixGain.zeros()
    table[0].ready = bool(np.isfinite(costs).all())
    table[0].start_s, table[0].spacing_s = request.start_s, loop.spacing_s
    table[0].gain, table[0].lyapunov = gains, costs
    return table


@formula
def covers(table: MatrixGain, time_s: float) -> bool:
    return table.ready and time_s - table.start_s < (HORIZON_SAMPLES - 1) * table.spacing_s


@formula
def matrix_torque(table: MatrixGain, standing: Tracking, time_s: float) -> Vec3:
    place = (time_s - table.start_s) / table.spacing_s
    sample, turn, rate = int(place), _error_rad(standing), standing.rate_error_b_rad_s
    before, after = (
        _times(table.gain[sample], turn, rate),
        _times(table.gain[sample + 1], turn, rate),
    )
    return standing.feedforward_b_nm - before - (place - sample) * (after - before)


@formula
def error_to_come_rad(table: MatrixGain, standing: Tracking, time_s: float) -> float:
    """The Lyapunov function, as an angle."""
    cost = table.lyapunov[int((time_s - table.start_s) / table.spacing_s)]
    turn, rate = _error_rad(standing), standing.rate_error_b_rad_s
    value = dot(turn, _times(cost, turn, rate)) + dot(rate, _times(cost[3:], turn, rate))
    return math.sqrt(abs(value) / _SAMPLES_OF_ERROR)


@formula
def _error_rad(standing: Tracking) -> Vec3:
    return 2.0 * standing.error.w * vector_part(standing.error)


@formula
def _times(rows: Array, turn: Vec3, rate: Vec3) -> Vec3:
    return mat3(rows) @ turn + mat3(rows[:, 3:]) @ rate
