"""An actuator that pushes the wrong way, and parts that are not wired as they were described.

Control takes energy out of a craft's motion, and momentum out of its wheels. A slew puts in only
what it takes out again. So the sign of each actuator's work shows a reversal, whether it lies in
the harness or in the flight software.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.events import Event
from flightsw.messages.frames import Mode
from hil.metrics.actuators import actuator_axes, actuator_use, torques_b_nm
from hil.metrics.evidence import AT_LIMIT, true_inertia_kg_m2
from hil.metrics.failure import NOTABLE_PART, OF_POINTING, OF_THE_RATE, Cause, Failure, cause
from hil.metrics.geometry import Mask, is_attitude, quaternions_of_angles
from hil.metrics.suspects.base import Rows, listed
from hil.metrics.suspects.harness import Miswiring, miswirings
from hil.metrics.suspects.outrun import lag_deg
from hil.record.columns import names, wheel_numbers
from hil.record.telemetry import Batch, stacked
from hil.scenario.phases import TURN_CODE
from hil.scenario.resolved import Scenario

_ONE_WAY = 0.6
"""Work is all one way if its sum is this share of the sum of its sizes."""
_IN_TIME_DEG = 45.0
"""With a longer turn within the loop's delay, a law of the right sign can do work too."""


class _Work:
    def __init__(self) -> None:
        self.net = self.gross = 0.0

    def add(self, amounts: Array) -> None:
        self.net += float(amounts.sum())
        self.gross += float(np.abs(amounts).sum())

    @property
    def sense(self) -> float:
        """From -1, where it only took out, to 1."""
        return self.net / self.gross if self.gross else 0.0


