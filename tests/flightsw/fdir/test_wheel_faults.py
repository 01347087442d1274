"""Tachometers that lie, and actuators that are weak, or fail and come back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.population import variant
from flightsw.fdir.probes import _wave
from hil.scenario.loading import resolve
from tests.support import custom, flown

SENSORS = {"gyro": {}, "magnetometer": {}, "sun": {}}
TRACKER = SENSORS | {"star_tracker": {"mounting_deg": [60, 0, 0]}}
WHEELS = {
    "max_torque_nm": 0.003,
    "max_momentum_nms": 0.03,
    "max_speed_rpm": 6000,
    "friction_nm": 3e-5,
}


def six_u(faults, **tables):
    craft = {
        "duration_s": 3000,
        "settle_s": 1000,
        "orbit": {"altitude_km": 600, "ltan_h": 6},
        "spacecraft": {"mass_kg": 10, "inertia_kg_m2": [0.14, 0.125, 0.09]},
        "magnetorquers": {"max_dipole_a_m2": 0.5},
        "wheels": WHEELS,
        "sensors": TRACKER,
    }
    return flown(custom(**craft | tables, faults=faults))


def times(run, name):
    return [event["t_s"] for event in run.events if event["event"] == name]


def assert_answered(run, within_deg):
    assert (run.summary["faults"]["faults_missed"], run.summary["faults"]["false_alarms"]) == (0, 0)
    assert run.summary["pointing"]["settled_max_deg"] < within_deg


@pytest.mark.parametrize("step_s", [0.5, 2, 4])
def test_spikes_are_rejected_however_much_the_motor_could_give_in_a_step(step_s):
    fault = {"at_s": 1000, "part": "tachometer_1", "kind": "spiking"}
    assert_answered(six_u([fault], step_s=step_s), 0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "friction"), [("stuck", 1.5), ("dead", 0.7)])
def test_a_lone_wheel_is_flown_without_its_tachometer(kind, friction):
    run = six_u(
        [{"at_s": 30, "part": "tachometer_1", "kind": kind}],
        wheels=WHEELS | {"axes": [[0, 1, 0]]},
        truth={"wheel_friction_factor": friction},
        initial={"random_attitude": True, "tumble_deg_s": 0.3},
    )
    assert_answered(run, 1)


@pytest.mark.slow
def test_wheels_whose_supply_trips_are_taken_back():
    faults = [{"at_s": 300, "part": f"wheel_{n}", "duration_s": 90} for n in (1, 2, 3)]
    run = six_u(faults, settle_s=1500)
    assert len(times(run, "recovered")) == 3
    assert len(times(run, "fall_back")) == len(times(run, "back_on_wheels")) == 1
    assert_answered(run, 0.2)


@pytest.mark.slow
def test_the_longer_a_wheel_is_dead_the_later_it_is_tried():
    def late_s(duration_s):
        fault = {"at_s": 300, "part": "wheel_1", "duration_s": duration_s}
        (back_s,) = times(six_u([fault], control={"fall_back": False}), "recovered")
        return back_s - 300 - duration_s

    assert 0 < late_s(40) < 100 < late_s(600) < 620


@pytest.mark.slow
def test_coils_that_all_fail_for_a_while_bring_the_craft_back_from_safe():
    faults = [{"at_s": 100, "part": f"torquer_{axis}", "duration_s": 100} for axis in "xyz"]
    run = flown(custom(duration_s=600, magnetorquers={"max_dipole_a_m2": 0.3}, faults=faults))
    modes = [event["to"] for event in run.events if event["event"] == "mode"]
    assert modes[modes.index("safe") :][:3] == ["safe", "detumble", "acquire"]
    assert len(times(run, "recovered")) == 3
    dead = (run.data["t_s"] > 110) & (run.data["t_s"] < times(run, "recovered")[0])
    assert 0 < np.abs(run.data.stack("dipole_{}_a_m2")[dead]).max() <= 0.05 * 0.3


@pytest.mark.parametrize("seed", range(6))
def test_a_wheel_at_half_strength_is_told_from_one_that_rubs(seed):
    craft = variant(seed, "wheels", "realistic") | {"duration_orbits": 0.8, "settle_orbits": 0.7}
    weak = flown(resolve(craft | {"faults": [{"at_s": 1500, "part": "wheel_2", "kind": "weak"}]}))
    assert [e["kind"] for e in weak.events if e["event"] == "fault_detected"] == ["weak"]
    craft["truth"]["wheel_friction_factor"] = 1.8
    assert not times(flown(resolve(craft)), "fault_detected")


def test_a_weak_wheel_that_mends_is_given_its_strength_back():
    run = six_u([{"at_s": 500, "part": "wheel_1", "kind": "weak", "duration_s": 1000}])
    assert 500 < times(run, "fault_detected")[0] < 1500 < times(run, "recovered")[0]


@given(st.floats(-2, 50), st.floats(0, 1))
def test_a_probe_has_no_jumps_and_keeps_within_its_amplitude(swings, later):
    assert abs(_wave(swings)) <= 1
    assert abs(_wave(swings + later) - _wave(swings)) <= 2 * later + 1e-9
