"""Making one plan: a pure function of its request."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flightsw.control.lqr import LqrSchedule
from flightsw.environment.table import EnvironmentTable
from flightsw.guidance.reference import SAMPLES_PER_ORBIT, Reference, holding
from flightsw.jit.records import Records, columns
from flightsw.messages.stages import Tracker
from flightsw.planning.checks import PlanError, check_reference
from flightsw.planning.forecast import ForecastSample, forecast_for, tabulate_horizon
from flightsw.planning.gains.pd import Gains, choose_gains
from flightsw.planning.jobs import onboard_table
from flightsw.planning.papers.electrodynamic import ChargeGains
from flightsw.planning.papers.lqr import matrix_gain
from flightsw.planning.papers.magnetic.offsets import torque_along_field_nm
from flightsw.planning.planners import PLANNERS
from flightsw.planning.request import Planned, PlanRequest, goal_reference
from flightsw.vehicle.vehicle import Vehicle

_OUTDATED, _OUTDATED_BY_SENSORS = 0.02, 0.1
"""In J n^2. An estimate from real sensors wanders by more than the first."""


class Plan(NamedTuple):
    request: PlanRequest
    reference: Reference
    environment_table: Records[EnvironmentTable]
    forecast: Records[ForecastSample] | None
    """For magnetorquers."""
    matrix_gain: Records[LqrSchedule] | None
    gains: Gains | ChargeGains | None
    """With the first plan for a goal only."""
    refusal: str | None
    """Why the planner's reference was refused; `reference` is then the one to go on with."""
    details: dict[str, Any]
    events: Sequence[dict[str, Any]]
    planned: Planned | None = None
    """All that the planner gave; None if that was refused."""


def make_plan(request: PlanRequest) -> Plan:
    started_s, config = time.thread_time(), request.config
    planner, table = PLANNERS[config.planner], _table_for(request)
    forecast = forecast_for(request) if config.holds_by_offsets else None
    planned, refusal, details = None, None, {}
    try:
        with np.errstate(all="ignore"):  # the check finds what is not finite
            made = planner.plan(request, table, forecast)  # type: ignore[arg-type]
        details = ({} if config.planner == "slews" else {"planner": config.planner}) | made.details
        check_reference(
            request,
            made.reference,
            planner.stays_near_goal,
            planner.joins_last and made.tracker == Tracker.FEEDBACK,
        )
        planned = made
    except (PlanError, np.linalg.LinAlgError) as error:
        refusal = str(error)
    reference = planned.reference if planned else request.previous or _fallback(request)
    has_gains = request.previous is None and config.closed_loop and config.planner != "trajectory"
    gains = choose_gains(request, reference) if has_gains else None
    lqr = (
        matrix_gain(request, forecast, reference)
        if forecast is not None and config.matrix_gain
        else None
    )
    details["cpu_s"] = time.thread_time() - started_s
    events = planned.events if planned else ()
    # Without what it took over, or each plan would keep all those before it in memory.
    request = request._replace(memory=None, table=None, timeline=None)
    return Plan(request, reference, table, forecast, lqr, gains, refusal, details, events, planned)


def _fallback(request: PlanRequest) -> Reference:
    """With no plan at all. A slew that was refused is not flown by the feedback instead."""
    if request.config.guidance.goal == "slew" and request.motion is not None:
        return holding(request.motion.attitude, orbital=False)
    return goal_reference(request.config)


def is_outdated(plan: Plan, craft: Records[Vehicle], time_s: float) -> bool:
    """Whether new estimates change the torque along the field that the coming half orbit needs."""
    if plan.forecast is None:
        return "waits_for_attitude" in plan.details and plan.request.config.planner == "slews"
    first = np.searchsorted(columns(plan.forecast).time_s, time_s)
    ahead = columns(plan.forecast)[first : first + SAMPLES_PER_ORBIT // 2]
    unswayed = np.zeros((1, 3, len(ahead), 3))
    then, now = (
        torque_along_field_nm(plan.request._replace(craft=each), ahead, unswayed)
        for each in (plan.request.craft, craft)
    )
    return bool(
        np.abs(now - then).max(initial=0.0)
        > (_OUTDATED_BY_SENSORS if plan.request.config.sensors else _OUTDATED)
        * plan.request.natural_torque_nm
    )


def _table_for(request: PlanRequest) -> Records[EnvironmentTable]:
    """The holding planners are tracked with the full models that they plan with."""
    if not request.config.holds_by_offsets:
        return onboard_table(request)
    orbit = request.known_at_s, request.position_i_m, request.velocity_i_m_s
    return tabulate_horizon(request.config, request.start_s, *orbit)
