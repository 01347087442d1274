"""Flying a scenario again with one thing changed at a time, and ranking what helps."""

import contextlib
import json
import math
import time
from pathlib import Path
from typing import Any

from hil.analysis.execution import Execution, Outcome, slips_in
from hil.analysis.folder import CAMPAIGN_FORMAT
from hil.analysis.trials import Trial, trials_for
from hil.analysis.variants import Result, VariantLog, fly_variants
from hil.errors import InputError, nearest
from hil.metrics.summary import Summary, limits_of
from hil.record.folder import REPORT, SCENARIO, SUMMARY, save_summary
from hil.scenario.advice import warnings_for
from hil.scenario.loading import load_scenario
from hil.scenario.requirements import FIGURE_KEYS, NEEDED_FOR
from hil.scenario.resolved import Scenario

MANIFEST = "explanation.json"
_OTHER_SEEDS = 3
_HELPS_BY = 0.05
"""The share of the figure that a change must take off."""


def run_explanation(
    scenario: Scenario, figure: str | None, execution: Execution
) -> Outcome[VariantLog]:
    started_at = time.perf_counter()
    if figure is not None and figure not in (figures := (*FIGURE_KEYS, *scenario.file.budget)):
        known = nearest(str(figure), figures)
        raise InputError(f"--figure {figure}: not a key of [requirements]; the nearest is {known}")
    for text in warnings_for(scenario, linked=False):
        execution.display.warn(text)
    seeds = [(scenario.file.seed + step) % 2**63 for step in range(1, 1 + _OTHER_SEEDS)]
    trials = [
        Trial("as it is", {}),
        *(Trial("with another seed", {"seed": seed}) for seed in seeds),
        *trials_for(scenario),
    ]
    options = {"kind": "explanation", "runs": len(trials)}
    options["trials"] = [trial._asdict() for trial in trials]
    code = execution.own_code(scenario)
    log, stop = fly_variants(
        scenario, lambda case: trials[case].changes, MANIFEST, options, execution, code
    )
    if stop and 0 not in log.results:
        raise stop
    summary = _summarize(log, scenario, figure) | {"wall_s": time.perf_counter() - started_at}
    save_summary(log.path, summary)
    return Outcome(log, summary, stop)


def reopen_explanation(path: Path) -> Summary:
    log, figure = VariantLog(path, MANIFEST), None
    if 0 not in log.results:
        raise InputError(f"{path}: holds no results yet")
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):  # a killed one has none
        figure = str(json.loads((path / SUMMARY).read_bytes())["figure_name"])
    return _summarize(log, load_scenario(str(path / SCENARIO), to_fly=False), figure)


def _summarize(log: VariantLog, scenario: Scenario, figure: str | None) -> Summary:
    own, limits = log.results[0], limits_of(scenario, {})
    limits |= {each["name"]: each["limit"] for each in own["requirements"]}
    name = figure or _figure_at_stake(own, limits, scenario)
    seeds = [log.results[case] for case in range(1, 1 + _OTHER_SEEDS) if case in log.results]
    luckiest = min(_size(result, name) for result in (own, *seeds))
    line = scenario.file.budget.get(name)
    needed = "sensors" if line and line.index == "ake" else NEEDED_FOR.get(name)
    causes: list[dict[str, Any]] = []
    others: list[dict[str, Any]] = []
    changed = [case for case in sorted(log.results) if case > _OTHER_SEEDS]
    for case in sorted(changed, key=lambda case: _size(log.results[case], name)):
        result, size = log.results[case], _size(log.results[case], name)
        if needed in (trial := _trial(log, case)).changes:
            continue  # without the sensors there is no estimate to judge
        now_met = size <= limits.get(name, -1) < _size(own, name)
        helps = now_met or size < (1 - _HELPS_BY) * _size(own, name)
        entry = _entry(trial, result, name) | {"beyond_chance": size < luckiest}
        (causes if helps else others).append(entry)
    return {
        "format": CAMPAIGN_FORMAT,
        "name": scenario.file.name,
        "kind": "explanation",
        "passed": own["passed"] and bool(log.done.all()),
        "status": "complete" if log.done.all() else "interrupted",
        "error": own["error"],
        "runs": len(log.results),
        "runs_planned": len(log.done),
        "library": log.manifest.get("library"),
        "requirements": own["requirements"],
        "figure_name": name,
        "figure": own["figures"].get(name),
        "limit": limits.get(name),
        "other_seeds": [result["figures"].get(name) for result in seeds],
        "causes": causes,
        "others": others,
        "limited_by": own["limited_by"],
        "notes": own["notes"],
        "warnings": own["notes"],
        "likely_slips": slips_in(scenario),
        "folder": str(log.path),
        "report": str(log.path / REPORT),
    }


def _figure_at_stake(own: Result, limits: dict[str, float], scenario: Scenario) -> str:
    """That of the requirement which is missed by the largest ratio, or else comes nearest to it.

    One that has no ratio, such as a count or a time never reached, ranks changes more coarsely,
    so it comes second.
    """

    def urgency(name: str) -> tuple[bool, float]:
        size, limit = _size(own, name), limits[name]
        return size > limit, size / limit if limit and size < math.inf else 0.0

    usual = "settled_max_deg" if scenario.settles else "max_deg"
    return max(limits, key=urgency, default=usual)


def _size(result: Result, name: str) -> float:
    return float(result["figures"].get(name, math.inf))


def _trial(log: VariantLog, case: int) -> Trial:
    match log.options.get("trials"):
        case list(trials) if len(trials) == len(log.done):
            match trials[case]:
                case {"text": str(text), "changes": dict(changes)} if changes:
                    return Trial(text, changes)
    raise InputError(f"{log.path / MANIFEST}: damaged; it does not say what was tried")


def _entry(trial: Trial, result: Result, name: str) -> dict[str, Any]:
    key, value = next(iter(trial.changes.items()))
    return {
        "key": key,
        "value": value,
        "figure": result["figures"].get(name),
        **trial._asdict(),
        "passed": result["passed"],
        "not_met": [each["name"] for each in result["requirements"] if not each["passed"]],
        "error": result["error"],
    }
