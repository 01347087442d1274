"""Flying one of many runs: the real flight step and planner in the fused loop, with no files."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from flightsw.config import FlightConfig
from flightsw.executive.host_plans import plan_at_once
from flightsw.jit.records import Records, columns
from flightsw.messages.events import Event
from flightsw.planning.plan import Plan
from flightsw.planning.request import PlanRequest
from flightsw.plugins import PluginError
from groundsim.plant.telemetry import TruthSample
from groundsim.simulator import SimulationError, Simulator
from hil.analysis.own_code import Library
from hil.library.driver import LibraryDriver
from hil.metrics.pointing import ActiveGoal, Goals
from hil.record.columns import truth_columns
from hil.running.divergence import divergence_text
from hil.running.fused import Fused
from hil.running.refusal import end_if_slew_refused
from hil.running.resets import WithResets
from hil.scenario.resolved import Scenario

_BANK_ROWS = 1200
"""Few enough to stay in the processor's cache."""
_PLANS_KEPT = 64
_plans: dict[tuple[Any, ...], Future[Plan]] = {}


class Flight:
    """Of our flight software, or of a library's."""

    def __init__(self, scenario: Scenario, library: Library | None = None) -> None:
        self.goals = Goals(scenario.file, scenario.start.epoch)
        self._scenario, self._library = scenario, library

    def rows(
        self, on_event: Callable[[Event], None] = lambda event: None
    ) -> Iterator[Records[TruthSample]]:
        """Each piece is overwritten by the next. Raises SimulationError if the run breaks off."""
        scenario, ticks = self._scenario, self._scenario.steps + 1
        simulator = Simulator(scenario.simulator, _BANK_ROWS)

        def follow(event: Event) -> None:
            self.goals.follow(event)
            on_event(event)
            end_if_slew_refused(scenario.file, event)

        try:
            with self._driver(simulator, follow) as driver:
                flying = WithResets(driver, scenario.file.faults, follow)
                while simulator.tick < ticks:
                    if simulator.rows_free == 0:
                        yield simulator.take_rows()
                    if not flying.advance(min(simulator.ticks_ahead(), ticks - simulator.tick)):
                        yield (rows := simulator.take_rows())
                        side = self._library.path.name if self._library else "the flight software"
                        last = truth_columns(scenario.file, rows)
                        raise SimulationError(divergence_text(scenario, last, side))
                if isinstance(driver, LibraryDriver):
                    past_limit = int(driver.limit_watch[0].ticks_past)
                    on_event({"event": "run_ended", "commands_past_limit": past_limit})
        except (SimulationError, PluginError) as error:
            yield simulator.take_rows()
            source = "plugins.law: " * isinstance(error, PluginError)
            raise SimulationError(f"{source}{error}") from error
        yield simulator.take_rows()

    def _driver(
        self, simulator: Simulator, on_event: Callable[[Event], None]
    ) -> contextlib.AbstractContextManager[Fused | LibraryDriver]:
        if self._library:
            return self._library.driver(simulator, self._scenario, on_event)
        config = self._scenario.flight
        planner = functools.partial(_plan_once, config, config.model_dump_json())
        return contextlib.nullcontext(Fused(simulator, config, on_event, planner=planner))


def flown_rows(
    scenario: Scenario, library: Library | None = None
) -> Iterator[tuple[Records[ActiveGoal], Records[TruthSample]]]:
    """Each stretch of rows, after its goal."""
    flight = Flight(scenario, library)
    for rows in flight.rows():
        for goal, part in flight.goals.stretches(rows):
            yield goal, columns(rows)[part]


def _plan_once(usual: FlightConfig, usual_text: str, request: PlanRequest) -> Future[Plan]:
    """A plan is a pure function of its request, and many cases make the same requests."""
    if request.motion is not None:  # one made from an estimate is never asked for again
        return plan_at_once(request)
    config, craft, previous = request.config, request.craft, request.previous
    numbers = request[2 : PlanRequest._fields.index("previous")]
    text = usual_text if config is usual else config.model_dump_json()
    # A kept plan holds its request, so the id is not used again meanwhile.
    key = text, columns(craft).tobytes(), *numbers, id(previous)
    plan = _plans[key] = _plans.pop(key) if key in _plans else plan_at_once(request)
    for oldest in list(_plans)[:-_PLANS_KEPT]:
        _plans.pop(oldest, None)
    return plan
