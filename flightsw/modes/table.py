"""The modes, and every way from one to another."""

import math
from enum import IntEnum, IntFlag, auto
from typing import NamedTuple

import numpy as np

from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.messages.events import EventBuffer, EventCode, log_event
from flightsw.messages.frames import Mode


class Condition(IntFlag):
    """What the step finds. Opposites have thresholds well apart, which is the hysteresis."""

    ACTUATORS_LOST = auto()
    ACTUATORS_AVAILABLE = auto()
    TUMBLING = auto()
    CALM = auto()
    LOST = auto()
    ATTITUDE_KNOWN = auto()
    OFF_TARGET = auto()
    ON_TARGET = auto()
    SENSORS_LOST = auto()
    SENSORS_AVAILABLE = auto()


class LawFamily(IntEnum):
    NONE = 0
    DAMPING = 1
    POINTING = 2
    SAFE = 3


MODE_LAWS = {
    Mode.IDLE: LawFamily.NONE,
    Mode.OPEN_LOOP: LawFamily.NONE,
    Mode.TRACK: LawFamily.POINTING,
    Mode.DETUMBLE: LawFamily.DAMPING,
    Mode.ACQUIRE: LawFamily.POINTING,
    Mode.SAFE: LawFamily.SAFE,
}
"""A new mode is a row here, and its transitions below."""


class Transition(NamedTuple):
    sources: tuple[Mode, ...]
    target: Mode
    conditions: Condition
    dwell_s: float
    cause: str


_POINTING = (Mode.ACQUIRE, Mode.TRACK)
TRANSITIONS = (
    Transition(
        (Mode.DETUMBLE, *_POINTING),
        Mode.SAFE,
        Condition.ACTUATORS_LOST,
        0,
        "too few actuators work",
    ),
    Transition(_POINTING, Mode.DETUMBLE, Condition.TUMBLING, 10, "the craft is tumbling"),
    Transition(_POINTING, Mode.SAFE, Condition.LOST, 30, "the attitude is lost"),
    Transition(
        (Mode.DETUMBLE,),
        Mode.SAFE,
        Condition.SENSORS_LOST | Condition.LOST,
        30,
        "too few sensors work",
    ),
    Transition(
        (Mode.DETUMBLE,),
        Mode.ACQUIRE,
        Condition.CALM | Condition.ATTITUDE_KNOWN,
        10,
        "calm and oriented",
    ),
    Transition(
        (Mode.DETUMBLE,),
        Mode.SAFE,
        Condition.SENSORS_LOST | Condition.CALM,
        300,
        "too few sensors work",
    ),
    Transition((Mode.ACQUIRE,), Mode.TRACK, Condition.ON_TARGET, 10, "close to the reference"),
    Transition((Mode.TRACK,), Mode.ACQUIRE, Condition.OFF_TARGET, 0, "far from the reference"),
    Transition(
        (Mode.SAFE,),
        Mode.DETUMBLE,
        Condition.ACTUATORS_AVAILABLE | Condition.SENSORS_AVAILABLE,
        60,
        "enough parts work",
    ),
)
"""The first row whose conditions have held for its dwell is taken."""

_LAWS = np.array([int(MODE_LAWS[mode]) for mode in Mode])
_SOURCES = np.array([sum(1 << mode for mode in row.sources) for row in TRANSITIONS])
_TARGETS = np.array([int(row.target) for row in TRANSITIONS])
_CONDITIONS = np.array([int(row.conditions) for row in TRANSITIONS])
_DWELLS_S = np.array([float(row.dwell_s) for row in TRANSITIONS])
_COUNT = len(TRANSITIONS)


class Modes(Record):
    current: int
    forced: bool
    """By the ground. Only a loss of the actuators then changes the mode."""
    started: bool
    held_s: Array = shaped(_COUNT)


@formula
def next_mode(modes: Modes, event_buffer: EventBuffer, conditions: int, span_s: float) -> None:
    """At the first tick no row has to dwell, so a craft that starts on target tracks at once."""
    for _ in range(1 if modes.started else _COUNT):
        row = _row_due(modes, conditions, span_s if modes.started else math.inf)
        if row < 0:
            break
        log_event(event_buffer, EventCode.MODE, row, modes.current)
        modes.current, modes.forced = _TARGETS[row], False
    modes.started = True


@formula
def _row_due(modes: Modes, conditions: int, span_s: float) -> int:
    due = -1
    for row in range(1 if modes.forced else _COUNT):
        holds = (_SOURCES[row] >> modes.current) & 1 == 1 and conditions & _CONDITIONS[
            row
        ] == _CONDITIONS[row]
        modes.held_s[row] = modes.held_s[row] + span_s if holds else 0.0
        if holds and due < 0 and modes.held_s[row] >= _DWELLS_S[row]:
            due = row
    for row in range(_COUNT if due >= 0 else 0):
        modes.held_s[row] = 0.0
    return due


@formula
def law_family(mode: int) -> int:
    return int(_LAWS[mode])
