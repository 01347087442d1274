"""Motion of the centre of mass under a point mass and, optionally, J2 about the inertial z axis."""

import math

import numpy as np

from flightsw.environment.constants import EARTH_RADIUS_M, J2, MU_M3_S2
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array
from flightsw.math.motion import Motion
from flightsw.math.quaternions import from_axes
from flightsw.math.vectors import Mat3, Vec3, cross, dot, norm, store, vec3

_OBLATENESS_M5_S2 = 1.5 * J2 * MU_M3_S2 * EARTH_RADIUS_M**2
LONGEST_COAST_STEP_S = 10.0


@formula
def gravity(position_i_m: Vec3, j2: bool) -> Vec3:
    """Acceleration in inertial axes."""
    inverse_square = 1.0 / dot(position_i_m, position_i_m)
    inverse_cube = inverse_square * math.sqrt(inverse_square)
    oblate = _OBLATENESS_M5_S2 * inverse_cube * inverse_square if j2 else 0.0
    z = position_i_m.z
    radial = oblate * (5.0 * z * z * inverse_square - 1.0) - MU_M3_S2 * inverse_cube
    return radial * position_i_m - Vec3(0.0, 0.0, 2.0 * oblate * z)


@formula
def orbital_frame(position_i_m: Vec3, velocity_i_m_s: Vec3, j2: bool) -> Motion:
    """The orbital axes in the inertial: x along track, y along the orbit normal, z outward."""
    radius = norm(position_i_m)
    momentum_i = cross(position_i_m, velocity_i_m_s)
    momentum = norm(momentum_i)
    outward, normal = position_i_m / radius, momentum_i / momentum
    along = cross(normal, outward)

    # Off the radial, J2 pulls along the polar axis only. That twists the plane about z.
    pull_per_m = -2.0 * _OBLATENESS_M5_S2 / radius**4 if j2 else 0.0
    z = position_i_m.z
    climb = dot(velocity_i_m_s, outward) / radius
    spin_up = pull_per_m * z * along.z / momentum
    pitch_rate = momentum / radius**2
    twist_rate = pull_per_m * z * normal.z / momentum
    twist_acceleration = pull_per_m * velocity_i_m_s.z * normal.z / momentum - twist_rate * (
        4.0 * climb + 2.0 * spin_up
    )
    return Motion(
        from_axes(Mat3(along, normal, outward)),
        Vec3(0.0, pitch_rate, twist_rate),
        Vec3(0.0, pitch_rate * (spin_up - 2.0 * climb), twist_acceleration),
    )


def semi_major_axis_m(position_i_m: Vec3, velocity_i_m_s: Vec3) -> float:
    """Of the osculating orbit; negative if it is open."""
    return 1.0 / (2.0 / norm(position_i_m) - dot(velocity_i_m_s, velocity_i_m_s) / MU_M3_S2)


def period_s(position_i_m: Vec3, velocity_i_m_s: Vec3) -> float:
    """Of the osculating orbit."""
    return math.tau * math.sqrt(semi_major_axis_m(position_i_m, velocity_i_m_s) ** 3 / MU_M3_S2)


def coast(position_i_m: Vec3, velocity_i_m_s: Vec3, times_s: Array, j2: bool) -> Array:
    """The drag-free orbit from a state at `times_s[0]`, indexed [position or velocity, time]."""
    states = np.empty((2, len(times_s), 3))
    states[:, 0] = position_i_m, velocity_i_m_s
    _coast(np.ascontiguousarray(times_s), j2, states[0], states[1])
    return states


@kernel
def _coast(times_s: Array, j2: bool, positions: Array, velocities: Array) -> None:
    position, velocity = vec3(positions[0]), vec3(velocities[0])
    for node in range(1, len(times_s)):
        position, velocity = coast_for(position, velocity, times_s[node] - times_s[node - 1], j2)
        store(positions[node], position)
        store(velocities[node], velocity)


@formula
def coast_for(position: Vec3, velocity: Vec3, span_s: float, j2: bool) -> tuple[Vec3, Vec3]:
    """Forward or back."""
    steps = max(1, math.ceil(abs(span_s) / LONGEST_COAST_STEP_S))
    for _ in range(steps):
        position, velocity = coast_step(position, velocity, span_s / steps, j2)
    return position, velocity


@formula
def coast_step(position: Vec3, velocity: Vec3, step_s: float, j2: bool) -> tuple[Vec3, Vec3]:
    """One fourth-order Runge-Kutta-Nystrom step."""
    start = gravity(position, j2)
    middle = gravity(position + step_s / 2.0 * (velocity + step_s / 4.0 * start), j2)
    end = gravity(position + step_s * (velocity + step_s / 2.0 * middle), j2)
    return (
        position + step_s * (velocity + step_s / 6.0 * (start + 2.0 * middle)),
        velocity + step_s / 6.0 * (start + 4.0 * middle + end),
    )
