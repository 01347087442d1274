"""The handshake, and the peer that suits what the flight side says it needs."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from flightsw.devices.catalog import EARLIER_PARTS, SENSOR_TYPES
from flightsw.link.errors import LinkSetupError
from flightsw.link.host import HostSession
from flightsw.link.payloads import ALL_EXTRAS, Extras
from flightsw.messages.events import Event
from groundsim.drivers.peer import IDEAL_SUN, DirectPeer, Peer
from groundsim.simulator import Simulator
from hil.boards.numbers import board_numbers
from hil.scenario.resolved import Scenario


def greet(
    session: HostSession, scenario: Scenario, wait_s: float, paced: bool, **more: Any
) -> dict[str, Any]:
    """A flight side that refuses a sensor which is newer than it is offered the craft without."""
    config = scenario.flight.on_wire()
    hello = {"realtime": paced, "board": board_numbers(scenario.flight), **ALL_EXTRAS._asdict()}
    hello |= more if scenario.file.sensors else {IDEAL_SUN: True, **more}
    try:
        return session.open(config, wait_s, **hello)
    except LinkSetupError as refusal:
        for parts in EARLIER_PARTS:
            newer = sensors_beyond(parts, scenario)
            if [key for key in newer if config["sensors"].pop(key, None) is not None]:
                session.renew()  # or a repeat of the last refusal would pass for the answer
                with contextlib.suppress(LinkSetupError):
                    return session.open(config, wait_s, **hello | {"parts": parts})
        raise refusal from None


def unread_sensors(welcome: dict[str, Any], scenario: Scenario) -> Iterator[Event]:
    """A warning of each sensor that the flight side does not know, and so is not sent."""
    needs = welcome.get("needs")
    if not (isinstance(needs, list) and "estimates" in needs):  # else the host reads them
        for key in sensors_beyond(Extras.named_in(welcome).parts, scenario):
            reason = f"sensors.{key}: the flight side does not ask for it, and flies without it"
            yield {"event": "advice", "level": "warning", "reason": reason}


def sensors_beyond(parts: int, scenario: Scenario) -> list[str]:
    newer = [kind.key for kind in SENSOR_TYPES if kind.first_part >= parts]
    return [key for key in newer if getattr(scenario.file.sensors, key, None)]


def peer_for(
    welcome: dict[str, Any],
    simulator: Simulator,
    scenario: Scenario,
    session: HostSession,
    on_event: Callable[[Event], None],
    block: bytes | None = None,
) -> Peer:
    """After a reset, `block` is what the host's share of the flight software has kept."""
    match welcome:
        case {
            "needs": ["plans", "estimates"] | ["estimates", "plans"],
            "max_plan_bytes": int(room),
        }:
            if scenario.flight.electrodynamic or scenario.flight.plugins.law:
                raise LinkSetupError(
                    "a board that only tracks flies neither [electrodynamic] nor plugins.law"
                )
            from hil.boards.assisted import AssistedPeer  # only then is there flight code in here

            config = scenario.flight.for_tracking_board()
            coils = config.magnetorquers
            if config.planner == "trajectory" or (coils and not coils.on_body_axes):
                raise LinkSetupError(
                    "a board that only tracks needs its coils on the body axes, "
                    "and on coils it holds one orbital or inertial attitude"
                )
            return AssistedPeer(simulator, config, session, room, on_event, block)
        case {"needs": ["plans"], "max_plan_bytes": int()}:
            from hil.boards.standalone import PlannedPeer

            return PlannedPeer(simulator, scenario.flight, session, welcome, on_event)
        case {"needs": ["parameters"]}:
            from hil.boards.full.peer import FullPeer

            return FullPeer(simulator, scenario.flight, session, welcome, on_event)
        case {"needs": [_, *_] as needs}:
            raise LinkSetupError(
                f"the flight side needs {needs}; the host gives parameters; or plans, or plans and "
                "estimates, to one that states its max_plan_bytes"
            )
    return DirectPeer(simulator, on_event, welcome)
