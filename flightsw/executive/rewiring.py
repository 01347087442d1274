"""What the step does about wrong wiring: watch for it, put it right, and guard the damping."""

import math

from flightsw.allocation.coil_driver import drive_coils
from flightsw.devices.catalog import GYRO
from flightsw.devices.sensor import MAX_SENSORS, SensorSuite
from flightsw.estimation.mekf.learning import trust_tables_again
from flightsw.estimation.mekf.state import start_mekf
from flightsw.estimation.state import Estimator, conditions_now
from flightsw.executive.state import FlightState
from flightsw.fdir.damping_guard import must_pause, reset_guard, watch_field, watch_rate
from flightsw.fdir.sensors import ShutOut, shut_out, take_back
from flightsw.fdir.wiring.agreement import mending_of
from flightsw.fdir.wiring.findings import SLIP, UNKNOWN, coil_finding
from flightsw.fdir.wiring.monitor import Tick, gather, is_awake, is_fresh, note_push
from flightsw.fdir.wiring.probing import is_probing, probe
from flightsw.fdir.wiring.rounds import begin_round, continue_round, end_round, take_window
from flightsw.fdir.wiring.sizes import NO_DECADE, has_slipped
from flightsw.fdir.wiring.state import COILS, FIRST_SENSOR, WHEELS, Suspect, Task, axis_under
from flightsw.fdir.wiring.variants import product
from flightsw.fdir.wiring.verdict import Certainty, Verdict, forget_evidence, is_one_of_several
from flightsw.jit.kernel import formula
from flightsw.math.quaternions import IDENTITY
from flightsw.math.vectors import ZERO, diagonal, mat3, norm, store, store_matrix, vec3
from flightsw.messages.events import EventCode, log_event
from flightsw.messages.frames import ActuatorCommand, Mode, SensorFrame


@formula
def watch_wiring(state: FlightState, sensors: SensorFrame, last: ActuatorCommand) -> None:
    """After the estimate is made from `sensors`, which are mended as far as is known."""
    wiring, estimator = state.wiring, state.estimator
    estimate, fdir = estimator.estimate, estimator.fdir
    at_ease = estimate.attitude_known and state.modes.current in (Mode.TRACK.value, Mode.IDLE.value)
    span_s = sensors.time_s - wiring.frame_time_s if wiring.watched_s > 0.0 else state.step_s
    wiring.frame_time_s, kalman = sensors.time_s, estimator.mekf.kalman
    spent, kalman.effort = kalman.effort, 0
    surprise = estimator.mekf.surprise
    is_shaken, surprise.was_pushed = note_push(wiring, surprise.was_pushed, at_ease), False
    if not is_awake(wiring, span_s, at_ease):
        return
    if is_shaken or abs(span_s - state.step_s) > 0.5 * state.step_s:  # or frames were lost
        wiring.balance.is_open = False
    quiet = estimate.time_s >= estimator.quiet_from_s
    sun_b = vec3(estimate.sun_b) if estimator.rates.sun_time_s == estimate.time_s else ZERO
    tick = Tick(span_s, min(last.coil_on_s, span_s), quiet, sun_b)
    is_due = gather(wiring, fdir, estimator.nominal, sensors, estimator.wheels.speed_rad_s, tick)
    unsized = 0
    for place in range(FIRST_SENSOR, wiring.count):
        suspect = wiring.suspects[place]
        unsized |= (suspect.size_checks >= 0 and is_fresh(fdir, sensors, suspect, quiet)) << place
    is_idle = wiring.round_in_hand.task == Task.NONE.value
    if is_idle and not (is_due or unsized):
        return
    now, verdict = conditions_now(estimator), Verdict(Certainty.NONE.value, -1, 0)
    if wiring.window_is_full:
        take_window(wiring, estimator.nominal, now)
    if is_due and is_idle:
        begin_round(wiring, estimator.suite, now)
        if at_ease and estimate.gyro_works:
            bias = vec3(estimator.rates.gyro_b_rad_s) - vec3(estimate.rate_b_rad_s)
            wiring.learnt_bias_rad_s += 0.3 * (norm(bias) - wiring.learnt_bias_rad_s)
    has_verdict = continue_round(wiring, estimator.suite, estimator.nominal, spent)
    if has_verdict:
        verdict = end_round(wiring, at_ease)
    for place in range(FIRST_SENSOR, wiring.count):
        suspect = wiring.suspects[place]
        if unsized >> place & 1 and has_slipped(
            wiring, suspect, sensors.reading[suspect.part], now
        ):
            finding = UNKNOWN if suspect.decade == NO_DECADE else SLIP + suspect.decade
            verdict, has_verdict = Verdict(Certainty.VARIANT.value, place, finding), True
    if has_verdict and _act_on(state, verdict):
        _estimate_afresh(estimator)
        reset_guard(state.damping_guard)


