"""Frames on a stream of bytes: COBS, with a zero before and after each."""

from cobs import cobs

from flightsw.link.messages import MAX_FRAME_BYTES

_MAX_ENCODED_BYTES = MAX_FRAME_BYTES + MAX_FRAME_BYTES // 254 + 1
DAMAGED = b""
"""Stands for a frame that could not be unwrapped. It fails the CRC check like any other."""


def wrap(frame: bytes) -> bytes:
    """The first zero ends whatever noise came before."""
    return b"\0" + bytes(cobs.encode(frame)) + b"\0"


class Deframer:
    """Takes bytes in pieces of any size, and never holds more than one frame's worth."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *ended, partial = (self._partial + data).split(b"\0")
        self._partial = partial[: _MAX_ENCODED_BYTES + 1]
        return [_unwrap(encoded) for encoded in ended if encoded]


def _unwrap(encoded: bytes) -> bytes:
    if len(encoded) > _MAX_ENCODED_BYTES:
        return DAMAGED
    try:
        return bytes(cobs.decode(encoded))
    except cobs.DecodeError:
        return DAMAGED
