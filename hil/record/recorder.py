"""Writing a run into its folder as it goes, on a thread of its own."""

import contextlib
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import msgpack

from flightsw.link.payloads import Event
from flightsw.math.records import Records, columns
from groundsim.simulator import Simulator
from groundsim.telemetry import Row
from hil.pointing import Pointing, PointingMeter
from hil.record.columns import pointing_columns, truth_columns
from hil.record.events import EventLog
from hil.record.folder import EVENTS, JOURNAL, TELEMETRY, RunFolder
from hil.record.journal import Journal
from hil.record.telemetry import Batch, TelemetryWriter

_MOST_WAITING = 8


class Recorder:
    def __init__(self, folder: RunFolder, journal: Journal | None) -> None:
        self.last_batch: Batch = {}
        self._file, self._journal = folder.scenario.file, journal
        names = [
            *truth_columns(self._file, Row.zeros()),
            *pointing_columns(self._file, Pointing.zeros()),
        ]
        self._telemetry = TelemetryWriter(folder.path / TELEMETRY, names)
        self._events = EventLog(folder.path / EVENTS)
        self._frames = (folder.path / JOURNAL).open("wb") if journal else None
        self._writer = ThreadPoolExecutor(1)
        self._waiting: deque[Future[None]] = deque()

    def drain(self, simulator: Simulator, meter: PointingMeter) -> None:
        """Send the simulator's new rows on their way to disk."""
        with interrupts_deferred():
            rows = columns(simulator.take_rows()).copy()
            self.later(self._write, rows, meter, self._journal.take() if self._journal else [])
        while (
            len(self._waiting) > _MOST_WAITING
        ):  # or memory would grow; this also raises its errors
            self._waiting.popleft().result()

    def event(self, event: Event) -> None:
        self.later(self._events.write, event)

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
            if self._frames:
                self._frames.close()

    def _write(
        self, rows: Records[Row], meter: PointingMeter, frames: list[tuple[bool, bytes]]
    ) -> None:
        if len(rows):
            self.last_batch = truth_columns(self._file, rows) | pointing_columns(
                self._file, meter(rows)
            )
            self._telemetry.write(self.last_batch)
        if self._frames:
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
