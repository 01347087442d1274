"""Scenarios, results and campaigns in Python. Import these names from `hil`; see docs/python.md."""

import contextlib
import functools
import itertools
import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from flightsw.plugins import name_for
from hil.analysis.analyze import AnalysisOptions, run_analysis
from hil.analysis.execution import Execution, Stop
from hil.analysis.explain import run_explanation
from hil.analysis.grid import MOST_CELLS, Grid
from hil.analysis.margins.campaign import run_margins
from hil.analysis.space import space_of
from hil.analysis.sweep import run_sweep
from hil.analysis.tables import arrow_table, case_columns, margin_columns, variant_columns
from hil.console import Display
from hil.errors import BrokeOffError, InputError
from hil.metrics.summary import Summary, summarize
from hil.record.folder import RunFolder, open_run_folder
from hil.record.telemetry import mode_name, phase_name, whole_table
from hil.report.analysis import write_analysis_report
from hil.report.explanation import write_explanation_report
from hil.report.margins import write_margins_report
from hil.report.sweep import write_sweep_report
from hil.running.blas import one_blas_thread
from hil.scenario import loading, resolved
from hil.scenario.advice import warnings_for
from hil.scenario.phases import phase_names

Location = str | os.PathLike[str]


class Scenario:
    """One that has been read and checked, by `load_scenario`."""

    def __init__(self, checked: resolved.Scenario) -> None:
        self._checked = checked

    @property
    def name(self) -> str:
        return self._checked.file.name

    def to_dict(self) -> dict[str, Any]:
        """Its keys as in a file, with overrides and defaults."""
        return self._checked.document()


Source = Scenario | Location | Mapping[str, Any]


class _Execution(TypedDict, total=False):
    out: Location | None
    workers: int | None
    """1, the default, is this process. None is one process per core."""
    scheduler: str | None
    library: Location | None


