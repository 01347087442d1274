"""The plan for a goal of "slew" or "targets"."""

import math
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from flightsw.guidance.reference import Reference, holding, joined_knots, motion_in
from flightsw.guidance.settings import Guidance
from flightsw.jit.records import Records, columns
from flightsw.math.motion import Motion
from flightsw.math.quaternions import IDENTITY, quat
from flightsw.math.randomness import generator
from flightsw.math.vectors import ZERO, cross, dot, norm, unit, vec3
from flightsw.messages.stages import Tracker
from flightsw.planning.checks import PlanError
from flightsw.planning.papers.slews.imaging import Imaging
from flightsw.planning.papers.slews.least_energy import Gravity
from flightsw.planning.papers.slews.problem import Limits, Slew, Solution, limits_for
from flightsw.planning.papers.slews.recovery import (
    check_spin_down,
    foretold_motion,
    narrowed,
    recovery_limits,
    still_serves,
    way_out,
)
from flightsw.planning.papers.slews.solve import fastest, in_fixed_time
from flightsw.planning.papers.slews.tracks import stretch
from flightsw.planning.request import Planned, PlanRequest, goal_reference

_HISTORY_POINTS = 150
_AT_REST_RAD_S = math.radians(0.1)
_SLOWING_S, _BRAKING_S, _RETRY_S = 5.0, 10.0, 300.0


class _Stage(Enum):
    """What a plan leaves for the next to know."""

    UNPLANNED = auto()
    INTERRUPTED = auto()
    BRAKING = auto()
    BARRED = auto()


class _Slowing(NamedTuple):
    rate_rad_s: float


def plan_maneuvers(request: PlanRequest) -> Planned:
    guidance, now, old = request.config.guidance, request.motion, request.previous
    is_first = request.number == 0 or request.memory is _Stage.UNPLANNED
    is_owed = request.from_estimate or request.memory is not None
    if now is None or (not is_first and not _wheels_span(request)):  # then the mode changes
        home = quat(guidance.target_quaternion) if guidance.goal == "targets" else IDENTITY
        return Planned(
            old or holding(home, orbital=True),
            {"waits_for_attitude": True},
            memory=_Stage.UNPLANNED if is_first else _Stage.INTERRUPTED if is_owed else None,
        )
    if not is_first and (stopping := _stopping_first(request, norm(now.rate_rad_s))):
        return stopping
    if request.number and is_owed:
        try:
            return _planned_anew(request._replace(from_estimate=True), is_first)
        except PlanError as error:
            if is_first:
                raise
            return _without_a_path(request, str(error))
    if guidance.goal == "slew" and old:
        return Planned(old, {})  # made already
    limits = _limits(request, now)
    if guidance.goal == "targets":
        return _imaging(request, now, limits)
    return _single_slew(request, now, limits, guidance)


def _stopping_first(request: PlanRequest, rate_rad_s: float) -> Planned | None:
    """A craft that is braking cannot foretell its start closely enough to pass near a cone."""
    last_rad_s = request.memory.rate_rad_s if isinstance(request.memory, _Slowing) else math.inf
    slows = _AT_REST_RAD_S < rate_rad_s < 0.98 * last_rad_s
    has_warned = request.memory is _Stage.BRAKING
    if request.follows_previous or has_warned or not (slows and request.config.guidance.keep_out):
        return None
    return Planned(
        request.previous or holding(request.motion_at_start.attitude, orbital=False),
        {"waits_for_rest": True},
        tracker=Tracker.WAITING,
        memory=_Slowing(rate_rad_s),
        lasts_s=_SLOWING_S,
    )


def _wheels_span(request: PlanRequest) -> bool:
    craft = request.craft[0]
    working = craft.wheel_axis_b[craft.wheel_max_torque_nm > 0]
    return bool(np.linalg.matrix_rank(working, tol=1e-6) == 3)


def _limits(request: PlanRequest, now: Motion) -> Records[Limits]:
    if not _wheels_span(request):
        raise PlanError("the wheels that work do not span three dimensions")
    return limits_for(request, now)


