"""Changing any key changes the run, or a warning says that it has no effect there."""

import copy
import re

import numpy as np
import pytest

from flightsw.devices import wheels
from hil.analysis.flights import Flight
from hil.analysis.variants import variant
from hil.metrics.pointing import PointingMeter
from hil.record.columns import pointing_columns, truth_columns
from hil.scenario.advice import warnings_for
from hil.scenario.complaints import dotted_keys
from hil.scenario.overrides import apply_override
from hil.scenario.schema import ScenarioFile
from tests.support import shipped

SHORT = "duration_s=60", "settle_s=10"
IN_SUNLIGHT = "orbit.arg_latitude_deg=180"
BASES = {
    "magnetic": (
        "magnetic-6u",
        *SHORT,
        "control.matrix_gain=false",
        IN_SUNLIGHT,
        "magnetorquers.max_dipole_a_m2=0.003",
        "initial.rate_deg_s=[0,0.01,0]",
    ),
    "wheels": ("wheels-nadir", *SHORT, "magnetorquers.max_dipole_a_m2=1"),
    "sensors": (
        "wheels-unloading",
        *SHORT,
        "magnetorquers.resolution_a_m2=0",
        "wheels.initial_speed_rad_s=[30,-30,30,-30]",
    ),
    "nadir": ("wheels-nadir", *SHORT, "guidance.goal=nadir", "guidance.boresight=[0,0,-1]"),
    "trajectory": (
        "magnetic-6u",
        *SHORT,
        IN_SUNLIGHT,
        "guidance.goal=nadir",
        "guidance.boresight=[0,1,-1]",
    ),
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
guidance.max_rate_deg_s=0.05 guidance.boresight=[1,0,0] guidance.min_elevation_deg=5
case=1 control.matrix_gain=true control.matrix_stiffness=20 tuning.reading=N
control.lorentz_gain_m2_v=9 control.lorentz_rate_gain_m2_s_v=900 control.magnetic_gain_a_m2_t=1e6
control.magnetic_rate_gain_a_m2_s_t=1e9 control.compensate=false
electrodynamic.charge_c=0.001 electrodynamic.max_offset_m=0.1
link.hold_s=1 link.duplicate_fraction=0.1 link.reorder_fraction=0.1 link.delay_s=1 link.baud=9600
link.drop_fraction=0.1 link.corrupt_fraction=0.1
orbit.eccentricity=0.01 orbit.arg_perigee_deg=40 orbit.ltan_h=10
magnetorquers.axes=[[1,0,0],[0,1,1]]
spacecraft.residual_dipole_a_m2=[0.01,0,0]
spacecraft.panels=[{area_m2=0.03,center_m=[0,0.2,0],normal=[1,0,1]}]
truth.realistic=true truth.field_error_t=1e-6 truth.density_variation=0.5 truth.coil_gain_error=0.1
truth.actuator_gain=0.9 truth.actuator_delay_s=0.5
truth.as_built=true truth.sunlit_warming_k=30 truth.noise_factor=2 truth.clock_error_s=3
truth.dipole_drift_per_orbit=0.5 truth.dipole_sunlit_fraction=0.5
estimation.field_error_t=1e-6 estimation.density_variation=1 estimation.dipole_variation=0.9
estimation.coil_gain_sigma=0.2 estimation.stray_field_t=0
wheels.dead_time_s=0.5 wheels.bias_speed_rad_s=[9,-9,9,-9] wheels.bias_speed_rpm=[90,-90,90,-90]
wheels.min_speed_rad_s=5 wheels.min_speed_rpm=50 wheels.initial_speed_rpm=90
wheels.max_speed_rpm=5e3
guidance.goal=sun guidance.goal=velocity guidance.direction=[1,0,0] guidance.spin_deg_s=1
guidance.site={latitude_deg=9,longitude_deg=9} guidance.secondary={axis=[1,0,0],toward="sun"}
guidance.min_sun_elevation_deg=80 guidance.timeline=[{from_s=30,goal="velocity"}]
guidance.planner=trajectory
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
tachometers.resolution_rad_s=0.2 tachometers.delay_s=1
gyro.delay_s=1 magnetometer.delay_s=1 sun.delay_s=1 star_tracker.delay_s=1 gnss.delay_s=1
magnetometer.scale_error=0.02 magnetometer.misalignment_deg=1 magnetometer.nonorthogonality_deg=1
magnetometer.bias_per_k_t=1e-6 magnetometer.sunlit_bias_t=1e-6
gyro.bias_per_k_deg_s=0.1 gyro.range_deg_s=0.01
thermometer.rate_hz=0.5 thermometer.noise_k=1 thermometer.bias_k=1 thermometer.resolution_k=1
thermometer.delay_s=9
horizon.rate_hz=0.5 horizon.mounting_deg=[9,0,0] horizon.half_angle_deg=1 horizon.noise_deg=1
horizon.bias_deg=1 horizon.resolution_deg=0.5 horizon.delay_s=1
photodiodes.rate_hz=0.5 photodiodes.normals=[[1,1,0],[0,1,1],[-1,0,-1]] photodiodes.delay_s=1
photodiodes.noise_fraction=0.02 photodiodes.bias_fraction=0.05 photodiodes.resolution_fraction=0.02
""".split()  # noqa: SIM905
TESTED_ELSEWHERE = (
    *(
        "format",
        "extends",
        "parameters",
        "name",
        "description",
        "requirements.",
        "faults.",
        "commands.",
        "modes.",
        "dispersions.",
        "analysis_requirements.",
        "guidance.replan_early",
        *("guidance.name", "guidance.load_w", "guidance.timeline.name", "guidance.timeline.load_w"),
        "guidance.targets",
        "guidance.keep_out.",
        "link.outages.",
        "link.timeout_s",
        "control.fall_back",
        "plugins.",
        "of_analysis",
        "control.correct_wiring",
        *("truth.sensors.", "truth.magnetorquers.", "truth.wheels."),
        *("sensors.star_tracker_2.", "sensors.star_tracker_3.", "truth.events."),
        *("magnetorquers.power_w", "wheels.power_w", "power."),
        "tuning.bounds",
        "truth.injection.",
    ),
    *("orbit.file", "orbit.satellite", "orbit.position_m", "orbit.velocity_m_s", "orbit.frame"),
)


PANEL = {"area_m2": 0.03, "center_m": [0, 0.2, 0], "normal": [1, 0, 1]}
RPM_KEYS = {f"wheels.{key}": f"wheels.{in_si}" for key, in_si in wheels.RPM_KEYS.items()}
SITE = {"latitude_deg": 9, "longitude_deg": -65}
"""Under the track of wheels-nadir at its start."""
RISING = {"when": "pass", "min_elevation_deg": 25}
"""It begins within the run, so that moving the site moves its start."""
GOAL_CHANGES = {
    "direction": [0, 1, 0],
    "spin_deg_s": 1,
    "boresight": [0, 1, 0],
    "target_quaternion": [1, 0, 0.1, 0],
    "site.latitude_deg": 8,
    "site.longitude_deg": -66,
    "site.height_m": 50e3,
    "secondary.axis": [0, 1, 1],
    "secondary.toward": "velocity",
    "secondary.direction": [0, 0, 1],
    "secondary.site.latitude_deg": 1,
    "secondary.site.longitude_deg": -60,
    "secondary.site.height_m": 900,
}
ENTRY_CHANGES = {
    "goal": "velocity",
    "when": "eclipse",
    "from_s": 55,
    "until_s": 40,
    "min_elevation_deg": 89,
    "min_sun_elevation_deg": 89,
}
SECOND = {"axis": [1, 0, 0], "direction": [1, 1, 0], "site": SITE | {"latitude_deg": 0}}
GOALS = [
    {"goal": "inertial", "secondary": SECOND | {"toward": "site"}},
    {"goal": "orbital"},
    {"goal": "direction", "secondary": SECOND | {"toward": "site"}},
    {"goal": "site", "secondary": SECOND | {"toward": "direction"}},
    {"goal": "sun", "secondary": {"axis": [1, 0, 0], "toward": "direction"}},
    {"goal": "nadir"},
]


def outcome(scenario):
    """What a short run records, without the files and the report."""
    flight = Flight(scenario)
    (rows,) = flight.rows()
    pointing = PointingMeter(scenario, flight.goals)(rows)
    recorded = truth_columns(scenario.file, rows) | pointing_columns(scenario.file, pointing)
    return recorded | {"settle_s": scenario.settle_s}


def is_same(before, scenario):
    after = outcome(scenario)
    return all(np.array_equal(values, after[name], True) for name, values in before.items())


def misjudged(old, changed):
    """Of scenarios by the key that was changed: those that act and are warned of, or neither."""
    before, wrong = outcome(old), []
    for key, scenario in changed:
        warned = any(
            f"{key}.".startswith(f"{named}.")
            for text in warnings_for(scenario, linked=False)
            for named in re.findall(r"^(\S+): has no effect", text)
        )
        if scenario.file != old.file and is_same(before, scenario) != warned:
            wrong.append((key, "warned, yet acts" if warned else "same"))
    return wrong


def test_the_list_is_complete():
    keys = set(dotted_keys(ScenarioFile))
    leaves = {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)}
    untested = leaves - {change.split("=")[0] for change in CHANGES}
    untested -= {f"sensors.{change.split('=')[0]}" for change in SENSOR_CHANGES}
    untested -= {f"guidance.{key}" for key in GOAL_CHANGES}
    untested -= {f"guidance.timeline.{key}" for key in GOAL_CHANGES | ENTRY_CHANGES}
    untested -= {f"spacecraft.panels.{key}" for key in PANEL}
    assert [key for key in untested if not key.startswith(TESTED_ELSEWHERE)] == []


@pytest.mark.slow
@pytest.mark.parametrize("base", BASES)
def test_each_key_acts_or_is_warned_of(base):
    old, changed = shipped(*BASES[base]), []
    for change in CHANGES:
        key = change.split("=")[0]
        if "wheel" in key and not old.file.wheels:
            continue
        if key.startswith("magnetorquers") and not old.file.magnetorquers:
            continue
        if key.startswith("electrodynamic") and not old.file.guidance.holds_one_attitude:
            continue
        if change == f"guidance.planner={old.flight.planner}":
            continue
        scenario = shipped(*BASES[base], change)
        name = key.removeprefix("control.")
        if name in ("law", "adaptive", "actuator", "matrix_gain") and getattr(
            scenario.flight, name
        ) == getattr(old.flight, name):
            continue  # it spells out the default
        changed.append((RPM_KEYS.get(key, key), scenario))
    assert misjudged(old, changed) == []


@pytest.mark.parametrize("place", ["guidance", "entry", "pass", "command"])
@pytest.mark.parametrize("goal", GOALS, ids=lambda goal: goal["goal"])
def test_each_key_of_a_goal_acts_or_is_warned_of(goal, place):
    when = {"entry": {"from_s": 20}, "pass": RISING, "command": {"at_s": 9}}
    keys = {"direction": [1, 0, 0], "site": SITE} | goal | when.get(place, {})
    table = {"guidance": "guidance", "command": "commands"}.get(place, "guidance.timeline")

    def changed(key, value):
        given = copy.deepcopy(keys)
        apply_override(given, (key, value))
        return shipped(*BASES["nadir"], (table, given if place == "guidance" else [given]))

    changes = GOAL_CHANGES | (ENTRY_CHANGES if place in ("entry", "pass") else {})
    present = [
        (key, value)
        for key, value in changes.items()
        if not key.startswith("secondary") or key.split(".")[1] in keys.get("secondary", ())
        if key != "spin_deg_s" or "secondary" not in keys
    ]
    prefix = table if place == "guidance" else f"{table}[0]"
    scenarios = [(f"{prefix}.{key}", changed(key, value)) for key, value in present]
    assert misjudged(changed("goal", keys["goal"]), scenarios) == []


def test_each_key_of_a_panel_acts():
    def with_panel(**keys):
        return shipped("wheels-nadir", *SHORT, ("spacecraft.panels", [PANEL | keys]))

    others = {"area_m2": 0.05, "center_m": [0, 0.1, 0.1], "normal": [1, 1, 0]}
    assert misjudged(with_panel(), [(key, with_panel(**{key: others[key]})) for key in PANEL]) == []


@pytest.mark.parametrize(
    "change", [c for c in CHANGES if re.search("lorentz|magnetic_|compens|electrod", c)]
)
def test_each_key_of_the_charge_acts(change):
    before, after = (shipped("electrodynamic", *SHORT, *more) for more in ((), (change,)))
    assert warnings_for(after) == []
    assert not is_same(outcome(before), after)


@pytest.mark.slow
def test_each_key_of_a_sensor_acts():
    def sensed(*changes):
        every = "sensors.horizon={}", "sensors.photodiodes={}", "sensors.thermometer={}"
        every += ("truth.sunlit_warming_k=16",)
        return shipped("wheels-unloading", *SHORT, *every, *changes)

    before = outcome(sensed())
    assert [c for c in SENSOR_CHANGES if is_same(before, sensed(f"sensors.{c}"))] == []


def test_a_long_timeline_is_warned_of_once_for_each_key():
    entries = [{"from_s": k, "goal": "sun", "direction": [1, 0, 0]} for k in range(1000)]
    (warning,) = warnings_for(shipped("wheels-nadir", ("guidance.timeline", entries)))
    assert warning.startswith("guidance.timeline[0].direction: has no effect")
    assert warning.endswith("as in 999 more")


def test_the_timeout_is_not_called_idle_without_a_link():
    """With --library it is how long a step may hang."""
    assert warnings_for(shipped("wheels-nadir", "link.timeout_s=9"), linked=False) == []


def test_a_variant_keeps_a_speed_that_was_given_in_rpm():
    in_rpm = "wheels-nadir", "wheels.max_speed_rpm=6000"
    varied = variant(shipped(*in_rpm), {"wheels.max_momentum_nms": 0.06})
    assert varied == shipped(*in_rpm, "wheels.max_momentum_nms=0.06")
    assert varied.file.wheels.top_speeds_rad_s == pytest.approx(200 * np.pi)
