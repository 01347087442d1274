"""Setting up the problem from a job."""

import math
from typing import NamedTuple

from flightsw.devices.effectiveness import gram_of
from flightsw.environment.constants import USUAL_FIELD_T
from flightsw.environment.sunlight import is_sunlit
from flightsw.environment.table import look_up
from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.goals.table import leaves_turn_free
from flightsw.jit.kernel import formula
from flightsw.jit.memory import clear_record, copy_record, routine
from flightsw.jit.records import Records
from flightsw.math.quaternions import quat
from flightsw.math.symmetric import eigenvalues, least_norm_row, trace
from flightsw.math.vectors import ZERO, cross, dot, mat3, norm, store, vec3
from flightsw.planning.goal_track import (
    Track,
    attitude_at,
    entry_at,
    geometry_at,
    is_window,
)
from flightsw.planning.job import Job, Planning
from flightsw.planning.trajectory.cones import pose_cones
from flightsw.planning.trajectory.problem import MOST_SUBSTEPS, STEPS, Actuation, Problem, Weights
from flightsw.vehicle.disturbances import airspeed_i_m_s
from flightsw.vehicle.vehicle import wheel_momentum_b_nms

_USABLE = 0.85
"""Of each limit. The rest is for the tracking law."""
_BARRIER = 0.01
_STEP_RAD, _USUAL_RAD_S = math.radians(40.0), math.radians(2.0)
"""The turn in one step from which a rate costs extra, and the rate if the goals set none."""
_WINDOW_WEIGHT, _TURNING_WEIGHT = 5.0, 0.1
_TURNING_S, _AIR_MEMORY_S = 200.0, 600.0
_LEAST_PEAK_RAD, _LARGE_RAD = 0.01, 0.25
_SLOWEST_NUTATION_S = 10.0
_STABLE_NUTATION_RAD = 2.8
"""Runge-Kutta diverges on an oscillation that turns by more than this in one step."""
FASTEST_PLANNED_SPIN_RAD_S = math.radians(1.0)
"""A step of the plan cannot resolve more."""


class Tuning(NamedTuple):
    spacing_s: float
    time_scale_s: float
    knee_rad: float
    rate_s: float
    tracking_knee_rad: float
    tracking_rate_s: float
    peak_share: float
    """Where the fourth power sets in, over the rms error of the last plan."""


_BRISK = Tuning(20.0, 55.0, 0.087, 10.0, 0.087, 10.0, math.inf)
_GENTLE = Tuning(30.0, 75.0, 1.0, 25.0, 3.0, 30.0, 0.5)
"""For a whole attitude on coils alone, which must look further ahead, and not set it swinging."""


@formula
def tuning_of(problem: Problem) -> Tuning:
    return _GENTLE if problem.actuation.is_gentle else _BRISK


@formula
def planning_weights(problem: Problem, rms_chord: float) -> Weights:
    """Large errors are not pressed down: that would take rates that the step cannot resolve."""
    tuning, rms = tuning_of(problem), max(rms_chord, _LEAST_PEAK_RAD)
    usual_rad = rms * (1.0 + (rms / _LARGE_RAD) ** 2)
    return Weights(tuning.knee_rad, tuning.rate_s, _BARRIER, False, tuning.peak_share * usual_rad)


@formula
def tracking_weights(problem: Problem) -> Weights:
    tuning = tuning_of(problem)
    return Weights(tuning.tracking_knee_rad, tuning.tracking_rate_s, _BARRIER, True, math.inf)


