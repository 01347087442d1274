"""Writing a run into its folder as it goes, on a thread of its own."""

import contextlib
import functools
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import msgpack

from flightsw.jit.records import Array, Records
from flightsw.messages.events import Event
from groundsim.drivers.board_values import BoardValues
from groundsim.plant.telemetry import TruthSample
from groundsim.simulator import Simulator
from hil.metrics.pointing import PointingMeter
from hil.record.columns import Splitter, pointing_columns, truth_columns
from hil.record.console import CONSOLE, ConsoleLog
from hil.record.events import EventLog
from hil.record.folder import EVENTS, JOURNAL, TELEMETRY, RunFolder
from hil.record.journal import Journal
from hil.record.pointing import Pointing
from hil.record.telemetry import Batch, TelemetryWriter
from hil.record.writing import naming

_MOST_WAITING = 32


class Recorder:
    def __init__(self, folder: RunFolder, journal: Journal | None) -> None:
        self.last_batch: Batch = {}
        self._journal, file = journal, folder.scenario.file
        self._truth = Splitter(TruthSample, functools.partial(truth_columns, file))
        self._pointing = Splitter(Pointing, functools.partial(pointing_columns, file))
        self._folder, self._values = folder.path, BoardValues([])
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

    def drain(self, simulator: Simulator, meter: PointingMeter) -> None:
        """Send the simulator's new rows on their way to disk."""
        with interrupts_deferred():
            bank_is_full, rows = simulator.rows_free == 0, simulator.lend_rows()
            frames = self._journal.take() if self._journal else []
            self.later(self._write, rows, meter, self._values.take(len(rows)), frames)
            if bank_is_full:  # the simulator goes on in the other, which must be on disk
                self._banks_written.append(self._waiting[-1])
            if len(self._banks_written) == 2:
                self._banks_written.popleft().result()
        # Or memory would grow. This also raises the writer's errors.
        while len(self._waiting) > _MOST_WAITING:
            self._waiting.popleft().result()

    def event(self, event: Event) -> None:
        self.later(self._events.write, event)

    def text(self, printed: bytes | str) -> None:
        self.later(self._console.write, printed)

    def with_last_words(self, error: str) -> str:
        self.flush()
        return self._console.last_words.after(error)

    def later(self, work: Callable[..., None], *arguments: Any) -> None:
        self._waiting.append(self._writer.submit(work, *arguments))

    def flush(self) -> None:
        while self._waiting:
            self._waiting.popleft().result()

    def close(self) -> None:
        with interrupts_deferred():
            self.flush()
            self._writer.shutdown()
            self._telemetry.close()
            self._events.close()
            self._console.close()
            if self._frames:
                with naming(self._folder / JOURNAL):
                    self._frames.close()

    def _new_telemetry(self) -> TelemetryWriter:
        names = [*self._truth.names, *self._pointing.names, *self._values.columns]
        return TelemetryWriter(self._folder / TELEMETRY, names)

    def _write(
        self,
        rows: Records[TruthSample],
        meter: PointingMeter,
        values: dict[str, Array],
        frames: list[tuple[bool, bytes]],
    ) -> None:
        if len(rows):
            self.last_batch = self._truth(rows) | self._pointing(meter(rows))
            self._telemetry.write(self.last_batch | values)
        if self._frames:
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
