"""What an analysis keeps of its cases."""

import json
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from hil.analysis.budgets import PooledLine
from hil.analysis.cases import FIGURES, MOST_SLICES
from hil.analysis.folder import CaseLog, begin, begun_in, new_manifest
from hil.analysis.own_code import Library
from hil.analysis.spans import Span
from hil.errors import InputError
from hil.metrics.histogram import BINS
from hil.record.writing import write_text
from hil.scenario.resolved import Scenario

MANIFEST, WORST = "analysis.json", "worst.toml"


class Store(CaseLog):
    def __init__(self, path: Path, parameter_count: int) -> None:
        super().__init__(path, MANIFEST)
        self.settled = bool(self.options.get("settled"))
        self.more_figures: list[str] = self.options.get("more_figures", [])
        self.figure_names = [*FIGURES, *self.more_figures]
        self.values = np.zeros((len(self.done), parameter_count))
        self.figures = np.full((len(self.done), len(self.figure_names)), np.nan)
        self.failures: dict[int, str] = {}
        self.never_applied = Counter[str]()
        """For each entry of the timeline, in how many cases."""
        self.spans = {settled: Span(len(self.done)) for settled in {self.settled, True}}
        """By whether they start at the settling time."""
        self.slice_counts = np.zeros((MOST_SLICES, BINS), np.int64)
        """For each slice of time, the histogram over the cases of its largest error."""
        self.budget = defaultdict[str, PooledLine](lambda: PooledLine(len(self.done)))
        self._read()

    def figure(self, name: str) -> Array:
        return self.figures[:, self.figure_names.index(name)]

    @property
    def has_settled(self) -> bool:
        """Whether the statistics can be given once settled. Older folders may lack them."""
        span = self.spans[True]
        return bool(span.cases == self.done.sum() and span.counts.any())

    def axis_errors_deg(self, settled: bool) -> Array:
        """The largest of each case."""
        return self.figure("settled_max_axis_deg" if settled else "max_axis_deg")

    def badness(self, settled: bool) -> Array:
        """The same, but a case that diverged is worse than any."""
        badness = np.nan_to_num(self.axis_errors_deg(settled), nan=-1.0)
        badness[list(self.failures)] += 360.0
        return badness

    def _count(self, result: dict[str, Any]) -> int:
        return len(result["values"])

    def _take(self, cases: slice, result: dict[str, Any]) -> None:
        self.values[cases], self.figures[cases] = (
            result["values"],
            np.array(result["figures"], float),
        )
        self.failures |= {int(case): reason for case, reason in result["failures"].items()}
        self.never_applied.update(result.get("never_applied", {}))
        self.spans[self.settled].add(cases, self.figure("temporal_deg")[cases], result)
        if settled := result.get("settled"):
            self.spans[True].add(cases, settled["temporal_deg"], settled)
        for name, stored in result.get("budget", {}).items():
            self.budget[name].add(cases, stored)
        for bins in result.get("envelopes", ()):
            self.slice_counts[np.arange(len(bins)), bins] += 1


def claim_folder(
    path: Path | None, scenario: Scenario, options: dict[str, Any], library: Library | None = None
) -> Path:
    """A new folder, or the one in which this same analysis was begun, perhaps with fewer runs."""
    manifest = new_manifest(options, library)
    stored = begun_in(path, MANIFEST, scenario, manifest, "runs", "confidence")
    if path is None or stored is None:
        return begin(path, MANIFEST, scenario, manifest)
    before = stored["options"]["runs"]
    if options["runs"] < before:
        raise InputError(
            f"{path}: holds an analysis of {before:,} runs, which can be extended but not cut "
            f"to {options['runs']:,}; choose another --out"
        )
    if options != stored["options"]:
        stored["options"] = options
        if options["runs"] > before:
            stored["extended_from"] = [*stored.get("extended_from", []), before]
        write_text(path / MANIFEST, json.dumps(stored, indent=2))
    return path
