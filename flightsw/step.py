"""One control step: from a sensor frame to a command."""

import math

from flightsw.control.allocation import WheelAllocator, allocate_to_wheels
from flightsw.control.coils import CoilDriver, boost, dipole_for, drive_coils
from flightsw.control.electrodynamic import charge_moment_for, electrodynamic_torque
from flightsw.control.lyapunov import Law, lyapunov_torque
from flightsw.control.momentum import MomentumGains, Trade, follow_trade, upkeep_torques
from flightsw.control.plugged import Question, ask
from flightsw.control.riccati import MatrixGain, covers, error_to_come_rad, matrix_torque
from flightsw.estimation.estimator import Estimator, observe, situation_of
from flightsw.guidance.reference import Knot, base_frame, evaluate, in_orbital_frame
from flightsw.link.payloads import Command, Mode, Sensors
from flightsw.math.kernel import formula, kernel
from flightsw.math.motion import Motion, compose
from flightsw.math.quaternions import quat, rotate_back
from flightsw.math.records import Array, Record, Records, shaped
from flightsw.math.vectors import ZERO, Vec3, cross, largest, mat3, norm, store, vec3
from flightsw.models.constants import MAX_WHEELS
from flightsw.models.craft import Craft
from flightsw.models.inverse_dynamics import tracking
from flightsw.models.outlook import look_up
from flightsw.models.torques import Situation, electric_field_i_v_m
from flightsw.modes import Modes, next_mode
from flightsw.notices import Notices
from flightsw.signs import CALM, Thresholds, read_signs


class FlightState(Record):
    known: Estimator
    notices: Notices
    observed: bool
    """Whether this tick's sensor frame is already in `known`."""
    observe_only: bool

    step_s: float
    closed_loop: bool
    adaptive: bool
    unloads: bool
    open_loop_torque_nm: Array = shaped(MAX_WHEELS)
    modes: Modes
    thresholds: Thresholds
    law: Law
    question: Question
    matrix_gain: MatrixGain
    momentum: MomentumGains
    trade: Trade
    allocator: WheelAllocator
    upkeep_nm: Array = shaped(MAX_WHEELS)
    """The part of the last wheel commands that was not for the body."""
    coils: CoilDriver


@kernel
def flight_step(
    states: Records[FlightState],
    sensors: Records[Sensors],
    commands: Records[Command],
    knots: Records[Knot],
) -> bool:
    """`commands` holds the last command, and gets the next. True if there are notices."""
    state = states[0]
    if not (state.observed or state.question.asked):
        observe(state.known, state.notices, sensors[0], commands[0])
    state.observed = state.observe_only
    if not state.observe_only:
        _act(state, commands[0], knots)
    return state.notices.count > 0


@formula
def _act(state: FlightState, command: Command, knots: Records[Knot]) -> None:
    known = state.known
    craft = known.filter.craft if state.adaptive else known.told
    situation = situation_of(known, look_up(known.outlook, known.time_s))
    reference = _reference_at(knots, known.time_s, situation, craft.j2)
    moving = len(knots) > 1 and state.thresholds.uses_wheels
    if moving:  # the torque is held through the step, so it must give the step's mean acceleration
        later = _reference_at(knots, known.time_s + state.step_s, situation, craft.j2)
        mean = (later.rate_rad_s - reference.rate_rad_s) / state.step_s
        if not in_orbital_frame(knots, known.time_s) or not in_orbital_frame(
            knots, known.time_s + state.step_s
        ):
            reference = Motion(reference.attitude, reference.rate_rad_s, mean)

    store(command.dipole_b_a_m2, ZERO)
    store(command.charge_moment_b_c_m, ZERO)
    command.coil_on_s = 0.0
    for wheel in range(craft.wheel_count):
        command.wheel_torque_nm[wheel] = state.open_loop_torque_nm[wheel]
    if state.closed_loop:
        q_ib, rate = quat(known.q_ib), vec3(known.rate_b_rad_s)
        wheels = vec3(known.wheel_momentum_b_nms)
        standing = tracking(craft, situation, reference, q_ib, rate, wheels)
        table, time_s = state.matrix_gain, known.time_s
        to_come_rad = error_to_come_rad(table, standing, time_s) if covers(table, time_s) else 0.0
        signs = read_signs(state.thresholds, known, standing, to_come_rad)
        question = state.question
        if not question.asked:
            next_mode(state.modes, state.notices, signs, state.step_s)
        mode = state.modes.current
        pointing = known.attitude_known and mode in (Mode.ACQUIRE.value, Mode.TRACK.value)
        if craft.wheel_count > 3:  # at a plan's end nothing is traded
            followed_s = time_s if pointing else knots[len(knots) - 1].time_s
            follow_trade(state.trade, knots, craft.wheel_count, followed_s, state.step_s)
        if pointing:
            if question.asked:
                torque, question.asked = vec3(question.answer_b_nm), False
            elif question.plugged_in:
                ask(question, standing)
                return
            elif state.law.electrodynamic:
                torque = electrodynamic_torque(
                    state.law, craft, situation, reference, q_ib, standing, wheels
                )
            elif mode == Mode.TRACK.value and covers(table, time_s):
                torque = matrix_torque(table, standing, time_s)
            else:
                torque = lyapunov_torque(state.law, craft, standing)
            if moving:
                torque = torque + _gyroscopic_change(craft, known, reference, state.step_s / 2.0)
            if state.law.electrodynamic:
                torque = _by_charge(state, situation, torque, command)
            _point(state, torque, command)
        else:
            _damp(state, signs & CALM != 0, command)
    _make_safe(state, command)

    command.mode = state.modes.current
    store(command.reference_q_ib, reference.attitude)
    store(command.estimate_q_ib, quat(known.q_ib))
    store(command.estimate_sigma_b_rad, vec3(known.sigma_b_rad))


