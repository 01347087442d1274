"""What a reference must satisfy before it is flown."""

import math

import numpy as np

from flightsw.guidance.reference import Reference
from flightsw.jit.kernel import bind
from flightsw.jit.records import columns
from flightsw.math.quaternions import conjugate, rotation_angle
from flightsw.math.vectors import norm
from flightsw.planning.job import Flaw, flaw_in
from flightsw.planning.request import PlanRequest

LARGEST_SWAY_DEG = 60.0
_JOIN_TOLERANCE_RAD = 1e-6
_JOIN_TOLERANCE_RAD_S = 1e-8
FLAWS = {
    Flaw.TIME: "its time_s is not finite",
    Flaw.ATTITUDE: "its attitude is not finite",
    Flaw.RATE: "its rate_rad_s is not finite",
    Flaw.ACCELERATION: "its acceleration_rad_s2 is not finite",
    Flaw.ORDER: "its knots are not in order of time",
    Flaw.NO_TRAJECTORY: "no trajectory that was tried stays finite",
    Flaw.GAINS: "its tracking gains are not finite",
}


class PlanError(Exception):
    """A plan that cannot be made, or must not be flown. The message says why."""


def check_reference(
    request: PlanRequest,
    reference: Reference,
    stays_near_goal: bool = True,
    joins_last: bool = True,
) -> None:
    if flaw := bind(flaw_in, reference.knots)():
        raise PlanError(FLAWS[Flaw(flaw)])

    knots = columns(reference.knots)
    closeness = np.abs(knots.attitude @ request.config.guidance.target_quaternion).min()
    sway_deg = math.degrees(2.0 * math.acos(min(1.0, closeness)))
    if sway_deg > LARGEST_SWAY_DEG and stays_near_goal:
        raise PlanError(f"it strays {sway_deg:.0f} deg from the goal (limit {LARGEST_SWAY_DEG:g})")

    # Also of a first plan, so that its kernel is loaded before the first tick.
    start_s, previous, new = request.start_s, request.previous, reference.at(request.start_s)
    joins_last = joins_last and not request.from_estimate
    if (
        joins_last
        and previous is not None
        and reference.orbital_at(start_s) == previous.orbital_at(start_s)
    ):
        old = previous.at(start_s)
        jump_rad = rotation_angle(conjugate(old.attitude) * new.attitude)
        jump_rad_s = norm(new.rate_rad_s - old.rate_rad_s)
        if jump_rad > _JOIN_TOLERANCE_RAD or jump_rad_s > _JOIN_TOLERANCE_RAD_S:
            raise PlanError(
                f"it does not join the last: it jumps {jump_rad:.2g} rad and {jump_rad_s:.2g} rad/s"
            )
