import numpy as np
import pytest

from hil.analysis.space import space_of
from hil.errors import InputError
from tests.support import shipped

SPREADS = (
    "dispersions.truth.sensors.gyro.noise_deg_s={plus_minus=0.001}",
    "dispersions.truth.wheels.lag_s={low=0,high=0.3}",
    "dispersions.truth.magnetorquers.max_dipole_a_m2={plus_minus=0.1}",
)


def test_a_true_part_varies_about_its_true_value_and_the_flight_side_is_not_told():
    scenario = shipped("wheels-unloading", "truth.noise_factor=2", *SPREADS)
    space, noise = space_of(scenario), 2 * scenario.file.sensors.gyro.noise_deg_s
    assert space.lower == pytest.approx([noise - 0.001, 0, 0.2])
    case = space.scenario(0, np.array([0.5, 0.25, 0.35]))
    sensors, coils, wheels = case.true_parts
    assert (sensors.gyro.noise_deg_s, wheels.lag_s, coils.max_dipole_a_m2) == (0.5, 0.25, 0.35)
    assert case.flight == scenario.flight


def test_a_part_that_is_not_fitted_cannot_vary():
    with pytest.raises(InputError, match=r"dispersions\.truth\.sensors\.gyro\.noise_deg_s: not a"):
        space_of(shipped("wheels-nadir", SPREADS[0]))
