"""The error in each phase and in each pass, and the lengths of the turns."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from hil.metrics.geometry import Mask, has_estimate, lengths
from hil.record.columns import names
from hil.record.telemetry import Batch
from hil.scenario.phases import TURN_CODE, phase_names, phases_of_goals
from hil.scenario.resolved import Scenario


def runs_of(*series: Array | Mask) -> Iterator[slice]:
    """The stretches of rows in which none of them changes."""
    changes = np.flatnonzero(np.any([each[1:] != each[:-1] for each in series], axis=0)) + 1
    edges = [0, *changes.tolist(), len(series[0])]
    return map(slice, edges, edges[1:])


@dataclass
class _Errors:
    ticks: int = 0
    max_deg: float | None = None
    squares: float = 0.0
    estimate_max_deg: float | None = None

    def add(self, error_deg: Array, estimate_deg: Array) -> None:
        if error_deg.size:
            self.ticks += error_deg.size
            self.max_deg = float(error_deg.max(initial=self.max_deg or 0.0))
            # Term by term, so that the rounding does not depend on where the batches end.
            self.squares = float(np.append(self.squares, error_deg**2).cumsum()[-1])
        if (known_deg := estimate_deg[estimate_deg >= 0]).size:
            self.estimate_max_deg = float(known_deg.max(initial=self.estimate_max_deg or 0.0))

    def figures(self, prefix: str = "") -> dict[str, float | None]:
        return {
            f"{prefix}max_deg": self.max_deg,
            f"{prefix}rms_deg": math.sqrt(self.squares / self.ticks) if self.ticks else None,
            f"{prefix}estimate_max_deg": self.estimate_max_deg,
        }


class PhaseTally:
    """The telemetry of earlier releases has no phases, and gives empty lists."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._names = scenario, phase_names(scenario.file)
        self._whole = defaultdict[int, _Errors](_Errors)
        self._settled = defaultdict[int, _Errors](_Errors)
        self._passes: list[tuple[int, float, _Errors]] = []
        self._last: tuple[int, bool] = -1, False
        self.turns = Turns(scenario)

    def add(self, batch: Batch) -> None:
        if "phase" not in batch:
            return
        times_s, phases, error_deg = batch["t_s"], batch["phase"], batch["error_deg"]
        in_pass, estimate_deg = batch.get("in_pass", 0 * phases), np.full(len(phases), -1.0)
        if self._scenario.file.sensors:
            off_deg = lengths(batch, names("estimate_error_{}_deg"))
            estimate_deg = np.where(has_estimate(batch), off_deg, -1.0)
        first_settled = int(np.searchsorted(times_s, self._scenario.settle_s))
        for part in runs_of(phases, in_pass):
            now = code, is_pass = int(phases[part.start]), bool(in_pass[part.start])
            settled = slice(max(part.start, first_settled), part.stop)
            self._whole[code].add(error_deg[part], estimate_deg[part])
            self._settled[code].add(error_deg[settled], estimate_deg[settled])
            if is_pass and now != self._last:
                self._passes.append((code, float(times_s[part.start]), _Errors()))
            if is_pass:
                self._passes[-1][2].add(error_deg[part], estimate_deg[part])
            self.turns.add(code, times_s[part], error_deg[part])
            self._last = now

    def phases(self) -> list[dict[str, Any]]:
        """Those that occurred, in the scenario's order, and the turns last."""
        return [
            {
                "name": self._names[code],
                "time_s": self._time_s(self._whole[code], code == self._last[0]),
                "max_deg": self._whole[code].max_deg,
                **self._settled[code].figures("settled_"),
            }
            for code in [*range(1, len(self._names)), TURN_CODE]
            if code in self._whole
        ]

    def passes(self) -> list[dict[str, Any]]:
        unfinished = self._passes[-1][2] if self._last[1] else None
        return [
            {
                "name": self._names[code],
                "start_s": start_s,
                "time_s": self._time_s(errors, errors is unfinished),
                **errors.figures(),
            }
            for code, start_s, errors in self._passes
        ]

    def _time_s(self, errors: _Errors, has_last_tick: bool) -> float:
        """No step follows the last tick."""
        return (errors.ticks - has_last_tick) * self._scenario.file.step_s


