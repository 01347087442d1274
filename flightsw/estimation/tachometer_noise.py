"""Learning that a tachometer is noisier than its table says.

A residual against the last reading, carried on, holds the noise of two samples. So the product of
two successive residuals has minus the noise's variance as its mean. A wheel that is off its model
errs the same way twice, and cannot pass for noise.
"""

import math

from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import clipped
from flightsw.vehicle.vehicle import MAX_WHEELS

_SAMPLES_REMEMBERED = 200.0
_LARGEST_PRODUCT = 12.0
"""In variances, so that one wild sample counts for little."""
_MARGIN = 1.2
"""Within this factor of the table's noise, the table is believed."""


class TachometerNoise(Record):
    variance: Array = shaped(MAX_WHEELS)
    last_residual_rad_s: Array = shaped(MAX_WHEELS)
    samples: Array = shaped(MAX_WHEELS)


@formula
def believed_noise_rad_s(noise: TachometerNoise, wheel: int, told_variance: float) -> float:
    return math.sqrt(max(told_variance, noise.variance[wheel] / _MARGIN**2))


@formula
def learn_noise(
    noise: TachometerNoise, wheel: int, residual_rad_s: float, told_variance: float
) -> None:
    variance = max(told_variance, noise.variance[wheel])
    most = _LARGEST_PRODUCT * variance
    product = clipped(-residual_rad_s * noise.last_residual_rad_s[wheel], -most, most)
    noise.samples[wheel] = min(noise.samples[wheel] + 1.0, _SAMPLES_REMEMBERED)
    noise.variance[wheel] = variance + (product - variance) / (noise.samples[wheel] + 10.0)
    noise.last_residual_rad_s[wheel] = residual_rad_s
