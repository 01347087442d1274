"""A board with the whole flight software, as the simulator's peer."""

from collections.abc import Callable
from typing import Any

from flightsw.config import FlightConfig
from flightsw.link.errors import LinkLostError
from flightsw.link.host import HostSession
from flightsw.messages.events import Event
from groundsim.drivers.peer import DirectPeer
from groundsim.simulator import Simulator
from hil.boards.full.ground import Ground
from hil.boards.plan_transfer import send_rest
from hil.boards.uploads import Upload


class FullPeer(DirectPeer):
    def __init__(
        self,
        simulator: Simulator,
        config: FlightConfig,
        session: HostSession,
        welcome: dict[str, Any],
        on_event: Callable[[Event], None],
    ) -> None:
        super().__init__(simulator, on_event, welcome)
        self._ground, self._session, self._loaded = Ground(config, welcome), session, False
        self._lockstep = not welcome.get("realtime")

    def request(self, telecommands: list[Any]) -> Any:
        if not self._loaded:
            for event in self._ground.advice():
                self._on_event(event)
            send_table(self._session, self._ground.table(self._lockstep))
            self._loaded = True
        if telecommands:
            telecommands = with_orders(self._ground, telecommands, self._on_event)
        return super().request(telecommands)

    def note_events(self, body: Any) -> None:
        super().note_events([body[0], list(map(self._in_words, body[1])), *body[2:]])

    def _in_words(self, event: Any) -> Any:
        match event:
            case {"event": "numbers", "t_s": time_s, "entry": bytes(entry)}:
                return {"t_s": time_s, **self._ground.words(entry)}
        return event


def with_orders(
    ground: Ground, telecommands: list[Any], on_refusal: Callable[[Event], None]
) -> list[Any]:
    sent = []
    for keys in telecommands:
        if isinstance(order := ground.order(keys), bytes):
            sent.append(keys | {"order": order})
        else:
            on_refusal(order)
    return sent


def send_table(session: HostSession, table: bytes) -> None:
    """It goes up in the pieces that carry a plan to other boards."""
    upload = Upload(1, 0.0, table)

    def note_progress(body: Any) -> None:
        match body:
            case [upload.number, int(held)] if 0 <= held <= len(table):
                upload.held = held

    session.on_plan_progress = note_progress
    send_rest(session, upload, upload.next_piece)
    if not upload.done:
        raise LinkLostError("the board does not accept the parameter table")
