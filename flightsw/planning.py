"""Making one plan: a pure function of its request."""

import time
from typing import Any, NamedTuple

import numpy as np

from flightsw.config import FlightConfig
from flightsw.control.gains import Gains, choose_gains
from flightsw.guidance.checks import PlanError, check_reference
from flightsw.guidance.course import PlanRequest, forecast, foresee
from flightsw.guidance.magnetic import Planned, plan_published, plan_refined
from flightsw.guidance.reference import Reference, holding
from flightsw.math.quaternions import quat
from flightsw.math.records import Records
from flightsw.models.outlook import Outlook

_MAGNETIC_PLANNERS = {"refined": plan_refined, "published": plan_published}


class Plan(NamedTuple):
    request: PlanRequest
    reference: Reference
    outlook: Records[Outlook]
    gains: Gains | None
    """With the first plan for a goal only."""
    refusal: str | None
    """Why the planner's reference was refused; `reference` is then the one to go on with."""
    details: dict[str, Any]


def goal_reference(config: FlightConfig) -> Reference:
    return holding(quat(config.guidance.target_quaternion), config.guidance.goal == "orbital")


def make_plan(request: PlanRequest) -> Plan:
    started_s = time.thread_time()
    config = request.config
    orbit = request.known_at_s, request.position_i_m, request.velocity_i_m_s
    outlook = foresee(config, request.start_s, *orbit)
    refusal = None
    try:
        with np.errstate(all="ignore"):  # the check finds what is not finite
            reference, details = _plan_reference(request)
        check_reference(request, reference)
    except (PlanError, np.linalg.LinAlgError) as error:
        reference, details, refusal = (
            request.previous or goal_reference(request.config),
            {},
            str(error),
        )
    gains = (
        choose_gains(request, reference)
        if request.previous is None and config.closed_loop
        else None
    )
    details["cpu_s"] = time.thread_time() - started_s
    return Plan(request, reference, outlook, gains, refusal, details)


def _plan_reference(request: PlanRequest) -> Planned:
    name = request.config.guidance.planner
    if (
        request.config.actuator != "magnetorquers"
        or not request.config.closed_loop
        or name == "none"
    ):
        return Planned(goal_reference(request.config), {"planner": "none"})
    reference, details = _MAGNETIC_PLANNERS[name](request, forecast(request))
    return Planned(reference, {"planner": name, **details})
