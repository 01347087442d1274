"""How wrong the filter takes a sensor to be at first, where the sensor's table does not say.

These are the sizes of ordinary commercial parts, as standard deviations per axis.
"""

import math
from typing import NamedTuple

from flightsw.devices.catalog import SensorSettings, SensorType
from flightsw.devices.magnetometer import Magnetometer
from flightsw.devices.sensor import DEGREE, Drift, Measurement, SensorSuite
from flightsw.estimation.settings import Estimation

SUN_VECTOR_SIGMA = 0.05
"""Of what photodiodes show, from the albedo that the model lacks. It stands for their bias."""
_USUAL_DRIFT = {
    # The data sheets of common MEMS gyros.
    Measurement.RATE: Drift(0.015 * DEGREE, 0.0),
    # A milligauss per kelvin; and half an ampere of the cells' current in a loop of 100 cm^2,
    # from 10 cm.
    Measurement.VECTOR: Drift(1e-7, 5e-7),
}
_UNSEEN_WALK_K_PER_ROOT_S = 5e-4
"""Of the part of a sensor's temperature that neither a thermometer nor the sunlight shows."""
_GAIN_TOLERANCE, _MOUNTING_TOLERANCE_RAD, _CROSS_AXIS_RAD = 0.025, 0.5 * DEGREE, 0.015


class BiasPrior(NamedTuple):
    constant: float
    per_k: float
    in_sunlight: float
    least_walk_per_root_s: float
    """Beyond the table's own. From here it can be learnt to be wider."""


def bias_prior(
    kind: SensorType, sensors: SensorSettings, suite: SensorSuite, settings: Estimation
) -> BiasPrior:
    constant = float(suite.bias[kind.first_part])
    if kind.measurement == Measurement.COSINE:
        constant = SUN_VECTOR_SIGMA
    elif kind.measurement == Measurement.VECTOR:
        constant = math.hypot(constant, settings.stray_field_t)
    told, usual = getattr(sensors, kind.key).drift, _USUAL_DRIFT.get(kind.measurement, Drift())
    return BiasPrior(
        constant,
        _given_or(told.per_k, usual.per_k or 0.0),
        _given_or(told.in_sunlight, usual.in_sunlight or 0.0),
        _UNSEEN_WALK_K_PER_ROOT_S * (told.per_k or usual.per_k or 0.0),
    )


def calibration_prior(magnetometer: Magnetometer | None) -> tuple[float, float, float]:
    """Of its scale; and in radians, of its alignment and the angles between its axes."""
    if magnetometer is None:
        return 0.0, 0.0, 0.0
    return (
        _given_or(magnetometer.scale_error, _GAIN_TOLERANCE),
        _given_or(magnetometer.misalignment_deg, _MOUNTING_TOLERANCE_RAD, DEGREE),
        _given_or(magnetometer.nonorthogonality_deg, _CROSS_AXIS_RAD, DEGREE),
    )


def _given_or(given: float | None, usual: float, unit: float = 1.0) -> float:
    return usual if given is None else unit * given
