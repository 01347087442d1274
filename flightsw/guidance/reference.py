"""The one reference type: attitude, rate and acceleration as a function of time.

Between two knots the quaternion's four components are the quintics that match value and two
derivatives at both. Normalising that curve gives rate and acceleration in closed form
(Velishchanskiy 2017), so the three always agree with each other.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from flightsw.environment.orbit import orbital_frame
from flightsw.jit.kernel import bind, formula, kernel
from flightsw.jit.records import Array, Record, Records, columns, shaped
from flightsw.math.motion import AT_REST, Motion, compose
from flightsw.math.quaternions import Quat, conjugate, inner, pure, quat, vector_part
from flightsw.math.vectors import ZERO, Vec3, store, vec3
from flightsw.vehicle.disturbances import OrbitConditions
from flightsw.vehicle.vehicle import MAX_WHEELS

SAMPLES_PER_ORBIT = 96
HORIZON_SAMPLES = SAMPLES_PER_ORBIT * 3 // 2 + 1
"""A plan looks half an orbit beyond the one that is flown, so that it leaves a good start."""


class Knot(Record):
    time_s: float
    orbital: bool
    """Whether the motion from here to the next knot is in the orbital frame, or the inertial."""
    attitude: Array = shaped(4)
    rate_rad_s: Array = shaped(3)
    acceleration_rad_s2: Array = shaped(3)
    null_momentum_nms: Array = shaped(MAX_WHEELS)
    """Spin that the wheels pass among themselves in a slew. The body does not feel it."""
    null_torque_nm: Array = shaped(MAX_WHEELS)
    """Its rate of change."""


class BareKnot(Record):
    """A knot with no null motion, in a third of the memory. Kernels take it for a `Knot`."""

    time_s: float
    orbital: bool
    attitude: Array = shaped(4)
    rate_rad_s: Array = shaped(3)
    acceleration_rad_s2: Array = shaped(3)
    null_momentum_nms: Array = shaped(1)
    null_torque_nm: Array = shaped(1)


def converted(knots: Records[Knot], kind: type[Knot | BareKnot]) -> Records[Knot]:
    """To the other kind of knot, with no null motion."""
    copy = columns(kind.zeros(len(knots)))
    for name in ("time_s", "orbital", "attitude", "rate_rad_s", "acceleration_rad_s2"):
        setattr(copy, name, np.asarray(knots)[name])
    return cast(Records[Knot], copy)


class Reference(NamedTuple):
    """The wanted motion of the body. It holds still beyond its end knots.

    Two knots at one time mark a change of frame.
    """

    knots: Records[Knot]

    def at(self, time_s: float) -> Motion:
        """In the frame that holds then."""
        motion = Knot.zeros()
        bind(_sample, self.knots, float(time_s), motion)()
        return motion_in(motion[0])

    def orbital_at(self, time_s: float) -> bool:
        return bool(in_orbital_frame(self.knots, time_s))


def joined_knots(pieces: list[Records[Knot]]) -> Records[Knot]:
    knots = Knot.zeros(sum(map(len, pieces)))
    columns(knots)[:] = np.concatenate([columns(piece) for piece in pieces])
    return knots


def part_of(knots: Records[Knot], from_s: float, to_s: float) -> Records[Knot]:
    """The same motion, with knots at those of the two times that lie within it."""
    times_s, cuts = columns(knots).time_s, [Knot.zeros(0), Knot.zeros(0)]
    for side, time_s in enumerate((from_s, to_s)):
        if times_s[0] < time_s < times_s[-1]:
            cuts[side] = Knot.zeros()
            _sample(knots, float(time_s), cuts[side])
    kept = (times_s > from_s + 1e-3 if len(cuts[0]) else True) & (
        times_s < to_s - 1e-3 if len(cuts[1]) else True
    )
    return joined_knots([cuts[0], columns(knots)[np.broadcast_to(kept, times_s.shape)], cuts[1]])


def holding(attitude: Quat, orbital: bool) -> Reference:
    """At rest in the base frame, for all time."""
    knots = Knot.zeros()
    columns(knots).attitude = np.array([attitude])
    knots[0].orbital = orbital
    return Reference(knots)


@formula
def base_frame(orbital: bool, position_i_m: Vec3, velocity_i_m_s: Vec3, j2: bool) -> Motion:
    return orbital_frame(position_i_m, velocity_i_m_s, j2) if orbital else AT_REST


@formula
def motion_in(knot: Knot) -> Motion:
    return Motion(quat(knot.attitude), vec3(knot.rate_rad_s), vec3(knot.acceleration_rad_s2))


@formula
def store_motion(knot: Knot, motion: Motion) -> None:
    store(knot.attitude, motion.attitude)
    store(knot.rate_rad_s, motion.rate_rad_s)
    store(knot.acceleration_rad_s2, motion.acceleration_rad_s2)


@kernel
def _sample(knots: Records[Knot], time_s: float, result: Records[Knot]) -> None:
    result[0].time_s, result[0].orbital = time_s, knots[_knot_before(knots, time_s)].orbital
    store_motion(result[0], evaluate(knots, time_s))
    store_null_motion(
        knots, time_s, MAX_WHEELS, result[0].null_momentum_nms, result[0].null_torque_nm
    )


@formula
def _knot_before(knots: Records[Knot], time_s: float) -> int:
    """The last that is not later, or else the first."""
    low, high = 0, len(knots)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle].time_s <= time_s else (low, middle)
    return low


@formula
def in_orbital_frame(knots: Records[Knot], time_s: float) -> bool:
    return knots[_knot_before(knots, time_s)].orbital


@formula
def evaluate(knots: Records[Knot], time_s: float) -> Motion:
    """The motion in the frame that holds at that time."""
    low = _knot_before(knots, time_s)
    if time_s == knots[low].time_s:
        return motion_in(knots[low])
    if time_s < knots[low].time_s or low == len(knots) - 1:
        return Motion(quat(knots[low].attitude), ZERO, ZERO)
    span_s = knots[low + 1].time_s - knots[low].time_s
    share = (time_s - knots[low].time_s) / span_s
    return _between(motion_in(knots[low]), motion_in(knots[low + 1]), span_s, share)


@formula
def store_null_motion(
    knots: Records[Knot], time_s: float, wheels: int, spins_nms: Array, torques_nm: Array
) -> None:
    """Each wheel's null momentum and torque, by the cubic that matches both at the knots."""
    low = _knot_before(knots, time_s)
    first, last = knots[low], knots[min(low + 1, len(knots) - 1)]
    span_s = last.time_s - first.time_s
    per_s = 1.0 / span_s if span_s > 0.0 else 0.0
    s = max(0.0, time_s - first.time_s) * per_s
    for wheel in range(min(wheels, len(first.null_torque_nm))):
        mean = (last.null_momentum_nms[wheel] - first.null_momentum_nms[wheel]) * per_s
        start, end = first.null_torque_nm[wheel], last.null_torque_nm[wheel]
        c2, c3 = 3.0 * mean - 2.0 * start - end, start + end - 2.0 * mean
        spins_nms[wheel] = first.null_momentum_nms[wheel] + span_s * s * (start + s * (c2 + s * c3))
        torques_nm[wheel] = start + s * (2.0 * c2 + 3.0 * s * c3)


