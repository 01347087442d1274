"""A run's figures and verdict."""

import math
from collections import Counter
from typing import Any

from flightsw.messages.events import Event
from hil.metrics.availability import Availability
from hil.metrics.budget import IndexTally
from hil.metrics.causes import limited_by
from hil.metrics.faults import fault_figures
from hil.metrics.figures import Tally
from hil.metrics.imaging import ImagingTally, Sights
from hil.metrics.phases import PhaseTally
from hil.metrics.pointing import Goals
from hil.metrics.power import PowerTally
from hil.metrics.slews import SlewTally
from hil.metrics.timeline import never_applied_text, rates_of
from hil.record.events import folded_warnings, jsonable
from hil.record.folder import REPORT, RUN_FORMAT, RunFolder, ending_of
from hil.record.telemetry import Batch
from hil.scenario.requirements import FIGURE_KEYS
from hil.scenario.resolved import Scenario
from hil.scenario.slips import is_slip

Summary = dict[str, Any]
_OF_EVERY_EVENT = ("event", "level", "timestamp", "t_s")
_OF_THE_LINK = ("latency_ms", "jitter_ms", "commands_past_limit")
_NOTHING_TO_MEASURE = {
    "slew_max_s": "there was no slew",
    "keep_out_intrusion_deg": "there is no [[guidance.keep_out]]",
    "settled_spin_error_deg_s": "no goal asks for a spin once settled",
    "target_max_deg": "no dwell on a target, and no pass, was flown",
}


