"""What the flight software tells the ground, in words."""

from typing import Any

from flightsw.devices import catalog as parts
from flightsw.devices.faults import FAULT_TYPES, Fault
from flightsw.executive.telecommands import REFUSALS, Refusal
from flightsw.fdir.wiring.findings import wiring_event
from flightsw.messages.events import Event, EventCode
from flightsw.messages.frames import Mode
from flightsw.modes.table import TRANSITIONS
from flightsw.planning.plan import Plan

LATE_EVENT = {
    "event": "plan_late",
    "level": "warning",
    "reason": "it is not ready; the old reference goes on until it is",
}
_FIRST_SOURCES = {
    parts.STAR_TRACKER: "the star tracker",
    parts.STAR_TRACKERS[1]: "the second star tracker",
    parts.STAR_TRACKERS[2]: "the third star tracker",
    parts.MAGNETOMETER: "the field and the gyro",
    parts.HORIZON: "the horizon and the field",
}


def mode_event(old: int, new: int, cause: str) -> Event:
    names = {"from": Mode(old).name.lower(), "to": Mode(new).name.lower()}
    return {"event": "mode", **names, "reason": cause} | _warning_if(new == Mode.SAFE)


def commanded_mode_event(old: int, new: int) -> Event:
    return mode_event(old, new, "commanded from the ground")


def command_event(keys: dict[str, Any], refusal: int) -> Event:
    if refusal == Refusal.NONE:
        return {"event": "command_accepted", "command": keys}
    return refusal_event(keys, REFUSALS[Refusal(refusal)])


def refusal_event(keys: dict[str, Any], reason: str) -> Event:
    return {"event": "command_refused", "level": "warning", "command": keys, "reason": reason}


def logged_event(code: int, first: int, second: int, names: dict[int, str]) -> Event:
    match EventCode(code):
        case EventCode.MODE:
            return mode_event(second, TRANSITIONS[first].target, TRANSITIONS[first].cause)
        case EventCode.FAULT:
            part, kind = names[first], Fault(second).name.lower()
            reason = f"{part} {FAULT_TYPES[Fault(second)].words}; {_answer(first, second)}"
            return {"event": "fault_detected", "part": part, "kind": kind, **_warning(reason)}
        case (
            EventCode.MISWIRED | EventCode.REWIRED | EventCode.SHUT_OUT | EventCode.WIRING_SUSPECTED
        ):
            return wiring_event(EventCode(code), first, second, names)
        case EventCode.DAMPING_STOPPED:
            reason = f"it keeps adding energy, so the coils stay off for {first} s"
            return {"event": "damping_stopped", **_warning(reason)}
        case EventCode.RESTORED:
            return {"event": "restored", "reason": "after a reset, from the block that was kept"}
        case EventCode.STARTED_CLEAN:
            reason = "the block that is kept through a reset is damaged or missing"
            return {"event": "started_clean", **_warning(reason)}
        case EventCode.RECOVERY:
            part = names[first]
            return {"event": "recovered", "part": part, "reason": f"{part} works again"}
        case EventCode.FIRST_ATTITUDE:
            source = _FIRST_SOURCES.get(first, "the Sun and the field")
            return {"event": "attitude_found", "reason": f"from {source}"}
        case EventCode.ATTITUDE_DROPPED:
            reason = f"{names.get(first)} keeps disagreeing with it"
            unsound = "the craft turns too fast for the filter, or it is too uncertain"
            return {"event": "attitude_dropped", **_warning(reason if first >= 0 else unsound)}
        case EventCode.FALL_BACK if first:
            return {"event": "back_on_wheels", "reason": "enough wheels work again"}
        case EventCode.FALL_BACK:
            reason = "too few wheels work, so the coils join in"
            return {"event": "fall_back", **_warning(reason)}


def _answer(part: int, fault: int) -> str:
    if fault == Fault.SPIKING:
        return "its outliers are rejected"
    if fault == Fault.WEAK:
        return "its commands are raised to make up for it"
    if part in parts.WHEELS or part in parts.TORQUERS:
        return "the others take over if they can, and it will be tried again"
    if part in parts.TACHOMETERS:
        return "the wheel's speed is worked out from its commands"
    return "the orbit is propagated" if part == parts.GNSS else "the filter goes on without it"


def plan_events(plan: Plan) -> list[Event]:
    common: dict[str, Any] = {"number": plan.request.number, **plan.details}
    events: list[Event] = [
        {"event": "plan_refresh" if common.pop("refresh", False) else "plan", **common}
    ]
    if plan.refusal is not None:
        events = [{"event": "plan_refused", **_warning(plan.refusal), **common}]
    events += plan.events
    if "obstacle" in plan.details and (plan.gains is not None or plan.forecast is None):
        events.append({"event": "cannot_hold", **_warning(plan.details["obstacle"])})
    if plan.gains is not None:
        events.append({"event": "gains", **plan.gains._asdict()})
        radius = getattr(plan.gains, "floquet_radius", None) or 0.0
        if radius >= 1.0 and not plan.request.config.plugins.law:
            reason = f"the Floquet radius is {radius:.3g}: small errors grow"
            if plan.matrix_gain is not None:
                reason += " under the scalar law, so the craft may never acquire its goal"
            events.append({"event": "unstable", **_warning(reason)})
    return events if plan.request.config.closed_loop else []


def _warning(reason: str) -> Event:
    return {"level": "warning", "reason": reason}


def _warning_if(condition: bool) -> Event:
    return {"level": "warning"} if condition else {}