class Reversals:
    def __init__(self, scenario: Scenario, events: list[Event]) -> None:
        self._scenario, self._inertia = scenario, true_inertia_kg_m2(scenario)
        self._miswirings, self._axes = miswirings(scenario, events), actuator_axes(scenario)
        self._energy_j: dict[str, _Work] = defaultdict(_Work)
        self._away_j: dict[str, float] = defaultdict(float)
        """Of a wheel's work, what it did while it also pushed the craft further off its goal."""
        self._momentum_nms: dict[str, _Work] = defaultdict(_Work)
        self._until_s: dict[str, float] = defaultdict(lambda: math.inf)
        """A part's work says nothing more once it was put right, or its wheel was full."""
        self._until_s |= {each.part: each.corrected_s for each in self._miswirings}
        self._uses: dict[str, list[float]] = defaultdict(lambda: [math.inf, 0.0])
        """The least and most of its range with which a wheel did work."""
        self._first_deg_s: float | None = None
        self._fastest_deg_s = 0.0

    def add(self, rows: Rows) -> None:
        batch, rates, step_s = rows.batch, rows.rates, self._scenario.file.step_s
        if self._first_deg_s is None:
            self._first_deg_s = float(rates.whole[0])
        self._fastest_deg_s = float(rates.whole.max(initial=self._fastest_deg_s))
        rate_rad_s = stacked(batch, names("rate_{}_rad_s"))
        use = actuator_use(self._scenario, batch)
        spins = (rates.wanted_spin != 0) & (batch["mode"] != Mode.DETUMBLE)
        moves = (rates.whole > self._scenario.file.modes.calm_deg_s) & ~spins
        moves &= ~self._turns_as_meant(batch)
        in_time = lag_deg(self._scenario, rates.whole) < _IN_TIME_DEG
        for name, torques in torques_b_nm(self._scenario, batch).items():
            work_j = step_s * (torques * rate_rad_s).sum(axis=1)
            if name.startswith("wheel"):
                self._add_wheel(name, batch, use, torques, work_j * moves)
                continue
            counts = batch["t_s"] < self._until_s[name]
            self._energy_j[name].add(work_j[counts & moves & in_time])
            if "wheel_momentum_fraction" in use:
                fills = np.abs(use["wheel_momentum_fraction"]).max(axis=1) > NOTABLE_PART
                gained = (torques * self._stored_directions(batch)).sum(axis=1)
                self._momentum_nms[name].add(step_s * gained[counts & fills & ~moves])

    def _turns_as_meant(self, batch: Batch) -> Mask:
        """Between two goals one wheel may put in what another takes out."""
        follows = batch["tracking_error_deg"] <= self._scenario.flight.target_thresholds_deg[1]
        is_turn = batch.get("phase", math.nan) == TURN_CODE
        return np.asarray(is_turn & follows & is_attitude(batch, "reference_q_{}"))

    def _add_wheel(
        self, name: str, batch: Batch, use: dict[str, Array], torques: Array, work_j: Array
    ) -> None:
        index = int(name.removeprefix("wheel_")) - 1
        full: Mask = np.abs(use["wheel_momentum_fraction"][:, index]) >= AT_LIMIT
        self._until_s[name] = float(batch["t_s"][full].min(initial=self._until_s[name]))
        work_j = work_j * (batch["t_s"] < self._until_s[name]) * self._net_share(name, index, batch)
        off = quaternions_of_angles(batch, "{}_deg")
        self._energy_j[name].add(work_j)
        pushes_off = (work_j > 0) & (off[:, 0] * (torques * off[:, 1:]).sum(axis=1) > 0)
        self._away_j[name] += float(work_j[pushes_off].sum())
        driven = np.abs(use["wheel_torque_fraction"][:, index])[work_j > 0]
        least, most = self._uses[name]
        self._uses[name] = [driven.min(initial=least), driven.max(initial=most)]

    def _net_share(self, name: str, index: int, batch: Batch) -> Array:
        """Of a motor's torque. What only makes up for friction does not reach the craft."""
        wheels, motor_nm = self._scenario.true_parts.wheels, batch[f"{name}_torque_nm"]
        assert wheels
        spin_kg_m2 = wheels.each(wheels.spin_inertia_kg_m2)[index]
        gained_nms = spin_kg_m2 * np.diff(batch[f"{name}_speed_rad_s"])
        net_nm = np.append(gained_nms / self._scenario.file.step_s, motor_nm[-1:])
        size_nm = np.maximum(np.abs(motor_nm), 1e-30)
        return np.asarray(np.clip(net_nm * np.sign(motor_nm), 0.0, size_nm) / size_nm)

    def _stored_directions(self, batch: Batch) -> Array:
        """Of the momentum that the wheels hold beyond their bias."""
        wheels = self._scenario.true_parts.wheels
        assert wheels and self._scenario.file.wheels
        speeds = stacked(batch, names("wheel_{}_speed_rad_s", wheel_numbers(self._scenario.file)))
        speeds = speeds - (self._scenario.file.wheels.bias_speed_rad_s or 0.0)
        stored = speeds * wheels.spin_inertia_kg_m2 @ np.array(wheels.axes)
        return np.asarray(stored / np.maximum(np.linalg.norm(stored, axis=1, keepdims=True), 1e-30))

    def causes(self, failure: Failure) -> Iterator[Cause]:
        pushing = [name for name in self._axes if self._adds_energy(failure, name)]
        filling = [name for name in self._axes if self._fills_wheels(failure, name)]
        guilty = [
            each for each in self._miswirings if self._explains(failure, each, pushing, filling)
        ]
        for text in dict.fromkeys(each.text for each in guilty):
            parts = [each.part for each in guilty if each.text == text]
            subject = f"{listed(parts)} {'were' if parts[1:] else 'was'}"
            yield cause("reversed", f"{subject} {text}", part=parts[0], parts=parts)
        if not guilty and (parts := pushing or filling):
            effect = "filling the wheels where it should unload them"
            if pushing:
                effect = (
                    "feeding the motion where it should damp it: the craft turned at "
                    f"{self._first_deg_s:.3g} deg/s at first, and up to {self._fastest_deg_s:.3g}"
                )
            text = (
                f"the torque of {listed(parts)} was reversed, {effect}; "
                "look at the signs in the flight software"
            )
            yield cause("reversed", text, part=parts[0], parts=parts)

    def _adds_energy(self, failure: Failure, name: str) -> bool:
        work, calm_deg_s = self._energy_j[name], self._scenario.file.modes.calm_deg_s
        matters = failure.is_gross if failure.is_of(OF_POINTING) else True
        gained_deg_s = math.degrees(math.sqrt(2 * max(work.net, 0) / np.trace(self._inertia) * 3))
        if not (matters and work.sense > _ONE_WAY and gained_deg_s > calm_deg_s):
            return False
        if name.startswith("wheel"):
            least, most = self._uses[name]
            # A constant torque is another mistake than a slip of sign.
            answers = most >= AT_LIMIT or most > 1.5 * least
            return bool(answers and self._away_j[name] > NOTABLE_PART * work.net)
        of_wheels_j = sum(each.gross for key, each in self._energy_j.items() if "wheel" in key)
        if work.net < NOTABLE_PART * of_wheels_j:  # it only unloads wheels that shake the craft
            return False
        # Coils that point may spin the craft slowly on purpose.
        damps = failure.share(failure.evidence.mode_ticks["detumble"]) > NOTABLE_PART
        return damps or failure.tumbles or failure.is_of(OF_THE_RATE)

    def _fills_wheels(self, failure: Failure, name: str) -> bool:
        wheels, work = self._scenario.true_parts.wheels, self._momentum_nms[name]
        if not (wheels and _wheels_filled(failure)):
            return False
        return work.sense > _ONE_WAY and work.net > 0.1 * min(wheels.max_momentum_nms)

    def _explains(
        self, failure: Failure, wrong: Miswiring, pushing: list[str], filling: list[str]
    ) -> bool:
        """A flight side may have put it right long before, or known of it, or not use the part."""
        if wrong.corrected_s < failure.evidence.first_s - self._scenario.period_s:
            return False
        is_lost = failure.is_gross and failure.is_of(OF_POINTING | OF_THE_RATE | {"safe_s"})
        if wrong.part not in self._axes:
            steers = {
                "gyro": pushing,
                "magnetometer": [n for n in pushing + filling if "torq" in n],
            }
            stalls = wrong.part in steers and failure.evidence.mode_ticks["detumble"] > 0
            misleads = failure.estimate_matters or not failure.estimates
            return bool(steers.get(wrong.part)) or (is_lost and (stalls or misleads))
        if wrong.part in pushing + filling:
            return True
        works = self._energy_j[wrong.part], self._momentum_nms[wrong.part]
        if wrong.is_reversal and min(each.sense for each in works) < -_ONE_WAY:
            return False
        if wrong.part.startswith("torquer") and self._scenario.flight.actuator == "wheels":
            damps = failure.evidence.mode_ticks["detumble"] > 0
            return damps or _wheels_filled(failure)
        return is_lost


def _wheels_filled(failure: Failure) -> bool:
    used = failure.summary["actuators"]["wheel_momentum_fraction"] or 0.0
    return used >= AT_LIMIT or "wheel_momentum_fraction" in failure.failed
