"""The records that the stages of the flight step pass on."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from flightsw.guidance.trajectory import MAX_INPUTS, MAX_PLANNED_WHEELS
from flightsw.jit.records import Array, Integers, Record, shaped
from flightsw.math.vectors import Vec3
from flightsw.vehicle.vehicle import MAX_COILS, MAX_WHEELS


class Estimate(Record):
    """What the flight software believes at this tick."""

    time_s: float
    attitude_known: bool
    rate_known: bool
    """Without an attitude, from a gyro whose bias is known well enough."""
    q_ib: Array = shaped(4)
    sigma_b_rad: Array = shaped(3)
    rate_b_rad_s: Array = shaped(3)
    wheel_momentum_b_nms: Array = shaped(3)
    wheel_speed_rad_s: Array = shaped(MAX_WHEELS)
    wheel_friction_nm: Array = shaped(MAX_WHEELS)
    """As expected through the coming step."""
    field_b_t: Array = shaped(3)
    field_time_s: float
    """Of the magnetometer's last usable sample."""
    sampling_from_s: float
    """The time of its first sample, with which the coils' quiet times keep in step."""
    measured_field_b_t: Array = shaped(3)
    field_rate_b_t_s: Array = shaped(3)
    """The mean until its next sample, as the magnetometer alone foretells it."""
    gyro_works: bool
    rate_time_s: float
    """Of the gyro's last usable sample, or now while the filter runs."""
    coil_gain: Array = shaped(MAX_COILS)
    rough_rate_b_rad_s: Array = shaped(3)
    """From the turning of the Sun and the field; zero unless both are seen."""
    sun_seen: bool
    sun_b: Array = shaped(3)
    """As the Sun sensors show it, with no need of an attitude."""


class Availability(Record):
    """What is left of each actuator, from 0 to 1, and whether the sensors can give an attitude."""

    wheels: Array = shaped(MAX_WHEELS)
    coils: Array = shaped(MAX_COILS)
    attitude_sensors: bool


class ActuatorSet(IntEnum):
    """Which actuators point."""

    NONE = 0
    MAGNETORQUERS = 1
    WHEELS = 2
    ELECTRODYNAMIC = 3
    ALL = 4


class Tracker(IntEnum):
    """How the plan in force is flown."""

    FEEDBACK = 0
    """By a PD law, the LQR or the electrodynamic law."""
    WAITING = 1
    """There is nothing to fly until a plan is made from the estimate."""
    TRAJECTORY = 2
    SPIN = 3


class TorqueRequest(NamedTuple):
    """What a control law asks of the actuators, in body axes."""

    of_wheels_nm: Vec3
    drives_wheels: bool
    nets_out_coils: bool
    """Whether the wheels also take up what the coils put on the body."""
    of_coils_nm: Vec3
    """With a movable charge, of that too."""
    dipole_a_m2: Vec3
    """Wanted of the coils as it is, before any torque."""
    longest_on_s: float


class InputCost(Record):
    """The trajectory law's request: the inputs u that make (u - u0)' (2 g + H (u - u0)) least.

    The inputs are the coils' dipoles, then the torques of the wheels that are named.
    """

    wheel_count: int
    wheels: Integers = shaped(MAX_PLANNED_WHEELS, of=np.int64)
    planned: Array = shaped(MAX_INPUTS)
    gradient: Array = shaped(MAX_INPUTS)
    hessian: Array = shaped(MAX_INPUTS, MAX_INPUTS)
