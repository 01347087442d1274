"""Putting what is known now into a job for the planner."""

from flightsw.allocation.coil_driver import duty_gain
from flightsw.estimation.state import believed_vehicle
from flightsw.executive.plan_manager import Manager, choose_planner, policy_of
from flightsw.executive.state import FlightState, is_pointing
from flightsw.guidance.goals.goal import Goal
from flightsw.jit.kernel import formula
from flightsw.jit.memory import copy_record
from flightsw.jit.records import Records
from flightsw.math.quaternions import quat
from flightsw.math.vectors import largest, norm, store, vec3
from flightsw.messages.stages import ActuatorSet, Tracker

_ROUNDING_S = 1e-9


@formula
def ask_for_plan(manager: Manager, state: FlightState, timeline: Records[Goal], tick: int) -> None:
    """For the schedule's start. Rounding must not put that after the time of its tick."""
    ahead_s = state.estimator.estimate.time_s - tick * state.step_s
    start_s = manager.schedule.start_tick * state.step_s + ahead_s
    is_exact = ahead_s == 0.0 or manager.schedule.start_tick == 0
    fill_job(manager, state, timeline, start_s if is_exact else start_s - _ROUNDING_S)


@formula
def fill_job(manager: Manager, state: FlightState, timeline: Records[Goal], start_s: float) -> None:
    if manager.from_estimate or not manager.has_plan:
        choose_planner(manager, state, timeline)
    job, policy, estimator = manager.job, policy_of(manager), state.estimator
    estimate, available, craft = estimator.estimate, estimator.fdir.availability, job.craft
    job.method, job.number = policy.method, manager.schedule.number
    job.start_s, job.known_at_s = start_s, estimate.time_s
    store(job.position_i_m, vec3(estimator.navigator.position_i_m))
    store(job.velocity_i_m_s, vec3(estimator.navigator.velocity_i_m_s))
    store(job.q_ib, quat(estimate.q_ib))
    store(job.rate_b_rad_s, vec3(estimate.rate_b_rad_s))
    job.sigma_rad = largest(vec3(estimate.sigma_b_rad))
    store(job.wheel_momentum_b_nms, vec3(estimate.wheel_momentum_b_nms))
    copy_record(craft, believed_vehicle(estimator))
    for coil in range(craft.coil_count):
        craft.coil_limit_a_m2[coil] *= available.coils[coil]
    for wheel in range(craft.wheel_count):
        craft.wheel_max_torque_nm[wheel] *= available.wheels[wheel]
        job.wheel_speed_rad_s[wheel] = estimate.wheel_speed_rad_s[wheel]
        bias_rad_s = state.allocator.null_motion.bias_speed_rad_s[wheel]
        job.wheel_bias_rad_s[wheel] = bias_rad_s if manager.wheels_are_biased else 0.0
    pointing = is_pointing(state)
    if not state.modes.started:
        manager.started_s, on_wheels = estimate.time_s, state.actuators == ActuatorSet.WHEELS.value
        calm = on_wheels or norm(vec3(estimate.rate_b_rad_s)) < state.thresholds.calm_rad_s
        pointing = estimate.attitude_known and calm
    job.has_motion = pointing and policy.starts_from_estimate
    job.coil_duty = 1.0 / duty_gain(state.allocator.coils)
    job.plans_wheels, job.has_previous = state.actuators == ActuatorSet.ALL.value, manager.has_plan
    job.follows_previous = state.tracker != Tracker.WAITING.value
    is_upset = manager.from_estimate or not job.follows_previous
    job.from_estimate = is_upset and policy.starts_from_estimate
    # Only a plan that has a retry is sure to be followed by another while the table lasts.
    job.keeps_table = manager.keeps_table and job.has_motion and policy.retry_s > 0.0
