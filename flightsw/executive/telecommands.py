"""Obeying a telecommand: for each kind, a formula that carries it out or says why it cannot."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

from pydantic import ValidationError

from flightsw.config import FlightConfig
from flightsw.devices.catalog import FIRST_TORQUER, FIRST_WHEEL
from flightsw.environment.constants import EARTH_RADIUS_M, MU_M3_S2
from flightsw.estimation.orbit import carry_orbit, replace_orbit
from flightsw.estimation.state import shift_times
from flightsw.executive.state import FlightState
from flightsw.fdir.sensors import ShutOut, shut_out, take_back
from flightsw.jit.dispatch import dispatcher
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Records
from flightsw.math.vectors import dot, norm, vec3
from flightsw.messages.events import Event
from flightsw.messages.frames import Mode
from flightsw.messages.telecommand import NO_MODE, Order, OrderKind, Telecommand
from flightsw.modes.conditions import actuators_suffice

_LONGEST_COAST_S = 2 * 86400.0


class Refusal(IntEnum):
    NONE = 0
    NO_FEEDBACK = 1
    NO_ATTITUDE = 2
    TOO_FEW_ACTUATORS = 3
    NO_SUCH_PART = 4
    NO_ORBIT = 5
    TOO_FAR_IN_TIME = 6


REFUSALS = {
    Refusal.NO_FEEDBACK: "there is no feedback control",
    Refusal.NO_ATTITUDE: "the attitude is not known",
    Refusal.TOO_FEW_ACTUATORS: "too few actuators work",
    Refusal.NO_SUCH_PART: "no such part is fitted",
    Refusal.NO_ORBIT: "its numbers make no orbit round the Earth",
    Refusal.TOO_FAR_IN_TIME: "its time is more than two days from the onboard clock's",
}


@formula
def _change_goal(state: FlightState, order: Order) -> int:
    return Refusal.NONE.value if state.closed_loop else Refusal.NO_FEEDBACK.value


@formula
def _force_mode(state: FlightState, order: Order) -> int:
    estimator, mode = state.estimator, order.mode
    if not state.closed_loop:
        return Refusal.NO_FEEDBACK.value
    if mode in (Mode.ACQUIRE.value, Mode.TRACK.value) and not estimator.estimate.attitude_known:
        return Refusal.NO_ATTITUDE.value
    if mode not in (NO_MODE, Mode.SAFE.value) and not actuators_suffice(
        state.actuators, estimator.nominal, estimator.fdir.availability
    ):
        return Refusal.TOO_FEW_ACTUATORS.value
    state.modes.forced = mode != NO_MODE
    if state.modes.forced:
        state.modes.current = mode
    return Refusal.NONE.value


@formula
def _switch_parts(state: FlightState, order: Order) -> int:
    if order.first_part >= FIRST_WHEEL and not state.closed_loop:
        return Refusal.NO_FEEDBACK.value
    refusal = Refusal.NO_SUCH_PART.value
    for part in range(order.first_part, order.first_part + order.part_count):
        if _is_fitted(state, part):
            refusal = Refusal.NONE.value
            if order.code == OrderKind.DISABLE.value:
                shut_out(state.estimator.fdir, part, ShutOut.COMMANDED)
            else:
                take_back(state.estimator.fdir, part)
    return refusal


@formula
def _is_fitted(state: FlightState, part: int) -> bool:
    """Ideal measurements come from no part."""
    craft, suite = state.estimator.nominal, state.estimator.suite
    if part >= FIRST_TORQUER:
        return part - FIRST_TORQUER < craft.coil_count
    if part >= FIRST_WHEEL:
        return part - FIRST_WHEEL < craft.wheel_count
    return bool(suite.length[part] > 0 and not suite.ideal)


@formula
def _upload_orbit(state: FlightState, order: Order) -> int:
    estimator, position, velocity = (
        state.estimator,
        vec3(order.numbers[1:]),
        vec3(order.numbers[4:]),
    )
    age_s = estimator.estimate.time_s - order.numbers[0]
    if norm(position) < EARTH_RADIUS_M or dot(velocity, velocity) * norm(position) > 2 * MU_M3_S2:
        return Refusal.NO_ORBIT.value
    if abs(age_s) > _LONGEST_COAST_S:
        return Refusal.TOO_FAR_IN_TIME.value
    if not estimator.suite.ideal:  # which gives the position at each tick
        replace_orbit(estimator.navigator, position, velocity)
        carry_orbit(estimator.navigator, age_s, estimator.nominal.j2)
    return Refusal.NONE.value


@formula
def _set_clock(state: FlightState, order: Order) -> int:
    """The clock runs on untouched, and its error is taken off each reading of it."""
    estimator = state.estimator
    jump_s = estimator.clock_ahead_s - order.numbers[0]
    if abs(jump_s) > _LONGEST_COAST_S:
        return Refusal.TOO_FAR_IN_TIME.value
    estimator.clock_ahead_s = order.numbers[0]
    shift_times(estimator, jump_s)
    return Refusal.NONE.value


_FORMULAS = {
    OrderKind.GOAL: _change_goal,
    OrderKind.MODE: _force_mode,
    OrderKind.ENABLE: _switch_parts,
    OrderKind.DISABLE: _switch_parts,
    OrderKind.UPLOAD_ORBIT: _upload_orbit,
    OrderKind.SET_CLOCK: _set_clock,
}
_carry_out: Callable[[int, FlightState, Order], int] = dispatcher(
    [_FORMULAS[kind] for kind in OrderKind]
)


@kernel
def obey(states: Records[FlightState], orders: Records[Order]) -> int:
    """Once this tick's estimate is made. Returns a `Refusal`."""
    return _carry_out(orders[0].code, states[0], orders[0])


def objection_to_goal(telecommand: Telecommand, config: FlightConfig) -> str | None:
    try:
        guidance = telecommand.applied_to(config.guidance)
    except ValidationError as error:
        return error.errors()[0]["msg"].removeprefix("Value error, ")
    only_holds = config.actuator == "electrodynamic" or config.plugins.planner
    if only_holds and not guidance.holds_one_attitude:
        return "these actuators, or this planner, hold an orbital or inertial attitude only"
    return None


def refusal_event(keys: dict[str, Any], reason: str) -> Event:
    return {"event": "command_refused", "level": "warning", "command": keys, "reason": reason}
