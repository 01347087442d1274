"""The records that a board holds, and the hashes by which host and board know that they agree."""

import functools
import hashlib
from pathlib import Path
from typing import Any

import numpy as np

import flightsw
from flightsw.executive.board.records import Executive, Planner
from flightsw.executive.board.resets import KeptBlock
from flightsw.executive.state import FlightState
from flightsw.jit.cache import source_digest
from flightsw.jit.records import Integers, Record, shaped
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.messages.telecommand import Order
from flightsw.planning.trajectory.workspace import Workspace

MEMORY: dict[str, type[Record]] = {
    "states": FlightState,
    "executives": Executive,
    "planners": Planner,
    "works": Workspace,
}
"""In the order of the kernels' arguments."""
BANKS = {"states": "large", "planners": "large", "works": "second"}
"""The section of each record that does not share the fast memory with the stack."""


class Wire(Record):
    """For the board's link: which words of the two frames are on the wire."""

    step_s: float
    sensor_count: int
    command_count: int
    sensor_words: Integers = shaped(SensorFrame.dtype.itemsize // 8, of=np.uint16)
    command_words: Integers = shaped(ActuatorCommand.dtype.itemsize // 8, of=np.uint16)


def offset_of(kind: Any, field: str) -> int:
    return int(kind.dtype.fields[field][1])


@functools.cache
def layout_hash() -> str:
    """Of the name, place, type and shape of every field."""
    kinds: list[type[Record]] = [*MEMORY.values(), Wire, KeptBlock]
    kinds += [SensorFrame, ActuatorCommand, Order]
    described = repr([_described(kind.dtype) for kind in kinds])
    return hashlib.sha256(described.encode()).hexdigest()[:16]


def source_hash() -> str:
    root = Path(flightsw.__file__).parents[1]
    parts = (
        source_digest(f"flightsw.executive.board.{name}", root) for name in ("kernels", "resets")
    )
    return "".join(part[:8] for part in parts)


def _described(dtype: np.dtype[Any]) -> Any:
    if dtype.fields is None:
        return _described(dtype.base) if dtype.shape else dtype.str, dtype.shape
    return dtype.itemsize, [(name, at[1], _described(at[0])) for name, at in dtype.fields.items()]