@routine
def pose(
    problem: Problem,
    planning: Planning,
    timeline: Records[Goal],
    track: Track,
    since_s: float,
    usual_air: float,
) -> None:
    """`since_s` is the start of the first plan for these goals.

    The estimate of the density factor is taken to fade to `usual_air`.
    """
    settings, job, actuation = planning.settings, planning.job, problem.actuation
    clear_record(problem)
    copy_record(problem.craft, job.craft)
    _choose_wheels(actuation, job)
    for entry in range(0 if actuation.wheel_count else len(timeline)):
        actuation.is_gentle = actuation.is_gentle or not leaves_turn_free(timeline[entry])
    tuning, craft = tuning_of(problem), problem.craft
    problem.spacing_s = settings.step_s * max(1, round(tuning.spacing_s / settings.step_s))
    problem.mean_inertia_kg_m2 = trace(mat3(craft.inertia_kg_m2)) / 3.0
    problem.fastest_rad_s = min(
        settings.tumbling_rad_s,
        _STEP_RAD / tuning.spacing_s,
        settings.max_rate_rad_s or _USUAL_RAD_S,
    )
    for sample in range(2 * STEPS + 1):
        elapsed_s = sample * problem.spacing_s / 2.0
        time_s, position, velocity, _ = geometry_at(track, job.start_s + elapsed_s)
        ambient, kept = look_up(planning.table, time_s), math.exp(-elapsed_s / _AIR_MEMORY_S)
        pressed = craft.solar_pressure and is_sunlit(position, ambient.sun_i_au)
        store(problem.position_i_m[sample], position)
        store(problem.field_i_t[sample], ambient.field_i_t)
        store(problem.airspeed_i_m_s[sample], airspeed_i_m_s(craft, position, velocity))
        store(problem.sun_i_au[sample], ambient.sun_i_au if pressed else ZERO)
        factor = usual_air + kept * (craft.density_factor - usual_air)
        problem.density_kg_m3[sample] = factor * ambient.density_kg_m3
        if sample & 1 == 0:
            node = sample >> 1
            problem.entries[0, node] = problem.entries[1, node] = entry_at(timeline, track, time_s)
            problem.urgency[node] = min(1.0, 0.1 + (time_s - since_s) / 1000.0)
    _weigh_goals(problem, timeline)
    _fill_goals(problem, job, timeline, track)
    _fill_coils(problem, job, tuning.time_scale_s)
    _fill_wheels(problem, job, tuning.time_scale_s)
    pose_cones(problem, planning, track)
    _note_efforts(problem, planning)


@formula
def _choose_wheels(actuation: Actuation, job: Job) -> None:
    """Of those that work, the first and the one most across it."""
    craft, widest = job.craft, 1e-3
    for wheel in range(craft.wheel_count if job.plans_wheels else 0):
        if craft.wheel_max_torque_nm[wheel] > 0.0:
            first = vec3(craft.wheel_axis_b[actuation.wheels[0]])
            across = norm(cross(vec3(craft.wheel_axis_b[wheel]), first))
            if actuation.wheel_count == 0:
                actuation.wheels[0], actuation.wheel_count = wheel, 1
            elif actuation.wheel_count == 1 or across > widest:
                actuation.wheels[1], actuation.wheel_count, widest = wheel, 2, max(widest, across)


@formula
def _fill_coils(problem: Problem, job: Job, time_scale_s: float) -> None:
    """The plan is of the total dipole. What the coils can cancel of the craft's own drops out."""
    craft, unit_a_m2 = problem.craft, problem.mean_inertia_kg_m2 / time_scale_s**2 / USUAL_FIELD_T
    problem.coil_count, residual = craft.coil_count, vec3(craft.residual_dipole_b_a_m2)
    gram, left = gram_of(craft.coil_axis_b, craft.coil_count, craft.coil_limit_a_m2), residual
    for coil in range(craft.coil_count):
        limit, axis = job.coil_duty * craft.coil_limit_a_m2[coil], vec3(craft.coil_axis_b[coil])
        problem.actuation.units[coil], problem.input_limit[coil] = unit_a_m2, 1.0
        if limit > 0.0:
            share = least_norm_row(gram, axis)
            store(problem.coil_b_a_m2[coil], unit_a_m2 * axis)
            store(problem.coil_shares[coil], share / unit_a_m2)
            cancelled = dot(share, residual)
            left = left - cancelled * axis
            problem.input_limit[coil] = (
                max(_USABLE * limit - abs(cancelled), 0.1 * limit) / unit_a_m2
            )
    store(craft.residual_dipole_b_a_m2, left)