@formula
def _reference_at(knots: Records[Knot], time_s: float, now: Situation, j2: bool) -> Motion:
    base = base_frame(in_orbital_frame(knots, time_s), now.position_i_m, now.velocity_i_m_s, j2)
    return compose(base, evaluate(knots, time_s))


@formula
def _gyroscopic_change(craft: Craft, known: Estimator, reference: Motion, after_s: float) -> Vec3:
    rate = vec3(known.rate_b_rad_s)
    momentum = mat3(craft.inertia_kg_m2) @ rate + vec3(known.wheel_momentum_b_nms)
    return after_s * (
        cross(reference.acceleration_rad_s2, momentum) - cross(rate, cross(rate, momentum))
    )


@formula
def _point(state: FlightState, torque_b_nm: Vec3, command: Command) -> None:
    known = state.known
    if not state.thresholds.uses_wheels:
        _by_coils(state, torque_b_nm, command)
        return
    if state.unloads:
        _by_coils(
            state, -state.momentum.unloading_per_s * vec3(known.wheel_momentum_b_nms), command
        )
        mean_dipole = command.coil_on_s / state.step_s * vec3(command.dipole_b_a_m2)
        torque_b_nm = torque_b_nm - cross(mean_dipole, vec3(known.field_b_t))
    _by_wheels(state, torque_b_nm, command)


@formula
def _damp(state: FlightState, calm: bool, command: Command) -> None:
    """Detumbling, and the safe mode: neither needs an attitude."""
    known, gains = state.known, state.momentum
    field_is_fresh = (
        known.time_s - known.field_time_s < 3.0 * state.coils.cycle_ticks * state.step_s
    )
    if field_is_fresh and known.told.max_dipole_a_m2 > 0.0:
        # B-dot. Written as a torque, it goes round a dead coil as any other does.
        _by_coils(state, -gains.b_dot_nms * vec3(known.field_turning_b_rad_s), command)
    if state.thresholds.uses_wheels and calm:
        _by_wheels(state, -gains.wheel_damping_nms * vec3(known.rate_b_rad_s), command)


@formula
def _by_charge(state: FlightState, now: Situation, torque_b_nm: Vec3, command: Command) -> Vec3:
    """Returns the torque, shortened until both the charge and the coils can give their parts."""
    known, field = state.known, vec3(state.known.field_b_t)
    electric_i = electric_field_i_v_m(now.position_i_m, now.velocity_i_m_s, now.ambient.field_i_t)
    moment = charge_moment_for(torque_b_nm, field, rotate_back(quat(known.q_ib), electric_i))
    dipole = boost(state.coils) * dipole_for(torque_b_nm, field, known.health.fault)
    load = max(
        1.0,
        norm(moment) / known.told.max_charge_moment_c_m,
        largest(dipole) / known.told.max_dipole_a_m2,
    )
    if math.isfinite(load + norm(moment)):
        store(command.charge_moment_b_c_m, moment / load)
    return torque_b_nm / load


@formula
def _by_coils(state: FlightState, torque_b_nm: Vec3, command: Command) -> None:
    known = state.known
    dipole = dipole_for(torque_b_nm, vec3(known.field_b_t), known.health.fault)
    drive_coils(state.coils, known.told, dipole, known.time_s, command)


@formula
def _by_wheels(state: FlightState, torque_b_nm: Vec3, command: Command) -> None:
    known, allocator, torques = state.known, state.allocator, command.wheel_torque_nm
    craft, faults = known.told, known.health.fault
    from_dead_wheels = upkeep_torques(
        state.momentum,
        state.trade,
        allocator,
        craft,
        known.actuators,
        faults,
        state.step_s,
        torques,
    )
    for wheel in range(craft.wheel_count):
        state.upkeep_nm[wheel] = torques[wheel]
    speeds = known.actuators.speed_rad_s
    allocate_to_wheels(
        allocator, craft, faults, torque_b_nm - from_dead_wheels, speeds, state.step_s, torques
    )


@formula
def _make_safe(state: FlightState, command: Command) -> None:
    """Whatever went before, no command leaves that is not finite or is past a limit."""
    craft = state.known.told
    for axis in range(3):
        command.dipole_b_a_m2[axis] = _bounded(command.dipole_b_a_m2[axis], craft.max_dipole_a_m2)
        state.coils.owed_a_m2[axis] = _bounded(state.coils.owed_a_m2[axis], craft.max_dipole_a_m2)
    for wheel in range(craft.wheel_count):
        limit = craft.wheel_max_torque_nm[wheel]
        command.wheel_torque_nm[wheel] = _bounded(command.wheel_torque_nm[wheel], limit)
    if command.coil_on_s > 0.0:
        off_at_s = state.known.time_s + command.coil_on_s
        state.known.quiet_from_s = off_at_s + 0.999 * state.coils.quiet_s - 1e-6 * state.step_s


@formula
def _bounded(value: float, limit: float) -> float:
    return min(limit, max(-limit, value)) if math.isfinite(value) else 0.0
