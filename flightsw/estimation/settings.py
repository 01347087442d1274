"""The [estimation] table."""

from typing import Annotated

from pydantic import Field

from flightsw.settings import ADDED, Fraction, Positive, Table


class Estimation(Table):
    """How far the filter takes the craft to be from its description, as standard deviations."""

    inertia_sigma: Annotated[float, Field(ge=0, le=0.2)] = 0.035
    """As a share of each moment."""
    density_sigma: Annotated[float, Field(ge=0, le=10)] = 0.2
    """As a share of the model's density. It may wander by half of this in an orbit."""
    dipole_sigma_a_m2_per_root_kg: Annotated[float, Field(ge=0, le=100)] = 0.003
    """Of the residual dipole, per axis, over the root of the craft's mass."""
    center_of_mass_sigma: Fraction = 0.01
    """As a share of the box's mean edge."""
    torque_noise_nm: Positive | None = None
    """Of the torques that the model lacks, over 1 s. By default J n² / 50; with sensors, / 10."""
    field_error_t: Annotated[float, Field(ge=0, le=2e-5), ADDED] = 4e-7
    """With `[sensors]`, as are the next three: the rms length of the field model's error."""
    density_variation: Annotated[float, Field(ge=0, le=2), ADDED] = 0.3
    """Of the density, as a share, over a quarter of an hour."""
    dipole_variation: Annotated[Fraction, ADDED] = 0.25
    """Of the residual dipole, as a share: its error as given, and its change in sunlight."""
    coil_gain_sigma: Annotated[float, Field(ge=0, le=0.3), ADDED] = 0.05
    """Of each coil's dipole, as a share."""
    stray_field_t: Annotated[float, Field(ge=0, le=1e-3), ADDED] = 4e-6
    """Per axis: what the assembled craft adds to the magnetometer's `bias_t`."""
