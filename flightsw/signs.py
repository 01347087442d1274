"""What the estimate and the health of the parts say, in the terms of the table of modes."""

import math

import numpy as np

from flightsw.config import FlightConfig
from flightsw.control.allocation import wheels_span_space
from flightsw.control.coils import working_coils
from flightsw.estimation.estimator import Estimator
from flightsw.estimation.health import is_working
from flightsw.math.kernel import formula
from flightsw.math.quaternions import vector_part
from flightsw.math.records import Record
from flightsw.math.vectors import largest, mat3, norm, vec3
from flightsw.models import parts
from flightsw.models.craft import Craft
from flightsw.models.inverse_dynamics import Tracking
from flightsw.modes import Sign

_ORIENTED_SIGMA_RAD, _LOST_SIGMA_RAD = math.radians(3.0), math.radians(10.0)
(DISABLED, ABLE, TUMBLING, CALM, LOST, ORIENTED, OFF_TARGET, ON_TARGET, SENSELESS, SENSING) = map(
    int, Sign
)


class Thresholds(Record):
    uses_wheels: bool
    tumbling_rad_s: float
    calm_rad_s: float
    wheel_capacity_nms: float
    """What the wheels can hold in any direction."""
    on_target_chord: float
    """Twice the sine of half the error."""
    off_target_chord: float
    on_target_rad_s: float


def prepare_thresholds(limits: Thresholds, config: FlightConfig, craft: Craft) -> None:
    limits.uses_wheels = config.actuator == "wheels"
    limits.tumbling_rad_s = math.radians(config.modes.tumbling_deg_s)
    limits.calm_rad_s = math.radians(config.modes.calm_deg_s)
    on_deg, off_deg = config.target_thresholds_deg
    limits.on_target_chord = 2 * math.sin(math.radians(on_deg) / 2)
    limits.off_target_chord = 2 * math.sin(math.radians(off_deg) / 2)
    limits.on_target_rad_s = limits.calm_rad_s / (1 if limits.uses_wheels else 8)
    if count := craft.wheel_count:
        weakest = np.linalg.svd(craft.wheel_axis_b[:count], compute_uv=False)[-1]
        limits.wheel_capacity_nms = weakest * craft.wheel_max_momentum_nms[:count].min()


@formula
def read_signs(limits: Thresholds, known: Estimator, standing: Tracking, to_come_rad: float) -> int:
    """`to_come_rad` is the error that the matrix gain foresees. It too must be small to track."""
    sigma = largest(vec3(known.sigma_b_rad))
    signs = ABLE if is_able(limits, known) else DISABLED
    if not known.attitude_known or sigma > _LOST_SIGMA_RAD:
        signs |= LOST
    elif sigma < _ORIENTED_SIGMA_RAD:
        signs |= ORIENTED
    signs |= SENSING if signs & ORIENTED or _can_find_attitude(known) else SENSELESS
    if known.rate_known:
        signs |= _rate_signs(limits, known)
    if known.attitude_known:
        error_rad = max(2.0 * norm(vector_part(standing.error)), to_come_rad)
        slow = norm(standing.rate_error_b_rad_s) < limits.on_target_rad_s
        signs |= ON_TARGET if error_rad < limits.on_target_chord and slow else 0
        signs |= OFF_TARGET if error_rad > limits.off_target_chord else 0
    return signs


@formula
def is_able(limits: Thresholds, known: Estimator) -> bool:
    if limits.uses_wheels:
        return wheels_span_space(known.told, known.health.fault)
    return working_coils(known.health.fault) >= 2


@formula
def _works(known: Estimator, part: int) -> bool:
    return bool(known.suite.length[part] > 0 and is_working(known.health, part))


@formula
def _can_find_attitude(known: Estimator) -> bool:
    sees_sun = False
    for part in range(parts.FIRST_SUN_SENSOR, parts.FIRST_TACHOMETER):
        sees_sun = sees_sun or _works(known, part)
    return _works(known, parts.STAR_TRACKER) or (sees_sun and _works(known, parts.MAGNETOMETER))


@formula
def _rate_signs(limits: Thresholds, known: Estimator) -> int:
    """Wheels stop any tumble whose momentum they can hold. For more they need the coils."""
    rate = vec3(known.rate_b_rad_s)
    tumbling, calm = norm(rate) > limits.tumbling_rad_s, norm(rate) < limits.calm_rad_s
    if limits.uses_wheels:
        momentum = norm(mat3(known.told.inertia_kg_m2) @ rate + vec3(known.wheel_momentum_b_nms))
        can_shed = known.told.max_dipole_a_m2 > 0.0
        tumbling = can_shed and momentum > limits.wheel_capacity_nms and not calm
        calm = calm or not can_shed or momentum < 0.6 * limits.wheel_capacity_nms
    return (TUMBLING if tumbling else 0) | (CALM if calm else 0)
