"""One step of the planner's model, by fourth-order Runge-Kutta with the inputs held; its slopes."""

import numpy as np

from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array
from flightsw.math.quaternions import Quat, axes_of, normalized, pure, quat
from flightsw.math.vectors import AXES, ZERO, Mat3, Vec3, cross, dot, mat3, store, vec3
from flightsw.planning.trajectory.problem import Problem, State
from flightsw.planning.trajectory.workspace import Workspace
from flightsw.vehicle.disturbances import gravity_gradient_torque
from flightsw.vehicle.surfaces import aerodynamic_wrench, solar_wrench

_ROUNDING = 0.05
_NUDGE_RAD = 1e-7
_RATE, _MOMENTUM, _FIELD, _AMBIENT = 4, 7, 10, 13
"""Where they stand in a stage's row."""
_WEIGHTS, _REACHES = np.array([1 / 6, 1 / 3, 1 / 3, 1 / 6]), np.array([0.5, 0.5, 1.0, 0.0])


@routine
def advanced(problem: Problem, node: int, start: State, inputs: Array, stages: Array) -> State:
    """It leaves in `stages` what `store_jacobian` needs."""
    craft, parts = problem.craft, problem.substeps
    h, dipole = problem.substep_s, _dipole(problem, inputs)
    speeding = problem.wheel_acceleration * Vec3(
        inputs[problem.coil_count], inputs[problem.coil_count + 1], 0.0
    )
    stored = _along_wheels(problem, start.wheels) + vec3(problem.idle_momentum_b_nms)
    driving = _along_wheels(problem, speeding)
    q_sum, rate_sum = start.q_ib, start.rate_b_rad_s
    problem.effort += problem.step_effort
    for part in range(parts):
        q_ib, rate = q_from, rate_from = q_sum, rate_sum
        for stage in range(4):
            halves, row = 2 * part + ((stage + 1) >> 1), stages[4 * part + stage]
            sample, q_unit = _sample(node, halves, parts), normalized(q_ib)
            momentum = mat3(craft.inertia_kg_m2) @ rate + stored
            stored = stored if stage & 1 else stored + h / 2.0 * driving
            to_body = axes_of(q_unit)
            field = to_body @ vec3(problem.field_i_t[sample])
            ambient = _ambient_torque(problem, sample, to_body)
            store(row, q_unit)
            store(row[_RATE:], rate)
            store(row[_MOMENTUM:], momentum)
            store(row[_FIELD:], field)
            store(row[_AMBIENT:], ambient)
            torque = cross(dipole, field) + ambient - driving - cross(rate, momentum)
            q_slope, rate_slope = q_ib * pure(0.5 * rate), mat3(craft.free_inertia_inverse) @ torque
            weight, reach = h * _WEIGHTS[stage], h * _REACHES[stage]
            q_sum, rate_sum = q_sum + weight * q_slope, rate_sum + weight * rate_slope
            q_ib, rate = q_from + reach * q_slope, rate_from + reach * rate_slope
    return State(normalized(q_sum), rate_sum, start.wheels + problem.spacing_s * speeding)


@routine
def store_jacobian(problem: Problem, node: int, inputs: Array, work: Workspace) -> None:
    """Of the step that was last taken: the linear equations of its errors, by the same stages.

    Gravity, air and sunlight are weak, so their slopes are taken once, in the middle.
    """
    wheels, parts = problem.wheel_count, problem.substeps
    h, width = problem.substep_s, 6 + 2 * wheels + problem.coil_count
    problem.effort += problem.jacobian_effort
    dipole, stored_end = _dipole(problem, inputs), 6 + wheels
    gained = problem.spacing_s * problem.wheel_acceleration
    for row in range(width):
        errors = work.jacobian[row]
        store(errors, _unit(row))
        store(errors[3:], _unit(row - 3))
        slot, share = (row - 6, 1.0) if row < stored_end else (row - width + wheels, gained)
        errors[6], errors[7] = share if slot == 0 else 0.0, share if slot == 1 else 0.0
    elapsed_s = 0.0
    for part in range(parts):
        stages, slopes = work.stages[4 * part :], work.slopes
        ambient = _ambient_slopes(problem, _sample(node, 2 * part + 1, parts), stages[1])
        for stage in range(4):
            _store_slopes(problem, stages[stage], dipole, ambient, elapsed_s, slopes[stage])
            elapsed_s += 0.0 if stage & 1 else h / 2.0
        for row in range(width):
            errors = work.jacobian[row]
            turn, rate = turn_sum, rate_sum = vec3(errors), vec3(errors[3:])
            for stage in range(4):
                own = slopes[stage]
                speeding = _combined(own, turn) + _combined(own[3:], rate)
                speeding = speeding + vec3(own[row]) if row >= 6 else speeding
                turning = rate - cross(vec3(stages[stage, _RATE:]), turn)
                weight, reach = h * _WEIGHTS[stage], h * _REACHES[stage]
                turn_sum, rate_sum = turn_sum + weight * turning, rate_sum + weight * speeding
                turn, rate = vec3(errors) + reach * turning, vec3(errors[3:]) + reach * speeding
            store(errors, turn_sum)
            store(errors[3:], rate_sum)


