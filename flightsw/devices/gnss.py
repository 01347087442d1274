"""The GNSS receiver."""

from typing import Annotated

from pydantic import Field

from flightsw.devices.sensor import (
    DEGREE,
    HalfAngle,
    Mounted,
    SensorSuite,
    SensorView,
    off_boresight_rad,
)
from flightsw.jit.kernel import formula
from flightsw.settings import NotNegative


class Gnss(Mounted):
    """A navigation receiver. Without one, the flight software only has the orbit it was given."""

    half_angle_deg: HalfAngle = 110.0
    """There is no fix with the antenna further than this from the zenith."""
    noise_m: NotNegative = 5.0
    """Of the position, per axis."""
    velocity_noise_m_s: NotNegative = 0.05
    """Per axis."""
    bias_m: NotNegative = 2.0
    """Of the position, per axis."""
    resolution_m: NotNegative = 0.01
    """Of the position, and per second of the velocity."""
    outage_fraction: Annotated[float, Field(ge=0, lt=1)] = 0.05
    """The share of the time that random outages take."""
    outage_s: Annotated[float, Field(ge=1, le=1e9)] = 120.0
    """Their mean length."""

    def describe(self, suite: SensorSuite, part: int) -> None:
        self._describe_errors(suite, part, "m", 1.0)
        suite.noise[part, 3:] = self.velocity_noise_m_s
        suite.half_angle_rad[part] = DEGREE * self.half_angle_deg
        suite.outage_fraction[part], suite.outage_s[part] = self.outage_fraction, self.outage_s


@formula
def sees_sky(suite: SensorSuite, part: int, view: SensorView) -> bool:
    return bool(off_boresight_rad(view, view.position_i_m) <= suite.half_angle_rad[part])
