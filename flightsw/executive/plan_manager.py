"""Which planner flies, and when it must plan again. The host and a board both run this."""

import math
from enum import IntEnum

from flightsw.control.spin import aim_sun_safe, prepare_spin
from flightsw.devices.catalog import FIRST_TORQUER, FIRST_WHEEL
from flightsw.devices.effectiveness import gram_of, rank_of
from flightsw.executive.scheduler import Schedule, note_plan, plan_soon
from flightsw.executive.state import FlightState
from flightsw.guidance.goals.goal import Geometry, Goal
from flightsw.guidance.goals.table import DIRECTIONS, goal_attitude
from flightsw.jit.kernel import formula
from flightsw.jit.memory import copy_record, routine
from flightsw.jit.records import Record, Records, shaped
from flightsw.math.quaternions import conjugate, quat, rotation_angle
from flightsw.math.vectors import ZERO, Vec3, norm, vec3
from flightsw.messages.events import EventCode
from flightsw.messages.stages import ActuatorSet, Tracker
from flightsw.modes.conditions import Thresholds
from flightsw.modes.table import TRANSITIONS, LawFamily, law_family
from flightsw.planning.job import Job
from flightsw.vehicle.vehicle import MAX_COILS

_LARGE_TURN_RAD = math.radians(30.0)
_PART_CHANGES = tuple(
    EventCode[name].value
    for name in ("FAULT", "RECOVERY", "SHUT_OUT", "REWIRED", "WIRING_SUSPECTED")
)
_SUN = list(DIRECTIONS).index("sun")
_TARGETS = tuple(int(row.target) for row in TRANSITIONS)


class GoalsKind(IntEnum):
    MANEUVERS = 0
    ONE_ATTITUDE = 1
    OTHERS = 2


class Variant(IntEnum):
    USUAL = 0
    HANDED_OVER = 1
    """From the planner that only holds to the trajectory planner, for good."""
    FALLEN_BACK = 2


_KINDS = len(GoalsKind)


class Policy(Record):
    """What the configuration says for one kind of goals in one variant. See `Planner`."""

    planner: int
    """Its row in the table of planners."""
    method: int
    """A `Method`."""
    starts_from_estimate: bool
    waits: bool
    hands_over: bool
    lead_ticks: int
    soon_ticks: int
    """The lead of a plan that is asked for out of turn."""
    retry_s: float
    thresholds: Thresholds


class Manager(Record):
    policies: Records[Policy] = shaped(len(Variant) * _KINDS, of=Policy)
    mean_motion_rad_s: float
    only_holds: bool
    """Whether any goal but one attitude is refused."""
    names_sun_axis: bool
    wheels_are_biased: bool

    schedule: Schedule
    goal_count: int
    goals_kind: int
    variant: int
    actuators: int
    """Those that are planned for."""
    started_s: float
    has_plan: bool
    """If not, the reference is the goal."""
    plan_end_s: float
    keeps_table: bool
    from_estimate: bool
    called_off_s: float
    """Targets that were to be imaged after this time are to be planned again."""
    job: Job
    """The last that was asked for."""


@formula
def policy_of(manager: Manager) -> Policy:
    return manager.policies[_KINDS * manager.variant + manager.goals_kind]


@routine
def follow_events(
    manager: Manager, state: FlightState, timeline: Records[Goal], first: int
) -> None:
    """Those that the step has logged, from an entry on."""
    _follow_actuators(manager, state)  # first, as the events go by the new planner
    for index in range(first, state.event_buffer.count):
        entry = state.event_buffer.entries[index]
        if entry[0] == EventCode.MODE.value:
            mode_changed(manager, state, timeline, entry[2], _TARGETS[entry[1]])
        elif entry[0] in _PART_CHANGES:
            part_changed(manager, state, timeline, entry[1])


@routine
def mode_changed(
    manager: Manager, state: FlightState, timeline: Records[Goal], old: int, new: int
) -> None:
    """Plan again when pointing begins anew, unless the first tick's plan foresaw that."""
    resting = law_family(old) in (LawFamily.DAMPING.value, LawFamily.SAFE.value)
    foreseen = state.estimator.estimate.time_s == manager.started_s and manager.job.has_motion
    if resting and law_family(new) == LawFamily.POINTING.value and not foreseen:
        choose_planner(manager, state, timeline)
        if policy_of(manager).starts_from_estimate:
            state.tracker = Tracker.WAITING.value
            _plan_anew(manager, state)


@routine
def part_changed(manager: Manager, state: FlightState, timeline: Records[Goal], part: int) -> None:
    """Plan again when an actuator that the plan counts on has failed or recovered."""
    counted_on = FIRST_WHEEL <= part < FIRST_TORQUER + MAX_COILS
    if state.actuators == ActuatorSet.WHEELS.value:
        counted_on = FIRST_WHEEL <= part < FIRST_TORQUER and _is_under_way(manager, state)
    if counted_on:
        choose_planner(manager, state, timeline)
        if policy_of(manager).starts_from_estimate:
            _plan_anew(manager, state)


