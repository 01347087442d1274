"""A slew to be planned: where it starts, where it is to end, and the limits on the way."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.environment.sunlight import sun_i_au
from flightsw.guidance.reference import Knot, evaluate, motion_in, store_motion, store_null_motion
from flightsw.guidance.settings import MAX_CONES
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Integers, Record, Records, columns, shaped
from flightsw.math.motion import Motion, compose
from flightsw.math.quaternions import (
    conjugate,
    from_rotation_vector,
    rotate,
    rotate_back,
    rotation_vector,
)
from flightsw.math.vectors import ZERO, Vec3, cross, dot, mat3, vec3
from flightsw.planning.request import PlanRequest
from flightsw.vehicle.vehicle import MAX_WHEELS

CONE_MARGIN_RAD = math.radians(0.2)
"""For tracking errors, and for the Sun's own motion through an orbit."""
_MOST_RAD_PER_STEP_SQUARED = 0.02
"""Strong wheels could finish a slew in a few control steps, but could not be steered through it."""


class Limits(Record):
    """Each is a row that gives a load: a share of the limit, which must stay within 1."""

    inertia_kg_m2: Array = shaped(3, 3)
    free_inertia_kg_m2: Array = shaped(3, 3)
    momentum_i_nms: Array = shaped(3)
    """Of the whole craft. Outside torques are left to the feedback."""
    wheel_count: int
    per_torque_b: Array = shaped(MAX_WHEELS, 3)
    """Shared among the wheels by least norm, as is the momentum."""
    per_momentum_b: Array = shaped(MAX_WHEELS, 3)
    spare_momentum: Array = shaped(MAX_WHEELS)
    """The load of each wheel's spin that the others cancel."""
    null_dimensions: int
    null_space_nm: Array = shaped(MAX_WHEELS, MAX_WHEELS - 3)
    """Each column is a set of wheel torques that cancel."""
    per_wheel_torque: Array = shaped(MAX_WHEELS)
    per_wheel_momentum: Array = shaped(MAX_WHEELS)
    per_rate: float
    cones: int
    instrument_b: Array = shaped(MAX_CONES, 3)
    avoided_i: Array = shaped(MAX_CONES, 3)
    cone_chord: Array = shaped(MAX_CONES)


class Slew(NamedTuple):
    limits: Records[Limits]
    start_s: float
    start: Motion
    destination: Records[Knot]
    """Its motion in inertial axes, at whatever time the slew arrives."""
    free_axis_b: Vec3
    """About which the arrival may be rolled; zero if it may not."""
    random: np.random.Generator

    def start_knot(self) -> Records[Knot]:
        knot = Knot.zeros()
        knot[0].time_s = self.start_s
        store_motion(knot[0], self.start)
        return knot

    def arrival(self, duration_s: float, roll_rad: float) -> Motion:
        result = Knot.zeros()
        _arrival(
            self.destination,
            self.start_s + duration_s,
            np.array(roll_rad * self.free_axis_b),
            result,
        )
        return motion_in(result[0])


class Solution(NamedTuple):
    knots: Records[Knot]
    cost: float
    roll_rad: float = 0.0
    swarm_costs: tuple[float, ...] = ()
    refinement_costs: tuple[float, ...] = ()

    @property
    def duration_s(self) -> float:
        return float(self.knots[-1].time_s - self.knots[0].time_s)


