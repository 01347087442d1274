"""What the step has to tell. It notes numbers; Python turns them into events afterwards."""

from enum import IntEnum

import numpy as np

from flightsw.math.kernel import formula
from flightsw.math.records import Integers, Record, shaped

_MOST_IN_A_TICK = 32


class Notice(IntEnum):
    MODE = 0
    """With the row of the table of transitions, and the mode that was left."""
    FAULT = 1
    """With the part and the kind of fault."""
    RECOVERY = 2
    FIRST_ATTITUDE = 3
    """With the part that gave it."""
    ATTITUDE_DROPPED = 4
    """With the part that disagreed, or -1."""


class Notices(Record):
    count: int
    entries: Integers = shaped(_MOST_IN_A_TICK, 3, of=np.int64)


@formula
def note(notices: Notices, notice: Notice, first: int, second: int) -> None:
    if notices.count < _MOST_IN_A_TICK:
        entry = notices.entries[notices.count]
        entry[0], entry[1], entry[2] = notice.value, first, second
        notices.count += 1
