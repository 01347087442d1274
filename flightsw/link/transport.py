"""What the protocol needs of a transport. Frames may be lost or damaged on any of them."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

DEFAULT_BAUD = 115200
BITS_PER_BYTE = 10
FrameCorruptor = Callable[[bytes], bytes]
"""For tests of the peer: it changes the bytes that go on the wire."""


class PortStart(NamedTuple):
    """How a serial port is opened, for boards whose reset or bootloader minds."""

    dtr: bool = True
    rts: bool = True
    quiet_s: float = 0.0
    """Nothing is sent for so long after it opens."""


USUAL_START = PortStart()


class Transport(Protocol):
    name: str

    def send(self, frame: bytes, corrupt: FrameCorruptor | None = None) -> None:
        """Never waits for the peer: a frame that cannot go is lost."""

    def receive(self, timeout_s: float) -> bytes | None:
        """The next frame, or None if none came in time."""

    def round_trip_s(self, frame_bytes: int) -> float:
        """How long to wait for a reply before a frame of this size is worth sending again."""

    def pass_text_to(self, listener: Callable[[bytes], None]) -> None:
        """What the peer prints between frames, on a line that can carry that."""

    def trouble(self) -> str | None:
        """Why no frame may be coming, as far as the line itself can tell."""

    def close(self) -> None: ...
