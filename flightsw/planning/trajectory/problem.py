"""The optimal control problem, scaled so that no weight depends on the craft.

An input of 1 accelerates the mean inertia by one radian in `time_scale_s` squared, in a usual
field. Wheel momenta are divided by the mean inertia.
"""

from typing import NamedTuple

import numpy as np

from flightsw.guidance.cones import Cones
from flightsw.guidance.trajectory import MAX_INPUTS, MAX_PLANNED_WHEELS, TRAJECTORY_STEPS
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers, Record, shaped
from flightsw.math.quaternions import (
    Quat,
    conjugate,
    from_rotation_vector,
    quat,
    rotate_back,
    rotation_vector,
    shortest_arc,
)
from flightsw.math.vectors import ZERO, Vec3, store, vec3
from flightsw.vehicle.vehicle import MAX_COILS, Vehicle

STEPS = TRAJECTORY_STEPS
MOST_SUBSTEPS = 16


class Weights(NamedTuple):
    knee_rad: float
    """Below this the pointing cost is quadratic, and above it linear."""
    rate_s: float
    barrier: float
    tracks: bool
    """For the tracking law's Riccati matrix, whose weights do not depend on the path."""
    peak_rad: float
    """From about this error on, a fourth power presses the peaks down."""


class Actuation(Record):
    """What the inputs of a path mean."""

    is_gentle: bool
    """Which of the two tunings holds."""
    wheel_count: int
    wheels: Integers = shaped(MAX_PLANNED_WHEELS, of=np.int64)
    units: Array = shaped(MAX_INPUTS)
    """In A m^2 and N m."""


class Problem(Record):
    actuation: Actuation
    craft: Vehicle
    """Its residual dipole is the part that the coils cannot cancel."""
    spacing_s: float
    mean_inertia_kg_m2: float
    coil_count: int
    wheel_count: int
    substeps: int
    """More than one where stored momentum makes the craft nutate too fast for a whole step."""
    substep_s: float
    effort: float
    """Spent so far, in about the instructions of a Cortex-M7. It bounds the iterations."""
    step_effort: float
    jacobian_effort: float
    """With the rest of a backward pass's work at one node."""
    coil_b_a_m2: Array = shaped(MAX_COILS, 3)
    """The dipole of a unit input."""
    coil_shares: Array = shaped(MAX_COILS, 3)
    """Takes a dipole to the inputs that give it."""
    wheel_axis_b: Array = shaped(MAX_PLANNED_WHEELS, 3)
    wheel_acceleration: float
    """The change of a scaled momentum per second, for a unit input."""
    wheel_bias: Array = shaped(MAX_PLANNED_WHEELS)
    wheel_room: Array = shaped(MAX_PLANNED_WHEELS)
    idle_momentum_b_nms: Array = shaped(3)
    """Of the wheels that the plan does not drive."""
    input_limit: Array = shaped(MAX_INPUTS)
    fastest_rad_s: float
    cones: Cones
    margin_rad: float
    sun_direction_i: Array = shaped(3)

    # At each node, and half-way between.
    position_i_m: Array = shaped(2 * STEPS + 1, 3)
    field_i_t: Array = shaped(2 * STEPS + 1, 3)
    airspeed_i_m_s: Array = shaped(2 * STEPS + 1, 3)
    density_kg_m3: Array = shaped(2 * STEPS + 1)
    sun_i_au: Array = shaped(2 * STEPS + 1, 3)
    """Zero where sunlight does not press."""

    goal_weight: Array = shaped(STEPS + 1)
    urgency: Array = shaped(STEPS + 1)
    """It starts low, so that a first plan does not rush."""
    shade_rad: Array = shaped(STEPS + 1)
    """By which the Sun's cones are narrower. They grow back before an eclipse ends."""
    goal_q_ib: Array = shaped(STEPS + 1, 4)
    free_axis_b: Array = shaped(STEPS + 1, 3)
    """The boresight if the turn about it is free, else zero."""
    spin_b_rad_s: Array = shaped(STEPS + 1, 3)
    entries: Integers = shaped(2, STEPS + 1, of=np.int64)
    """Of the timeline: the one that holds, and the one that is flown."""


class FlightPath(Record):
    states: Array = shaped(STEPS + 1, 7 + MAX_PLANNED_WHEELS)
    """q_ib, the rate and the wheels' momenta."""
    inputs: Array = shaped(STEPS, MAX_INPUTS)


class State(NamedTuple):
    q_ib: Quat
    rate_b_rad_s: Vec3
    wheels: Vec3
    """Their scaled momenta; the third is unused."""


@formula
def state_in(row: Array) -> State:
    return State(quat(row), vec3(row[4:]), Vec3(row[7], row[8], 0.0))


@formula
def store_state(row: Array, state: State) -> None:
    store(row, state.q_ib)
    store(row[4:], state.rate_b_rad_s)
    row[7], row[8] = state.wheels.x, state.wheels.y


@formula
def store_difference(errors: Array, state: State, base: State) -> None:
    store(errors, rotation_vector(conjugate(base.q_ib) * state.q_ib))
    store(errors[3:], state.rate_b_rad_s - base.rate_b_rad_s)
    errors[6], errors[7] = state.wheels.x - base.wheels.x, state.wheels.y - base.wheels.y


@formula
def displaced(base: State, errors: Array, share: float) -> State:
    return State(
        base.q_ib * from_rotation_vector(share * vec3(errors)),
        base.rate_b_rad_s + share * vec3(errors[3:]),
        base.wheels + share * Vec3(errors[6], errors[7], 0.0),
    )


@formula
def turn_from(q_ir: Quat, q_ib: Quat, free_axis_b: Vec3) -> Quat:
    """The body in the axes of a reference. A turn about the free axis, if any, is left out."""
    turn = conjugate(q_ir) * q_ib
    return (
        turn if free_axis_b == ZERO else shortest_arc(rotate_back(turn, free_axis_b), free_axis_b)
    )
