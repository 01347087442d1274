"""What every table of settings has in common: strict types, and no unknown keys."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    def changed(self, *keys: str) -> list[str]:
        """Those of the keys whose value is not the default."""
        fields = type(self).model_fields
        return [key for key in keys if getattr(self, key) != fields[key].default]


def numbers(count: int) -> Any:
    """The constraint on a list of exactly `count` entries."""
    return Field(min_length=count, max_length=count)


def _one_or_several(kind: Any) -> BeforeValidator:
    return BeforeValidator(
        lambda given: given if isinstance(given, list) else [given],
        json_schema_input_type=kind | list[kind],
    )


def _unit_length(values: list[float]) -> list[float]:
    length = math.hypot(*values)
    if not 1e-9 < length < math.inf:
        raise ValueError("has zero length, so it gives no direction or attitude")
    # Leave a unit vector as it is: a scenario must read back the same after it is saved.
    return values if abs(length - 1.0) < 1e-14 else [value / length for value in values]


Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
NotNegative = Annotated[float, Field(ge=0, le=1e12)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Numbers = Annotated[list[Number], _one_or_several(Number)]
Positives = Annotated[list[Positive], _one_or_several(Positive)]
NotNegatives = Annotated[list[NotNegative], _one_or_several(NotNegative)]
Triple = Annotated[list[Number], numbers(3)]
Direction = Annotated[Triple, AfterValidator(_unit_length)]
Quaternion = Annotated[list[Number], numbers(4), AfterValidator(_unit_length)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
StepSeconds = Annotated[float, Field(ge=1e-3, le=60)]

ADDED = object()
"""Marks a key that protocol 1 began without. At its default it stays off the wire."""
FOR_THE_BENCH = object()
"""Marks a key by which the bench judges a run. No flight side is sent it."""


def on_wire(table: Table) -> dict[str, Any]:
    """So a flight side from before a key was added still takes every craft that it could fly."""
    keys = table.model_dump(mode="json", exclude_none=True)
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        is_unset = ADDED in field.metadata and value == field.get_default()
        if is_unset or FOR_THE_BENCH in field.metadata:
            keys.pop(name, None)
        elif isinstance(value, Table):
            keys[name] = on_wire(value)
        elif isinstance(value, list) and value and isinstance(value[0], Table):
            keys[name] = [on_wire(each) for each in value]
    return keys
