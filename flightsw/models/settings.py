"""The tables of a scenario that describe the craft and its world to both sides."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from flightsw.math.records import Array
from flightsw.models.constants import MAX_WHEELS
from flightsw.models.tables import (
    Direction,
    Fraction,
    NotNegative,
    NotNegatives,
    Numbers,
    Positive,
    Positives,
    Table,
    Triple,
    numbers,
)


def check_inertia(inertia: Array) -> None:
    """Refuse a tensor that no rigid body has."""
    if not np.abs(inertia - inertia.T).max() <= 1e-9 * np.abs(inertia).max():
        raise ValueError("an inertia tensor must be symmetric")
    small, middle, large = np.linalg.eigvalsh(inertia)
    moments = f"{small:.6g}, {middle:.6g} and {large:.6g}"
    if small <= 0:
        raise ValueError(f"the principal moments of inertia ({moments}) must all be positive")
    if large > (small + middle) * (1 + 1e-9):
        raise ValueError(
            f"no body has the principal moments of inertia {moments}: "
            "the largest exceeds the sum of the other two (triangle inequality)"
        )


class Spacecraft(Table):
    """The craft as the flight software is told it is."""

    mass_kg: Positive = 8.0
    """Matters for the orbit's decay only."""
    inertia_kg_m2: Annotated[list[Triple], numbers(3)]
    """Three principal moments, or three rows. Of the whole craft, with its wheels locked."""
    box_m: Annotated[list[Positive], numbers(3)] = [0.1, 0.2, 0.3]
    """The edges, along the body axes, of the box that meets the air."""
    center_of_mass_m: Triple = [0.0, 0.0, 0.0]
    """From the centre of the box."""
    specular_reflectance: Fraction = 0.1
    """The share of sunlight that the faces mirror."""
    diffuse_reflectance: Fraction = 0.2
    """The share that they scatter."""

    @model_validator(mode="after")
    def _reflects_no_more_than_arrives(self) -> Self:
        if self.specular_reflectance + self.diffuse_reflectance > 1:
            raise ValueError("specular_reflectance and diffuse_reflectance add up to more than 1")
        return self

    @field_validator(
        "inertia_kg_m2",
        mode="before",
        json_schema_input_type=Triple | Annotated[list[Triple], numbers(3)],
    )
    @classmethod
    def _expand_diagonal(cls, given: Any) -> Any:
        if not isinstance(given, list) or len(given) != 3:
            raise ValueError("must be three principal moments or three rows of three numbers")
        if any(isinstance(entry, list) for entry in given):
            return given
        return [[given[row] if row == column else 0.0 for column in range(3)] for row in range(3)]

    @field_validator("inertia_kg_m2")
    @classmethod
    def _physical(cls, rows: list[list[float]]) -> list[list[float]]:
        check_inertia(np.array(rows))
        return rows


class Magnetorquers(Table):
    """Three coils, on the body axes. Leave the table out if none are fitted."""

    max_dipole_a_m2: Positive
    """Of each coil."""
    resolution_a_m2: NotNegative = 0.0
    """A coil's dipole is a whole multiple of this."""

    @model_validator(mode="after")
    def _has_a_step(self) -> Self:
        if self.resolution_a_m2 > self.max_dipole_a_m2:
            raise ValueError("resolution_a_m2 is more than max_dipole_a_m2")
        return self


class Electrodynamic(Table):
    """A charge whose centre can be moved. It works with coils.

    These have no limit unless `[magnetorquers]` gives one.
    """

    charge_c: Positive = 0.005
    """Its size; the sign only mirrors the offset."""
    max_offset_m: Positive | None = None
    """Of its centre from the centre of mass. By default there is no limit."""


_PER_WHEEL = (
    "spin_inertia_kg_m2",
    "max_torque_nm",
    "max_momentum_nms",
    "initial_speed_rad_s",
    "friction_nm",
    "viscous_friction_nms",
)


