"""The [spacecraft] table."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from flightsw.jit.records import Array
from flightsw.settings import (
    ADDED,
    Direction,
    Fraction,
    Positive,
    Table,
    Triple,
    numbers,
)
from flightsw.vehicle.vehicle import MAX_PANELS

_ROUNDING = 1e-3


def check_inertia(inertia: Array) -> None:
    """Refuse a tensor that no rigid body has."""
    gaps = np.abs(inertia - inertia.T)
    if not gaps.max() <= _ROUNDING * np.abs(inertia).max():
        row, column = np.unravel_index(gaps.argmax(), gaps.shape)
        raise ValueError(
            f"an inertia tensor must be symmetric, to {_ROUNDING:.1%} of its largest moment, "
            f"but entry [{row}][{column}] is {inertia[row, column]:g} "
            f"and [{column}][{row}] is {inertia[column, row]:g}"
        )
    small, middle, large = np.linalg.eigvalsh(inertia)
    moments = f"{small:.6g}, {middle:.6g} and {large:.6g}"
    if small <= 0:
        raise ValueError(f"the principal moments of inertia ({moments}) must all be positive")
    if large > (small + middle) * (1 + 1e-9):
        raise ValueError(
            f"no body has the principal moments of inertia {moments}: "
            "the largest exceeds the sum of the other two (triangle inequality)"
        )


def _expand_diagonal(given: Any) -> Any:
    if not isinstance(given, list) or len(given) != 3:
        raise ValueError("must be three principal moments or three rows of three numbers")
    if any(isinstance(entry, list) for entry in given):
        return given
    return [[given[row] if row == column else 0.0 for column in range(3)] for row in range(3)]


def _physical(rows: list[list[float]]) -> list[list[float]]:
    check_inertia(np.array(rows))
    return list(((np.array(rows) + np.transpose(rows)) / 2).tolist())


_Rows = Annotated[list[Triple], numbers(3)]
Inertia = Annotated[
    _Rows,
    BeforeValidator(_expand_diagonal, json_schema_input_type=Triple | _Rows),
    AfterValidator(_physical),
]


class Panel(Table):
    """A flat plate that meets air and sunlight on both sides. Nothing casts a shadow."""

    area_m2: Positive
    """Of one side."""
    center_m: Triple
    """From the centre of the box."""
    normal: Direction
    """In body axes."""


class Spacecraft(Table):
    """The craft as the flight software is told it is."""

    mass_kg: Positive = 8.0
    """Matters for the orbit's decay only."""
    inertia_kg_m2: Inertia
    """Three principal moments, or three rows. Of the whole craft, with its wheels locked."""
    box_m: Annotated[list[Positive], numbers(3)] = [0.1, 0.2, 0.3]
    """The edges, along the body axes, of the box that meets the air."""
    center_of_mass_m: Triple = [0.0, 0.0, 0.0]
    """From the centre of the box."""
    specular_reflectance: Fraction = 0.1
    """The share of sunlight that the faces mirror."""
    diffuse_reflectance: Fraction = 0.2
    """The share that they scatter."""
    residual_dipole_a_m2: Annotated[Triple, ADDED] = [0.0, 0.0, 0.0]
    """Its own magnetic moment, as measured on the ground."""
    panels: Annotated[list[Panel], Field(max_length=MAX_PANELS), ADDED] = []

    @model_validator(mode="after")
    def _reflects_no_more_than_arrives(self) -> Self:
        if self.specular_reflectance + self.diffuse_reflectance > 1:
            raise ValueError("specular_reflectance and diffuse_reflectance add up to more than 1")
        return self