def limits_for(request: PlanRequest, now: Motion) -> Records[Limits]:
    craft, guidance, table = request.craft[0], request.config.guidance, Limits.zeros()
    limits, working = table[0], np.flatnonzero(craft.wheel_max_torque_nm)
    limits.inertia_kg_m2, limits.free_inertia_kg_m2 = craft.inertia_kg_m2, craft.free_inertia_kg_m2
    body_nms = mat3(craft.inertia_kg_m2) @ now.rate_rad_s + request.wheel_momentum_b_nms
    limits.momentum_i_nms[:] = rotate(now.attitude, body_nms)

    axes, usable = craft.wheel_axis_b[working], 1.0 - guidance.limit_margin
    inertias, most_nms = craft.wheel_inertia_kg_m2[working], craft.wheel_max_momentum_nms[working]
    friction_nm = (
        craft.wheel_friction_nm[working]
        + craft.wheel_viscous_friction_nms[working] * most_nms / inertias
    )
    most_nm = np.maximum(craft.wheel_max_torque_nm[working] - friction_nm, 1e-12)
    slowest = 1 / np.abs(np.linalg.pinv(axes.T) @ craft.free_inertia_kg_m2 / most_nm[:, None]).max()
    most_nm *= min(1.0, _MOST_RAD_PER_STEP_SQUARED / request.config.step_s**2 / slowest)
    bias_nms = inertias * request.config.wheel_bias_rad_s[working]
    limit_wheels(limits, working, axes, usable * most_nm, usable * most_nms, bias_nms)
    stuck_nms = craft.wheel_inertia_kg_m2 * request.wheel_speeds_rad_s
    stuck_nms[working] = 0.0  # what a dead wheel holds, the others need not
    limits.spare_momentum[:] -= limits.per_momentum_b @ (stuck_nms @ craft.wheel_axis_b)
    limits.per_rate = 1 / math.radians(guidance.max_rate_deg_s) if guidance.max_rate_deg_s else 0.0

    sun, _ = sun_i_au(request.config.epoch, request.start_s)
    limits.cones = len(guidance.keep_out)
    for index, cone in enumerate(guidance.keep_out):
        limits.instrument_b[index] = cone.axis
        limits.avoided_i[index] = (
            sun / np.linalg.norm(sun) if cone.direction is None else cone.direction
        )
        limits.cone_chord[index] = 2 * math.sin(
            (math.radians(cone.half_angle_deg) + CONE_MARGIN_RAD) / 2
        )
    return table


def limit_wheels(
    limits: Limits,
    numbers: Integers,
    axes_b: Array,
    most_nm: Array,
    most_nms: Array,
    bias_nms: Array,
) -> None:
    """Of the wheels with these numbers. Any others are not used."""
    shares, null_space = np.linalg.pinv(axes_b.T), np.linalg.svd(axes_b)[0][:, 3:]
    limits.wheel_count, limits.null_dimensions = int(numbers.max()) + 1, null_space.shape[1]
    limits.per_wheel_torque[numbers], limits.per_wheel_momentum[numbers] = 1 / most_nm, 1 / most_nms
    limits.per_torque_b[numbers] = shares / most_nm[:, None]
    limits.per_momentum_b[numbers] = shares / most_nms[:, None]
    limits.null_space_nm[numbers, : null_space.shape[1]] = most_nm.mean() * null_space
    limits.spare_momentum[numbers] = null_space @ null_space.T @ bias_nms / most_nms


def load_names(limits: Limits) -> list[str]:
    wheels = limits.wheel_count
    names = ["the wheels' torque"] * wheels + ["the wheels' momentum"] * wheels
    return [*names, "max_rate_deg_s", *(f"keep_out[{index}]" for index in range(limits.cones))]


@formula
def store_loads(limits: Limits, motion: Motion, loads: Array) -> None:
    """In the order of `load_names`, with no null motion."""
    q_ib, rate, acceleration = motion
    momentum = rotate_back(q_ib, vec3(limits.momentum_i_nms))
    torque = mat3(limits.free_inertia_kg_m2) @ acceleration + cross(rate, momentum)
    stored = momentum - mat3(limits.inertia_kg_m2) @ rate
    for wheel in range(limits.wheel_count):
        loads[wheel] = dot(vec3(limits.per_torque_b[wheel]), torque)
        loads[limits.wheel_count + wheel] = (
            dot(vec3(limits.per_momentum_b[wheel]), stored) + limits.spare_momentum[wheel]
        )
    first = 2 * limits.wheel_count
    loads[first] = dot(rate, rate) * limits.per_rate**2
    for cone in range(limits.cones):
        apart = rotate(q_ib, vec3(limits.instrument_b[cone])) - vec3(limits.avoided_i[cone])
        loads[first + 1 + cone] = 2.0 / (1.0 + dot(apart, apart) / limits.cone_chord[cone] ** 2)


@formula
def rolled(motion: Motion, roll_b_rad: Vec3) -> Motion:
    return compose(motion, Motion(from_rotation_vector(roll_b_rad), ZERO, ZERO))


