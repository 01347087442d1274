"""The simulator driven by a shared library that has the interface of hil/firmware/flight.h."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgpack
import numpy as np

from flightsw.config import FlightConfig
from flightsw.executive.threads import wait_for
from flightsw.jit.records import Array
from flightsw.link.errors import LinkLostError, LinkSetupError
from flightsw.messages.events import Event
from groundsim.drivers.board_values import BoardValues
from groundsim.drivers.command_limits import limit_watch
from groundsim.simulator import SimulationError, Simulator
from hil.errors import InputError
from hil.library.loop import BURST_TICKS, DIVERGED, UNKNOWN_MODE
from hil.library.process import LibraryFaultError, LibraryProcess

if TYPE_CHECKING:
    from hil.boards.full.ground import Ground
    from hil.boards.planning import GroundPlanner


class _Values(BoardValues):
    """They come a burst at a time, with no gaps."""

    def __init__(self, names: list[str]) -> None:
        super().__init__(names)
        self._bursts = [np.zeros((0, len(names)))]

    def extend(self, rows: Array) -> None:
        self._bursts.append(rows[:, : len(self.columns)].copy())

    def take(self, ticks: int) -> dict[str, Array]:
        rows = np.concatenate(self._bursts)
        self._bursts = [rows[ticks:]]
        return dict(zip(self.columns, rows[:ticks].T, strict=True))


class LibraryDriver:
    """One flight, in a process of its own. Close it when the flight is over.

    The plant is copied to that process for each burst of steps, and back with the new rows, also
    after a crash. Raises InputError for a file that is no flight library or refuses the run, and
    SimulationError if it crashes or hangs.
    """

    def __init__(
        self,
        simulator: Simulator,
        config: FlightConfig,
        on_event: Callable[[Event], None],
        on_wait: Callable[[str], None],
        path: Path | str,
        on_text: Callable[[str], None] = lambda text: None,
        timeout_s: float = 5.0,
    ) -> None:
        self.simulator, self._path, self._step_s = simulator, Path(path), config.step_s
        self._on_event, self._on_wait = on_event, on_wait
        self.limit_watch = limit_watch(simulator)
        self._values: _Values | None = None
        if not self._path.is_file():
            cause = "is not a file" if self._path.exists() else "no such file"
            raise InputError(f"{path}: {cause}; `make -C DIR library` builds DIR/libflight.so")
        self._config, self._new_process = (
            config,
            partial(LibraryProcess, timeout_s, on_text, on_wait),
        )
        self._open()

    def restart(self, damages_memory: bool) -> None:
        """In a new process. Nothing of its memory is left, but the block that ours keeps."""
        block = self._call("onboard_kept", "full", "kept_block") if self._ground else None
        self.close()
        try:
            self._open()
        except InputError as error:
            raise SimulationError(f"{error}, at a reset") from None
        if block is not None:
            given = bytes([block[0] ^ damages_memory]) + block[1:]
            self._call("onboard_restore", "full", "restore", given)

    def rest(self) -> None:
        if self._values:
            self._values.extend(np.full((1, len(self._values.columns)), np.nan))

    def _open(self) -> None:
        config, self._process = self._config, self._new_process()
        self._shared = self._process.shared
        try:
            self.welcome = self._start(config)
            """What the library says of itself, with the keys of a board's welcome."""
            self._ground = self._ground_for(config)
            self._planner = None if self._ground else self._planner_for(config)
        except BaseException:
            self.close()
            raise

    def keep_values(self) -> BoardValues:
        """Before the first step. The library's own telemetry then waits there to be taken."""
        self._values = _Values(self.welcome["values"])
        return self._values

    def advance(self, ticks: int) -> bool:
        """Take at most this many steps. False if the last could not be integrated."""
        first_tick, planner = self.simulator.tick, self._planner
        if planner and first_tick >= planner.due_tick:
            self._supply_plan(planner)
        for keys in self.simulator.telecommands():
            self._send(keys, first_tick)
        ticks = min(ticks, planner.due_tick - first_tick) if planner else ticks
        self._lend_plant()
        try:
            ending, mode, events = self._call("flight_step", "advance", min(ticks, BURST_TICKS))
        except (SimulationError, KeyboardInterrupt):
            self._process.stop()
            plant = self._shared.plant[0]
            plant.rows_filled = plant.tick - first_tick  # without one that it was in the middle of
            self._take_back_plant()
            raise
        count = self._take_back_plant()
        if ending == UNKNOWN_MODE:
            time_s = self.simulator.tick * self._step_s
            raise SimulationError(
                f"{self._path} gave the mode {mode} at t = {time_s:g} s; the modes are 0 to 5"
            )
        if planner and count:
            planner.note_values(first_tick + count - 1, self._shared.burst[0].values[count - 1])
        for event in events:
            worded = (
                self.simulator.in_true_time(self._ground.words(event)) if self._ground else event
            )
            self._tell(worded, first_tick + count - 1)
        return bool(ending != DIVERGED)

    def close(self) -> None:
        self._process.close()

    def _start(self, config: FlightConfig) -> dict[str, Any]:
        self._lend_plant()
        try:
            self._process.call("load", str(self._path.absolute()))
            return dict(self._call("flight_start", "start", msgpack.packb(config.on_wire())))
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None
        except LibraryFaultError as fault:
            raise InputError(f"{self._path}: {fault} while it was loaded") from None

    def _ground_for(self, config: FlightConfig) -> "Ground | None":
        if self.welcome.get("needs") != ["parameters"]:
            return None
        from hil.boards.full.ground import Ground  # only then is there flight code in here

        try:
            ground = Ground(config, self.welcome)
            self._call("onboard_load", "full", "load_table", ground.table(lockstep=True))
        except (LinkSetupError, InputError) as error:
            raise InputError(f"{self._path}: {error}") from None
        for event in ground.advice():
            self._on_event(event)
        return ground

    def _send(self, keys: dict[str, Any], tick: int) -> None:
        if self._ground is None:
            self._tell(self._call("flight_telecommand", "telecommand", keys), tick)
        elif not isinstance(order := self._ground.order(keys), bytes):
            self._tell(order, tick)
        elif not self._call("library_take_order", "full", "take_order", order):
            raise SimulationError(f"{self._path} takes no more ground commands in one step")

    def _planner_for(self, config: FlightConfig) -> "GroundPlanner | None":
        if "needs" not in self.welcome:
            return None
        from hil.boards.planning import GroundPlanner  # only then is there flight code in here

        try:
            return GroundPlanner(config, self.welcome, self._on_event)
        except LinkSetupError as error:
            raise InputError(f"{self._path}: {error}") from None

    def _supply_plan(self, planner: "GroundPlanner") -> None:
        try:
            upload = planner.service(
                self.simulator.tick, lambda plan: wait_for(plan, "planning", self._on_wait)
            )
        except LinkLostError as error:
            raise SimulationError(f"{self._path}: {error}") from None
        if upload and not self._call(
            "flight_plan_piece", "upload", upload.number, upload.start_s, upload.content
        ):
            raise SimulationError(f"{self._path} does not accept the plan")

    def _call(self, function: str, *request: Any) -> Any:
        try:
            return self._process.call(*request)
        except LibraryFaultError as fault:
            time_s = self._shared.plant[0].tick * self._step_s
            message = f"{self._path} {fault} in {function} at t = {time_s:g} s"
            raise SimulationError(message) from None

    def _tell(self, event: Event, tick: int) -> None:
        if self._planner:
            self._planner.follow(event, tick)
        self._on_event(event | {"t_s": tick * self._step_s})

    def _mirrors(self) -> list[tuple[Any, Any]]:
        """As bytes, which numpy copies a hundred times faster than it does records."""
        ours, theirs = self.simulator, self._shared
        pairs = (
            (ours.plant, theirs.plant),
            (ours.sensors, theirs.sensors),
            (ours.command, theirs.command),
            (self.limit_watch, theirs.burst["watch"]),
        )
        return [(_bytes(own), _bytes(shared)) for own, shared in pairs]

    def _lend_plant(self) -> None:
        for own, shared in self._mirrors():
            shared[:] = own
        self._shared.plant[0].rows_filled = self._shared.burst[0].pause = 0

    def _take_back_plant(self) -> int:
        """Returns the number of new rows."""
        plant, row_bytes = self.simulator.plant[0], self._shared.rows.itemsize
        first, count = int(plant.rows_filled), int(self._shared.plant[0].rows_filled)
        if not 0 <= count <= min(BURST_TICKS, self.simulator.rows_free):
            raise SimulationError(f"{self._path} wrote over the simulator's memory")
        for own, shared in self._mirrors():
            own[:] = shared
        plant.rows_filled = first + count
        new_rows = _bytes(self._shared.rows)[: count * row_bytes]
        _bytes(self.simulator.rows)[first * row_bytes :][: len(new_rows)] = new_rows
        if self._values:
            self._values.extend(self._shared.burst[0].values[:count])
        return count


def _bytes(records: Any) -> Any:
    return np.asarray(records).view(np.uint8)
