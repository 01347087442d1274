"""From the evidence to its causes. One is named only if it is large enough to matter."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from flightsw.messages.events import Event
from hil.metrics.failure import (
    ERRORS,
    MOST_OF_A_KIND,
    NOTABLE_PART,
    NOTABLE_TIME,
    OF_POINTING,
    OF_THE_ESTIMATE,
    OF_THE_GOAL,
    OF_THE_RATE,
    Cause,
    Failure,
    cause,
)
from hil.record.columns import disturbances

_OF_ACTUATORS = {
    "dipole_fraction": "dipole",
    "wheel_torque_fraction": "torque",
    "wheel_momentum_fraction": "momentum",
    "charge_offset_m": "offset",
}
DIAGNOSED = {*OF_POINTING, *OF_THE_RATE, *OF_THE_ESTIMATE, *_OF_ACTUATORS, "safe_s"}
_TORQUES = {
    "gravity": ("gravity-gradient", "the inertia and the goal's attitude"),
    "aerodynamic": ("aerodynamic", "the altitude and the offset of the centre of mass"),
    "residual_dipole": ("residual dipole's", "residual_dipole_a_m2"),
    "solar": ("solar pressure's", "the offset of the centre of mass"),
    "random": ("random", "environment.random_torque_nm and random_torque_fraction"),
    "burn": ("burn's", "truth.events"),
}


def fault_text(fault: dict[str, Any]) -> str:
    return f"{fault['part']} was {fault['kind']} from t = {fault['at_s']:g} s"


class Diagnosis:
    def __init__(self, failure: Failure) -> None:
        self._failure, self._scenario, self._summary = failure, failure.scenario, failure.summary
        self._failed, self._evidence = set(failure.failed), failure.evidence
        self._flight, self._peaks = failure.scenario.flight, failure.evidence.peaks
        self._maneuvers = failure.scenario.file.guidance.maneuvers
        self._of_pointing, self._error_deg = failure.is_of(OF_POINTING), failure.error_deg
        self._share, self._time_s = failure.share, failure.time_s

    def causes(self) -> list[Cause]:
        if self._failed <= OF_THE_ESTIMATE:
            return [*self._faults()]
        if not self._flight.closed_loop:
            return [cause("control", "there is no feedback control"), *self._saturation()]
        modes = [*self._modes(self._failure.events)]
        idle_ticks = self._evidence.mode_ticks["safe"] + self._evidence.mode_ticks["detumble"]
        if self._share(idle_ticks) > NOTABLE_PART or any(m["mode"] == "safe" for m in modes):
            # The errors of a craft that is not pointing say nothing more.
            return [*self._faults(), *modes, *self._no_estimate(), *self._saturation()]
        causes = [*modes, *self._plans(), *self._start(), *self._no_estimate(), *self._estimate()]
        causes += [*self._spin(), *self._saturation(), *self._sway(), *self._torques()]
        return [*(causes or self._tracking()), *self._faults()]

    def _faults(self) -> Iterator[Cause]:
        step_s, evidence = self._scenario.file.step_s, self._evidence
        during = [
            fault
            for fault in self._scenario.file.faults
            if fault.at_s < evidence.first_s + evidence.ticks * step_s
            and fault.end_s > evidence.first_s
        ]
        for fault in during[:MOST_OF_A_KIND]:
            yield cause("fault", fault_text(fault.model_dump()), part=fault.part)

    def _modes(self, events: list[Event]) -> Iterator[Cause]:
        for mode in ("safe", "detumble"):
            ticks = self._evidence.mode_ticks[mode]
            asked_for = mode == "safe" and "safe_s" in self._failed
            if ticks and (asked_for or self._share(ticks) >= NOTABLE_TIME):
                entries = [e for e in events if e["event"] == "mode" and e.get("to") == mode]
                why = f": {entries[-1].get('reason')}" if entries else ""
                if not why and mode == "detumble":
                    why = f", from a rate of {self._evidence.first_rate_deg_s:.3g} deg/s"
                time_s = self._time_s(ticks)
                yield cause("mode", f"it spent {time_s:g} s in {mode} mode{why}", mode=mode)

    def _plans(self) -> Iterator[Cause]:
        maneuvers = self._summary["maneuvers"]
        if "targets_skipped" in self._failed:
            skipped = [each for each in maneuvers["targets"] if "skipped" in each]
            for each in skipped[:MOST_OF_A_KIND]:
                yield cause("plan", f"{each['name']} was not imaged: {each['skipped']}")
        if "slew_max_s" in self._failed and maneuvers["slews"]:
            planned_s = max(slew["duration_s"] for slew in maneuvers["slews"])
            if planned_s > self._failure.failed["slew_max_s"]["limit"]:
                yield cause("plan", f"even as planned, a slew takes {planned_s:.4g} s")
            last = maneuvers["slews"][-1]
            if (end_s := last["start_s"] + last["duration_s"]) > self._summary["duration_s"]:
                yield cause("duration", f"the run ends before its slew does, at t = {end_s:.4g} s")

    def _start(self) -> Iterator[Cause]:
        """The largest error is the first, and it dies away."""
        evidence, first_deg = self._evidence, self._evidence.first_error_deg
        is_largest = first_deg >= 0.9 * self._peaks["error_deg"]
        if self._failed & ERRORS and is_largest and evidence.last_error_deg < 0.5 * first_deg:
            text = (
                f"the craft is {first_deg:.3g} deg off at t = {evidence.first_s:g} s, where the "
                f"figure starts, and only {evidence.last_error_deg:.3g} deg at the end"
            )
            yield cause("settling", text, error_deg=first_deg)

    def _no_estimate(self) -> Iterator[Cause]:
        share = self._share(self._evidence.unestimated_ticks)
        if self._failure.estimates and share >= NOTABLE_TIME and self._failed != {"detumble_s"}:
            yield cause("estimate", f"there was no attitude estimate for {share:.0%} of the time")

    def _estimate(self) -> Iterator[Cause]:
        off_deg = self._peaks["estimate_deg"]
        if self._of_pointing and off_deg > NOTABLE_PART * self._error_deg:
            text = f"the attitude estimate was up to {off_deg:.3g} deg off"
            yield cause(
                "estimate", f"{text}, in an error of {self._error_deg:.3g} deg", error_deg=off_deg
            )

    def _spin(self) -> Iterator[Cause]:
        share, (wanted, off) = self._share(self._evidence.unspun_ticks), self._evidence.spin_deg_s
        if "settled_spin_error_deg_s" in self._failed or (
            share and "settled_untracked_s" in self._failed
        ):
            text = f"the craft spins at {wanted + off:.3g} deg/s at worst, and not at {wanted:.3g}"
            yield cause("spin", text, error_deg_s=abs(off))

    def _saturation(self) -> Iterator[Cause]:
        saturated = self._evidence.saturated_ticks.most_common()
        for (figure, index), ticks in saturated[:MOST_OF_A_KIND]:
            # A wheel that is full even briefly gives no torque meanwhile.
            at_all = figure in self._failed or figure == "wheel_momentum_fraction"
            if ticks and (at_all or self._share(ticks) >= NOTABLE_TIME):
                actuator, limit = self._actuator(figure, index), _OF_ACTUATORS[figure]
                time_s, share = self._time_s(ticks), self._share(ticks)
                text = (
                    f"{actuator} was saturated in {limit} for {time_s:g} s, {share:.0%} of the time"
                )
                facts = {"actuator": actuator, "limit": limit, "share": share}
                yield cause("saturation", text, **facts)

    def _actuator(self, figure: str, index: int) -> str:
        """By its name in [[faults]]."""
        if figure == "dipole_fraction":
            return [p for p in self._scenario.file.fitted_parts if p.startswith("torquer")][index]
        return "the charge" if figure == "charge_offset_m" else f"wheel_{index + 1}"

    def _sway(self) -> Iterator[Cause]:
        sway_deg = self._peaks["sway_deg"]
        if self._maneuvers or not self._failed & OF_THE_GOAL:
            return
        if (
            sway_deg > max(NOTABLE_PART * self._error_deg, self._peaks["tracking_deg"] / 2)
            and sway_deg < 2 * self._error_deg + 1
        ):
            text = (
                f"the plan sways up to {sway_deg:.3g} deg from the goal, and the craft follows it "
                f"within {self._peaks['tracking_deg']:.3g} deg"
            )
            yield cause("sway", text, sway_deg=sway_deg)

    def _torques(self) -> Iterator[Cause]:
        """Those that are large against the others, and against what the craft can bear."""
        effects = {source: self._effect(source) for source in disturbances(self._scenario.file)}
        largest = max(size for size, _ in effects.values())
        for source in sorted(effects, key=lambda each: -effects[each][0])[:MOST_OF_A_KIND]:
            (size, effect), (label, keys) = effects[source], _TORQUES[source]
            if size >= NOTABLE_PART * max(1.0, largest):
                torque_nm = self._evidence.rms(source)
                text = (
                    f"the {label} torque is {torque_nm:.2g} N m rms, {effect}; it depends on {keys}"
                )
                yield cause("torque", text, source=source, torque_nm=torque_nm)

    def _effect(self, source: str) -> tuple[float, str]:
        """A torque's size, where 1 would explain the failure by itself; and that in words."""
        evidence, file = self._evidence, self._scenario.file
        torque_nm, effects = evidence.rms(source), [(0.0, "")]
        error_rad = math.radians(self._error_deg) if self._of_pointing else 0.0
        if file.wheels and self._flight.actuator != "magnetorquers":
            used = self._summary["actuators"]["wheel_momentum_fraction"] or 0.0
            if "wheel_momentum_fraction" in self._failed or used >= 0.99:
                built_nms = evidence.impulses_nms[source]
                size = built_nms / (used * min(file.wheels.max_momentum_nms) or math.inf)
                effects.append((size, f"and builds up {built_nms:.2g} N m s for the wheels"))
            gain_nm = (self._summary["gains"] or {}).get("attitude_gain_nm")
            if error_rad and isinstance(gain_nm, float) and gain_nm > 0:
                offset_rad = 2 * torque_nm / gain_nm
                text = f"which the attitude gain holds at about {math.degrees(offset_rad):.2g} deg"
                effects.append((offset_rad / error_rad, text))
        elif file.magnetorquers and source != "random":  # which averages out
            along_nm = evidence.rms(f"{source} along field")
            stiffness_nm = (
                np.trace(evidence.inertia_kg_m2) / 3 * (math.tau / self._scenario.period_s) ** 2
            )
            if error_rad:
                text = f"and {along_nm:.2g} of that lies along the field, where coils give none"
                effects.append((float(along_nm / stiffness_nm / error_rad), text))
            used = self._summary["actuators"]["dipole_fraction"] or 0.0
            can_nm = float(np.min(file.magnetorquers.max_dipole_a_m2)) * evidence.rms("field")
            if can_nm * used and ("dipole_fraction" in self._failed or used >= 0.99):
                text = f"against about {can_nm:.2g} N m from the weakest coil"
                effects.append((torque_nm / (used * can_nm), text))
        return max(effects)

    def _tracking(self) -> Iterator[Cause]:
        """A flight side that sends no reference, or one that is far from the goal, has the goal."""
        off_deg, what = self._peaks["tracking_deg"], "reference"
        if not off_deg or self._peaks["sway_deg"] > 2 * self._peaks["error_deg"] + 1:
            off_deg, what = self._peaks["error_deg"], "goal"
        if self._of_pointing and off_deg > 0.5 * self._error_deg:
            unseen = self._scenario.file.sensors and not self._failure.estimates
            text = (
                f"the craft is up to {off_deg:.3g} deg from its {what} with no actuator at its "
                "limit; look at the gains, step_s and [truth]"
                + (
                    ", and at the estimate, which this flight side does not report"
                    if unseen
                    else ""
                )
            )
            yield cause("tracking", text, error_deg=off_deg)
