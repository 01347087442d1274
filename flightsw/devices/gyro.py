"""The rate gyro."""

from flightsw.devices.sensor import DEGREE, Drift, Mounted, SensorSuite
from flightsw.settings import NotNegative, Positive


class Gyro(Mounted):
    """A three-axis MEMS gyro."""

    noise_deg_s: NotNegative = 0.005
    """Per axis."""
    bias_deg_s: NotNegative = 0.05
    """Per axis, at the start."""
    bias_walk_deg_s_per_root_s: NotNegative = 2e-5
    """How the bias wanders."""
    resolution_deg_s: NotNegative = 0.002
    """Of the output."""
    bias_per_k_deg_s: NotNegative | None = None
    """How each axis's bias changes with the temperature. If left out it is 0; as built, 0.01."""
    range_deg_s: Positive | None = None
    """Each axis's reading is clipped to this. By default there is no limit."""

    @property
    def drift(self) -> Drift:
        return Drift(self.bias_per_k_deg_s and DEGREE * self.bias_per_k_deg_s)

    def describe(self, suite: SensorSuite, part: int) -> None:
        self._describe_errors(suite, part, "deg_s", DEGREE)
        suite.bias_walk_per_root_s[part] = DEGREE * self.bias_walk_deg_s_per_root_s
        suite.largest_reading[part] = DEGREE * (self.range_deg_s or 0.0)
