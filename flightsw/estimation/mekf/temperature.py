"""The temperature of the gyro and the magnetometer, which their biases follow.

A thermometer gives it. Without one it is a lag of the sunlight, and the filter corrects both it
and its time constant from how the biases move. The scale of that lag need not be right, as the
biases' coefficients make up for it.
"""

import math

from flightsw.estimation.mekf.algebra import Kalman, accumulate, forget, relax
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record
from flightsw.math.vectors import clipped

TEMPERATURE, COOLING = 19, 20
"""The states. The second is the logarithm of the rate of cooling, over the usual one."""
TEMPERATURE_SIGMA_K, COOLING_SIGMA = 1.0, 0.7
_WARMING_K_S = 0.008
"""The 30 W of sunlight on a 3U, over the heat capacity of 4 kg of aluminium."""
_TIME_CONSTANT_S = 2400.0
"""Between the minutes of a board behind a panel, and the hours of the whole craft."""
_SUNLIT_SHARE = 0.65
"""Of a usual low orbit, in which the mean temperature is zero."""
_WALK_K_PER_ROOT_S = 0.01
"""From the craft's own loads, and its attitude to the Sun."""
_SMOOTHING_S = 30.0
_FASTEST_K_S = 0.2


class Thermal(Record):
    is_measured: bool
    since_reading_s: float
    zero_k: float
    """What the thermometer reads where the filter's temperature is zero."""
    slope_k_s: float


@formula
def carry_temperature(
    thermal: Thermal, kalman: Kalman, offset: Array, sunlit: bool, span_s: float
) -> None:
    """Through a step. This needs no attitude, and goes on while the filter does not."""
    thermal.since_reading_s += span_s
    if thermal.is_measured:
        offset[TEMPERATURE] += thermal.slope_k_s * span_s
        return
    cooled = span_s / _TIME_CONSTANT_S * math.exp(clipped(offset[COOLING], -2.0, 2.0))
    kept = math.exp(-cooled)
    relax(kalman, TEMPERATURE, kept, 0.0)
    accumulate(kalman, TEMPERATURE, COOLING, -cooled * offset[TEMPERATURE])
    kalman.covariance[TEMPERATURE, TEMPERATURE] += _WALK_K_PER_ROOT_S**2 * span_s
    warmed_k = _WARMING_K_S * (sunlit - _SUNLIT_SHARE) * span_s
    offset[TEMPERATURE] = kept * offset[TEMPERATURE] + warmed_k


@formula
def read_thermometer(
    thermal: Thermal, kalman: Kalman, offset: Array, reading_k: float, noise_k: float
) -> bool:
    """Smoothed by an alpha-beta filter, or its noise would show that no bias follows it.

    False for a reading that has jumped, which is left out.
    """
    span_s = thermal.since_reading_s
    if not thermal.is_measured:  # only its changes count
        thermal.zero_k, thermal.slope_k_s = reading_k - offset[TEMPERATURE], 0.0
        forget(kalman, TEMPERATURE, 0.0)
    elif span_s > 0.0:
        residual_k = reading_k - thermal.zero_k - offset[TEMPERATURE]
        if abs(residual_k) > 10.0 * noise_k + _FASTEST_K_S * (span_s + _SMOOTHING_S):
            return False
        kept = math.exp(-span_s / _SMOOTHING_S)
        offset[TEMPERATURE] += (1.0 - kept * kept) * residual_k
        thermal.slope_k_s += (1.0 - kept) ** 2 * residual_k / span_s
    thermal.is_measured, thermal.since_reading_s = True, 0.0
    return True
