"""What the actuators make of a command."""

from flightsw.math.kernel import formula
from flightsw.math.records import Array
from flightsw.math.vectors import ZERO, Vec3, cross, dot, mat3, vec3
from flightsw.models.craft import Craft, along_wheel_axes, wheel_momentum_b_nms


@formula
def applied_dipole(craft: Craft, commanded_a_m2: Vec3) -> Vec3:
    """Each coil stops at its own limit."""
    x, y, z = commanded_a_m2
    limit = craft.max_dipole_a_m2
    return Vec3(_within(x, -limit, limit), _within(y, -limit, limit), _within(z, -limit, limit))


@formula
def apply_wheel_torques(
    craft: Craft,
    commanded_nm: Array,
    speeds_rad_s: Array,
    rate_b_rad_s: Vec3,
    step_s: float,
    applied_nm: Array,
) -> None:
    """Each motor keeps to its torque limit, and eases off to end the step within its momentum.

    A wheel's speed is relative to the body, whose own acceleration depends on all the motors.
    So where a wheel is eased off, the limits are gone through again.
    """
    if craft.wheel_count == 0:
        return
    momentum = mat3(craft.inertia_kg_m2) @ rate_b_rad_s + wheel_momentum_b_nms(craft, speeds_rad_s)
    body_acceleration = ZERO
    for attempt in range(4):
        eased = False
        for wheel in range(craft.wheel_count):
            inertia, most = craft.wheel_inertia_kg_m2[wheel], craft.wheel_max_torque_nm[wheel]
            carried = inertia * dot(vec3(craft.wheel_axis_b[wheel]), body_acceleration)
            stop = carried - inertia * speeds_rad_s[wheel] / step_s
            room = craft.wheel_max_momentum_nms[wheel] / step_s
            asked = _within(commanded_nm[wheel], -most, most)
            applied_nm[wheel] = _within(_within(asked, stop - room, stop + room), -most, most)
            eased = eased or applied_nm[wheel] != asked
        if attempt > 0 and not eased:
            return
        reaction = along_wheel_axes(craft, applied_nm) + cross(rate_b_rad_s, momentum)
        body_acceleration = -(mat3(craft.free_inertia_inverse) @ reaction)


@formula
def _within(value: float, lowest: float, highest: float) -> float:
    """NaN passes through, so that it is seen."""
    return lowest if value < lowest else highest if value > highest else value
