"""The star tracker."""

import math

from flightsw.devices.sensor import (
    DEGREE,
    HalfAngle,
    Mounted,
    SensorSuite,
    SensorView,
    off_boresight_rad,
)
from flightsw.environment.constants import EARTH_RADIUS_M
from flightsw.environment.sunlight import is_sunlit
from flightsw.jit.kernel import formula
from flightsw.math.vectors import norm
from flightsw.settings import NotNegative


class StarTracker(Mounted):
    """A star tracker."""

    noise_arcsec: NotNegative = 6.0
    """Across the boresight."""
    roll_noise_arcsec: NotNegative = 40.0
    """About the boresight."""
    bias_arcsec: NotNegative = 5.0
    """Misalignment per axis."""
    resolution_arcsec: NotNegative = 0.1
    """Of the output."""
    sun_exclusion_deg: HalfAngle = 35.0
    """It is blind with the Sun this close to the boresight."""
    earth_exclusion_deg: HalfAngle = 25.0
    """It is blind with the Earth's limb this close."""
    max_rate_deg_s: NotNegative = 1.0
    """It is blind when the craft turns faster."""

    def describe(self, suite: SensorSuite, part: int) -> None:
        self._describe_errors(suite, part, "arcsec", DEGREE / 3600.0)
        suite.noise[part, 2] = DEGREE / 3600.0 * self.roll_noise_arcsec
        suite.sun_exclusion_rad[part] = DEGREE * self.sun_exclusion_deg
        suite.earth_exclusion_rad[part] = DEGREE * self.earth_exclusion_deg
        suite.max_rate_rad_s[part] = DEGREE * self.max_rate_deg_s


@formula
def sees_stars(suite: SensorSuite, part: int, view: SensorView) -> bool:
    earth_radius_rad = math.asin(min(1.0, EARTH_RADIUS_M / norm(view.position_i_m)))
    from_limb = math.pi - off_boresight_rad(view, view.position_i_m) - earth_radius_rad
    near_sun = off_boresight_rad(view, view.sun_i_au) < suite.sun_exclusion_rad[part]
    return bool(
        from_limb >= suite.earth_exclusion_rad[part]
        and not (near_sun and is_sunlit(view.position_i_m, view.sun_i_au))
        and norm(view.rate_b_rad_s) <= suite.max_rate_rad_s[part]
    )
