"""An analysis's summary and worst case, worked out from its folder alone."""

import contextlib
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from hil.analysis.campaigns import corners_first
from hil.analysis.cases import POINTING
from hil.analysis.folder import CAMPAIGN_FORMAT
from hil.analysis.influence import influences
from hil.analysis.space import Space
from hil.analysis.statistics import ecss_readings, envelope
from hil.analysis.store import WORST, Store
from hil.errors import InputError
from hil.metrics.summary import Summary, limits_of, verdicts
from hil.metrics.timeline import never_applied_text
from hil.record.events import jsonable
from hil.record.folder import REPORT, save_scenario
from hil.scenario.budget import PointingLimit
from hil.scenario.phases import phases_of_goals

NEED_A_LINK = ("deadline_misses",)
"""The figures that the fused loop does not have."""
_OF_THE_WHOLE_RUN = ("max_deg", "max_axis_deg")


def limits_for_cases(space: Space, with_library: bool) -> dict[str, float]:
    """Those of a run. Our own flight software keeps to the actuators' limits by construction."""
    limits = limits_of(space.scenario(0, space.upper))
    if not (with_library or "commands_past_limit" in space.stated_limits):
        del limits["commands_past_limit"]
    if "unplanned_resets" not in space.stated_limits:  # a campaign flies no board
        del limits["unplanned_resets"]
    return limits


def summarize_analysis(store: Store, space: Space) -> Summary:
    """Also saves the worst case as a scenario. The store must hold at least one case."""
    done, limits = store.done, limits_for_cases(space, bool(store.manifest.get("library")))
    figures = {name: store.figure(name)[done & ~np.isnan(store.figure(name))] for name in POINTING}
    largest = {
        name: float(values.max()) if len(values) else None for name, values in figures.items()
    }
    file = space.scenario(0, space.upper).file
    budget = file.budget
    requirements = [
        _requirement(store, space, name, limit, budget)
        for name, limit in limits.items()
        if name in store.figure_names
        # As in a run, a limit that goes without saying is shown only where it is passed.
        and (name in (*space.stated_limits, *budget) or (store.figure(name) > limit).any())
    ]
    at_stake = _at_stake(requirements)
    settled = store.settled or (store.has_settled and _is_about_settled(at_stake, limits))
    badness = store.badness(settled)
    subject = at_stake or _tightest(requirements, budget)
    results = _figures_of(store, subject) if subject else np.minimum(badness, 180.0)
    if subject and subject["name"] in budget:  # the largest axis error would be that of a turn
        badness = results
    elif at_stake:  # so that the worst case is one that fails
        badness += 720.0 * (results > at_stake["limit"])
    unchecked = [name for name in limits if name not in store.figure_names]
    summary = {
        "format": CAMPAIGN_FORMAT,
        "name": space.document["name"],
        "kind": store.options["kind"],
        "settled": settled,
        "has_turns": len(phases_of_goals(file)) > 1,
        "figure_name": subject["name"] if subject else f"{'settled_' * settled}max_axis_deg",
        "passed": bool(done.all())
        and not store.failures
        and all(r["passed"] for r in requirements),
        "status": "complete" if done.all() else "interrupted",
        "runs": int(done.sum()),
        "runs_planned": len(done),
        "library": store.manifest.get("library"),
        "diverged": len(store.failures),
        "diverged_cases": [
            {"case": case, "reason": store.failures[case], "values": _named(space, store, case)}
            for case in sorted(store.failures)
        ],
        "worst": largest | _worst_case(store, space, badness, store.path / WORST),
        "quartiles": {
            name: np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
            for name, values in figures.items()
            if len(values)
        },
        "ecss": ecss_readings(store, settled),
        "settled_ecss": ecss_readings(store, True)
        if store.has_settled and not settled and not at_stake and _limits_settled(limits)
        else None,
        "envelope": envelope(store, space.steps * space.document["step_s"]),
        "influence": _influences(store, space, results),
        "requirements": requirements,
        "requirements_unchecked": unchecked,
        "warnings": [*_gaps(store, unchecked), *_never_applied(store)],
        "folder": str(store.path),
        "report": str(store.path / REPORT),
    }
    return dict(jsonable(summary))


