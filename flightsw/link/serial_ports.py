"""Opening a serial port: a device, or one that a TCP server carries."""

import errno
import os
import re
import select
import socket
import sys
from typing import Protocol

import serial

from flightsw.link.addresses import FORMS, SERIAL_SERVERS, is_loopback, numeric
from flightsw.link.errors import LinkSetupError, PortNotReadyError
from flightsw.link.messages import MAX_FRAME_BYTES
from flightsw.link.transport import BITS_PER_BYTE, USUAL_START, PortStart

PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
"""SerialException is an OSError. termios.error is not, and pyserial lets it through."""
if sys.platform != "win32":
    import termios

    PORT_ERRORS += (termios.error,)
_OPENING_ERRORS: tuple[type[Exception], ...] = (*PORT_ERRORS, ValueError)

POLL_S = 0.01
"""pyserial reconfigures the port when its timeout changes, so longer waits are made of these."""
_CONNECT_S = 5.0
_BUSY = (errno.EBUSY, errno.EAGAIN)
_ABSENT = (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO)
"""The last three come from a USB device whose name is still there, or already."""
_SERVER_URL = re.compile(r"(\w+)://([\w.-]+|\[[0-9a-fA-F:.]+\]):(\d{1,5})(\?[\w=&.]*)?")


class Port(Protocol):
    """The part of pyserial's interface that is used. A read waits for at most `POLL_S`."""

    @property
    def in_waiting(self) -> int: ...
    def read(self, size: int) -> bytes: ...
    def write(self, data: bytes) -> object: ...
    def close(self) -> None: ...


def open_port(name: str, baud: int, insecure: bool, start: PortStart) -> Port:
    if not name.startswith(SERIAL_SERVERS):
        return open_device(name, baud, exclusive=True, start=start)  # type: ignore[no-any-return]
    scheme, host, number, options = checked_server(name, insecure)
    _check_baud(name, baud)
    try:
        if scheme == "socket":
            return _SocketPort(host.strip("[]"), number)
        # pyserial's client refuses a write timeout; its socket has one of 5 s.
        url = f"{scheme}://{host}:{number}{options}"
        port: Port = _opened(
            serial.serial_for_url(url, baud, timeout=POLL_S, do_not_open=True), start
        )
    except (OSError, ValueError) as error:
        if isinstance(error.__context__ or error, ConnectionRefusedError):
            raise PortNotReadyError(f"cannot open {name}: no server listens there") from error
        raise LinkSetupError(f"cannot open {name}: {error}") from error
    return port


def checked_server(url: str, insecure: bool) -> tuple[str, str, int, str]:
    """Its scheme, host, port number and options."""
    match = _SERVER_URL.fullmatch(url)
    if match is None or not 0 < int(match[3]) < 65536:
        raise LinkSetupError(f"cannot open {url}: expected {FORMS}")
    if not (insecure or is_loopback(match[2])):
        raise LinkSetupError(
            f"{url} is not a loopback address, and a serial server has neither encryption nor "
            "authentication: tunnel it to loopback with ssh -L, or give --insecure"
        )
    return match[1], numeric(match[2]), int(match[3]), match[4] or ""


def open_device(
    device: str, baud: int, exclusive: bool, start: PortStart = USUAL_START
) -> serial.Serial:
    _check_baud(device, baud)
    longest_write_s = 0.5 + MAX_FRAME_BYTES * BITS_PER_BYTE / baud
    try:
        port = serial.Serial(
            None, baud, timeout=POLL_S, write_timeout=longest_write_s, exclusive=exclusive or None
        )
        port.port = device
        return _opened(port, start)
    except _OPENING_ERRORS as error:
        code = _error_number(error) or _error_number(error.__context__)
        if code in _BUSY:
            cause = "the port is busy (already in use)"
        elif code in (None, errno.ENOTTY, errno.EINVAL):
            cause = f"it is not a usable serial port at {baud} baud ({error})"
        else:
            cause = os.strerror(code or 0)
        kind = PortNotReadyError if code in _BUSY + _ABSENT else LinkSetupError
        raise kind(f"cannot open {device}: {cause}") from error


def _opened(port: serial.Serial, start: PortStart) -> serial.Serial:
    port.dtr, port.rts = start.dtr, start.rts
    port.open()
    return port


def _error_number(error: BaseException | None) -> int | None:
    code = error.args[0] if error and error.args else None
    return code if isinstance(code, int) else None


def _check_baud(name: str, baud: int) -> None:
    if not 0 < baud < 2**31:
        raise LinkSetupError(f"cannot open {name}: {baud} is not a baud rate")


class _SocketPort:
    """pyserial's own never has more than one byte waiting, and drops a banner as it opens."""

    def __init__(self, host: str, number: int) -> None:
        self._socket = socket.create_connection((host, number), _CONNECT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.close = self._socket.close

    @property
    def in_waiting(self) -> int:
        """An upper bound, as a read returns what there is."""
        return MAX_FRAME_BYTES if select.select([self._socket], [], [], 0)[0] else 0

    def read(self, size: int) -> bytes:
        if size == 0 or not select.select([self._socket], [], [], POLL_S)[0]:
            return b""
        if data := self._socket.recv(size):
            return data
        raise ConnectionError("its server hung up")

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)
