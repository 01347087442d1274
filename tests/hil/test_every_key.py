"""Changing any key changes the run, or a warning says that it has no effect there."""

import functools
import re

import numpy as np
import pytest

from hil.scenario.complaints import dotted_keys
from hil.scenario.schema import ScenarioFile
from tests.support import flown, shipped

SHORT = "duration_s=60", "settle_s=10"
BASES = {
    "magnetic": (
        "magnetic-6u",
        *SHORT,
        "control.matrix_gain=false",
        "magnetorquers.max_dipole_a_m2=0.003",
        "initial.rate_deg_s=[0,0.01,0]",
    ),
    "wheels": ("wheels-nadir", *SHORT, "magnetorquers.max_dipole_a_m2=1"),
    "adrift": (
        *(
            "wheels-nadir",
            *SHORT,
            "control.actuator=none",
            "magnetorquers.max_dipole_a_m2=1",
            "environment.atmosphere=none",
        ),
        *("environment.field=none", "environment.gravity_gradient=false"),
    ),
}
CHANGES = """
epoch=2027-01-01 duration_orbits=0.02 duration_s=70 settle_orbits=0.009 settle_s=55
step_s=0.5 seed=2
orbit.altitude_km=600 orbit.inclination_deg=90 orbit.raan_deg=1 orbit.arg_latitude_deg=9
spacecraft.mass_kg=3 spacecraft.inertia_kg_m2=[0.1,0.12,0.07] spacecraft.box_m=[0.2,0.2,0.3]
spacecraft.center_of_mass_m=[0,0,0.02]
truth.inertia_error=[0.1,0,0] truth.inertia_rotation_deg=[1,2,3] truth.density_factor=2
truth.center_of_mass_error_m=[0,0.002,0] truth.residual_dipole_a_m2=[0,0.01,0]
environment.j2=false environment.gravity_gradient=false environment.field=dipole
environment.atmosphere=exponential environment.density_kg_m3=1e-12 environment.f107_sfu=90
environment.density_altitude_km=500 environment.scale_height_km=40 environment.f107_mean_sfu=90
environment.ap_index=50 environment.corotating_air=false environment.corotating_air=true
environment.specular_fraction=0.5 environment.reemission_ratio=0.5
environment.random_torque_fraction=0.5 environment.random_torque_nm=1e-8
initial.frame=inertial initial.quaternion=[1,0.1,0,0] initial.rate_deg_s=[0.1,0,0]
magnetorquers.max_dipole_a_m2=0.0001
wheels.axes=[[1,0,0],[0,1,0],[0,0,1],[1,1,1]] wheels.spin_inertia_kg_m2=1e-4
wheels.max_torque_nm=1e-4 wheels.max_momentum_nms=1e-3 wheels.initial_speed_rad_s=10
guidance.goal=inertial guidance.target_quaternion=[1,0,0.1,0] guidance.planner=published
control.actuator=none control.law=quaternion control.law=direction-cosine
control.attitude_gain_nm=1e-7 control.rate_gain_nms=1e-3
control.open_loop_wheel_torque_nm=[1e-5,0,0,0]
spacecraft.specular_reflectance=0.5 spacecraft.diffuse_reflectance=0.5
environment.solar_pressure=true initial.random_attitude=true initial.tumble_deg_s=1
magnetorquers.resolution_a_m2=0.001 wheels.friction_nm=1e-5 wheels.viscous_friction_nms=1e-7
wheels.lag_s=0.1 truth.wheel_friction_factor=1.5 truth.orbit_error_m=9000
control.adaptive=false control.adaptive=true control.unload_wheels=false
estimation.inertia_sigma=0.1 estimation.density_sigma=1 estimation.torque_noise_nm=1e-6
estimation.dipole_sigma_a_m2_per_root_kg=0.1 estimation.center_of_mass_sigma=0.1
guidance.objective=l1 guidance.duration_s=50 guidance.slew_method=quintic-6 guidance.path=quintic
guidance.torque_shape=linear guidance.path_size=5 guidance.limit_margin=0.1
guidance.max_rate_deg_s=1 guidance.boresight=[1,0,0] guidance.min_elevation_deg=5
case=1 control.matrix_gain=true control.matrix_stiffness=20 tuning.reading=N
control.lorentz_gain_m2_v=9 control.lorentz_rate_gain_m2_s_v=900 control.magnetic_gain_a_m2_t=1e6
control.magnetic_rate_gain_a_m2_s_t=1e9 control.compensate=false
electrodynamic.charge_c=0.001 electrodynamic.max_offset_m=0.1
link.hold_s=1 link.duplicate_fraction=0.1 link.reorder_fraction=0.1 link.delay_s=1 link.baud=9600
link.timeout_s=9 link.drop_fraction=0.1 link.corrupt_fraction=0.1
""".split()  # noqa: SIM905
SENSOR_CHANGES = """
gyro.rate_hz=0.5 gyro.mounting_deg=[9,0,0] gyro.noise_deg_s=0.01 gyro.bias_deg_s=0.1
gyro.bias_walk_deg_s_per_root_s=0.001 gyro.resolution_deg_s=0.01
magnetometer.rate_hz=0.5 magnetometer.mounting_deg=[9,0,0] magnetometer.noise_t=2e-7
magnetometer.bias_t=1e-6 magnetometer.resolution_t=1e-7 magnetometer.settling_s=0.2
magnetometer.coil_coupling_t_per_a_m2=0
sun.rate_hz=0.5 sun.mountings_deg=[[9,0,0]] sun.half_angle_deg=1 sun.noise_deg=1 sun.bias_deg=1
sun.resolution_deg=0.5
star_tracker.rate_hz=0.5 star_tracker.mounting_deg=[50,0,0] star_tracker.noise_arcsec=9
star_tracker.roll_noise_arcsec=9 star_tracker.bias_arcsec=9 star_tracker.resolution_arcsec=9
star_tracker.sun_exclusion_deg=180 star_tracker.earth_exclusion_deg=180
star_tracker.max_rate_deg_s=0.01
gnss.rate_hz=0.5 gnss.mounting_deg=[180,0,0] gnss.half_angle_deg=0 gnss.noise_m=9 gnss.bias_m=9
gnss.velocity_noise_m_s=0.2 gnss.resolution_m=1 gnss.outage_fraction=0.99 gnss.outage_s=1
tachometers.rate_hz=0.5 tachometers.noise_rad_s=0.2 tachometers.bias_rad_s=0.1
tachometers.resolution_rad_s=0.2
""".split()  # noqa: SIM905
TESTED_ELSEWHERE = (
    *(
        "format",
        "name",
        "description",
        "requirements.",
        "faults.",
        "commands.",
        "modes.",
        "dispersions.",
        "analysis_requirements.",
        "guidance.replan_early",
        "guidance.targets",
        "guidance.keep_out.",
        "link.outages.",
        "plugins.",
        "tuning.bounds",
    ),
    *("orbit.file", "orbit.satellite", "orbit.position_m", "orbit.velocity_m_s"),
)


