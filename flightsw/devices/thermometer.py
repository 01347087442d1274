"""The thermometer."""

from flightsw.devices.sensor import Sampled, SensorSuite
from flightsw.settings import NotNegative


class Thermometer(Sampled):
    """Reads how much warmer the gyro and the magnetometer are than at t = 0.

    The filter learns from it how their biases follow the temperature.
    """

    noise_k: NotNegative = 0.1
    """Of a sample."""
    bias_k: NotNegative = 0.0
    """Of the reading."""
    resolution_k: NotNegative = 0.01
    """Of the output."""

    def describe(self, suite: SensorSuite, part: int) -> None:
        self._describe_errors(suite, part, "k", 1.0)
