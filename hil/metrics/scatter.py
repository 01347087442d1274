"""Judging a figure against a baseline by its scatter over seeds.

Both sides of a comparison fly the same seeds, so most of what chance does cancels. Figures are
compared by their ratios, as errors scatter in proportion to their size.
"""

import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from hil.metrics.summary import Summary

PHASE, BUDGET = "phases.", "pointing."
"""The names of a phase's figures begin so, and those of the lines of the pointing budget."""
_OF_THE_WHOLE_RUN = ("max_deg", "settled_max_deg", "settled_rms_deg")
_ACTED_ON = (
    *("settled_estimate_max_deg", "target_max_deg", "keep_out_intrusion_deg", "targets_skipped"),
    *("detumble_s", "acquire_s", "slew_max_s", "turn_max_s", "safe_s"),
    *("wheel_momentum_fraction", "battery_depth_fraction"),
    *("faults_missed", "false_alarms", "plans_refused", "commands_refused", "unplanned_resets"),
)
_TRIFLES = {
    "intrusion_deg": 0.1,
    "_deg": 1e-6,
    "_deg_s": 1e-6,
    "_s": 5.0,
    "_fraction": 0.05,
    "_m": 1e-6,
    "_cost": 1e-12,
}
"""By how a name ends. It is added before a ratio is taken, so that next to nothing may double."""
_LEAST, _UNMOVED = math.log(1.2), math.log(1.1)
_MOST_FOR_AN_ERROR, _DOUBLED = math.log(1.5), math.log(1.8)
_SIGMAS, _STANDARD_ERRORS = 2.0, 3.0

Samples = Sequence[float | None]
"""Of one figure, by seed. None where it was not achieved, or the run broke off."""


class Scatter(NamedTuple):
    seeds: list[int]
    figures: dict[str, list[float | None]]
    """Only those that are judged."""


def is_worth_judging(name: str, summary: Summary) -> bool:
    """Whether somebody would act if it got worse, as the scenario shows by a limit, or anyone."""
    # Over several goals, the error of the whole run is that of a turn. With one, it is the phase's.
    by_phase = sum(phase["name"] != "turn" for phase in summary.get("phases", ())) > 1
    return (
        name in _ACTED_ON
        or name.startswith(BUDGET)
        or (name.startswith(PHASE) if by_phase else name in _OF_THE_WHOLE_RUN)
        or any(each["name"] == name for each in summary["requirements"])
    )


def has_moved(name: str, then: float, now: float | None) -> bool:
    """Enough, in one run, for the other seeds to be worth flying."""
    least = 0.0 if _is_count(name) else _UNMOVED
    return now is None or abs(_level(name, now) - _level(name, then)) > least


def moved_to(name: str, samples: Samples, first: float) -> Samples:
    """A stored figure that was edited takes its other seeds with it."""
    if samples[0] is None or samples[0] == first:
        return [first, *samples[1:]]
    shift = _level(name, first) - _level(name, samples[0])
    return [None if each is None else _size(name, _level(name, each) + shift) for each in samples]


def comparison(name: str, then: Samples, now: Samples) -> dict[str, Any]:
    """As a summary's `baseline` has it. `now` may hold only the first seed."""
    wanted = [(old, new) for old, new in zip(then, now, strict=False) if old is not None]
    pairs = [(old, new) for old, new in wanted if new is not None]
    changes = [_level(name, new) - _level(name, old) for old, new in pairs]
    sigma = _deviation([_level(name, each) for each in then if each is not None])
    unsure = _deviation(changes) / math.sqrt(len(changes) or 1)
    allowed = max(1e-9 if _is_count(name) else _LEAST, _SIGMAS * sigma, _STANDARD_ERRORS * unsure)
    if is_error := _is_error(name):
        allowed = min(allowed, _MOST_FOR_AN_ERROR)
        # The first seed's is the run that the user looks at, and no luck in the others excuses it.
        if now[0] is not None and changes[0] > _DOUBLED and statistics.fmean(changes) <= allowed:
            return comparison(name, then[:1], now[:1])

    is_lost = len(pairs) < len(wanted) / (1 if is_error else 2)
    change = math.inf if is_lost else statistics.fmean(changes)
    baseline = _typical(name, [old for old, _ in (wanted if is_lost else pairs)])
    return {
        "name": name,
        "baseline": baseline,
        "value": None if is_lost else _typical(name, [new for _, new in pairs]),
        "tolerance": _size(name, _level(name, baseline) + allowed) - baseline,
        "passed": change <= allowed,
        "change": "worse" if change > allowed else "better" if change < -allowed else "same",
        "seeds": len(wanted),
    }


def _is_error(name: str) -> bool:
    return name.startswith(BUDGET) or (name.endswith("_deg") and "intrusion" not in name)


def _is_count(name: str) -> bool:
    return not (name.startswith(BUDGET) or name.endswith(tuple(_TRIFLES)))


def _trifle(name: str) -> float:
    if name.startswith(BUDGET):
        return _TRIFLES["_deg"]
    return next((size for end, size in _TRIFLES.items() if name.endswith(end)), 1.0)


def _level(name: str, value: float) -> float:
    return math.log(max(value, 0.0) + _trifle(name))


def _size(name: str, level: float) -> float:
    return max(0.0, math.exp(min(level, 700.0)) - _trifle(name))


def _typical(name: str, values: list[float]) -> float:
    """The geometric mean."""
    if len(set(values)) == 1:
        return values[0]
    return _size(name, statistics.fmean(_level(name, each) for each in values))


def _deviation(values: list[float]) -> float:
    return statistics.stdev(values) if len(values) > 1 else 0.0
