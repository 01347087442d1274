"""A flight side that the bench did not start, and so takes nothing on trust from."""

from typing import Any

from groundsim.drivers.board_values import BoardValues
from groundsim.drivers.command_limits import limit_watch, note_command
from groundsim.drivers.peer import Peer
from groundsim.simulator import Simulator


class WatchedPeer:
    """Keeps its own values, and counts its commands that are past a limit."""

    def __init__(self, peer: Peer, simulator: Simulator, values: BoardValues) -> None:
        self.kind, self.limit_watch = peer.kind, limit_watch(simulator)
        self._peer, self._simulator, self._values = peer, simulator, values
        self._watch, self._command = self.limit_watch[0], simulator.command[0]

    def watch(self, peer: Peer) -> None:
        """The one that takes over after a reset."""
        self._peer = peer

    @property
    def paced(self) -> bool:
        return self._peer.paced

    @paced.setter
    def paced(self, paced: bool) -> None:
        self._peer.paced = paced

    def request(self, telecommands: list[Any]) -> Any:
        return self._peer.request(telecommands)

    def take(self, body: Any) -> None:
        self._peer.take(body)
        tick = self._simulator.tick
        note_command(self._watch, self._command, tick)
        if self._values.columns and len(body) > 3 and body[3] is not None:
            self._values.put(tick, body[3])

    def note_events(self, body: Any) -> None:
        self._peer.note_events(body)
