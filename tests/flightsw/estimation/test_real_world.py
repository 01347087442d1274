"""The flight software in a world that differs from its models."""

import numpy as np
import pytest

from benchmarks.population import craft
from flightsw.executive.computer import FlightComputer
from flightsw.executive.host_plans import plan_at_once
from flightsw.jit.records import columns
from flightsw.messages.frames import SensorFrame
from groundsim.simulator import Simulator
from hil.running.fused import Fused
from hil.scenario.loading import resolve
from tests.support import PYRAMID, custom, flown, shipped

CRAFT = {
    "mass_kg": 4,
    "inertia_kg_m2": [0.042, 0.04, 0.008],
    "box_m": [0.1, 0.1, 0.34],
    "center_of_mass_m": [0.003, -0.002, 0.01],
    "residual_dipole_a_m2": [0.01, -0.008, 0.012],
}
WHEELS = {"max_torque_nm": 1e-3, "max_momentum_nms": 0.01, "spin_inertia_kg_m2": 1.6e-5}
MEMS = {"gyro": {}, "magnetometer": {}, "sun": {}}
STARS = MEMS | {"star_tracker": {"sun_exclusion_deg": 0}}
IN_ECLIPSE = {"altitude_km": 550, "inclination_deg": 97.7, "raan_deg": 100, "arg_latitude_deg": -35}


def on_wheels(**tables):
    usual = {
        "duration_orbits": 1.5,
        "settle_orbits": 0.5,
        "spacecraft": CRAFT,
        "truth": {"realistic": True},
        "magnetorquers": {"max_dipole_a_m2": 0.3},
        "wheels": WHEELS,
        "sensors": MEMS,
        "initial": {"random_attitude": True, "tumble_deg_s": 1},
    }
    return flown(custom(**usual | tables))


def assert_honest(summary):
    assert 0.5 < summary["estimate"]["rms_in_sigmas"] < 2
    assert summary["faults"]["false_alarms"] == 0


def test_with_the_same_frames_another_truth_gives_the_same_commands():
    flown_in = shipped("realistic-6u", "orbit.arg_latitude_deg=120")
    other = shipped(
        "realistic-6u",
        "orbit.arg_latitude_deg=120",
        "truth={residual_dipole_a_m2=[1,0,0],inertia_error=[0.1,0,0],density_factor=9}",
        "environment.random_torque_nm=1e-5",
        "initial.tumble_deg_s=5",
        'faults=[{at_s=1,part="gyro"}]',
    )
    simulator = Simulator(flown_in.simulator)
    fused = Fused(simulator, flown_in.flight, lambda event: None)
    second = FlightComputer(other.flight, SensorFrame.zeros(), plan_at_once)
    for tick in range(600):
        simulator.ticks_ahead()
        columns(second.sensors)[:] = simulator.sensors
        if tick >= second.plans.schedule.due_tick:
            second.service(tick)
        second.step(second.plans.reference.knots)
        second.take_events()
        fused.advance(1)
        assert columns(second.command).tobytes() == columns(fused.computer.command).tobytes()
    assert second.plans.plan.details["refresh"]


@pytest.mark.parametrize(
    ("fitted", "within_deg"),
    [
        ("gyro magnetometer sun", 4),
        ("gyro magnetometer", 8),
        ("gyro magnetometer photodiodes", 6),
        ("magnetometer horizon", 4),
    ],
)
def test_it_points_and_its_sigma_is_honest_with_any_of_these_sensors(fitted, within_deg):
    summary = on_wheels(sensors={name: {} for name in fitted.split()}).summary
    assert summary["pointing"]["settled_max_deg"] < within_deg
    assert_honest(summary)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_attitude_is_found_in_eclipse(seed):
    run = on_wheels(orbit=IN_ECLIPSE, seed=seed, duration_orbits=0.4, settle_orbits=0.3)
    (found,) = (event for event in run.events if event["event"] == "attitude_found")
    assert not run.data["sunlit"][: int(found["t_s"]) + 1].any()
    assert run.summary["estimate"]["settled_estimate_max_deg"] < 10


@pytest.mark.parametrize("name", [*STARS, "gnss", "tachometers"])
def test_a_delayed_sensor_is_allowed_for(name):
    sensors = STARS | {"gnss": {}, "tachometers": {}}
    summary = on_wheels(sensors=sensors | {name: sensors[name] | {"delay_s": 2.5}}).summary
    assert summary["pointing"]["settled_max_deg"] < 0.1
    assert_honest(summary)


def test_friction_is_made_up_for_as_wheels_cross_zero():
    rubbing = WHEELS | {"friction_nm": 2e-5, "lag_s": 0.05}
    run = on_wheels(
        sensors=STARS, wheels=rubbing, truth={"realistic": True, "wheel_friction_factor": 1.3}
    )
    assert np.any(np.diff(np.sign(run.data["wheel_1_speed_rad_s"][3000:])))
    assert run.summary["pointing"]["settled_max_deg"] < 0.2
    assert_honest(run.summary)


def test_spare_wheels_that_rub_are_kept_off_zero():
    run = on_wheels(wheels=WHEELS | {"axes": PYRAMID, "friction_nm": 2e-5})
    assert np.abs(run.data.stack("wheel_{}_speed_rad_s", "1234")[3000:]).min() > 20


def test_three_wheels_that_rub_get_a_bias_which_keeps_a_small_craft_pointed_in_eclipse():
    run = flown(resolve(craft(114, "wheels", realistic=True)))  # 5.9 deg with its wheels at rest
    assert np.median(run.data.stack("wheel_{}_speed_rad_s", "123")[6000:]) > 20
    assert run.summary["pointing"]["settled_max_deg"] < 2.0


def test_unloading_aims_at_the_bias_and_wheels_stay_above_their_least_speed():
    run = on_wheels(
        wheels=WHEELS | {"bias_speed_rad_s": 150, "min_speed_rad_s": 20},
        guidance={"goal": "inertial"},
    )
    speeds = run.data.stack("wheel_{}_speed_rad_s", "123")[6000:]
    assert speeds.mean(axis=0) == pytest.approx([150] * 3, abs=40)
    assert speeds.min() >= 19.9


@pytest.mark.parametrize(
    ("part", "strength"), [("wheel_1", 0.5), ("wheel_2", 0.3), ("torquer_y", 0.4)]
)
def test_a_weak_actuator_is_found_weak_and_stays_in_use(part, strength):
    fault = {"at_s": 1000, "part": part, "kind": "weak", "strength": strength}
    turn = {"at_s": 1500, "goal": "inertial", "target_quaternion": [0.5, 0.5, 0.5, 0.5]}
    run = on_wheels(faults=[fault], commands=[turn])
    assert [(e["part"], e["kind"]) for e in run.events if e["event"] == "fault_detected"] == [
        (part, "weak")
    ]
    assert run.summary["modes"]["safe_s"] == 0
    assert run.summary["pointing"]["settled_max_deg"] < 4


@pytest.mark.slow
def test_with_every_effect_at_twice_its_size_the_6u_is_not_lost():
    doubled = (
        "truth={field_error_t=6e-7,density_variation=0.6,dipole_drift_per_orbit=0.04,"
        "dipole_sunlit_fraction=0.4,coil_gain_error=0.1}"
    )
    scale = "sensors.magnetometer={scale_error=0.04,misalignment_deg=1.2}"
    summary = flown(shipped("realistic-6u", doubled, scale)).summary
    assert summary["pointing"]["settled_max_deg"] < 45
    assert summary["faults"]["false_alarms"] == 0
