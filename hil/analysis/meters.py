"""The figures of a flight that has no run folder."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from flightsw.jit.records import Array, Records
from flightsw.messages.events import Event
from groundsim.plant.telemetry import TruthSample
from hil.metrics.actuators import actuator_use
from hil.metrics.budget import IndexTally
from hil.metrics.pointing import Goals, PointingMeter
from hil.metrics.summary import RunFigures
from hil.record.columns import Splitter, as_numbers, places_in, pointing_columns, truth_columns
from hil.record.pointing import Pointing
from hil.record.telemetry import Batch
from hil.scenario.resolved import Scenario

_COUNTS = ("plans_refused", "commands_past_limit")
_ACTUATOR_USE = {"dipole_fraction", "wheel_torque_fraction", "wheel_momentum_fraction"}


class FullMeter:
    """Every figure, from the columns and the code that `hil run` uses."""

    def __init__(self, scenario: Scenario, goals: Goals) -> None:
        self.run, file = RunFigures(scenario), scenario.file
        self.event, self.figures = self.run.event, self.run.figures
        self.budget = self.run.budget
        self._pointing_of = PointingMeter(scenario, goals)
        self._truth = Splitter(TruthSample, functools.partial(truth_columns, file))
        self._pointing = Splitter(Pointing, functools.partial(pointing_columns, file))

    def add(self, rows: Records[TruthSample]) -> None:
        if len(rows):
            self.run.add(self.batch_of(rows))

    def batch_of(self, rows: Records[TruthSample]) -> Batch:
        """Valid until the next call."""
        return self._truth(rows) | self._pointing(self._pointing_of(rows))


class QuickMeter:
    """Only two counts and the use of actuators, which cost next to nothing."""

    def __init__(self, scenario: Scenario, names: Iterable[str]) -> None:
        self._scenario, self._counts = scenario, dict.fromkeys(_COUNTS, 0)
        self.budget: dict[str, IndexTally] = {}
        self._peaks = dict.fromkeys(_ACTUATOR_USE.intersection(names), 0.0)
        naming = functools.partial(truth_columns, scenario.file)
        self._places = places_in(TruthSample, naming) if self._peaks else {}

    def event(self, event: Event) -> None:
        self._counts["plans_refused"] += event["event"] == "plan_refused"
        if event["event"] == "run_ended":
            self._counts["commands_past_limit"] = event.get("commands_past_limit", 0)

    def add(self, rows: Records[TruthSample]) -> None:
        if self._peaks and len(rows):
            use = actuator_use(self._scenario, _ColumnsInPlace(as_numbers(rows), self._places))
            for name, peak in self._peaks.items():
                self._peaks[name] = float(np.abs(use[name]).max(initial=peak))

    def figures(self) -> dict[str, Any]:
        return self._peaks | self._counts


def meter_for(scenario: Scenario, goals: Goals, names: list[str]) -> FullMeter | QuickMeter:
    """The cheaper one that gives these figures."""
    if {*_COUNTS, *_ACTUATOR_USE}.issuperset(names):
        return QuickMeter(scenario, names)
    return FullMeter(scenario, goals)


class _ColumnsInPlace(dict[str, Array]):
    """A batch that looks up only the few columns that are read."""

    def __init__(self, numbers: Array, places: dict[str, int]) -> None:
        self._numbers, self._places = numbers, places

    def __missing__(self, name: str) -> Array:
        return self._numbers[:, self._places[name]]
