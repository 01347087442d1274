"""From a torque request to the command of every actuator."""

import math

from flightsw.allocation.charge import charge_moment_for
from flightsw.allocation.coil_driver import CoilDriver, drive_coils, duty_gain
from flightsw.allocation.coils import allocate_to_coils
from flightsw.allocation.combined import CombinedAllocator, solve_within_bounds
from flightsw.allocation.null_motion import NullMotion, null_motion_and_friction
from flightsw.allocation.wheels import WheelAllocator, allocate_to_wheels, wheel_room_nm
from flightsw.devices.effectiveness import coil_column
from flightsw.devices.wheels import RUNNING_SHARE
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import ZERO, Vec3, norm, store, vec3
from flightsw.messages.frames import ActuatorCommand
from flightsw.messages.stages import Availability, Estimate, InputCost, TorqueRequest
from flightsw.vehicle.vehicle import MAX_WHEELS, Vehicle


class Allocator(Record):
    step_s: float
    wheels: WheelAllocator
    null_motion: NullMotion
    coils: CoilDriver
    combined: CombinedAllocator
    internal_torque_nm: Array = shaped(MAX_WHEELS)
    """The part of the last wheel commands that was not for the body."""


@formula
def follow_senses(allocator: Allocator, craft: Vehicle, estimate: Estimate, steered: bool) -> None:
    """A wheel above its least speed cannot reverse, so its bias is turned to suit it.

    Below it, the wheel is kept to its bias's side only if coils or spare wheels steer it there.
    """
    bias = allocator.null_motion.bias_speed_rad_s
    for wheel in range(craft.wheel_count):
        least, speed = craft.wheel_min_speed_rad_s[wheel], estimate.wheel_speed_rad_s[wheel]
        if least > 0.0:
            runs = abs(speed) >= RUNNING_SHARE * least
            if runs:
                bias[wheel] = math.copysign(bias[wheel], speed)
            allocator.wheels.sense[wheel] = math.copysign(1.0, bias[wheel]) * (runs or steered)


@formula
def allocate(
    allocator: Allocator,
    craft: Vehicle,
    estimate: Estimate,
    available: Availability,
    request: TorqueRequest,
    electric_b_v_m: Vec3,
    command: ActuatorCommand,
) -> None:
    """A charge takes part if there is an electric field to give it."""
    coils, field = allocator.coils, vec3(estimate.field_b_t)
    if request.of_coils_nm != ZERO or request.dipole_a_m2 != ZERO:
        load = allocate_to_coils(
            craft, available.coils, request, field, duty_gain(coils), coils.mean_a_m2
        )
        if electric_b_v_m != ZERO:
            _share_with_charge(
                coils,
                craft,
                charge_moment_for(request.of_coils_nm, field, electric_b_v_m),
                load,
                command,
            )
        drive_coils(coils, craft, available.coils, estimate, request.longest_on_s, command)
    if request.drives_wheels:
        torque = request.of_wheels_nm
        if request.nets_out_coils:
            torque = torque - _mean_coil_torque_nm(allocator, craft, estimate, available, command)
        _drive_wheels(allocator, craft, estimate, available.wheels, torque, command.wheel_torque_nm)


@formula
def _mean_coil_torque_nm(
    allocator: Allocator,
    craft: Vehicle,
    estimate: Estimate,
    available: Availability,
    command: ActuatorCommand,
) -> Vec3:
    torque = ZERO
    for coil in range(craft.coil_count):
        dipole = available.coils[coil] * estimate.coil_gain[coil] * command.dipole_b_a_m2[coil]
        torque = torque + dipole * coil_column(craft, coil, vec3(estimate.field_b_t))
    return command.coil_on_s / allocator.step_s * torque


@formula
def _share_with_charge(
    coils: CoilDriver, craft: Vehicle, moment_c_m: Vec3, coil_load: float, command: ActuatorCommand
) -> None:
    """The torque is shortened until both the charge and the coils can give their parts."""
    load = max(1.0, coil_load, norm(moment_c_m) / craft.max_charge_moment_c_m)
    store(command.charge_moment_b_c_m, moment_c_m / load)
    for coil in range(craft.coil_count):
        coils.mean_a_m2[coil] *= max(1.0, coil_load) / load


@formula
def _drive_wheels(
    allocator: Allocator,
    craft: Vehicle,
    estimate: Estimate,
    available: Array,
    torque_b_nm: Vec3,
    torques_nm: Array,
) -> None:
    wheels, step_s = allocator.wheels, allocator.step_s
    from_dead_wheels = null_motion_and_friction(
        allocator.null_motion, wheels, craft, estimate, available, step_s, torques_nm
    )
    for wheel in range(craft.wheel_count):
        allocator.internal_torque_nm[wheel] = torques_nm[wheel]
    speeds = estimate.wheel_speed_rad_s
    allocate_to_wheels(
        wheels, craft, available, torque_b_nm - from_dead_wheels, speeds, step_s, torques_nm
    )
    for wheel in range(craft.wheel_count):
        torques_nm[wheel] = torques_nm[wheel] / available[wheel] if available[wheel] > 0.0 else 0.0


@formula
def allocate_combined(
    allocator: Allocator,
    craft: Vehicle,
    estimate: Estimate,
    available: Availability,
    cost: InputCost,
    command: ActuatorCommand,
) -> None:
    combined, coils, step_s = allocator.combined, craft.coil_count, allocator.step_s
    for coil in range(coils):
        limit = available.coils[coil] * craft.coil_limit_a_m2[coil] / duty_gain(allocator.coils)
        store(combined.bounds[coil], (-limit, limit))
    for slot in range(cost.wheel_count):
        wheel = cost.wheels[slot]
        for side in range(2):
            sign, speed = 2.0 * side - 1.0, estimate.wheel_speed_rad_s[wheel]
            room = max(
                0.0,
                wheel_room_nm(
                    allocator.wheels, craft, available.wheels, wheel, speed, sign, step_s
                ),
            )
            combined.bounds[coils + slot, side] = sign * room
    solve_within_bounds(cost, combined, coils + cost.wheel_count)
    for coil in range(coils):
        allocator.coils.mean_a_m2[coil] = cost.planned[coil] + combined.change[coil]
    drive_coils(allocator.coils, craft, available.coils, estimate, math.inf, command)
    for slot in range(cost.wheel_count):
        wheel = cost.wheels[slot]
        if available.wheels[wheel] > 0.0:
            torque = (
                cost.planned[coils + slot]
                + combined.change[coils + slot]
                - estimate.wheel_friction_nm[wheel]
            )
            command.wheel_torque_nm[wheel] = torque / available.wheels[wheel]