@dataclass
class _Turn:
    start_s: float
    from_code: int
    peak_deg: float = 0.0
    is_late: bool = False


class Turns:
    """One lasts until the craft is on target, also if by then the time counts in a phase."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._names = scenario, phase_names(scenario.file)
        self._goals_named = Counter(phases_of_goals(scenario.file))
        self._on_deg, self._off_deg = scenario.flight.target_thresholds_deg
        self._open: _Turn | None = None
        self._code, self._now_s, self._error_deg = -1, 0.0, 0.0
        self._longest_s, self._late_count = 0.0, 0
        self._first_late = self._first_stray = ""

    def add(self, code: int, times_s: Array, error_deg: Array) -> None:
        """Rows of one phase."""
        if code == TURN_CODE:
            turn = self._open = self._open or _Turn(float(times_s[0]), self._code)
            turn.peak_deg = float(error_deg.max(initial=turn.peak_deg))
        elif self._open:
            on_target = error_deg <= self._on_deg
            first = int(on_target.argmax()) if on_target.any() else len(on_target)
            # The way to the first goal has until the settling time.
            allowed_s = self._scenario.settle_s if self._open.start_s == 0 else 0.0
            if first and times_s[first - 1] >= allowed_s and not self._led_back(self._open, code):
                self._note_late(self._open, code)
            if first < len(on_target):
                self._end(self._open, code, float(times_s[first]))
        self._code, self._now_s, self._error_deg = code, float(times_s[-1]), float(error_deg[-1])

    @property
    def longest_s(self) -> float:
        """One that the run's end cuts short counts as far as it went."""
        start_s = self._open.start_s if self._open else 0.0
        return max(self._longest_s, (self._now_s - start_s) * (start_s > 0))

    def figures(self) -> dict[str, float | None]:
        return {"turn_max_s": None if self.gaps() else self.longest_s}

    def gaps(self) -> dict[str, str]:
        if self._open and self._open.is_late:
            return {"turn_max_s": f"the turn from t = {self._open.start_s:g} s never arrived"}
        return {} if self.longest_s else {"turn_max_s": "there was no turn between two goals"}

    def notes(self) -> list[str]:
        more = f"; {self._late_count} turns were late in all" * (self._late_count > 1)
        notes = [self._first_late and self._first_late + more, self._first_stray]
        if self._code == TURN_CODE and self._error_deg > self._on_deg:
            notes.append(f"the run ends in a turn, {self._error_deg:.3g} deg from its goal")
        return list(filter(None, notes))

    def _led_back(self, turn: _Turn, code: int) -> bool:
        return code == turn.from_code and self._goals_named[self._names[code]] == 1

    def _note_late(self, turn: _Turn, code: int) -> None:
        self._late_count += not turn.is_late
        turn.is_late = True
        self._first_late = self._first_late or (
            f"the turn from t = {turn.start_s:g} s did not come within {self._on_deg:g} deg in "
            f'time, so its rest counts in the phase "{self._names[code]}"'
        )

    def _end(self, turn: _Turn, code: int, end_s: float) -> None:
        self._open, name = None, self._names[code]
        if self._led_back(turn, code):
            if turn.peak_deg > self._off_deg and not self._first_stray:
                self._first_stray = (
                    f"from t = {turn.start_s:g} s the craft went {turn.peak_deg:.3g} deg off "
                    f'"{name}" and came back, reaching no other goal; that counts as a turn'
                )
        elif turn.start_s > 0:  # acquire_s is for the way to the first goal
            self._longest_s = max(self._longest_s, end_s - turn.start_s)
