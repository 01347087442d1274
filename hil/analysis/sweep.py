"""A sweep from start to end, for the command and for Python alike."""

import functools
import time
from collections import Counter
from pathlib import Path

import numpy as np

from hil.analysis.execution import Execution, Outcome, slips_in
from hil.analysis.folder import CAMPAIGN_FORMAT
from hil.analysis.grid import Grid, changes_text
from hil.analysis.variants import VariantLog, fly_variants, variant
from hil.errors import InputError
from hil.metrics.summary import Summary
from hil.record.folder import REPORT, SCENARIO, save_summary
from hil.scenario.advice import warnings_for
from hil.scenario.loading import load_scenario
from hil.scenario.resolved import Scenario

MANIFEST = "sweep.json"
_MOST_TRIES = 100
"""For a cell that can be flown, among those with one value."""
_MOST_WARNINGS = 10


def run_sweep(
    scenario: Scenario, source: str, grid: Grid, execution: Execution
) -> Outcome[VariantLog]:
    started_at = time.perf_counter()
    try:
        doubts = _check_values(scenario, grid)
    except InputError as error:
        raise InputError(f"{source} {error}") from error
    for text in doubts[:_MOST_WARNINGS]:
        execution.display.warn(text)
    plugins = (value for key in ("law", "planner") for value in grid.axes.get(f"plugins.{key}", ()))
    code = execution.own_code(scenario, plugins)
    options = {"kind": "sweep", "runs": grid.size, "vary": grid.axes}
    log, stop = fly_variants(scenario, grid.values, MANIFEST, options, execution, code)
    summary = _summarize(log, scenario) | {"wall_s": time.perf_counter() - started_at}
    save_summary(log.path, summary)
    return Outcome(log, summary, stop)


def reopen_sweep(path: Path) -> Summary:
    log = VariantLog(path, MANIFEST)
    if not log.results:
        raise InputError(f"{path}: holds no results yet")
    return _summarize(log, load_scenario(str(path / SCENARIO), to_fly=False))


def _check_values(scenario: Scenario, grid: Grid) -> list[str]:
    """A value that no cell can have is a slip. A combination that cannot be is only a result."""
    doubts = dict.fromkeys(scenario.guesses)

    @functools.cache
    def complaint(cell: int) -> str | None:
        try:
            changed = variant(scenario, grid.values(cell))
        except InputError as error:
            return f"(with {changes_text(grid.values(cell))[:300]}): {error}"
        if len(doubts) < _MOST_WARNINGS:
            doubts.update(dict.fromkeys(warnings_for(changed, linked=False)))
        return None

    for axis, count in enumerate(grid.shape):
        for cells in np.moveaxis(grid.cells, axis, 0).reshape(count, -1):
            tried = cells[np.linspace(0, len(cells) - 1, min(len(cells), _MOST_TRIES)).astype(int)]
            if all(map(complaint, tried.tolist())):
                raise InputError(complaint(int(tried[0])))
    return list(doubts)


def _summarize(log: VariantLog, scenario: Scenario) -> Summary:
    vary = log.options.get("vary")
    grid = Grid(vary.items()) if isinstance(vary, dict) else None
    if grid is None or grid.size != len(log.done):
        raise InputError(f"{log.path / MANIFEST}: damaged; it does not say what was varied")
    rows = [
        {"cell": cell, "values": grid.values(cell), **log.results[cell]}
        for cell in sorted(log.results)
    ]
    notes = Counter(note for row in rows for note in row["notes"]).most_common(_MOST_WARNINGS)
    met = sum(row["passed"] for row in rows)
    return {
        "format": CAMPAIGN_FORMAT,
        "name": scenario.file.name,
        "kind": "sweep",
        "passed": met == grid.size,
        "status": "complete" if log.done.all() else "interrupted",
        "runs": len(rows),
        "runs_planned": grid.size,
        "runs_passed": met,
        "library": log.manifest.get("library"),
        "vary": grid.axes,
        "rows": rows,
        "warnings": [
            *(f"{key} changed no figure in any cell" for key in _idle_keys(log, grid)),
            *(f"in {count} of {len(rows)} cells, {note}" for note, count in notes),
        ],
        "likely_slips": [
            slip for slip in slips_in(scenario) if slip.partition(":")[0] not in grid.axes
        ],
        "folder": str(log.path),
        "report": str(log.path / REPORT),
    }


def _idle_keys(log: VariantLog, grid: Grid) -> list[str]:
    if not (log.done.all() and any(each["figures"] for each in log.results.values())):
        return []
    return [
        key
        for axis, (key, count) in enumerate(zip(grid.axes, grid.shape, strict=True))
        if count > 1
        and all(
            log.results[cell] == log.results[line[0]]
            for line in np.moveaxis(grid.cells, axis, -1).reshape(-1, count).tolist()
            for cell in line[1:]
        )
    ]