@formula
def _act_on(state: FlightState, verdict: Verdict) -> bool:
    """True if anything is flown otherwise than before.

    Actuators are flown by their likeliest variant at once. If that is wrong it soon shows.
    """
    wiring, fdir, changed = state.wiring, state.estimator.fdir, False
    certainty, place, variant = verdict
    for actuators in range(FIRST_SENSOR):
        guesses = certainty != Certainty.NONE.value and wiring.corrects_actuators
        is_found = certainty == Certainty.VARIANT.value
        flown = variant if place == actuators and (guesses or is_found) else 0
        if flown != wiring.suspects[actuators].variant:
            _turn_axes(state, actuators, flown)
            changed = True
    if certainty == Certainty.NONE.value:
        return changed
    suspect = wiring.suspects[place]
    for each in range(FIRST_SENSOR, 0 if suspect.is_named else wiring.count):
        fdir.recent_spikes[wiring.suspects[each].part] = 0.0  # against a filter that was misled
    corrects = wiring.corrects_actuators if place < FIRST_SENSOR else wiring.corrects
    can_go = is_one_of_several(suspect) or (place == COILS and not corrects)
    if certainty == Certainty.PART.value and can_go and not suspect.is_named:
        certainty, variant = Certainty.VARIANT.value, UNKNOWN
    if certainty != Certainty.VARIANT.value:
        if not (wiring.has_warned or suspect.is_named) and changed:
            wiring.has_warned = True
            log_event(state.event_buffer, EventCode.WIRING_SUSPECTED, suspect.part, 0)
        return changed
    _convict(state, place, variant, corrects and variant != UNKNOWN)
    suspect.is_named = corrects and variant == UNKNOWN and suspect.size_checks < 0
    forget_evidence(wiring)
    return True


@formula
def _convict(state: FlightState, place: int, variant: int, mends: bool) -> None:
    """Coils are named as a set, and wheels one by one."""
    wiring, fdir, suspect = state.wiring, state.estimator.fdir, state.wiring.suspects[place]
    finding, count = variant, 1
    if place < FIRST_SENSOR:
        channels = wiring.channels[place]
        count = channels.count
        if variant != UNKNOWN:  # they stay suspects, as one that was idle may be wrong too
            rows, suspect.variant = channels.acts_along, 0
            for unit in range(count):
                rows[0, unit], rows[variant, unit] = rows[variant, unit], rows[0, unit]
            finding = coil_finding(channels)
    elif mends:
        _mend_sensor(suspect, state.estimator.suite, variant)
        wiring.mends_readings = True
    for unit in range(count):
        part = suspect.part + unit
        if place == WHEELS:
            finding = wiring.channels[WHEELS].acts_along[0, unit]
            if finding == wiring.channels[WHEELS].acts_along[variant, unit]:
                continue
        if place != COILS or unit == 0:
            if not suspect.is_named:
                log_event(state.event_buffer, EventCode.MISWIRED, part, finding)
            outcome = EventCode.REWIRED if mends else EventCode.SHUT_OUT
            log_event(state.event_buffer, outcome, part, finding)
        if not mends:
            shut_out(fdir, part, ShutOut.MISWIRED)
        elif place >= FIRST_SENSOR and fdir.shut_out[part] != ShutOut.COMMANDED.value:
            take_back(fdir, part)


@formula
def _mend_sensor(suspect: Suspect, suite: SensorSuite, variant: int) -> None:
    if variant > SLIP // 2:
        mending, suspect.size_checks = diagonal(10.0 ** float(SLIP - variant)), -1
    else:
        mending = mending_of(suspect, suite, variant)
        suspect.variant, suspect.open_variants = variant, 0
    store_matrix(suspect.mending, product(mending, mat3(suspect.mending)))
    suspect.is_mended = True


