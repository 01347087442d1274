"""One flight for the margins, of any flight side."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from flightsw.plugins import copies_of
from groundsim.simulator import SimulationError
from hil.analysis.flights import Flight
from hil.analysis.meters import FullMeter
from hil.analysis.own_code import OwnCode
from hil.analysis.results import NEED_A_LINK
from hil.analysis.variants import Result
from hil.boards.flight_side import FlightSide
from hil.console import Display
from hil.errors import BrokeOffError, InputError
from hil.metrics.summary import judged
from hil.record.folder import create_run_folder
from hil.record.telemetry import Batch
from hil.running.line_budget import check_line
from hil.running.runner import fly
from hil.scenario.resolved import Scenario

Watcher = Callable[[Batch], None]


class Side(NamedTuple):
    code: OwnCode
    link: FlightSide | None = None
    """With none, the flights are fused."""
    speed: float | None = None
    """Of flights in real time."""

    @property
    def unchecked(self) -> tuple[str, ...]:
        """The requirements that it cannot be held to."""
        return () if self.speed else NEED_A_LINK

    def fly(self, scenario: Scenario, watch: Watcher = lambda batch: None) -> Result:
        """Gives `passed`, `error`, `requirements`, and the number of `alarms`."""
        try:
            if self.link:
                found = _over_a_link(scenario, self.link, self.speed, watch)
            else:
                found = _fused(scenario, self.code, watch)
        except SimulationError as error:
            return {"passed": False, "error": str(error), "requirements": [], "alarms": 0}
        held_to = [each for each in found["requirements"] if each["name"] not in self.unchecked]
        passed = all(each["passed"] for each in held_to)
        return found | {"passed": passed, "error": None, "requirements": held_to}


def _fused(scenario: Scenario, code: OwnCode, watch: Watcher) -> Result:
    if code.library:
        code.library.check_unchanged()
    with copies_of(code.plugins):
        flight = Flight(scenario, code.library)
        meter = FullMeter(scenario, flight.goals)
        for rows in flight.rows(meter.event):
            if len(rows):
                meter.run.add(batch := meter.batch_of(rows))
                watch(batch)
    requirements = judged(scenario, meter.run, is_complete=True)
    return {"requirements": requirements, "alarms": meter.run.counts["fault_detected"]}


def _over_a_link(
    scenario: Scenario, link: FlightSide, speed: float | None, watch: Watcher
) -> Result:
    with tempfile.TemporaryDirectory(prefix="hil-") as scratch, link.connected() as connection:
        check_line(scenario, connection, speed)
        folder = create_run_folder(scenario, link.kind(connection), None, Path(scratch))
        summary = fly(folder, connection, Display("", quiet=True), speed)
        if summary["status"] == "interrupted":
            raise KeyboardInterrupt
        if summary["status"] == "refused":
            raise InputError(summary["error"])
        if summary["status"] != "complete":
            # A cable that was pulled says nothing of the loop, and must not pass for its margin.
            is_of_the_link = summary["error"].startswith("link lost")
            raise (BrokeOffError if is_of_the_link else SimulationError)(summary["error"])
        for batch in folder.batches():
            watch(batch)
        alarms = sum(event["event"] == "fault_detected" for event in folder.events())
    return {"requirements": summary["requirements"], "alarms": alarms}