@formula
def orbit_changed(manager: Manager, state: FlightState, jump_s: float) -> None:
    """The ground has moved the orbit, or the clock. The old tables serve until the new plan."""
    state.estimator.environment_table.start_s += jump_s
    state.lqr.start_s += jump_s
    manager.keeps_table = False
    ended = manager.goals_kind == GoalsKind.MANEUVERS.value and not _is_under_way(manager, state)
    if policy_of(manager).starts_from_estimate and not ended:
        _plan_anew(manager, state)
    else:
        plan_soon(manager.schedule, policy_of(manager).soon_ticks)


@routine
def goals_changed(manager: Manager, state: FlightState, timeline: Records[Goal], kind: int) -> None:
    """A planner that waits for its plans flies the old one until the new one is made."""
    before, manager.goals_kind, state.lqr.ready = policy_of(manager).planner, kind, False
    copy_record(state.thresholds, policy_of(manager).thresholds)
    choose_sun_axis(manager, state, timeline)
    choose_planner(manager, state, timeline)
    if policy_of(manager).planner == before and policy_of(manager).waits:
        _plan_anew(manager, state)
    else:
        _drop_plan(manager, state)


@formula
def choose_sun_axis(manager: Manager, state: FlightState, timeline: Records[Goal]) -> None:
    """The boresight of the default goal, or else of the first entry, that points at the Sun."""
    for place in range(0 if manager.names_sun_axis else manager.goal_count):
        aim = timeline[place - 1 if place else manager.goal_count - 1].primary
        if aim.kind == _SUN:
            craft = state.estimator.nominal
            aim_sun_safe(state.sun_safe, craft, vec3(aim.axis_b), manager.mean_motion_rad_s)
            return


@routine
def choose_planner(manager: Manager, state: FlightState, timeline: Records[Goal]) -> None:
    """The planner that holds an attitude does better near it, on coils that span three axes."""
    estimator, estimate = state.estimator, state.estimator.estimate
    if policy_of(manager).hands_over and estimate.attitude_known:
        craft, navigator, q_ib = estimator.nominal, estimator.navigator, quat(estimate.q_ib)
        coils = gram_of(craft.coil_axis_b, craft.coil_count, estimator.fdir.availability.coils)
        here = Geometry(0.0, vec3(navigator.position_i_m), vec3(navigator.velocity_i_m_s), ZERO)
        wanted = goal_attitude(timeline[manager.goal_count - 1], here, q_ib)
        if (
            rank_of(coils) < 3
            or rotation_angle(conjugate(wanted) * q_ib) > _LARGE_TURN_RAD
            or norm(vec3(estimate.rate_b_rad_s)) > state.thresholds.calm_rad_s / 2.0
        ):
            manager.variant, state.tracker = Variant.HANDED_OVER.value, Tracker.WAITING.value
            copy_record(state.thresholds, policy_of(manager).thresholds)


@formula
def plan_taken(
    manager: Manager, state: FlightState, tick: int, end_s: float, lasts_s: float
) -> None:
    """Also one that was refused. `end_s` is the end of the reference that is now in force."""
    policy = policy_of(manager)
    manager.has_plan, manager.plan_end_s, manager.keeps_table = True, end_s, lasts_s > 0.0
    if lasts_s == 0.0 and manager.job.has_motion:
        lasts_s = policy.retry_s
    lasts_ticks = max(1, round(lasts_s / state.step_s)) if lasts_s else 0
    note_plan(manager.schedule, tick, lasts_ticks, policy.lead_ticks)


@formula
def track_plan(
    manager: Manager, state: FlightState, tracker: int, spin_axis_b: Vec3, spin_rad_s: float
) -> None:
    """One that was not refused."""
    state.tracker, manager.from_estimate = tracker, False
    state.lqr.ready = state.lqr.ready and tracker != Tracker.TRAJECTORY.value
    if tracker == Tracker.SPIN.value:
        prepare_spin(state.spin, spin_axis_b, spin_rad_s, manager.mean_motion_rad_s)


@formula
def _follow_actuators(manager: Manager, state: FlightState) -> None:
    """Plan for those that the step has turned to: the coils too, or the wheels alone again."""
    if state.actuators != manager.actuators:
        manager.actuators, fell = state.actuators, state.actuators == ActuatorSet.ALL.value
        manager.variant = Variant.FALLEN_BACK.value if fell else Variant.USUAL.value
        copy_record(state.thresholds, policy_of(manager).thresholds)
        _drop_plan(manager, state)


@formula
def _drop_plan(manager: Manager, state: FlightState) -> None:
    manager.has_plan = manager.keeps_table = False
    if policy_of(manager).starts_from_estimate:
        state.tracker = Tracker.WAITING.value
        _plan_anew(manager, state)
    else:
        state.tracker = Tracker.FEEDBACK.value
        plan_soon(manager.schedule, policy_of(manager).soon_ticks)


@routine
def _plan_anew(manager: Manager, state: FlightState) -> None:
    manager.from_estimate = True
    manager.called_off_s = min(manager.called_off_s, state.estimator.estimate.time_s)
    plan_soon(manager.schedule, policy_of(manager).lead_ticks)


@formula
def _is_under_way(manager: Manager, state: FlightState) -> bool:
    now_s = state.estimator.estimate.time_s
    return manager.from_estimate or (manager.has_plan and manager.plan_end_s > now_s)
