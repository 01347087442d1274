"""What the planners that fly on a board are given, and what they give back, as records."""

import math
from enum import IntEnum

import numpy as np

from flightsw.environment.onboard import WorldModel, WorldScratch, fill_table
from flightsw.environment.table import EnvironmentTable
from flightsw.guidance.cones import Cones
from flightsw.guidance.reference import HORIZON_SAMPLES, SAMPLES_PER_ORBIT, Knot, motion_in
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.math.motion import Motion
from flightsw.math.quaternions import from_rotation_vector, inner, quat
from flightsw.math.randomness import Streams
from flightsw.math.vectors import ZERO, dot, vec3
from flightsw.vehicle.vehicle import MAX_WHEELS, Vehicle

HORIZON_ORBITS = (HORIZON_SAMPLES - 1) / SAMPLES_PER_ORBIT
REFRESH_S = 240.0
"""From one plan of the trajectory planner to the next."""
_REFRESH_NEEDS_S = 4800.0
_MOST_TRACKERS = 3
_FINE_MARGIN_RAD, _COARSE_MARGIN_RAD = math.radians(1.5), math.radians(3.0)
_COILS_MARGIN_RAD, _MOST_FOR_DOUBT_RAD = math.radians(10.0), math.radians(6.0)


class Trackers(Record):
    """The star trackers."""

    count: int
    axis_b: Array = shaped(_MOST_TRACKERS, 3)
    sun_exclusion_rad: Array = shaped(_MOST_TRACKERS)
    earth_exclusion_rad: Array = shaped(_MOST_TRACKERS)


class PlannerSettings(Record):
    step_s: float
    period_s: float
    tumbling_rad_s: float
    max_rate_rad_s: float
    """Zero where the goals set none."""
    wheel_latency_s: float
    seed: Streams = shaped(1, of=np.uint64)
    world: WorldModel
    cones: Cones
    trackers: Trackers
    senses_finely: bool
    """With a star tracker, or ideal measurements."""


class Method(IntEnum):
    """The planners that are kernels, by their names in the table of planners."""

    HOST = 0
    """Any other."""
    NONE = 1
    PROFILE = 2
    TRAJECTORY = 3


class Job(Record):
    """All that is known when a plan is asked for."""

    method: int
    number: int
    start_s: float
    known_at_s: float
    position_i_m: Array = shaped(3)
    velocity_i_m_s: Array = shaped(3)
    has_motion: bool
    """Not while the attitude is unknown, or the craft tumbles."""
    q_ib: Array = shaped(4)
    rate_b_rad_s: Array = shaped(3)
    sigma_rad: float
    """Of the attitude, on its worst axis."""
    wheel_momentum_b_nms: Array = shaped(3)
    wheel_speed_rad_s: Array = shaped(MAX_WHEELS)
    wheel_bias_rad_s: Array = shaped(MAX_WHEELS)
    coil_duty: float
    plans_wheels: bool
    """Whether a trajectory drives them as well as the coils."""
    has_previous: bool
    follows_previous: bool
    from_estimate: bool
    keeps_table: bool
    """Whether the last plan's surroundings may serve again."""
    craft: Vehicle
    """With the limits that its actuators have left."""


class PlanKind(IntEnum):
    WAITING = 0
    GOAL = 1
    PROFILE = 2
    SPIN = 3
    SPIN_REFRESH = 4
    SEARCH = 5
    REFRESH = 6


class Flaw(IntEnum):
    """Why a plan must not be flown."""

    NONE = 0
    TIME = 1
    ATTITUDE = 2
    RATE = 3
    ACCELERATION = 4
    ORDER = 5
    NO_TRAJECTORY = 6
    GAINS = 7


class Obstacle(IntEnum):
    NONE = 0
    AIR = 1
    TORQUES = 2


class Outcome(Record):
    kind: int
    """A `PlanKind`."""
    flaw: int
    knot_count: int
    lasts_s: float
    """Until the next plan is due; zero if that is at the start of the next orbit."""
    spin_axis_b: Array = shaped(3)
    spin_rad_s: float

    cost: float
    peak_error_rad: float
    """Negative if the craft is still acquiring."""
    obstacle: int
    mean_error_rad: float

    is_barred: bool
    """Whether the craft must wait, from `barred_s` on, as no way round the cones was found."""
    barred_s: float


class Planning(Record):
    settings: PlannerSettings
    job: Job
    table: EnvironmentTable
    outcome: Outcome


@kernel
def foresee_surroundings(plannings: Records[Planning], scratches: Records[WorldScratch]) -> None:
    """A refresh uses the last table for as long as that reaches past its horizon."""
    settings, job, table = plannings[0].settings, plannings[0].job, plannings[0].table
    end_s = table.start_s + table.spacing_s * (table.count - 1)
    if not (job.keeps_table and end_s >= job.start_s + _REFRESH_NEEDS_S):
        orbit = job.known_at_s, vec3(job.position_i_m), vec3(job.velocity_i_m_s)
        span_s = HORIZON_ORBITS * settings.period_s
        fill_table(settings.world, scratches[0], orbit, job.start_s, span_s, table)


@formula
def cone_margin_rad(planning: Planning) -> float:
    """For the errors of tracking and of knowledge."""
    margin_rad = _FINE_MARGIN_RAD if planning.settings.senses_finely else _COARSE_MARGIN_RAD
    if planning.job.method == Method.TRAJECTORY.value:
        margin_rad = _COILS_MARGIN_RAD
    return margin_rad + min(3.0 * planning.job.sigma_rad, _MOST_FOR_DOUBT_RAD)


@formula
def carried_on(motion: Motion, span_s: float) -> Motion:
    """At its own rate."""
    q_ib, rate, _ = motion
    return Motion(q_ib * from_rotation_vector(span_s * rate), rate, ZERO)


@formula
def motion_at_start(job: Job) -> Motion:
    known = Motion(quat(job.q_ib), vec3(job.rate_b_rad_s), ZERO)
    return carried_on(known, job.start_s - job.known_at_s)


@kernel
def flaw_in(knots: Records[Knot]) -> int:
    for index in range(len(knots)):
        q, rate, acceleration = motion_in(knots[index])
        sizes = knots[index].time_s, inner(q, q), dot(rate, rate), dot(acceleration, acceleration)
        for field in range(4):
            if not math.isfinite(sizes[field]):
                return Flaw.TIME.value + field
        if index and knots[index].time_s < knots[index - 1].time_s:
            return Flaw.ORDER.value
    return Flaw.NONE.value
