"""The host's part for a board that does all but plan."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from flightsw.config import FlightConfig
from flightsw.executive.threads import wait_for
from flightsw.link.errors import LinkLostError
from flightsw.link.host import HostSession
from flightsw.link.messages import Kind
from flightsw.messages.events import Event
from flightsw.planning.plan import Plan
from groundsim.drivers.peer import DirectPeer
from groundsim.simulator import Simulator
from hil.boards.plan_transfer import send_rest
from hil.boards.planning import GroundPlanner
from hil.boards.uploads import Upload


class PlannedPeer(DirectPeer):
    """In lockstep, time waits while a plan goes up. In real time it goes up a piece a tick."""

    def __init__(
        self,
        simulator: Simulator,
        config: FlightConfig,
        session: HostSession,
        welcome: dict[str, Any],
        on_event: Callable[[Event], None],
    ) -> None:
        super().__init__(simulator, self._follow, welcome)
        self._simulator, self._session, self._tell = simulator, session, on_event
        self._planner = GroundPlanner(config, welcome, on_event)
        self._upload = Upload(0, 0.0, b"")
        self._values: tuple[int, Any] | None = None
        session.on_plan_progress = self._progress

    def request(self, telecommands: list[Any]) -> Any:
        tick, planner = self._simulator.tick, self._planner
        if tick >= planner.due_tick and self._values:
            planner.note_values(*self._values)
        if self._upload.done:
            self._upload = planner.service(tick, None if self.paced else self._wait) or self._upload
        if not (self.paced or self._upload.done):
            self._send_whole_plan()
        return super().request(telecommands)

    def take(self, body: Any) -> None:
        super().take(body)
        match body:
            case [_, _, _, [*values]] if all(
                isinstance(each, int | float | None) for each in values
            ):
                self._values = self._simulator.tick, values
        if not self._upload.done:
            self._session.post(Kind.PLAN, self._next_piece())

    def _follow(self, event: Event) -> None:
        if self._planner.follow(event, self._simulator.tick):
            self._upload = Upload(0, 0.0, b"")
        self._tell(event)

    def _wait(self, plan: Future[Plan]) -> Plan:
        return wait_for(plan, "planning", self._session.hold)

    def _send_whole_plan(self) -> None:
        send_rest(self._session, self._upload, self._next_piece)
        if not self._upload.done:
            raise LinkLostError("the board does not accept the plan")

    def _next_piece(self) -> list[Any]:
        return [*self._upload.next_piece(), self._upload.start_s]

    def _progress(self, body: Any) -> None:
        match body:
            case [self._upload.number, int(held)] if 0 <= held <= len(self._upload.content):
                self._upload.held = held
