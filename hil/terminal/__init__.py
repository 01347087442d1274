"""Terminal control under state limits (Velishchanskiy 2017). See docs/papers.md."""

from hil.terminal.paths import ImpossibleTimeError, Path, Point, stabilized
from hil.terminal.phase_plane import PhasePlane
from hil.terminal.quintic import Quintic, feasible_times, quintic_within

__all__ = [
    "ImpossibleTimeError",
    "Path",
    "PhasePlane",
    "Point",
    "Quintic",
    "feasible_times",
    "quintic_within",
    "stabilized",
]
