"""All that the flight software is told before it flies. It arrives in the handshake."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from flightsw.models.settings import (
    Environment,
    Magnetorquers,
    Spacecraft,
    Wheels,
    check_wheels_fit,
)
from flightsw.models.tables import NotNegative, Number, Quaternion, Seed, StepSeconds, Table

Actuator = Literal["magnetorquers", "wheels", "none"]


class Guidance(Table):
    """What the craft is to do."""

    goal: Literal["orbital", "inertial"] = "orbital"
    """The frame in which it is to hold still."""
    target_quaternion: Quaternion = [1.0, 0.0, 0.0, 0.0]
    """The attitude to hold: it turns body vectors into that frame."""
    planner: Literal["refined", "published", "none"] = "refined"
    """For magnetorquers. "none" tracks the goal itself."""


class Control(Table):
    """How the reference is tracked."""

    actuator: Actuator | None = None
    """By default the wheels if they are fitted, else the magnetorquers."""
    law: Literal["direction-cosine", "quaternion"] | None = None
    """By default "direction-cosine" for magnetorquers and "quaternion" for wheels."""
    attitude_gain_nm: NotNegative | None = None
    """Of the chosen law. By default worked out from the craft."""
    rate_gain_nms: NotNegative | None = None
    """By default worked out from the craft."""
    open_loop_wheel_torque_nm: list[Number] | None = None
    """Constant commands, one per wheel, in place of all feedback."""


class FlightConfig(Table):
    epoch: Annotated[datetime, AwareDatetime, Field(strict=False)]
    step_s: StepSeconds
    seed: Seed
    spacecraft: Spacecraft
    environment: Environment
    magnetorquers: Magnetorquers | None = None
    wheels: Wheels | None = None
    guidance: Guidance
    control: Control

    @property
    def actuator(self) -> Actuator:
        """The one named, or else the better of those fitted."""
        fitted: Actuator = "magnetorquers" if self.magnetorquers else "none"
        return self.control.actuator or ("wheels" if self.wheels else fitted)

    @property
    def closed_loop(self) -> bool:
        if self.actuator == "magnetorquers" and self.environment.field == "none":
            return False
        return self.actuator != "none" and self.control.open_loop_wheel_torque_nm is None

    @property
    def quaternion_law(self) -> bool:
        """By default each actuator flies the law that it was published with."""
        law = self.control.law
        return self.actuator == "wheels" if law is None else law == "quaternion"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.actuator != "none" and getattr(self, self.actuator) is None:
            raise ValueError(f'control.actuator is "{self.actuator}", but none are fitted')
        check_wheels_fit(self.spacecraft, self.wheels)
        if (torques := self.control.open_loop_wheel_torque_nm) is not None:
            count = len(self.wheels.axes) if self.wheels else 0
            if len(torques) != count or not count:
                raise ValueError(
                    f"control.open_loop_wheel_torque_nm has {len(torques)} values, "
                    f"but {count} wheels are fitted"
                )
        return self