@formula
def _between(first: Motion, last: Motion, span_s: float, s: float) -> Motion:
    z0, v0, a0 = derivatives(first, span_s, 1.0)
    z1, v1, a1 = derivatives(last, span_s, math.copysign(1.0, inner(z0, last.attitude)))
    gap = z1 + -1.0 * (z0 + v0 + 0.5 * a0)
    slope_gap, bend_gap = v1 + -1.0 * (v0 + a0), a1 + -1.0 * a0
    c3 = 10.0 * gap + -4.0 * slope_gap + 0.5 * bend_gap
    c4 = -15.0 * gap + 7.0 * slope_gap + -1.0 * bend_gap
    c5 = 6.0 * gap + -3.0 * slope_gap + 0.5 * bend_gap
    z = z0 + s * (v0 + s * (0.5 * a0 + s * (c3 + s * (c4 + s * c5))))
    v = 1.0 / span_s * (v0 + s * (a0 + s * (3.0 * c3 + s * (4.0 * c4 + 5.0 * s * c5))))
    a = 1.0 / span_s**2 * (a0 + s * (6.0 * c3 + s * (12.0 * c4 + 20.0 * s * c5)))
    return motion_of_curve(z, v, a)


@formula
def motion_of_curve(z: Quat, velocity: Quat, acceleration: Quat) -> Motion:
    """The motion of z / |z|, for any curve z(t) of four components that avoids zero."""
    inverse_square = 1.0 / inner(z, z)
    rate = 2.0 * inverse_square * vector_part(conjugate(z) * velocity)
    bend = vector_part(conjugate(z) * acceleration) - inner(z, velocity) * rate
    return Motion(math.sqrt(inverse_square) * z, rate, 2.0 * inverse_square * bend)


@formula
def derivatives(motion: Motion, span_s: float, sign: float) -> tuple[Quat, Quat, Quat]:
    """The quaternion and its first two derivatives, with the span as the unit of time."""
    q, half_rate = sign * motion.attitude, pure(span_s / 2.0 * motion.rate_rad_s)
    slope = q * half_rate
    return q, slope, slope * half_rate + q * pure(span_s**2 / 2.0 * motion.acceleration_rad_s2)


@formula
def inertial_reference(
    knots: Records[Knot], time_s: float, now: OrbitConditions, j2: bool, held_s: float
) -> Motion:
    """For a torque that is held for `held_s`, the acceleration is the mean over that time."""
    reference, orbital = AT_REST, True
    for end in range(2 if held_s > 0.0 else 1):
        in_lvlh = in_orbital_frame(knots, time_s + end * held_s)
        base = base_frame(in_lvlh, now.position_i_m, now.velocity_i_m_s, j2)
        motion, orbital = compose(base, evaluate(knots, time_s + end * held_s)), orbital and in_lvlh
        if end == 0:
            reference = motion
        elif not orbital:
            mean = (motion.rate_rad_s - reference.rate_rad_s) / held_s
            reference = Motion(reference.attitude, reference.rate_rad_s, mean)
    return reference


def knots_through(times_s: Array, attitudes: Array) -> Records[Knot]:
    """From three or more quaternions with no change of sign. Rates come from differences."""
    velocity = np.gradient(attitudes, times_s, axis=0, edge_order=2)
    acceleration = np.gradient(velocity, times_s, axis=0, edge_order=2)
    return knots_of_curve(times_s, np.stack([attitudes, velocity, acceleration], axis=1))


def knots_of_curve(times_s: Array, curve: Array) -> Records[Knot]:
    """`curve` holds, for each time, a quaternion and its first two derivatives."""
    knots = Knot.zeros(len(times_s))
    columns(knots).time_s = times_s
    bind(_fill_from_curve, np.ascontiguousarray(curve), knots)()
    return knots


@kernel
def _fill_from_curve(curve: Array, knots: Records[Knot]) -> None:
    for index in range(len(knots)):
        store_motion(
            knots[index],
            motion_of_curve(quat(curve[index, 0]), quat(curve[index, 1]), quat(curve[index, 2])),
        )
