"""Starting the attitude filter, from a star tracker or from two vectors."""

import math

from flightsw.estimation.filter_state import ATTITUDE, MOMENTUM, Filter, apply_correction
from flightsw.estimation.kalman import MOST_STATES, clear
from flightsw.math.kernel import formula
from flightsw.math.quaternions import Quat, conjugate, from_axes
from flightsw.math.vectors import Mat3, Vec3, cross, dot, mat3, norm, store, unit
from flightsw.models.craft import Craft

_LEAST_SEPARATION = math.sin(math.radians(20.0))
_LARGEST_DISAGREEMENT = 0.1
"""Between the cosine of the angle that the two vectors make as measured, and as modelled."""


@formula
def triad(sun_b: Vec3, field_b: Vec3, sun_i: Vec3, field_i: Vec3) -> Quat:
    """q_ib from two directions, trusting the first wholly (Black 1964)."""
    return _frame_of(sun_i, field_i) * conjugate(_frame_of(sun_b, field_b))


@formula
def can_triad(sun_b: Vec3, field_b: Vec3, sun_i: Vec3, field_i: Vec3) -> bool:
    """Whether the directions are far enough apart, and as far apart as the models say."""
    measured, modelled = dot(unit(sun_b), unit(field_b)), dot(unit(sun_i), unit(field_i))
    apart = norm(cross(unit(sun_i), unit(field_i))) > _LEAST_SEPARATION
    return apart and abs(measured - modelled) < _LARGEST_DISAGREEMENT


@formula
def _frame_of(first: Vec3, second: Vec3) -> Quat:
    x, y = unit(first), unit(cross(first, second))
    return from_axes(Mat3(x, y, cross(x, y)))


@formula
def start_filter(
    filter_: Filter,
    told: Craft,
    q_ib: Quat,
    rate_b_rad_s: Vec3,
    wheel_momentum_b_nms: Vec3,
    sigmas: tuple[float, float],
) -> None:
    """`sigmas`, of attitude and rate, are wide: the measurements that follow narrow them."""
    p = filter_.kalman.covariance
    clear(p)
    for state in range(MOST_STATES):
        p[state, state] = filter_.prior_variance[state]
        filter_.offset[state] = filter_.kalman.correction[state] = 0.0
    widen(filter_, told, sigmas)
    if told.wheel_count:
        store(filter_.offset[filter_.wheels :], wheel_momentum_b_nms)
    store(filter_.q_ib, q_ib)
    store(filter_.momentum_b_nms, mat3(told.inertia_kg_m2) @ rate_b_rad_s + wheel_momentum_b_nms)
    apply_correction(filter_, told)
    filter_.torque_noise_scale, filter_.sun_sensor_in_use, filter_.running = 1.0, -1, True


@formula
def widen(filter_: Filter, told: Craft, sigmas: tuple[float, float]) -> None:
    p = filter_.kalman.covariance
    for axis in range(3):
        p[ATTITUDE + axis, ATTITUDE + axis] += sigmas[0] ** 2
        p[MOMENTUM + axis, MOMENTUM + axis] += (told.inertia_kg_m2[axis, axis] * sigmas[1]) ** 2
