"""The numbers that an analysis varies, and the scenario that each set of their values gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from flightsw.math.randomness import generator
from hil.errors import InputError, nearest
from hil.scenario.dispersions import PUBLISHED_BOX, Spread
from hil.scenario.loading import resolve
from hil.scenario.parameters import numbers_in
from hil.scenario.resolved import Scenario

MOST_CORNERS = 4096
_SIGMAS_TO_CORNER = 3.0


@dataclass(frozen=True)
class Parameter:
    table: str
    key: str
    component: int | None
    low: float
    high: float
    normal: bool

    @property
    def name(self) -> str:
        name = f"{self.table}.{self.key}".lstrip(".")
        return name if self.component is None else f"{name}[{self.component}]"


@dataclass(frozen=True)
class Space:
    """It holds only plain data, so that it can be sent to a worker on another machine."""

    document: dict[str, Any]
    orbit_text: str | None
    parameters: list[Parameter]
    steps: int
    """Of a case."""

    @property
    def lower(self) -> Array:
        return np.array([parameter.low for parameter in self.parameters])

    @property
    def upper(self) -> Array:
        return np.array([parameter.high for parameter in self.parameters])

    @property
    def corner_count(self) -> int:
        return int(2 ** sum(parameter.low < parameter.high for parameter in self.parameters))

    @property
    def stated_limits(self) -> set[str]:
        """Their keys."""
        return {*self.document["requirements"], *self.document["analysis_requirements"]}

    def corner(self, number: int) -> Array:
        values, varied = self.lower, np.flatnonzero(self.lower < self.upper)
        raised = [index for bit, index in enumerate(varied) if number >> bit & 1]
        values[raised] = self.upper[raised]
        return values

    def draw(self, case: int) -> Array:
        """From a stream of the case's own: the same for any number of runs or workers."""
        random, middle = (
            generator(self.document["seed"], "dispersions", case),
            (self.lower + self.upper) / 2,
        )
        uniform = random.uniform(self.lower, self.upper)
        normal = random.normal(middle, (self.upper - middle) / _SIGMAS_TO_CORNER)
        return np.where([parameter.normal for parameter in self.parameters], normal, uniform)

    def scenario(self, case: int, values: Array) -> Scenario:
        document: dict[str, Any] = self.document | {"case": case}
        for parameter, value in zip(self.parameters, values.tolist(), strict=True):
            if parameter.key == "epoch":
                document["epoch"] += timedelta(seconds=value)
            else:
                index = [] if parameter.component is None else [parameter.component]
                place: list[str | int] = [parameter.table, *parameter.key.split("."), *index]
                document = with_value(document, place, value)
        return resolve(document, lambda _: self.orbit_text or "")


def with_value(within: Any, place: Sequence[str | int], value: Any) -> Any:
    """A copy with one value changed. Only the tables and lists on the way to it are copied."""
    changed, (first, *rest) = within.copy(), place
    changed[first] = value
    if rest:
        inner = within.get(first, {}) if isinstance(within, dict) else within[first]
        changed[first] = with_value(inner, rest, value)
    return changed


def space_of(scenario: Scenario) -> Space:
    document, dispersions = scenario.document(), scenario.file.dispersions or PUBLISHED_BOX
    document.pop("dispersions", None)
    # Merged into [requirements], a limit would also move what "on target" means.
    if document["analysis_requirements"]:
        document["of_analysis"] = True
    parameters = _parameters("", "epoch", 0.0, dispersions.epoch) if dispersions.epoch else []
    # An optional key of [truth] varies about the value that it takes when it is left out.
    centres = {
        "truth": numbers_in(scenario.truth.model_dump(exclude={"injection"}) | _parts(scenario)),
        "initial": numbers_in(scenario.file.initial.model_dump()),
        "parameters": numbers_in(scenario.file.parameters),
    }
    for table, numeric in centres.items():
        for key, spread in getattr(dispersions, table).items():
            if key not in numeric:
                hint = f"; the nearest is {nearest(key, numeric)}" if numeric else ""
                raise InputError(f"dispersions.{table}.{key}: not a numeric key of [{table}]{hint}")
            document = with_value(document, [table, *key.split(".")], numeric[key])
            parameters += _parameters(table, key, numeric[key], spread)
    space = Space(document, scenario.start.file_text, parameters, scenario.steps)
    if space.corner_count == 1:
        raise InputError("dispersions: nothing varies")
    for values in (space.lower, space.upper):
        try:
            space.scenario(0, values)
        except (InputError, OverflowError) as error:
            raise InputError(
                f"dispersions: they reach a scenario that cannot be: {error}"
            ) from error
    return space


def _parts(scenario: Scenario) -> dict[str, Any]:
    """The true ones. A value that is given once for all wheels or coils varies for all together."""
    sensors, coils, wheels = scenario.true_parts
    parts = {
        "sensors": sensors,
        "magnetorquers": scenario.file.magnetorquers and coils,
        "wheels": wheels,
    }
    return {name: part and part.model_dump() for name, part in parts.items()}


def _parameters(
    table: str, key: str, value: float | list[float], spread: Spread
) -> list[Parameter]:
    name, centre = f"dispersions.{table}.{key}".replace("..", "."), np.atleast_1d(value)
    for part, numbers in spread.model_dump(exclude_none=True).items():
        if len(numbers) not in (1, len(centre)):
            raise InputError(
                f"{name}.{part}: has {len(numbers)} values, and takes 1 or {len(centre)}"
            )
    reach = (
        _SIGMAS_TO_CORNER * np.array(spread.sigma)
        if spread.sigma
        else np.array(spread.plus_minus or 0)
    )
    low = np.broadcast_to(spread.low or centre - reach, centre.shape)
    high = np.broadcast_to(spread.high or centre + reach, centre.shape)
    if np.any(low > high):
        raise InputError(f"{name}: low is more than high")
    components = range(len(centre)) if isinstance(value, list) else [None]
    return [
        Parameter(table, key, component, float(least), float(most), spread.sigma is not None)
        for component, least, most in zip(components, low, high, strict=True)
    ]
