"""The way into the Sun-safe spin, which keeps the panel on the Sun.

The spin law alone would tip it. Coils can only build momentum across the field, and wheels that
run down pass theirs to the body. So wheels that span three axes go on holding the axis, while
the coils empty them. Without those, the coils put the axis before the spin until that stands.
"""

import math
from enum import IntEnum

from flightsw.control.spin import SpinLaw
from flightsw.environment.constants import USUAL_FIELD_T
from flightsw.jit.kernel import formula
from flightsw.math.vectors import ZERO, Vec3, clipped, cross, dot, mat3, norm, unit, vec3
from flightsw.messages.stages import Estimate
from flightsw.vehicle.vehicle import Vehicle

_TURN_RAD_S = math.radians(0.5)
_SPUN_UP_SHARE, _STEADY_SHARE, _NUTATING_SHARE = 0.8, 0.1, 0.35
"""Of the spin's rate or momentum."""
_SLOWER = 0.6
_FACING_COSINE = 0.5
_SPIN_UP_SHARE = 0.3
"""Of the coils' torque."""
_ACROSS_WEIGHT = 30.0


class SpinStage(IntEnum):
    HOLDING = 0
    STANDING = 1
    RECOVERING = 2
    """The panel is turned away already, and the spin law brings it back."""


@formula
def advance_stage(
    law: SpinLaw, craft: Vehicle, estimate: Estimate, sun_b: Vec3, wheels_hold: bool
) -> None:
    """A spin that nutates is about an axis less stable than was thought. It is tried slower."""
    axis, inertia, rate = vec3(law.axis_b), mat3(craft.inertia_kg_m2), vec3(estimate.rate_b_rad_s)
    spin, nutation = dot(axis, rate) / law.rate_rad_s, norm(cross(axis, rate)) / law.rate_rad_s
    stored = norm(vec3(estimate.wheel_momentum_b_nms)) / (
        law.rate_rad_s * dot(axis, inertia @ axis)
    )
    if wheels_hold:
        law.stage = SpinStage.HOLDING.value
    elif sun_b != ZERO and dot(axis, sun_b) < _FACING_COSINE:
        law.stage = SpinStage.RECOVERING.value
    elif spin > _SPUN_UP_SHARE and nutation < _STEADY_SHARE and stored < _STEADY_SHARE:
        law.stage = SpinStage.STANDING.value
    elif law.stage == SpinStage.STANDING.value and nutation > _NUTATING_SHARE:
        law.stage = SpinStage.HOLDING.value
        law.rate_rad_s = max(_SLOWER * law.rate_rad_s, min(law.rate_rad_s, _TURN_RAD_S))


@formula
def holding_rate(
    law: SpinLaw, craft: Vehicle, estimate: Estimate, sun_b: Vec3, spins: bool, gain_per_s: float
) -> Vec3:
    """Turn the axis to the Sun, and pass the momentum along it to the body, up to the spin's.

    `gain_per_s` is that of the rate loop.
    """
    axis, inertia, rate = vec3(law.axis_b), mat3(craft.inertia_kg_m2), vec3(estimate.rate_b_rad_s)
    momentum = inertia @ rate + vec3(estimate.wheel_momentum_b_nms)
    turn = cross(axis, sun_b)
    if dot(axis, sun_b) < 0.0 and turn != ZERO:
        turn = unit(turn)
    wanted = min(gain_per_s / 4.0, _TURN_RAD_S / max(norm(turn), 1e-9)) * turn
    most_rad_s = law.rate_rad_s if spins else 0.0
    spin_rad_s = clipped(dot(axis, momentum) / dot(axis, inertia @ axis), -most_rad_s, most_rad_s)
    return wanted + spin_rad_s * axis


@formula
def holding_torque_of_wheels(
    craft: Vehicle, estimate: Estimate, wanted_b_rad_s: Vec3, gain_per_s: float
) -> Vec3:
    inertia, rate = mat3(craft.inertia_kg_m2), vec3(estimate.rate_b_rad_s)
    momentum = inertia @ rate + vec3(estimate.wheel_momentum_b_nms)
    return gain_per_s * (inertia @ (wanted_b_rad_s - rate)) + cross(rate, momentum)


@formula
def spin_up_torque_of_coils(
    law: SpinLaw, craft: Vehicle, estimate: Estimate, sun_b: Vec3, wheels_hold: bool
) -> Vec3:
    """Bring the momentum onto the Sun line, and let it grow only there."""
    axis, inertia, rate = vec3(law.axis_b), mat3(craft.inertia_kg_m2), vec3(estimate.rate_b_rad_s)
    momentum, gain = inertia @ rate + vec3(estimate.wheel_momentum_b_nms), law.gain_per_s
    line = axis if sun_b == ZERO else sun_b
    short_nms = law.rate_rad_s * dot(axis, inertia @ axis) - dot(axis, momentum)
    if wheels_hold:
        return gain * ((short_nms + dot(axis, momentum)) * line - momentum)
    heaviest = max(inertia.x.x, inertia.y.y, inertia.z.z)
    off = momentum - dot(axis, momentum) * line + 1.5 * heaviest * (rate - gain * cross(axis, line))
    most_nm = _SPIN_UP_SHARE * craft.max_dipole_a_m2 * USUAL_FIELD_T
    along_nm = clipped(gain * short_nms, -most_nm, most_nm)
    wanted, field = along_nm * axis - gain * (off - dot(off, axis) * axis), vec3(estimate.field_b_t)
    slack = field + _ACROSS_WEIGHT * dot(field, axis) * axis
    return wanted - dot(field, wanted) / max(dot(field, slack), 1e-30) * slack
