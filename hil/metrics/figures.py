"""The figures that come from telemetry, gathered a batch at a time so that memory stays flat."""

import math
from collections import Counter
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.frames import Mode
from hil.metrics.actuators import actuator_use
from hil.metrics.geometry import Mask, has_estimate, is_attitude
from hil.metrics.imaging import on_target_deg
from hil.metrics.milestones import Milestones
from hil.metrics.timeline import Rates
from hil.record.columns import ANGLES, names
from hil.record.telemetry import Batch, mode_name, stacked
from hil.scenario.resolved import Scenario

START_UP_S = 10.0
"""A filter may take this long to give its first attitude."""
_OF_THE_REFERENCE = ("tracking_max_deg", "settled_tracking_max_deg")
_OF_THE_GOAL = ("max_deg", "settled_max_deg", "max_axis_deg", "settled_max_axis_deg")


class Tally:
    def __init__(self, scenario: Scenario) -> None:
        self.ticks = 0
        self._scenario = scenario
        self._peaks: dict[str, float] = {}
        self._sums: dict[str, float] = Counter()  # type: ignore[assignment]
        self._last_mode: str | None = None
        self._milestones = Milestones(scenario)
        self._off_target_deg = max(
            scenario.flight.target_thresholds_deg[1], on_target_deg(scenario)
        )

    def add(self, batch: Batch, rates: Rates) -> None:
        settled = batch["t_s"] >= self._scenario.settle_s
        error, axis_error = batch["error_deg"], stacked(batch, names("{}_deg", ANGLES))
        self.ticks += len(error)
        self._last_mode = mode_name(batch["mode"][-1])
        self._milestones.add(batch, rates)
        referenced = is_attitude(batch, "reference_q_{}")
        # A flight side that says it tracks, but is truly far off, does not.
        off_deg = np.where(referenced, batch["tracking_error_deg"], error)
        keeps_spin = rates.keeps_spin
        tracks = (batch["mode"] == Mode.TRACK) & (off_deg <= self._off_target_deg) & keeps_spin
        self._peak(
            max_deg=error,
            settled_max_deg=error[settled],
            max_axis_deg=axis_error,
            settled_max_axis_deg=axis_error[settled],
            tracking_max_deg=batch["tracking_error_deg"],
            settled_tracking_max_deg=batch["tracking_error_deg"][settled],
            settled_max_rate_deg_s=rates.whole[settled],
            settled_spin_error_deg_s=rates.spin_error[settled & (rates.wanted_spin != 0)],
            transient_cost=batch["transient_cost"],
            **actuator_use(self._scenario, batch),
        )
        if charge := self._scenario.file.charge:
            moments = stacked(batch, names("charge_moment_{}_c_m"))
            self._peak(charge_offset_m=np.linalg.norm(moments, axis=1) / charge.charge_c)
        self._sum(
            settled=settled,
            settled_squares=np.square(error[settled]),
            untracked=settled & ~tracks,
            spin_kept=settled & keeps_spin & (rates.wanted_spin != 0),
            unreferenced=~referenced,
            settled_unreferenced=settled & ~referenced,
            safe=batch["mode"] == Mode.SAFE,
        )
        if self._scenario.file.sensors:
            self._add_estimates(batch, settled)

    def figures(self) -> dict[str, dict[str, Any]]:
        """By group. One that could not be measured is None."""
        step_s, sums = self._scenario.file.step_s, self._sums
        has_sensors = self._scenario.file.sensors is not None

        def peaks(keys: str) -> dict[str, float | None]:
            return {key: self._peaks.get(key) for key in keys.split()}

        def mean(total: str, count: str, root: bool = False) -> float | None:
            value = sums[total] / sums[count] if sums[count] else None
            return math.sqrt(value) if root and value else value

        pointing = {
            **peaks("max_deg settled_max_deg max_axis_deg settled_max_axis_deg"),
            "settled_rms_deg": mean("settled_squares", "settled", root=True),
            **peaks("tracking_max_deg settled_tracking_max_deg transient_cost"),
            **peaks("settled_max_rate_deg_s settled_spin_error_deg_s"),
            **self._milestones.figures(),
        }
        return {
            "pointing": pointing | dict.fromkeys(self._without_reference()),
            "actuators": peaks(
                "dipole_fraction wheel_torque_fraction wheel_momentum_fraction charge_offset_m"
            ),
            "estimate": {
                **peaks("settled_estimate_max_deg"),
                "outside_3_sigma_fraction": mean("outside", "estimates"),
                "rms_in_sigmas": mean("normalised", "estimates", root=True),
                "settled_missing_s": step_s * sums["unestimated"] if has_sensors else None,
            },
            "modes": {
                "last": self._last_mode,
                "settled_untracked_s": step_s * sums["untracked"] if sums["settled"] else None,
                "safe_s": step_s * sums["safe"],
            },
        }

    def gaps(self) -> dict[str, str]:
        """The figures that can meet no limit, and why."""
        gaps, sums = self._milestones.gaps(), self._sums
        for name in self._without_reference():
            gaps[name] = (
                "the flight side's reference is not a unit quaternion "
                f"at {sums['unreferenced']:.0f} of {self.ticks} ticks"
            )
        if missing_s := self._scenario.file.step_s * sums["unestimated"]:
            gaps["settled_estimate_max_deg"] = f"no estimate was reported for {missing_s:g} s"
        if not sums["estimates"]:
            for name in ("settled_estimate_max_deg", "outside_3_sigma_fraction"):
                gaps[name] = "the flight side never reported an estimate"
        return gaps

    @property
    def never_spun(self) -> bool:
        """Whether a spin was asked for once settled, and its rate was not reached at any tick."""
        return "settled_spin_error_deg_s" in self._peaks and not self._sums["spin_kept"]

    def _without_reference(self) -> list[str]:
        """The figures that are made from the reference, over a time in which there was none."""
        guidance, made_from_it = self._scenario.file.guidance, [*_OF_THE_REFERENCE]
        if guidance.maneuvers:
            made_from_it += ["transient_cost"]
        if guidance.goal == "targets":  # whose goal is the plan
            made_from_it += [*_OF_THE_GOAL, "settled_rms_deg", "acquire_s"]
        return [
            name
            for name in made_from_it
            if self._sums["settled_unreferenced" if "settled" in name else "unreferenced"]
        ]

    def _add_estimates(self, batch: Batch, settled: Mask) -> None:
        off, sigma = estimate_error_and_sigma_deg(batch)
        known = has_estimate(batch)
        self._peak(settled_estimate_max_deg=np.linalg.norm(off[known & settled], axis=1))
        with np.errstate(all="ignore"):
            in_sigmas = np.abs(off[known] / sigma[known])
            self._sum(outside=~(in_sigmas <= 3), normalised=in_sigmas**2)
        self._sums["estimates"] += in_sigmas.size
        self._sum(unestimated=settled & ~known & (batch["t_s"] >= START_UP_S))

    def _peak(self, **series: Array) -> None:
        for name, values in series.items():
            if values.size:
                self._peaks[name] = float(np.abs(values).max(initial=self._peaks.get(name, 0.0)))

    def _sum(self, **series: Any) -> None:
        """Term by term, so that the rounding does not depend on where the batches end."""
        for name, values in series.items():
            if values.dtype == bool:
                self._sums[name] += float(np.count_nonzero(values))
            else:
                self._sums[name] = float(np.append(self._sums[name], values).cumsum()[-1])


def estimate_error_and_sigma_deg(batch: Batch) -> tuple[Array, Array]:
    sigma_rad = stacked(batch, names("estimate_sigma_{}_rad"))
    return stacked(batch, names("estimate_error_{}_deg")), np.degrees(sigma_rad)
