"""The magnetic loop, linearised about a reference, and its stability over one orbit.

Magnetorquers drop the torque along the field, which voids the Lyapunov proof. With the state
y = (small error rotation, rate error) and a feedback torque u, what remains is

    rotation' = rate error,    (rate error)' = drift(t) y + authority(t) u
"""

from typing import NamedTuple

import numpy as np

from flightsw.guidance.reference import Knot, evaluate, motion_in
from flightsw.guidance.tracking_error import tracking_error_of
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Records
from flightsw.math.motion import Motion, compose
from flightsw.math.quaternions import from_rotation_vector, rotate_back
from flightsw.math.vectors import ZERO, Vec3, dot, mat3, store, unit, vec3
from flightsw.planning.forecast import ForecastSample, conditions_at
from flightsw.vehicle.vehicle import Vehicle

_NUDGE_RAD = 1e-5
_NUDGE_RAD_S = 1e-8


class LinearLoop(NamedTuple):
    spacing_s: float
    drift: Array
    """Indexed [sample, 3, 6]."""
    authority: Array
    """Indexed [sample, 3, 3]."""

    def floquet_radius(self, stiffness_nm: Array, damping_nms: Array) -> Array:
        """For each pair of gains, how much the worst error grows over the samples' span.

        It takes an odd number of samples: Runge-Kutta uses every other one as a midpoint.
        """
        transitions = np.zeros((len(stiffness_nm), 6, 6))
        gains = np.column_stack([stiffness_nm, damping_nms])
        _transitions(self.drift, self.authority, 2.0 * self.spacing_s, gains, transitions)
        finite = np.isfinite(transitions).all(axis=(1, 2))
        radius = np.full(len(gains), np.inf)
        radius[finite] = np.abs(np.linalg.eigvals(transitions[finite])).max(axis=1)
        return radius


def linearize(
    craft: Records[Vehicle], forecast: Records[ForecastSample], knots: Records[Knot]
) -> LinearLoop:
    """Along an evenly spaced forecast."""
    drift, authority = np.empty((len(forecast), 6, 3)), np.empty((len(forecast), 3, 3))
    _linearize(craft, forecast, knots, np.eye(3), drift, authority)
    return LinearLoop(
        forecast[1].time_s - forecast[0].time_s,
        np.ascontiguousarray(drift.swapaxes(1, 2)),
        np.ascontiguousarray(authority.swapaxes(1, 2)),
    )


@kernel
def _linearize(
    crafts: Records[Vehicle],
    forecast: Records[ForecastSample],
    knots: Records[Knot],
    axes: Array,
    drift_columns: Array,
    authority_columns: Array,
) -> None:
    craft = crafts[0]
    response = mat3(craft.free_inertia_inverse)
    for sample in range(len(forecast)):
        point = forecast[sample]
        reference = compose(motion_in(point.frame), evaluate(knots, point.time_s))
        along = unit(rotate_back(reference.attitude, vec3(point.field_i_t)))
        for column in range(6):
            axis = vec3(axes[column % 3])
            size = _NUDGE_RAD if column < 3 else _NUDGE_RAD_S
            turn, rate = (size * axis, ZERO) if column < 3 else (ZERO, size * axis)
            change = _lost_torque(craft, point, reference, turn, rate) - _lost_torque(
                craft, point, reference, -turn, -rate
            )
            store(drift_columns[sample, column], response @ (change / (-2.0 * size)))
            store(
                authority_columns[sample, column % 3], response @ (axis - dot(along, axis) * along)
            )


@formula
def _lost_torque(
    craft: Vehicle, point: ForecastSample, reference: Motion, turn_rad: Vec3, rate_error_rad_s: Vec3
) -> Vec3:
    """The feed-forward along the field, for a craft that is slightly off the reference."""
    error = from_rotation_vector(turn_rad)
    q_ib = reference.attitude * error
    rate = rotate_back(error, reference.rate_rad_s) + rate_error_rad_s
    along = unit(rotate_back(q_ib, vec3(point.field_i_t)))
    tracking = tracking_error_of(
        craft, conditions_at(point), reference, q_ib, rate, vec3(point.wheel_momentum_b_nms)
    )
    return dot(along, tracking.feedforward_b_nm) * along


@kernel
def _transitions(drift: Array, authority: Array, step_s: float, gains: Array, out: Array) -> None:
    """Follow each unit error through the samples. Rows of `out` get the ends: the transpose."""
    for candidate in range(len(gains)):
        pair = gains[candidate, 0], gains[candidate, 1]
        ends = out[candidate]
        for start in range(6):
            ends[start, start] = 1.0
        for first in range(0, len(drift) - 2, 2):
            for start in range(6):
                turn, rate = vec3(ends[start]), vec3(ends[start, 3:])
                h = step_s / 2.0
                a1 = _acceleration(drift, authority, first, pair, turn, rate)
                v2 = rate + h * a1
                a2 = _acceleration(drift, authority, first + 1, pair, turn + h * rate, v2)
                v3 = rate + h * a2
                a3 = _acceleration(drift, authority, first + 1, pair, turn + h * v2, v3)
                v4 = rate + step_s * a3
                a4 = _acceleration(drift, authority, first + 2, pair, turn + step_s * v3, v4)
                store(ends[start], turn + step_s / 6.0 * (rate + 2.0 * (v2 + v3) + v4))
                store(ends[start, 3:], rate + step_s / 6.0 * (a1 + 2.0 * (a2 + a3) + a4))


@formula
def _acceleration(
    drift: Array, authority: Array, sample: int, gains: tuple[float, float], turn: Vec3, rate: Vec3
) -> Vec3:
    stiffness, damping = gains
    return (
        mat3(drift[sample]) @ turn
        + mat3(drift[sample, :, 3:]) @ rate
        - mat3(authority[sample]) @ (stiffness * turn + damping * rate)
    )
