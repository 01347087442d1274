"""Magnetorquers."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.math.vectors import ZERO, Vec3, vec3
from flightsw.settings import (
    ADDED,
    FOR_THE_BENCH,
    Direction,
    NotNegative,
    NotNegatives,
    Positive,
    Table,
)
from flightsw.vehicle.vehicle import MAX_COILS, Vehicle

_BODY_AXES = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]


class Magnetorquers(Table):
    """Leave the table out if none are fitted."""

    max_dipole_a_m2: Positive | list[Positive]
    """One number, or one per coil."""
    resolution_a_m2: NotNegative = 0.0
    """A coil's dipole is a whole multiple of this."""
    axes: Annotated[list[Direction], Field(min_length=1, max_length=MAX_COILS), ADDED] = _BODY_AXES
    """Of 1 to 6 coils, in body axes."""
    power_w: Annotated[NotNegatives | None, FOR_THE_BENCH] = None
    """For `[power]`: what a coil draws at `max_dipole_a_m2`. One number, or one per coil."""

    @property
    def limits_a_m2(self) -> Array:
        return np.broadcast_to(np.array(self.max_dipole_a_m2), len(self.axes))

    @property
    def on_body_axes(self) -> bool:
        return self.axes == _BODY_AXES

    @property
    def labels(self) -> list[str]:
        numbers = range(1, len(self.axes) + 1)
        return list("xyz") if self.on_body_axes else [str(number) for number in numbers]

    def describe(self, craft: Vehicle) -> None:
        count = craft.coil_count = len(self.axes)
        craft.coil_axis_b[:count], craft.coil_limit_a_m2[:count] = self.axes, self.limits_a_m2
        craft.max_dipole_a_m2 = float(self.limits_a_m2.min())
        craft.dipole_resolution_a_m2 = self.resolution_a_m2

    @field_validator("max_dipole_a_m2", mode="wrap")
    @classmethod
    def _one_complaint(cls, given: Any, check: ValidatorFunctionWrapHandler) -> Any:
        """The union's own first complaint about a bad list is that it is not a number."""
        if isinstance(given, list):
            return TypeAdapter(list[Positive], config=cls.model_config).validate_python(given)
        return check(given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("max_dipole_a_m2", "power_w"):
            if (count := np.size(getattr(self, key))) not in (1, len(self.axes)):
                raise ValueError(
                    f"{key} has {count} values for {len(self.axes)} axes; give one, or one each"
                )
        if self.resolution_a_m2 > self.limits_a_m2.min():
            raise ValueError("resolution_a_m2 is more than max_dipole_a_m2")
        return self


@formula
def along_coil_axes(craft: Vehicle, per_coil: Array) -> Vec3:
    """The body vector that one value along each coil's axis adds up to."""
    total = ZERO
    for coil in range(craft.coil_count):
        total = total + per_coil[coil] * vec3(craft.coil_axis_b[coil])
    return total
