"""The flight side that a command's flags ask for. Nothing slow is imported here."""

import contextlib
import dataclasses
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from flightsw.cli import port_start
from flightsw.link.addresses import is_serial
from flightsw.link.errors import LinkSetupError, PortNotReadyError
from flightsw.link.transport import DEFAULT_BAUD, USUAL_START, PortStart
from hil.boards.emulator import emulated_board
from hil.connection import Connection, connect_to, start_flight_side
from hil.errors import InputError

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


def flight_side(arguments: Namespace, usual_link: str) -> FlightSide:
    port, board, library = arguments.port, arguments.board, arguments.library
    if sum(each is not None for each in (port, board, library)) > 1:
        raise InputError("give only one of --port, --board and --library")
    if port == "":
        raise InputError("--port needs the name of a device, or an address")
    asked = getattr(arguments, "link", None)
    if library is not None:
        if asked not in (None, "fused"):
            raise InputError("--library flies in the fused loop, and takes no other --link")
        if not library.is_file():
            hint = "`make -C DIR library` builds DIR/libflight.so"
            raise InputError(f"--library {library}: no such file; {hint}")
    link = "fused" if library else asked or ("serial" if port or board else usual_link)
    over_zmq = port and not is_serial(port) and link == "zmq"
    if link != "serial" and ((port and not over_zmq) or board or arguments.baud is not None):
        raise InputError("--port, --board and --baud go with --link serial")
    if link == "fused" and getattr(arguments, "realtime", False):
        raise InputError("--realtime needs a link: zmq or serial")
    if (arguments.keys or arguments.insecure) and not port:
        raise InputError("--keys and --insecure go with --port")
    start = _checked_start(arguments)
    if start != USUAL_START and not port:
        raise InputError("--dtr, --rts and --hello-after go with --port")
    if arguments.wait is not None and not (port or board):
        raise InputError("--wait goes with --port or --board")
    baud = DEFAULT_BAUD if arguments.baud is None else arguments.baud
    return FlightSide(
        link, port, board, library, baud, arguments.wait, arguments.insecure, arguments.keys, start
    )


def side_at_url(arguments: Namespace) -> FlightSide:
    """For the commands that take an address in place of --port."""
    return FlightSide(
        port=arguments.url,
        baud=arguments.baud,
        wait_s=arguments.wait or arguments.usual_wait_s,
        insecure=arguments.insecure,
        keys=arguments.keys,
        start=_checked_start(arguments),
        waits_for_port=arguments.wait is not None,
    )


def _checked_start(arguments: Namespace) -> PortStart:
    if arguments.wait is not None and not arguments.wait > 0:
        raise InputError("--wait must be a positive number of seconds")
    if not 0 <= arguments.hello_after <= 3600:
        raise InputError("--hello-after must be between 0 and 3,600 seconds")
    return port_start(arguments, arguments.hello_after)


def pace(arguments: Namespace) -> float | None:
    """The speed of a run in real time, or None for lockstep."""
    if arguments.speed is not None and not (arguments.realtime and 1e-3 <= arguments.speed <= 1e6):
        raise InputError("--speed goes with --realtime, and lies between 0.001 and 1,000,000")
    return (arguments.speed or 1.0) if arguments.realtime else None
