"""The mode stage: what the errors and the failures mean for the mode table."""

import math

from flightsw.control.lqr import cost_to_go_rad, covers
from flightsw.control.sun_safe import SpinStage
from flightsw.control.trajectory import node_at
from flightsw.executive.state import FlightState, is_pointing, tracker_in_use
from flightsw.guidance.tracking_error import TrackingError
from flightsw.jit.kernel import formula
from flightsw.math.quaternions import vector_part
from flightsw.math.vectors import norm, vec3
from flightsw.messages.events import EventCode, log_event
from flightsw.messages.frames import Mode
from flightsw.messages.stages import ActuatorSet, Tracker
from flightsw.modes.conditions import Departure, actuators_suffice, mode_conditions
from flightsw.modes.table import next_mode


@formula
def choose_mode(state: FlightState, tracking: TrackingError) -> None:
    estimate, craft, available = (
        state.estimator.estimate,
        state.estimator.nominal,
        state.estimator.fdir.availability,
    )
    if state.falls_back:
        on_wheels = actuators_suffice(ActuatorSet.WHEELS.value, craft, available)
        best = ActuatorSet.WHEELS.value if on_wheels else ActuatorSet.ALL.value
        if best != state.actuators and actuators_suffice(best, craft, available):
            state.actuators, state.tracker = best, Tracker.WAITING.value
            log_event(state.event_buffer, EventCode.FALL_BACK, int(on_wheels), 0)
    state.conditions = mode_conditions(
        state.thresholds, state.actuators, craft, estimate, available, _departure(state, tracking)
    )
    next_mode(state.modes, state.event_buffer, state.conditions, state.step_s)
    if state.modes.current != Mode.SAFE.value:
        state.sun_safe.stage = SpinStage.HOLDING.value


@formula
def _departure(state: FlightState, tracking: TrackingError) -> Departure:
    """To count as tracking, the error that the LQR or the plan foresees must be small too."""
    estimate, tracker = state.estimator.estimate, tracker_in_use(state)
    chord, rate_error = 2.0 * norm(vector_part(tracking.error)), norm(tracking.rate_error_b_rad_s)
    rate = norm(vec3(estimate.rate_b_rad_s))
    if tracker == Tracker.WAITING.value:
        return Departure(math.nan, rate_error, rate)
    if tracker == Tracker.FEEDBACK.value and covers(state.lqr, estimate.time_s):
        chord = max(chord, cost_to_go_rad(state.lqr, tracking, estimate.time_s))
    spins, pointing = tracker == Tracker.SPIN.value, is_pointing(state)
    if tracker == Tracker.FEEDBACK.value or (spins and not pointing):
        return Departure(chord, rate_error, rate)
    if spins:
        return Departure(chord, 0.0, rate - 1.5 * abs(state.spin.rate_rad_s))
    planned = state.trajectory.goal_chord[node_at(state.trajectory, estimate.time_s)]
    return Departure(max(chord, planned), rate_error, rate_error if pointing else rate)
