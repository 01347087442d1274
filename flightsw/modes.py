"""The modes, and every way from one to another."""

import math
from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np

from flightsw.link.payloads import Mode
from flightsw.math.kernel import formula
from flightsw.math.records import Array, Record, shaped
from flightsw.notices import Notice, Notices, note


class Sign(IntFlag):
    """What the step finds. Opposites have thresholds well apart, which is the hysteresis."""

    DISABLED = auto()
    ABLE = auto()
    TUMBLING = auto()
    CALM = auto()
    LOST = auto()
    ORIENTED = auto()
    OFF_TARGET = auto()
    ON_TARGET = auto()
    SENSELESS = auto()
    SENSING = auto()


class Transition(NamedTuple):
    sources: tuple[Mode, ...]
    target: Mode
    signs: Sign
    dwell_s: float
    cause: str


_POINTING = (Mode.ACQUIRE, Mode.TRACK)
# fmt: off
TRANSITIONS = (
    Transition((Mode.DETUMBLE, *_POINTING), Mode.SAFE, Sign.DISABLED, 0, "too few actuators work"),
    Transition(_POINTING, Mode.DETUMBLE, Sign.TUMBLING, 10, "the craft is tumbling"),
    Transition(_POINTING, Mode.SAFE, Sign.LOST, 30, "the attitude is lost"),
    Transition((Mode.DETUMBLE,), Mode.SAFE, Sign.SENSELESS | Sign.LOST, 30, "too few sensors work"),
    Transition((Mode.DETUMBLE,), Mode.ACQUIRE, Sign.CALM | Sign.ORIENTED, 10, "calm and oriented"),
    Transition((Mode.ACQUIRE,), Mode.TRACK, Sign.ON_TARGET, 10, "close to the reference"),
    Transition((Mode.TRACK,), Mode.ACQUIRE, Sign.OFF_TARGET, 0, "far from the reference"),
    Transition((Mode.SAFE,), Mode.DETUMBLE, Sign.ABLE | Sign.SENSING, 60, "enough parts work"),
)
"""The first row whose signs have held for its dwell is taken."""
# fmt: on

_SOURCES = np.array([sum(1 << mode for mode in row.sources) for row in TRANSITIONS])
_TARGETS = np.array([int(row.target) for row in TRANSITIONS])
_SIGNS = np.array([int(row.signs) for row in TRANSITIONS])
_DWELLS_S = np.array([float(row.dwell_s) for row in TRANSITIONS])
_COUNT = len(TRANSITIONS)


class Modes(Record):
    current: int
    forced: bool
    """By the ground. Only a loss of the actuators then changes the mode."""
    started: bool
    held_s: Array = shaped(_COUNT)


@formula
def next_mode(modes: Modes, notices: Notices, signs: int, span_s: float) -> None:
    """At the first tick no row has to dwell, so a craft that starts on target tracks at once."""
    for _ in range(1 if modes.started else _COUNT):
        row = _row_due(modes, signs, span_s if modes.started else math.inf)
        if row < 0:
            break
        note(notices, Notice.MODE, row, modes.current)
        modes.current, modes.forced = _TARGETS[row], False
    modes.started = True


@formula
def _row_due(modes: Modes, signs: int, span_s: float) -> int:
    due = -1
    for row in range(1 if modes.forced else _COUNT):
        holds = (_SOURCES[row] >> modes.current) & 1 == 1 and signs & _SIGNS[row] == _SIGNS[row]
        modes.held_s[row] = modes.held_s[row] + span_s if holds else 0.0
        if holds and due < 0 and modes.held_s[row] >= _DWELLS_S[row]:
            due = row
    for row in range(_COUNT if due >= 0 else 0):
        modes.held_s[row] = 0.0
    return due