def _requirement(
    store: Store, space: Space, name: str, limit: float, budget: dict[str, PointingLimit]
) -> dict[str, Any]:
    """A case that broke off, or did not achieve the figure, does not meet it."""
    recorded, figures = store.figure(name)[store.done], store.figure(name).copy()
    figures[list(store.failures)] = np.nan
    unmeasured = int(np.isnan(figures[store.done]).sum())
    over = unmeasured + int((figures[store.done] > limit).sum())
    largest = float(recorded.max(initial=0.0, where=~np.isnan(recorded)))
    value = None if unmeasured and largest <= limit else largest
    found = verdicts({name: limit}, {name: value})[0]
    found |= {"runs_over": over, "runs_unmeasured": unmeasured, "causes": []}
    file_name = f"worst-{name}.toml"
    if line := budget.get(name):
        found |= line.description() | {"temporal_deg": None if unmeasured else value}
        found |= store.budget[name].readings(line, len(store.failures))
        file_name = f"worst-pointing-{list(budget).index(name)}.toml"  # its name is any text
        if short := unmeasured - len(store.failures):
            lack = "no estimate, or " * (line.index == "ake")
            found["reason"] = (
                f"{lack}too few samples in {short} of the runs; each needs {line.samples_needed}"
            )
    if over:
        badness = _figures_of(store, found)
        furthest = _worst_case(store, space, badness, store.path / file_name)
        found |= {key: furthest.get(key) for key in ("scenario", "case", "values")}
        found["causes"] = [e["name"] for e in _influences(store, space, badness) if e["supported"]]
    return found


def _figures_of(store: Store, requirement: dict[str, Any]) -> Array:
    """By case. One that broke off or has none counts as further past the limit than any other."""
    figures = store.figure(requirement["name"]).copy()
    figures[list(store.failures)] = np.nan
    return np.nan_to_num(figures, nan=2 * max(requirement["value"] or 0, requirement["limit"]) + 1)


def _at_stake(requirements: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The requirement that the most runs miss; of equals, the first."""
    missed = [each for each in requirements if each["runs_over"]]
    return max(missed, key=lambda each: each["runs_over"], default=None)


def _tightest(requirements: list[dict[str, Any]], names: Container[str]) -> dict[str, Any] | None:
    """Of those named, which are all met, the one that comes nearest to its limit."""
    named = [each for each in requirements if each["name"] in names]
    return max(named, key=lambda each: each["value"] / (each["limit"] or 1.0), default=None)


def _is_about_settled(at_stake: dict[str, Any] | None, limits: dict[str, float]) -> bool:
    """Beside a settled limit, statistics that take in the first turn would mislead."""
    if at_stake is None or at_stake["name"] in _OF_THE_WHOLE_RUN:
        return False
    return _limits_settled(limits)


def _limits_settled(limits: dict[str, float]) -> bool:
    return any(name.startswith("settled") for name in limits)


def _never_applied(store: Store) -> list[str]:
    counts = store.never_applied
    if not counts:
        return []
    least, most = min(counts.values()), max(counts.values())
    runs = f"{'up to ' * (least < most)}{most} of {store.done.sum()} runs"
    return [f"in {runs}, {never_applied_text(sorted(counts))}"]


def _influences(store: Store, space: Space, results: Array) -> list[dict[str, Any]]:
    """A swarm draws all its parameters toward the worst case, so only its corners are evidence."""
    cases = np.flatnonzero(store.done)
    if store.options["kind"] == "worst":
        cases = cases[cases < corners_first(space)]
    varied = np.flatnonzero(space.lower < space.upper)
    names = [space.parameters[index].name for index in varied]
    return influences(names, store.values[np.ix_(cases, varied)], results[cases])


def _gaps(store: Store, unchecked: list[str]) -> list[str]:
    if "more_figures" in store.options:
        return [f"{name} is not checked: it needs a run in real time" for name in unchecked]
    missing = f"; its verdict says nothing of {', '.join(unchecked)}" if unchecked else ""
    return [
        "an earlier version flew this analysis, and recorded only the pointing error, "
        f"with no time envelope{missing}"
    ]


def _named(space: Space, store: Store, case: int) -> dict[str, float]:
    return {
        p.name: value
        for p, value in zip(space.parameters, store.values[case].tolist(), strict=True)
    }


def _worst_case(store: Store, space: Space, badness: Array, path: Path) -> dict[str, Any]:
    """The worst of those that are scenarios at all: a normal draw can be out of range."""
    for case in np.flatnonzero(store.done)[
        np.argsort(-badness[store.done], kind="stable")
    ].tolist():
        with contextlib.suppress(InputError):
            scenario = space.scenario(case, store.values[case])
            save_scenario(scenario, path)
            return {
                "case": case,
                "values": _named(space, store, case),
                "truth": scenario.file.truth.model_dump(exclude_none=True),
                "scenario": str(path),
            }
    return {}
