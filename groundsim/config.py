"""What the simulator is given: the real craft, where it starts, and the real world."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from flightsw.devices.catalog import SensorSettings
from flightsw.devices.charge import Electrodynamic
from flightsw.devices.magnetorquers import Magnetorquers
from flightsw.devices.wheels import Wheels
from flightsw.environment.settings import Environment
from flightsw.jit.records import Array
from flightsw.math.randomness import generator
from flightsw.math.vectors import Vec3
from flightsw.settings import NotNegative, Quaternion, Table, numbers
from flightsw.vehicle.settings import Spacecraft
from groundsim.timeline import TimedFault, TimedTelecommand
from groundsim.truth import Truth


class TrueEnvironment(Environment):
    """The world. The flight software is told all of it but the random torques."""

    random_torque_fraction: NotNegative = 0.0
    """Bound of a uniform torque per axis, drawn every step, over the gravity-gradient torque."""
    random_torque_nm: NotNegative = 0.0
    """Added to that bound."""


class Initial(Table):
    """The attitude at t = 0."""

    frame: Literal["orbital", "inertial"] = "orbital"
    """What the other two keys are relative to."""
    quaternion: Quaternion = [1.0, 0.0, 0.0, 0.0]
    """Turns body vectors into that frame."""
    rate_deg_s: Annotated[list[Annotated[float, Field(ge=-900, le=900)]], numbers(3)] = [0.0] * 3
    """Relative to that frame, in body axes."""
    random_attitude: bool = False
    """In place of `quaternion`, one drawn from the seed."""
    tumble_deg_s: Annotated[float, Field(ge=0, le=900)] = 0.0
    """Added to the rate, about an axis drawn from the seed."""

    def drawn(self, seed: int, case: int) -> tuple[Array, Array]:
        """The quaternion and the rate."""
        quaternion, rate_deg_s = np.array(self.quaternion), np.array(self.rate_deg_s)
        if self.random_attitude or self.tumble_deg_s:
            draws = np.split(generator(seed, "initial", case).standard_normal(7), [4])
            attitude, axis = (draw / np.linalg.norm(draw) for draw in draws)
            quaternion = attitude if self.random_attitude else quaternion
            rate_deg_s += self.tumble_deg_s * axis
        return quaternion, rate_deg_s


@dataclass(frozen=True)
class SimulatorConfig:
    epoch: datetime
    step_s: float
    seed: int
    case: int
    position_i_m: Vec3
    velocity_i_m_s: Vec3
    spacecraft: Spacecraft
    truth: Truth
    """Resolved."""
    environment: TrueEnvironment
    initial: Initial
    magnetorquers: Magnetorquers | None
    """As they were built, as are the wheels and sensors."""
    wheels: Wheels | None
    electrodynamic: Electrodynamic | None
    sensors: SensorSettings | None
    faults: list[TimedFault]
    commands: list[TimedTelecommand]
