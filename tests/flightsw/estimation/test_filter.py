import numpy as np
import pytest
from numpy.testing import assert_allclose

from groundsim.simulator import Simulator
from hil.running.fused import Fused
from tests.support import WHEELS, custom, flown, shipped

MOUNTED = {"mounting_deg": [30, 40, 50]}
PERFECT = {
    "gyro": MOUNTED | dict.fromkeys(("noise_deg_s", "bias_deg_s", "resolution_deg_s"), 0),
    "magnetometer": MOUNTED | dict.fromkeys(("noise_t", "bias_t", "resolution_t"), 0),
    "sun": {"mountings_deg": [[30, 40, 50]], "half_angle_deg": 180}
    | dict.fromkeys(("noise_deg", "bias_deg", "resolution_deg"), 0),
    "star_tracker": MOUNTED
    | dict.fromkeys(("noise_arcsec", "roll_noise_arcsec", "bias_arcsec", "resolution_arcsec"), 0)
    | {"sun_exclusion_deg": 0, "earth_exclusion_deg": 0},
}
PERFECT["gyro"]["bias_walk_deg_s_per_root_s"] = 0


def assert_consistent(summary):
    assert summary["estimate"]["outside_3_sigma_fraction"] <= 0.03
    assert summary["estimate"]["rms_in_sigmas"] >= 0.5
    assert summary["faults"]["false_alarms"] == 0


@pytest.mark.parametrize("fitted", ["star_tracker", "gyro star_tracker", "gyro magnetometer sun"])
def test_noise_free_sensors_mounted_askew_give_the_truth(fitted):
    sensors = {name: PERFECT[name] for name in fitted.split()}
    initial = {"rate_deg_s": [0.02, -0.01, 0.03]}
    summary = flown(custom(duration_s=300, settle_s=30, sensors=sensors, initial=initial)).summary
    assert summary["estimate"]["settled_estimate_max_deg"] < 1e-4


@pytest.mark.parametrize(
    ("fitted", "within_deg"),
    [("star_tracker", 0.05), ("magnetometer sun", 2), ("gyro magnetometer sun gnss", 1)],
)
def test_the_filter_works_with_whichever_sensors_are_fitted(fitted, within_deg):
    sensors = {name: {} for name in fitted.split()}
    if "star_tracker" in sensors:
        sensors["star_tracker"] = {"mounting_deg": [60, 0, 0]}
    truth = {"inertia_error": [0.04, -0.03, 0.02], "residual_dipole_a_m2": [0.005, 0, -0.003]}
    run = flown(
        custom(duration_orbits=2, settle_s=1500, sensors=sensors, wheels=WHEELS, truth=truth)
    )
    assert run.summary["pointing"]["settled_max_deg"] < within_deg
    assert_consistent(run.summary)


def test_slow_sensors_at_a_fast_step():
    slow = [
        f"sensors.{name}.rate_hz=1"
        for name in ("star_tracker", "magnetometer", "gnss", "tachometers")
    ]
    summary = flown(shipped("wheels-unloading", "step_s=0.1", "duration_s=3000", *slow)).summary
    assert summary["pointing"]["settled_max_deg"] < 0.03
    assert_consistent(summary)


def known_after(scenario):
    simulator = Simulator(scenario.simulator)
    fused = Fused(simulator, scenario.flight, lambda event: None)
    while simulator.tick < scenario.steps:
        fused.advance(simulator.ticks_ahead())
        rows = simulator.take_rows()
    return fused.computer.state[0].estimator, simulator.plant[0], rows[-1]


def test_it_learns_the_gyro_bias_and_the_craft():
    estimator, plant, _ = known_after(shipped("detumble-6u", "duration_orbits=5"))
    first = estimator.mekf.bias[0]
    assert_allclose(estimator.mekf.offset[first : first + 3], plant.instruments.bias[0], atol=1e-5)
    # Heavier with stronger coils turns the same, so only their ratio can be known.
    gain = estimator.estimate.coil_gain[:3].mean()
    assert_allclose(estimator.mekf.craft.inertia_kg_m2 / gain, plant.craft.inertia_kg_m2, atol=5e-4)
    assert_allclose(estimator.mekf.craft.residual_dipole_b_a_m2, [1e-3, -1e-3, 5e-4], atol=1e-4)


@pytest.mark.parametrize(("faults", "within_m"), [("[]", 30), ('[{at_s=900,part="gnss"}]', 1500)])
def test_the_orbit_follows_the_fixes_and_is_propagated_between_them(faults, within_m):
    changes = "duration_s=4000", "truth.orbit_error_m=5000", f"faults={faults}"
    estimator, _, last = known_after(shipped("wheels-unloading", *changes))
    assert np.linalg.norm(estimator.navigator.position_i_m - last.position_i_m) < within_m


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 5))
def test_from_a_tumble_to_tracking(seed):
    run = flown(shipped("detumble-6u", f"seed={seed}"))
    assert np.degrees(np.linalg.norm(run.data.rate[0])) == pytest.approx(10, abs=0.1)
    assert run.summary["pointing"]["settled_max_deg"] < 5
    assert run.summary["passed"]
    assert_consistent(run.summary)
    assert run.data["coil_on_s"].max() == 0.9


@pytest.mark.slow
def test_wheels_point_by_the_stars_and_are_unloaded():
    summary = flown(shipped("wheels-unloading")).summary
    assert summary["pointing"]["settled_max_deg"] < 0.02
    assert summary["actuators"]["wheel_momentum_fraction"] < 0.8
    assert_consistent(summary)
    loaded = flown(shipped("wheels-unloading", "control.unload_wheels=false", "step_s=1")).summary
    assert loaded["actuators"]["wheel_momentum_fraction"] > 0.8
