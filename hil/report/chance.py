"""A sweep's cells with their seeds taken together, and which of their verdicts may be luck."""

import itertools
from typing import Any

import numpy as np

from hil.analysis.grid import Grid

Row = dict[str, Any]
NEAR = 0.2
"""The share of a limit within which one seed's figure is not taken for a verdict."""


class Cells:
    """Indexed as the keys other than `seed` are. Each holds the rows of its seeds."""

    def __init__(self, grid: Grid, rows: list[Row]) -> None:
        self.axes, numbers = dict(grid.axes), grid.cells[..., None]
        if "seed" in self.axes and len(self.axes) > 1:
            numbers = np.moveaxis(grid.cells, list(self.axes).index("seed"), -1)
            del self.axes["seed"]
        *self.shape, self.seeds = numbers.shape
        by_number = {row["cell"]: row for row in rows}
        self.rows = {
            place: [by_number[number] for number in numbers[place].tolist() if number in by_number]
            for place in np.ndindex(*self.shape)
        }
        self.doubts: dict[tuple[int, ...], str] = {}
        """Why a cell's verdict may be chance."""
        has_seeds = len(grid.axes.get("seed", ())) > 1
        if self.seeds == 1:
            self._doubt_the_isolated()
        for place, held in self.rows.items():
            met = [row["passed"] for row in held if not row["error"]]
            if any(met) and not all(met):
                self.doubts[place] = f"passes with {sum(met)} of {len(met)} seeds"
            elif met and not has_seeds and _is_near(held[0]):
                self.doubts[place] = f"within {100 * NEAR:g} % of a limit, with one seed"

    def values(self, place: tuple[int, ...]) -> dict[str, Any]:
        return {key: each[k] for (key, each), k in zip(self.axes.items(), place, strict=True)}

    def figures(self, place: tuple[int, ...], name: str) -> list[float]:
        return [row["figures"][name] for row in self.rows[place] if name in row["figures"]]

    def _doubt_the_isolated(self) -> None:
        """Along a number, the cells that pass should lie together. Seeds have no such order."""
        for axis, (key, values) in enumerate(self.axes.items()):
            if not are_numbers(values):
                continue
            order = np.argsort(values).tolist()
            for first in (place for place in self.rows if place[axis] == 0):
                places = [(*first[:axis], k, *first[axis + 1 :]) for k in order]
                flown = [p for p in places if self.rows[p] and not self.rows[p][0]["error"]]
                runs = [
                    (passed, list(alike))
                    for passed, alike in itertools.groupby(
                        flown, lambda p: self.rows[p][0]["passed"]
                    )
                ]
                if key == "seed" and runs[1:]:
                    self.doubts |= dict.fromkeys(flown, "another seed has the other verdict")
                elif sum(passed for passed, _ in runs) > 1:
                    lone = [alike[0] for _, alike in runs[1:-1] if len(alike) == 1]
                    self.doubts |= dict.fromkeys(lone, "unlike both its neighbours, with one seed")


def are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _is_near(row: Row) -> bool:
    """A figure that sits at its limit, as a saturated actuator's does, is not there by chance."""

    def near(each: Row) -> bool:
        return (
            each["value"] is not None
            and 0 < abs(each["value"] - each["limit"]) <= NEAR * each["limit"]
        )

    missed = [each for each in row["requirements"] if not each["passed"]]
    return all(map(near, missed)) if missed else any(map(near, row["requirements"]))
