"""Keep-out cones in the problem: goals give way to them, and a path pays for coming near one."""

import math

from flightsw.guidance.cones import way_out
from flightsw.jit.kernel import formula
from flightsw.jit.memory import copy_record, routine
from flightsw.jit.records import Array
from flightsw.math.quaternions import conjugate, quat, rotate_back, rotation_vector
from flightsw.math.vectors import ZERO, Vec3, angle_between, clipped, cross, dot, store, unit, vec3
from flightsw.planning.goal_track import Track, geometry_at, is_lit
from flightsw.planning.job import Planning, cone_margin_rad
from flightsw.planning.keep_out.clearance import Sky, cone_in, nearest_clear, plain_sky
from flightsw.planning.trajectory.problem import STEPS, Problem, State

_WEIGHT, _BRISK_RAD_S = 400.0, math.radians(1.0)
"""From that rate on a cone costs much more, or it would pay to rush through."""
_DAWN_RAD_S = math.radians(0.1)
"""At which a cone about the Sun grows back."""


@formula
def pose_cones(problem: Problem, planning: Planning, track: Track) -> None:
    """Once the goals are filled in. One that lies in a cone becomes the nearest that does not."""
    cones, start_s, step_s = problem.cones, planning.job.start_s, problem.spacing_s
    copy_record(cones, planning.settings.cones)
    if cones.count == 0:
        return
    store(problem.sun_direction_i, unit(geometry_at(track, start_s).sun_i_au))
    problem.margin_rad, dark_steps = cone_margin_rad(planning), 0
    for node in range(STEPS, -1, -1):  # dawn may come right after the horizon
        dark_steps = 0 if is_lit(track, start_s + (node - 1) * step_s) else dark_steps + 1
        problem.shade_rad[node] = _DAWN_RAD_S * step_s * max(0, dark_steps - 3)
    tilt = rotation_vector(quat(planning.job.q_ib) * conjugate(quat(problem.goal_q_ib[0])))
    for node in range(STEPS + 1):
        goal, free_b = quat(problem.goal_q_ib[node]), vec3(problem.free_axis_b[node])
        sun_i, spins = vec3(problem.sun_direction_i), vec3(problem.spin_b_rad_s[node]) != ZERO
        sky = Sky(sun_i, problem.margin_rad, problem.shade_rad[node], 0.0, free_b, spins)
        clear, _ = nearest_clear(cones, sky, goal, tilt, False)
        tilt = rotation_vector(clear * conjugate(goal))
        store(problem.goal_q_ib[node], clear)


@routine
def _depth(problem: Problem, node: int, state: State, cone: int) -> tuple[float, Vec3, float]:
    """At its worst within half a step, so that no cone slips between two nodes.

    With the way out in body axes, and the time from the node. Outside the margin it is zero.
    """
    sky = plain_sky(vec3(problem.sun_direction_i), problem.margin_rad, problem.shade_rad[node])
    direction_i, edge_rad = cone_in(problem.cones, sky, cone)
    axis_b, half_s = vec3(problem.cones.axis_b[cone]), problem.spacing_s / 2.0
    direction_b = rotate_back(state.q_ib, direction_i)
    sweep = cross(state.rate_b_rad_s, axis_b)
    after_s = clipped(dot(direction_b, sweep) / (dot(sweep, sweep) + 1e-300), -half_s, half_s)
    nearest_b = axis_b + after_s * sweep
    if dot(direction_b, nearest_b) < 0.0 and edge_rad < math.pi / 2.0:
        return 0.0, ZERO, 0.0
    depth_rad = edge_rad - angle_between(direction_b, nearest_b)
    if depth_rad <= 0.0:
        return 0.0, ZERO, 0.0
    return depth_rad, way_out(direction_b, unit(nearest_b)), after_s


@formula
def cones_cost(problem: Problem, node: int, state: State) -> float:
    """For each second."""
    cost = 0.0
    for cone in range(problem.cones.count):
        cost += _weight(state) * _depth(problem, node, state, cone)[0] ** 2
    return cost


@formula
def _weight(state: State) -> float:
    return _WEIGHT * (1.0 + dot(state.rate_b_rad_s, state.rate_b_rad_s) / _BRISK_RAD_S**2)


@formula
def add_cone_slopes(
    problem: Problem, node: int, state: State, span_s: float, gradient: Array, hessian: Array
) -> None:
    for cone in range(problem.cones.count):
        depth_rad, out_b, after_s = _depth(problem, node, state, cone)
        braking = 2.0 * _WEIGHT * span_s * (depth_rad / _BRISK_RAD_S) ** 2
        for row in range(3):
            gradient[3 + row] += braking * state.rate_b_rad_s[row]
            hessian[3 + row, 3 + row] += braking
        for row in range(6 if depth_rad > 0.0 else 0):
            pull = 2.0 * _weight(state) * span_s * out_b[row % 3] * (after_s if row >= 3 else 1.0)
            gradient[row] -= pull * depth_rad
            for column in range(row + 1):
                hessian[row, column] += pull * out_b[column % 3] * (after_s if column >= 3 else 1.0)
