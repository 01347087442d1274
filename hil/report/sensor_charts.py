"""What the sensors read and the filter made of it, each against the truth."""

from collections.abc import Collection

import numpy as np

from flightsw.devices.sensor import mounting_of
from flightsw.jit.records import Array
from hil.metrics.geometry import rotated
from hil.record.columns import XYZ, names
from hil.record.telemetry import Batch, stacked
from hil.report.charts import TimeChart
from hil.scenario.resolved import Scenario

_RATE = "rate_{}_rad_s"
_READINGS = {
    "gyro": ("gyro_{}_rad_s", _RATE, "deg/s", np.degrees(1.0)),
    "magnetometer": ("magnetometer_{}_t", "field_{}_t", "µT", 1e6),
}
"""The columns of the reading and of the truth, and the chart's unit with its factor."""
_NOISY = {"noisy": True, "fit_settled": True}


def sensor_charts(scenario: Scenario, columns: Collection[str]) -> list[TimeChart]:
    """The runs of earlier releases have none of these columns."""
    charts = [_rate_estimate()] if f"estimate_{_RATE.format('x')}" in columns else []
    charts += [_reading(scenario, s) for s, of in _READINGS.items() if of[0].format("x") in columns]
    if scenario.truth.sunlit_warming_k and "temperature_k" in columns:
        charts.append(_temperature(scenario, "thermometer_k" in columns))
    return charts


def _rate_estimate() -> TimeChart:
    def error_deg_s(batch: Batch) -> Array:
        estimate = stacked(batch, names(f"estimate_{_RATE}"))
        return np.degrees(estimate - stacked(batch, names(_RATE)))

    note = "The estimated body rate less the true one. A gap is a time with no estimate."
    return TimeChart("Rate estimate error", note, "deg/s", list(XYZ), error_deg_s, style=_NOISY)


def _reading(scenario: Scenario, sensor: str) -> TimeChart:
    read, true, unit, factor = _READINGS[sensor]
    told = getattr(scenario.file.sensors, sensor)
    q_sb = np.array([mounting_of(told.mounting_deg)]) * [1, -1, -1, -1]
    to_sensor = np.vstack([rotated(q_sb, axis) for axis in np.eye(3)])

    def error(batch: Batch) -> Array:
        errors = stacked(batch, names(read)) - stacked(batch, names(true)) @ to_sensor
        return _held(factor * errors, _period_ticks(scenario, sensor))

    note = (
        "The reading less the truth, in the axes that the flight software was told of: noise, "
        "bias, drift, delay and wiring together. A gap is a time with no reading."
    )
    return TimeChart(f"{sensor.capitalize()} error", note, unit, list(XYZ), error, style=_NOISY)


def _temperature(scenario: Scenario, is_read: bool) -> TimeChart:
    def kelvins(batch: Batch) -> Array:
        true = stacked(batch, ["temperature_k"])
        if not is_read:
            return true
        read = _held(stacked(batch, ["thermometer_k"]), _period_ticks(scenario, "thermometer"))
        return np.hstack([true, read])

    note = "Of the gyro and the magnetometer, above that at the start. Their biases follow it."
    return TimeChart("Temperature", note, "K", ["true", *["thermometer"] * is_read], kelvins)


def _period_ticks(scenario: Scenario, sensor: str) -> int:
    rate_hz = getattr(scenario.true_parts.sensors, sensor).rate_hz
    return int(np.ceil(1 / rate_hz / scenario.file.step_s)) if rate_hz else 1


def _held(values: Array, ticks: int) -> Array:
    """Each sample until the next is due, as lone points would make no line."""
    if ticks == 1:
        return values
    rows = np.arange(len(values))
    latest = np.maximum.accumulate(np.where(np.isnan(values[:, 0]), 0, rows))
    return np.where((rows - latest < ticks)[:, None], values[latest], np.nan)
