"""Flying one scenario with some keys changed, as a sweep and an explanation do."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from flightsw.messages.events import Event
from flightsw.plugins import copies_of
from groundsim.simulator import SimulationError
from hil.analysis.cases import POINTING
from hil.analysis.execution import Execution, Stop
from hil.analysis.flights import Flight
from hil.analysis.folder import CaseLog, begin, begun_in, new_manifest
from hil.analysis.meters import FullMeter
from hil.analysis.own_code import OwnCode
from hil.analysis.workers import Workers, job_size
from hil.errors import InputError
from hil.metrics.causes import limited_by
from hil.metrics.failure import Cause
from hil.metrics.summary import judged, last_gains
from hil.record.events import jsonable
from hil.scenario.loading import resolve
from hil.scenario.overrides import apply_overrides
from hil.scenario.resolved import Scenario
from hil.scenario.targets import check_a_target_rises
from hil.scenario.text_files import read_text

Changes = dict[str, Any]
"""By dotted key, as `--set` takes them. None removes a key."""
Result = dict[str, Any]
_RESULT_KEYS = ("passed", "status", "error", "pointing", "requirements", "figures")
_LATER_KEYS = ("notes", "limited_by")
"""Of lists, which the folders of earlier releases lack."""


def variant(scenario: Scenario, changes: Changes) -> Scenario:
    """Only the keys that were given are kept, so a default that follows another key follows it."""
    document = copy.deepcopy(scenario.written)
    doubts = apply_overrides(document, list(copy.deepcopy(changes).items()))
    origins = scenario.origins.overridden(changes)

    def read(path: Path) -> str:
        own = scenario.file.orbit.file
        return (scenario.start.file_text or "") if own and path == Path(own) else read_text(path)

    with origins.noting():
        return replace(resolve(document, read), guesses=tuple(doubts), origins=origins)


class VariantLog(CaseLog):
    def __init__(self, path: Path, manifest_name: str) -> None:
        super().__init__(path, manifest_name)
        self.results: dict[int, Result] = {}
        self._read()

    def _count(self, result: dict[str, Any]) -> int:
        return len(result["results"])

    def _take(self, cases: slice, result: dict[str, Any]) -> None:
        taken = [
            {key: each[key] for key in _RESULT_KEYS}
            | {key: list(each.get(key, ())) for key in _LATER_KEYS}
            for each in result["results"]
        ]
        self.results |= dict(enumerate(taken, start=cases.start))


class _Job(NamedTuple):
    first_case: int
    scenarios: list[tuple[dict[str, Any], str | None] | str]
    """Each as its document and its orbit file's text, or else why it cannot be."""
    code: OwnCode
    explains: bool = False
    """Whether to find what limits case 0, if it fails."""


def fly_variants(
    scenario: Scenario,
    changes_of: Callable[[int], Changes],
    manifest_name: str,
    options: dict[str, Any],
    execution: Execution,
    code: OwnCode,
) -> tuple[VariantLog, Stop | None]:
    """Those of the `options["runs"]` variants that the folder does not hold yet."""

    def open_log() -> VariantLog:
        manifest, path = new_manifest(options, code.library), execution.out
        if path is None or not begun_in(path, manifest_name, scenario, manifest):
            path = begin(path, manifest_name, scenario, manifest)
        return VariantLog(path, manifest_name)

    def packed(changes: Changes) -> tuple[dict[str, Any], str | None] | str:
        try:
            changed = variant(scenario, changes)
        except InputError as error:
            return str(error)
        return changed.document(), changed.start.file_text

    def jobs(log: VariantLog) -> Iterator[_Job]:
        runs, explains = len(log.done), options["kind"] == "explanation"
        for part in log.missing(range(runs), job_size(runs, scenario.steps)):
            yield _Job(part.start, [packed(changes_of(case)) for case in part], code, explains)

    def fly(log: VariantLog, workers: Workers) -> None:
        for result in workers.run(_fly_job, jobs(log)):
            log.add(result)
            execution.display.progress(len(log.results), len(log.done))

    def fly_one_step() -> None:
        _fly_job(_Job(0, [packed(changes_of(0) | {"duration_s": 1e-3})], code))

    return execution.carry_out(open_log, fly_one_step, fly)


def _fly_job(job: _Job) -> dict[str, Any]:
    if job.code.library:
        job.code.library.check_unchanged()
    results = []
    for case, each in enumerate(job.scenarios, start=job.first_case):
        try:
            if isinstance(each, str):
                raise InputError(each)
            results.append(_fly(*each, job.code, job.explains and case == 0))
        except InputError as error:
            results.append(_not_flown("refused", str(error)))
        except SimulationError as error:
            results.append(_not_flown("broke_off", str(error)))
    return {"first_case": job.first_case, "results": jsonable(results)}


def _fly(document: dict[str, Any], orbit_text: str | None, code: OwnCode, explains: bool) -> Result:
    events: list[Event] = []

    def note(event: Event) -> None:
        meter.event(event)
        if explains:
            events.append(event)

    with copies_of(code.plugins):
        scenario = resolve(document, lambda _: orbit_text or "")
        check_a_target_rises(scenario)
        flight = Flight(scenario, code.library)
        meter = FullMeter(scenario, flight.goals)
        for rows in flight.rows(note):
            meter.add(rows)
    groups, requirements = meter.run.groups(), judged(scenario, meter.run, is_complete=True)
    result = {
        "passed": all(each["passed"] for each in requirements),
        "status": "complete",
        "error": None,
        "pointing": groups["pointing"],
        "requirements": requirements,
        "figures": {name: value for name, value in meter.figures().items() if value is not None},
        "notes": meter.run.notes(),
    }
    if explains and not result["passed"]:
        result["limited_by"] = _causes(scenario, code, result | groups, events)
    return result


def _causes(scenario: Scenario, code: OwnCode, found: Result, events: list[Event]) -> list[Cause]:
    """It is flown again, since no telemetry is kept, and only the verdict says where to look."""
    summary = found | {"duration_s": scenario.last_tick_s, "gains": last_gains(events), "link": {}}
    if code.library:
        events = [{"event": "connected", "flight_side": "library"}, *events]
    with copies_of(code.plugins):
        flight = Flight(scenario, code.library)
        meter = FullMeter(scenario, flight.goals)
        batches = (meter.batch_of(rows) for rows in flight.rows() if len(rows))
        return limited_by(scenario, summary, events, batches)


def _not_flown(status: str, error: str) -> Result:
    """The figures of part of a run would look like those of the whole, so there are none."""
    nothing: Result = {"pointing": dict.fromkeys(POINTING), "requirements": [], "figures": {}}
    return {"passed": False, "status": status, "error": error, **nothing}