@functools.cache
def baseline(base):
    return flown(shipped(*BASES[base]))


def test_the_list_is_complete():
    keys = set(dotted_keys(ScenarioFile))
    leaves = {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)}
    untested = leaves - {change.split("=")[0] for change in CHANGES}
    untested -= {f"sensors.{change.split('=')[0]}" for change in SENSOR_CHANGES}
    assert [key for key in untested if not key.startswith(TESTED_ELSEWHERE)] == []


@pytest.mark.parametrize("base", BASES)
def test_each_key_acts_or_is_warned_of(base):
    before, silent = baseline(base), []
    for change in CHANGES:
        key = change.split("=")[0]
        if "wheel" in key and base == "magnetic":
            continue
        scenario = shipped(*BASES[base], change)
        flight, old = scenario.flight, shipped(*BASES[base])
        if key == "control.law" and flight.law == old.flight.law:
            continue
        if key == "control.adaptive" and flight.adaptive == old.flight.adaptive:
            continue
        after = flown(scenario)
        same = scenario.settle_s == old.settle_s and all(
            np.array_equal(values, after.data[name]) for name, values in before.data.items()
        )
        warned = any(text.startswith(f"{key}: has no effect") for text in after.summary["warnings"])
        if same != warned and scenario.file != old.file:
            silent.append((change, "same" if same else "warned, yet acts"))
    assert silent == []


@pytest.mark.parametrize(
    "change", [c for c in CHANGES if re.search("lorentz|magnetic_|compens|electrod", c)]
)
def test_each_key_of_the_charge_acts(change):
    before, after = (flown(shipped("electrodynamic", *SHORT, *more)) for more in ((), (change,)))
    assert after.summary["warnings"] == []
    assert not np.array_equal(before.data.rate, after.data.rate)


def test_each_key_of_a_sensor_acts():
    def estimate(*changes):
        return flown(shipped("wheels-unloading", *SHORT, *changes)).data["estimate_q_x"]

    before = estimate()
    assert [c for c in SENSOR_CHANGES if np.array_equal(estimate(f"sensors.{c}"), before)] == []
