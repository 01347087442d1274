"""Faults injected into the link, on the frames that go each way."""

from typing import Annotated

from pydantic import Field

from flightsw.link.transport import Transport
from flightsw.math.randomness import generator
from flightsw.models.tables import Table


class Link(Table):
    """The link between the two sides, and faults to inject into it."""

    timeout_s: Annotated[float, Field(ge=1, le=3600)] = 5.0
    """The silence after which the peer counts as dead."""
    drop_fraction: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of frames, each way, that are lost."""
    corrupt_fraction: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share that get one bit flipped."""

    @property
    def faulty(self) -> bool:
        return self.drop_fraction > 0 or self.corrupt_fraction > 0


class BadLine:
    """A transport that loses some frames and flips one bit in others."""

    def __init__(self, line: Transport, faults: Link, seed: int) -> None:
        self.name = line.name
        self.round_trip_s, self.close = line.round_trip_s, line.close
        self._line, self._faults = line, faults
        self._random = generator(seed, "link faults")

    def send(self, frame: bytes) -> None:
        if (passed := self._pass(frame)) is not None:
            self._line.send(passed)

    def receive(self, timeout_s: float) -> bytes | None:
        frame = self._line.receive(timeout_s)
        return self._pass(frame) if frame else frame

    def _pass(self, frame: bytes) -> bytes | None:
        if self._random.random() < self._faults.drop_fraction:
            return None
        if self._random.random() >= self._faults.corrupt_fraction:
            return frame
        damaged, bit = bytearray(frame), int(self._random.integers(8 * len(frame)))
        damaged[bit // 8] ^= 1 << bit % 8
        return bytes(damaged)
