"""Flying one scenario into its run folder."""

import contextlib
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from flightsw.executive.threads import in_background, wait_for
from flightsw.jit.records import Records
from flightsw.link.errors import LinkLostError, LinkSetupError
from flightsw.link.host import HostSession
from flightsw.messages.events import Event
from flightsw.plugins import PluginError
from groundsim.drivers.command_limits import LimitWatch, past_limit_event
from groundsim.drivers.paced import Paced
from groundsim.simulator import SimulationError, Simulator
from hil.boards.peers import unread_sensors
from hil.connection import Connection
from hil.console import Display
from hil.errors import InputError
from hil.metrics.pointing import Goals, PointingMeter
from hil.metrics.summary import Summary, summarize
from hil.record.events import subject_of, warning_text
from hil.record.folder import RunFolder, save_summary
from hil.record.journal import Journal
from hil.running.dashboard import dashboard_lines
from hil.running.divergence import divergence_text
from hil.running.linked import Linked
from hil.running.one_core import on_one_core
from hil.running.recorder import Recorder, interrupts_deferred
from hil.running.refusal import SlewRefusedError, end_if_slew_refused
from hil.running.resets import Driver, Restartable, WithResets
from hil.scenario.advice import warnings_for

_RECORD_EVERY_S = 0.25
_BENCH_EVENTS = (
    "run_started",
    "run_ended",
    "connected",
    "advice",
    "command_past_limit",
    "unplanned_reset",
)


def fly(
    folder: RunFolder,
    connection: Connection | None,
    display: Display,
    speed: float | None = None,
    library: Path | None = None,
) -> Summary:
    """However the run ends, the folder is left whole, with its summary. A `speed` paces it.

    With no connection the run is fused: with our flight step, or with the C `library`.
    """
    journal = Journal(connection.transport) if connection else None
    with contextlib.closing(Recorder(folder, journal)) as recorder:
        _Run(folder, connection, journal, recorder, display, speed, library).fly()
    with interrupts_deferred():
        summary = summarize(folder)
        save_summary(folder.path, summary)
    return summary


