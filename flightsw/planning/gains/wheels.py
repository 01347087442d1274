"""Gains for the PD laws on wheels, where the scenario gives none."""

import math

from flightsw.jit.kernel import formula
from flightsw.jit.records import Record
from flightsw.math.symmetric import eigenvalues
from flightsw.math.vectors import mat3
from flightsw.vehicle.vehicle import Vehicle

_RATE_ERROR_REMOVED_PER_STEP = 0.5
_DAMPING_RATIO = 0.9


class GivenGains(Record):
    """Negative where none is given."""

    attitude_gain_nm: float
    rate_gain_nms: float
    error_per_radian: float
    """Of the law."""


@formula
def wheel_gains(craft: Vehicle, latency_s: float, given: GivenGains) -> tuple[float, float]:
    """As fast as the step allows on the lightest axis, and well damped on the heaviest."""
    lightest, _, heaviest = eigenvalues(mat3(craft.free_inertia_kg_m2))
    damping, weakest_nm = given.rate_gain_nms, math.inf
    if damping < 0.0:
        damping = _RATE_ERROR_REMOVED_PER_STEP * lightest / latency_s
    if given.attitude_gain_nm >= 0.0:
        return given.attitude_gain_nm, damping
    for wheel in range(craft.wheel_count):
        if craft.wheel_max_torque_nm[wheel] > 0.0:
            weakest_nm = min(weakest_nm, craft.wheel_max_torque_nm[wheel])
    # Saturated, the craft closes at stiffness / damping per radian left. It must be able to brake
    # from that, or a large turn overshoots again and again.
    critical = damping / (4.0 * _DAMPING_RATIO**2 * heaviest)
    stiffness = damping * min(critical, math.sqrt(weakest_nm / heaviest / 2.0))
    return stiffness / given.error_per_radian, damping
