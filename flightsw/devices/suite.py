"""Filling a sensor suite from the [sensors] tables."""

import numpy as np

from flightsw.devices.catalog import (
    COIL_MONITOR,
    GNSS,
    GYRO,
    MAGNETOMETER,
    SENSOR_TYPES,
    STAR_TRACKER,
    SensorSettings,
    SensorType,
)
from flightsw.devices.sensor import READING_LABELS, Measurement, Sampled, SensorSuite
from flightsw.math.quaternions import IDENTITY
from flightsw.vehicle.vehicle import Vehicle

_IDEAL_PARTS = (GYRO, MAGNETOMETER, STAR_TRACKER, GNSS)


def describe_suite(
    suite: SensorSuite, sensors: SensorSettings | None, craft: Vehicle, step_s: float
) -> None:
    """Ideal measurements are those of perfect parts, aligned with the body, every step."""
    suite.ideal = sensors is None
    for row, kind in enumerate(SENSOR_TYPES):
        table: Sampled | None = getattr(sensors, kind.key, None)
        mountings = (
            table.mountings(craft.wheel_count)
            if table
            else [IDENTITY] * _perfect_units(kind, craft, suite.ideal)
        )
        for number, (part, q_bs) in enumerate(zip(kind.parts, mountings, strict=False)):
            suite.row[part], suite.measurement[part], suite.unit[part] = (
                row,
                kind.measurement,
                number,
            )
            suite.length[part] = (
                craft.coil_count if part == COIL_MONITOR else len(READING_LABELS[kind.measurement])
            )
            suite.q_bs[part], suite.smallest_spike[part] = q_bs, kind.smallest_spike
            suite.period_ticks[part] = 1
            if table:
                table.describe(suite, part)
                suite.delay_s[part] = table.delay_s
                if table.rate_hz:
                    suite.period_ticks[part] = max(1, round(1.0 / (table.rate_hz * step_s)))
    fitted = np.flatnonzero(suite.length)
    suite.count, suite.fitted[: len(fitted)] = len(fitted), fitted
    suite.delayed = bool(suite.delay_s.any())


def _perfect_units(kind: SensorType, craft: Vehicle, ideal: bool) -> int:
    """How many are fitted with no table of their own."""
    if kind.measurement == Measurement.COIL_DIPOLE:
        return int(craft.coil_count > 0)
    if kind.measurement == Measurement.WHEEL_SPEED:
        return craft.wheel_count
    return int(ideal and kind.first_part in _IDEAL_PARTS)
