"""One leg of the wheels' reference: a turn onto a goal, and then the course of that goal."""

import math
from typing import NamedTuple

from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.goals.table import leaves_turn_free
from flightsw.jit.kernel import formula
from flightsw.jit.memory import clear_record, copy_record, routine
from flightsw.jit.records import Record
from flightsw.math.motion import Motion
from flightsw.math.quaternions import (
    Quat,
    conjugate,
    from_rotation_vector,
    inner,
    quat,
    vector_part,
)
from flightsw.math.vectors import ZERO, Vec3, cross, norm, store, vec3
from flightsw.planning.goal_track import (
    NUDGE_S,
    Nearby,
    Track,
    attitudes_near,
    geometry_at,
    is_lit,
    motion_through,
    start_track,
)
from flightsw.planning.job import Planning, Trackers, cone_margin_rad
from flightsw.planning.keep_out.clearance import deepest_cone, plain_sky
from flightsw.planning.keep_out.course import (
    MOST_NODES,
    NODES_PER_ORBIT,
    STEP_RAD,
    Course,
    on_course,
    shade_before_dawn_rad,
    sun_at,
    tilt_out_of_cones,
)
from flightsw.planning.keep_out.detours import DetourSearch, round_the_cones
from flightsw.planning.keep_out.free_roll import RollSearch, choose_rolls
from flightsw.planning.roll_flips import Flips, eased, start_survey
from flightsw.planning.turn_shape import (
    RAMP_SHARE,
    Agility,
    Turn,
    durations_s,
    loads,
    note_agility,
    offset_at,
)

_ALIGNED_RAD, _STILL_RAD_S = math.radians(2.0), math.radians(0.2)
_NODE_EFFORT = 25e3


class Legs(Record):
    """What the legs of one plan share, and the one that was last laid out."""

    agility: Agility
    period_s: float
    reach_s: float
    """Hardly any turn takes longer."""
    trackers: Trackers
    track: Track
    goal: Goal
    """As it is flown."""
    flips: Flips
    rolls: RollSearch
    detours: DetourSearch
    course: Course


class Leg(NamedTuple):
    start_s: float
    turn: Turn
    eased_s: float
    turn_s: float
    is_interim: bool
    """It only prepares for the turn onto the goal."""
    is_held: bool
    """No way to the goal is clear, so it waits outside the cones."""


@formula
def start_legs(legs: Legs, planning: Planning) -> None:
    agility, settings, course = legs.agility, planning.settings, legs.course
    note_agility(agility, planning)
    start_track(legs.track, planning)
    copy_record(legs.trackers, settings.trackers)
    copy_record(course.cones, settings.cones)
    legs.period_s, legs.detours.effort = settings.period_s, 0.0
    course.margin_rad = cone_margin_rad(planning)
    # A course leaves half of the rate to the goal's own motion.
    askew = Vec3(STEP_RAD, STEP_RAD, STEP_RAD) / math.sqrt(3.0)
    momentum_s, torque_s2 = loads(agility, askew, askew)
    step_s = max(2.0 * STEP_RAD / agility.most_rad_s, 2.0 * momentum_s, math.sqrt(2.0 * torque_s2))
    course.spacing_s = max(settings.period_s / NODES_PER_ORBIT, step_s)
    legs.reach_s = min(2.5 * _turn_time_s(agility, math.pi / STEP_RAD * askew), legs.period_s / 2.0)


@routine
def _turn_time_s(agility: Agility, offset_rad: Vec3) -> float:
    return durations_s(agility, Turn(offset_rad, ZERO, ZERO, ZERO, 0.0, False), math.inf)[0]