@formula
def _turn_axes(state: FlightState, place: int, variant: int) -> None:
    """Commands and faults keep their channels. What goes with an axis moves to its new channel."""
    channels, suspect = state.wiring.channels[place], state.wiring.suspects[place]
    nominal, learnt = state.estimator.nominal, state.estimator.mekf.craft
    shares, bias = state.allocator.wheels.shares, state.allocator.null_motion.bias_speed_rad_s
    for channel in range(channels.count if place == WHEELS else 0):
        along = channels.acts_along[suspect.variant, channel]
        kept, sign = channels.by_told_axis[abs(along) - 1], math.copysign(1.0, along)
        store(kept, sign * vec3(shares[channel]))
        kept[3] = sign * bias[channel]
    for channel in range(channels.count):
        axis_b = axis_under(channels, variant, channel)
        along = channels.acts_along[variant, channel]
        if place == COILS:
            store(nominal.coil_axis_b[channel], axis_b)
            store(learnt.coil_axis_b[channel], axis_b)
        else:
            store(nominal.wheel_axis_b[channel], axis_b)
            store(learnt.wheel_axis_b[channel], axis_b)
            kept, sign = channels.by_told_axis[abs(along) - 1], math.copysign(1.0, along)
            store(shares[channel], sign * vec3(kept))
            bias[channel] = sign * kept[3]
    suspect.variant = variant


@formula
def _estimate_afresh(estimator: Estimator) -> None:
    """All that was learnt with a wrong part in the loop is suspect."""
    rates, fdir, estimate = estimator.rates, estimator.fdir, estimator.estimate
    start_mekf(estimator.mekf, estimator.nominal, IDENTITY, ZERO, ZERO, (1.0, 1.0))
    trust_tables_again(estimator.mekf.trust)
    estimator.mekf.running = estimator.field_search.running = False
    for part in range(MAX_SENSORS):
        fdir.outliers_in_a_row[part] = fdir.misfits_in_a_row[part] = 0
    if not estimator.suite.ideal:
        estimate.attitude_known = estimate.rate_known = estimate.sun_seen = False
        store(rates.bias_b_rad_s, ZERO)
        store_matrix(rates.bias_covariance, diagonal(estimator.suite.bias[GYRO] ** 2))
        store(estimate.measured_field_b_t, ZERO)
        store(estimate.field_rate_b_t_s, ZERO)


@formula
def overrule_coils(state: FlightState, command: ActuatorCommand) -> None:
    """To probe them, or to stop a damping that does harm."""
    estimate, craft = state.estimator.estimate, state.estimator.nominal
    driver = state.allocator.coils
    pauses = _damping_does_harm(state)
    if pauses or is_probing(state.wiring):
        command.coil_on_s = 0.0
        for coil in range(craft.coil_count):
            command.dipole_b_a_m2[coil] = 0.0
        if not pauses:
            probe(state.wiring, craft, norm(vec3(state.wiring.field_t)), driver.mean_a_m2)
            working = state.estimator.fdir.availability.coils
            drive_coils(driver, craft, working, estimate, math.inf, command)


@formula
def _damping_does_harm(state: FlightState) -> bool:
    guard, estimator, mode = state.damping_guard, state.estimator, state.modes.current
    if mode not in (Mode.DETUMBLE.value, Mode.SAFE.value) or not estimator.nominal.coil_count:
        reset_guard(guard)
        return False
    estimate, rates = estimator.estimate, estimator.rates
    if estimate.gyro_works:
        rate = vec3(rates.gyro_b_rad_s)
        body_nms = mat3(estimator.nominal.inertia_kg_m2) @ rate
        momentum_nms = norm(body_nms + vec3(estimate.wheel_momentum_b_nms))
        watch_rate(guard, norm(rate), momentum_nms, state.step_s)
    else:
        field, change = vec3(estimate.measured_field_b_t), vec3(rates.change_b_t)
        watch_field(guard, field, change, estimate.field_time_s)
    spin_rad_s = 1.5 * state.sun_safe.rate_rad_s * (mode == Mode.SAFE.value)
    return must_pause(guard, state.event_buffer, spin_rad_s, state.step_s)
