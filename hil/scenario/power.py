"""The [power] table."""

from typing import Annotated

from pydantic import Field

from flightsw.settings import Direction, NotNegative, Positive, Table

MOST_CELLS = 64


class Cells(Table):
    """Solar cells that are fixed to the body and face one way."""

    normal: Direction
    """In body axes."""
    peak_w: NotNegative
    """What they deliver with the Sun along their normal, after all losses."""


class Power(Table):
    """The [balance of energy](models.md#power). It judges a run, and does not change it."""

    battery_wh: Positive
    """It is full at the start."""
    load_w: NotNegative = 0.0
    """At all times. A goal's `load_w`, and the `power_w` of coils and wheels, are added."""
    cells: Annotated[list[Cells], Field(max_length=MOST_CELLS)] = []