@routine
def lay_out_leg(
    legs: Legs, goal: Goal, start: Motion, span_s: tuple[float, float], within_s: float
) -> Leg:
    """Its turn is to end within a time, and its goal holds for about the span.

    Among cones, a craft that is to spin turns first, and spins up afterwards if it can do so clear
    of them. With no clear way it stops, and then moves only to leave a cone.
    """
    flown, course, axis_b = legs.goal, legs.course, vec3(goal.primary.axis_b)
    copy_record(flown, goal)
    store(course.spin_axis_b, axis_b if goal.spin_rad_s else ZERO)
    is_interim = is_held = False
    while True:
        turn = _in_time(legs, _direct_turn(legs, start, span_s), start, span_s[0], within_s)
        is_clear = True
        if flown.spin_rad_s and course.cones.count:
            askew = cross(turn.offset_rad, axis_b), cross(turn.slope_rad_s, axis_b)
            is_aligned = norm(askew[0]) < course.margin_rad and norm(askew[1]) < _STILL_RAD_S
            is_clear = course.is_clear and is_aligned
        elif course.cones.count:
            sky = plain_sky(sun_at(course, 0.0), course.margin_rad / 2.0, course.nodes[0].shade_rad)
            is_clear = deepest_cone(course.cones, sky, start.attitude)[1] < 0
            if is_clear:
                turn, is_clear = round_the_cones(legs.detours, course, legs.agility, turn, within_s)
        if is_clear or is_held:
            eased_s, turn_s = durations_s(legs.agility, turn, within_s)
            return Leg(span_s[0], turn, eased_s, turn_s, is_interim, is_held)
        if flown.spin_rad_s:
            is_interim, flown.spin_rad_s = course.is_clear, 0.0
            store(course.spin_axis_b, axis_b if is_interim else ZERO)
            continue
        flown.holds_attitude, flown.in_lvlh, flown.secondary.kind = True, False, -1
        if norm(start.rate_rad_s) > _STILL_RAD_S:
            return _stop(legs, start, span_s[0])
        is_interim = is_held = True
        store(flown.target, start.attitude)
        store(course.spin_axis_b, ZERO)


@formula
def _stop(legs: Legs, start: Motion, start_s: float) -> Leg:
    """Straight ahead, with twice the usual share of the torque."""
    agility, rate = legs.agility, start.rate_rad_s
    stop_s = max(0.75 * loads(agility, ZERO, rate)[1], agility.shortest_s / 2.0)
    store(legs.goal.target, start.attitude * from_rotation_vector(stop_s / 2.0 * rate))
    legs.course.count, legs.course.bends = 0, False
    return Leg(
        start_s,
        Turn(-stop_s / 2.0 * rate, rate, ZERO, ZERO, 0.0, False),
        stop_s,
        stop_s,
        True,
        False,
    )


@formula
def _direct_turn(legs: Legs, start: Motion, span_s: tuple[float, float]) -> Turn:
    """Onto the goal's course, which is laid out first if anything may bend it."""
    goal, flips, course, start_s = legs.goal, legs.flips, legs.course, span_s[0]
    axis_b = vec3(goal.primary.axis_b)
    _limit_flips(legs, axis_b)
    course.count, course.bends = 0, False
    rolls = leaves_turn_free(goal) and vec3(course.spin_axis_b) == ZERO
    if course.cones.count or (rolls and legs.trackers.count):
        _survey(legs, start.attitude, start_s, max(span_s[1], start_s + legs.reach_s))
        if rolls:
            off = _logarithm(conjugate(quat(course.nodes[0].q_ib)) * start.attitude)
            turn_s = _turn_time_s(legs.agility, off)
            choose_rolls(
                legs.rolls, course, legs.trackers, legs.track, axis_b, start.attitude, turn_s
            )
        tilt_out_of_cones(course, axis_b, start.attitude)
        for index in range(course.count):
            node, time_s = course.nodes[index], start_s + index * course.spacing_s
            store(node.q_ib, on_course(course, axis_b, time_s, quat(node.q_ib)))
    start_survey(flips, start_s, start_s, start.attitude)
    before, middle, after = _on_course(legs, start_s, on_goal(legs, start_s, start.attitude))
    spin = from_rotation_vector(NUDGE_S * goal.spin_rad_s * axis_b)
    before, after = before * conjugate(spin), after * spin
    step, q_ib = from_rotation_vector(NUDGE_S * start.rate_rad_s), _nearer(start.attitude, middle)
    back = _logarithm(conjugate(before) * q_ib * conjugate(step))
    ahead = _logarithm(conjugate(after) * q_ib * step)
    offset, slope = _logarithm(conjugate(middle) * q_ib), (ahead - back) / (2.0 * NUDGE_S)
    return Turn(offset, slope, ZERO, ZERO, _rate_rad_s(before, after), False)


@formula
def _in_time(legs: Legs, turn: Turn, start: Motion, start_s: float, within_s: float) -> Turn:
    """One that the limits on rate or momentum would make late cruises, if that is quicker."""
    usual_s = durations_s(legs.agility, turn, within_s)[1]
    if usual_s <= within_s:
        return turn
    braking_s = start_s + (1.0 - RAMP_SHARE) * max(0.0, within_s)
    before, _, after = attitudes_near(legs.goal, legs.track, braking_s, start.attitude)
    own_rad_s = max(turn.own_rad_s, _rate_rad_s(before, after))
    cruise = Turn(turn.offset_rad, turn.slope_rad_s, ZERO, ZERO, own_rad_s, True)
    return cruise if durations_s(legs.agility, cruise, within_s)[1] < usual_s else turn


