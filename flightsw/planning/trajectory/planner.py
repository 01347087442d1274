"""The trajectory planner: a search once an orbit, and cheap refreshes from the estimate between."""

import math

import numpy as np

from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.reference import Knot
from flightsw.guidance.trajectory import MAX_PLANNED_WHEELS
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.memory import clear_record, copy_record
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.math.quaternions import conjugate, from_rotation_vector, quat
from flightsw.math.vectors import Vec3, clipped, norm, vec3
from flightsw.planning.goal_track import Track, entry_at, motion_at, start_track
from flightsw.planning.job import (
    REFRESH_S,
    Flaw,
    Job,
    Obstacle,
    PlanKind,
    Planning,
    motion_at_start,
)
from flightsw.planning.trajectory.handing_over import fill_knots, fill_schedule, judge
from flightsw.planning.trajectory.ilqr import fill_guide, make_flyable, pass_effort, polish, relax
from flightsw.planning.trajectory.posing import FASTEST_PLANNED_SPIN_RAD_S, planning_weights, pose
from flightsw.planning.trajectory.problem import (
    STEPS,
    Actuation,
    Problem,
    State,
    Weights,
    state_in,
    store_state,
)
from flightsw.planning.trajectory.search import ParticleSwarm, search
from flightsw.planning.trajectory.spin import plan_spin
from flightsw.planning.trajectory.workspace import MOST_ITERATIONS, Candidate, Workspace

_REFRESH_ITERATIONS, _REFRESH_EFFORT = 5, 28e6
_COSTLY, _WORSE, _WORTH_A_CHANGE = 150.0, 1.5, 0.9
_TUMBLING_RAD_S = math.radians(3.0)
_AIR_SMOOTHING = 0.06
_STREAM_STRIDE = np.uint64(0xD1B54A32D192ED03)


class Memory(Record):
    """What the next plan starts from."""

    holds_plan: bool
    actuation: Actuation
    best: Candidate
    start_s: float
    spacing_s: float
    since_s: float
    searched_s: float
    obstructed: bool
    usual_air: float
    rms_chord: float


class TrajectoryPlanner(Record):
    memory: Memory
    track: Track
    problem: Problem
    swarm: ParticleSwarm
    refinements: int
    refinement_costs: Array = shaped(MOST_ITERATIONS)
    """Of the last search's best path."""


@kernel
def plan_trajectory(
    plannings: Records[Planning],
    planners: Records[TrajectoryPlanner],
    works: Records[Workspace],
    timeline: Records[Goal],
    previous: Records[Knot],
) -> None:
    """The plan is left in the workspace's result."""
    planning, planner, work = plannings[0], planners[0], works[0]
    job, outcome, memory, problem = planning.job, planning.outcome, planner.memory, planner.problem
    goes_on, memory.holds_plan = memory.holds_plan and not job.from_estimate, False
    clear_record(outcome)
    if not job.has_motion:
        return
    start_track(planner.track, planning)
    goal = timeline[entry_at(timeline, planner.track, job.start_s)]
    if abs(goal.spin_rad_s) > FASTEST_PLANNED_SPIN_RAD_S:
        plan_spin(planning, goal, planner.track, work.shared.result.knots)
        return
    if not goes_on:
        memory.since_s, memory.usual_air = job.start_s, job.craft.density_factor
        memory.rms_chord, memory.obstructed = 1.0, False
    memory.usual_air += _AIR_SMOOTHING * (job.craft.density_factor - memory.usual_air)
    pose(problem, planning, timeline, planner.track, memory.since_s, memory.usual_air)
    goes_on = goes_on and job.has_previous and _is_alike(problem.actuation, memory.actuation)
    start = (
        _carried_by_plan(problem, job, memory, previous) if goes_on else start_state(problem, job)
    )
    searched = _optimize(planning, planner, work, start, goes_on)
    if not math.isfinite(memory.best.cost):
        # If it tumbles, it damps its rate until the next try.
        if not norm(start.rate_b_rad_s) > _TUMBLING_RAD_S:
            outcome.flaw = Flaw.NO_TRAJECTORY.value
    elif not fill_schedule(problem, work, memory.best.path, job.start_s):
        outcome.flaw = Flaw.GAINS.value
    else:
        _conclude(planning, planner, work, searched)


@formula
def _optimize(
    planning: Planning, planner: TrajectoryPlanner, work: Workspace, start: State, goes_on: bool
) -> bool:
    """Leaves the best path in the memory. True if there was a search."""
    job, memory, problem = planning.job, planner.memory, planner.problem
    weights, best = planning_weights(problem, memory.rms_chord), memory.best
    flown, most_cost = round((job.start_s - memory.start_s) / problem.spacing_s), _WORSE * best.cost
    best.cost = math.inf
    if goes_on and 0 <= flown <= STEPS // 2:
        _refresh(problem, work, memory, flown, start, weights)
    is_recent = job.start_s - memory.searched_s < planning.settings.period_s
    if is_recent and best.cost < max(_COSTLY, most_cost):
        return False
    planner.swarm.stream[0] = planning.settings.seed[0] ^ (np.uint64(job.number) * _STREAM_STRIDE)
    found = search(problem, work, planner.swarm, start, weights)
    planner.refinements, memory.searched_s = found.iterations, job.start_s
    for iteration in range(found.iterations):
        planner.refinement_costs[iteration] = found.history[iteration]
    if found.cost <= _WORTH_A_CHANGE * best.cost:
        copy_record(best, found)
    return True