class Run:
    """The results of `run` or `open_run`, held in memory."""

    def __init__(self, folder: RunFolder, summary: Summary) -> None:
        self.scenario = Scenario(folder.scenario)
        self.summary: dict[str, Any] = summary
        self.events: list[dict[str, Any]] = folder.events()
        self._columns: dict[str, NDArray[Any]] = whole_table(folder.batches())
        phases = phase_names(folder.scenario.file)
        for column, name_of in (
            ("mode", mode_name),
            ("phase", functools.partial(phase_name, phases)),
        ):
            if column in self._columns:
                codes, places = np.unique(self._columns[column], return_inverse=True)
                self._columns[column] = np.array([name_of(code) for code in codes])[places]

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The columns of `hil export --csv`."""
        return {name: values.copy() for name, values in self._columns.items()}

    def table(self) -> pa.Table:
        return pa.table(self._columns)


class Campaign:
    """The results of `analyze`, `sweep` or `explain`, held in memory."""

    def __init__(self, summary: Summary, columns: dict[str, Any]) -> None:
        self.summary: dict[str, Any] = summary
        self._columns = columns

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])

    def table(self) -> pa.Table:
        """A row for each run: what was varied, and its figures."""
        return arrow_table(self._columns)


class RunError(Exception):
    """A run or a campaign did not reach its end. Of a run, `run` holds what it recorded."""

    def __init__(self, message: str, run: Run | None = None) -> None:
        super().__init__(message)
        self.run = run


def load_scenario(
    source: Location | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """From a file, the name of one that ships, or a dict. Overrides are by dotted key."""
    if not isinstance(overrides, Mapping | None) or not all(
        type(k) is str for k in overrides or ()
    ):
        raise InputError('overrides: must be a mapping, such as {"orbit.altitude_km": 500}')
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"a scenario is a path, a name or a dict, not {type(source).__name__}")
    pairs = [(key, as_in_a_file(value)) for key, value in (overrides or {}).items()]
    with one_blas_thread():
        if isinstance(source, Mapping):
            checked = loading.load_document(as_in_a_file(source), pairs)
        else:
            checked = loading.load_scenario(os.fspath(source), pairs)
        doubts = warnings_for(checked)
    for text in doubts:
        warnings.warn(text, stacklevel=2)
    return Scenario(checked)


def analyze(
    scenario: Source,
    kind: Literal["corners", "montecarlo", "worst", "margins"] = "montecarlo",
    *,
    runs: int | None = None,
    settled: bool = False,
    accuracy: float = 0.05,
    confidence: float = 0.95,
    probability: float = 0.95,
    **execution: Unpack[_Execution],
) -> Campaign:
    """As `hil analyze`."""
    asked = AnalysisOptions(kind, as_in_a_file(runs), settled, accuracy, confidence, probability)
    checked = checked_scenario(scenario)
    with _executing(checked, **execution) as how:
        if kind == "margins":
            log, summary, stop = run_margins(checked, how)
            if execution.get("out"):
                write_margins_report(log.path, summary)
            return _campaign(summary, stop, margin_columns(log), execution)
        store, summary, stop = run_analysis(checked, checked.file.name, asked, how)
        if execution.get("out"):
            write_analysis_report(store, summary)
        return _campaign(summary, stop, case_columns(store, space_of(checked)), execution)


def sweep(
    scenario: Source, vary: Mapping[str, Iterable[Any]], **execution: Unpack[_Execution]
) -> Campaign:
    """As `hil sweep`. `vary` gives the values of each dotted key."""
    if not isinstance(vary, Mapping):
        raise InputError('vary: must be a mapping, such as {"orbit.altitude_km": [400, 500]}')
    grid, checked = (
        Grid((key, _listed(each)) for key, each in vary.items()),
        checked_scenario(scenario),
    )
    with _executing(checked, **execution) as how:
        log, summary, stop = run_sweep(checked, checked.file.name, grid, how)
        if execution.get("out"):
            write_sweep_report(log.path, summary)
        return _campaign(summary, stop, variant_columns(log, grid.values), execution)


def explain(
    scenario: Source, *, figure: str | None = None, **execution: Unpack[_Execution]
) -> Campaign:
    """As `hil explain`."""
    checked = checked_scenario(scenario)
    with _executing(checked, **execution) as how:
        log, summary, stop = run_explanation(checked, figure, how)
        if execution.get("out"):
            write_explanation_report(log.path, summary)
        trials = log.options["trials"]
        columns = variant_columns(log, lambda case: {"change": trials[case]["text"]})
        return _campaign(summary, stop, columns, execution)


def open_run(path: Location) -> Run:
    """A run folder, also one of a run that did not end."""
    with one_blas_thread():
        folder = open_run_folder(Path(path))
        return Run(folder, summarize(folder))


def checked_scenario(scenario: Source) -> resolved.Scenario:
    return (scenario if isinstance(scenario, Scenario) else load_scenario(scenario))._checked


@contextlib.contextmanager
def kept_or_scratch(out: Location | None) -> Iterator[Path]:
    with contextlib.ExitStack() as stack:
        yield Path(out or stack.enter_context(tempfile.TemporaryDirectory(prefix="hil-")))


class _Warner(Display):
    """Silent, but for doubts that loading the scenario did not raise."""

    def __init__(self, scenario: resolved.Scenario) -> None:
        super().__init__(scenario.file.name, quiet=True)
        self._known = warnings_for(scenario)

    def warn(self, text: str) -> None:
        if text not in self._known:
            warnings.warn(text, stacklevel=4)


@contextlib.contextmanager
def _executing(scenario: resolved.Scenario, **given: Unpack[_Execution]) -> Iterator[Execution]:
    if unknown := given.keys() - _Execution.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    scheduler, library = given.get("scheduler"), given.get("library")
    workers = as_in_a_file(given.get("workers", None if scheduler else 1))
    with one_blas_thread(), kept_or_scratch(given.get("out")) as path:
        try:
            flown = Path(library) if library else None
            yield Execution(_Warner(scenario), path, workers, scheduler, flown, workers == 1)
        except BrokeOffError as error:
            spawned = not scheduler and workers != 1
            hint = '; with several workers a script needs `if __name__ == "__main__":`' * spawned
            raise RunError(f"{error}{hint}") from error


def _campaign(
    summary: Summary, stop: Stop | None, columns: dict[str, Any], execution: _Execution
) -> Campaign:
    if stop:
        raise stop
    if not execution.get("out"):  # the files are about to go
        for part in (summary, summary.get("worst", {}), *summary.get("requirements", ())):
            part |= dict.fromkeys(part.keys() & {"folder", "report", "scenario", "command"})
    return Campaign(summary, columns)


def _listed(values: Any) -> Any:
    """An endless or huge one is cut where it is certain to be refused."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        return values
    return as_in_a_file(list(itertools.islice(values, MOST_CELLS + 1)))


def as_in_a_file(value: Any) -> Any:
    if callable(value):
        return name_for(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [as_in_a_file(each) for each in value]
    if isinstance(value, Mapping):
        return {key: as_in_a_file(each) for key, each in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value
