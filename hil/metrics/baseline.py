"""Figures stored by one `hil check`, and how far those of a later one may lie from them."""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hil.errors import InputError, nearest
from hil.metrics.scatter import (
    BUDGET,
    PHASE,
    Scatter,
    comparison,
    has_moved,
    is_worth_judging,
    moved_to,
)
from hil.metrics.summary import Summary
from hil.record.writing import write_text
from hil.scenario.requirements import FIGURE_KEYS
from hil.scenario.text_files import read_text

BASELINE_FORMAT = 2
MOST_SEEDS = 100
Figures = dict[str, float]
FlySeed = Callable[[int], Figures]
"""Gives the figures of the scenario with that seed: none, if the run breaks off."""
_OF_THE_LINK = ("deadline_misses", "commands_past_limit")
_FIGURES = (
    "steps",
    "plans",
    *(key for key in FIGURE_KEYS if key not in _OF_THE_LINK),
)
_OF_A_PHASE = ("settled_max_deg", "settled_rms_deg")
_DEFAULT_SHARE = 0.01
_ROUNDING = 1e-9
"""A figure that should be zero may be this far off on another machine."""


class Baseline(NamedTuple):
    """Of one scenario."""

    figures: Figures
    scatter: Scatter | None = None
    """Format 1 has none."""


class Tolerances:
    """Each is `SHARE` for all figures, or `FIGURE=AMOUNT`. Either may be in per cent."""

    def __init__(self, given: Sequence[str], stored: Sequence[Baseline] = ()) -> None:
        self._by_figure: dict[str, tuple[float, float]] = {}
        known = [*_FIGURES, *(name for each in stored for name in each.figures)]
        for text in given:
            name, _, value = (part.strip() for part in text.rpartition("="))
            if name and name not in known:
                raise InputError(f"--tolerance {text}: {_unknown(name, known)}")
            try:
                size = float(value.removesuffix("%")) / (100 if value.endswith("%") else 1)
            except ValueError:
                size = math.nan
            if not 0 <= size < math.inf:
                raise InputError(f"--tolerance {text}: expected such as 2% or max_deg=0.1")
            if size >= 1 and not name and "%" not in value:
                raise InputError(
                    f"--tolerance {text}: as a share that is {100 * size:g}%; "
                    f"write {value}% or {100 * size:g}%"
                )
            self._by_figure[name] = (0.0, size) if name and "%" not in value else (size, 0.0)

    def is_given(self, name: str) -> bool:
        return name in self._by_figure or "" in self._by_figure

    def allowed(self, name: str, stored: float) -> float:
        usual = self._by_figure.get("", (_DEFAULT_SHARE, 0.0))
        share, amount = self._by_figure.get(name, usual)
        return max(share * abs(stored), amount, _ROUNDING)


def figures_of(summary: Summary) -> Figures:
    groups = [summary, *(group for group in summary.values() if isinstance(group, dict))]
    found = {name: group.get(name) for group in groups for name in _FIGURES if name in group}
    for phase in summary["phases"]:
        if phase["name"] != "turn":
            found |= {f"{PHASE}{phase['name']}.{key}": phase[key] for key in _OF_A_PHASE}
    for each in summary["requirements"]:
        if "index" in each:
            found[f"{BUDGET}{each['name']}"] = each["value"]
    return {name: value for name, value in found.items() if value is not None}


def baseline_of(summary: Summary, seed: int, count: int, fly: FlySeed) -> Baseline:
    """From the run with `seed`, and those with the next ones, up to `count` in all."""
    runs = {seed: (own := figures_of(summary))}
    for other in ((seed + step) % 2**63 for step in range(1, count)):
        if (figures := fly(other)) == own and len(runs) == 1:
            break  # nothing in it is random
        runs[other] = figures
    judged = (name for name in own if is_worth_judging(name, summary))
    samples = {name: [run.get(name) for run in runs.values()] for name in judged}
    return Baseline(own, Scatter(list(runs), samples))