@formula
def _refresh(
    problem: Problem, work: Workspace, memory: Memory, flown: int, start: State, weights: Weights
) -> None:
    """The rest of the last plan, continued to the new horizon, and drawn onto the estimate."""
    path = memory.best.path
    for node in range(STEPS + 1 - flown):
        store_state(path.states[node], state_in(path.states[node + flown]))
        for each in range(problem.coil_count + problem.wheel_count if node + flown < STEPS else 0):
            limit = 0.98 * problem.input_limit[each]
            scale = memory.actuation.units[each] / problem.actuation.units[each]
            path.inputs[node, each] = clipped(
                scale * path.inputs[node + flown, each], -limit, limit
            )
    fill_guide(problem, path, STEPS - flown)
    store_state(path.states[0], start)
    relax(problem, work, path, weights, 6, 0.5)
    make_flyable(problem, work, memory.best, weights)
    most_effort = _REFRESH_EFFORT - pass_effort(problem)  # the tracking gains take one more pass
    polish(problem, work, memory.best, weights, _REFRESH_ITERATIONS, most_effort)


@formula
def _conclude(
    planning: Planning, planner: TrajectoryPlanner, work: Workspace, searched: bool
) -> None:
    """An obstacle is told once, until a search finds it gone."""
    outcome, memory, problem, result = (
        planning.outcome,
        planner.memory,
        planner.problem,
        work.shared.result,
    )
    fill_knots(problem, memory.best.path, planning.job.start_s, result.knots)
    judge(planning, problem, result.schedule, memory.since_s)
    was_told = memory.obstructed
    memory.obstructed = outcome.obstacle != Obstacle.NONE.value or (was_told and not searched)
    if was_told:
        outcome.obstacle = Obstacle.NONE.value
    outcome.kind = PlanKind.SEARCH.value if searched else PlanKind.REFRESH.value
    outcome.cost, outcome.knot_count, squares = memory.best.cost, 2 * STEPS, 0.0
    outcome.lasts_s = max(1, round(REFRESH_S / problem.spacing_s)) * problem.spacing_s
    for node in range(STEPS + 1):
        squares += result.schedule.goal_chord[node] ** 2
    memory.holds_plan, memory.rms_chord = True, math.sqrt(squares / (STEPS + 1))
    memory.start_s, memory.spacing_s = planning.job.start_s, problem.spacing_s
    copy_record(memory.actuation, problem.actuation)


@formula
def _is_alike(one: Actuation, other: Actuation) -> bool:
    alike = one.is_gentle == other.is_gentle and one.wheel_count == other.wheel_count
    for slot in range(MAX_PLANNED_WHEELS):
        alike = alike and one.wheels[slot] == other.wheels[slot]
    return alike


@formula
def start_state(problem: Problem, job: Job) -> State:
    """The estimate, carried on to the plan's start at its own rate."""
    q_ib, rate, _ = motion_at_start(job)
    return State(q_ib, rate, Vec3(_spin(problem, job, 0), _spin(problem, job, 1), 0.0))


@formula
def _spin(problem: Problem, job: Job, slot: int) -> float:
    wheel = problem.actuation.wheels[slot]
    momentum_nms = job.craft.wheel_inertia_kg_m2[wheel] * job.wheel_speed_rad_s[wheel]
    return float(momentum_nms / problem.mean_inertia_kg_m2) if slot < problem.wheel_count else 0.0


@formula
def _carried_by_plan(problem: Problem, job: Job, memory: Memory, previous: Records[Knot]) -> State:
    """The estimate, carried on to the plan's start as the last plan goes."""
    now, then = motion_at(previous, job.known_at_s), motion_at(previous, job.start_s)
    rate_error, lead_s = vec3(job.rate_b_rad_s) - now.rate_rad_s, job.start_s - job.known_at_s
    turn = conjugate(now.attitude) * then.attitude * from_rotation_vector(lead_s * rate_error)
    gained = _planned_spins(memory, job.start_s) - _planned_spins(memory, job.known_at_s)
    wheels = start_state(problem, job).wheels + gained
    return State(quat(job.q_ib) * turn, then.rate_rad_s + rate_error, wheels)


@formula
def _planned_spins(memory: Memory, time_s: float) -> Vec3:
    place = clipped((time_s - memory.start_s) / memory.spacing_s, 0.0, float(STEPS))
    node, states = min(int(place), STEPS - 1), memory.best.path.states
    before, after = state_in(states[node]).wheels, state_in(states[node + 1]).wheels
    return before + (place - node) * (after - before)
