"""The handshake, and the peer that suits what the flight side says it needs."""

from collections.abc import Callable
from typing import Any

from flightsw.link.errors import LinkSetupError
from flightsw.link.host import HostSession
from flightsw.messages.events import Event
from groundsim.drivers.peer import DirectPeer, Peer
from groundsim.simulator import Simulator
from hil.boards.numbers import board_numbers
from hil.scenario.resolved import Scenario


def greet(session: HostSession, scenario: Scenario, wait_s: float, paced: bool) -> dict[str, Any]:
    config = scenario.flight.on_wire()
    return session.open(config, wait_s, realtime=paced, board=board_numbers(scenario.flight))


def peer_for(
    welcome: dict[str, Any],
    simulator: Simulator,
    scenario: Scenario,
    session: HostSession,
    on_event: Callable[[Event], None],
) -> Peer:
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
            return AssistedPeer(simulator, config, session, room, on_event)
        case {"needs": ["plans"], "max_plan_bytes": int()}:
            from hil.boards.standalone import PlannedPeer

            return PlannedPeer(simulator, scenario.flight, session, welcome, on_event)
        case {"needs": [_, *_] as needs}:
            raise LinkSetupError(
                f"the flight side needs {needs}; the host gives plans, or plans and estimates, "
                "to one that states its max_plan_bytes"
            )
    return DirectPeer(simulator, on_event)
