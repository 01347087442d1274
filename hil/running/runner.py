"""Flying one scenario into its run folder, in one go or a few ticks at a time."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from flightsw.executive.threads import HEARTBEAT_S
from flightsw.link.errors import LinkLostError, LinkSetupError
from flightsw.messages.events import Event
from flightsw.plugins import PluginError
from groundsim.simulator import SimulationError
from groundsim.timeline import TimedFault, TimedTelecommand
from hil.connection import Connection
from hil.console import Display
from hil.errors import InputError
from hil.metrics.pointing import Goals
from hil.metrics.summary import Summary, summarize
from hil.record.events import subject_of, warning_text
from hil.record.folder import RunFolder, save_summary
from hil.record.journal import Journal
from hil.running.dashboard import dashboard_lines
from hil.running.divergence import divergence_text
from hil.running.recorder import Recorder, Watcher, interrupts_deferred
from hil.running.refusal import SlewRefusedError, end_if_slew_refused
from hil.running.resets import WithResets
from hil.running.sides import Sides
from hil.scenario.additions import with_entry
from hil.scenario.advice import warnings_for

_RECORD_EVERY_S, _WATCH_EVERY_S = 0.25, 0.08
_TICKS_WORTH_PLACING = 100


class SteppedRun:
    """Call `start`, then advance it, all within `endings_caught`. Then `end` and `close` it.

    A `speed` paces it by the wall clock. One thread at a time may use it.
    """

    def __init__(
        self,
        folder: RunFolder,
        connection: Connection | None,
        display: Display,
        speed: float | None = None,
        library: Path | None = None,
        watchers: Sequence[Watcher] = (),
    ) -> None:
        scenario = folder.scenario
        self.folder, self.last_tick = folder, scenario.steps
        self.ending: Event | None = None
        """Set once it cannot go on."""
        self.goals = Goals(scenario.file, scenario.start.epoch)
        journal = Journal(connection.transport) if connection else None
        self.recorder = Recorder(folder, journal, watchers)
        self.sides = Sides(scenario, connection, self.recorder, display, self._event)
        self._display, self._speed, self._library = display, speed, library
        self._drain_every_s = _WATCH_EVERY_S if watchers else _RECORD_EVERY_S
        self._drain_at = self._record_at = self._left_at = self._heartbeat_at = 0.0
        self._loop_wall_s: float | None = None
        self._warned_of: set[tuple[str, ...]] = set()
        self._flying: WithResets | None = None
        self._built_in = library is None and (connection is None or connection.child is not None)

    @property
    def tick(self) -> int:
        """The last that has been flown."""
        return self._flying.simulator.tick - 1 if self._flying else -1

    @property
    def time_s(self) -> float:
        return self.tick * self.folder.scenario.file.step_s

    def start(self) -> None:
        """It flies tick 0, which waits for the first plan."""
        scenario = self.folder.scenario
        self._event({"event": "run_started", "name": scenario.file.name})
        linked = self.sides.session is not None
        for text in warnings_for(scenario, linked=linked, built_in=self._built_in):
            self._event({"event": "advice", "level": "warning", "reason": text})
        driver, self._meter = self.sides.start(self.goals, self._speed, self._library)
        self._simulator = driver.simulator
        self._flying = WithResets(driver, scenario.file.faults, self._event)
        self.advance_to(0)
        self._loop_wall_s = 0.0

    def advance_to(self, tick: int, within_s: float = math.inf) -> None:
        """Fly up to and including this tick, or as far as it gets in so much wall time."""
        assert self._flying is not None
        simulator, started_at = self._simulator, time.perf_counter()
        many = tick - self.tick >= _TICKS_WORTH_PLACING
        try:
            with self.sides.placed() if many else contextlib.nullcontext():
                while simulator.tick <= tick:
                    self._drain_if_due()
                    if time.perf_counter() > started_at + within_s:
                        tick = simulator.tick
                    if simulator.tick == tick:  # the last goes alone, for a fault to follow it
                        simulator.remember_sensors()
                    ticks = min(simulator.ticks_ahead(), max(1, tick - simulator.tick))
                    if not self._flying.advance(ticks):
                        raise SimulationError(self._divergence_text())
                    self._left_at = self._heartbeat_at = time.perf_counter()
                self._drain_if_due()
        finally:
            if self._loop_wall_s is not None:
                self._loop_wall_s += time.perf_counter() - started_at

    def idle(self) -> None:
        """To be called several times a second in a pause."""
        if time.perf_counter() - self._heartbeat_at > HEARTBEAT_S / 2:
            self._heartbeat_at = time.perf_counter()
            self.sides.keep_alive()
        self._drain_if_due()

    def resume(self) -> None:
        """After a pause. In real time the clock is set back, or the flight side would be blamed."""
        pacer = self.sides.pacer
        if pacer and (late_s := pacer.excuse(time.perf_counter() - self._left_at)):
            reason = f"the script came back {late_s:.3g} s late, and the clock waited for it"
            event = {"event": "clock_held", "level": "warning", "reason": reason}
            self._event({"t_s": self.time_s, **event})

    def last_row(self) -> dict[str, float]:
        self.recorder.drain(self._simulator, self._meter, to_disk=False)
        return self.recorder.last_row()

    def command(self, keys: Mapping[str, Any]) -> TimedTelecommand:
        """Sent with the next tick. Raises InputError, and then nothing has changed."""
        commands = self._add("commands", keys).scenario.file.commands
        self._simulator.add_telecommand(commands[-1])
        self.goals.expect(commands[-1], len(commands) - 1)
        return commands[-1]

    def fault(self, keys: Mapping[str, Any]) -> TimedFault:
        """The same for a fault."""
        assert self._flying is not None
        fault = self._add("faults", keys).scenario.file.faults[-1]
        self._simulator.add_fault(fault)
        self._flying.expect([fault])
        return fault

    @contextlib.contextmanager
    def endings_caught(self) -> Iterator[None]:
        """What ends a run early is noted in `ending`, and not raised."""
        try:
            yield
        except (SlewRefusedError, InputError, LinkSetupError) as error:
            self.ending = {"status": "refused", "level": "error", "error": str(error)}
        except (LinkLostError, SimulationError) as error:
            self.ending = {"status": "broke_off", "level": "error", "error": str(error)}
        except PluginError as error:
            text = f"plugins.law: {error}"
            self.ending = {"status": "broke_off", "level": "error", "error": text}
        except KeyboardInterrupt:
            self.ending = {"status": "interrupted", "error": "interrupted"}

    def end(self, why_early: str = "stopped") -> Summary:
        """However the run went, the folder is left whole, with its summary."""
        ending = self.ending or {"status": "complete"}
        if not self.ending and self.tick < self.last_tick:
            ending = {"status": "interrupted", "error": f"{why_early} at t = {self.time_s:g} s"}
        self.ending = ending
        with interrupts_deferred():
            if self._flying:
                self._drain()
            ending |= {"loop_wall_s": self._loop_wall_s, **self.sides.part()}
            if ending["status"] in ("broke_off", "refused"):
                ending["error"] = self.recorder.with_last_words(ending["error"])
            self._event({"event": "run_ended", **ending})
            self.close()
            summary = summarize(self.folder)
            save_summary(self.folder.path, summary)
        return summary

    def close(self) -> None:
        """Also after an error that `end` was not reached for."""
        self.sides.cleanup.close()
        self.recorder.close()

    def _add(self, table: str, keys: Mapping[str, Any]) -> RunFolder:
        if self.tick >= self.last_tick:
            raise InputError(f"the run has flown its last tick, at t = {self.time_s:g} s")
        scenario = with_entry(self.folder.scenario, table, keys, self.tick + 1)
        self.folder = dataclasses.replace(self.folder, scenario=scenario)
        self.recorder.store(scenario)
        return self.folder

    def _drain_if_due(self) -> None:
        now = time.perf_counter()
        if self._simulator.rows_free == 0 or now > self._record_at:
            self._drain()
            self._record_at, self._drain_at = now + _RECORD_EVERY_S, now + self._drain_every_s
        elif now > self._drain_at:
            self.recorder.drain(self._simulator, self._meter, to_disk=False)
            self._drain_at = now + self._drain_every_s

    def _drain(self) -> None:
        self.recorder.drain(self._simulator, self._meter)
        self.recorder.later(self._show, self._simulator.tick)

    def _divergence_text(self) -> str:
        self._drain()
        self.recorder.flush()
        side = str(self._library or "the flight software")
        return divergence_text(self.folder.scenario, self.recorder.last_batch, side)

    def _show(self, ticks: int) -> None:
        """On the recorder's thread."""
        if (pacer := self.sides.pacer) and (session := self.sides.session):
            self._display.dashboard = dashboard_lines(
                self.folder.scenario, self.recorder.last_batch, pacer, session.frames_corrupt
            )
        self._display.progress(ticks, self.last_tick + 1)

    def _event(self, event: Event) -> None:
        self.recorder.event(event)
        self.goals.follow(event)
        end_if_slew_refused(self.folder.scenario.file, event)
        if event.get("level") == "warning" and subject_of(event) not in self._warned_of:
            self._warned_of.add(subject_of(event))  # the summary counts its repeats
            self.recorder.later(self._display.warn, warning_text(event))


def to_the_end(run: SteppedRun) -> None:
    run.advance_to(run.last_tick)


def fly(
    folder: RunFolder,
    connection: Connection | None,
    display: Display,
    speed: float | None = None,
    library: Path | None = None,
    watchers: Sequence[Watcher] = (),
    pilot: Callable[[SteppedRun], None] = to_the_end,
) -> Summary:
    """A whole run, which the `pilot` advances once it has started."""
    run = SteppedRun(folder, connection, display, speed, library, watchers)
    with contextlib.closing(run):
        with run.endings_caught():
            run.start()
            pilot(run)
        return run.end()
