"""The control stage: which law serves the mode and the actuators."""

import math

from flightsw.control.damping import b_dot_request, knows_field, wheel_damping_request
from flightsw.control.electrodynamic import electrodynamic_torque
from flightsw.control.keep_out import clear_rate
from flightsw.control.lqr import covers, lqr_torque
from flightsw.control.pd import gyroscopic_change, pd_torque
from flightsw.control.spin import spin_request
from flightsw.control.sun_safe import (
    SpinStage,
    advance_stage,
    holding_rate,
    holding_torque_of_wheels,
    spin_up_torque_of_coils,
)
from flightsw.control.unloading import holdable_rate, planned_unloading_torque, unloading_torque
from flightsw.estimation.state import believed_vehicle
from flightsw.executive.state import FlightState, is_pointing, tracker_in_use
from flightsw.guidance.tracking_error import TrackingError
from flightsw.jit.kernel import formula
from flightsw.math.motion import Motion
from flightsw.math.quaternions import quat, rotate_back
from flightsw.math.vectors import ZERO, Vec3, cross, mat3, norm, store, unit, vec3
from flightsw.messages.frames import Mode
from flightsw.messages.stages import ActuatorSet, TorqueRequest, Tracker
from flightsw.modes.conditions import ACTUATORS_LOST, ATTITUDE_KNOWN, CALM
from flightsw.modes.table import LawFamily, law_family
from flightsw.vehicle.disturbances import OrbitConditions
from flightsw.vehicle.vehicle import Vehicle, wheel_momentum_b_nms


@formula
def control_request(
    state: FlightState,
    now: OrbitConditions,
    reference: Motion,
    tracking: TrackingError,
    slewing: bool,
) -> TorqueRequest:
    estimate, on_wheels = state.estimator.estimate, state.actuators == ActuatorSet.WHEELS.value
    craft = believed_vehicle(state.estimator)
    tracker = tracker_in_use(state)
    shed = _unloading_torque(state, craft)
    store(state.unloading.wanted_rate_b_rad_s, reference.rate_rad_s if is_pointing(state) else ZERO)
    if not is_pointing(state) or tracker == Tracker.WAITING.value:
        return _without_a_plan(state, craft, now, shed)
    if tracker == Tracker.SPIN.value and not state.plugin_call.plugged_in:
        direction = rotate_back(tracking.error, vec3(state.spin.axis_b))
        return spin_request(state.spin, craft, estimate, vec3(estimate.rate_b_rad_s), direction)
    torque = _pointing_torque(state, now, reference, tracking)
    if state.unloading.looks_ahead and state.law.rate_gain_nms > 0.0:
        torque = _within_least_speeds(state, craft, tracking, torque)
    if slewing:
        torque = torque + gyroscopic_change(craft, estimate, reference, state.step_s / 2.0)
    if on_wheels:
        cancel = -vec3(craft.residual_dipole_b_a_m2) if state.unloading.gain_per_s > 0.0 else ZERO
        return TorqueRequest(torque, True, True, shed, cancel, math.inf)
    return TorqueRequest(ZERO, False, False, torque, ZERO, math.inf)


@formula
def _pointing_torque(
    state: FlightState, now: OrbitConditions, reference: Motion, tracking: TrackingError
) -> Vec3:
    estimate, craft = state.estimator.estimate, believed_vehicle(state.estimator)
    if state.plugin_call.plugged_in:
        return vec3(state.plugin_call.torque_b_nm)
    if state.actuators == ActuatorSet.ELECTRODYNAMIC.value:
        q_ib, wheels = quat(estimate.q_ib), vec3(estimate.wheel_momentum_b_nms)
        return electrodynamic_torque(state.law, craft, now, reference, q_ib, tracking, wheels)
    if state.modes.current == Mode.TRACK.value and covers(state.lqr, estimate.time_s):
        return lqr_torque(state.lqr, tracking, estimate.time_s)
    return pd_torque(state.law, craft, tracking)


@formula
def _within_least_speeds(
    state: FlightState, craft: Vehicle, tracking: TrackingError, torque_b_nm: Vec3
) -> Vec3:
    """A PD law is a loop on the rate, and wants the one at which its feedback is zero."""
    estimate, gain, allocator = state.estimator.estimate, state.law.rate_gain_nms, state.allocator
    rate = vec3(estimate.rate_b_rad_s)
    wanted = rate + (torque_b_nm - tracking.feedforward_b_nm) / gain
    store(state.unloading.wanted_rate_b_rad_s, wanted)
    if craft.wheel_count != 3:
        return torque_b_nm
    momentum = mat3(craft.inertia_kg_m2) @ rate + vec3(estimate.wheel_momentum_b_nms)
    shares, bias_rad_s = allocator.wheels.shares, allocator.null_motion.bias_speed_rad_s
    holdable = holdable_rate(state.unloading, craft, momentum, shares, bias_rad_s)
    # Cancelling the gyroscopic torque on some axes only would feed a spin, so it is left to act.
    return torque_b_nm + gain * (holdable - wanted) + cross(holdable - rate, momentum)


@formula
def follows_trajectory(state: FlightState) -> bool:
    planned = tracker_in_use(state) == Tracker.TRAJECTORY.value
    return planned and is_pointing(state) and not state.plugin_call.plugged_in


