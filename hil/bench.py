"""Flying one scenario from Python, whole or step by step. See docs/python.md and docs/live.md."""

import contextlib
import gc
import math
import numbers
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, Self

from flightsw.executive.threads import HEARTBEAT_S
from flightsw.link.addresses import is_serial
from flightsw.link.errors import LinkSetupError
from flightsw.link.transport import DEFAULT_BAUD
from flightsw.plugins import passed_plugins
from hil.analysis.own_code import library_at
from hil.api import Location, Run, RunError, Source, as_in_a_file, checked_scenario, kept_or_scratch
from hil.boards import BOARDS
from hil.boards.flight_side import FASTEST, SLOWEST, FlightSide
from hil.console import Display
from hil.errors import InputError
from hil.library.process import discard_idle_launchers
from hil.record.folder import create_run_folder
from hil.record.telemetry import mode_name, phase_name
from hil.report.page import write_report
from hil.running.blas import one_blas_thread
from hil.running.line_budget import check_line
from hil.running.runner import SteppedRun
from hil.scenario.phases import phase_names

_Link = Literal["fused", "zmq", "serial"]
_HAIR_TICKS = 1e-6


class Bench:
    """A run under way, from `start`."""

    def __init__(self, stepped: SteppedRun, cleanup: contextlib.ExitStack, keeps: bool) -> None:
        self._stepped, self._cleanup, self._keeps_folder = stepped, cleanup, keeps
        self._step_s = stepped.folder.scenario.file.step_s
        self._asked_ticks = 0.0
        self._row: dict[str, float] | None = None
        self._result: Run | None = None
        self._failure_in_a_pause: Exception | None = None
        self._lock, self._closed = threading.RLock(), threading.Event()
        with self._flying():
            stepped.start()
        threading.Thread(target=self._mind_the_pauses, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._close(f"the script raised {kind.__name__}" if kind else "the script left it")

    @property
    def now(self) -> dict[str, Any]:
        """The telemetry's last row."""
        if self._row is None:
            with self._lock:
                self._row = self._stepped.last_row()
        phase = phase_name(phase_names(self._stepped.folder.scenario.file), self._row["phase"])
        return self._row | {"mode": mode_name(self._row["mode"]), "phase": phase}

    @property
    def events(self) -> list[dict[str, Any]]:
        """All so far."""
        with self._lock:
            if self._result:
                return self._result.events
            self._stepped.recorder.flush()
            return self._stepped.folder.events()

    @property
    def left_s(self) -> float:
        return max(0.0, self._stepped.last_tick - self._asked_ticks) * self._step_s

    def advance(self, seconds: float) -> None:
        """What is less than a step is carried over to the next call."""
        if not (_is_number(seconds) and 0 <= seconds < 1e300):
            raise InputError(f"advance: takes a number of seconds, 0 or more, not {seconds!r:.40}")
        with self._open():
            ticks = self._asked_ticks + float(seconds) / self._step_s
            ticks = round(ticks) if abs(ticks - round(ticks)) < _HAIR_TICKS else ticks
            if math.floor(ticks) > self._stepped.last_tick:
                raise InputError(
                    f"advance: {float(seconds):g} s is past the scenario's end, which is "
                    f"{self.left_s:g} s away; finish() flies to it"
                )
            self._asked_ticks = ticks
            self._advance_to(math.floor(ticks))

    def command(self, /, **keys: Any) -> None:
        """The keys of [[commands]], without at_s. It is sent with the next tick."""
        with self._open():
            self._stepped.command(as_in_a_file(keys))

    def fault(self, /, **keys: Any) -> None:
        """The keys of [[faults]], without at_s. It acts from the next tick."""
        with self._open():
            self._stepped.fault(as_in_a_file(keys))

    def finish(self) -> Run:
        """Fly to the scenario's end."""
        if not (self._result and self._result.summary["status"] == "complete"):
            with self._open():
                self._asked_ticks = self._stepped.last_tick
                self._advance_to(self._stepped.last_tick)
        return self.stop()

    def stop(self) -> Run:
        """End the run where it is."""
        self._close("the script stopped it")
        if self._result is None:
            raise RunError("the run failed, and its results were not stored")
        return self._result

    @contextlib.contextmanager
    def _open(self) -> Iterator[None]:
        with self._lock:
            if self._closed.is_set():
                why = self._result and self._result.summary["error"]
                raise RunError(f"the run has ended{f': {why}' if why else ''}", self._result)
            yield

    def _advance_to(self, tick: int) -> None:
        if tick > self._stepped.tick:
            with self._flying():
                self._row = None
                self._stepped.resume()
                self._stepped.advance_to(tick)

    @contextlib.contextmanager
    def _flying(self) -> Iterator[None]:
        """Any failure in here ends the run."""
        try:
            with self._stepped.endings_caught():
                if self._failure_in_a_pause:
                    raise self._failure_in_a_pause
                yield
        except BaseException as error:
            self._close(f"{type(error).__name__} ended it")
            raise
        if ending := self._stepped.ending:
            result = self.stop()
            if ending["status"] == "interrupted":
                raise KeyboardInterrupt
            raise RunError(result.summary["error"], result)

    def _mind_the_pauses(self) -> None:
        """While the script is busy, the link stays alive and the folder up to date."""
        while not self._closed.wait(HEARTBEAT_S):
            with self._lock:
                try:
                    if not self._closed.is_set():
                        self._stepped.idle()
                except Exception as error:
                    self._failure_in_a_pause = error
                    return

    def _close(self, why_early: str) -> None:
        with self._lock:
            if self._closed.is_set():
                return
            self._closed.set()
            with self._cleanup:
                summary = self._stepped.end(why_early)
                self._row, folder = self._stepped.recorder.last_row(), self._stepped.folder
                if summary["status"] != "complete":
                    self._cleanup.callback(discard_idle_launchers)
                if self._keeps_folder:
                    write_report(folder, summary)
                else:
                    summary |= {"folder": None, "report": None}
                self._result = Run(folder, summary)


def start(
    scenario: Source,
    *,
    out: Location | None = None,
    link: _Link | None = None,
    port: Location | None = None,
    board: str | None = None,
    library: Location | None = None,
    baud: int | None = None,
    realtime: bool = False,
    speed: float | None = None,
) -> Bench:
    """A run that has flown its tick at t = 0. The keywords are the flags of `hil run`."""
    pace = _pace(realtime, speed)
    side = _side(link, None if port is None else os.fspath(port), board, library, baud, realtime)
    checked = checked_scenario(scenario)
    if side.link != "fused" and passed_plugins(*checked.file.plugins.model_dump().values()):
        raise InputError(
            'plugins: a callable needs link="fused"; over a link, name it as "FILE.py:NAME"'
        )
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(one_blas_thread())
        if realtime:
            cleanup.enter_context(_interpreter_restored())
        path = cleanup.enter_context(kept_or_scratch(out))
        try:
            connection = cleanup.enter_context(side.connected())
        except LinkSetupError as error:
            raise InputError(str(error)) from error
        check_line(checked, connection, pace)
        folder = create_run_folder(checked, side.kind(connection), path, path)
        display = Display(checked.file.name, quiet=True)
        stepped = SteppedRun(folder, connection, display, pace, side.library)
        cleanup.callback(stepped.close)
        return Bench(stepped, cleanup.pop_all(), keeps=bool(out))


def run(
    scenario: Source,
    *,
    link: _Link = "fused",
    out: Location | None = None,
    library: Location | None = None,
) -> Run:
    """With `out`, the run folder and its report are kept there."""
    with start(scenario, link=link, out=out, library=library) as bench:
        return bench.finish()


def _side(
    link: str | None,
    port: str | None,
    board: str | None,
    library: Location | None,
    baud: int | None,
    realtime: bool,
) -> FlightSide:
    if link not in (None, "fused", "zmq", "serial"):
        raise InputError(f'link: must be "fused", "zmq" or "serial", not {link!r}')
    if board not in (None, *BOARDS):
        raise InputError(f"board: must be one of {', '.join(BOARDS)}, not {board!r}")
    if port == "":
        raise InputError("port: needs the name of a device, or an address")
    if sum(map(bool, (port, board, library))) > 1:
        raise InputError("give only one of port, board and library")
    if library and link not in (None, "fused"):
        raise InputError("library: is flown without a link, so leave link out")
    usual = "zmq" if realtime and not library else "fused"
    if port or board:
        usual = "zmq" if port and not is_serial(port) else "serial"
        if link not in (None, usual, "serial"):
            raise InputError(f'link: is "{usual}" with this {"port" if port else "board"}')
    link = link or usual
    if realtime and link == "fused":
        raise InputError("realtime: needs a link, a port or a board")
    if baud is not None and not (link == "serial" and isinstance(baud, int) and baud > 0):
        raise InputError("baud: is a whole number above 0, and goes with a serial link")
    flown = library_at(Path(library)).path if library else None
    return FlightSide(link, port, board, flown, baud or DEFAULT_BAUD)


def _pace(realtime: bool, speed: float | None) -> float | None:
    if realtime not in (True, False):
        raise InputError(f"realtime: is True or False, not {realtime!r:.40}; a pace is `speed`")
    if speed is not None and not (realtime and _is_number(speed) and SLOWEST <= speed <= FASTEST):
        raise InputError(f"speed: goes with realtime, and lies between {SLOWEST} and {FASTEST:,}")
    return float(speed or 1.0) if realtime else None


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


@contextlib.contextmanager
def _interpreter_restored() -> Iterator[None]:
    """A run in real time tunes the thread switches and the collector of the whole process."""
    interval_s, thresholds = sys.getswitchinterval(), gc.get_threshold()
    try:
        yield
    finally:
        sys.setswitchinterval(interval_s)
        gc.set_threshold(*thresholds)
        gc.unfreeze()
