"""Allocation to the wheels. Saturation shortens a torque, and never turns it."""

import math

import numpy as np

from flightsw.devices.effectiveness import gram_of, rank_of, wheel_column
from flightsw.devices.wheels import RUNNING_SHARE
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import Vec3, dot, solve, vec3
from flightsw.vehicle.vehicle import MAX_WHEELS, Vehicle

_BACKWARD_SHARE = 0.5
"""Of its least speed: how fast a wheel may turn against its bias, without being caught there."""


class WheelAllocator(Record):
    shares: Array = shaped(MAX_WHEELS, 3)
    """The pseudo-inverse of the axes: least squares, also for wheels that span less than 3-D."""
    wanted_nm: Array = shaped(MAX_WHEELS)
    free: Array = shaped(MAX_WHEELS)
    sense: Array = shaped(MAX_WHEELS)
    """The sign of the bias, for a wheel with a least speed."""


def prepare_allocator(allocator: WheelAllocator, craft: Vehicle) -> None:
    allocator.shares[:] = np.linalg.pinv(craft.wheel_axis_b.T, rtol=1e-6)


@formula
def allocate_to_wheels(
    allocator: WheelAllocator,
    craft: Vehicle,
    available: Array,
    torque_b_nm: Vec3,
    speeds_rad_s: Array,
    step_s: float,
    torques_nm: Array,
) -> None:
    """Add to `torques_nm`, to give the body as much of the torque as the limits allow.

    The least-norm solution is followed until a wheel meets its torque or momentum limit. While
    the others still span three dimensions they take over what is left, in the same way. A wheel
    may rest at its least speed for long, so then the others go on with their own shares anyway.
    """
    share_among_working(allocator, craft, available, torque_b_nm)
    left_b_nm = torque_b_nm
    for _ in range(craft.wheel_count):
        share, first_full = 1.0, -1
        for wheel in range(craft.wheel_count):
            wanted = allocator.wanted_nm[wheel]
            most = wheel_room_nm(
                allocator, craft, available, wheel, speeds_rad_s[wheel], wanted, step_s
            )
            room = max(0.0, most - math.copysign(1.0, wanted) * torques_nm[wheel])
            if room < share * abs(wanted):
                share, first_full = room / abs(wanted), wheel
        for wheel in range(craft.wheel_count):
            limit = available[wheel] * craft.wheel_max_torque_nm[wheel]
            total = torques_nm[wheel] + share * allocator.wanted_nm[wheel]
            torques_nm[wheel] = min(limit, max(-limit, total))
        if first_full < 0:
            return
        allocator.free[first_full] = False
        left_b_nm = (1.0 - share) * left_b_nm
        slowing = allocator.wanted_nm[first_full] * allocator.sense[first_full] < 0.0
        if not _share_among_free(allocator, craft, left_b_nm):
            most = available[first_full] * craft.wheel_max_torque_nm[first_full]
            if not slowing or abs(torques_nm[first_full]) > 0.999 * most:
                return
            for wheel in range(craft.wheel_count):
                allocator.wanted_nm[wheel] *= (1.0 - share) * allocator.free[wheel]


@formula
def wheel_room_nm(
    allocator: WheelAllocator,
    craft: Vehicle,
    available: Array,
    wheel: int,
    speed_rad_s: float,
    direction: float,
    step_s: float,
) -> float:
    """The most torque that a wheel can take in a direction, by its motor and by its speed."""
    speed, least = math.copysign(1.0, direction) * speed_rad_s, craft.wheel_min_speed_rad_s[wheel]
    inertia = craft.wheel_inertia_kg_m2[wheel]
    end_nms = craft.wheel_max_momentum_nms[wheel]
    if least > 0.0 and speed <= -RUNNING_SHARE * least:
        end_nms = -inertia * least
    elif direction * allocator.sense[wheel] < 0.0:
        end_nms = _BACKWARD_SHARE * inertia * least
    return float(
        min(
            available[wheel] * craft.wheel_max_torque_nm[wheel],
            (end_nms - inertia * speed) / step_s,
        )
    )


@formula
def share_among_working(
    allocator: WheelAllocator, craft: Vehicle, available: Array, torque_b_nm: Vec3
) -> None:
    """Set `wanted_nm` to the least-norm motor torques that give the body this torque."""
    any_dead = False
    for wheel in range(craft.wheel_count):
        allocator.free[wheel] = working = available[wheel] > 0.0
        wanted = -dot(vec3(allocator.shares[wheel]), torque_b_nm)
        allocator.wanted_nm[wheel] = wanted if working else 0.0
        any_dead = any_dead or not working
    if any_dead:
        _share_among_free(allocator, craft, torque_b_nm)


@formula
def _share_among_free(allocator: WheelAllocator, craft: Vehicle, torque_b_nm: Vec3) -> bool:
    gram = gram_of(craft.wheel_axis_b, craft.wheel_count, allocator.free)
    if rank_of(gram) < 3:
        return False
    multiplier = solve(gram, torque_b_nm)
    for wheel in range(craft.wheel_count):
        wanted = dot(wheel_column(craft, wheel), multiplier)
        allocator.wanted_nm[wheel] = wanted if allocator.free[wheel] else 0.0
    return True
