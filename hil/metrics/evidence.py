"""What the telemetry shows of a run's limits: saturation, torques, the estimate and the sway."""

from collections import Counter, defaultdict

import numpy as np

from flightsw.environment.constants import MU_M3_S2
from flightsw.jit.records import Array
from groundsim.events import deployments
from hil.metrics.actuators import actuator_use
from hil.metrics.figures import estimate_error_and_sigma_deg
from hil.metrics.geometry import (
    has_estimate,
    in_body,
    is_attitude,
    lengths,
    quaternions_of_angles,
    rotated,
)
from hil.metrics.timeline import Rates
from hil.record.columns import disturbances, names
from hil.record.telemetry import Batch, mode_name, stacked
from hil.scenario.resolved import Scenario

AT_LIMIT = 0.97
"""Of an actuator's range. A planned slew leaves 2 % for the feedback."""


def true_inertia_kg_m2(scenario: Scenario) -> Array:
    """With deployments, the one that the craft has for longest."""
    truth = scenario.file.truth
    stages = [(0.0, truth.applied_to(scenario.file.spacecraft))]
    for index, deployed in deployments(truth.events, stages[0][1]):
        stages.append((min(truth.events[index].at_s, scenario.duration_s), deployed))
    lasts_s = np.diff([from_s for from_s, _ in stages], append=scenario.duration_s)
    return np.array(stages[lasts_s.argmax()][1].inertia_kg_m2)


class Evidence:
    """Gathered a batch at a time, over the ticks that a failed requirement is about."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.inertia_kg_m2 = scenario, true_inertia_kg_m2(scenario)
        self.ticks = self.unestimated_ticks = self.unspun_ticks = 0
        self.spin_deg_s = 0.0, 0.0
        """The goal's spin and the error in it, where that was largest."""
        self.first_s = self.first_error_deg = self.last_error_deg = self.first_rate_deg_s = 0.0
        self.peaks: dict[str, float] = defaultdict(float)
        self.mode_ticks = Counter[str]()
        self.saturated_ticks = Counter[tuple[str, int]]()
        """By the actuators' figure, and the coil's or wheel's index."""
        self.impulses_nms: dict[str, float] = defaultdict(float)
        """The most momentum that each torque had built up, in inertial axes."""
        self._impulses_i_nms: dict[str, Array] = defaultdict(lambda: np.zeros(3))
        self._squares: dict[str, float] = defaultdict(float)

    def rms(self, name: str) -> float:
        """Of `field`, of `rate` in deg/s, of a torque by its source, or of `SOURCE along field`."""
        return float(np.sqrt(self._squares[name] / max(1, self.ticks)))

    def add_momentum(self, batch: Batch) -> None:
        """Over the whole run: wheels also hold what came before the time in question."""
        if not self._scenario.file.wheels:
            return
        attitudes = stacked(batch, names("q_{}", "wxyz"))
        for source in disturbances(self._scenario.file):
            torques_i = rotated(attitudes, stacked(batch, names(f"{source}_torque_{{}}_nm")))
            built = self._impulses_i_nms[source] + self._scenario.file.step_s * torques_i.cumsum(0)
            self._impulses_i_nms[source] = built[-1]
            largest = np.linalg.norm(built, axis=1).max(initial=self.impulses_nms[source])
            self.impulses_nms[source] = float(largest)

    def add(self, batch: Batch, rates: Rates) -> None:
        errors_deg = batch["error_deg"]
        if not errors_deg.size:
            return
        if not self.ticks:
            self.first_s, self.first_error_deg = float(batch["t_s"][0]), float(errors_deg[0])
            self.first_rate_deg_s = float(rates.whole[0])
        self.ticks, self.last_error_deg = self.ticks + len(errors_deg), float(errors_deg[-1])
        for code, count in zip(*np.unique(batch["mode"], return_counts=True), strict=True):
            self.mode_ticks[mode_name(code)] += int(count)
        for figure, fractions in self._fractions(batch).items():
            for index, count in enumerate((np.abs(fractions) >= AT_LIMIT).sum(axis=0)):
                self.saturated_ticks[figure, index] += int(count)
        self._squares["rate"] += float(np.square(rates.unwanted).sum())
        self.peaks["rate_deg_s"] = float(rates.unwanted.max(initial=self.peaks["rate_deg_s"]))
        self.unspun_ticks += int((~rates.keeps_spin).sum())
        if abs(rates.spin_error[row := np.abs(rates.spin_error).argmax()]) > abs(
            self.spin_deg_s[1]
        ):
            self.spin_deg_s = float(rates.wanted_spin[row]), float(rates.spin_error[row])
        self._add_errors(batch)
        self._add_torques(batch)

    def _fractions(self, batch: Batch) -> dict[str, Array]:
        use, charge = actuator_use(self._scenario, batch), self._scenario.file.charge
        if charge and charge.max_offset_m:
            offsets_m = lengths(batch, names("charge_moment_{}_c_m")) / charge.charge_c
            use["charge_offset_m"] = offsets_m[:, None] / charge.max_offset_m
        return use

    def _add_errors(self, batch: Batch) -> None:
        referenced = is_attitude(batch, "reference_q_{}")
        scalars = np.abs(quaternions_of_angles(batch, "reference_{}_deg")[referenced, 0])
        series = {
            "error_deg": batch["error_deg"],
            "tracking_deg": batch["tracking_error_deg"][referenced],
            "sway_deg": np.degrees(2 * np.arccos(np.minimum(1.0, scalars))),
        }
        if self._scenario.file.sensors:
            known = has_estimate(batch)
            off_deg = estimate_error_and_sigma_deg(batch)[0][known]
            series["estimate_deg"] = np.linalg.norm(off_deg, axis=1)
            self.unestimated_ticks += int((~known).sum())
        for name, values in series.items():
            self.peaks[name] = float(values.max(initial=self.peaks[name]))

    def _add_torques(self, batch: Batch) -> None:
        field_t = stacked(batch, names("field_{}_t"))
        self._squares["field"] += float(np.square(field_t).sum())
        along = field_t / np.maximum(np.linalg.norm(field_t, axis=1, keepdims=True), 1e-30)
        for source in disturbances(self._scenario.file):
            torques = stacked(batch, names(f"{source}_torque_{{}}_nm"))
            if source == "gravity" and self._scenario.file.environment.gravity_gradient:
                torques = self._gravity_at_goal_nm(batch)
            self._squares[source] += float(np.square(torques).sum())
            self._squares[f"{source} along field"] += float(
                np.square((torques * along).sum(1)).sum()
            )

    def _gravity_at_goal_nm(self, batch: Batch) -> Array:
        """What a craft that is off its goal feels of gravity is an effect, and not the cause."""
        position_b_m = in_body(batch, stacked(batch, names("position_{}_m")))
        position_m = rotated(quaternions_of_angles(batch, "{}_deg"), position_b_m)
        radius_m = np.linalg.norm(position_m, axis=1, keepdims=True)
        return np.asarray(
            3 * MU_M3_S2 / radius_m**5 * np.cross(position_m, position_m @ self.inertia_kg_m2)
        )
