"""The time-varying LQR for magnetorquers, which scenarios call the matrix gain.

Unlike a PD law, it knows that the torque along the field is lost, and where the field will turn
next. With y = (error rotation, rate error), the cost to go y' Y(t) y falls in the linear loop.
"""

import math

from flightsw.guidance.reference import HORIZON_SAMPLES
from flightsw.guidance.tracking_error import TrackingError
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.quaternions import vector_part
from flightsw.math.vectors import Vec3, dot, mat3

_SAMPLES_OF_ERROR = 24.0
"""The Lyapunov function sums the squared error to come. It is read as a quarter orbit of it."""


class LqrSchedule(Record):
    gain: Array = shaped(HORIZON_SAMPLES, 3, 6)
    lyapunov: Array = shaped(HORIZON_SAMPLES, 6, 6)
    # Last, and so past the end of the trajectory that shares the tables' memory.
    ready: bool
    start_s: float
    spacing_s: float


@formula
def covers(table: LqrSchedule, time_s: float) -> bool:
    return table.ready and time_s - table.start_s < (HORIZON_SAMPLES - 1) * table.spacing_s


@formula
def lqr_torque(table: LqrSchedule, tracking: TrackingError, time_s: float) -> Vec3:
    place = (time_s - table.start_s) / table.spacing_s
    sample, turn, rate = int(place), _error_rad(tracking), tracking.rate_error_b_rad_s
    before, after = (
        _times(table.gain[sample], turn, rate),
        _times(table.gain[sample + 1], turn, rate),
    )
    return tracking.feedforward_b_nm - before - (place - sample) * (after - before)


@formula
def cost_to_go_rad(table: LqrSchedule, tracking: TrackingError, time_s: float) -> float:
    """The Lyapunov function, as an angle."""
    cost = table.lyapunov[int((time_s - table.start_s) / table.spacing_s)]
    turn, rate = _error_rad(tracking), tracking.rate_error_b_rad_s
    value = dot(turn, _times(cost, turn, rate)) + dot(rate, _times(cost[3:], turn, rate))
    return math.sqrt(abs(value) / _SAMPLES_OF_ERROR)


@formula
def _error_rad(tracking: TrackingError) -> Vec3:
    return 2.0 * tracking.error.w * vector_part(tracking.error)


@formula
def _times(rows: Array, turn: Vec3, rate: Vec3) -> Vec3:
    return mat3(rows) @ turn + mat3(rows[:, 3:]) @ rate
