"""Measuring the open loop of each axis, by a sum of sines on the wheels' motors.

With D the injected torque and U the whole torque of the motors about that axis, U / D is the
sensitivity 1 / (1 + L), with the other axes closed. A flight with no sines and the same seed is
subtracted, which takes out the disturbances and the noise.
"""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from flightsw.jit.records import Array, Integers
from groundsim.injection import MAX_SINES
from groundsim.timeline import tick_at
from hil.analysis.margins.flying import Side
from hil.analysis.variants import Changes, variant
from hil.metrics.actuators import actuator_use
from hil.record.columns import XYZ, names, wheel_numbers
from hil.record.telemetry import Batch, stacked
from hil.scenario.resolved import Scenario

_PERIOD_S, _PERIOD_TICKS = 400.0, (256, 32768)
_PERIODS = 4
"""That are measured, after one in which the start dies away."""
_LONGER = 8
"""The factor on the period, for a loop that is too slow for the first."""
_SWING_RAD, _TORQUE_SHARE = math.radians(0.05), 0.01
"""One sine would swing the free craft by no more, and takes no more of the wheels' torque."""
_WEAKER, _MOST_TRIES = 4.0, 7
"""Sines that upset the flight are tried again so many times weaker."""
_HOLDS_WITHIN_DEG, _NEAR_A_LIMIT = 10.0, 0.98
_MOST_UNCERTAINTY = 0.1
"""A frequency whose standard error is a larger share of L is left out."""
_UNDISTURBED = ("guidance.timeline", "faults", "commands", "truth.events", "truth.injection")
_UNJUDGED = ("requirements", "analysis_requirements")


class _NoMeasurementError(Exception):
    """Says why."""


class _Window(NamedTuple):
    first_tick: int
    period: int
    """In ticks, and even, so that the highest sine is at the Nyquist frequency."""

    @property
    def harmonics(self) -> Integers:
        """Spaced by equal ratios, as far as whole numbers allow."""
        chosen = [1]
        for left in range(MAX_SINES - 1, 0, -1):
            ratio = (self.period / 2 / chosen[-1]) ** (1 / left)
            chosen.append(max(chosen[-1] + 1, round(chosen[-1] * ratio)))
        return np.array(chosen)

    @property
    def measured(self) -> slice:
        return slice(self.first_tick + self.period, self.first_tick + (1 + _PERIODS) * self.period)


def why_no_open_loop(scenario: Scenario) -> str | None:
    flight = scenario.flight
    if not (flight.actuator == "wheels" and flight.closed_loop):
        return "the craft does not hold its attitude on wheels alone"
    if scenario.file.guidance.maneuvers:
        return f'with guidance.goal = "{scenario.file.guidance.goal}" no attitude is held'
    return None


def measure_open_loop(scenario: Scenario, side: Side) -> dict[str, Any]:
    """As it is stored: the `axes` with their responses, or the `reason` why there are none."""
    step_s = scenario.file.step_s
    period = 2 * round(float(np.clip(_PERIOD_S / step_s, *_PERIOD_TICKS)) / 2)
    reason = ""
    # A craft that is still on its way at the settling time may have arrived by the end.
    for from_s in sorted({min(scenario.settle_s, scenario.duration_s), scenario.duration_s}):
        window = _Window(tick_at(from_s, step_s), period)
        try:
            axes = _Experiment(scenario, side, window).responses()
        except _NoMeasurementError as error:
            reason = reason or str(error)
            continue
        if any(_is_too_slow(each, math.tau / (period * step_s)) for each in axes):
            with contextlib.suppress(_NoMeasurementError):
                longer = window._replace(period=_LONGER * period)
                again = _Experiment(scenario, side, longer).responses()
                axes = [old if new["reason"] else new for old, new in zip(axes, again, strict=True)]
        return {"axes": axes, "reason": None}
    return {"axes": [], "reason": reason}


def _is_too_slow(response: dict[str, Any], lowest_rad_s: float) -> bool:
    """Whether the crossover is among the first harmonics, which lie too far apart to place it."""
    above_one = np.hypot(response["real"], response["imag"]) > 1
    clear = np.array(response["frequency_rad_s"]) > 3.5 * lowest_rad_s
    return not (response["reason"] or np.any(above_one & clear))


def _unrounded(scenario: Scenario) -> Changes:
    """Rounding is not linear, and would make the noise differ between two flights."""
    file = scenario.file
    tables = {f"sensors.{name}": table for name, table in file.sensors or ()}
    return {
        f"truth.{name}.{key}": 0.0
        for name, table in (tables | {"magnetorquers": file.magnetorquers}).items()
        for key, _ in table or ()
        if key.startswith("resolution")
    }


