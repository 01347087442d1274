"""Spin stabilisation on magnetorquers, for a spinning goal and for the Sun-safe mode.

With H the angular momentum, b the spin axis and s where it is to point, the law draws H toward
s, brings its part along b to the wanted size, and damps the rate across b. It needs s in body
axes and the rate, but no attitude and no plan.
"""

import math
from typing import Any

from flightsw.environment.constants import USUAL_FIELD_T
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import ZERO, Vec3, cross, dot, mat3, norm, perpendicular, store, vec3
from flightsw.messages.stages import Estimate, TorqueRequest
from flightsw.vehicle.vehicle import Vehicle

_GAIN_IN_ORBITAL_RATES = 6.0
_BODY_WEIGHT = 1.5
"""Above 1, a spin that points the wrong way round is unstable."""
_SAFE_SPIN_RAD_S = math.radians(2.0)
_SPIN_DOWN_PER_S = 0.005


class SpinLaw(Record):
    axis_b: Array = shaped(3)
    """Zero if there is no such axis."""
    rate_rad_s: float
    gain_per_s: float
    stage: int
    """Of the way into the Sun-safe spin: a `SpinStage`."""


@formula
def prepare_spin(law: SpinLaw, axis_b: Any, rate_rad_s: float, mean_motion_rad_s: float) -> None:
    store(law.axis_b, vec3(axis_b))
    law.rate_rad_s, law.gain_per_s = rate_rad_s, _GAIN_IN_ORBITAL_RATES * mean_motion_rad_s


@formula
def aim_sun_safe(law: SpinLaw, craft: Vehicle, axis_b: Vec3, mean_motion_rad_s: float) -> None:
    if craft.coil_count:
        prepare_spin(
            law, axis_b, safe_spin_rad_s(craft, axis_b, mean_motion_rad_s), mean_motion_rad_s
        )


@formula
def safe_spin_rad_s(craft: Vehicle, axis_b: Any, mean_motion_rad_s: float) -> float:
    """What the coils can keep steady, also about the middle axis, or one that is not principal."""
    inertia, axis = mat3(craft.inertia_kg_m2), vec3(axis_b)
    own, u = dot(axis, inertia @ axis), perpendicular(axis)
    v = cross(axis, u)
    about_u, about_v = dot(u, inertia @ u), dot(v, inertia @ v)
    spread = math.sqrt((about_u - about_v) ** 2 / 4.0 + dot(u, inertia @ v) ** 2)
    low, high = (about_u + about_v) / 2.0 - spread, (about_u + about_v) / 2.0 + spread
    growth = math.sqrt(max(0.0, (own - low) * (high - own) / (low * high)))
    torque_nm = craft.max_dipole_a_m2 * USUAL_FIELD_T
    unbalance = norm(cross(axis, inertia @ axis)) + 0.01 * (high - low)
    return float(
        min(
            _SAFE_SPIN_RAD_S,
            0.5 * _GAIN_IN_ORBITAL_RATES * mean_motion_rad_s / max(growth, 1e-9),
            math.sqrt(0.1 * torque_nm / max(unbalance, 1e-12)),
            0.3 * torque_nm / (own * mean_motion_rad_s),
        )
    )


@formula
def spin_request(
    law: SpinLaw, craft: Vehicle, estimate: Estimate, rate_b_rad_s: Vec3, direction_b: Vec3
) -> TorqueRequest:
    """With no direction, as in eclipse, it only keeps the spin. Any wheels are let run down."""
    inertia, axis, stored = (
        mat3(craft.inertia_kg_m2),
        vec3(law.axis_b),
        vec3(estimate.wheel_momentum_b_nms),
    )
    momentum, wanted_nms = (
        inertia @ rate_b_rad_s + stored,
        law.rate_rad_s * dot(axis, inertia @ axis),
    )
    nutation = rate_b_rad_s - dot(rate_b_rad_s, axis) * axis
    heaviest = max(inertia.x.x, inertia.y.y, inertia.z.z)
    off = _BODY_WEIGHT * ((dot(momentum, axis) - wanted_nms) * axis + heaviest * nutation)
    if direction_b != ZERO:
        off = off + momentum - wanted_nms * direction_b
    cancel = -vec3(craft.residual_dipole_b_a_m2)
    return TorqueRequest(
        _SPIN_DOWN_PER_S * stored,
        craft.wheel_count > 0,
        False,
        -law.gain_per_s * off,
        cancel,
        math.inf,
    )
