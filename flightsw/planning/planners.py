"""The table of planners. `FlightConfig.planner` names the row that flies."""

from collections.abc import Callable
from typing import Any, NamedTuple

from flightsw.environment.table import EnvironmentTable
from flightsw.jit.records import Records
from flightsw.planning.forecast import ForecastSample
from flightsw.planning.job import REFRESH_S
from flightsw.planning.jobs import profile_for, trajectory_for
from flightsw.planning.papers.magnetic.planners import plan_peak, plan_published, plan_refined
from flightsw.planning.plugin import plan_by_plugin
from flightsw.planning.request import Planned, PlanRequest, goal_reference

REFRESH_LEAD_S = 20.0


class Planner(NamedTuple):
    plan: Callable[[PlanRequest, Records[EnvironmentTable], Records[ForecastSample]], Planned]
    starts_from_estimate: bool = False
    """If so, it is given the craft's motion, and is asked again when that is lost or upset."""
    waits: bool = False
    """Whether the craft only damps its rate until such a plan is made."""
    lead_s: float = 1.0
    """For such a plan. Wheels turn a craft too quickly for its state to be foretold for long."""
    retry_s: float | None = None
    """After such a plan fails, if the next orbit's is too long to wait for."""
    joins_last: bool = True
    stays_near_goal: bool = False
    """A plan that strays far from the goal is then refused."""
    is_slow: bool = True
    kernels: tuple[str, ...] = ()
    """Its large ones, which a first start compiles beside the flight step."""


def _hold_goal(request: PlanRequest, *_: Any) -> Planned:
    return Planned(goal_reference(request.config), {})


def _slews(request: PlanRequest, *_: Any) -> Planned:
    from flightsw.planning.papers.slews.maneuvers import (
        plan_maneuvers,  # only those who slew wait for it
    )

    return plan_maneuvers(request)


def _offsets(plan: Callable[[PlanRequest, Records[ForecastSample]], Planned]) -> Planner:
    return Planner(lambda request, _, forecast: plan(request, forecast), stays_near_goal=True)


PLANNERS = {
    "none": Planner(_hold_goal, joins_last=False, is_slow=False),
    "peak": _offsets(plan_peak),
    "refined": _offsets(plan_refined),
    "published": _offsets(plan_published),
    "trajectory": Planner(
        lambda request, table, _: trajectory_for(request, table),
        starts_from_estimate=True,
        waits=True,
        lead_s=REFRESH_LEAD_S,
        retry_s=REFRESH_S,
        joins_last=False,
        kernels=("flightsw.planning.trajectory.planner.plan_trajectory",),
    ),
    "profile": Planner(
        lambda request, table, _: profile_for(request, table),
        starts_from_estimate=True,
        waits=True,
        kernels=("flightsw.planning.profile.plan_profile",),
    ),
    "slews": Planner(_slews, starts_from_estimate=True),
    "plug-in": Planner(
        lambda request, *_: plan_by_plugin(request, request.config.plugins.planner or "")
    ),
}