class _Experiment:
    def __init__(self, scenario: Scenario, side: Side, window: _Window) -> None:
        self._side, self._window, step_s = side, window, scenario.file.step_s
        held = dict.fromkeys((*_UNDISTURBED, *_UNJUDGED)) | _unrounded(scenario)
        self._scenario = variant(scenario, held | {"duration_s": window.measured.stop * step_s})
        self._frequencies_rad_s = math.tau * window.harmonics / (window.period * step_s)
        wheels = scenario.true_parts.wheels
        assert wheels is not None
        self._axes, self._limits_nm = np.array(wheels.axes), wheels.each(wheels.max_torque_nm)
        self._most_nms = math.inf
        self._quiet_nm, self._alarms = self._fly({})

    def responses(self) -> list[dict[str, Any]]:
        return [self._response(axis) for axis in range(3)]

    def _response(self, axis: int) -> dict[str, Any]:
        if not np.allclose((np.linalg.pinv(self._axes) @ self._axes)[axis, axis], 1.0):
            return _stored(axis, reason="the wheels cannot turn the craft about it alone")
        most_nms = min(self._most_nms, self._usual_nms(axis).max())
        for _ in range(_MOST_TRIES):
            torques_nm = self._torques_nm(axis, most_nms)
            try:
                body_nm, alarms = self._fly({"truth.injection": self._injection(axis, torques_nm)})
                if alarms <= self._alarms:
                    return self._estimate(axis, (body_nm - self._quiet_nm)[:, axis], torques_nm)
                reason = "the flight side takes even the weakest sines for a fault"
            except _NoMeasurementError as error:
                reason = f"with even the weakest sines, {error}"
            most_nms = self._most_nms = most_nms / _WEAKER
        self._most_nms = math.inf
        return _stored(axis, reason=reason)

    def _usual_nms(self, axis: int) -> Array:
        """The momentum of each sine, which is what a monitor of the wheels would notice."""
        file, frequencies = self._scenario.file, self._frequencies_rad_s
        most_nm = 1 / np.max(np.abs(np.linalg.pinv(self._axes)[axis]) / self._limits_nm)
        sizes_nms: Array = np.minimum(
            file.spacecraft.inertia_kg_m2[axis][axis] * _SWING_RAD * frequencies,
            _TORQUE_SHARE * most_nm * min(1.0, file.truth.actuator_gain) / frequencies,
        )
        return sizes_nms

    def _torques_nm(self, axis: int, most_nms: float) -> Array:
        """Of mixed signs, so that they do not all peak together."""
        sizes = np.minimum(self._usual_nms(axis), most_nms) * self._frequencies_rad_s
        return np.asarray(sizes * np.resize([1, 1, -1, 1, -1, -1, -1], len(sizes)))

    def _injection(self, axis: int, torques_nm: Array) -> dict[str, Any]:
        return {
            "axis": np.eye(3)[axis].tolist(),
            "from_s": self._window.first_tick * self._scenario.file.step_s,
            "frequencies_rad_s": self._frequencies_rad_s.tolist(),
            "torques_nm": torques_nm.tolist(),
        }

    def _fly(self, changes: Changes) -> tuple[Array, int]:
        """The motors' torque on the body at each measured tick, and the number of alarms."""
        scenario, measured = variant(self._scenario, changes), self._window.measured
        motors, pieces = names("wheel_{}_torque_nm", wheel_numbers(scenario.file)), []

        def watch(batch: Batch) -> None:
            ticks, use = np.rint(batch["t_s"] / scenario.file.step_s), actuator_use(scenario, batch)
            fractions = np.hstack([use["wheel_torque_fraction"], use["wheel_momentum_fraction"]])
            body_nm = -stacked(batch, motors) @ self._axes
            table = np.column_stack([body_nm, batch["error_deg"], np.abs(fractions).max(axis=1)])
            pieces.append(table[(measured.start <= ticks) & (ticks < measured.stop)])

        result = self._side.fly(scenario, watch)
        if result["error"]:
            raise _NoMeasurementError(f"the flight breaks off: {result['error']}")
        table = np.concatenate(pieces)
        if not (error_deg := table[:, 3].max()) <= _HOLDS_WITHIN_DEG:
            raise _NoMeasurementError(f"the craft is up to {error_deg:.3g} deg off its goal")
        if table[:, 4].max() > _NEAR_A_LIMIT:
            raise _NoMeasurementError("a wheel reaches its limit, so the loop is not linear")
        return table[:, :3], result["alarms"]

    def _estimate(self, axis: int, response_nm: Array, torques_nm: Array) -> dict[str, Any]:
        """Each period gives one estimate, and their scatter the uncertainty."""
        period, harmonics = self._window.period, self._window.harmonics
        spectra = np.fft.rfft(response_nm.reshape(_PERIODS, period))[:, harmonics]
        each = spectra / (torques_nm * np.where(2 * harmonics == period, period, period / 2))
        sensitivity, error = each.mean(axis=0), each.std(axis=0, ddof=1) / math.sqrt(_PERIODS)
        with np.errstate(all="ignore"):
            loop = 1 / sensitivity - 1
            uncertainty = error / np.abs(sensitivity * (1 - sensitivity))
        kept = uncertainty <= _MOST_UNCERTAINTY
        if kept.sum() < len(kept) / 4:
            return _stored(axis, reason="the response does not repeat from period to period")
        return _stored(axis) | {
            "frequency_rad_s": self._frequencies_rad_s[kept].tolist(),
            "real": loop.real[kept].tolist(),
            "imag": loop.imag[kept].tolist(),
            "uncertainty": uncertainty[kept].tolist(),
        }


def _stored(axis: int, reason: str | None = None) -> dict[str, Any]:
    empty: dict[str, Any] = {key: [] for key in ("frequency_rad_s", "real", "imag", "uncertainty")}
    return {"axis": XYZ[axis], "reason": reason, **empty}
