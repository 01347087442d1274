"""The [truth.injection] table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from flightsw.settings import Direction, NotNegative, Numbers, Positives, Table

MAX_SINES = 32


class Injection(Table):
    """A sum of cosines that the wheels' motors add to their torque, and hold through each step.

    `hil analyze margins` measures the open loop with it.
    """

    axis: Direction
    """Of the torque on the body."""
    from_s: NotNegative = 0.0
    """When it starts. Each cosine has the phase 0 then."""
    frequencies_rad_s: Annotated[Positives, Field(min_length=1, max_length=MAX_SINES)]
    """At most 32."""
    torques_nm: Numbers
    """The amplitudes: one number, or one for each frequency."""

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        if len(self.torques_nm) not in (1, len(self.frequencies_rad_s)):
            raise ValueError("torques_nm: give one number, or one for each frequency")
        return self
