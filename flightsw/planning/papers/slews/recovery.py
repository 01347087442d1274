"""Where a slew starts from when it is planned again, and within what limits."""

import math

import numpy as np

from flightsw.guidance.reference import Knot, Reference, holding, part_of
from flightsw.jit.records import Array, Records, columns, copy_of
from flightsw.math.motion import Motion
from flightsw.math.quaternions import Quat, conjugate, from_rotation_vector, rotate, rotation_angle
from flightsw.math.randomness import generator
from flightsw.math.vectors import ZERO, cross, norm, perpendicular, vec3
from flightsw.planning.checks import PlanError
from flightsw.planning.papers.slews.problem import (
    CONE_MARGIN_RAD,
    Limits,
    Slew,
    limits_for,
    load_names,
    overload,
    peak_loads,
    store_loads,
)
from flightsw.planning.papers.slews.solve import fastest
from flightsw.planning.request import PlanRequest

_SHARE_OF_TORQUE = 0.8
"""The start is only foretold, and the feedback needs the rest to make up for that."""
_CLEARANCE_RAD = math.radians(2.0)


def foretold_motion(request: PlanRequest, limits: Limits) -> Motion:
    """Until the new plan starts, the wheels that are left follow the old as well as they can."""
    assert request.motion is not None
    (q_ib, rate, _), old = request.motion, request.previous
    lead_s = request.start_s - request.known_at_s
    if (
        old is None
        or not request.follows_previous
        or lead_s <= 0
        or any(map(old.orbital_at, (request.known_at_s, request.start_s)))
    ):
        return request.motion_at_start
    change = old.at(request.start_s).rate_rad_s - old.at(request.known_at_s).rate_rad_s
    loads = np.empty(len(load_names(limits)))
    store_loads(limits, Motion(q_ib, rate, change / lead_s), loads)
    change = change / max(1.0, float(np.abs(loads[: limits.wheel_count]).max()))
    full = 0.999 / (1.0 - request.config.guidance.limit_margin)
    for _ in range(50):  # a wheel that fills up stops the others too
        store_loads(limits, Motion(q_ib, rate + change, ZERO), loads)
        if np.abs(loads[limits.wheel_count : 2 * limits.wheel_count]).max() < full:
            break
        change = 0.9 * change
    return Motion(q_ib * from_rotation_vector(lead_s * (rate + 0.5 * change)), rate + change, ZERO)


def recovery_limits(table: Records[Limits], start: Motion, margin: float) -> Records[Limits]:
    """With torque in reserve. The start may be a little past the top rate, or in the margin."""
    eased = narrowed(table, start)
    limits = eased[0]
    limits.per_torque_b[:] /= _SHARE_OF_TORQUE
    limits.per_wheel_torque[:] /= _SHARE_OF_TORQUE
    loads = np.empty(len(load_names(limits)))
    store_loads(limits, start, loads)
    fullest = np.abs(loads[limits.wheel_count : 2 * limits.wheel_count]).max()
    for rows in (limits.per_momentum_b, limits.per_wheel_momentum, limits.spare_momentum):
        rows /= np.clip(1.001 * fullest, 1.0, 1.0 / (1.0 - margin))
    limits.per_rate /= max(1.0, 1.005 * limits.per_rate * norm(start.rate_rad_s))
    return eased


def narrowed(table: Records[Limits], start: Motion) -> Records[Limits]:
    """With each cone that the start is in shrunk, so that a path may go no deeper."""
    eased = copy_of(table[0])
    chords = eased[0].cone_chord[: eased[0].cones]
    chords[:] = np.minimum(chords, 0.998 * _chords(eased[0], start.attitude) + 1e-9)
    return eased


def way_out(
    request: PlanRequest, start: Motion, table: Records[Limits]
) -> tuple[Records[Knot], str] | None:
    """The least turn to rest clear of every cone, and the name of the one that it starts in."""
    limits = table[0]
    depths_rad = _depths_rad(limits, start.attitude)
    if depths_rad.max(initial=0.0) <= CONE_MARGIN_RAD:
        return None
    cone = int(depths_rad.argmax())
    axis_b, name = vec3(limits.instrument_b[cone]), f"keep_out[{cone}]"
    u = perpendicular(axis_b)
    sides = [
        math.cos(side) * u + math.sin(side) * cross(axis_b, u)
        for side in np.radians(np.arange(0, 360, 10))
    ]
    for angle_rad in np.arange(depths_rad[cone], math.pi, _CLEARANCE_RAD):
        ends = [start.attitude * from_rotation_vector(angle_rad * side) for side in sides]
        end = min(ends, key=lambda q_ib: _depths_rad(limits, q_ib).max())
        if _depths_rad(limits, end).max() < -_CLEARANCE_RAD:
            eased = recovery_limits(table, start, request.config.guidance.limit_margin)
            random = generator(request.config.seed, "planner", request.number)
            goal = holding(end, orbital=False).knots
            return fastest(Slew(eased, request.start_s, start, goal, ZERO, random)).knots, name
    raise PlanError(f"no way out of {name} is clear of the other cones")


def _chords(limits: Limits, q_ib: Quat) -> Array:
    """From each instrument to the middle of its cone."""
    return np.array(
        [
            norm(rotate(q_ib, vec3(limits.instrument_b[cone])) - vec3(limits.avoided_i[cone]))
            for cone in range(limits.cones)
        ]
    )


def _depths_rad(limits: Limits, q_ib: Quat) -> Array:
    edges, places = limits.cone_chord[: limits.cones], np.minimum(_chords(limits, q_ib), 2.0)
    return np.asarray(2.0 * (np.arcsin(edges / 2.0) - np.arcsin(places / 2.0)))


def still_serves(request: PlanRequest, limits: Records[Limits], new: Reference) -> bool:
    """Whether the craft is on a slew that it can finish, sooner than the new one would."""
    old, now = request.previous, request.motion
    assert old is not None and now is not None
    off_rad = rotation_angle(conjugate(old.at(request.known_at_s).attitude) * now.attitude)
    return (
        request.follows_previous
        and off_rad < CONE_MARGIN_RAD
        and request.start_s < old.knots[-1].time_s < new.knots[-1].time_s - request.config.step_s
        and overload(limits, part_of(old.knots, request.start_s, math.inf)) is None
    )


def check_spin_down(request: PlanRequest, knots: Records[Knot]) -> None:
    """A slew takes a dead wheel's spin as fixed, but friction hands it to the others."""
    assert request.motion is not None
    craft, speeds = request.craft[0], np.array(request.wheel_speeds_rad_s)
    friction_nm = craft.wheel_friction_nm + craft.wheel_viscous_friction_nms * np.abs(speeds)
    slowing = friction_nm / np.maximum(craft.wheel_inertia_kg_m2, 1e-300)
    for quarter in np.array_split(np.arange(len(knots)), 4):
        part = columns(knots)[quarter[0] : quarter[-1] + 1]
        lost = np.minimum(np.abs(speeds), slowing * (part[-1].time_s - request.known_at_s))
        later = request._replace(wheel_speeds_rad_s=tuple(speeds - np.copysign(lost, speeds)))
        limits = limits_for(later, request.motion)
        wheels = limits[0].wheel_count
        fullest = peak_loads(limits, part)[:, wheels : 2 * wheels].max()
        if fullest * (1.0 - request.config.guidance.limit_margin) > 1.01:
            raise PlanError("the dead wheel would pass more momentum to the others than they hold")
