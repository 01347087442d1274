"""The way into the safe mode, and detumbling without the magnetometer."""

import numpy as np
import pytest

from benchmarks.population import variant
from hil.scenario.loading import resolve
from tests.support import flown


def goes_safe(seed, kind, at_s, **tables):
    craft = variant(seed, kind, "realistic") | {"commands": [{"at_s": at_s, "mode": "safe"}]}
    del craft["duration_orbits"], craft["settle_orbits"]
    return flown(resolve(craft | {"duration_s": at_s + 5000, "settle_s": at_s} | tables))


def assert_spins_facing_the_sun(run):
    assert run.summary["pointing"]["settled_max_deg"] < 40
    assert np.degrees(np.linalg.norm(run.data.rate[-1])) > 0.3


@pytest.mark.parametrize("seed", range(6))
def test_the_panel_stays_on_the_sun_while_wheels_are_run_down(seed):
    run = goes_safe(seed, "wheels", 3500, guidance={"goal": "sun", "boresight": [0, 0, 1]})
    assert_spins_facing_the_sun(run)
    assert run.summary["pointing"]["settled_max_deg"] < 10
    if "wheel_4_speed_rad_s" not in run.data:  # a spare wheel keeps them all off zero
        assert np.abs(run.data.stack("wheel_{}_speed_rad_s", "123")[-1]).max() < 100


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_panel_stays_on_the_sun_while_coils_alone_spin_the_craft_up(seed):
    assert_spins_facing_the_sun(goes_safe(seed, "sun", 5000, initial={"random_attitude": True}))


@pytest.mark.slow
@pytest.mark.parametrize(("tumble_deg_s", "mode"), [(2.5, "acquire"), (12, "safe")])
def test_a_magnetometer_that_fails_in_detumble_does_not_leave_the_craft_there(tumble_deg_s, mode):
    """The modelled field serves while there is an attitude. In a fast tumble there is none."""
    craft = variant(3, "hold", "realistic") | {
        "initial": {"rate_deg_s": [0, tumble_deg_s, 0]},
        "faults": [{"at_s": 40, "part": "magnetometer"}],
        "duration_orbits": 0.4,
        "settle_orbits": 0.3,
    }
    assert next(e for e in flown(resolve(craft)).events if e["event"] == "mode")["to"] == mode
