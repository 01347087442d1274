"""The saturated Lyapunov law that tracks a planned trajectory, on coils and up to two wheels.

With y = (error angle, rate error, wheel momentum error) and S(t) the Riccati matrix along the plan,
V = y' S y. The law asks for the change of input that makes V least a moment from now, at a price.
No change is always allowed, so saturation never makes V grow faster than on the plan's own input.
"""

from flightsw.devices.effectiveness import coil_column, wheel_column
from flightsw.guidance.trajectory import TRAJECTORY_STEPS, TrajectorySchedule
from flightsw.jit.kernel import formula
from flightsw.math.motion import Motion
from flightsw.math.quaternions import conjugate, quat, rotation_vector
from flightsw.math.vectors import dot, mat3, store, vec3
from flightsw.messages.stages import Estimate, InputCost
from flightsw.vehicle.vehicle import Vehicle

_SHORTEST_LOOK_S = 2.0


@formula
def node_at(schedule: TrajectorySchedule, time_s: float) -> int:
    """The step of the plan that is under way, or -1 past its end."""
    node = int((time_s - schedule.start_s) / schedule.spacing_s + 1e-9)
    return node if 0 <= node < TRAJECTORY_STEPS else -1


@formula
def trajectory_cost(
    schedule: TrajectorySchedule,
    craft: Vehicle,
    estimate: Estimate,
    reference: Motion,
    step_s: float,
    cost: InputCost,
) -> None:
    node, coils = node_at(schedule, estimate.time_s), craft.coil_count
    share = (estimate.time_s - schedule.start_s) / schedule.spacing_s - node
    errors, inputs, y = 6 + schedule.wheel_count, coils + schedule.wheel_count, schedule.error
    look_s = max(_SHORTEST_LOOK_S, step_s + 2.0 * (craft.wheel_dead_time_s + craft.wheel_lag_s))
    store(y, rotation_vector(conjugate(reference.attitude) * quat(estimate.q_ib)))
    store(y[3:], vec3(estimate.rate_b_rad_s) - reference.rate_rad_s)
    cost.wheel_count = schedule.wheel_count
    for each in range(inputs):
        effect, cost.planned[each] = schedule.effect[each], schedule.inputs[node, each]
        effect[6] = effect[7] = 0.0
        if each < coils:
            torque = coil_column(craft, each, vec3(estimate.field_b_t))
            cost.planned[each] -= dot(
                vec3(schedule.coil_shares[each]), vec3(craft.residual_dipole_b_a_m2)
            )
        else:
            slot = each - coils
            wheel = cost.wheels[slot] = schedule.wheels[slot]
            torque, effect[6 + slot] = wheel_column(craft, wheel), look_s
            before, after = (
                schedule.wheel_momentum_nms[node, slot],
                schedule.wheel_momentum_nms[node + 1, slot],
            )
            y[6 + slot] = (
                craft.wheel_inertia_kg_m2[wheel] * estimate.wheel_speed_rad_s[wheel]
                - before
                - share * (after - before)
            )
        acceleration = mat3(craft.free_inertia_inverse) @ torque
        store(effect, look_s**2 / 2.0 * acceleration)
        store(effect[3:], look_s * acceleration)

    first, second, riccati, entry = (
        schedule.riccati[node],
        schedule.riccati[node + 1],
        schedule.riccati_now,
        0,
    )
    for row in range(errors):
        for column in range(row + 1):
            value = first[entry] + share * (second[entry] - first[entry])
            riccati[row, column] = riccati[column, row] = value
            entry += 1
    for each in range(inputs):
        cost.gradient[each] = 0.0
        for row in range(errors):
            total = 0.0
            for column in range(errors):
                total += riccati[row, column] * schedule.effect[each, column]
            schedule.weighted[row] = total
            cost.gradient[each] += total * y[row]
        for other in range(each + 1):
            total = look_s * schedule.input_weight[each] if other == each else 0.0
            for row in range(errors):
                total += schedule.weighted[row] * schedule.effect[other, row]
            cost.hessian[each, other] = cost.hessian[other, each] = total
