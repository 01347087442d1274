"""What the actuators make of a command."""

import numpy as np

from flightsw.devices.wheels import (
    RUNNING_SHARE,
    DeadTime,
    arriving_nm,
    friction_nm,
    lag_remaining,
    push_commands,
)
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import ZERO, Vec3, clipped, dot, mat3, norm, store, vec3
from flightsw.messages.frames import ActuatorCommand
from flightsw.vehicle.vehicle import (
    MAX_COILS,
    MAX_WHEELS,
    Vehicle,
    along_wheel_axes,
)
from groundsim.plant.loop_errors import PulseLine, Sines, delayed_pulse


class ActuatorState(Record):
    wheel_strength: Array = shaped(MAX_WHEELS)
    """The share of its command that it gives: 1, but for a fault or `truth.actuator_gain`."""
    coil_strength: Array = shaped(MAX_COILS)
    coil_gain: Array = shaped(MAX_COILS)
    """The true dipole over the one that the coil's current should give."""
    charge_gain: float
    dead_time: DeadTime
    coil_line: PulseLine
    charge_line: PulseLine
    sines: Sines
    wheel_speed_rad_s: Array = shaped(MAX_WHEELS)
    motor_nm: Array = shaped(MAX_WHEELS)
    """Where each lagging motor has got to."""

    # Of the step in hand, and after it, of the last.
    asked_nm: Array = shaped(MAX_WHEELS)
    mean_motor_nm: Array = shaped(MAX_WHEELS)
    friction_nm: Array = shaped(MAX_WHEELS)
    coil_a_m2: Array = shaped(MAX_COILS)
    """By each coil's current."""
    coil_on_s: float
    dipole_b_a_m2: Array = shaped(3)
    """The true one, which may come later than its current."""
    dipole_on_s: float
    charge_moment_b_c_m: Array = shaped(3)

    last_on_dipole_b_a_m2: Array = shaped(3)
    coils_off_for_s: float


@formula
def switch_coils(
    actuators: ActuatorState, craft: Vehicle, command: ActuatorCommand, step_s: float
) -> None:
    """Each coil rounds to its resolution and stops at its own limit."""
    on_s = actuators.coil_on_s = clipped(command.coil_on_s, 0.0, step_s)
    quantum, dipole = craft.dipole_resolution_a_m2, ZERO
    for coil in range(craft.coil_count):
        asked, limit = command.dipole_b_a_m2[coil], craft.coil_limit_a_m2[coil]
        rounded = quantum * np.rint(asked / quantum) if quantum > 0.0 else asked
        strength = actuators.coil_strength[coil] if on_s != 0.0 else 0.0
        given = strength * clipped(rounded, -limit, limit) if strength > 0.0 else 0.0
        actuators.coil_a_m2[coil] = given
        dipole = dipole + actuators.coil_gain[coil] * given * vec3(craft.coil_axis_b[coil])
    dipole, on_s = delayed_pulse(actuators.coil_line, dipole, on_s, step_s)
    store(actuators.dipole_b_a_m2, dipole)
    actuators.dipole_on_s = on_s
    if on_s > 0.0:
        store(actuators.last_on_dipole_b_a_m2, dipole)
        actuators.coils_off_for_s = 0.0
    actuators.coils_off_for_s += step_s - on_s


@formula
def move_charge(
    actuators: ActuatorState, craft: Vehicle, command: ActuatorCommand, step_s: float
) -> None:
    """At once, and no further from the centre of mass than its limit."""
    asked, limit = vec3(command.charge_moment_b_c_m), craft.max_charge_moment_c_m
    given = actuators.charge_gain * (limit / norm(asked) * asked if norm(asked) > limit else asked)
    given, _ = delayed_pulse(actuators.charge_line, given, step_s, step_s)
    store(actuators.charge_moment_b_c_m, given)


@formula
def drive_wheels(
    actuators: ActuatorState,
    craft: Vehicle,
    command: ActuatorCommand,
    gyroscopic_b_nm: Vec3,
    injected_nm: float,
    step_s: float,
) -> Vec3:
    """Set each wheel's mean torques for the step. Returns how far the motors lag, in body axes."""
    lagging, behind_b_nm = lag_remaining(craft, 0.0, step_s), ZERO
    push_commands(actuators.dead_time, craft, command.wheel_torque_nm)
    for wheel in range(craft.wheel_count):
        most, strength = craft.wheel_max_torque_nm[wheel], actuators.wheel_strength[wheel]
        arriving = arriving_nm(actuators.dead_time, craft, wheel, step_s)
        asked = strength * clipped(arriving, -most, most) if strength > 0.0 else 0.0
        behind = actuators.motor_nm[wheel] - asked
        behind_b_nm = behind_b_nm + behind * vec3(craft.wheel_axis_b[wheel])
        actuators.asked_nm[wheel] = asked + lagging * behind
        if injected_nm != 0.0 and strength > 0.0:
            actuators.asked_nm[wheel] += injected_nm * actuators.sines.wheel_share[wheel]
        actuators.motor_nm[wheel] = asked + lag_remaining(craft, step_s, step_s) * behind
        actuators.friction_nm[wheel] = friction_nm(
            craft, wheel, actuators.wheel_speed_rad_s[wheel], step_s
        )
    if craft.wheel_count > 0:
        _keep_within_momentum(actuators, craft, gyroscopic_b_nm, step_s)
    return behind_b_nm


@formula
def _keep_within_momentum(
    actuators: ActuatorState, craft: Vehicle, gyroscopic_b_nm: Vec3, step_s: float
) -> None:
    """A motor eases off, so that its wheel ends the step between its least and greatest speed.

    A wheel's speed is relative to the body, whose own acceleration depends on all the motors.
    So where a wheel is eased off, the limits are gone through again.
    """
    speeds, applied, per_s = actuators.wheel_speed_rad_s, actuators.mean_motor_nm, 1.0 / step_s
    held = gyroscopic_b_nm + along_wheel_axes(craft, actuators.friction_nm)
    for attempt in range(4):
        motors = along_wheel_axes(craft, applied if attempt else actuators.asked_nm)
        body_acceleration, eased = -(mat3(craft.free_inertia_inverse) @ (motors + held)), False
        for wheel in range(craft.wheel_count):
            inertia, most = craft.wheel_inertia_kg_m2[wheel], craft.wheel_max_torque_nm[wheel]
            carried = inertia * dot(vec3(craft.wheel_axis_b[wheel]), body_acceleration)
            stop = carried - inertia * speeds[wheel] * per_s - actuators.friction_nm[wheel]
            room, asked = craft.wheel_max_momentum_nms[wheel] * per_s, actuators.asked_nm[wheel]
            lowest, highest, least = stop - room, stop + room, craft.wheel_min_speed_rad_s[wheel]
            if least > 0.0 and speeds[wheel] >= RUNNING_SHARE * least:
                lowest = stop + inertia * least * per_s
            elif least > 0.0 and speeds[wheel] <= -RUNNING_SHARE * least:
                highest = stop - inertia * least * per_s
            most *= actuators.wheel_strength[wheel]
            limited = clipped(clipped(asked, lowest, highest), -most, most)
            applied[wheel] = limited if most > 0.0 else asked
            eased = eased or applied[wheel] != asked
        if not eased:
            return
