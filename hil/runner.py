"""Flying one scenario into its run folder."""

import contextlib
import json
import time
from typing import Any, Protocol

import numpy as np

from flightsw.link.errors import LinkLostError
from flightsw.link.host import HostSession
from flightsw.link.payloads import Event
from flightsw.link.waiting import in_background, wait_for
from groundsim.bad_line import BadLine
from groundsim.lockstep import Lockstep
from groundsim.simulator import SimulationError, Simulator
from hil.connection import Connection
from hil.console import Display
from hil.pointing import Goals, PointingMeter
from hil.record.columns import names
from hil.record.events import warning_text
from hil.record.folder import SUMMARY, RunFolder
from hil.record.recorder import Recorder, interrupts_deferred
from hil.record.telemetry import Batch
from hil.scenario.advice import warnings_for
from hil.summary import Summary, summarize

_RECORD_EVERY_S = 0.25


class _RefusedError(Exception):
    """The one thing that the run was for cannot be done."""


class Driver(Protocol):
    simulator: Simulator

    def advance(self, ticks: int) -> bool: ...


def fly(folder: RunFolder, connection: Connection | None, display: Display) -> Summary:
    """However the run ends, the folder is left whole, with its summary."""
    with contextlib.closing(Recorder(folder)) as recorder:
        _Run(folder, connection, recorder, display).fly()
    with interrupts_deferred():
        summary = summarize(folder)
        (folder.path / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return summary


class _Run:
    def __init__(
        self, folder: RunFolder, connection: Connection | None, recorder: Recorder, display: Display
    ) -> None:
        self._scenario, self._connection = folder.scenario, connection
        self._recorder, self._display = recorder, display
        self._loop_wall_s: float | None = None
        self._goals = Goals(folder.scenario.file)
        self._session = connection and HostSession(
            connection.transport,
            folder.scenario.file.link.timeout_s,
            display.waiting,
            connection.check_peer,
        )

    def fly(self) -> None:
        self._event({"event": "run_started", "name": self._scenario.file.name})
        for text in warnings_for(self._scenario, linked=self._session is not None):
            self._event({"event": "advice", "level": "warning", "reason": text})
        ending: dict[str, Any] = {"status": "complete"}
        try:
            self._loop(*self._prepare())
        except (LinkLostError, SimulationError) as error:
            ending = {"status": "broke_off", "level": "error", "error": str(error)}
        except _RefusedError as error:
            ending = {"status": "refused", "level": "error", "error": str(error)}
        except KeyboardInterrupt:
            ending = {"status": "interrupted", "error": "interrupted"}
        with interrupts_deferred():
            ending |= {"loop_wall_s": self._loop_wall_s, **self._close_link()}
            self._event({"event": "run_ended", **ending})

    def _prepare(self) -> tuple[Driver, PointingMeter]:
        """Both sides load their kernels at the same time."""
        loading = in_background(self._load)
        if self._session and self._connection:
            link = self._scenario.file.link
            peer = self._session.open(
                self._scenario.flight.model_dump(mode="json", exclude_none=True),
                self._connection.wait_s or link.timeout_s,
            )
            self._event({"event": "connected", "software": peer.get("software")})
            if link.faulty:
                seed = self._scenario.file.seed
                self._session.transport = BadLine(self._session.transport, link, seed)
        return wait_for(loading, "starting", self._hold)

    def _load(self) -> tuple[Driver, PointingMeter]:
        scenario = self._scenario
        simulator, meter = Simulator(scenario.simulator), PointingMeter(self._goals)
        if self._session:
            return Lockstep(simulator, self._session, self._event), meter
        from hil.fused import Fused  # the only case in which this process holds flight code

        return Fused(simulator, scenario.flight, self._event, self._display.waiting), meter

    def _hold(self, activity: str) -> None:
        self._display.waiting(activity)
        if self._session:
            self._session.hold(activity)

    def _loop(self, driver: Driver, meter: PointingMeter) -> None:
        simulator, ticks = driver.simulator, self._scenario.steps + 1
        started_at = record_at = 0.0
        try:
            sound = driver.advance(
                min(1, simulator.ticks_ahead())
            )  # which waits for the first plan
            started_at = time.perf_counter()
            while sound and simulator.tick < ticks:
                if simulator.rows_free == 0 or time.perf_counter() > record_at:
                    self._recorder.drain(simulator, meter)
                    self._display.progress(simulator.tick, ticks)
                    record_at = time.perf_counter() + _RECORD_EVERY_S
                sound = driver.advance(min(simulator.ticks_ahead(), ticks - simulator.tick))
        finally:
            self._recorder.drain(simulator, meter)
            self._loop_wall_s = time.perf_counter() - started_at if started_at else None
        if not sound:
            raise SimulationError(_divergence(self._recorder.last_batch))
        self._display.progress(ticks, ticks)

    def _close_link(self) -> dict[str, int]:
        session = self._session
        if session and self._connection:
            session.transport = self._connection.transport
            session.close()
        return {
            "frames_lost": session.frames_lost if session else 0,
            "frames_corrupt": session.frames_corrupt if session else 0,
            "deadline_misses": 0,  # lockstep has no deadlines
        }

    def _event(self, event: Event) -> None:
        event.setdefault("event", "unnamed")
        self._recorder.event(event)
        self._goals.follow(event)
        if event["event"] == "plan_refused" and self._scenario.file.guidance.goal == "slew":
            raise _RefusedError(f"guidance: the slew is refused: {event.get('reason')}")
        if event.get("level") == "warning":
            self._display.warn(warning_text(event))


def _divergence(batch: Batch) -> str:
    """Names the first value of the last row that is not finite, or else the fastest rate."""
    last = {name: float(values[-1]) for name, values in batch.items()}
    opening = f"the run diverged at t = {last['t_s']:g} s"
    for name, value in last.items():
        if not np.isfinite(value):
            return f"{opening}: {name} is not finite"
    name = max(names("rate_{}_rad_s"), key=lambda name: abs(last[name]))
    return (
        f"{opening}: {name} ({last[name]:.3g}) is running away to a value that is not finite; "
        "look at the inertia, the gains and step_s"
    )
