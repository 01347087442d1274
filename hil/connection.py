"""Reaching the flight side, and starting it as a second process where that is the bench's job.

Nothing slow is imported here: the second process loads while the first reads the scenario.
"""

import contextlib
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import zmq

from flightsw.link.addresses import is_serial
from flightsw.link.errors import LinkLostError
from flightsw.link.opening import open_transport
from flightsw.link.serial_line import pseudo_terminal
from flightsw.link.transport import DEFAULT_BAUD, USUAL_START, PortStart, Transport

_CHILD_START_S = 120.0
BOOT_S = 15.0


@dataclass(frozen=True)
class Connection:
    transport: Transport
    wait_s: float | None = None
    """How long the flight side may take to answer at first; by default, `BOOT_S`."""
    child: subprocess.Popen[bytes] | None = None
    baud: int = DEFAULT_BAUD
    side: str = "port"
    """Who answers: "swarmpoint" if the bench started it, an emulated board's name, or "port"."""

    @property
    def kind(self) -> str:
        return "serial" if is_serial(self.transport.name) else "zmq"

    def check_peer(self) -> None:
        if self.child is not None and (status := self.child.poll()) is not None:
            cause = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
            raise LinkLostError(f"link lost: the flight software {cause}")


@contextlib.contextmanager
def connect_to(
    url: str,
    baud: int,
    wait_s: float | None = None,
    insecure: bool = False,
    keys: Path | None = None,
    start: PortStart = USUAL_START,
) -> Iterator[Connection]:
    """A flight side that someone else starts: a board, or `flightsw URL`."""
    transport = open_transport(
        url, listen=False, baud=baud, insecure=insecure, keys=keys, start=start
    )
    with contextlib.closing(transport):
        yield Connection(transport, wait_s, baud=baud)


@contextlib.contextmanager
def start_flight_side(link: str, baud: int = DEFAULT_BAUD) -> Iterator[Connection | None]:
    """For the link "zmq", "serial" or "fused", which needs no connection."""
    if link == "fused":
        yield None
        return
    with contextlib.ExitStack() as stack:
        transport: Transport
        if link == "serial":
            transport, url = stack.enter_context(pseudo_terminal(baud))
        else:
            url = _private_url(stack.enter_context(tempfile.TemporaryDirectory(prefix="hil-")))
            transport = stack.enter_context(connect_to(url, baud)).transport
        child = stack.enter_context(_child(url, baud))
        yield Connection(transport, _CHILD_START_S, child, baud, "swarmpoint")


def _private_url(folder: str) -> str:
    path = f"{folder}/link"
    if zmq.has("ipc") and len(path.encode()) <= zmq.IPC_PATH_MAX_LEN:
        return f"ipc://{path}"
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"tcp://127.0.0.1:{free.getsockname()[1]}"


@contextlib.contextmanager
def _child(url: str, baud: int) -> Iterator[subprocess.Popen[bytes]]:
    """In a session of its own, so that Ctrl-C reaches the bench alone, which then ends both."""
    command = [sys.executable, "-P", "-m", "flightsw", url, f"--baud={baud}", "--child"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
    ) as child:
        try:
            yield child
        finally:
            child.kill()
