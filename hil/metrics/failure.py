"""The requirements that a run failed in one span of time, and what is known of that time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flightsw.messages.events import Event
from hil.metrics.evidence import Evidence
from hil.scenario.resolved import Scenario

Cause = dict[str, Any]
ERRORS = {"max_deg", "settled_max_deg", "max_axis_deg", "settled_max_axis_deg", "settled_rms_deg"}
OF_THE_RATE = {"settled_max_rate_deg_s", "settled_spin_error_deg_s", "detumble_s"}
OF_THE_GOAL = {*ERRORS, "acquire_s", "target_max_deg", "transient_cost", "settled_max_rate_deg_s"}
OF_POINTING = OF_THE_GOAL | {
    *("tracking_max_deg", "settled_tracking_max_deg", "settled_untracked_s"),
    *("slew_max_s", "targets_skipped", "keep_out_intrusion_deg"),
}
OF_THE_ESTIMATE = {"settled_estimate_max_deg", "outside_3_sigma_fraction"}
NOTABLE_TIME = 0.02
"""The share of the time from which a state is worth naming."""
NOTABLE_PART = 0.3
"""The share of an error, or of a capacity, from which a part of it is."""
MOST_OF_A_KIND = 3


def cause(kind: str, text: str, **facts: Any) -> Cause:
    return {"kind": kind, "text": text, **facts}


@dataclass(frozen=True)
class Failure:
    scenario: Scenario
    summary: dict[str, Any]
    events: list[Event]
    failed: dict[str, dict[str, Any]]
    """The summary's requirements, by name."""
    evidence: Evidence
    estimates: bool
    """Whether the flight side reports its estimates. One that does not may well have them."""

    def is_of(self, names: set[str]) -> bool:
        return not names.isdisjoint(self.failed)

    @cached_property
    def error_deg(self) -> float:
        """The pointing error that is to be explained."""
        peaks, maneuvers = self.evidence.peaks, self.scenario.file.guidance.maneuvers
        of_reference = (maneuvers and not self.is_of(ERRORS)) or not self.is_of(OF_THE_GOAL)
        error_deg = peaks["tracking_deg" if of_reference and peaks["tracking_deg"] else "error_deg"]
        if self.is_of({"target_max_deg", "targets_skipped"}):
            return float(max(error_deg, self.summary["maneuvers"]["target_max_deg"] or 0.0))
        if set(self.failed) == {"keep_out_intrusion_deg"}:
            return float(max(error_deg, self.failed["keep_out_intrusion_deg"]["value"]))
        return error_deg

    @property
    def is_gross(self) -> bool:
        """Whether the craft is off its goal by more than any small error of a part explains."""
        on_target_deg = self.scenario.flight.target_thresholds_deg[0]
        return self.evidence.peaks["error_deg"] > on_target_deg

    @property
    def estimate_matters(self) -> bool:
        """Whether it is reported, and is missing or far enough off to explain the failure."""
        evidence = self.evidence
        is_missing = self.share(evidence.unestimated_ticks) >= NOTABLE_TIME
        is_off = evidence.peaks["estimate_deg"] > NOTABLE_PART * self.error_deg
        explains = self.is_of(OF_POINTING) and (is_missing or is_off)
        return self.estimates and (explains or self.is_of(OF_THE_ESTIMATE))

    @property
    def knowledge_deg(self) -> float:
        """How wrong the flight side's attitude was at worst, or may have been; 0 if no matter."""
        if self.estimates:
            return self.evidence.peaks["estimate_deg"] * self.estimate_matters
        return self.error_deg * self.is_of(OF_POINTING)

    @property
    def tumbles(self) -> bool:
        return self.evidence.rms("rate") > self.scenario.file.modes.tumbling_deg_s

    def share(self, ticks: int) -> float:
        return ticks / max(1, self.evidence.ticks)

    def time_s(self, ticks: int) -> float:
        return float(min(ticks * self.scenario.file.step_s, self.summary["duration_s"]))
