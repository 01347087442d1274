"""Writing a run into its folder as it goes, on a thread of its own."""

import contextlib
import functools
import itertools
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

import msgpack
import numpy as np

from flightsw.jit.records import Array, Records
from flightsw.messages.events import Event
from groundsim.drivers.board_values import BoardValues
from groundsim.plant.telemetry import TruthSample
from groundsim.simulator import Simulator
from hil.metrics.pointing import PointingMeter
from hil.record.columns import Splitter, pointing_columns, truth_columns
from hil.record.console import CONSOLE, ConsoleLog
from hil.record.events import EventLog
from hil.record.folder import EVENTS, JOURNAL, SCENARIO, TELEMETRY, RunFolder, save_scenario
from hil.record.journal import Journal
from hil.record.pointing import Pointing
from hil.record.telemetry import Batch, TelemetryWriter, in_blocks, read_batches, whole_table
from hil.record.writing import naming
from hil.scenario.phases import phase_names
from hil.scenario.resolved import Scenario

_MOST_WAITING = 32
_BLOCK_ROWS = 1024


class Watcher(Protocol):
    """Is shown what is recorded, on the recorder's thread. It must never wait."""

    def rows(self, batch: Batch) -> None:
        """The arrays are used again after the call."""

    def event(self, event: Event) -> None: ...

    def text(self, text: str) -> None: ...


class Recorder:
    def __init__(
        self, folder: RunFolder, journal: Journal | None, watchers: Sequence[Watcher] = ()
    ) -> None:
        self.last_batch: Batch = {}
        self._last_values: Batch = {}
        self._held: list[Batch] = []
        self.journal, file = journal, folder.scenario.file
        self._watchers, self._closed = watchers, False
        self._truth = Splitter(TruthSample, functools.partial(truth_columns, file))
        self._pointing = Splitter(Pointing, functools.partial(pointing_columns, file))
        self._folder, self._values = folder.path, BoardValues([])
        self._phases = phase_names(file)
        self._telemetry = self._new_telemetry()
        self._console = ConsoleLog(folder.path / CONSOLE)
        self._events = EventLog(folder.path / EVENTS)
        self._frames = (folder.path / JOURNAL).open("wb") if journal else None
        self._writer = ThreadPoolExecutor(1)
        self._waiting: deque[Future[None]] = deque()
        self._banks_written: deque[Future[None]] = deque()

    def add_values(self, values: BoardValues) -> None:
        """Before the first row: a board names its columns only in its welcome."""
        self._telemetry.close()
        self._values = values
        self._telemetry = self._new_telemetry()

    def drain(self, simulator: Simulator, meter: PointingMeter, to_disk: bool = True) -> None:
        """Send the simulator's new rows on their way to disk, or only until the next drain.

        Those that are held back go in one batch with that one's: a file of single rows is large.
        """
        with interrupts_deferred():
            bank_is_full, rows = simulator.rows_free == 0, simulator.lend_rows()
            frames = self.journal.take() if self.journal and to_disk else []
            self.later(self._write, rows, meter, self._values.take(len(rows)), frames, to_disk)
            if bank_is_full:  # the simulator goes on in the other, which must be on disk
                self._banks_written.append(self._waiting[-1])
            if len(self._banks_written) == 2:
                self._banks_written.popleft().result()
        # Or memory would grow. This also raises the writer's errors.
        while len(self._waiting) > _MOST_WAITING:
            self._waiting.popleft().result()

    def event(self, event: Event) -> None:
        self.later(self._events.write, event)
        for watcher in self._watchers:
            self.later(watcher.event, event)

    def text(self, printed: bytes | str) -> None:
        self.later(self._write_text, printed)

    def store(self, scenario: Scenario) -> None:
        """In place of the folder's, which it only adds entries to."""
        self.later(self._store, scenario)

    def last_row(self) -> dict[str, float]:
        self.flush()
        batch = self.last_batch | self._last_values
        return {name: float(values[-1]) for name, values in batch.items()}

    def with_last_words(self, error: str) -> str:
        self.flush()
        return self._console.last_words.after(error)

    def later(self, work: Callable[..., None], *arguments: Any) -> None:
        self._waiting.append(self._writer.submit(work, *arguments))

    def flush(self) -> None:
        while self._waiting:
            self._waiting.popleft().result()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with interrupts_deferred():
            self.flush()
            self._writer.shutdown()
            if self._phases != self._phases_written:  # not before now: it would hold a long run up
                self._write_again()
            self._telemetry.close()
            self._events.close()
            self._console.close()
            if self._frames:
                with naming(self._folder / JOURNAL):
                    self._frames.close()

    def _new_telemetry(self) -> TelemetryWriter:
        self._names = [*self._truth.names, *self._pointing.names, *self._values.columns]
        self._phases_written = self._phases
        return TelemetryWriter(self._folder / TELEMETRY, self._names, self._phases)

    def _store(self, scenario: Scenario) -> None:
        pointing = Splitter(Pointing, functools.partial(pointing_columns, scenario.file))
        self._phases = phase_names(scenario.file)
        if pointing.names != self._pointing.names:  # the scenario would not open without it
            self._pointing = pointing
            self._write_again()
        save_scenario(scenario, self._folder / SCENARIO)

    def _write_again(self) -> None:
        """With what a telecommand has added: a phase's name, or in_pass, which was 0 until now."""
        self._telemetry.close()
        old = (path := self._folder / TELEMETRY).replace(self._folder / f".{TELEMETRY}.old")
        try:
            self._telemetry, held, self._held = self._new_telemetry(), self._held, []
            for batch in in_blocks(itertools.chain(read_batches(old), held), _BLOCK_ROWS):
                zeros = np.zeros(len(batch["t_s"]))
                self._telemetry.write({name: batch.get(name, zeros) for name in self._names})
        except OSError:
            old.replace(path)
            raise
        old.unlink()

    def _write_text(self, printed: bytes | str) -> None:
        text = self._console.write(printed)
        for watcher in self._watchers:
            watcher.text(text)

    def _write(
        self,
        rows: Records[TruthSample],
        meter: PointingMeter,
        values: dict[str, Array],
        frames: list[tuple[bool, bytes]],
        to_disk: bool,
    ) -> None:
        if len(rows):
            self.last_batch = self._truth(rows) | self._pointing(meter(rows))
            batch, self._last_values = self.last_batch | values, values
            for watcher in self._watchers:
                watcher.rows(batch)
            self._held.append(batch if to_disk else {k: each.copy() for k, each in batch.items()})
        if to_disk and self._held:
            held, self._held = self._held, []
            self._telemetry.write(whole_table(held) if held[1:] else held[0])
        if self._frames and frames:
            with naming(self._folder / JOURNAL):
                self._frames.write(b"".join(map(msgpack.Packer().pack, frames)))
                self._frames.flush()


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Ctrl-C takes effect after the block, so that it cannot cut a write in two."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])
