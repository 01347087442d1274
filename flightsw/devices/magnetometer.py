"""The magnetometer."""

from typing import Annotated

from pydantic import Field

from flightsw.devices.sensor import DEGREE, Drift, Mounted, SensorSuite
from flightsw.environment.table import LocalEnvironment
from flightsw.jit.kernel import formula
from flightsw.math.vectors import Vec3
from flightsw.settings import NotNegative


class Magnetometer(Mounted):
    """A three-axis magnetometer. It can only measure while the coils are off."""

    noise_t: NotNegative = 100e-9
    """Per axis."""
    bias_t: NotNegative = 300e-9
    """Per axis. As built, the true one is 3e-6."""
    resolution_t: NotNegative = 15e-9
    """Of the output."""
    coil_coupling_t_per_a_m2: NotNegative = 50e-6
    """The field that a coil adds, along its own axis."""
    settling_s: Annotated[float, Field(ge=0, le=60)] = 0.1
    """The time that this field needs to die away: ten time constants."""

    scale_error: Annotated[float, Field(ge=0, le=0.2)] | None = None
    """Per axis, as a share. If left out it is 0, or 0.02 with `truth.realistic`."""
    misalignment_deg: Annotated[float, Field(ge=0, le=10)] | None = None
    """About each axis. If left out it is 0, or 0.6 with `truth.realistic`."""
    nonorthogonality_deg: Annotated[float, Field(ge=0, le=10)] | None = None
    """How far each pair of its axes is from a right angle. If left out it is 0; as built, 1."""
    bias_per_k_t: NotNegative | None = None
    """How each axis's bias changes with the temperature. If left out it is 0; as built, 5e-8."""
    sunlit_bias_t: NotNegative | None = None
    """Per axis, from the solar cells' currents. If left out it is 0; as built, 3e-7."""

    @property
    def drift(self) -> Drift:
        return Drift(self.bias_per_k_t, self.sunlit_bias_t)

    def describe(self, suite: SensorSuite, part: int) -> None:
        self._describe_errors(suite, part, "t", 1.0)
        suite.coil_coupling_t_per_a_m2[part] = self.coil_coupling_t_per_a_m2
        suite.settling_s[part] = self.settling_s

    def calibration_sigmas(self, realistic: bool) -> tuple[float, float]:
        """In the world: of the scale, and of the alignment in radians."""
        scale = 0.02 * realistic if self.scale_error is None else self.scale_error
        turn_deg = 0.6 * realistic if self.misalignment_deg is None else self.misalignment_deg
        return scale, DEGREE * turn_deg


@formula
def field_reference(position_i_m: Vec3, ambient: LocalEnvironment) -> Vec3:
    return ambient.field_i_t