@formula
def _unit(axis: int) -> Vec3:
    """Zero if there is no such axis."""
    return Vec3(1.0 if axis == 0 else 0.0, 1.0 if axis == 1 else 0.0, 1.0 if axis == 2 else 0.0)


@formula
def _combined(rows: Array, shares: Vec3) -> Vec3:
    return shares.x * vec3(rows[0]) + shares.y * vec3(rows[1]) + shares.z * vec3(rows[2])


@formula
def _store_slopes(
    problem: Problem, stage: Array, dipole: Vec3, ambient: Mat3, elapsed_s: float, slopes: Array
) -> None:
    """The acceleration for a unit of each error and input."""
    craft, wheels, coils = problem.craft, problem.wheel_count, problem.coil_count
    rate, (x, y, z), field = vec3(stage[_RATE:]), vec3(stage[_MOMENTUM:]), vec3(stage[_FIELD:])
    per_torque, inertia = mat3(craft.free_inertia_inverse), mat3(craft.inertia_kg_m2)
    along = dot(dipole, field)
    store(slopes[0], per_torque @ (ambient.x + dipole.x * field - Vec3(along, 0.0, 0.0)))
    store(slopes[1], per_torque @ (ambient.y + dipole.y * field - Vec3(0.0, along, 0.0)))
    store(slopes[2], per_torque @ (ambient.z + dipole.z * field - Vec3(0.0, 0.0, along)))
    store(slopes[3], per_torque @ (Vec3(0.0, z, -y) - cross(rate, inertia.x)))
    store(slopes[4], per_torque @ (Vec3(-z, 0.0, x) - cross(rate, inertia.y)))
    store(slopes[5], per_torque @ (Vec3(y, -x, 0.0) - cross(rate, inertia.z)))
    for coil in range(coils):
        store(slopes[6 + wheels + coil], per_torque @ cross(vec3(problem.coil_b_a_m2[coil]), field))
    for slot in range(wheels):
        spin = problem.mean_inertia_kg_m2 * vec3(problem.wheel_axis_b[slot])
        stored = per_torque @ cross(spin, rate)
        driven = problem.wheel_acceleration * (elapsed_s * stored - per_torque @ spin)
        store(slopes[6 + slot], stored)
        store(slopes[6 + wheels + coils + slot], driven)


@formula
def _ambient_slopes(problem: Problem, sample: int, stage: Array) -> Mat3:
    """By forward differences: a row for a turn about each body axis."""
    slopes = Mat3(ZERO, ZERO, ZERO)
    for axis in range(3):
        x, y, z = _NUDGE_RAD / 2.0 * AXES[axis]
        torque = _ambient_torque(problem, sample, axes_of(quat(stage) * Quat(1.0, x, y, z)))
        slopes = Mat3(slopes.y, slopes.z, (torque - vec3(stage[_AMBIENT:])) / _NUDGE_RAD)
    return slopes


@formula
def _sample(node: int, halves: int, parts: int) -> int:
    """Of the surroundings: the nearest of the three that a step has."""
    return 2 * node + (2 * halves >= parts) + (2 * halves >= 3 * parts)


@formula
def _dipole(problem: Problem, inputs: Array) -> Vec3:
    dipole = vec3(problem.craft.residual_dipole_b_a_m2)
    for coil in range(problem.coil_count):
        dipole = dipole + inputs[coil] * vec3(problem.coil_b_a_m2[coil])
    return dipole


@formula
def _along_wheels(problem: Problem, scaled: Vec3) -> Vec3:
    axes = problem.wheel_axis_b
    return problem.mean_inertia_kg_m2 * (scaled.x * vec3(axes[0]) + scaled.y * vec3(axes[1]))


@formula
def _ambient_torque(problem: Problem, sample: int, to_body: Mat3) -> Vec3:
    craft, sun = problem.craft, vec3(problem.sun_i_au[sample])
    airspeed = to_body @ vec3(problem.airspeed_i_m_s[sample])
    torque = (
        gravity_gradient_torque(craft, vec3(problem.position_i_m[sample]), to_body)
        + aerodynamic_wrench(craft, airspeed, problem.density_kg_m3[sample], _ROUNDING).torque_b_nm
    )
    return (
        torque
        if sun == ZERO
        else torque + solar_wrench(craft, to_body @ sun, _ROUNDING).torque_b_nm
    )
