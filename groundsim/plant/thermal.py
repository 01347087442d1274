"""The craft's temperature: one node, which sunlight warms, about its mean over a low orbit."""

import math

from flightsw.jit.kernel import formula
from flightsw.jit.records import Record

_TIME_CONSTANT_S = 1500.0
_USUAL_SUNLIT_SHARE = 0.63


class Thermal(Record):
    sunlit_warming_k: float
    share_per_step: float
    temperature_k: float
    """Above that at t = 0."""


def prepare_thermal(thermal: Thermal, sunlit_warming_k: float, step_s: float) -> None:
    thermal.sunlit_warming_k = sunlit_warming_k
    thermal.share_per_step = -math.expm1(-step_s / _TIME_CONSTANT_S)


@formula
def warm(thermal: Thermal, sunlit: bool) -> None:
    """Through one step, exactly for light that is constant in it."""
    settled_k = thermal.sunlit_warming_k * (sunlit - _USUAL_SUNLIT_SHARE)
    thermal.temperature_k += thermal.share_per_step * (settled_k - thermal.temperature_k)
