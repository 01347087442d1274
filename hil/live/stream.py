"""Each tick's telemetry as a JSON datagram, as PlotJuggler's UDP server reads it.

That server plots numbers only, and stops at a message that does not parse. So a mode goes as its
code, and what is not finite as null.
"""

import contextlib
import json
import math
import queue
import socket
import threading
import time
from types import TracebackType
from typing import TYPE_CHECKING, Self
from urllib.parse import urlsplit

from flightsw.link.addresses import is_loopback, numeric
from hil.errors import InputError

if TYPE_CHECKING:  # a bad address is refused before anything slow is loaded
    from flightsw.messages.events import Event
    from hil.record.telemetry import Batch

_MOST_WAITING_TICKS = 50_000
_BURST_TICKS, _BURST_S = 10, 0.002
"""A receiver's buffer holds some dozens of datagrams, so a fast run's are spread out."""
_SEND_BUFFER_BYTES = 2**18
"""On macOS this also bounds a datagram, by default to 9 kB."""


class Stream:
    """Sends on a thread of its own. Ticks that it has no room for are left out, and counted."""

    def __init__(self, url: str, insecure: bool) -> None:
        host, port = _host_and_port(url, insecure)
        try:
            family, kind, _, _, address = socket.getaddrinfo(
                numeric(host), port, type=socket.SOCK_DGRAM
            )[0]
            self._socket, self._address = socket.socket(family, kind), address
        except (OSError, UnicodeError) as error:
            raise InputError(f"--stream {url}: {error}") from error
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._socket.settimeout(0.1)
        self._batches: queue.SimpleQueue[Batch | None] = queue.SimpleQueue()
        self._queued = self._tried = self._left_out = self._failed = 0
        self._failure, self._given_up = "", False
        self._sender = threading.Thread(target=self._send, daemon=True)
        self._sender.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close(send_the_rest=kind is None)

    def rows(self, batch: "Batch") -> None:
        ticks = len(batch["t_s"])
        taken = min(ticks, _MOST_WAITING_TICKS - (self._queued - self._tried))
        self._queued, self._left_out = self._queued + taken, self._left_out + ticks - taken
        if taken:
            self._batches.put({name: values[:taken].copy() for name, values in batch.items()})

    def event(self, event: "Event") -> None:
        if event["event"] == "run_ended" and event.get("status") == "interrupted":
            self._given_up = self._queued - self._tried > 1000  # Ctrl-C is not kept waiting

    def text(self, text: str) -> None:
        """Only telemetry is sent."""

    def close(self, send_the_rest: bool = True) -> list[str]:
        """Returns warnings of what was not sent."""
        self._given_up |= not send_the_rest
        self._batches.put(None)
        with contextlib.suppress(KeyboardInterrupt):
            self._sender.join()
        self._given_up = True
        self._socket.close()
        causes = (self._left_out, "the run outpaced the stream"), (self._failed, self._failure)
        return [f"--stream: {count} ticks were not sent: {why}" for count, why in causes if count]

    def _send(self) -> None:
        encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
        while (batch := self._batches.get()) is not None:
            names = ["timestamp", *batch]
            for row in zip(batch["t_s"], *batch.values(), strict=True):
                if self._given_up:
                    return
                numbers = [float(value) if math.isfinite(value) else None for value in row]
                message = encode(dict(zip(names, numbers, strict=True)))
                try:
                    self._socket.sendto(message.encode(), self._address)
                except OSError as error:
                    self._failed, self._failure = self._failed + 1, str(error)
                self._tried += 1
                if self._tried % _BURST_TICKS == 0:
                    time.sleep(_BURST_S)


def _host_and_port(url: str, insecure: bool) -> tuple[str, int]:
    """No name is looked up before it is allowed."""
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname, parts.port
        more = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        if parts.scheme != "udp" or not host or not port or more:
            raise ValueError
    except ValueError:
        raise InputError(
            f"--stream {url[:100]}: must be udp://HOST:PORT, such as udp://127.0.0.1:9870, "
            "with a port from 1 to 65535"
        ) from None
    if not (insecure or is_loopback(host)):
        raise InputError(
            f"--stream {url[:100]}: is beyond loopback, where anyone on the way can read the "
            "telemetry; add --insecure to send it all the same"
        )
    return host, port
