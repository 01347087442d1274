"""A serial line, 8N1 with no flow control: a real port, or one end of a pseudo-terminal pair."""

import contextlib
import os
import time
from collections import deque
from collections.abc import Callable, Iterator

import serial

from flightsw.link.damage import damage_to
from flightsw.link.errors import LinkSetupError, PortGoneError
from flightsw.link.framing import Deframer, wrap
from flightsw.link.serial_ports import POLL_S, PORT_ERRORS, Port, open_device, open_port
from flightsw.link.transport import BITS_PER_BYTE, FrameCorruptor, PortStart

_SHORT_POLL_S = 2e-4
_ADAPTER_LATENCY_S = 0.04
_QUIET_S = 0.2
"""After so long with no byte, an unfinished line of text is passed on as it is."""


class SerialTransport:
    def __init__(self, name: str, opener: Callable[[], Port], baud: int | None) -> None:
        """A pseudo-terminal has no baud rate."""
        self.name, self._opener, self._baud = name, opener, baud
        self._port: Port | None = opener()
        self._deframer = Deframer()
        self._frames: deque[bytes] = deque()
        self._last_byte_at = 0.0

    @classmethod
    def on_port(cls, name: str, baud: int, insecure: bool, start: PortStart) -> "SerialTransport":
        def opener() -> Port:
            port = open_port(name, baud, insecure, start)
            time.sleep(start.quiet_s)
            return port

        return cls(name, opener, baud)

    def send(self, frame: bytes, corrupt: FrameCorruptor | None = None) -> None:
        port = self._port or self._reopen()
        try:
            port.write(wrap(frame) if corrupt is None else corrupt(wrap(frame)))
        except serial.SerialTimeoutException:
            pass
        except PORT_ERRORS as error:
            raise self._lost(error) from error

    def receive(self, timeout_s: float) -> bytes | None:
        port, deadline = self._port or self._reopen(), time.monotonic() + timeout_s
        try:
            while not self._frames:
                if data := _read(port, deadline - time.monotonic()):
                    self._frames.extend(self._deframer.feed(data))
                    self._last_byte_at = time.monotonic()
                if not self._frames and (now := time.monotonic()) >= deadline:
                    if now - self._last_byte_at > _QUIET_S:
                        self._deframer.flush_text()
                    return None
        except PORT_ERRORS as error:
            raise self._lost(error) from error
        return self._frames.popleft()

    def round_trip_s(self, frame_bytes: int) -> float:
        if self._baud is None:
            return POLL_S
        return _ADAPTER_LATENCY_S + 2 * frame_bytes * BITS_PER_BYTE / self._baud

    def pass_text_to(self, listener: Callable[[bytes], None]) -> None:
        self._deframer.on_text = listener

    def trouble(self) -> str | None:
        self._deframer.flush_text()
        if damage := damage_to(self._deframer.last_runs):
            return damage
        if not (count := self._deframer.stray_bytes()):
            return (
                "a frame began, and no zero byte ended it" if self._deframer.mid_frame() else None
            )
        rate = f" ({self._baud} here)" if self._baud and "socket://" not in self.name else ""
        return (
            f"bytes arrive that never form a frame ({count} so far); check that both sides use "
            f"the same baud rate{rate}, 8N1, and COBS between zeros"
        )

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(*PORT_ERRORS):
                port.close()

    def _lost(self, error: Exception) -> PortGoneError:
        self._deframer.flush_text()
        self.close()  # while it is held, a USB device comes back under another name
        return PortGoneError(f"link lost: the port {self.name} has gone ({error})")

    def _reopen(self) -> Port:
        try:
            self._port = self._opener()
        except LinkSetupError as error:
            raise PortGoneError(f"link lost: the port {self.name} has gone ({error})") from error
        return self._port


def _read(port: Port, within_s: float) -> bytes:
    first = b""
    if within_s >= POLL_S / 2:
        if not (first := port.read(1)):
            return b""
    elif not port.in_waiting:  # too short for the port's own wait
        time.sleep(max(0.0, min(within_s, _SHORT_POLL_S)))
    return first + port.read(port.in_waiting)


@contextlib.contextmanager
def pseudo_terminal(baud: int) -> Iterator[tuple[SerialTransport, str]]:
    """A transport on one end of a new pair, and the device name of the other end."""
    if not hasattr(os, "openpty"):
        raise LinkSetupError("this system has no pseudo-terminals; name a device with --port")
    master, slave = os.openpty()
    device = os.ttyname(slave)
    # The master has no name to open it by. So pyserial opens the slave, which makes the line raw,
    # and is then handed the master. The slave stays open, or the master fails until a peer comes.
    port = open_device(device, baud, exclusive=False)
    os.set_blocking(master, False)
    os.dup2(master, port.fileno(), inheritable=False)
    os.close(master)

    def opener() -> Port:
        if not port.is_open:
            raise LinkSetupError("a pseudo-terminal does not come back")
        return port  # type: ignore[no-any-return]

    try:
        yield SerialTransport(device, opener, baud=None), device
    finally:
        port.close()
        os.close(slave)