class Wheels(Table):
    """Leave the table out if none are fitted.

    But for `axes` and `lag_s`, give one number or one per wheel.
    """

    axes: Annotated[list[Direction], Field(min_length=1, max_length=MAX_WHEELS)] = [
        [1.0, 0.0, 0.0],
        [0.0, 1.0, 0.0],
        [0.0, 0.0, 1.0],
    ]
    """Spin axes in body axes, of any length; at most 16."""
    spin_inertia_kg_m2: Positives = [1e-4]
    """About the spin axis."""
    max_torque_nm: Positives
    """Of the motor."""
    max_momentum_nms: Positives
    """Spin inertia times the speed relative to the body."""
    initial_speed_rad_s: Numbers = [0.0]
    """Relative to the body."""
    friction_nm: NotNegatives = [0.0]
    """Coulomb friction."""
    viscous_friction_nms: NotNegatives = [0.0]
    """Friction torque per rad/s."""
    lag_s: Annotated[float, Field(ge=0, le=60)] = 0.0
    """The time constant with which all motors follow their commands."""

    def each(self, values: list[float]) -> Array:
        """One value per wheel."""
        return np.broadcast_to(np.array(values), len(self.axes))

    @property
    def spin_tensor_kg_m2(self) -> Array:
        """The part of the craft's inertia that the wheels' bearings free."""
        axes = np.array(self.axes)
        return np.asarray(axes.T * self.each(self.spin_inertia_kg_m2) @ axes)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in _PER_WHEEL:
            if (count := len(getattr(self, key))) not in (1, len(self.axes)):
                raise ValueError(
                    f"{key} has {count} values for {len(self.axes)} axes; give one, or one each"
                )
        momentum = self.each(self.spin_inertia_kg_m2) * self.each(self.initial_speed_rad_s)
        if np.any(np.abs(momentum) > self.each(self.max_momentum_nms) * (1 + 1e-9)):
            raise ValueError("initial_speed_rad_s puts a wheel past max_momentum_nms")
        return self


def check_wheels_fit(spacecraft: Spacecraft, wheels: Wheels | None) -> None:
    inertia = np.array(spacecraft.inertia_kg_m2)
    if wheels is not None and np.linalg.eigvalsh(inertia - wheels.spin_tensor_kg_m2)[0] <= 0:
        raise ValueError(
            "wheels.spin_inertia_kg_m2 is more than the whole spacecraft's inertia, "
            "which includes the wheels"
        )


class Environment(Table):
    """The part of the environment that the flight software is told of."""

    j2: bool = True
    """The Earth's oblateness, in the orbit."""
    gravity_gradient: bool = True
    """The gravity-gradient torque."""
    solar_pressure: bool = False
    """The pressure of sunlight on the box. Off by default, as in the published studies."""
    field: Literal["igrf", "dipole", "axial", "none"] = "igrf"
    """IGRF-14; only its tilted dipole; or only that dipole's part along the Earth's axis."""
    atmosphere: Literal["msis", "constant", "exponential", "none"] = "msis"
    """NRLMSISE-00 or a simple law. Giving `density_kg_m3` makes the default "constant"."""
    density_kg_m3: Annotated[float, Field(ge=0, le=1e-6)] = 4.3e-13
    """Of constant air; of exponential air at `density_altitude_km`."""
    density_altitude_km: NotNegative = 550.0
    """Exponential air: where it has the given density."""
    scale_height_km: Annotated[float, Field(ge=5, le=1e6)] = 65.0
    """Exponential air: the height over which it thins by a factor of e."""
    f107_sfu: Annotated[float, Field(ge=50, le=400)] = 150.0
    """MSIS: the solar flux of the day before."""
    f107_mean_sfu: Annotated[float, Field(ge=50, le=300)] = 150.0
    """MSIS: its mean over 81 days."""
    ap_index: Annotated[float, Field(ge=0, le=400)] = 15.0
    """MSIS: geomagnetic activity."""
    corotating_air: bool = True
    """Whether the air turns with the Earth."""
    specular_fraction: Fraction = 0.1
    """The share of molecules that the faces mirror."""
    reemission_ratio: Fraction = 0.1
    """The speed at which the others leave, over that at which they came."""

    @model_validator(mode="before")
    @classmethod
    def _density_implies_constant(cls, given: Any) -> Any:
        if isinstance(given, dict) and "density_kg_m3" in given:
            return {"atmosphere": "constant", **given}
        return given
