"""The step logs its events as numbers. Python puts them into words afterwards."""

from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from flightsw.jit.kernel import formula
from flightsw.jit.records import Integers, Record, shaped

_MOST_IN_A_TICK = 32


class EventCode(IntEnum):
    MODE = 0
    """With the row of the table of transitions, and the mode that was left."""
    FAULT = 1
    """With the part and the kind of fault."""
    RECOVERY = 2
    FIRST_ATTITUDE = 3
    """With the part that gave it."""
    ATTITUDE_DROPPED = 4
    """With the part that disagreed, or -1."""
    FALL_BACK = 5
    MISWIRED = 6
    """This and the next two come with the part, and what was found of it."""
    REWIRED = 7
    SHUT_OUT = 8
    WIRING_SUSPECTED = 9
    """With the part."""
    DAMPING_STOPPED = 10
    """With the length of the pause, in seconds."""
    RESTORED = 11
    STARTED_CLEAN = 12


class EventBuffer(Record):
    count: int
    entries: Integers = shaped(_MOST_IN_A_TICK, 3, of=np.int64)


@formula
def log_event(event_buffer: EventBuffer, code: EventCode, first: int, second: int) -> None:
    log_numbers(event_buffer, code.value, first, second)


@formula
def log_numbers(event_buffer: EventBuffer, code: int, first: int, second: int) -> None:
    if event_buffer.count < _MOST_IN_A_TICK:
        entry = event_buffer.entries[event_buffer.count]
        entry[0], entry[1], entry[2] = code, first, second
        event_buffer.count += 1


Event: TypeAlias = dict[str, Any]
