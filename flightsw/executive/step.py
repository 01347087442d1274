"""One control step: from a sensor frame to an actuator command.

estimate and monitor -> reference -> tracking error -> mode -> control law -> allocation -> limits
"""

from flightsw.allocation.allocator import allocate, allocate_combined, follow_senses
from flightsw.allocation.coil_driver import on_time_s
from flightsw.allocation.limits import limit_command
from flightsw.allocation.null_motion import follow_null_motion
from flightsw.control.trajectory import trajectory_cost
from flightsw.estimation.estimator import observe
from flightsw.estimation.state import believed_vehicle, conditions_now
from flightsw.executive.laws import control_request, follows_trajectory
from flightsw.executive.mode_choice import choose_mode
from flightsw.executive.rewiring import overrule_coils, watch_wiring
from flightsw.executive.state import FlightState, Stage, is_pointing
from flightsw.fdir.probes import add_probes
from flightsw.fdir.wiring.mending import mended_frame
from flightsw.guidance.reference import Knot, inertial_reference
from flightsw.guidance.tracking_error import store_error, tracking_error_of
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Records
from flightsw.math.motion import Motion
from flightsw.math.quaternions import quat, rotate, rotate_back, shortest_arc
from flightsw.math.vectors import ZERO, Vec3, store, vec3
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.messages.stages import ActuatorSet, Tracker
from flightsw.vehicle.disturbances import OrbitConditions, electric_field_i_v_m
from flightsw.vehicle.vehicle import MAX_COILS


@kernel
def flight_step(
    states: Records[FlightState],
    sensors: Records[SensorFrame],
    commands: Records[ActuatorCommand],
    knots: Records[Knot],
) -> bool:
    """`commands` holds the last command, and gets the next. True if there are events."""
    state, command = states[0], commands[0]
    estimator, stage, events = state.estimator, state.stage, state.event_buffer
    estimate, available = estimator.estimate, estimator.fdir.availability
    if stage == Stage.START.value:
        frame = sensors[0]
        if state.wiring.mends_readings:
            frame = mended_frame(state.wiring, estimator.suite, frame)
        observe(estimator, events, frame, command)
        watch_wiring(state, frame, command)
    if state.pause_at == Stage.ESTIMATED.value:
        state.stage = state.pause_at
        return events.count > 0

    craft, now = believed_vehicle(estimator), conditions_now(estimator)
    slewing = len(knots) > 1 and state.actuators == ActuatorSet.WHEELS.value
    reference = inertial_reference(knots, estimate.time_s, now, craft.j2, slewing * state.step_s)
    if state.tracker == Tracker.SPIN.value:
        reference = _nearest_spin(state, reference)
    _clear(state, command)
    if state.closed_loop:
        q_ib, rate = quat(estimate.q_ib), vec3(estimate.rate_b_rad_s)
        tracking = tracking_error_of(
            craft, now, reference, q_ib, rate, vec3(estimate.wheel_momentum_b_nms)
        )
        if stage != Stage.MODE_CHOSEN.value:
            choose_mode(state, tracking)
            if state.plugin_call.plugged_in and is_pointing(state):
                store_error(state.error, tracking)
                state.stage = Stage.MODE_CHOSEN.value
                return events.count > 0
        unloads = state.unloading.gain_per_s > 0.0 or state.actuators == ActuatorSet.ALL.value
        follow_senses(state.allocator, craft, estimate, unloads or craft.wheel_count > 3)
        if follows_trajectory(state):
            trajectory_cost(
                state.trajectory, craft, estimate, reference, state.step_s, state.input_cost
            )
            allocate_combined(
                state.allocator, estimator.nominal, estimate, available, state.input_cost, command
            )
        else:
            request, electric = (
                control_request(state, now, reference, tracking, slewing),
                _electric_field(state, now),
            )
            _follow_null_motion(state, knots)
            allocate(
                state.allocator, estimator.nominal, estimate, available, request, electric, command
            )
        on_s = on_time_s(state.allocator.coils, estimate)
        add_probes(estimator.probes, estimator.fdir, craft, state.step_s, on_s, command)
        overrule_coils(state, command)
    limit_command(estimator.nominal, command)
    _report(state, reference, command)
    state.stage = Stage.START.value
    return events.count > 0


@formula
def _clear(state: FlightState, command: ActuatorCommand) -> None:
    for coil in range(MAX_COILS):
        command.dipole_b_a_m2[coil] = 0.0
    for wheel in range(state.estimator.nominal.wheel_count):
        command.wheel_torque_nm[wheel] = state.open_loop_torque_nm[wheel]
    store(command.charge_moment_b_c_m, ZERO)
    command.coil_on_s = 0.0


@formula
def _follow_null_motion(state: FlightState, knots: Records[Knot]) -> None:
    """At a plan's end there is none."""
    wheels = state.estimator.nominal.wheel_count
    if wheels > 3:
        time_s = (
            state.estimator.estimate.time_s if is_pointing(state) else knots[len(knots) - 1].time_s
        )
        follow_null_motion(state.allocator.null_motion, knots, wheels, time_s, state.step_s)


@formula
def _electric_field(state: FlightState, now: OrbitConditions) -> Vec3:
    """In body axes; zero unless a charge is to point."""
    if state.actuators != ActuatorSet.ELECTRODYNAMIC.value or not is_pointing(state):
        return ZERO
    electric_i = electric_field_i_v_m(now.position_i_m, now.velocity_i_m_s, now.ambient.field_i_t)
    return rotate_back(quat(state.estimator.estimate.q_ib), electric_i)


@formula
def _report(state: FlightState, reference: Motion, command: ActuatorCommand) -> None:
    """To the ground, and to the estimator, which must not read the field while the coils are on."""
    estimate = state.estimator.estimate
    if command.coil_on_s > 0.0:
        off_at_s, quiet_s = estimate.time_s + command.coil_on_s, state.allocator.coils.quiet_s
        state.estimator.quiet_from_s = off_at_s + 0.999 * quiet_s - 1e-6 * state.step_s
    command.mode = state.modes.current
    store(command.reference_q_ib, reference.attitude)
    store(command.estimate_q_ib, quat(estimate.q_ib))
    store(command.estimate_sigma_b_rad, vec3(estimate.sigma_b_rad))
    store(
        command.estimate_rate_b_rad_s, vec3(estimate.rate_b_rad_s) if estimate.rate_known else ZERO
    )


@formula
def _nearest_spin(state: FlightState, reference: Motion) -> Motion:
    """The plan of a spin says only where its axis points."""
    q_ib, axis = quat(state.estimator.estimate.q_ib), vec3(state.spin.axis_b)
    aligned = shortest_arc(rotate(q_ib, axis), rotate(reference.attitude, axis)) * q_ib
    return Motion(aligned, state.spin.rate_rad_s * axis, ZERO)