def compared(
    summary: Summary, seed: int, stored: Baseline, tolerances: Tolerances, fly: FlySeed
) -> Summary:
    """`summary` is of the run with `seed`."""
    figures, scatter = figures_of(summary), stored.scatter
    comparisons = [
        _within(name, then, figures.get(name), tolerances.allowed(name, then))
        for name, then in stored.figures.items()
        if scatter is None or tolerances.is_given(name)
    ]
    if scatter and summary["status"] == "complete":
        judged = {
            name: then
            for name, then in stored.figures.items()
            if name in scatter.figures and not tolerances.is_given(name)
        }
        comparisons += _by_scatter(judged, scatter, lambda s: figures if s == seed else fly(s))
    passed = summary["passed"] and all(each["passed"] for each in comparisons)
    return summary | {"passed": passed, "baseline": comparisons}


def _within(name: str, then: float, now: float | None, allowed: float) -> dict[str, Any]:
    """A figure that has moved fails, also if it is better: the baseline is then out of date."""
    within = now is not None and abs(now - then) <= allowed
    change = "same" if within else "better" if now is not None and now < then else "worse"
    sizes = {"baseline": then, "value": now, "tolerance": allowed}
    return {"name": name, **sizes, "passed": within, "change": change}


def _by_scatter(stored: Figures, scatter: Scatter, fly: FlySeed) -> list[dict[str, Any]]:
    """The baseline's seeds are flown, whichever the scenario has now."""
    runs = [fly(scatter.seeds[0])] if stored else []
    if any(has_moved(name, then, runs[0].get(name)) for name, then in stored.items()):
        runs += map(fly, scatter.seeds[1:])
    return [
        comparison(name, moved_to(name, scatter.figures[name], then), [r.get(name) for r in runs])
        for name, then in stored.items()
    ]


def read_baseline(path: Path) -> dict[str, Baseline]:
    """By the name of the scenario."""
    try:
        document = json.loads(read_text(path))
        if document["format"] > BASELINE_FORMAT:
            raise InputError(f"{path}: format {document['format']} needs a newer swarmpoint")
        scatters = document.get("scatter", {}) if document["format"] > 1 else {}
        return {
            name: Baseline(_checked(path, name, each), _scatter(path, name, scatters.get(name)))
            for name, each in document["baselines"].items()
        }
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not a baseline, as it is not valid JSON: {error}") from error
    except (
        KeyError,
        TypeError,
        AttributeError,
        ValueError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(f"{path}: not a baseline; hil check --save-baseline writes one") from error


def _checked(path: Path, scenario: str, figures: dict[str, Any]) -> Figures:
    if not figures:
        raise InputError(f"{path}: {scenario}: has no figures")
    for name, value in figures.items():
        if not (name in _FIGURES or name.startswith((PHASE, BUDGET))):
            raise InputError(f"{path}: {scenario}: {name}: {_unknown(name, _FIGURES)}")
        if not _is_number(value):
            raise InputError(f"{path}: {scenario}: {name}: must be a number")
    return figures


def _scatter(path: Path, scenario: str, stored: dict[str, Any] | None) -> Scatter | None:
    if stored is None:
        return None
    seeds, figures, place = stored["seeds"], stored["figures"], f"{path}: scatter: {scenario}"
    if not (0 < len(seeds) <= MOST_SEEDS and all(type(s) is int and 0 <= s < 2**63 for s in seeds)):
        raise InputError(f"{place}: seeds: must be 1 to {MOST_SEEDS} whole numbers, none negative")
    for name, values in figures.items():
        is_list = isinstance(values, list) and len(values) == len(seeds)
        if not (is_list and all(each is None or _is_number(each) for each in values)):
            raise InputError(f"{place}: {name}: must have a number, or null, for each seed")
    return Scatter(seeds, figures)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _unknown(name: str, known: Sequence[str]) -> str:
    return f"no such figure; the nearest is {nearest(name, known)}"


def save_baseline(path: Path, baselines: dict[str, Baseline]) -> None:
    document = {
        "format": BASELINE_FORMAT,
        "baselines": {name: each.figures for name, each in baselines.items()},
        "scatter": {name: e.scatter._asdict() for name, e in baselines.items() if e.scatter},
    }
    write_text(path, json.dumps(document, indent=2, sort_keys=True) + "\n")
