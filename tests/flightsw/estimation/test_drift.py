"""The filter, with sensors that are worse than it was told."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flightsw.devices.catalog import FIRST_SUN_SENSOR, GYRO, MAGNETOMETER
from groundsim.simulator import Simulator
from hil.running.fused import Fused
from tests.flightsw.estimation.test_real_world import CRAFT, MEMS, WHEELS, assert_honest, on_wheels
from tests.support import custom

AS_BUILT = {"as_built": True}
WITH_THERMOMETER = MEMS | {"thermometer": {}}


def learnt(truth, sensors=MEMS, orbits=2, **tables):
    """The filter and the true sensors at the end of a run, and the run's events."""
    parts = {"magnetorquers": {"max_dipole_a_m2": 0.3}, "wheels": WHEELS, "sensors": sensors}
    scenario = custom(spacecraft=CRAFT, truth=truth, **parts, **tables)
    simulator, events = Simulator(scenario.simulator), []
    fused = Fused(simulator, scenario.flight, events.append)
    while (left := round(orbits * scenario.period_s) - simulator.tick) > 0:
        assert fused.advance(min(left, simulator.ticks_ahead()))
        simulator.take_rows()
    return fused.computer.state[0].estimator, simulator.plant[0].instruments, events


@pytest.mark.parametrize("sensors", [MEMS, WITH_THERMOMETER], ids=["alone", "thermometer"])
def test_a_craft_as_built_points_with_an_honest_sigma(sensors):
    summary = on_wheels(truth=AS_BUILT, sensors=sensors, duration_orbits=2, settle_orbits=1).summary
    assert summary["pointing"]["settled_max_deg"] < 3
    assert_honest(summary)


def test_a_thermometer_teaches_the_gyros_true_coefficients_whatever_its_own_bias():
    estimator, true, _ = learnt(AS_BUILT, MEMS | {"thermometer": {"bias_k": 20}})
    mekf, first = estimator.mekf, estimator.mekf.bias_per_k[estimator.suite.row[GYRO]]
    assert_allclose(mekf.offset[first : first + 3], true.bias_per_k[GYRO], atol=np.radians(5e-4))


@pytest.mark.parametrize("kind", ["dead", "stuck", "spiking", "nan"])
def test_a_thermometer_that_fails_is_named_and_costs_little(kind):
    faults = [{"at_s": 4000, "part": "thermometer", "kind": kind}]
    run = on_wheels(truth=AS_BUILT, sensors=WITH_THERMOMETER, faults=faults, settle_orbits=1)
    assert run.summary["faults"]["faults_missed"] == 0
    assert run.summary["pointing"]["settled_max_deg"] < 3
    assert_honest(run.summary)


@pytest.mark.parametrize("factor", [1, 10])
def test_the_noise_of_each_sensor_is_learnt(factor):
    estimator, _, events = learnt({"noise_factor": factor}, orbits=0.5)
    for part in (GYRO, MAGNETOMETER, FIRST_SUN_SENSOR):
        found = np.sqrt(estimator.mekf.trust.noise_scale[estimator.suite.row[part]])
        assert found == pytest.approx(factor, rel=0.3)
    assert "fault_detected" not in [event["event"] for event in events]


@pytest.mark.parametrize("error", [{"bias_walk_deg_s_per_root_s": 2e-3}, {"noise_deg_s": 0.1}])
def test_a_bad_gyro_is_hardly_worse_than_none(error):
    def summary(**tables):
        return on_wheels(duration_orbits=2, settle_orbits=1, **tables).summary

    bad = summary(truth=AS_BUILT | {"sensors": {"gyro": error}})
    without = summary(truth=AS_BUILT, sensors={"magnetometer": {}, "sun": {}})
    assert bad["estimate"]["settled_estimate_max_deg"] < (
        1.5 * without["estimate"]["settled_estimate_max_deg"]
    )
    assert_honest(bad)


def test_sun_sensors_that_are_badly_mounted_do_not_cost_the_attitude():
    _, _, events = learnt({"sensors": {"sun": {"bias_deg": 1}}}, orbits=1)
    assert not {"attitude_dropped", "fault_detected"} & {event["event"] for event in events}


@pytest.mark.parametrize("ahead_s", [18, -18.3])
def test_a_wrong_clock_turns_the_orbital_frame_by_what_the_craft_travels(ahead_s):
    """And the coils keep in step with a magnetometer that samples seldom."""
    sensors = MEMS | {"star_tracker": {"sun_exclusion_deg": 0}, "magnetometer": {"rate_hz": 0.2}}
    run = on_wheels(truth={"clock_error_s": ahead_s}, sensors=sensors, duration_orbits=0.6)
    travelled_deg = 360 * abs(ahead_s) / 5739
    assert run.summary["pointing"]["settled_max_deg"] == pytest.approx(travelled_deg, abs=0.1)
    sampled = np.isfinite(run.data["magnetometer_x_t"][1:])
    assert 0 < run.data["coil_on_s"][:-1][sampled].max() < 1
