"""Wheels that their drivers keep above a least speed."""

import numpy as np
import pytest

from tests.support import PYRAMID, custom, flown

THREE_U = {
    "orbit": {"altitude_km": 500, "inclination_deg": 97.4, "raan_deg": 300},
    "spacecraft": {"mass_kg": 4, "inertia_kg_m2": [0.042, 0.04, 0.007]},
    "magnetorquers": {"max_dipole_a_m2": 0.2},
    "step_s": 2,
}
WHEELS = {
    "spin_inertia_kg_m2": 1.5e-5,
    "max_torque_nm": 0.001,
    "max_momentum_nms": 0.01,
    "bias_speed_rad_s": 160,
    "min_speed_rad_s": 30,
}


def speeds(run, count=3):
    return run.data.stack("wheel_{}_speed_rad_s", range(1, count + 1))


@pytest.mark.parametrize(
    "wheels", [{}, {"bias_speed_rad_s": [300, -300, 300]}, {"initial_speed_rad_s": -60}]
)
def test_the_coils_keep_them_clear_while_the_orbit_turns_their_bias(wheels):
    run = flown(custom(**THREE_U, wheels=WHEELS | wheels, duration_orbits=2, settle_orbits=0.75))
    assert np.abs(speeds(run)[run.data["t_s"] > 4300]).min() > 30.5
    assert run.summary["pointing"]["settled_max_deg"] < 0.1


@pytest.mark.parametrize("seed", range(4))
def test_after_a_tumble_they_start_toward_their_bias_and_the_craft_is_not_spun_up(seed):
    run = flown(
        custom(
            **THREE_U,
            wheels=WHEELS,
            seed=seed,
            initial={"random_attitude": True, "tumble_deg_s": 6},
            guidance={"goal": "sun", "boresight": [1, 0, 0]},
            duration_orbits=2.5,
            settle_orbits=2,
        )
    )
    assert (speeds(run)[-1] > 30).all()
    assert np.degrees(np.linalg.norm(run.data.rate[run.data["mode"] == 4], axis=1)).max() < 6
    assert run.summary["pointing"]["settled_max_deg"] < 0.1


def test_four_wheels_keep_the_senses_in_which_their_biases_cancel():
    bias = [160, -160, 160, -160]
    wheels = WHEELS | {"axes": PYRAMID, "bias_speed_rad_s": bias}
    start = {"random_attitude": True, "tumble_deg_s": 3}
    run = flown(custom(**THREE_U, wheels=wheels, initial=start, duration_s=2000))
    assert (np.sign(speeds(run, 4)[-1]) == np.sign(bias)).all()
    assert run.data["error_deg"][-1] < 0.1
