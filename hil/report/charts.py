"""Charts as plain descriptions, which the page's script turns into Plotly figures.

A chart has a `title`, a `note`, the labels `x` and `y`, and either `series` (each a `name`, `x` and
`y`) or Plotly's own `traces`. `xaxis` and `yaxis` are laid over Plotly's axes. `lines` are limits
and other levels, as in requirements.py. The other keys are read by assets/{charts,traces,axes}.js.
Time is always in seconds, as in scenarios, events and requirements.
"""

import html
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from hil.record.telemetry import Batch
from hil.report.thinning import BUCKETS, Edges, Envelope

Chart = dict[str, Any]
TIME = "time, s"
_MOST_BUCKETS = 50 * BUCKETS
"""Over all series of a page. This bounds its size."""
_LONGEST_LABEL = 60


@dataclass(frozen=True)
class TimeChart:
    title: str
    note: str
    unit: str
    labels: list[str]
    values: Callable[[Batch], Array]
    """A column per label."""
    style: dict[str, Any] = field(default_factory=dict)
    detail: int = 1
    """How many times finer than the others it is drawn."""
    finish: Callable[[Chart], Chart] = dict
    """Adds what can be said only once the curves are known."""


class Curves:
    """Gathers time charts from telemetry, a batch at a time."""

    def __init__(
        self,
        wanted: Sequence[TimeChart],
        ticks: int,
        buckets: int = BUCKETS,
        edges_s: Iterable[float] = (),
    ) -> None:
        """The ticks on both sides of each of `edges_s` are drawn, as at a change of mode."""
        buckets = min(buckets, _MOST_BUCKETS // max(1, sum(len(each.labels) for each in wanted)))
        self._gathered = [(chart, Envelope(ticks, buckets * chart.detail)) for chart in wanted]
        self._edges = Edges(buckets // 3, edges_s)

    def add(self, batch: Batch) -> None:
        edges = self._edges(batch)
        for chart, envelope in self._gathered:
            envelope.add(batch["t_s"], chart.values(batch), edges)

    def charts(self, marks: dict[str, Any]) -> list[Chart]:
        return [
            chart.finish(
                {
                    "title": chart.title,
                    "note": chart.note,
                    "x": TIME,
                    "y": chart.unit,
                    "marks": marks,
                    "series": [
                        _series(label, times_s, values)
                        for label, (times_s, values) in zip(
                            chart.labels, envelope.series(), strict=True
                        )
                    ],
                    **chart.style,
                }
            )
            for chart, envelope in self._gathered
            if not all(np.isnan(values).all() for _, values in envelope.series())
        ]


def _series(label: str, times_s: Array, values: Array) -> dict[str, Any]:
    """One NaN is enough for a gap."""
    kept = ~np.isnan(values)
    kept[1:] |= kept[:-1].copy()
    return {"name": label, "x": rounded(times_s[kept], 9), "y": rounded(values[kept], 5)}


def as_text(label: str) -> str:
    """A user's words for use inside a chart, where Plotly would read their tags."""
    short = label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"
    return html.escape(short, quote=False)


def rounded(values: Array, digits: int) -> list[float]:
    """To so many significant digits, which is all that the page then has to hold."""
    return [float(f"{value:.{digits}g}") for value in values.tolist()]
