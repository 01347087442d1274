"""Warnings about scenarios that are valid."""

import pytest

from hil.scenario.advice import warnings_for
from tests.support import shipped


def warns_of_balance(*scenario):
    return any("center_of_mass_m: is zero" in text for text in warnings_for(shipped(*scenario)))


@pytest.mark.parametrize("name", ["beavercube2", "move-ii", "oresat", "realistic-6u"])
def test_a_realistic_world_with_no_air_torque_is_questioned(name):
    balanced = name, "spacecraft.center_of_mass_m=[0,0,0]"
    assert warns_of_balance(*balanced)
    assert not warns_of_balance(name)
    assert not warns_of_balance(*balanced, "truth.realistic=false")
    assert not warns_of_balance(*balanced, "truth.center_of_mass_error_m=[0,0.001,0]")