class _Run:
    def __init__(
        self,
        folder: RunFolder,
        connection: Connection | None,
        journal: Journal | None,
        recorder: Recorder,
        display: Display,
        speed: float | None,
        library: Path | None,
    ) -> None:
        self._scenario, self._connection = folder.scenario, connection
        self._recorder, self._display = recorder, display
        self._loop_wall_s: float | None = None
        self._goals = Goals(folder.scenario.file, folder.scenario.start.epoch)
        self._speed, self._journal = speed, journal
        self._library, self._cleanup = library, contextlib.ExitStack()
        self._warned_of: set[tuple[str, ...]] = set()
        self._pacer: Paced | None = None
        self._session: HostSession | None = None
        self._limit_watch: Records[LimitWatch] | None = None
        if connection and journal:
            timeout_s = folder.scenario.file.link.timeout_s
            self._session = HostSession(
                journal, timeout_s, display.waiting, connection.check_peer, recorder.text
            )

    def fly(self) -> None:
        self._event({"event": "run_started", "name": self._scenario.file.name})
        for text in warnings_for(self._scenario, linked=self._session is not None):
            self._event({"event": "advice", "level": "warning", "reason": text})
        ending: dict[str, Any] = {"status": "complete"}
        try:
            with self._cleanup:
                driver, meter = self._prepare()
                self._loop(WithResets(driver, self._scenario.file.faults, self._event), meter)
        except (SlewRefusedError, InputError, LinkSetupError) as error:
            ending = {"status": "refused", "level": "error", "error": str(error)}
        except (LinkLostError, SimulationError) as error:
            ending = {"status": "broke_off", "level": "error", "error": str(error)}
        except PluginError as error:
            ending = {"status": "broke_off", "level": "error", "error": f"plugins.law: {error}"}
        except KeyboardInterrupt:
            ending = {"status": "interrupted", "error": "interrupted"}
        with interrupts_deferred():
            ending |= {"loop_wall_s": self._loop_wall_s, **self._close_link()}
            ending |= self._past_limits()
            if ending["status"] in ("broke_off", "refused"):
                ending["error"] = self._recorder.with_last_words(ending["error"])
            self._event({"event": "run_ended", **ending})

    def _prepare(self) -> tuple[Restartable, PointingMeter]:
        """Both sides load their kernels at the same time."""
        loading = in_background(
            lambda: (
                Simulator(self._scenario.simulator),
                PointingMeter(self._scenario, self._goals),
            )
        )
        session, connection = self._session, self._connection
        if self._library is not None:
            return self._load_library(self._library, loading)
        if session is None or connection is None:
            from hil.running.fused import Fused  # so that a linked run holds no flight code

            simulator, meter = wait_for(loading, "starting", self._hold)
            fusing = in_background(
                Fused, simulator, self._scenario.flight, self._event, self._display.waiting
            )
            return wait_for(fusing, "starting", self._hold), meter

        if connection.child is None:
            self._display.say(f"Waiting for the flight software on {connection.transport.name}")
        linked = Linked(session, connection, self._scenario, self._speed, self._event, self._hold)
        self._connected(linked.welcome, connection.side)
        simulator, meter = wait_for(loading, "starting", self._hold)
        linked.start(simulator, self._peer_event)
        if connection.child is None:
            self._recorder.add_values(linked.values)
        self._limit_watch, self._pacer = linked.limit_watch, linked.pacer
        return linked, meter

    def _load_library(
        self, path: Path, loading: Future[tuple[Simulator, PointingMeter]]
    ) -> tuple[Restartable, PointingMeter]:
        from hil.library.driver import LibraryDriver
        from hil.library.process import start_launcher

        start_launcher()
        simulator, meter = wait_for(loading, "starting", self._hold)
        driver = LibraryDriver(
            simulator,
            self._scenario.flight,
            self._peer_event,
            self._display.waiting,
            path,
            on_text=self._recorder.text,
            timeout_s=self._scenario.file.link.timeout_s,
        )
        self._cleanup.callback(driver.close)
        self._connected(driver.welcome, "library")
        self._recorder.add_values(driver.keep_values())
        self._limit_watch = driver.limit_watch
        return driver, meter

    def _connected(self, welcome: dict[str, Any], side: str) -> None:
        software = welcome.get("software")
        self._event({"event": "connected", "software": software, "flight_side": side})
        for warning in unread_sensors(welcome, self._scenario):
            self._event(warning)

    def _past_limits(self) -> dict[str, int]:
        """An open-loop torque is the scenario's own wish, whatever its size."""
        file, watch = self._scenario.file, self._limit_watch
        if watch is None or file.control.open_loop_wheel_torque_nm is not None:
            return {}
        if event := past_limit_event(watch, file.step_s):
            self._event(event)
        return {"commands_past_limit": int(watch[0].ticks_past)}

    def _show(self, tick: int) -> None:
        """On the recorder's thread."""
        if self._pacer and self._session:
            batch, corrupt = self._recorder.last_batch, self._session.frames_corrupt
            self._display.dashboard = dashboard_lines(self._scenario, batch, self._pacer, corrupt)
        self._display.progress(tick, self._scenario.steps + 1)

    def _hold(self, activity: str) -> None:
        self._display.waiting(activity)
        if self._session:
            self._session.hold(activity)

    def _loop(self, driver: Driver, meter: PointingMeter) -> None:
        simulator, ticks = driver.simulator, self._scenario.steps + 1
        started_at = record_at = 0.0
        try:
            # The first tick waits for the first plan.
            sound = driver.advance(min(1, simulator.ticks_ahead()))
            started_at = time.perf_counter()
            with self._placed():
                while sound and simulator.tick < ticks:
                    if simulator.rows_free == 0 or time.perf_counter() > record_at:
                        self._recorder.drain(simulator, meter)
                        self._recorder.later(self._show, simulator.tick)
                        record_at = time.perf_counter() + _RECORD_EVERY_S
                    sound = driver.advance(min(simulator.ticks_ahead(), ticks - simulator.tick))
        finally:
            self._recorder.drain(simulator, meter)
            self._loop_wall_s = time.perf_counter() - started_at if started_at else None
        self._recorder.flush()
        if not sound:
            side = str(self._library or "the flight software")
            raise SimulationError(divergence_text(self._scenario, self._recorder.last_batch, side))
        self._display.progress(ticks, ticks)

    def _placed(self) -> contextlib.AbstractContextManager[None]:
        connection = self._connection
        if connection and connection.child and connection.kind == "zmq" and not self._speed:
            return on_one_core(connection.child.pid)
        return contextlib.nullcontext()

    def _close_link(self) -> dict[str, Any]:
        counts: dict[str, Any] = {"frames_lost": 0, "frames_corrupt": 0, "deadline_misses": 0}
        if (session := self._session) and self._journal:
            session.transport = self._journal
            counts["peer"] = session.close()
            counts |= {"frames_lost": session.frames_lost, "frames_corrupt": session.frames_corrupt}
        return counts | (self._pacer.figures() if self._pacer else {})

    def _peer_event(self, event: Event) -> None:
        """An event from a board or a library, which must not speak for the bench."""
        name = event.get("event")
        name = name if isinstance(name, str) else "unnamed"
        self._event(event | {"event": f"board_{name}" if name in _BENCH_EVENTS else name})

    def _event(self, event: Event) -> None:
        self._recorder.event(event)
        self._goals.follow(event)
        end_if_slew_refused(self._scenario.file, event)
        if event.get("level") == "warning" and subject_of(event) not in self._warned_of:
            self._warned_of.add(subject_of(event))  # the summary counts its repeats
            self._recorder.later(self._display.warn, warning_text(event))