@formula
def _unloading_torque(state: FlightState, craft: Vehicle) -> Vec3:
    estimator, allocator = state.estimator, state.allocator
    if state.unloading.looks_ahead:  # a wheel's bias may have changed its sign
        bias_rad_s = allocator.null_motion.bias_speed_rad_s
        store(state.unloading.bias_b_nms, wheel_momentum_b_nms(craft, bias_rad_s))
    if not (state.unloading.looks_ahead and estimator.estimate.attitude_known):
        return unloading_torque(state.unloading, vec3(estimator.estimate.wheel_momentum_b_nms))
    return planned_unloading_torque(
        state.unloading,
        craft,
        estimator.estimate,
        estimator.environment_table,
        allocator.wheels.shares,
        allocator.null_motion.bias_speed_rad_s,
    )


@formula
def _without_a_plan(
    state: FlightState, craft: Vehicle, now: OrbitConditions, shed_nm: Vec3
) -> TorqueRequest:
    """Sun-safe where the craft has an axis for it and is not tumbling; else rate damping."""
    estimate, sun_safe = state.estimator.estimate, state.sun_safe
    has_field = knows_field(state.damping, estimate)
    if law_family(state.modes.current) == LawFamily.SAFE.value and sun_safe.rate_rad_s > 0.0:
        rate = vec3(estimate.rate_b_rad_s if estimate.rate_known else estimate.rough_rate_b_rad_s)
        slow = norm(rate) < sun_safe.rate_rad_s + state.thresholds.tumbling_rad_s
        sun_b = _sun_b(state, now)
        if slow and estimate.rate_known and _holds_panel(state, craft, sun_b, has_field):
            return _holding_request(state, craft, sun_b, has_field, shed_nm)
        if has_field and slow:
            if rate != ZERO:
                return spin_request(sun_safe, craft, estimate, rate, sun_b)
            if norm(vec3(estimate.field_rate_b_t_s)) < 2.0 * sun_safe.rate_rad_s * norm(
                vec3(estimate.field_b_t)
            ):
                # In eclipse with no gyro: damping would take away the spin that holds the axis.
                return TorqueRequest(
                    ZERO, False, False, ZERO, -vec3(craft.residual_dipole_b_a_m2), math.inf
                )
    # With no field, a tumble that the wheels cannot hold is still slower for their help.
    calm = state.conditions & CALM != 0 or (estimate.rate_known and not has_field)
    if state.actuators == ActuatorSet.WHEELS.value and calm:
        bias, capacity = vec3(state.unloading.bias_b_nms), state.thresholds.wheel_capacity_nms
        wanted = _out_of_cones(state, ZERO, _sun_b(state, now))
        return wheel_damping_request(state.damping, craft, estimate, wanted, bias, capacity)
    return b_dot_request(state.damping, craft, estimate)


@formula
def _wheels_hold(state: FlightState) -> bool:
    return state.actuators == ActuatorSet.WHEELS.value and state.conditions & ACTUATORS_LOST == 0


@formula
def _holds_panel(state: FlightState, craft: Vehicle, sun_b: Vec3, has_field: bool) -> bool:
    law, wheels_hold = state.sun_safe, _wheels_hold(state)
    if not has_field:
        return wheels_hold
    advance_stage(law, craft, state.estimator.estimate, sun_b, wheels_hold)
    return law.stage == SpinStage.HOLDING.value


@formula
def _holding_request(
    state: FlightState, craft: Vehicle, sun_b: Vec3, has_field: bool, shed_nm: Vec3
) -> TorqueRequest:
    """Wheels with a least speed cannot be run down, so they hold the panel with no spin."""
    law, estimate, wheels_hold = state.sun_safe, state.estimator.estimate, _wheels_hold(state)
    spins = has_field and not (wheels_hold and state.unloading.looks_ahead)
    gain_per_s = state.damping.wheel_damping_per_s
    wanted = holding_rate(law, craft, estimate, sun_b, spins, gain_per_s)
    wanted = _out_of_cones(state, wanted, sun_b)
    wheels_nm = holding_torque_of_wheels(craft, estimate, wanted, gain_per_s)
    coils_nm = shed_nm if has_field else ZERO
    if spins:
        coils_nm = spin_up_torque_of_coils(law, craft, estimate, sun_b, wheels_hold)
    cancel, drives = -vec3(craft.residual_dipole_b_a_m2), craft.wheel_count > 0
    return TorqueRequest(wheels_nm, drives, False, coils_nm, cancel, math.inf)


@formula
def _out_of_cones(state: FlightState, rate_b_rad_s: Vec3, sun_b: Vec3) -> Vec3:
    q_ib, oriented = quat(state.estimator.estimate.q_ib), state.conditions & ATTITUDE_KNOWN != 0
    return clear_rate(state.cones, rate_b_rad_s, sun_b, q_ib, oriented)


@formula
def _sun_b(state: FlightState, now: OrbitConditions) -> Vec3:
    """As the Sun sensors see it, or else from an attitude that is well known; else zero."""
    estimate = state.estimator.estimate
    if estimate.sun_seen:
        return vec3(estimate.sun_b)
    if state.conditions & ATTITUDE_KNOWN != 0:
        return rotate_back(quat(estimate.q_ib), unit(now.ambient.sun_i_au))
    return ZERO