def _planned_anew(request: PlanRequest, is_first: bool) -> Planned:
    """Its event says that the slews and dwells which were still to come are called off."""
    assert request.motion is not None
    guidance, limits, start_s = (
        request.config.guidance,
        _limits(request, request.motion),
        request.start_s,
    )
    start, events = foretold_motion(request, limits[0]), []
    if (leaving := way_out(request, start, limits)) is not None:
        knots, cone = leaving
        request, start = request._replace(start_s=float(knots[-1].time_s)), motion_in(knots[-1])
        events = [_warning(f"it starts inside {cone}, and leaves by the shortest way")]
    if guidance.goal == "targets":
        planned = _imaging(request._replace(previous=None), start, limits)
    elif is_first:
        planned = _single_slew(request, start, narrowed(limits, start), guidance)
    else:
        planned = _rest_of_slew(request, start, limits)
        if (old := request.previous) and still_serves(request, limits, planned.reference):
            return Planned(old, {"old_plan_kept": "it keeps within the limits, and ends sooner"})
    if leaving is not None:
        planned = planned._replace(
            reference=Reference(joined_knots([leaving[0], planned.reference.knots]))
        )
    return planned._replace(
        details=planned.details | {"calls_off_from_s": start_s}, events=[*events, *planned.events]
    )


def _rest_of_slew(request: PlanRequest, start: Motion, limits: Records[Limits]) -> Planned:
    """One of fixed duration keeps a deadline that is still to come, or else is the fastest."""
    guidance, old = request.config.guidance, request.previous
    limits = recovery_limits(limits, start, guidance.limit_margin)
    if old and (left_s := float(old.knots[-1].time_s) - request.start_s) > 0:
        guidance = guidance.model_copy(update={"duration_s": max(left_s, 1e-3)})
    try:
        planned = _single_slew(request, start, limits, guidance)
    except PlanError:
        if guidance.objective == "time":
            raise
        at_once = guidance.model_copy(update={"objective": "time"})
        planned = _single_slew(request, start, limits, at_once)
    check_spin_down(request, planned.reference.knots)
    return planned


def _without_a_path(request: PlanRequest, reason: str) -> Planned:
    """Feedback may finish a turn only where there is no cone. Else it stops, and tries again."""
    if not request.config.guidance.keep_out:
        old = request.previous or goal_reference(request.config)
        return Planned(old, {"old_plan_kept": reason})
    q_ib, rate, _ = request.motion_at_start
    brakes = norm(rate) > _AT_REST_RAD_S and request.memory is not _Stage.BARRED
    warning = _warning(f"{reason}; the craft stops, and the slew is tried again")
    return Planned(
        request.previous
        if request.previous and request.memory is _Stage.BARRED
        else holding(q_ib, orbital=False),
        {"calls_off_from_s": request.start_s},
        [] if request.memory in (_Stage.BRAKING, _Stage.BARRED) else [warning],
        Tracker.WAITING if brakes else Tracker.FEEDBACK,
        memory=_Stage.BRAKING if brakes else _Stage.BARRED,
        lasts_s=_BRAKING_S if brakes else _RETRY_S,
    )


def _warning(reason: str) -> dict[str, Any]:
    return {"event": "no_clear_path", "level": "warning", "reason": reason}


def _imaging(request: PlanRequest, start: Motion, limits: Records[Limits]) -> Planned:
    imaging = Imaging(request, start, limits)
    reference = imaging.plan()
    return Planned(
        reference, _convergence(imaging.slews[0], "time") if imaging.slews else {}, imaging.events
    )


def _single_slew(
    request: PlanRequest, start: Motion, limits: Records[Limits], guidance: Guidance
) -> Planned:
    goal = holding(quat(guidance.target_quaternion), orbital=False).knots
    random = generator(request.config.seed, "planner", request.number)
    slew = Slew(limits, request.start_s, start, goal, ZERO, random)
    if guidance.objective == "time":
        solution = fastest(slew, guidance.slew_method)
    else:
        here = stretch(request, request.start_s, request.start_s + 1)
        position, velocity = vec3(here.positions_i_m[0]), vec3(here.velocities_i_m_s[0])
        turning = cross(position, velocity) / dot(position, position)
        pulls = request.config.environment.gravity_gradient
        solution = in_fixed_time(
            slew, guidance, Gravity(request.mean_motion_rad_s * pulls, unit(position), turning)
        )
    columns(goal).time_s = solution.knots[-1].time_s
    event = {
        "event": "slew",
        "start_s": request.start_s,
        "duration_s": solution.duration_s,
        "cost": solution.cost,
    }
    return Planned(
        Reference(joined_knots([solution.knots, goal])),
        _convergence(solution, guidance.objective),
        [event],
    )


def _convergence(solution: Solution, objective: str) -> dict[str, Any]:
    names = {
        "time": "the first slew's duration, s",
        "energy": "energy, N^2 m^2 s",
        "l1": "L1 cost, N m s",
    }
    stride = 1 + len(solution.swarm_costs) // _HISTORY_POINTS
    return {
        "cost_name": names[objective],
        "swarm_costs": [float(cost) for cost in solution.swarm_costs[::stride]],
        "refinement_costs": list(solution.refinement_costs),
    }
