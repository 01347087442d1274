"""The worked slews of Makarov (2024), Pichuzhkina (2017) and Velishchanskiy (2017)."""

from typing import Any, NamedTuple

import numpy as np

from flightsw.environment.constants import EARTH_RATE_RAD_S
from flightsw.environment.orbit import coast
from flightsw.guidance.reference import Knot, holding
from flightsw.jit.records import Array, Records, columns
from flightsw.math.angles import motion_of
from flightsw.math.motion import Motion
from flightsw.math.quaternions import IDENTITY, Quat, rotate
from flightsw.math.randomness import generator
from flightsw.math.vectors import AXES, ZERO, Vec3, vec3
from flightsw.planning.papers.slews.least_energy import Gravity
from flightsw.planning.papers.slews.problem import Limits, Slew, limit_wheels
from flightsw.planning.papers.slews.tracks import Stretch, target_track


def bare_slew(
    inertia: Any,
    torque_nm: float,
    momentum_nms: float,
    start: Motion,
    end: Quat = IDENTITY,
    seed: int = 1,
    axes: Any = AXES,
) -> Slew:
    """To rest, with equal wheels that start at rest and have no inertia to speak of."""
    table = Limits.zeros()
    limits = table[0]
    limits.inertia_kg_m2 = limits.free_inertia_kg_m2 = (
        np.diag(inertia) if np.ndim(inertia) == 1 else inertia
    )
    limits.momentum_i_nms[:] = rotate(
        start.attitude, vec3(limits.inertia_kg_m2 @ list(start.rate_rad_s))
    )
    axes_b, each = np.array(axes) / np.linalg.norm(axes, axis=1)[:, None], np.ones(len(axes))
    limit_wheels(
        limits, np.arange(len(axes)), axes_b, torque_nm * each, momentum_nms * each, 0 * each
    )
    return Slew(
        table, 0.0, start, holding(end, orbital=False).knots, ZERO, generator(seed, "planner")
    )


MAKAROV_PLANS = {
    6: [0.3890, 0.5286, 0.6205, 0.3504, 16.5847, np.radians(111.2601)],
    14: [
        *(0.0916, 0.8403, 0.5540, 0.4221, 0.3964, 0.6052, 0.5714, 0.4255, 0.3190, 0.8801, 0.2002),
        *(0.0786, 16.4698, np.radians(106.6372)),
    ],
}


def makarov(seed: int = 1) -> Slew:
    """With the orbit and the target that its misprinted formulas give: its times need those."""
    times_s = np.linspace(0.0, 120.0, 61)
    orbit = Vec3(-2274497.87, 2917246.31, 5441720.19), Vec3(-4254.3247, 4892.4596, -4679.0000)
    cosine, sine = np.cos(EARTH_RATE_RAD_S * times_s), np.sin(EARTH_RATE_RAD_S * times_s)
    to_fixed = np.array(
        [[[c, s, 0], [-s, c, 0], [0, 0, 1]] for c, s in zip(cosine, sine, strict=True)]
    )
    positions, velocities = coast(*orbit, times_s, j2=False)
    part = Stretch(times_s, positions, velocities, to_fixed, False)
    track = target_track(part, np.array([-2192178.98, 2829077.73, 5261664.69]), AXES.z)
    start = Motion(Quat(0.6, 0.8, 0.0, 0.0), np.radians(0.6) * AXES.x, np.radians(0.006) * AXES.y)
    return bare_slew([5, 4, 2], 0.05, 2.0, start, seed=seed)._replace(
        destination=track, free_axis_b=AXES.z
    )


class EnergyExample(NamedTuple):
    inertia: tuple[float, float, float]
    pitch_yaw_roll_rad: tuple[float, float, float]
    optimum: float
    """Found by shooting, and by a direct transcription apart from it."""
    published: float | None = None
    rate_rad_s: Vec3 = ZERO
    duration_s: float = 100.0
    gravity: Gravity = Gravity()

    def slew(self, seed: int) -> Slew:
        pitch, yaw, roll = self.pitch_yaw_roll_rad
        attitude = motion_of(Vec3(roll, pitch, yaw), ZERO, ZERO).attitude
        return bare_slew(
            self.inertia, 1.0, 10.0, Motion(attitude, self.rate_rad_s, ZERO), seed=seed
        )


ENERGY_EXAMPLES = {
    "1 and 5": EnergyExample((1.1, 1.1, 1.1), (1.1, 0, 0), 8.7846e-6, 8.7864e-6),
    "2": EnergyExample(
        (1.1, 1.4, 1.9), (1.1, 2.3, 0.7), 1.13039e-4, 1.1108e-4, Vec3(1e-3, 2e-3, 3e-3)
    ),
    "3": EnergyExample((1, 1, 1), (1, 0, 1), 1.14834e-5),
    "4": EnergyExample((1.1, 1.1, 1.1), (1.1, 0, 1.1), 1.66478e-5),
    "G": EnergyExample(
        (1, 1.2, 1.5), (0.1, 0, 0), 1.09311e-8, duration_s=200.0, gravity=Gravity(1.1e-3, AXES.z)
    ),
}


def inverse_dynamics_slew() -> Slew:
    """It takes 60 s."""
    return bare_slew(
        [10, 12, 15], 0.1, 100.0, Motion(Quat(0.5, 0.5, 0.5, 0.5), Vec3(0.01, -0.005, 0.0), ZERO)
    )


def rate_series(knots: Records[Knot]) -> tuple[Array, Array]:
    """Times, and the size of the body's rate in deg/s."""
    return columns(knots).time_s, np.degrees(np.linalg.norm(columns(knots).rate_rad_s, axis=1))