class RunFigures:
    """Every figure of one run, gathered as it flies. An event comes before the rows it concerns."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, sights = scenario, Sights(scenario)
        self._tally, self._goals = Tally(scenario), Goals(scenario.file, scenario.start.epoch)
        self._imaging = ImagingTally(scenario, sights, self._goals)
        self._slews = SlewTally(scenario, sights, self._goals)
        self.phases, self._power = PhaseTally(scenario), PowerTally(scenario)
        self.budget = {name: IndexTally(scenario, e) for name, e in scenario.file.budget.items()}
        self._alarms: list[Event] = []
        self._ending: Event = {}
        self.counts = Counter[str]()
        """Of the events, by name."""

    @property
    def ticks(self) -> int:
        return self._tally.ticks

    def event(self, event: Event) -> None:
        self.counts[str(event["event"])] += 1
        self._goals.follow(event)
        self._imaging.event(event)
        self._slews.event(event)
        if event["event"] == "fault_detected":
            self._alarms.append(event)
        elif event["event"] == "run_ended":
            self._ending = event

    def add(self, batch: Batch) -> None:
        """Keeps no reference to the batch, so its arrays may be used again."""
        if len(batch["t_s"]):
            self._tally.add(batch, rates_of(self._goals, batch))
            self._imaging.add(batch)
            self._slews.add(batch)
            self.phases.add(batch)
            self._power.add(batch)
            for line in self.budget.values():
                line.add(batch)

    def groups(self) -> dict[str, dict[str, Any]]:
        """As the summary has them."""
        return self._tally.figures() | {
            "maneuvers": self._slews.figures()
            | self._imaging.figures()
            | self.phases.turns.figures(),
            "faults": fault_figures(self._scenario, self._alarms, self._end_s),
            "power": self._power.figures(),
        }

    def figures(self) -> dict[str, Any]:
        """One for each limit there can be. One that was not achieved or measured is None."""
        found = {name: value for group in self.groups().values() for name, value in group.items()}
        found |= {
            "plans_refused": self.counts["plan_refused"],
            "commands_refused": self.counts["command_refused"],
            "unplanned_resets": self.counts["unplanned_reset"],
            "deadline_misses": self._ending.get("deadline_misses"),
            "commands_past_limit": self._ending.get(
                "commands_past_limit", self.counts["command_past_limit"]
            ),
        }
        found |= dict.fromkeys(self._gaps())
        of_budget = {name: line.value_deg for name, line in self.budget.items()}
        return {name: _finite(found[name]) for name in FIGURE_KEYS} | of_budget

    def notes(self) -> list[str]:
        """What a complete run left undone, though no requirement need fail for it."""
        entries = self._goals.never_applied()
        notes = [never_applied_text(entries)] if entries else []
        if self._tally.never_spun:
            notes.append("spin_deg_s: the craft never turned at this rate once settled")
        return [*notes, *self.phases.turns.notes()]

    def why_none(self, name: str) -> str:
        """The reason why a figure is None."""
        is_settled = name.startswith("settled") or name in self.budget
        if is_settled and self._end_s < self._scenario.settle_s:
            return f"the run ends before it settles, at t = {self._scenario.settle_s:.6g} s"
        if name in self.budget:
            return str(self.budget[name].gap())
        return (_NOTHING_TO_MEASURE | self._gaps()).get(name, "it has no finite value")

    @property
    def _end_s(self) -> float:
        return (self.ticks - 1) * self._scenario.file.step_s

    def _gaps(self) -> dict[str, str]:
        """A count of 0 shows nothing where what it counts could not have happened."""
        file, gaps = self._scenario.file, self._tally.gaps() | self._slews.gaps()
        gaps |= self.phases.turns.gaps()
        if "jitter_ms" not in self._ending:
            gaps["deadline_misses"] = "only a run with --realtime has deadlines"
        if late := [fault.at_s for fault in file.faults if fault.at_s > self._end_s]:
            gaps["faults_missed"] = f"the run ends before the fault at t = {min(late):g} s"
        answers = self.counts["command_accepted"] + self.counts["command_refused"]
        if answers < len(file.commands):
            gaps["commands_refused"] = (
                f"only {answers} of {len(file.commands)} commands were sent and answered"
            )
        return gaps


def summarize(folder: RunFolder) -> Summary:
    """From the folder alone."""
    scenario, events = folder.scenario, folder.events()
    run, sensors = RunFigures(scenario), Availability(scenario)
    for event in events:
        run.event(event)
    for batch in folder.batches():
        run.add(batch)
        sensors.add(batch)
    ending, steps = ending_of(scenario, events, run.ticks), max(0, run.ticks - 1)
    is_complete = ending["status"] == "complete"
    requirements = judged(scenario, run, is_complete)
    warnings, notes = folded_warnings(events), run.notes() if is_complete else []
    link = {key: ending.get(key) for key in ("frames_lost", "frames_corrupt", "deadline_misses")}
    link |= {key: ending[key] for key in _OF_THE_LINK if key in ending}
    summary: Summary = {
        "format": RUN_FORMAT,
        "name": scenario.file.name,
        "passed": is_complete and all(each["passed"] for each in requirements),
        "status": ending["status"],
        "error": ending.get("error"),
        "steps": steps,
        "duration_s": steps * scenario.file.step_s,
        "plans": run.counts["plan"],
        "plans_refused": run.counts["plan_refused"],
        "commands_refused": run.counts["command_refused"],
        "unplanned_resets": run.counts["unplanned_reset"],
        "loop_wall_s": ending.get("loop_wall_s"),
        "phases": run.phases.phases(),
        "passes": run.phases.passes(),
        **run.groups(),
        "sensors": sensors.figures(),
        "gains": last_gains(events),
        "link": {"kind": folder.manifest.get("link"), **link},
        "requirements": requirements,
        "limited_by": [],
        "likely_slips": list(filter(is_slip, warnings)),
        "warnings": [*notes, *warnings],
        "notes": notes,
        "folder": str(folder.path),
        "report": str(folder.path / REPORT),
    }
    if is_complete and not summary["passed"]:
        summary["limited_by"] = limited_by(scenario, summary, events, folder.batches())
    return dict(jsonable(summary))


def last_gains(events: list[Event]) -> dict[str, Any] | None:
    gains = next((event for event in reversed(events) if event["event"] == "gains"), None)
    return gains and {key: value for key, value in gains.items() if key not in _OF_EVERY_EVENT}


def limits_of(scenario: Scenario, figures: dict[str, Any] | None = None) -> dict[str, float]:
    """Those of [requirements], and those that go without saying.

    Given a run's figures, the latter are left out where they are met: to pass them alone is no
    verdict on the craft.
    """
    implied = ["commands_past_limit", "unplanned_resets"]
    implied += ["plans_refused"] if scenario.file.plugins.planner else []
    implied += ["battery_empty_s"] if scenario.file.power else []
    limits = scenario.file.requirements.limits
    if scenario.file.of_analysis:
        limits |= scenario.file.analysis_requirements.limits
    return limits | {
        name: 0.0
        for name in implied
        if name not in limits and (figures is None or figures.get(name))
    }


def verdicts(limits: dict[str, float], figures: dict[str, Any]) -> list[dict[str, Any]]:
    """A figure that was not achieved or not measured meets no limit."""
    return [
        {
            "name": name,
            "limit": limit,
            "value": figures[name],
            "passed": figures[name] is not None and figures[name] <= limit,
        }
        for name, limit in limits.items()
    ]


def judged(scenario: Scenario, run: RunFigures, is_complete: bool) -> list[dict[str, Any]]:
    """The summary's `requirements`. One that fails for want of a figure has a `reason`."""
    figures = run.figures()
    requirements = verdicts(limits_of(scenario, figures), figures)
    for each in requirements:
        if line := run.budget.get(each["name"]):
            each |= line.details()
        if not is_complete and (each["passed"] or each["value"] is None):
            each |= {"passed": False, "reason": "the run is not complete"}
        elif each["value"] is None:
            each["reason"] = run.why_none(each["name"])
    return requirements


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
