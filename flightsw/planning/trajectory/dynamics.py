"""One step of the planner's model, by fourth-order Runge-Kutta with the inputs held; its slopes."""

from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.records import Array
from flightsw.math.quaternions import Quat, axes_of, normalized, pure, quat
from flightsw.math.vectors import AXES, ZERO, Mat3, Vec3, cross, mat3, store, vec3
from flightsw.planning.trajectory.problem import Problem, State
from flightsw.planning.trajectory.workspace import Workspace
from flightsw.vehicle.disturbances import gravity_gradient_torque
from flightsw.vehicle.surfaces import aerodynamic_wrench, solar_wrench

_ROUNDING = 0.05
_NUDGE_RAD = 1e-7
_RATE, _MOMENTUM, _FIELD, _AMBIENT = 4, 7, 10, 13
"""Where they stand in a stage's row."""
_HALVES, _WEIGHTS, _REACHES = (0, 1, 1, 2), (1 / 6, 1 / 3, 1 / 3, 1 / 6), (0.5, 0.5, 1.0, 0.0)


@routine
def advanced(problem: Problem, node: int, start: State, inputs: Array, stages: Array) -> State:
    """It leaves in `stages` what `store_jacobian` needs."""
    craft, parts = problem.craft, problem.substeps
    h, dipole = problem.spacing_s / parts, _dipole(problem, inputs)
    speeding = problem.wheel_acceleration * Vec3(
        inputs[problem.coil_count], inputs[problem.coil_count + 1], 0.0
    )
    stored = _along_wheels(problem, start.wheels) + vec3(problem.idle_momentum_b_nms)
    driving = _along_wheels(problem, speeding)
    q_sum, rate_sum = start.q_ib, start.rate_b_rad_s
    for part in range(parts):
        q_ib, rate = q_from, rate_from = q_sum, rate_sum
        for stage in range(4):
            halves, row = 2 * part + _HALVES[stage], stages[4 * part + stage]
            sample, q_unit = _sample(node, halves, parts), normalized(q_ib)
            momentum = mat3(craft.inertia_kg_m2) @ rate + stored + halves * h / 2.0 * driving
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
    h, width = problem.spacing_s / parts, 6 + 2 * wheels + problem.coil_count
    for row in range(width):
        for column in range(work.jacobian.shape[1]):
            work.jacobian[row, column] = 1.0 if row == column < 6 + wheels else 0.0
    for slot in range(wheels):
        work.jacobian[width - wheels + slot, 6 + slot] = (
            problem.spacing_s * problem.wheel_acceleration
        )
    for part in range(parts):
        stages = work.stages[4 * part :]
        ambient = _ambient_slopes(problem, _sample(node, 2 * part + 1, parts), stages[1])
        for stage in range(4):
            elapsed_s = (2 * part + _HALVES[stage]) * h / 2.0
            _store_slopes(problem, stages[stage], inputs, ambient, elapsed_s, work.slopes[stage])
        for row in range(width):
            errors = work.jacobian[row]
            turn, rate = turn_sum, rate_sum = vec3(errors), vec3(errors[3:])
            for stage in range(4):
                slopes = work.slopes[stage]
                turning = rate - cross(vec3(stages[stage, _RATE:]), turn)
                speeding = vec3(slopes[row]) if row >= 6 else ZERO
                for axis in range(3):
                    speeding = speeding + turn[axis] * vec3(slopes[axis])
                    speeding = speeding + rate[axis] * vec3(slopes[3 + axis])
                weight, reach = h * _WEIGHTS[stage], h * _REACHES[stage]
                turn_sum, rate_sum = turn_sum + weight * turning, rate_sum + weight * speeding
                turn, rate = vec3(errors) + reach * turning, vec3(errors[3:]) + reach * speeding
            store(errors, turn_sum)
            store(errors[3:], rate_sum)


@formula
def _store_slopes(
    problem: Problem, stage: Array, inputs: Array, ambient: Mat3, elapsed_s: float, slopes: Array
) -> None:
    """The acceleration for a unit of each error and input."""
    craft, wheels, coils = problem.craft, problem.wheel_count, problem.coil_count
    rate, momentum, field = vec3(stage[_RATE:]), vec3(stage[_MOMENTUM:]), vec3(stage[_FIELD:])
    per_torque, dipole = mat3(craft.free_inertia_inverse), _dipole(problem, inputs)
    for axis in range(3):
        turned = cross(dipole, cross(field, AXES[axis])) + ambient[axis]
        spun = cross(momentum, AXES[axis]) - cross(rate, vec3(craft.inertia_kg_m2[axis]))
        store(slopes[axis], per_torque @ turned)
        store(slopes[3 + axis], per_torque @ spun)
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
