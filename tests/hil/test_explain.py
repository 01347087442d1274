import pytest

import hil as api
from groundsim.truth import REALISTIC
from hil.analysis.trials import trials_for
from hil.analysis.variants import variant
from hil.scenario.shipped import shipped as shipped_files
from tests.browser import needs_chromium
from tests.pages import holds_up
from tests.support import hil, shipped

OFF_CENTRE = {
    "duration_orbits": 3,
    "settle_orbits": 1,
    "step_s": 4,
    "orbit": {"altitude_km": 500, "inclination_deg": 97.4},
    "spacecraft": {
        "mass_kg": 4.2,
        "inertia_kg_m2": [0.042, 0.0415, 0.0068],
        "box_m": [0.1, 0.1, 0.34],
        "center_of_mass_m": [0.002, 0, -0.01],
    },
    "magnetorquers": {"max_dipole_a_m2": 0.3},
    "requirements": {"settled_max_deg": 5, "plans_refused": 0},
}
BRIEF = {"duration_s": 200, "settle_s": 180, "requirements.settled_max_deg": 0.1}


@pytest.mark.slow
def test_the_offset_of_the_centre_of_mass_is_found():
    found = api.explain(OFF_CENTRE).summary
    first = found["causes"][0]
    assert (first["key"], first["value"]) == ("spacecraft.center_of_mass_m", [0, 0, 0])
    assert (found["passed"], first["passed"], first["beyond_chance"]) == (False, True, True)
    again = api.run(api.load_scenario(OFF_CENTRE, first["changes"]))
    assert first["figure"] == again.summary["pointing"]["settled_max_deg"] < 5 < found["figure"]
    assert "magnetorquers.max_dipole_a_m2" in [each["key"] for each in found["others"]]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("spoilt", "key"),
    [
        ({"faults": [{"at_s": 1, "part": "wheel_1"}, {"at_s": 2, "part": "wheel_2"}]}, "faults"),
        ({"wheels.max_torque_nm": 1.5e-5}, "wheels.max_torque_nm"),
        ({"control.attitude_gain_nm": 1e-7}, "control.attitude_gain_nm"),
        ({"environment.random_torque_fraction": 1e11}, "environment.random_torque_fraction"),
    ],
)
def test_what_was_spoilt_comes_first(spoilt, key):
    found = api.explain(api.load_scenario("wheels-nadir", BRIEF | spoilt)).summary
    figures = [cause["figure"] for cause in found["causes"]]
    assert (found["passed"], found["causes"][0]["key"]) == (False, key)
    assert figures == sorted(figures)


@pytest.mark.parametrize("name", shipped_files())
def test_every_trial_is_a_different_scenario_that_can_be_flown(name):
    scenario = shipped(name)
    documents = [str(variant(scenario, trial.changes).document()) for trial in trials_for(scenario)]
    assert len({str(scenario.document()), *documents}) == len(documents) + 1 > 1


def test_ideal_measurements_take_the_sensors_faults_and_requirements_along():
    scenario = shipped("wheel-failure", ("faults", [{"at_s": 5, "part": "gyro"}]))
    (ideal,) = (each for each in trials_for(scenario) if "sensors" in each.changes)
    changed = variant(scenario, ideal.changes).file
    assert (changed.sensors, changed.faults) == (None, [])


def test_each_part_of_a_realistic_craft_has_its_trial():
    realistic = {
        "truth": {"realistic": True, "residual_dipole_a_m2": [0.01, 0, 0.002]},
        "spacecraft.residual_dipole_a_m2": [0.01, 0, 0],
        "spacecraft.panels": [{"area_m2": 0.03, "center_m": [0, 0.15, 0.17], "normal": [0, 0, 1]}],
        "orbit.eccentricity": 0.005,
        "magnetorquers.max_dipole_a_m2": [0.1, 0.1, 0.4],
        "wheels.dead_time_s": 0.5,
        "wheels.friction_nm": 1e-5,
        "wheels.bias_speed_rpm": 500,
        "wheels.min_speed_rad_s": 10,
        "sensors": {"magnetometer": {}, "photodiodes": {}, "horizon": {"delay_s": 1}},
    }
    trials = trials_for(shipped("wheels-nadir", *realistic.items()))
    tried = {key: value for trial in trials for key, value in trial.changes.items()}
    assert {
        *(f"truth.{key}" for key in REALISTIC),
        *(key for key in realistic if key not in ("truth", "wheels.bias_speed_rpm")),
        *("truth.realistic", "truth.residual_dipole_a_m2", "wheels.bias_speed_rad_s"),
        *("sensors.magnetometer.scale_error", "sensors.horizon.delay_s"),
        "sensors.photodiodes.bias_fraction",
    } <= tried.keys()
    assert tried["magnetorquers.max_dipole_a_m2"] == [0.2, 0.2, 0.8]


def test_an_unknown_figure_is_refused():
    with pytest.raises(api.InputError, match="the nearest is safe_s"):
        api.explain("wheels-nadir", figure="safe")


@pytest.mark.slow
@needs_chromium
def test_the_page_is_made_again_for_the_same_figure(tmp_path):
    scenario, out = api.load_scenario("wheels-nadir", BRIEF), tmp_path / "why"
    found = api.explain(scenario, figure="wheel_momentum_fraction", out=out).summary
    assert hil("report", out, "--json").json["causes"] == found["causes"] != []
    assert holds_up(out / "report.html")("$$('.trace.bars').length") == 1
