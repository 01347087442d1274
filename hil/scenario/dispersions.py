"""The [dispersions] table: which values an analysis varies, and how."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from flightsw.settings import NotNegatives, Numbers, Table
from hil.scenario.parameters import by_dotted_key


class Spread(Table):
    """How one value varies: give `low` and `high`, or `plus_minus`, or `sigma`.

    For a value with several components give one number, or one for each. They vary independently.
    """

    low: Numbers | None = None
    """Uniform from here."""
    high: Numbers | None = None
    """To here."""
    plus_minus: NotNegatives | None = None
    """Uniform within this of the scenario's value."""
    sigma: NotNegatives | None = None
    """Normal about the scenario's value. Corners and the swarm go to 3 sigma."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = sorted(self.model_dump(exclude_none=True))
        if given not in (["high", "low"], ["plus_minus"], ["sigma"]):
            raise ValueError("give low and high, or plus_minus, or sigma")
        return self


def _is_a_spread(table: dict[str, Any]) -> bool:
    return not all(isinstance(each, dict) for each in table.values())


class Dispersions(Table):
    """What `hil analyze` varies. With no such table: the inertia by 5 % and 5 deg, the air by 25 %.

    Each entry is a spread: `{low = A, high = B}` or `{plus_minus = D}` for a uniform one, or
    `{sigma = S}` for a normal one. The last two are about the scenario's value. For a value with
    several components, give one number or one for each. See [analysis](analysis.md).
    """

    truth: Annotated[dict[str, Spread], by_dotted_key(_is_a_spread)] = {}
    """By any numeric key of `[truth]`, or of a part in it, such as `sensors.gyro.bias_deg_s`."""
    initial: dict[str, Spread] = {}
    """By any numeric key of `[initial]`."""
    parameters: Annotated[dict[str, Spread], by_dotted_key(_is_a_spread)] = {}
    """By any number or list of numbers in `[parameters]`."""
    epoch: Spread | None = None
    """In seconds from the scenario's."""


PUBLISHED_BOX = Dispersions(
    truth={
        "inertia_error": Spread(low=[-0.05], high=[0.05]),
        "inertia_rotation_deg": Spread(low=[-5.0], high=[5.0]),
        "density_factor": Spread(low=[0.75], high=[1.25]),
    }
)
