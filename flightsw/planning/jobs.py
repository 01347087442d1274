"""The host's calls of the planners that are kernels: from a request to records, and back."""

import math
from typing import Any

from flightsw.config import FlightConfig
from flightsw.devices.assembly import describe_vehicle
from flightsw.devices.sensor import mounting_of
from flightsw.devices.star_tracker import StarTracker
from flightsw.devices.wheels import wheel_latency_s
from flightsw.environment.fitting import world_model
from flightsw.environment.onboard import WorldScratch
from flightsw.environment.table import EnvironmentTable
from flightsw.guidance.cones import describe_cones
from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.reference import BareKnot, Knot, Reference, converted
from flightsw.guidance.timeline import timeline_of
from flightsw.jit.kernel import bind
from flightsw.jit.memory import copy_record
from flightsw.jit.records import Records, columns, copy_of
from flightsw.math.quaternions import rotate
from flightsw.math.randomness import seed_streams
from flightsw.math.vectors import AXES, Vec3, vec3
from flightsw.messages.events import Event
from flightsw.messages.stages import Tracker
from flightsw.planning.checks import FLAWS, PlanError
from flightsw.planning.job import (
    Flaw,
    Obstacle,
    PlanKind,
    PlannerSettings,
    Planning,
    foresee_surroundings,
)
from flightsw.planning.notices import barred_event, notice_event
from flightsw.planning.request import Planned, PlanRequest, store_job, waiting_for_attitude
from flightsw.planning.review import Review, review_goals
from flightsw.planning.trackers import tracker_for
from flightsw.vehicle.vehicle import Vehicle

_MOST_PROFILE_KNOTS = 20_000
_latest_settings: list[tuple[FlightConfig, PlannerSettings]] = []


def describe_settings(settings: PlannerSettings, config: FlightConfig) -> None:
    craft = Vehicle.zeros()[0]
    describe_vehicle(craft, config.spacecraft, config.environment, None, config.wheels, None)
    settings.step_s, settings.period_s = config.step_s, config.period_s
    settings.tumbling_rad_s = math.radians(config.modes.tumbling_deg_s)
    settings.max_rate_rad_s = math.radians(config.guidance.max_rate_deg_s or 0.0)
    settings.wheel_latency_s = wheel_latency_s(craft, config.step_s)
    seed_streams(settings.seed, config.seed, "planner")
    orbit = vec3(config.orbit.position_m), vec3(config.orbit.velocity_m_s)
    copy_record(settings.world, world_model(config.environment, config.epoch, *orbit)[0])
    describe_cones(settings.cones, config.guidance.keep_out)
    trackers = settings.trackers
    fitted = [part for _, part in config.sensors or () if isinstance(part, StarTracker)]
    trackers.count, settings.senses_finely = len(fitted), bool(fitted) or not config.sensors
    for index, tracker in enumerate(fitted):
        trackers.axis_b[index] = rotate(mounting_of(tracker.mounting_deg), AXES.z)
        trackers.sun_exclusion_rad[index] = math.radians(tracker.sun_exclusion_deg)
        trackers.earth_exclusion_rad[index] = math.radians(tracker.earth_exclusion_deg)


def _settings_of(config: FlightConfig) -> PlannerSettings:
    """Those of the latest configuration are kept, as each of its plans asks twice."""
    for latest, settings in _latest_settings[:]:
        if latest is config:
            return settings
    settings = PlannerSettings.zeros()[0]
    describe_settings(settings, config)
    _latest_settings[:] = [(config, settings)]
    return settings


def planning_for(
    request: PlanRequest, table: Records[EnvironmentTable] | None
) -> Records[Planning]:
    plannings = Planning.zeros()
    copy_record(plannings[0].settings, _settings_of(request.config))
    store_job(plannings[0].job, request)
    if table is not None:
        copy_record(plannings[0].table, table[0])
    return plannings


def onboard_table(request: PlanRequest) -> Records[EnvironmentTable]:
    plannings = planning_for(request, request.table)
    bind(foresee_surroundings, plannings, WorldScratch.zeros())()
    return copy_of(plannings[0].table)


def first_table(config: FlightConfig, craft: Vehicle) -> Records[EnvironmentTable]:
    """On the uploaded orbit, for the ticks before the first plan."""
    position, velocity = vec3(config.orbit.position_m), vec3(config.orbit.velocity_m_s)
    nothing = Vec3(0.0, 0.0, 0.0), None, frozenset[int](), None
    return onboard_table(
        PlanRequest(config, copy_of(craft), 0, 0.0, 0.0, position, velocity, *nothing)
    )


