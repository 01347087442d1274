"""A goal as kernels see it."""

from typing import NamedTuple

from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import Vec3


class Geometry(NamedTuple):
    """What a goal depends on, in inertial axes."""

    time_s: float
    position_i_m: Vec3
    velocity_i_m_s: Vec3
    sun_i_au: Vec3


class Aim(Record):
    """A body axis, and what it is to point at."""

    kind: int
    """Its row in the table of goals; -1 for none."""
    axis_b: Array = shaped(3)
    vector_i: Array = shaped(3)
    """A direction; or where a site is at t = 0."""
    pole_i: Array = shaped(3)
    """The Earth's axis."""


class Goal(Record):
    primary: Aim
    secondary: Aim
    spin_rad_s: float
    holds_attitude: bool
    """If so, it has no aims, but the next two."""
    in_lvlh: bool
    target: Array = shaped(4)
    borrows_boresight: bool
    """From the last goal of the timeline, also when a telecommand changes that."""

    when: int
    from_s: float
    until_s: float
    site: Aim
    vertical_i: Array = shaped(3)
    least_sines: Array = shaped(2)
    """Of the craft's elevation in a pass, and of the Sun's."""
