"""Long series cut down to what a screen can show, with every peak kept."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from flightsw.jit.records import Array
from hil.metrics.geometry import Mask
from hil.record.telemetry import Batch, whole_table

BUCKETS = 700
_BLOCK_ROWS = 4096
_STATES = ("mode", "phase", "in_pass", "sunlit")


class Edges:
    """Finds the rows at which the mode, the phase, a pass or the light has just changed."""

    def __init__(self, most: int, times_s: Iterable[float] = ()) -> None:
        """Only the `most` first of each kind count, and the first row from each of `times_s`."""
        self._left = dict.fromkeys(_STATES, most)
        self._times_s = np.sort(list(times_s)) - 1e-9
        self._last: dict[str, float] = {}

    def __call__(self, batch: Batch) -> Mask:
        edges = np.zeros(len(batch["t_s"]), bool)
        for name in self._left.keys() & batch.keys():
            changes = np.diff(batch[name], prepend=self._last.get(name, batch[name][0]))
            rows = np.flatnonzero(changes)[: self._left[name]]
            edges[rows], self._last[name] = True, batch[name][-1]
            self._left[name] -= len(rows)
        due = self._times_s <= batch["t_s"][-1]
        edges[np.searchsorted(batch["t_s"], self._times_s[due])] = True
        self._times_s = self._times_s[~due]
        return edges


class Envelope:
    """Takes series a batch at a time, and keeps each bucket's lowest and highest sample.

    An edge cuts its bucket in two, and the samples on both sides of it are kept. So no line is
    drawn from a value before an edge to a time after it.
    """

    def __init__(self, samples: int, buckets: int = BUCKETS) -> None:
        self._bucket = math.ceil(max(1, samples) / buckets)
        self._waiting: Array | None = None
        self._kept: list[tuple[Array, Array]] = []

    def add(self, times: Array, values: Array, edges: Mask) -> None:
        """`values` has a column per series."""
        block = np.vstack([edges, times, values.T])
        if self._waiting is None:
            block[0, 0] = True
        else:
            block = np.hstack([self._waiting, block])
        # A row always waits, as the next batch may begin with an edge.
        whole = (block.shape[1] - 1) // self._bucket * self._bucket
        self._keep(block[:, :whole], ends_at_edge=bool(block[0, whole]))
        self._waiting = block[:, whole:]

    def series(self) -> list[tuple[Array, Array]]:
        """The times and values of each series, once all is added."""
        if self._waiting is not None:
            self._keep(self._waiting, ends_at_edge=True)
            self._waiting = None
        if not self._kept:
            return []
        times, values = map(np.hstack, zip(*self._kept, strict=True))
        fresh = np.diff(times, prepend=-np.inf) > 0
        return [(t[once], v[once]) for t, v, once in zip(times, values, fresh, strict=True)]

    def _keep(self, block: Array, ends_at_edge: bool) -> None:
        if not (count := block.shape[1]):
            return
        edges, times, values = np.flatnonzero(block[0]), block[1], block[2:]
        starts = np.union1d(np.arange(0, count, self._bucket), edges)
        sides = np.array([*edges, *edges[edges > 0] - 1, *[count - 1] * ends_at_edge], int)
        rows = [np.tile(sides, (len(values), 1))]
        for extreme in (np.fmin, np.fmax):  # these pass over NaN, unless there is nothing else
            peaks = extreme.reduceat(values, starts, axis=1)
            hits = values == np.repeat(peaks, np.diff(starts, append=count), axis=1)
            found = np.maximum.reduceat(hits * np.arange(count, dtype=np.int32), starts, axis=1)
            rows.append(np.maximum(found, starts))
        kept = np.sort(np.hstack(rows))
        self._kept.append((times[kept], np.take_along_axis(values, kept, axis=1)))


def in_blocks(batches: Iterable[Batch]) -> Iterator[Batch]:
    """A paced run writes many small batches, and each would cost as much as a large one."""
    waiting, rows = [], 0
    for batch in batches:
        waiting.append(batch)
        rows += len(batch["t_s"])
        if rows >= _BLOCK_ROWS:
            yield whole_table(waiting) if waiting[1:] else batch
            waiting, rows = [], 0
    if rows:
        yield whole_table(waiting)
