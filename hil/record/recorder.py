"""Writing a run into its folder as it goes."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from flightsw.link.payloads import Event
from groundsim.simulator import Simulator
from groundsim.telemetry import Row
from hil.pointing import Pointing, PointingMeter
from hil.record.columns import pointing_columns, truth_columns
from hil.record.events import EventLog
from hil.record.folder import EVENTS, TELEMETRY, RunFolder
from hil.record.telemetry import Batch, TelemetryWriter


class Recorder:
    def __init__(self, folder: RunFolder) -> None:
        self.last_batch: Batch = {}
        self._file = folder.scenario.file
        names = [
            *truth_columns(self._file, Row.zeros()),
            *pointing_columns(self._file, Pointing.zeros()),
        ]
        self._telemetry = TelemetryWriter(folder.path / TELEMETRY, names)
        self._events = EventLog(folder.path / EVENTS)

    def drain(self, simulator: Simulator, meter: PointingMeter) -> None:
        """Move the simulator's new rows to disk."""
        with interrupts_deferred():
            if len(rows := simulator.take_rows()):
                self.last_batch = truth_columns(self._file, rows) | pointing_columns(
                    self._file, meter(rows)
                )
                self._telemetry.write(self.last_batch)

    def event(self, event: Event) -> None:
        self._events.write(event)

    def close(self) -> None:
        self._telemetry.close()
        self._events.close()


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
