"""All that a plan is made from."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flightsw.config import FlightConfig
from flightsw.control.trajectory import TrajectorySchedule
from flightsw.environment.table import EnvironmentTable
from flightsw.guidance.reference import Reference, holding
from flightsw.jit.records import Records
from flightsw.math.motion import Motion
from flightsw.math.quaternions import from_rotation_vector, quat
from flightsw.math.vectors import ZERO, Vec3
from flightsw.messages.stages import Tracker
from flightsw.vehicle.vehicle import MAX_WHEELS, Vehicle

REFRESH_S = 240.0
"""From one plan of the trajectory planner to the next."""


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

    @property
    def motion_at_start(self) -> Motion:
        """The estimate, carried on at its own rate."""
        assert self.motion is not None
        q_ib, rate, _ = self.motion
        return Motion(
            q_ib * from_rotation_vector((self.start_s - self.known_at_s) * rate), rate, ZERO
        )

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
    spin: tuple[list[float], float] | None = None
    """The axis and the rate."""
    memory: Any = None
    lasts_s: float | None = None
    """Until the next plan is due. By default that is at the start of the next orbit."""


def goal_reference(config: FlightConfig) -> Reference:
    return holding(
        quat(config.guidance.target_quaternion), config.guidance.goal in ("orbital", "targets")
    )


def waiting_for_attitude(request: PlanRequest) -> Planned:
    return Planned(
        goal_reference(request.config), {"waits_for_attitude": True}, tracker=Tracker.WAITING
    )