@formula
def _fill_wheels(problem: Problem, job: Job, time_scale_s: float) -> None:
    craft, inertia, actuation = problem.craft, problem.mean_inertia_kg_m2, problem.actuation
    unit_nm, problem.wheel_acceleration = inertia / time_scale_s**2, 1.0 / time_scale_s**2
    least, middle, _ = eigenvalues(mat3(craft.inertia_kg_m2))
    nutating, idle = math.sqrt(least * middle), wheel_momentum_b_nms(craft, job.wheel_speed_rad_s)
    nutation_rad = problem.spacing_s * norm(idle) / nutating
    problem.wheel_count, problem.substeps = actuation.wheel_count, 1
    if nutation_rad > _STABLE_NUTATION_RAD:
        problem.substeps = math.ceil(min(nutation_rad, MOST_SUBSTEPS))
    problem.substep_s = problem.spacing_s / problem.substeps
    for slot in range(actuation.wheel_count):
        wheel, each = actuation.wheels[slot], craft.coil_count + slot
        axis, spin_inertia = vec3(craft.wheel_axis_b[wheel]), craft.wheel_inertia_kg_m2[wheel]
        idle = idle - spin_inertia * job.wheel_speed_rad_s[wheel] * axis
        bias_nms = spin_inertia * job.wheel_bias_rad_s[wheel]
        room_nms = craft.wheel_max_momentum_nms[wheel] - abs(bias_nms)
        floor_nms = spin_inertia * craft.wheel_min_speed_rad_s[wheel]
        if 0.0 < floor_nms < abs(bias_nms):
            room_nms = min(room_nms, abs(bias_nms) - floor_nms)
        store(problem.wheel_axis_b[slot], axis)
        problem.wheel_bias[slot] = bias_nms / inertia
        problem.wheel_room[slot] = min(0.7 * room_nms, nutating / _SLOWEST_NUTATION_S) / inertia
        most_nm, actuation.units[each] = craft.wheel_max_torque_nm[wheel], unit_nm
        usable_nm = max(_USABLE * most_nm - craft.wheel_friction_nm[wheel], 0.1 * most_nm)
        problem.input_limit[each] = usable_nm / unit_nm
    store(problem.idle_momentum_b_nms, idle)


@formula
def _note_efforts(problem: Problem, planning: Planning) -> None:
    """Fitted to counts on the emulated board. Posing and a new table are spent already."""
    craft, parts = problem.craft, problem.substeps
    width = 6 + problem.coil_count + 2 * problem.wheel_count
    streams = (1 + craft.solar_pressure) * (170.0 + 80.0 * craft.panel_count)
    is_new = planning.table.start_s == planning.job.start_s
    cones = problem.cones.count
    problem.effort = 2e6 + 5e5 * cones + (7e3 * planning.table.count if is_new else 0.0)
    problem.step_effort = 1000.0 + 100.0 * width + 400.0 * cones + parts * (1900.0 + 4.0 * streams)
    problem.jacobian_effort = parts * (1500.0 + 3.0 * streams + 450.0 * width) + 65.0 * width**2


@formula
def _weigh_goals(problem: Problem, timeline: Records[Goal]) -> None:
    """A window that outranks its neighbours is turned to ahead of time, and left after its end."""
    entries, flown, lead = (
        problem.entries[0],
        problem.entries[1],
        math.ceil(_TURNING_S / problem.spacing_s),
    )
    for node in range(STEPS + 1):
        problem.goal_weight[node] = 1.0
    for edge in range(1, STEPS + 1):
        before, after = entries[edge - 1], entries[edge]
        if after < before:
            for node in range(max(0, edge - lead), edge):
                if entries[node] == before:
                    flown[node], problem.goal_weight[node] = after, _TURNING_WEIGHT
        elif after > before:
            flown[edge] = before
            for node in range(edge, min(STEPS + 1, edge + lead)):
                if entries[node] == after:
                    problem.goal_weight[node] = _TURNING_WEIGHT
    for node in range(STEPS + 1):
        entry = flown[node]
        near = entry in (entries[max(node - 1, 0)], entries[node], entries[min(node + 1, STEPS)])
        if near and is_window(timeline, entry):
            problem.goal_weight[node] = _WINDOW_WEIGHT


@formula
def _fill_goals(problem: Problem, job: Job, timeline: Records[Goal], track: Track) -> None:
    """Where the turn is free, each attitude is the one nearest to the one before."""
    q_ib = quat(job.q_ib)
    for node in range(STEPS + 1):
        goal = timeline[problem.entries[1, node]]
        q_ib = attitude_at(goal, track, job.start_s + node * problem.spacing_s, q_ib)
        axis_b, spins = (
            vec3(goal.primary.axis_b),
            abs(goal.spin_rad_s) <= FASTEST_PLANNED_SPIN_RAD_S,
        )
        store(problem.goal_q_ib[node], q_ib)
        store(problem.free_axis_b[node], axis_b if leaves_turn_free(goal) else ZERO)
        store(problem.spin_b_rad_s[node], goal.spin_rad_s * axis_b if spins else ZERO)
