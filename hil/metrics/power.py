"""The balance of energy, from the true state: cells, loads, actuators and the battery."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flightsw.jit.kernel import bind, formula, kernel
from flightsw.jit.records import Array, Record, Records, columns, shaped
from flightsw.math.quaternions import quat, rotate_back
from flightsw.math.vectors import clipped, dot, unit, vec3
from flightsw.messages.events import Event
from flightsw.vehicle.vehicle import MAX_COILS
from groundsim.plant.telemetry import TruthSample
from hil.metrics.geometry import suns_i_au
from hil.record.columns import POWER_FLOWS
from hil.record.pointing import Pointing
from hil.record.telemetry import Batch
from hil.scenario.power import MOST_CELLS, Power
from hil.scenario.resolved import Scenario

_HOUR_S = 3600.0
_RECOVERED_SHARE = 0.01
"""Of its capacity. Only a battery that has had this much again is said to run empty anew."""
_EMPTY = {
    "event": "battery_empty",
    "level": "warning",
    "reason": "the craft is flown on as if it had power",
}


class _System(Record):
    step_s: float
    capacity_wh: float
    battery_wh: float
    load_w: float
    cell_count: int
    cell_peak_b_w: Array = shaped(MOST_CELLS, 3)
    """Along the normal."""
    coil_w_per_a2_m4: Array = shaped(MAX_COILS)
    wheel_count: int
    """Zero unless their power is given."""
    wheels_w: float


class PowerMeter:
    """Fills in the power's fields of each row, in the order of time."""

    def __init__(self, scenario: Scenario, power: Power, on_event: Callable[[Event], None]) -> None:
        self._on_event = on_event
        systems, (_, coils, wheels) = _System.zeros(), scenario.true_parts
        system, self._epoch, self._has_run_empty = systems[0], scenario.start.epoch, False
        system.step_s, system.load_w = scenario.file.step_s, power.load_w
        system.capacity_wh = system.battery_wh = self._capacity_wh = power.battery_wh
        system.cell_count = len(power.cells)
        for number, cells in enumerate(power.cells):
            system.cell_peak_b_w[number] = cells.peak_w * np.array(cells.normal)
        if coils and coils.power_w:
            system.coil_w_per_a2_m4[: len(coils.axes)] = coils.power_w / coils.limits_a_m2**2
        if wheels and wheels.power_w:
            system.wheel_count = len(wheels.axes)
            system.wheels_w = float(wheels.each(wheels.power_w).sum())
        examples = TruthSample.zeros(), np.zeros((1, 3)), Pointing.zeros()
        self._balance = bind(_balance, systems, then=examples)

    def __call__(self, rows: Records[TruthSample], result: Records[Pointing]) -> None:
        times_s = np.array(columns(rows).time_s)
        self._balance(rows, suns_i_au(self._epoch, times_s), result)
        left_wh = columns(result).battery_wh
        plain = (left_wh == 0.0) | (left_wh > _RECOVERED_SHARE * self._capacity_wh)
        is_empty = np.append(self._has_run_empty, left_wh[plain] == 0.0)
        self._has_run_empty = bool(is_empty[-1])
        for time_s in times_s[plain][is_empty[1:] > is_empty[:-1]].tolist():
            self._on_event({"t_s": time_s, **_EMPTY})


@kernel
def _balance(
    systems: Records[_System], rows: Records[TruthSample], suns_au: Array, result: Records[Pointing]
) -> None:
    system = systems[0]
    for index in range(len(rows)):
        row, power = rows[index], result[index]
        sun_b = rotate_back(quat(row.q_ib), unit(vec3(suns_au[index])))
        power.cells_w = 0.0
        for cells in range(system.cell_count if row.sunlit else 0):
            power.cells_w += max(0.0, dot(vec3(system.cell_peak_b_w[cells]), sun_b))
        power.load_w += system.load_w
        power.actuators_w, power.battery_wh = _actuators_w(system, row), system.battery_wh
        gain_wh = (power.cells_w - power.load_w - power.actuators_w) * system.step_s / _HOUR_S
        system.battery_wh = clipped(system.battery_wh + gain_wh, 0.0, system.capacity_wh)


@formula
def _actuators_w(system: _System, row: TruthSample) -> float:
    """A coil is a resistor. A wheel that brakes gives nothing back."""
    drawn_w, duty = system.wheels_w, row.coil_on_s / system.step_s
    for coil in range(MAX_COILS):
        drawn_w += duty * system.coil_w_per_a2_m4[coil] * row.coil_a_m2[coil] ** 2
    for wheel in range(system.wheel_count):
        drawn_w += max(0.0, row.wheel_torque_nm[wheel] * row.wheel_speed_rad_s[wheel])
    return float(drawn_w)


class PowerTally:
    """The summary's figures. Each is None without [power]."""

    def __init__(self, scenario: Scenario) -> None:
        self._power, self._step_s = scenario.file.power, scenario.file.step_s
        self._ticks = self._empty_ticks = 0
        self._sums_w = dict.fromkeys(POWER_FLOWS, 0.0)
        self._lowest_wh, self._lowest_at_s, self._last_wh = np.inf, 0.0, 0.0

    def add(self, batch: Batch) -> None:
        if self._power is None:
            return
        left_wh = batch["battery_wh"]
        self._ticks, self._last_wh = self._ticks + len(left_wh), float(left_wh[-1])
        self._empty_ticks += int((left_wh == 0.0).sum())
        if left_wh[lowest := left_wh.argmin()] < self._lowest_wh:
            self._lowest_wh, self._lowest_at_s = float(left_wh[lowest]), float(batch["t_s"][lowest])
        for flow in POWER_FLOWS:
            self._sums_w[flow] += float(batch[f"power_{flow}_w"].sum())

    def figures(self) -> dict[str, Any]:
        cells_w, load_w, actuators_w = (
            self._sums_w[each] / (self._ticks or 1) for each in POWER_FLOWS
        )
        figures = {
            "mean_cells_w": cells_w,
            "mean_load_w": load_w,
            "mean_actuators_w": actuators_w,
            "mean_balance_w": cells_w - load_w - actuators_w,
            "battery_depth_fraction": self._power
            and 1.0 - self._lowest_wh / self._power.battery_wh,
            "battery_lowest_at_s": self._lowest_at_s,
            "battery_last_wh": self._last_wh,
            "battery_empty_s": self._step_s * self._empty_ticks,
        }
        return figures if self._ticks else dict.fromkeys(figures)


def power_text(figures: dict[str, Any]) -> str:
    """Why the battery went as low as it did."""
    drawn_w = figures["mean_load_w"] + figures["mean_actuators_w"]
    text = (
        f"the cells gave {figures['mean_cells_w']:.3g} W on average, and {drawn_w:.3g} W were drawn"
    )
    if figures["mean_actuators_w"]:
        text += f", {figures['mean_actuators_w']:.3g} W of them by the actuators"
    if figures["mean_balance_w"] < 0.0:
        return f"{text}, so the battery runs down"
    lowest_s = figures["battery_lowest_at_s"]
    return f"{text}; that is enough, but the battery is too small to last until t = {lowest_s:g} s"
