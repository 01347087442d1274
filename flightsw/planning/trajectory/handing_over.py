"""A finished path as the tracking law takes it, and what it says of the goal."""

import math

from flightsw.guidance.reference import Knot, store_motion
from flightsw.guidance.trajectory import MAX_INPUTS, MAX_PLANNED_WHEELS, TrajectorySchedule
from flightsw.jit.kernel import formula
from flightsw.jit.memory import clear_record
from flightsw.jit.records import Records
from flightsw.math.motion import Motion
from flightsw.math.quaternions import vector_part
from flightsw.math.vectors import norm, store, vec3
from flightsw.planning.job import Obstacle, Planning
from flightsw.planning.trajectory.cost import goal_turn
from flightsw.planning.trajectory.passes import backward_pass
from flightsw.planning.trajectory.posing import tracking_weights
from flightsw.planning.trajectory.problem import STEPS, FlightPath, Problem, state_in
from flightsw.planning.trajectory.workspace import Workspace
from flightsw.vehicle.surfaces import reference_area_m2

_TRACKING_DAMPING = 1e-3
_HELD_RAD, _ACQUIRING_S = math.radians(20.0), 2000.0


@formula
def fill_schedule(problem: Problem, work: Workspace, path: FlightPath, start_s: float) -> bool:
    """In SI units. False if its gains are not finite."""
    schedule, actuation, inertia = (
        work.shared.result.schedule,
        problem.actuation,
        problem.mean_inertia_kg_m2,
    )
    weights, units, total = tracking_weights(problem), actuation.units, 0.0
    clear_record(schedule)
    backward_pass(problem, work, path, weights, _TRACKING_DAMPING, False)
    schedule.start_s, schedule.spacing_s = start_s, problem.spacing_s
    schedule.wheel_count = problem.wheel_count
    for coil in range(problem.coil_count):
        store(schedule.coil_shares[coil], units[coil] * vec3(problem.coil_shares[coil]))
    for each in range(problem.coil_count + problem.wheel_count):
        steepness = 1.0 + 2.0 * weights.barrier / problem.input_limit[each] ** 2
        schedule.input_weight[each] = steepness / units[each] ** 2
    for node in range(STEPS + 1):
        turn = goal_turn(problem, node, state_in(path.states[node]).q_ib)
        schedule.goal_chord[node], entry = 2.0 * norm(vector_part(turn)), 0
        for slot in range(MAX_PLANNED_WHEELS):
            schedule.wheels[slot] = actuation.wheels[slot]
            schedule.wheel_momentum_nms[node, slot] = inertia * path.states[node, 7 + slot]
        for each in range(MAX_INPUTS if node < STEPS else 0):
            schedule.inputs[node, each] = units[each] * path.inputs[node, each]
        for row in range(6 + problem.wheel_count):
            for column in range(row + 1):
                scale = (inertia if row >= 6 else 1.0) * (inertia if column >= 6 else 1.0)
                schedule.riccati[node, entry] /= scale
                total += schedule.riccati[node, entry]
                entry += 1
    return math.isfinite(total)


@formula
def fill_knots(problem: Problem, path: FlightPath, start_s: float, knots: Records[Knot]) -> None:
    """Two a step, as the acceleration jumps where the inputs do."""
    for node in range(STEPS):
        ends = state_in(path.states[node]), state_in(path.states[node + 1])
        acceleration = (ends[1].rate_b_rad_s - ends[0].rate_b_rad_s) / problem.spacing_s
        for end in range(2):
            knot = knots[2 * node + end]
            clear_record(knot)
            knot.time_s = start_s + (node + end) * problem.spacing_s
            store_motion(knot, Motion(ends[end].q_ib, ends[end].rate_b_rad_s, acceleration))


@formula
def judge(
    planning: Planning, problem: Problem, schedule: TrajectorySchedule, since_s: float
) -> None:
    """By the part of the plan that lies between acquisition and the loose end of the horizon."""
    outcome, count, total_rad = planning.outcome, 0, 0.0
    outcome.peak_error_rad = -1.0
    for node in range(math.ceil(0.85 * STEPS)):
        acquired = schedule.start_s + node * problem.spacing_s >= since_s + _ACQUIRING_S
        if acquired and problem.goal_weight[node] >= 1.0:
            off_rad = 2.0 * math.asin(min(1.0, schedule.goal_chord[node] / 2.0))
            outcome.peak_error_rad = max(outcome.peak_error_rad, off_rad)
            count, total_rad = count + 1, total_rad + off_rad
    outcome.mean_error_rad = total_rad / max(count, 1)
    if outcome.mean_error_rad > _HELD_RAD:
        natural_nm = problem.mean_inertia_kg_m2 * (math.tau / planning.settings.period_s) ** 2
        by_air = _air_torque_nm(problem) > 0.5 * natural_nm
        outcome.obstacle = Obstacle.AIR.value if by_air else Obstacle.TORQUES.value


@formula
def _air_torque_nm(problem: Problem) -> float:
    """About the most."""
    craft, panel_m, density = problem.craft, 0.0, 0.0
    for panel in range(craft.panel_count):
        panel_m = max(panel_m, norm(vec3(craft.panel_center_b_m[panel])))
    for sample in range(2 * STEPS + 1):
        density += problem.density_kg_m3[sample] / (2 * STEPS + 1)
    lever_m, speed = (
        norm(vec3(craft.center_of_mass_b_m)) + panel_m,
        norm(vec3(problem.airspeed_i_m_s[0])),
    )
    return density * speed**2 * reference_area_m2(craft) * lever_m
