"""Which flight side to fly, and the way to it. Nothing slow is imported here."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator
from pathlib import Path

from flightsw.link.errors import LinkSetupError, PortNotReadyError
from flightsw.link.transport import DEFAULT_BAUD, USUAL_START, PortStart
from hil.boards.emulator import emulated_board
from hil.connection import Connection, connect_to, start_flight_side

SLOWEST, FASTEST = 0.001, 1_000_000
"""Of a run that is paced, in times the wall clock's speed."""
_LOOK_EVERY_S = 0.1
_SETTLING_S = 2.0
"""A device that has just appeared may not have its permissions yet."""


@dataclasses.dataclass(frozen=True)
class FlightSide:
    link: str = "zmq"
    """To our own flight software, where no port, board or library is named."""
    port: str | None = None
    board: str | None = None
    library: Path | None = None
    baud: int = DEFAULT_BAUD
    wait_s: float | None = None
    insecure: bool = False
    keys: Path | None = None
    start: PortStart = USUAL_START
    waits_for_port: bool = True
    """Whether `wait_s` also covers a port that is absent or busy."""

    @property
    def named(self) -> bool:
        return bool(self.port or self.board or self.library)

    def kind(self, connection: Connection | None) -> str:
        """Of link, as a run folder records it."""
        return connection.kind if connection else "library" if self.library else "fused"

    @contextlib.contextmanager
    def connected(self) -> Iterator[Connection | None]:
        """For one run. A fused run and a library have no connection."""
        if self.board:
            with emulated_board(self.baud, self.board) as board:
                wait_s = self.wait_s or board.wait_s
                yield dataclasses.replace(board, side=self.board, wait_s=wait_s)
        elif self.port is not None:
            with contextlib.ExitStack() as stack:
                yield self._when_it_is_there(self.port, stack)
        else:
            with start_flight_side(self.link, self.baud) as connection:
                yield connection

    def _when_it_is_there(self, port: str, stack: contextlib.ExitStack) -> Connection:
        """A missing port is most often a slip, so only --wait waits for it."""
        give_up_at = time.monotonic() + (
            self.wait_s if self.wait_s and self.waits_for_port else 0.0
        )
        settled_at = 0.0
        while True:
            try:
                return stack.enter_context(
                    connect_to(port, self.baud, self.wait_s, self.insecure, self.keys, self.start)
                )
            except LinkSetupError as error:
                now = time.monotonic()
                if isinstance(error, PortNotReadyError):
                    settled_at = now + _SETTLING_S
                if now >= min(give_up_at, settled_at):
                    raise
                time.sleep(_LOOK_EVERY_S)
