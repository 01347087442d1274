"""What a slew arrives at: the line of sight to a ground target, or the orbital frame."""

from typing import NamedTuple

import numpy as np

from flightsw.environment.constants import EARTH_RATE_RAD_S
from flightsw.environment.earth import inertial_to_fixed
from flightsw.environment.orbit import coast, coast_step, orbital_frame
from flightsw.guidance.reference import Knot, motion_in, motion_of_curve, store_motion
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Records, columns
from flightsw.math.motion import Motion, compose
from flightsw.math.quaternions import Quat, conjugate, from_axes, inner, quat
from flightsw.math.vectors import AXES, ZERO, Mat3, Vec3, cross, unit, vec3
from flightsw.planning.request import PlanRequest

KNOT_SPACING_S = 4.0
_NUDGE_S = 0.05


class Stretch(NamedTuple):
    """A part of the orbit, as the flight side foresees it."""

    times_s: Array
    positions_i_m: Array
    velocities_i_m_s: Array
    to_fixed: Array
    j2: bool


def stretch(
    request: PlanRequest, from_s: float, to_s: float, spacing_s: float = KNOT_SPACING_S
) -> Stretch:
    times_s = np.linspace(from_s, to_s, min(2 + int((to_s - from_s) / spacing_s), 2000))
    j2, known = request.config.environment.j2, (request.position_i_m, request.velocity_i_m_s)
    positions, velocities = coast(*known, np.append(request.known_at_s, times_s), j2)[:, 1:]
    return Stretch(
        times_s, positions, velocities, inertial_to_fixed(request.config.epoch, times_s), j2
    )


def orbital_track(part: Stretch, target: Quat) -> Records[Knot]:
    """In inertial axes."""
    knots = Knot.zeros(len(part.times_s))
    columns(knots).time_s = part.times_s
    _fill_orbital(part.positions_i_m, part.velocities_i_m_s, part.j2, knots)
    return turned(knots, target)


def target_track(part: Stretch, place_fixed_m: Array, boresight_b: Vec3) -> Records[Knot]:
    """The boresight on the place, with no turning about it but that of the orbit (Makarov 2024)."""
    knots = Knot.zeros(len(part.times_s))
    columns(knots).time_s = part.times_s
    places_i_m, spin_i = place_fixed_m @ part.to_fixed, EARTH_RATE_RAD_S * part.to_fixed[0, 2]
    _fill_sights(part.positions_i_m, part.velocities_i_m_s, places_i_m, spin_i, part.j2, knots)
    across_b = AXES.y if abs(boresight_b.y) < 0.9 else AXES.x
    return turned(knots, conjugate(_sight_frame(boresight_b, -across_b)))


def turned(knots: Records[Knot], turn: Quat) -> Records[Knot]:
    """The same motion, for a body that is turned in it."""
    result = columns(knots).copy()
    _turn(result, np.array(turn))
    return result  # type: ignore[no-any-return]


@formula
def _sight_frame(sight: Vec3, normal: Vec3) -> Quat:
    z, x = unit(sight), unit(cross(sight, normal))
    return from_axes(Mat3(x, cross(z, x), z))


@kernel
def _turn(knots: Records[Knot], turn: Array) -> None:
    for knot in knots:
        store_motion(knot, compose(motion_in(knot), Motion(quat(turn), ZERO, ZERO)))


@kernel
def _fill_orbital(positions: Array, velocities: Array, j2: bool, knots: Records[Knot]) -> None:
    for index in range(len(knots)):
        store_motion(
            knots[index], orbital_frame(vec3(positions[index]), vec3(velocities[index]), j2)
        )


@formula
def _sight_at(
    position: Vec3, velocity: Vec3, place: Vec3, spin: Vec3, j2: bool, after_s: float
) -> Quat:
    position, velocity = coast_step(position, velocity, after_s, j2)
    moving = cross(spin, place)
    place = place + after_s * (moving + after_s / 2.0 * cross(spin, moving))
    return _sight_frame(place - position, cross(position, velocity))


@kernel
def _fill_sights(
    positions: Array, velocities: Array, places: Array, spin: Array, j2: bool, knots: Records[Knot]
) -> None:
    for index in range(len(knots)):
        now = vec3(positions[index]), vec3(velocities[index]), vec3(places[index]), vec3(spin), j2
        before, q, after = (
            _sight_at(*now, -_NUDGE_S),
            _sight_at(*now, 0.0),
            _sight_at(*now, _NUDGE_S),
        )
        before, after = np.sign(inner(before, q)) * before, np.sign(inner(after, q)) * after
        slope = 0.5 / _NUDGE_S * (after + -1.0 * before)
        store_motion(
            knots[index], motion_of_curve(q, slope, _NUDGE_S**-2 * (after + before + -2.0 * q))
        )
