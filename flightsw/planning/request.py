"""All that a plan is made from."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flightsw.config import FlightConfig
from flightsw.environment.table import EnvironmentTable
from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.reference import Reference, holding
from flightsw.guidance.trajectory import TrajectorySchedule
from flightsw.jit.memory import copy_record
from flightsw.jit.records import Records, copy_of
from flightsw.math.motion import Motion
from flightsw.math.quaternions import quat
from flightsw.math.vectors import ZERO, Vec3, vec3
from flightsw.messages.stages import Tracker
from flightsw.planning.job import Job, Method, carried_on
from flightsw.vehicle.vehicle import MAX_WHEELS, Vehicle


class PlanRequest(NamedTuple):
    """A plan depends on nothing else, so a run repeats exactly however long planning takes."""

    config: FlightConfig
    craft: Records[Vehicle]
    number: int
    start_s: float
    known_at_s: float
    """The time of the four values below."""
    position_i_m: Vec3
    velocity_i_m_s: Vec3
    wheel_momentum_b_nms: Vec3
    motion: Motion | None
    """Of the body, in inertial axes, for the planners that start from it.

    None while it is unknown or tumbling."""
    imaged: frozenset[int]
    """The targets that earlier plans have seen to."""
    previous: Reference | None
    wheel_speeds_rad_s: tuple[float, ...] = (0.0,) * MAX_WHEELS
    coil_duty: float = 1.0
    """The share of the time that the coils can be on."""
    from_estimate: bool = False
    """Something has changed, so the plan starts from `motion`, and need not join the last."""
    memory: Any = None
    """What the last plan's planner left for this one."""
    table: Records[EnvironmentTable] | None = None
    """The last plan's, if it may serve again."""
    follows_previous: bool = True
    """Until the plan starts. If not, the craft only damps its rate."""
    wheel_biases_rad_s: tuple[float, ...] = (0.0,) * MAX_WHEELS
    timeline: Records[Goal] | None = None
    """By default that of the configuration."""
    sigma_rad: float = 0.0
    """Of the estimated attitude."""

    @property
    def motion_at_start(self) -> Motion:
        """The estimate, carried on at its own rate."""
        assert self.motion is not None
        return carried_on(self.motion, self.start_s - self.known_at_s)

    @property
    def period_s(self) -> float:
        return self.config.period_s

    @property
    def orbital(self) -> bool:
        return self.config.guidance.goal == "orbital"

    @property
    def mean_motion_rad_s(self) -> float:
        return math.tau / self.period_s

    @property
    def mean_inertia_kg_m2(self) -> float:
        return float(np.trace(self.craft[0].inertia_kg_m2)) / 3.0

    @property
    def natural_torque_nm(self) -> float:
        """The size of the gravity gradient: the unit in which weights hold for any craft."""
        return self.mean_inertia_kg_m2 * self.mean_motion_rad_s**2


class Planned(NamedTuple):
    reference: Reference
    details: dict[str, Any]
    """For the event that announces the plan."""
    events: Sequence[dict[str, Any]] = ()
    tracker: Tracker = Tracker.FEEDBACK
    schedule: Records[TrajectorySchedule] | None = None
    spin: tuple[Vec3, float] | None = None
    """The axis and the rate."""
    memory: Any = None
    lasts_s: float | None = None
    """Until the next plan is due. By default that is at the start of the next orbit."""


def request_for(job: Job, config: FlightConfig) -> PlanRequest:
    request = PlanRequest(
        config,
        copy_of(job.craft),
        int(job.number),
        float(job.start_s),
        float(job.known_at_s),
        vec3(job.position_i_m),
        vec3(job.velocity_i_m_s),
        vec3(job.wheel_momentum_b_nms),
        None,
        frozenset(),
        None,
        wheel_speeds_rad_s=tuple(job.wheel_speed_rad_s.tolist()),
        coil_duty=float(job.coil_duty),
        from_estimate=bool(job.from_estimate),
        follows_previous=bool(job.follows_previous),
        wheel_biases_rad_s=tuple(job.wheel_bias_rad_s.tolist()),
        sigma_rad=float(job.sigma_rad),
    )
    motion = Motion(quat(job.q_ib), vec3(job.rate_b_rad_s), ZERO)
    return request._replace(motion=motion) if job.has_motion else request


def method_of(config: FlightConfig) -> Method:
    return Method.__members__.get(config.planner.upper(), Method.HOST)


def store_job(job: Job, request: PlanRequest) -> None:
    copy_record(job.craft, request.craft[0])
    job.number, job.start_s, job.known_at_s = request.number, request.start_s, request.known_at_s
    job.position_i_m[:], job.velocity_i_m_s[:] = request.position_i_m, request.velocity_i_m_s
    if request.motion is not None:
        job.has_motion, (job.q_ib[:], job.rate_b_rad_s[:], _) = True, request.motion
    job.wheel_speed_rad_s[:], job.sigma_rad = request.wheel_speeds_rad_s, request.sigma_rad
    job.method = method_of(request.config)
    job.wheel_bias_rad_s[:], job.coil_duty = request.wheel_biases_rad_s, request.coil_duty
    job.plans_wheels, job.has_previous = request.config.actuator == "all", bool(request.previous)
    job.from_estimate, job.keeps_table = request.from_estimate, request.table is not None


def goal_reference(config: FlightConfig) -> Reference:
    return holding(
        quat(config.guidance.target_quaternion), config.guidance.goal in ("orbital", "targets")
    )


def waiting_for_attitude(request: PlanRequest) -> Planned:
    return Planned(
        goal_reference(request.config), {"waits_for_attitude": True}, tracker=Tracker.WAITING
    )
