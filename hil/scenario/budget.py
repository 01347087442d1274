"""The lines of a pointing budget: `[[requirements.pointing]]`."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from flightsw.guidance.settings import Label
from flightsw.settings import NotNegative, Positive, Table
from hil.errors import nearest

MOST_LINES = 100
_MOST_WINDOW_STEPS = 100_000
_OVER_A_WINDOW = ("mpe", "rpe")


class PointingLimit(Table):
    """A line of the [pointing budget](review.md#the-pointing-budget); at most 100."""

    name: Label | None = None
    """Its row in the summary's `requirements`. By default its phase, index and axis."""
    phase: Label | None = None
    """Only its settled time counts. By default all settled time that is not a turn."""
    index: Literal["ape", "ake", "mpe", "rpe"] = "ape"
    """As in ECSS-E-ST-60-10C."""
    axis: Literal["x", "y", "z"] | None = None
    """By default the angle of `error_deg`; for "ake", that from the truth to the estimate."""
    window_s: Positive | None = None
    """For "mpe" and "rpe". Rounded to whole steps."""
    probability: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The share of the time in which the limit is to be kept."""
    limit_deg: NotNegative
    """On the size of the index."""

    @property
    def title(self) -> str:
        return self.name or " ".join(filter(None, (self.phase, self.index.upper(), self.axis)))

    @property
    def samples_needed(self) -> int:
        """With fewer, not one may lie past the limit, and the probability says nothing."""
        return math.ceil((1 - 1e-9) / (1 - self.probability)) if self.probability < 1 else 1

    def description(self) -> dict[str, Any]:
        """For its row in a summary."""
        words = [
            self.index.upper(),
            self.axis and f"about {self.axis}",
            self.window_s and f"over {self.window_s:g} s",
            f"in {self.phase}" if self.phase else "outside turns",
        ]
        share = f"{100 * self.probability:.10g} % of the time"
        text = f"{' '.join(str(each) for each in words if each)}, {share}"
        return {"text": text, "unit": "deg", **self.model_dump(exclude={"name", "limit_deg"})}

    @field_validator("index", "axis", mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        return given.strip().lower() if isinstance(given, str) else given

    @field_validator("probability", mode="before")
    @classmethod
    def _not_in_per_cent(cls, given: Any) -> Any:
        if isinstance(given, int | float) and 1 < given <= 100:
            raise ValueError(f"is a share of 1; for {given:g} % write {given / 100:.10g}")
        return given

    @model_validator(mode="after")
    def _has_its_window(self) -> Self:
        if self.index in _OVER_A_WINDOW and self.window_s is None:
            raise ValueError(f'index = "{self.index}" needs window_s')
        if self.index not in _OVER_A_WINDOW and self.window_s is not None:
            raise ValueError(f'window_s goes with "mpe" and "rpe", not with "{self.index}"')
        return self

    def check_fits(self, key: str, phases: Sequence[str], step_s: float, sensed: bool) -> None:
        """`key` names it in a complaint."""
        if self.phase and self.phase not in phases:
            listed = ", ".join(phases[:12]) + ", ..." * (len(phases) > 12)
            raise ValueError(
                f'{key}.phase: there is no phase "{self.phase}"; the nearest is '
                f'"{nearest(self.phase, phases)}", and these are: {listed}'
            )
        if self.window_s and not 1 - 1e-9 <= self.window_s / step_s <= _MOST_WINDOW_STEPS:
            raise ValueError(
                f"{key}.window_s: must span from 1 to {_MOST_WINDOW_STEPS:,} steps of {step_s:g} s"
            )
        if self.index == "ake" and not sensed:
            raise ValueError(f'{key}: index = "ake" needs [sensors], and none are fitted')
