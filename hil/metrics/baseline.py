"""Figures stored by one `hil check`, and how far those of a later one may lie from them."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hil.errors import InputError, nearest
from hil.metrics.summary import Summary
from hil.record.writing import write_text
from hil.scenario.requirements import FIGURE_KEYS
from hil.scenario.text_files import read_text

BASELINE_FORMAT = 1
Figures = dict[str, float]
_OF_THE_LINK = ("deadline_misses", "commands_past_limit")
_FIGURES = (
    "steps",
    "plans",
    *(key for key in FIGURE_KEYS if key not in _OF_THE_LINK),
)
_DEFAULT_SHARE = 0.01
_ROUNDING = 1e-9
"""A figure that should be zero may be this far off on another machine."""


class Tolerances:
    """Each is `SHARE` for all figures, or `FIGURE=AMOUNT`. Either may be in per cent."""

    def __init__(self, given: Sequence[str]) -> None:
        self._by_figure = {"": (_DEFAULT_SHARE, 0.0)}
        for text in given:
            name, _, value = (part.strip() for part in text.rpartition("="))
            if name and name not in _FIGURES:
                raise InputError(f"--tolerance {text}: {_unknown(name)}")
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

    def allowed(self, name: str, stored: float) -> float:
        share, amount = self._by_figure.get(name, self._by_figure[""])
        return max(share * abs(stored), amount, _ROUNDING)


def figures_of(summary: Summary) -> Figures:
    groups = [summary, *(group for group in summary.values() if isinstance(group, dict))]
    found = {name: group.get(name) for group in groups for name in _FIGURES if name in group}
    return {name: value for name, value in found.items() if value is not None}


def compared(summary: Summary, stored: Figures, tolerances: Tolerances) -> Summary:
    """A figure that has moved fails, also if it is better: the baseline is then out of date."""
    figures, comparisons = figures_of(summary), []
    for name, then in stored.items():
        now, allowed = figures.get(name), tolerances.allowed(name, then)
        within = now is not None and abs(now - then) <= allowed
        comparisons.append(
            {"name": name, "baseline": then, "value": now, "tolerance": allowed, "passed": within}
        )
    passed = summary["passed"] and all(each["passed"] for each in comparisons)
    return summary | {"passed": passed, "baseline": comparisons}


def read_baseline(path: Path) -> dict[str, Figures]:
    """By the name of the scenario."""
    try:
        document = json.loads(read_text(path))
        if document["format"] > BASELINE_FORMAT:
            raise InputError(f"{path}: format {document['format']} needs a newer swarmpoint")
        return {name: _checked(path, name, each) for name, each in document["baselines"].items()}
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
        if name not in _FIGURES:
            raise InputError(f"{path}: {scenario}: {name}: {_unknown(name)}")
        if not (isinstance(value, int | float) and math.isfinite(value)):
            raise InputError(f"{path}: {scenario}: {name}: must be a number")
    return figures


def _unknown(name: str) -> str:
    return f"no such figure; the nearest is {nearest(name, _FIGURES)}"


def save_baseline(path: Path, baselines: dict[str, Figures]) -> None:
    text = json.dumps({"format": BASELINE_FORMAT, "baselines": baselines}, indent=2, sort_keys=True)
    write_text(path, text + "\n")
