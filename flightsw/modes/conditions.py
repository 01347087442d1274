"""The conditions of the mode table, from the estimate and the devices' availability."""

import math
from typing import NamedTuple

from flightsw.devices.effectiveness import gram_of, rank_of
from flightsw.jit.kernel import formula
from flightsw.jit.records import Record
from flightsw.math.vectors import largest, mat3, norm, vec3
from flightsw.messages.stages import ActuatorSet, Availability, Estimate
from flightsw.modes.table import Condition
from flightsw.vehicle.vehicle import Vehicle

_ORIENTED_SIGMA_RAD, _LOST_SIGMA_RAD = math.radians(5.0), math.radians(20.0)
_STALE_S = 300.0
(
    ACTUATORS_LOST,
    ACTUATORS_AVAILABLE,
    TUMBLING,
    CALM,
    LOST,
    ATTITUDE_KNOWN,
    OFF_TARGET,
    ON_TARGET,
    SENSORS_LOST,
    SENSORS_AVAILABLE,
) = map(int, Condition)


class Departure(NamedTuple):
    """How far the craft is from what it should be doing."""

    chord: float
    """Twice the sine of half the angle; NaN while there is no plan to measure it from."""
    rate_rad_s: float
    tumble_rad_s: float
    """The part of its rate that no plan asks for."""


class Thresholds(Record):
    tumbling_rad_s: float
    calm_rad_s: float
    wheel_capacity_nms: float
    """What the wheels can hold in any direction."""
    on_target_chord: float
    """Twice the sine of half the error."""
    off_target_chord: float
    on_target_rad_s: float


@formula
def mode_conditions(
    limits: Thresholds,
    actuators: int,
    craft: Vehicle,
    estimate: Estimate,
    available: Availability,
    departure: Departure,
) -> int:
    sigma = largest(vec3(estimate.sigma_b_rad))
    conditions = (
        ACTUATORS_AVAILABLE if actuators_suffice(actuators, craft, available) else ACTUATORS_LOST
    )
    if not estimate.attitude_known or sigma > _LOST_SIGMA_RAD:
        conditions |= LOST
    elif sigma < _ORIENTED_SIGMA_RAD:
        conditions |= ATTITUDE_KNOWN
    sensing = conditions & ATTITUDE_KNOWN != 0 or available.attitude_sensors
    if estimate.rate_known:
        conditions |= _rate_conditions(limits, actuators, craft, estimate, departure.tumble_rad_s)
        has_field = estimate.attitude_known or estimate.time_s - estimate.field_time_s < _STALE_S
        sensing = sensing and (has_field or conditions & CALM != 0)  # else nothing can slow it
    conditions |= SENSORS_AVAILABLE if sensing else SENSORS_LOST
    if estimate.attitude_known:
        slow = departure.rate_rad_s < limits.on_target_rad_s
        conditions |= ON_TARGET if departure.chord < limits.on_target_chord and slow else 0
        conditions |= OFF_TARGET if departure.chord > limits.off_target_chord else 0
    return conditions


@formula
def actuators_suffice(actuators: int, craft: Vehicle, available: Availability) -> bool:
    if actuators == ActuatorSet.WHEELS.value:
        whole = True
        for wheel in range(craft.wheel_count):
            whole = whole and available.wheels[wheel] > 0.0
        return (
            whole or rank_of(gram_of(craft.wheel_axis_b, craft.wheel_count, available.wheels)) == 3
        )
    coils = rank_of(gram_of(craft.coil_axis_b, craft.coil_count, available.coils))
    wheels = rank_of(gram_of(craft.wheel_axis_b, craft.wheel_count, available.wheels))
    return coils >= 2 or (actuators == ActuatorSet.ALL.value and coils == 1 and wheels >= 2)


@formula
def _rate_conditions(
    limits: Thresholds, actuators: int, craft: Vehicle, estimate: Estimate, tumble_rad_s: float
) -> int:
    """Wheels stop any tumble whose momentum they can hold. For more they need the coils."""
    rate = vec3(estimate.rate_b_rad_s)
    tumbling, calm = tumble_rad_s > limits.tumbling_rad_s, norm(rate) < limits.calm_rad_s
    if actuators == ActuatorSet.WHEELS.value:
        momentum = norm(mat3(craft.inertia_kg_m2) @ rate + vec3(estimate.wheel_momentum_b_nms))
        can_shed = craft.coil_count > 0
        tumbling = can_shed and momentum > limits.wheel_capacity_nms and not calm
        holdable = momentum < 0.6 * limits.wheel_capacity_nms
        if craft.wheel_count == 3 and not _clears_least_speeds(craft, estimate):
            # With no spare wheel, they can take momentum only one way.
            tumbling = tumbling or (can_shed and norm(rate) > 2.0 * limits.tumbling_rad_s)
            holdable = holdable and norm(rate) < 0.75 * limits.tumbling_rad_s
        calm = calm or not can_shed or holdable
    return (TUMBLING if tumbling else 0) | (CALM if calm else 0)


@formula
def _clears_least_speeds(craft: Vehicle, estimate: Estimate) -> bool:
    """Whether each wheel could take up the body's momentum, whichever way that points."""
    body_nms = norm(mat3(craft.inertia_kg_m2) @ vec3(estimate.rate_b_rad_s))
    clears = True
    for wheel in range(craft.wheel_count):
        least = craft.wheel_min_speed_rad_s[wheel]
        room_nms = craft.wheel_inertia_kg_m2[wheel] * (
            abs(estimate.wheel_speed_rad_s[wheel]) - least
        )
        clears = clears and (least == 0.0 or body_nms < room_nms)
    return clears
