"""A sensor that could not see: for how long, and what blinded it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from flightsw.messages.events import Event
from hil.metrics.availability import margins_deg
from hil.metrics.failure import NOTABLE_PART, NOTABLE_TIME, OF_POINTING, Cause, Failure, cause
from hil.metrics.geometry import Mask, has_estimate, lengths
from hil.metrics.suspects.base import Coincidence, Rows, listed
from hil.record.columns import names
from hil.record.telemetry import Batch, stacked
from hil.scenario.resolved import Scenario

_SUBJECTS = {
    "star_tracker": "the star tracker was",
    "sun": "the Sun sensors were all",
    "horizon": "the horizon sensor was",
}
_BY = {
    "earth": "the Earth",
    "sun": "the Sun",
    "rate": "the craft's rate",
    "view": "a field of view that faced away",
}
_RECOVERY_S, _FEWEST_TICKS = 30.0, 10


def blind_rows(batch: Batch, key: str) -> Mask | None:
    """Where no unit of this type sees. None if none is fitted, or the run did not record it."""
    columns = [name for name in batch if name.startswith(key) and name.endswith("_blind")]
    return np.asarray((stacked(batch, columns) > 0).all(axis=1)) if columns else None


def without_stars(batch: Batch) -> Mask:
    """Where the attitude has to come from coarser sensors."""
    blind = blind_rows(batch, "star_tracker")
    return np.ones(len(batch["t_s"]), bool) if blind is None else blind


class Blindness:
    def __init__(self, scenario: Scenario, events: list[Event]) -> None:
        self._scenario, self._starts_tumbling = scenario, False
        self._trackers = list(scenario.file.sensors.star_trackers if scenario.file.sensors else ())
        self._ticks, self._by = Counter[str](), {key: Counter[str]() for key in _SUBJECTS}
        self._with_estimate = {key: Coincidence(_RECOVERY_S) for key in _SUBJECTS}
        self._with_error = {key: Coincidence(_RECOVERY_S) for key in _SUBJECTS}

    def add(self, rows: Rows) -> None:
        batch, inside = rows.batch, rows.inside
        if batch["t_s"][0] == 0:
            self._starts_tumbling = rows.rates.whole[0] > self._scenario.file.modes.tumbling_deg_s
        for key in _SUBJECTS:
            if (blind := blind_rows(batch, key)) is None:
                continue
            blind &= without_stars(batch)
            off_deg = np.where(
                has_estimate(batch), lengths(batch, names("estimate_error_{}_deg")), 180.0
            )
            self._with_estimate[key].add(batch["t_s"], blind, off_deg, inside)
            self._with_error[key].add(batch["t_s"], blind, batch["error_deg"], inside)
            if (counted := blind & inside).any():
                self._ticks[key] += int(counted.sum())
                for name, does in self._blinders(key, batch).items():
                    self._by[key][name] += int((does & counted).sum())

    def causes(self, failure: Failure) -> Iterator[Cause]:
        if failure.tumbles and self._starts_tumbling:
            return  # no sensor is expected to see yet
        for key, ticks in self._ticks.items():
            found = (self._with_estimate if failure.estimates else self._with_error)[key]
            is_worse = found.is_lasting or found.peaks[0] <= (1 - NOTABLE_PART) * found.peaks[1]
            if (
                ticks >= _FEWEST_TICKS
                and found.coincides
                and is_worse
                and self._explains(failure, self._with_error[key])
            ):
                yield self._cause(failure, key, ticks, found)

    def _explains(self, failure: Failure, errors: Coincidence) -> bool:
        """A craft that is lost goes blind as an effect. It must have been sound until then."""
        on_target_deg = self._scenario.flight.target_thresholds_deg[0]
        was_sound = errors.before_worst <= min(on_target_deg, 0.5 * errors.peaks[1])
        if failure.estimates:
            return failure.estimate_matters and (was_sound or not failure.tumbles)
        return failure.is_of(OF_POINTING) and was_sound

    def _cause(self, failure: Failure, key: str, ticks: int, found: Coincidence) -> Cause:
        time_s, share = failure.time_s(ticks), failure.share(ticks)
        by = {name: count / ticks for name, count in self._by[key].most_common()}
        by = {name: part for name, part in by.items() if part >= NOTABLE_TIME}
        words = [
            ("the Earth's shadow" if (key, name) == ("sun", "earth") else _BY[name])
            + f" ({100 * part:.0f} % of that)" * (len(by) > 1)
            for name, part in by.items()
        ]
        several = key == "star_tracker" and len(self._trackers) > 1
        subject = "the star trackers were all" if several else _SUBJECTS[key]
        percent = f"{100 * share:.0f}" if share >= 0.01 else f"{100 * share:.1g}"
        text = f"{subject} blind {percent} % of the time ({time_s:g} s)"
        text += f", by {listed(words)}" if words else ""
        if not found.is_lasting and found.peaks[1] < 180:
            what = "the estimate" if failure.estimates else "the craft"
            text += f"; {what} was up to {found.peaks[1]:.3g} deg off then"
            text += f", and {found.peaks[0]:.3g} otherwise"
        return cause("blind", text, part=key, share=share, time_s=time_s, by=by)

    def _blinders(self, key: str, batch: Batch) -> dict[str, Mask]:
        """Of several star trackers, what blinds any of them."""
        found: dict[str, Mask] = {}
        for part in self._trackers if key == "star_tracker" else [key]:
            for name, margin_deg in margins_deg(self._scenario, part, batch).items():
                by = "earth" if name == "eclipse" else name
                found[by] = (margin_deg < 0) | found.get(by, False)
        return found
