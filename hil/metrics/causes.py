"""What limited a run that failed."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from flightsw.messages.events import Event
from hil.metrics.budget import rows_judged
from hil.metrics.diagnosis import DIAGNOSED, Diagnosis, fault_text
from hil.metrics.evidence import Evidence
from hil.metrics.failure import MOST_OF_A_KIND, Cause, Failure, cause
from hil.metrics.geometry import Mask
from hil.metrics.pointing import goals_after
from hil.metrics.power import power_text
from hil.metrics.suspects.base import Rows, Suspect
from hil.metrics.suspects.blind import Blindness
from hil.metrics.suspects.coil_field import CoilField
from hil.metrics.suspects.cones import Cones
from hil.metrics.suspects.floor import Floors
from hil.metrics.suspects.navigation import Navigation
from hil.metrics.suspects.oscillation import Oscillations
from hil.metrics.suspects.outrun import Outrun
from hil.metrics.suspects.reversal import Reversals
from hil.metrics.timeline import Rates, rates_of
from hil.record.telemetry import Batch, in_blocks
from hil.scenario.requirements import ACHIEVEMENTS
from hil.scenario.resolved import Scenario

_OF_EVENTS = {
    "plans_refused": "plan_refused",
    "commands_refused": "command_refused",
    "commands_past_limit": "command_past_limit",
}
_SUSPECTS: tuple[type[Suspect], ...] = (
    *(CoilField, Reversals, Oscillations, Outrun),
    *(Navigation, Blindness, Floors, Cones),
)
_OF_A_LOST_CRAFT = {"blind", "floor", "orbit", "clock", "estimate", "settling", "spin"}
_OF_ANY_ERROR = {"saturation", "sway", "torque", "tracking"}
_EFFECTS = {
    "coil_field": {"reversed", "unstable", *_OF_A_LOST_CRAFT, *_OF_ANY_ERROR},
    "reversed": {"unstable", *_OF_A_LOST_CRAFT, *_OF_ANY_ERROR},
    "unstable": {*_OF_A_LOST_CRAFT - {"orbit", "clock"}, *_OF_ANY_ERROR},
    "orbit": {"sway", "settling", "tracking"},
    "clock": {"sway", "settling", "tracking"},
    "blind": {"settling", "tracking"},
    "floor": {"tracking"},
}
"""What follows from a cause of each kind, and is not named beside it."""
_BLOCK_ROWS = 4096


class _Span(NamedTuple):
    """The time in which to look for what made a requirement fail."""

    from_s: float
    until_s: float
    in_pass: bool = False
    of_budget: bool = False
    phase: str | None = None

    def holds(self, scenario: Scenario, batch: Batch) -> Mask:
        if self.of_budget:
            return rows_judged(scenario, self.phase, batch)
        inside = (batch["t_s"] >= self.from_s) & (batch["t_s"] <= self.until_s)
        return inside & (batch["in_pass"] > 0) if self.in_pass else inside


class _Inquiry:
    def __init__(self, scenario: Scenario, events: list[Event], span: _Span) -> None:
        self._scenario, self._span, self.evidence = scenario, span, Evidence(scenario)
        self.suspects = [suspect(scenario, events) for suspect in _SUSPECTS]

    def add(self, batch: Batch, rates: Rates) -> None:
        self.evidence.add_momentum(batch)
        if (so_far := batch["t_s"] <= self._span.until_s).any():
            batch, rates = _only(so_far, batch, rates)
            inside = self._span.holds(self._scenario, batch)
            self.evidence.add(*_only(inside, batch, rates))
            for suspect in self.suspects:
                suspect.add(Rows(batch, inside, rates))


def _only(rows: Mask, batch: Batch, rates: Rates) -> tuple[Batch, Rates]:
    if rows.all():
        return batch, rates
    return {name: each[rows] for name, each in batch.items()}, Rates(*(r[rows] for r in rates))


def limited_by(
    scenario: Scenario, summary: dict[str, Any], events: list[Event], batches: Iterable[Batch]
) -> list[Cause]:
    """The most direct cause first. Each has a `kind` and a `text`."""
    failed = {each["name"]: each for each in summary["requirements"] if not each["passed"]}
    spans: dict[_Span, dict[str, Any]] = defaultdict(dict)
    for name, each in failed.items():
        was_tried = name != "slew_max_s" or scenario.file.guidance.maneuvers
        if (line := scenario.file.budget.get(name)) and each["value"] is not None:
            # It has the causes of the largest error in its own time.
            like = "settled_estimate_max_deg" if line.index == "ake" else "settled_max_deg"
            spans[_Span(scenario.settle_s, math.inf, of_budget=True, phase=line.phase)][like] = each
        elif (
            name in DIAGNOSED and was_tried and (each["value"] is not None or name in ACHIEVEMENTS)
        ):
            spans[_span_of(scenario, summary, name)][name] = each
    inquiries = {span: _Inquiry(scenario, events, span) for span in spans}
    goals = goals_after(scenario, events)
    for batch in in_blocks(batches, _BLOCK_ROWS) if spans else ():
        rates = rates_of(goals, batch)
        for inquiry in inquiries.values():
            inquiry.add(batch, rates)

    roots, others, estimates = [], [], _reports_estimates(scenario, summary, events)
    for span, inquiry in inquiries.items():
        failure = Failure(scenario, summary, events, spans[span], inquiry.evidence, estimates)
        found = [each for suspect in inquiry.suspects for each in suspect.causes(failure)]
        roots += found
        if set(failure.failed) != {"keep_out_intrusion_deg"} or not _has(found, "keep_out"):
            others.append(Diagnosis(failure).causes())
    effects = {kind for each in roots for kind in _EFFECTS.get(each["kind"], ())}
    causes = list({_subject(e): e for e in roots[::-1] if e["kind"] not in effects}.values())[::-1]
    causes += _counted(summary, failed, events)
    for found in others:
        named = set(map(_subject, causes))
        causes += [e for e in found if _subject(e) not in named and e["kind"] not in effects]
    reasons = dict.fromkeys(each["reason"] for each in failed.values() if "reason" in each)
    causes = causes or [cause("unmeasured", reason) for reason in reasons]
    return causes or [cause("unknown", "the telemetry shows no one cause; try hil explain")]


def _has(causes: list[Cause], kind: str) -> bool:
    return any(each["kind"] == kind for each in causes)


def _reports_estimates(scenario: Scenario, summary: dict[str, Any], events: list[Event]) -> bool:
    """Our own flight software does, whenever it has one. Of another, only an estimate shows it."""
    sides = {each.get("flight_side") for each in events if each["event"] == "connected"}
    has_reported = summary["estimate"]["outside_3_sigma_fraction"] is not None
    return bool(scenario.file.sensors) and (has_reported or sides <= {"swarmpoint", None})


def _subject(found: Cause) -> tuple[Any, ...]:
    """What a cause is about, whatever time it was found in."""
    keys = (
        ("kind",)
        if found["kind"] == "unstable"
        else ("kind", "actuator", "limit", "source", "part", "mode")
    )
    return tuple(map(found.get, keys))


def _span_of(scenario: Scenario, summary: dict[str, Any], name: str) -> _Span:
    if name.startswith("settled"):
        return _Span(scenario.settle_s, math.inf)
    if name in ("detumble_s", "acquire_s") and summary["pointing"][name]:
        return _Span(0.0, summary["pointing"][name])
    if name == "acquire_s":  # it never did, so the start is not what matters
        return _Span(summary["duration_s"] / 2, math.inf)
    slews = summary["maneuvers"]["slews"]
    if name == "slew_max_s" and slews and all(slew["flown_s"] is not None for slew in slews):
        longest = max(slews, key=lambda slew: slew["flown_s"])
        return _Span(longest["start_s"], longest["start_s"] + longest["flown_s"])
    return _Span(
        0.0, math.inf, name == "target_max_deg" and scenario.file.guidance.goal != "targets"
    )


def _counted(summary: dict[str, Any], failed: dict[str, Any], events: list[Event]) -> list[Cause]:
    """For the requirements whose figure says by itself what went wrong."""
    over = {name for name, each in failed.items() if each["value"] is not None}
    causes = []
    for name in filter(over.__contains__, _OF_EVENTS):
        for event in [each for each in events if each["event"] == _OF_EVENTS[name]][:1]:
            text = f"{name.replace('_', ' ')}, the first because: {event.get('reason')}"
            causes.append(cause("plan" if name == "plans_refused" else "command", text))
    if "faults_missed" in over:
        for fault in summary["faults"]["injected"]:
            if fault["detected_after_s"] is None and len(causes) < MOST_OF_A_KIND:
                text = f"{fault_text(fault)}, and that was never detected"
                causes.append(cause("fault", text, part=fault["part"]))
    if "false_alarms" in over:
        parts = summary["faults"]["falsely_blamed"]
        causes.append(cause("fault", f"false alarms were raised on {', '.join(parts[:20])}"))
    if over & {"battery_depth_fraction", "battery_empty_s"}:
        causes.append(cause("power", power_text(summary["power"])))
    if "deadline_misses" in over:
        latency = summary["link"].get("latency_ms")
        text = "no command came in time"
        if latency:
            text = f"commands came late; those in time took up to {latency['max']:.3g} ms"
        causes.append(cause("link", text))
    if "turn_max_s" in over:
        text = f"a turn took {failed['turn_max_s']['value']:g} s until the craft was on target"
        causes.append(cause("plan", f"{text}; look at guidance.max_rate_deg_s and the actuators"))
    for name, each in failed.items():
        if each.get("index") == "ake" and name in over:
            text = f"the estimate's error is {each['value']:.3g} deg: {each['text']}"
            causes.append(cause("estimate", text))
    estimate = summary["estimate"]
    if "settled_estimate_max_deg" in over:
        text = f"the estimate was up to {estimate['settled_estimate_max_deg']:.3g} deg off"
        causes.append(cause("estimate", f"{text} once settled"))
    if "outside_3_sigma_fraction" in over:
        text = f"the estimate's error is {estimate['rms_in_sigmas']:.3g} times its own sigma, rms"
        causes.append(cause("estimate", text))
    return causes
