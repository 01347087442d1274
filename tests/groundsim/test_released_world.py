"""A scenario of commit c03a46a keeps its world. The stored frames were made with that commit."""

import json

import numpy as np
from numpy.testing import assert_allclose

from tests.groundsim.driving import Sensed
from tests.support import ROOT, WHEELS

STORED = ROOT / "tests" / "data" / "c03a46a" / "world.json"
SENSORS = ("gyro", "magnetometer", "sun", "star_tracker", "gnss", "photodiodes", "horizon")


def command(record, tick):
    record.dipole_b_a_m2[:3], record.coil_on_s = np.sin(tick * np.array([1, 0.3, 0.1])), 0.7
    record.wheel_torque_nm[:3] = 1e-5 * np.cos(tick * np.array([0.02, 0.03, 0.1]))


def samples():
    """Every draw of every stream bears on a later frame."""
    run = Sensed(
        600,
        command,
        sensors={key: {"delay_s": 0.4 * index} for index, key in enumerate(SENSORS)},
        wheels=WHEELS,
        magnetorquers={"max_dipole_a_m2": 1},
        truth={"realistic": True, "residual_dipole_a_m2": [0.01, 0, 0.02]},
        environment={"random_torque_fraction": 0.1},
        faults=[{"at_s": 9, "part": "gyro", "kind": "spiking"}],
    )
    frames = run.frames[[299, 599]]
    fitted = run.simulator.plant[0].instruments.suite.length[:, None] > np.arange(6)
    heads = [frames[name] for name in ("time_s", "answered", "blind")]
    return np.column_stack([*heads, frames["reading"][:, fitted], run.truth.q_ib[[299, 599]]])


def test_the_same_commands_give_the_same_truth_and_readings_in_the_realistic_world():
    assert_allclose(samples(), json.loads(STORED.read_text()), rtol=1e-9, atol=1e-14)
