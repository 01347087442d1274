"""Carrying out a campaign of any kind: its workers, its first compilation, and an early end."""

import contextlib
import copy
import pickle
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from flightsw.executive.threads import in_background, wait_for
from flightsw.plugins import Plugin, passed_plugins
from groundsim.simulator import SimulationError, Simulator
from hil.analysis.folder import CaseLog
from hil.analysis.own_code import Library, OwnCode, library_at
from hil.analysis.workers import (
    IN_THIS_PROCESS,
    Workers,
    cluster_workers,
    local_workers,
    worker_count,
)
from hil.console import Display
from hil.errors import BrokeOffError, InputError
from hil.metrics.summary import Summary
from hil.running.blas import one_blas_thread
from hil.scenario.advice import warnings_for
from hil.scenario.resolved import Scenario
from hil.scenario.slips import is_slip

S = TypeVar("S", bound=CaseLog)
Stop = KeyboardInterrupt | BrokeOffError


class Outcome(NamedTuple, Generic[S]):
    store: S
    summary: Summary
    stop: Stop | None
    """What ended it early."""


@dataclass(frozen=True)
class Execution:
    """How a campaign is flown, apart from which cases it has."""

    display: Display
    out: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    library: Path | None = None
    in_this_process: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler:
            raise InputError("give --workers or --scheduler, not both")
        worker_count(self.workers)

    def own_code(self, scenario: Scenario, plugin_names: Iterable[object] = ()) -> OwnCode:
        """Refuses what could not be flown, before anything is made."""
        plugins = passed_plugins(*scenario.file.plugins.model_dump().values(), *plugin_names)
        for name, plugin in plugins.items():
            self._check_travels(name.rpartition(":")[2], plugin)
        library = library_at(self.library) if self.library else None
        if library:
            self.prepare(lambda: _try_library(library, scenario))
        return OwnCode(library, plugins)

    def prepare(self, work: Callable[[], object]) -> None:
        wait_for(in_background(work), "starting", self.display.waiting)

    def carry_out(
        self,
        open_store: Callable[[], S],
        first_step: Callable[[], object],
        fly: Callable[[S, Workers], None],
    ) -> tuple[S, Stop | None]:
        """`first_step` fills the cache of kernels once, instead of in every worker."""
        store = None
        try:
            with one_blas_thread(), self._workers() as workers:
                store = open_store()
                if store.done.any():
                    self.display.say(f"Resuming: {store.progress_text()}.")
                if not (self.scheduler or self.in_this_process or store.done.all()):
                    self.prepare(first_step)
                fly(store, workers)
        except (KeyboardInterrupt, BrokeOffError) as stop:
            if store is None or not store.done.any():
                raise
            self.display.say(
                f"error: {str(stop) or 'interrupted'}; "
                f"to resume, repeat the command with --out {store.path}"
            )
            return store, stop
        return store, None

    def _workers(self) -> contextlib.AbstractContextManager[Workers]:
        if self.scheduler:
            return cluster_workers(self.scheduler)
        if self.in_this_process:
            return contextlib.nullcontext(IN_THIS_PROCESS)
        return local_workers(worker_count(self.workers))

    def _check_travels(self, name: str, plugin: Plugin) -> None:
        try:
            copy.deepcopy(plugin)
        except Exception as error:
            raise InputError(
                f"plugins: each case gets its own copy of {name}, which cannot be made: {error}"
            ) from error
        if self.in_this_process or self.scheduler:  # Dask sends a function's code itself
            return
        in_a_file = hasattr(sys.modules["__main__"], "__file__")
        with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
            if b"__main__" not in pickle.dumps(plugin) or in_a_file:
                return
        raise InputError(
            f"plugins: {name} cannot be sent to another process; define it at the top level "
            "of a module, or use one worker"
        )


def _try_library(library: Library, scenario: Scenario) -> None:
    """One that crashes is a result, but one that does not load is bad input."""
    with (
        contextlib.suppress(SimulationError),
        library.driver(Simulator(scenario.simulator), scenario, lambda event: None),
    ):
        pass


def slips_in(scenario: Scenario) -> list[str]:
    """The likely slips of unit, which a campaign's verdict must not hide."""
    return list(filter(is_slip, warnings_for(scenario, linked=False)))
