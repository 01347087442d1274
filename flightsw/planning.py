"""Making one plan: a pure function of its request."""

import time
from typing import Any, NamedTuple

import numpy as np

from flightsw.control.gains import Gains, choose_gains
from flightsw.guidance.checks import PlanError, check_reference
from flightsw.guidance.course import PlanRequest, Waypoint, forecast
from flightsw.guidance.magnetic import Planned, plan_published, plan_refined
from flightsw.guidance.reference import Reference, holding
from flightsw.math.quaternions import quat
from flightsw.math.records import Array, Records, columns

_MAGNETIC_PLANNERS = {"refined": plan_refined, "published": plan_published}


class Plan(NamedTuple):
    reference: Reference
    density_kg_m3: Array
    """At the samples of the plan's course."""
    gains: Gains | None
    """With the first plan only."""
    refusal: str | None
    """Why the planner's reference was refused; `reference` is then the one to go on with."""
    details: dict[str, Any]


def goal_reference(request: PlanRequest) -> Reference:
    return holding(quat(request.config.guidance.target_quaternion), request.orbital)


def make_plan(request: PlanRequest) -> Plan:
    started_s = time.thread_time()
    course = forecast(request)
    refusal = None
    try:
        with np.errstate(all="ignore"):  # the check finds what is not finite
            reference, details = _plan_reference(request, course)
        check_reference(request, reference)
    except (PlanError, np.linalg.LinAlgError) as error:
        reference, details, refusal = request.previous or goal_reference(request), {}, str(error)
    gains = choose_gains(request, reference) if request.previous is None else None
    details["cpu_s"] = time.thread_time() - started_s
    return Plan(reference, columns(course).density_kg_m3, gains, refusal, details)


def _plan_reference(request: PlanRequest, course: Records[Waypoint]) -> Planned:
    name = request.config.guidance.planner
    if request.config.actuator != "magnetorquers" or name == "none":
        return Planned(goal_reference(request), {"planner": "none"})
    reference, details = _MAGNETIC_PLANNERS[name](request, course)
    return Planned(reference, {"planner": name, **details})
