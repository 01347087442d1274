"""Frames on a stream of bytes: COBS, with a zero before and after each, and text between them."""

import re
from collections import deque
from collections.abc import Callable

from cobs import cobs

from flightsw.link.messages import FRAME_START, MAX_FRAME_BYTES

_MAX_ENCODED_BYTES = MAX_FRAME_BYTES + MAX_FRAME_BYTES // 254 + 1
DAMAGED = b""
"""Stands for a frame that could not be unwrapped. It fails the CRC check like any other."""
_VERSION_OR_KIND = re.compile(rb"[\x01-\x06]")
_NOT_TEXT = re.compile("[\x00-\x06\x0e-\x1a\x1c-\x1f\x7f-\x9f\ufffd]")
_BYTES_PER_GLITCH = 10
"""A reset puts a stray byte or two before the banner."""


def wrap(frame: bytes) -> bytes:
    """The first zero ends whatever noise or text came before."""
    return b"\0" + bytes(cobs.encode(frame)) + b"\0"


class Deframer:
    """Takes bytes in pieces of any size, and never holds more than one frame's worth."""

    def __init__(self, on_text: Callable[[bytes], None] | None = None) -> None:
        """With no listener for it, text is damage like any other."""
        self.on_text = on_text
        self.last_runs: deque[bytes] = deque(maxlen=2)
        """Of the bytes between two zeros that were not text, as they arrived."""
        self._partial = b""
        self._stray_bytes = 0

    def feed(self, data: bytes) -> list[bytes]:
        *ended, self._partial = (self._partial + data).split(b"\0")
        frames = []
        for run in ended:
            if run.startswith(FRAME_START, 1):
                self._stray_bytes = 0
            elif not run:
                continue
            elif self.on_text and _is_text(run):
                self.on_text(run)
                continue
            else:
                self._stray_bytes += len(run)
            self.last_runs.append(run)
            frames.append(unwrap(run))
        if self._partial:
            self._pass_on_lines()
        return frames

    def flush_text(self) -> None:
        """For when the line has fallen quiet: a board's last words end in no zero."""
        if self.on_text and len(self._partial) > 1 and _is_text(self._partial):
            text, self._partial = self._partial, b""
            self.on_text(text)

    def mid_frame(self) -> bool:
        return self._partial.startswith(FRAME_START, 1)

    def stray_bytes(self) -> int:
        """Since the last frame began: those that are neither text nor the start of another."""
        partial = self._partial
        known = self.mid_frame() or (self.on_text and _is_text(partial))
        return self._stray_bytes + (0 if known else len(partial))

    def _pass_on_lines(self) -> None:
        too_long = len(self._partial) > _MAX_ENCODED_BYTES
        # A line feed that comes first may be the COBS code of a frame.
        end = len(self._partial) if too_long else self._partial.rfind(b"\n", 1) + 1
        if end and self.on_text and _is_text(self._partial[:end]):
            text, self._partial = self._partial[:end], self._partial[end:]
            self.on_text(text)
        self._partial = self._partial[: _MAX_ENCODED_BYTES + 1]


def _is_text(run: bytes) -> bool:
    if _VERSION_OR_KIND.search(run, 0, 4):  # a frame, however much text it carries
        return False
    glitches = len(_NOT_TEXT.findall(run.decode("utf-8", "replace")))
    return glitches * _BYTES_PER_GLITCH <= len(run)


def unwrap(encoded: bytes) -> bytes:
    if len(encoded) > _MAX_ENCODED_BYTES:
        return DAMAGED
    try:
        return bytes(cobs.decode(encoded))
    except cobs.DecodeError:
        return DAMAGED