@formula
def _rate_rad_s(before: Quat, after: Quat) -> float:
    apart = after + -1.0 * before
    return math.sqrt(inner(apart, apart)) / NUDGE_S


@formula
def _limit_flips(legs: Legs, axis_b: Vec3) -> None:
    """A flip that swings an instrument must be slow enough for the course's nodes to follow."""
    flips, cones = legs.flips, legs.course.cones
    momentum_s, torque_s2 = loads(legs.agility, axis_b, axis_b)
    flips.most_rad_s = min(legs.agility.most_rad_s, 1.0 / momentum_s)
    flips.most_rad_s2, flip_s = 1.0 / torque_s2, _turn_time_s(legs.agility, math.pi * axis_b)
    for cone in range(cones.count):
        if norm(cross(vec3(cones.axis_b[cone]), axis_b)) > _ALIGNED_RAD:
            flips.most_rad_s = min(flips.most_rad_s, 2.0 * STEP_RAD / legs.course.spacing_s)
            flip_s = max(flip_s, 1.875 * math.pi / flips.most_rad_s)
    flips.flip_s = min(flip_s, legs.period_s / 4.0)


@formula
def _survey(legs: Legs, q_ib: Quat, from_s: float, to_s: float) -> None:
    """Notes the goal's own attitude at each node, and how far the Sun's cones are drawn in."""
    course, track, spacing_s = legs.course, legs.track, legs.course.spacing_s
    course.start_s = dawn_s = from_s
    course.count = min(MOST_NODES, math.ceil((to_s - from_s) / spacing_s) + 3)
    legs.detours.effort += _NODE_EFFORT * course.count
    store(course.sun_i, geometry_at(track, from_s).sun_i_au)
    store(course.sun_velocity_i_s, vec3(track.sun_velocity_i_au_s))
    start_survey(legs.flips, from_s, from_s + course.count * spacing_s, q_ib)
    for index in range(course.count):
        node, time_s = course.nodes[index], from_s + index * spacing_s
        q_ib = on_goal(legs, time_s, q_ib)[1]
        clear_record(node)
        store(node.q_ib, q_ib)
        dawn_s = max(dawn_s, time_s)
        while not is_lit(track, dawn_s) and dawn_s < time_s + legs.period_s:
            dawn_s += spacing_s
        if dawn_s > time_s and not is_lit(track, time_s - 2.0 * spacing_s):
            node.shade_rad = shade_before_dawn_rad((dawn_s - time_s) / spacing_s)


@routine
def on_goal(legs: Legs, time_s: float, near_q_ib: Quat) -> Nearby:
    """But for its spin."""
    wanted = attitudes_near(legs.goal, legs.track, time_s, near_q_ib)
    if legs.goal.secondary.kind < 0:
        return wanted
    before, middle, after = eased(legs.flips, legs.goal, legs.track, time_s, wanted)
    middle = _nearer(middle, near_q_ib)
    return _nearer(before, middle), middle, _nearer(after, middle)


@routine
def _on_course(legs: Legs, time_s: float, wanted: Nearby) -> Nearby:
    course, axis_b = legs.course, vec3(legs.goal.primary.axis_b)
    return (
        on_course(course, axis_b, time_s - NUDGE_S, wanted[0]),
        on_course(course, axis_b, time_s, wanted[1]),
        on_course(course, axis_b, time_s + NUDGE_S, wanted[2]),
    )


@formula
def motion_on_leg(legs: Legs, leg: Leg, elapsed_s: float, wanted: Nearby) -> Motion:
    """`wanted` is the goal's own attitude then."""
    before, middle, after = _on_course(legs, leg.start_s + elapsed_s, wanted)
    return motion_through(
        (
            _off_goal(before, legs.goal, leg, elapsed_s - NUDGE_S),
            _off_goal(middle, legs.goal, leg, elapsed_s),
            _off_goal(after, legs.goal, leg, elapsed_s + NUDGE_S),
        )
    )


@routine
def _off_goal(q_ib: Quat, goal: Goal, leg: Leg, elapsed_s: float) -> Quat:
    offset = offset_at(leg.turn, leg.turn_s, min(elapsed_s / leg.turn_s, 1.0))
    spun = q_ib * from_rotation_vector(goal.spin_rad_s * elapsed_s * vec3(goal.primary.axis_b))
    return spun * from_rotation_vector(offset)


@formula
def _nearer(q: Quat, near: Quat) -> Quat:
    return math.copysign(1.0, inner(q, near)) * q


@routine
def _logarithm(q: Quat) -> Vec3:
    """Unlike `rotation_vector` it is smooth through half a turn."""
    sine = norm(vector_part(q))
    return (2.0 * math.atan2(sine, q.w) / sine if sine else 2.0) * vector_part(q)
