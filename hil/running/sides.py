"""Starting the simulator and the flight side of one run, whichever that is, and ending them."""

import contextlib
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from flightsw.executive.threads import in_background, wait_for
from flightsw.jit.records import Records
from flightsw.link.errors import LinkLostError, LinkSetupError
from flightsw.link.host import HostSession
from flightsw.messages.events import Event
from groundsim.drivers.command_limits import LimitWatch, past_limit_event
from groundsim.drivers.paced import Paced
from groundsim.simulator import Simulator
from hil.boards.peers import unread_sensors
from hil.connection import Connection
from hil.console import Display
from hil.metrics.pointing import Goals, PointingMeter
from hil.running.linked import Linked
from hil.running.one_core import on_one_core
from hil.running.recorder import Recorder
from hil.running.resets import Restartable
from hil.scenario.resolved import Scenario

_BENCH_EVENTS = (
    "run_started",
    "run_ended",
    "connected",
    "advice",
    "command_past_limit",
    "unplanned_reset",
    "clock_held",
    "burn_started",
    "burn_ended",
    "deployment",
    "battery_empty",
)
_MOST_READ_IN_A_PAUSE = 100


class Sides:
    """With no connection the run is fused: with our flight step, or with a C library."""

    def __init__(
        self,
        scenario: Scenario,
        connection: Connection | None,
        recorder: Recorder,
        display: Display,
        on_event: Callable[[Event], None],
    ) -> None:
        self._scenario, self._connection, self._recorder = scenario, connection, recorder
        self._display, self._on_event = display, on_event
        self._limit_watch: Records[LimitWatch] | None = None
        self.cleanup = contextlib.ExitStack()
        self.pacer: Paced | None = None
        self.session: HostSession | None = None
        if connection and recorder.journal:
            timeout_s = scenario.file.link.timeout_s
            self.session = HostSession(
                recorder.journal, timeout_s, display.waiting, connection.check_peer, recorder.text
            )

    def start(
        self, goals: Goals, speed: float | None, library: Path | None
    ) -> tuple[Restartable, PointingMeter]:
        """Both load their kernels at the same time."""
        scenario, session, connection = self._scenario, self.session, self._connection
        loading = in_background(
            lambda: (Simulator(scenario.simulator), PointingMeter(scenario, goals, self._on_event))
        )
        if library is not None:
            return self._load_library(library, loading)
        if session is None or connection is None:
            from hil.running.fused import Fused  # so that a linked run holds no flight code

            simulator, meter = wait_for(loading, "starting", self._hold)
            fusing = in_background(
                Fused, simulator, scenario.flight, self._on_event, self._display.waiting
            )
            return wait_for(fusing, "starting", self._hold), meter

        if connection.child is None:
            self._display.say(f"Waiting for the flight software on {connection.transport.name}")
        linked = Linked(session, connection, scenario, speed, self._on_event, self._hold)
        self._connected(linked.welcome, connection.side)
        simulator, meter = wait_for(loading, "starting", self._hold)
        linked.start(simulator, self._peer_event)
        if connection.child is None:
            self._recorder.add_values(linked.values)
        self._limit_watch, self.pacer = linked.limit_watch, linked.pacer
        return linked, meter

    def placed(self) -> contextlib.AbstractContextManager[None]:
        """On the cores that suit many ticks in a row."""
        connection = self._connection
        if connection and connection.child and connection.kind == "zmq" and not self.pacer:
            return on_one_core(connection.child.pid)
        return contextlib.nullcontext()

    def keep_alive(self) -> None:
        """In a pause. A link that is lost meanwhile is left for the next tick to find."""
        if self.session:
            with contextlib.suppress(LinkLostError, LinkSetupError):
                self.session.hold("paused")
                for _ in range(_MOST_READ_IN_A_PAUSE):  # for what a board prints
                    if self.session.poll(1e-3) is None:
                        break

    def link_counts(self) -> dict[str, Any]:
        session = self.session
        return {
            "frames_lost": session.frames_lost if session else 0,
            "frames_corrupt": session.frames_corrupt if session else 0,
            "deadline_misses": self.pacer.misses if self.pacer else 0,
        }

    def part(self) -> dict[str, Any]:
        """Say goodbye, and return the link's figures."""
        self.cleanup.close()
        goodbye = {}
        if self.session and self._recorder.journal:
            self.session.transport = self._recorder.journal
            goodbye = {"peer": self.session.close()}
        timing = self.pacer.figures() if self.pacer else {}
        return self.link_counts() | goodbye | timing | self._past_limits()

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
        self.cleanup.callback(driver.close)
        self._connected(driver.welcome, "library")
        self._recorder.add_values(driver.keep_values())
        self._limit_watch = driver.limit_watch
        return driver, meter

    def _connected(self, welcome: dict[str, Any], side: str) -> None:
        software = welcome.get("software")
        self._on_event({"event": "connected", "software": software, "flight_side": side})
        for warning in unread_sensors(welcome, self._scenario):
            self._on_event(warning)

    def _past_limits(self) -> dict[str, int]:
        """An open-loop torque is the scenario's own wish, whatever its size."""
        file, watch = self._scenario.file, self._limit_watch
        if watch is None or file.control.open_loop_wheel_torque_nm is not None:
            return {}
        if event := past_limit_event(watch, file.step_s):
            self._on_event(event)
        return {"commands_past_limit": int(watch[0].ticks_past)}

    def _hold(self, activity: str) -> None:
        self._display.waiting(activity)
        if self.session:
            self.session.hold(activity)

    def _peer_event(self, event: Event) -> None:
        """An event from a board or a library, which must not speak for the bench."""
        name = event.get("event")
        name = name if isinstance(name, str) else "unnamed"
        self._on_event(event | {"event": f"board_{name}" if name in _BENCH_EVENTS else name})
