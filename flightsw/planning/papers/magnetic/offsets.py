"""References that sway about the goal by three small angles, and the torque they need.

Angles come as arrays indexed [candidate, derivative (0 to 2), sample, axis].
"""

import numpy as np

from flightsw.guidance.reference import Knot, Reference, motion_in, store_motion
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Records, columns
from flightsw.math.angles import angles_of, motion_of
from flightsw.math.motion import Motion, compose
from flightsw.math.quaternions import Quat, conjugate, quat, rotate_back
from flightsw.math.vectors import ZERO, cross, dot, store, unit, vec3
from flightsw.planning.forecast import ForecastSample, conditions_at
from flightsw.planning.request import PlanRequest
from flightsw.vehicle.inverse_dynamics import needed_torque
from flightsw.vehicle.vehicle import Vehicle


def torque_along_field_nm(
    request: PlanRequest, forecast: Records[ForecastSample], angles: Array
) -> Array:
    """The part of the needed torque that magnetorquers cannot give, by candidate and sample."""
    torques = np.empty((len(angles), len(forecast)))
    target = np.array(request.config.guidance.target_quaternion)
    _torque_along_field(request.craft, forecast, target, np.ascontiguousarray(angles), torques)
    return torques


def needed_dipole_a_m2(
    request: PlanRequest, forecast: Records[ForecastSample], angles: Array
) -> Array:
    """To fly one candidate, by sample."""
    dipoles = np.empty((len(forecast), 3))
    target = np.array(request.config.guidance.target_quaternion)
    _needed_dipoles(request.craft, forecast, target, np.ascontiguousarray(angles), dipoles)
    return dipoles


def reference_from(
    request: PlanRequest, forecast: Records[ForecastSample], angles: Array
) -> Reference:
    """The reference of one candidate, with a knot at each sample."""
    knots = Knot.zeros(len(forecast))
    target = np.array(request.config.guidance.target_quaternion)
    _fill_knots(forecast, target, np.ascontiguousarray(angles), knots)
    columns(knots).orbital = request.orbital
    return Reference(knots)


def angles_to_join(request: PlanRequest) -> Array:
    """The angles and their rates, as two rows, with which the previous reference hands over."""
    if request.previous is None:
        return np.zeros((2, 3))
    motion = request.previous.at(request.start_s)
    angles = angles_of(conjugate(quat(request.config.guidance.target_quaternion)) * motion.attitude)
    turning_axes = [motion_of(angles, vec3(axis), ZERO).rate_rad_s for axis in np.eye(3)]
    return np.array([angles, np.linalg.solve(np.transpose(turning_axes), motion.rate_rad_s)])


@formula
def _swayed(target: Quat, angles: Array, sample: int) -> Motion:
    sway = motion_of(vec3(angles[0, sample]), vec3(angles[1, sample]), vec3(angles[2, sample]))
    return Motion(target * sway.attitude, sway.rate_rad_s, sway.acceleration_rad_s2)


@kernel
def _torque_along_field(
    craft: Records[Vehicle],
    forecast: Records[ForecastSample],
    target: Array,
    angles: Array,
    torques: Array,
) -> None:
    for sample in range(len(forecast)):
        point = forecast[sample]
        base, conditions = motion_in(point.frame), conditions_at(point)
        field_direction_i = unit(vec3(point.field_i_t))
        for candidate in range(len(angles)):
            motion = compose(base, _swayed(quat(target), angles[candidate], sample))
            torques[candidate, sample] = dot(
                needed_torque(craft[0], conditions, motion, vec3(point.wheel_momentum_b_nms)),
                rotate_back(motion.attitude, field_direction_i),
            )


@kernel
def _needed_dipoles(
    craft: Records[Vehicle],
    forecast: Records[ForecastSample],
    target: Array,
    angles: Array,
    dipoles: Array,
) -> None:
    for sample in range(len(forecast)):
        point = forecast[sample]
        motion = compose(motion_in(point.frame), _swayed(quat(target), angles, sample))
        torque = needed_torque(
            craft[0], conditions_at(point), motion, vec3(point.wheel_momentum_b_nms)
        )
        field = rotate_back(motion.attitude, vec3(point.field_i_t))
        store(dipoles[sample], cross(field, torque) / dot(field, field))


@kernel
def _fill_knots(
    forecast: Records[ForecastSample], target: Array, angles: Array, knots: Records[Knot]
) -> None:
    for sample in range(len(forecast)):
        knots[sample].time_s = forecast[sample].time_s
        store_motion(knots[sample], _swayed(quat(target), angles, sample))