def profile_for(request: PlanRequest, table: Records[EnvironmentTable]) -> Planned:
    from flightsw.planning.profile import Profiler, plan_profile  # only its users wait for it

    plannings, knots = planning_for(request, table), BareKnot.zeros(_MOST_PROFILE_KNOTS)
    profilers = Profiler.zeros()
    if request.memory is not None and not request.from_estimate:
        copy_record(profilers[0], request.memory[0])
    bind(plan_profile, plannings, profilers, timeline_for(request), _previous(request), knots)()
    return _planned(request, plannings, knots)._replace(memory=profilers)


def trajectory_for(request: PlanRequest, table: Records[EnvironmentTable]) -> Planned:
    from flightsw.planning.trajectory.planner import TrajectoryPlanner, plan_trajectory  # likewise
    from flightsw.planning.trajectory.workspace import PARTICLES, Workspace

    plannings, planners, works = (
        planning_for(request, table),
        TrajectoryPlanner.zeros(),
        Workspace.zeros(),
    )
    planner, outcome, result = planners[0], plannings[0].outcome, works[0].shared.result
    if request.memory is not None and not request.from_estimate:
        copy_record(planner.memory, request.memory[0])
    bind(plan_trajectory, plannings, planners, works, timeline_for(request), _previous(request))()
    planned, details = _planned(request, plannings, result.knots), dict[str, Any]()
    if planned.tracker == Tracker.SPIN:
        return planned._replace(
            details={"planner": "spin", "refresh": bool(outcome.kind == PlanKind.SPIN_REFRESH)},
            spin=(vec3(outcome.spin_axis_b), float(outcome.spin_rad_s)),
        )
    if planned.tracker == Tracker.WAITING:
        return planned
    if outcome.kind == PlanKind.SEARCH:
        details = {
            "cost_name": "pointing error, rate and effort over the horizon, rad s",
            "swarm_costs": planner.swarm.history.tolist(),
            "swarm_evaluations": PARTICLES * len(planner.swarm.history),
            "refinement_costs": planner.refinement_costs[: planner.refinements].tolist(),
        }
    details |= {"cost": float(outcome.cost), "refresh": bool(outcome.kind == PlanKind.REFRESH)}
    if outcome.peak_error_rad >= 0.0:
        details["peak_error_deg"] = math.degrees(outcome.peak_error_rad)
    if outcome.obstacle:
        details["obstacle"] = obstacle_text(outcome.obstacle, math.degrees(outcome.mean_error_rad))
    return planned._replace(
        details=details, schedule=copy_of(result.schedule), memory=copy_of(planner.memory)
    )


def obstacle_text(obstacle: int, off_deg: float) -> str:
    source = "the air is" if obstacle == Obstacle.AIR else "the outside torques are"
    return (
        f"{source} too strong for this goal; the nearest attitude that can be held "
        f"is about {off_deg:.0f} deg from it"
    )


def timeline_for(request: PlanRequest) -> Records[Goal]:
    if request.timeline is not None:
        return request.timeline
    return timeline_of(request.config.guidance, request.config.epoch)


def _previous(request: PlanRequest) -> Records[Knot]:
    return converted(request.previous.knots if request.previous else Knot.zeros(), BareKnot)


def _planned(request: PlanRequest, plannings: Records[Planning], knots: Records[Any]) -> Planned:
    outcome = plannings[0].outcome
    if outcome.flaw:
        raise PlanError(FLAWS[Flaw(outcome.flaw)])
    if outcome.kind == PlanKind.WAITING:
        return waiting_for_attitude(request)
    return Planned(
        Reference(converted(columns(knots)[: outcome.knot_count], Knot)),
        {},
        _warnings(request, plannings),
        tracker=Tracker(tracker_for(outcome.kind)),
        lasts_s=float(outcome.lasts_s) or None,
    )


def _warnings(request: PlanRequest, plannings: Records[Planning]) -> list[Event]:
    if request.config.planner == "trajectory" and not request.config.guidance.keep_out:
        return []  # and its kernel is not compiled
    reviews, outcome = Review.zeros(), plannings[0].outcome
    bind(review_goals, plannings, reviews, timeline_for(request), _previous(request))()
    events = [notice_event(*row) for row in reviews[0].notices[: reviews[0].count].tolist()]
    return [*events, barred_event(int(outcome.barred_s))] if outcome.is_barred else events
