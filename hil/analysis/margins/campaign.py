"""The margins from start to end, for the command and for Python alike."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hil.analysis.execution import Execution, Outcome, slips_in
from hil.analysis.folder import CAMPAIGN_FORMAT, CaseLog, begin, begun_in, new_manifest
from hil.analysis.margins.bode import bode_of
from hil.analysis.margins.flying import Side
from hil.analysis.margins.searches import SEARCHES, Flights, changes_for, next_value, outcome
from hil.analysis.margins.sines import measure_open_loop, why_no_open_loop
from hil.analysis.variants import Changes, Result, variant
from hil.analysis.workers import Workers
from hil.boards.flight_side import FlightSide
from hil.errors import InputError
from hil.metrics.summary import Summary
from hil.record.events import jsonable
from hil.record.folder import REPORT, SCENARIO, save_summary
from hil.scenario.advice import warnings_for
from hil.scenario.loading import load_scenario, resolve
from hil.scenario.resolved import Scenario

MANIFEST = "margins.json"
_MOST_CASES, _USUAL_CASES = 100, 36
_NOMINAL, _OPEN_LOOP = "nominal", "open_loop"


class MarginLog(CaseLog):
    """A case is the nominal flight, one flight of a search, or all those of the open loop."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, MANIFEST)
        self.nominal: Result | None = None
        self.flights: dict[str, Flights] = {name: {} for name in SEARCHES}
        self.open_loop: dict[str, Any] | None = None
        self._read()

    def progress_text(self) -> str:
        """How many there will be is not known."""
        return f"{len(self.rows())} runs are done"

    def rows(self) -> list[dict[str, Any]]:
        """One for each flight that was judged."""
        nominal = [{"search": _NOMINAL, "value": None, **self.nominal}] if self.nominal else []
        return nominal + [
            {"search": name, "value": value, **flights[value]}
            for name, flights in self.flights.items()
            for value in sorted(flights)
        ]

    def _count(self, result: dict[str, Any]) -> int:
        return 1

    def _take(self, cases: slice, result: dict[str, Any]) -> None:
        if result["part"] == _OPEN_LOOP:
            axes = list(map(bode_of, result["axes"]))
            self.open_loop = {"axes": axes, "reason": result["reason"]}
            return
        flight = {key: result[key] for key in ("passed", "error", "requirements", "alarms")}
        if result["part"] == _NOMINAL:
            self.nominal = flight
        else:
            self.flights[result["part"]][float(result["value"])] = flight


class _Job(NamedTuple):
    case: int
    part: str
    value: float | None
    document: dict[str, Any]
    orbit_text: str | None
    side: Side


def run_margins(
    scenario: Scenario,
    execution: Execution,
    link: FlightSide | None = None,
    speed: float | None = None,
) -> Outcome[MarginLog]:
    started_at, file = time.perf_counter(), scenario.file
    if not (file.wheels or file.coils):
        raise InputError(f"{file.name}: has no actuators, and so no margins")
    for text in warnings_for(scenario, linked=link is not None):
        execution.display.warn(text)
    side = Side(execution.own_code(scenario), link, speed)
    options = {"kind": "margins", "runs": _MOST_CASES, "speed": speed}
    options["flight_side"] = link and (link.board or link.port or f"swarmpoint over {link.link}")
    options["unchecked"] = file.requirements.changed(*side.unchecked)

    def open_log() -> MarginLog:
        manifest, path = new_manifest(options, side.code.library), execution.out
        if path is None or not begun_in(path, MANIFEST, scenario, manifest):
            path = begin(path, MANIFEST, scenario, manifest)
        return MarginLog(path)

    def job(case: int, part: str, value: float | None, changes: Changes) -> _Job:
        changed = variant(scenario, changes)
        return _Job(case, part, value, changed.document(), changed.start.file_text, side)

    def fly(log: MarginLog, workers: Workers) -> None:
        while wanted := list(_still_to_fly(log, scenario)):
            free = (cases.start for cases in log.missing(range(_MOST_CASES), 1))
            for result in workers.run(_fly_job, (job(next(free), *each) for each in wanted)):
                log.add(result)
                done = int(log.done.sum())
                execution.display.progress(done, max(_USUAL_CASES, done + 1))

    log, stop = execution.carry_out(
        open_log, lambda: _fly_job(job(0, _NOMINAL, None, {"duration_s": 1e-3})), fly
    )
    if stop and log.nominal is None:
        raise stop
    summary = _summarize(log, scenario) | {"wall_s": time.perf_counter() - started_at}
    save_summary(log.path, summary)
    return Outcome(log, summary, stop)


def reopen_margins(path: Path) -> Summary:
    log = MarginLog(path)
    if log.nominal is None:
        raise InputError(f"{path}: holds no results yet")
    return _summarize(log, load_scenario(str(path / SCENARIO), to_fly=False))


def _still_to_fly(
    log: MarginLog, scenario: Scenario
) -> Iterator[tuple[str, float | None, Changes]]:
    """Those that need not wait for each other."""
    if log.nominal is None:
        yield _NOMINAL, None, {}
        return
    if log.open_loop is None and not why_no_open_loop(scenario):
        yield _OPEN_LOOP, None, {}
    for name in () if _why_no_search(log.nominal) else SEARCHES:
        if (value := next_value(name, log.flights[name], scenario)) is not None:
            yield name, value, changes_for(name, value, scenario)


def _fly_job(job: _Job) -> dict[str, Any]:
    scenario = resolve(job.document, lambda _: job.orbit_text or "")
    if job.part == _OPEN_LOOP:
        found = measure_open_loop(scenario, job.side)
    else:
        found = job.side.fly(scenario)
    return {"first_case": job.case, "part": job.part, "value": job.value, **jsonable(found)}


def _why_no_search(nominal: Result) -> str | None:
    if nominal["error"]:
        return "the run as it is breaks off"
    if not nominal["passed"]:
        return "the run as it is already misses a requirement"
    if not nominal["requirements"]:
        return "there is no requirement to miss; add one to [requirements], such as settled_max_deg"
    return None


def _summarize(log: MarginLog, scenario: Scenario) -> Summary:
    assert log.nominal is not None
    unfinished = {part for part, *_ in _still_to_fly(log, scenario)}
    reason = _why_no_search(log.nominal)
    searches = {
        name: outcome(name, log.flights[name], scenario)
        for name in SEARCHES
        if not reason and name not in unfinished
    }
    no_loop = why_no_open_loop(scenario) or "the analysis was interrupted before it"
    unchecked = list(log.options.get("unchecked") or ())
    return {
        "format": CAMPAIGN_FORMAT,
        "name": scenario.file.name,
        "kind": "margins",
        "passed": log.nominal["passed"] and not unfinished,
        "status": "interrupted" if unfinished else "complete",
        "error": log.nominal["error"],
        "runs": len(log.rows()),
        "library": log.manifest.get("library"),
        "flight_side": log.options.get("flight_side"),
        "requirements": log.nominal["requirements"],
        "requirements_unchecked": unchecked,
        "margins": {name: searches.get(name, {}).get("passes_at") for name in SEARCHES},
        "reason": reason,
        "searches": searches,
        "open_loop": log.open_loop or {"axes": [], "reason": no_loop},
        "warnings": [f"{name} is not checked: it needs --realtime" for name in unchecked],
        "likely_slips": slips_in(scenario),
        "folder": str(log.path),
        "report": str(log.path / REPORT),
    }
