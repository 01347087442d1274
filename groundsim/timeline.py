"""What a scenario makes happen at given times: faults, and commands from the ground."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flightsw.devices.catalog import SENSOR_TYPES, part_names
from flightsw.devices.faults import FAULT_TYPES, Fault
from flightsw.messages.telecommand import Telecommand
from flightsw.settings import NotNegative, Positive, Table

COMPUTER = "computer"


def tick_at(time_s: float, step_s: float) -> int:
    """The first tick that is not earlier."""
    return math.ceil(time_s / step_s - 1e-9)


class TimedFault(Table):
    """A failure. The flight software is not told of it."""

    at_s: NotNegative
    """When it starts."""
    part: str
    """gyro, magnetometer, star_tracker, star_tracker_2 or _3, gnss, horizon, sun_N or sun for all,
    photodiode_N or photodiodes for all, tachometer_N, wheel_N, or torquer_x, _y or _z (on other
    axes, torquer_N), or computer.
    """
    kind: Literal["dead", "stuck", "spiking", "nan", "weak", "reset"] = "dead"
    """A wheel or a torquer can be dead or weak, the computer reset, and a sensor the rest."""
    strength: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The share of its command that a weak actuator gives; by default 0.5."""
    duration_s: Positive | None = None
    """By default it lasts. After a reset the actuators get zero for so long, or for one step."""
    damages_memory: bool = False
    """Whether a reset also damages the block that the flight software keeps through it."""

    @property
    def end_s(self) -> float:
        return self.at_s + (self.duration_s or (0.0 if self.kind == "reset" else math.inf))

    @property
    def code(self) -> Fault:
        return Fault[self.kind.upper()]

    @property
    def strength_left(self) -> float:
        return (self.strength or 0.5) if FAULT_TYPES[self.code].usable else 0.0

    def covers(self, part_name: str) -> bool:
        stem = part_name.rpartition("_")[0]
        groups = [each.key for each in SENSOR_TYPES if stem and each.unit_name == stem]
        return self.part in (part_name, *groups)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        actuator = self.part.startswith(("wheel_", "torquer_"))
        # A name that is neither is refused later, with a list of the parts that are fitted.
        known = actuator or any(map(self.covers, part_names(None).values()))
        kinds = [
            code.name.lower()
            for code, row in FAULT_TYPES.items()
            if code and (row.of_actuators if actuator else row.of_sensors)
        ]
        if self.part == COMPUTER:
            known, kinds = True, ["reset"]
        if known and self.kind not in kinds:
            allowed = " or ".join(f'"{kind}"' for kind in kinds)
            raise ValueError(f'{self.part[:40]} can only be {allowed}, not "{self.kind}"')
        if self.strength is not None and self.kind != "weak":
            raise ValueError('strength goes with kind = "weak"')
        if self.damages_memory and self.kind != "reset":
            raise ValueError('damages_memory goes with kind = "reset"')
        return self


class TimedTelecommand(Telecommand):
    """A command from the ground. The flight software accepts it, or refuses it with a reason."""

    at_s: NotNegative
    """When it is sent."""