@kernel
def _arrival(
    destination: Records[Knot], time_s: float, roll_b_rad: Array, result: Records[Knot]
) -> None:
    store_motion(result[0], rolled(evaluate(destination, time_s), vec3(roll_b_rad)))


def peak_loads(limits: Records[Limits], knots: Records[Knot]) -> Array:
    """Of the reference as it will be flown, by knot: there, and at seven points to either side."""
    times_s = np.interp(
        np.arange(8 * len(knots) - 7) / 8, np.arange(len(knots)), columns(knots).time_s
    )
    loads = np.empty((len(times_s), len(load_names(limits[0]))))
    _loads_along(limits, knots, times_s, np.empty((2, MAX_WHEELS)), loads)
    padded = np.pad(np.abs(loads), ((7, 7), (0, 0)))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, 15, axis=0)[::8].max(axis=2))


def overload(limits: Records[Limits], knots: Records[Knot]) -> str | None:
    """The name of the limit that a reference passes most, if it passes one."""
    peaks = peak_loads(limits, knots).max(axis=0)
    return None if peaks.max() <= 1.0 + 1e-9 else load_names(limits[0])[int(np.argmax(peaks))]


@kernel
def _loads_along(
    table: Records[Limits], knots: Records[Knot], times_s: Array, null_motion: Array, loads: Array
) -> None:
    limits, wheels = table[0], table[0].wheel_count
    for sample in range(len(times_s)):
        store_loads(limits, evaluate(knots, times_s[sample]), loads[sample])
        store_null_motion(knots, times_s[sample], wheels, null_motion[0], null_motion[1])
        for wheel in range(wheels):
            # A torque load is that on the body, which is against the wheel's own.
            loads[sample, wheel] -= limits.per_wheel_torque[wheel] * null_motion[1, wheel]
            loads[sample, wheels + wheel] += (
                limits.per_wheel_momentum[wheel] * null_motion[0, wheel]
            )


def agility(limits: Limits, axes_b: Array) -> tuple[float, float]:
    """The acceleration and the rate that the craft can reach about the worst of these axes."""
    torque = np.abs(limits.per_torque_b @ limits.free_inertia_kg_m2 @ axes_b.T).max()
    per_momentum = np.abs(limits.per_momentum_b @ limits.inertia_kg_m2 @ axes_b.T).max(axis=1)
    stored = np.linalg.norm(limits.per_momentum_b, axis=1) * np.linalg.norm(limits.momentum_i_nms)
    room = np.maximum(1.0 - np.abs(limits.spare_momentum) - stored, 0.1)
    return float(1 / torque), float(1 / max((per_momentum / room).max(), limits.per_rate))


@formula
def eigenaxis_time_s(
    angle_rad: float, rate_change_rad_s: float, acceleration: float, top_rate: float
) -> float:
    """The cheap estimate: speed up, coast if need be, and brake, about one axis."""
    ramps_s = top_rate / acceleration
    coasts = angle_rad > top_rate * ramps_s
    turn_s = angle_rad / top_rate + ramps_s if coasts else 2.0 * math.sqrt(angle_rad / acceleration)
    return turn_s + rate_change_rad_s / acceleration


def pacing_limit(limits: Limits) -> str:
    """The name of the limit that sets the time of a large turn."""
    acceleration, top_rate = agility(limits, np.eye(3))
    if top_rate**2 > acceleration * math.pi / 4:
        return "the wheels' torque"
    return "max_rate_deg_s" if top_rate * limits.per_rate > 0.999 else "the wheels' momentum"


def rough_time_s(slew: Slew, duration_s: float = 0.0, roll_rad: float = 0.0) -> tuple[float, float]:
    """The estimate for a slew, and the share of it that speeding up takes."""
    end = slew.arrival(duration_s, roll_rad)
    turn = np.array(rotation_vector(conjugate(slew.start.attitude) * end.attitude))
    angle = float(np.linalg.norm(turn))
    acceleration, top_rate = agility(
        slew.limits[0], turn[None] / angle if angle > 1e-9 else np.eye(3)
    )
    rates = math.hypot(*slew.start.rate_rad_s) + math.hypot(*end.rate_rad_s)
    time_s = max(eigenaxis_time_s(angle, rates, acceleration, top_rate), 1e-3)
    return time_s, min(0.5, top_rate / acceleration / time_s)
