"""The [truth] table: how the real craft and world differ from the flight side's models."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from flightsw.devices.catalog import SensorSettings, check_delays
from flightsw.devices.sensor import MAX_DELAY_STEPS, Sampled
from flightsw.devices.wheels import check_wheels_fit
from flightsw.math.angles import motion_of
from flightsw.math.quaternions import rotate
from flightsw.math.randomness import generator
from flightsw.math.vectors import AXES, ZERO, Vec3
from flightsw.settings import Fraction, NotNegative, Table, Triple, numbers
from flightsw.vehicle.settings import Spacecraft
from groundsim.events import TruthEvent, deployments
from groundsim.injection import Injection
from groundsim.parts import Parts, TrueMagnetorquers, TrueSensors, TrueWheels, built

REALISTIC = {
    "field_error_t": 3e-7,
    "density_variation": 0.3,
    "dipole_drift_per_orbit": 0.02,
    "dipole_sunlit_fraction": 0.2,
    "coil_gain_error": 0.05,
}
AS_BUILT = {"sunlit_warming_k": 16.0, "noise_factor": 1.5}
AS_BUILT_SENSORS = {
    "gyro": {"bias_per_k_deg_s": 0.01},
    "magnetometer": {
        "bias_t": 3e-6,
        "bias_per_k_t": 5e-8,
        "sunlit_bias_t": 3e-7,
        "nonorthogonality_deg": 1.0,
    },
}
"""docs/models.md says where each size comes from."""
_CLOCK_SIGMA_S = 1.0


class Truth(Table):
    """How the real craft differs from the one that the flight software is told of."""

    inertia_error: Annotated[list[Annotated[float, Field(gt=-1, le=100)]], numbers(3)] = [0.0] * 3
    """Relative error of the moment about each axis."""
    inertia_rotation_deg: Triple = [0.0] * 3
    """Pitch, yaw and roll by which the true principal axes are turned."""
    center_of_mass_error_m: Triple = [0.0] * 3
    """Added to `spacecraft.center_of_mass_m`."""
    density_factor: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """The true air density over the modelled one."""
    residual_dipole_a_m2: Triple | None = None
    """The craft's own magnetic moment, in body axes. By default that of `[spacecraft]`."""
    wheel_friction_factor: Annotated[float, Field(ge=0, le=1e3)] = 1.0
    """The true friction over that of `[wheels]`."""
    actuator_gain: Annotated[float, Field(gt=0, le=1e4)] = 1.0
    """Multiplies what every wheel, coil and charge gives, also at its limit."""
    actuator_delay_s: NotNegative = 0.0
    """Delays them all, wheels beyond their dead time; at most 250 steps in all. The coil monitor
    sees neither this nor the gain."""
    orbit_error_m: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0
    """How far ahead, along the track, the orbit that is uploaded at t = 0 puts the craft."""
    realistic: bool = False
    """Gives the keys below and the magnetometer's calibration errors real sizes, not 0."""
    field_error_t: Annotated[float, Field(ge=0, le=2e-5)] | None = None
    """The rms length of the true field less the model's. Realistic: 3e-7."""
    density_variation: Annotated[float, Field(ge=0, le=2)] | None = None
    """The rms of the logarithm of the true density over the model's. Realistic: 0.3."""
    dipole_drift_per_orbit: Fraction | None = None
    """Of the residual dipole, as a share of its size. Realistic: 0.02."""
    dipole_sunlit_fraction: Annotated[float, Field(ge=0, le=2)] | None = None
    """A further dipole that is there only in sunlight, as the same share. Realistic: 0.2."""
    coil_gain_error: Annotated[float, Field(ge=0, le=0.3)] | None = None
    """The standard deviation of each coil's true dipole over its current's. Realistic: 0.05."""
    as_built: bool = False
    """Sets `realistic`, and adds errors that the flight software is not told of: each value that
    is marked "as built", here and in the sensors' tables, unless it is set under `[truth]`."""
    sunlit_warming_k: Annotated[float, Field(ge=0, le=500)] | None = None
    """How much warmer lasting sunlight would leave the craft than lasting shadow. As built: 16."""
    clock_error_s: Annotated[float, Field(ge=-600, le=600)] | None = None
    """How far the onboard clock is ahead. As built it is drawn, with a sigma of 1 s, unless a GNSS
    receiver or ideal measurements give the time."""
    noise_factor: Annotated[float, Field(ge=0, le=1e3)] | None = None
    """Multiplies each noise of a sensor that `[truth.sensors]` does not give. As built: 1.5."""
    sensors: TrueSensors | None = None
    magnetorquers: TrueMagnetorquers | None = None
    wheels: TrueWheels | None = None
    events: Annotated[list[TruthEvent], Field(max_length=1000)] = []
    injection: Injection | None = None

    def resolved(self, nominal: Spacecraft) -> Self:
        """With a value for every key but the clock's and the parts' tables."""
        realistic = self.realistic or self.as_built
        usual: dict[str, Any] = {key: size * realistic for key, size in REALISTIC.items()}
        usual |= AS_BUILT if self.as_built else {"sunlit_warming_k": 0.0, "noise_factor": 1.0}
        usual["residual_dipole_a_m2"] = nominal.residual_dipole_a_m2
        left_out = {key: value for key, value in usual.items() if getattr(self, key) is None}
        return self.model_copy(update=left_out | {"realistic": realistic})

    def with_clock(self, sensors: SensorSettings | None, seed: int, case: int) -> Self:
        if self.clock_error_s is not None:
            return self
        error_s = 0.0
        if self.as_built and sensors and not sensors.gnss:
            error_s = _CLOCK_SIGMA_S * generator(seed, "clock", case).standard_normal()
        return self.model_copy(update={"clock_error_s": error_s})

    def parts(self, told: Parts) -> Parts:
        """The true ones. Raises ValueError, which names the key, if there can be no such parts."""
        sensors = {
            key: self._sensor(key, getattr(told.sensors, key, None))
            for key in SensorSettings.model_fields
        }
        return Parts(
            told.sensors and told.sensors.model_copy(update=sensors),
            built("magnetorquers", told.coils, self.magnetorquers),
            built("wheels", told.wheels, self.wheels),
        )

    def check(self, nominal: Spacecraft, parts: Parts, step_s: float) -> None:
        """That the true parts fit the true craft, and the simulator's memory of past steps."""
        try:
            if parts.wheels:
                check_wheels_fit(self.applied_to(nominal), parts.wheels)
        except ValueError as error:
            key = "wheels" if self.wheels else "inertia_error"
            raise ValueError(f"truth.{key}: with it, {error}") from error
        for index, deployed in deployments(self.events, self.applied_to(nominal)):
            try:
                check_wheels_fit(deployed, parts.wheels)
            except ValueError as error:
                raise ValueError(
                    f"truth.events[{index}].inertia_kg_m2: with it, {error}"
                ) from error
        check_delays(parts.sensors, parts.wheels, step_s, "truth.")
        if self.actuator_delay_s > longest_delay_s(parts, step_s):
            raise ValueError(
                f"truth.actuator_delay_s is more than the limit of {MAX_DELAY_STEPS} steps"
                + ", with the wheels' dead time" * bool(parts.wheels and parts.wheels.dead_time_s)
            )
        if self.injection and not parts.wheels:
            raise ValueError("truth.injection needs [wheels], and none are fitted")

    def _sensor(self, key: str, told: Sampled | None) -> Sampled | None:
        changes, factor = getattr(self.sensors, key, None), self.noise_factor
        if (sensor := built(f"sensors.{key}", told, changes)) is None:
            return None
        if factor is None:
            factor = AS_BUILT["noise_factor"] if self.as_built else 1.0
        usual = {name: factor * value for name, value in sensor if "noise" in name}
        usual |= AS_BUILT_SENSORS.get(key, {}) if self.as_built else {}
        return sensor.model_copy(update=usual | (changes.given if changes else {}))

    def applied_to(self, nominal: Spacecraft) -> Spacecraft:
        """The inertia becomes Q^T J Q, Q being a stretch times a 2-3-1 direction-cosine matrix."""
        pitch, yaw, roll = np.radians(self.inertia_rotation_deg)
        turn = motion_of(Vec3(roll, pitch, yaw), ZERO, ZERO).attitude
        cosines = np.array([rotate(turn, axis) for axis in AXES])
        distortion = np.sqrt(1.0 + np.array(self.inertia_error))[:, None] * cosines
        return nominal.model_copy(
            update={
                "inertia_kg_m2": (distortion.T @ nominal.inertia_kg_m2 @ distortion).tolist(),
                "center_of_mass_m": np.add(
                    nominal.center_of_mass_m, self.center_of_mass_error_m
                ).tolist(),
                "residual_dipole_a_m2": self.residual_dipole_a_m2 or nominal.residual_dipole_a_m2,
            }
        )


def longest_delay_s(parts: Parts, step_s: float) -> float:
    """That `actuator_delay_s` may be."""
    return MAX_DELAY_STEPS * step_s - (parts.wheels.dead_time_s if parts.wheels else 0.0)
