"""A stranger's mistakes are named from the truth, and only where they are the cause."""

import functools
import math
import re

import pytest

import hil as api
from tests.hil.c_support import SMALL, needs_gcc, small_library
from tests.support import custom

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.slow]

MISTAKES = {"reversed", "blind", "unstable", "orbit", "clock", "coil_field", "floor"}
ORBIT = {"altitude_km": 550, "inclination_deg": 97.6}
WHEELS = {"max_torque_nm": 0.002, "max_momentum_nms": 0.03}
CRAFT = {"orbit": ORBIT, "spacecraft": {"inertia_kg_m2": [0.14, 0.125, 0.09]}}
POINTING = CRAFT | {
    "duration_s": 600,
    "settle_s": 300,
    "wheels": WHEELS,
    "sensors": {"gyro": {"bias_deg_s": 0.01}, "magnetometer": {}, "star_tracker": {}},
    "initial": {"rate_deg_s": [0.05, 0.05, 0.05]},
    "requirements": {"settled_max_deg": 0.6},
}
TUMBLING = {
    "orbit": ORBIT,
    "duration_s": 4000,
    "spacecraft": {"inertia_kg_m2": [0.042, 0.04, 0.007]},
    "magnetorquers": {"max_dipole_a_m2": 0.2},
    "sensors": {"gyro": {}, "magnetometer": {}, "sun": {}},
    "initial": {"rate_deg_s": [3, 3, 3]},
    "modes": {"calm_deg_s": 0.6},
    "requirements": {"detumble_s": 3500},
}
UNLOADING = POINTING | {
    "duration_s": 4000,
    "wheels": WHEELS | {"initial_speed_rad_s": [120, 120, 120]},
    "magnetorquers": {"max_dipole_a_m2": 0.2},
    "requirements": {"wheel_momentum_fraction": 0.8},
}
NADIR = {"PITCH_RATE": math.tau / custom(orbit=ORBIT).period_s}
DAMPS, UNLOADS = {"BDOT": 2e5}, NADIR | {"UNLOAD": 100}
REVERSED = [[1, 0, 0], [0, -1, 0], [0, 0, 1]]
FLOOR = {"wheels.min_speed_rad_s": 30, "wheels.initial_speed_rad_s": 31}
DIPOLE = {"truth.residual_dipole_a_m2": [0.3, 0.3, 0.3]}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    @functools.cache
    def built(*macros):
        folder = tmp_path_factory.mktemp("library")
        return small_library(folder, source=SMALL.with_name("mistaken.c"), **dict(macros))

    return lambda macros: built(*macros.items())


def summary_of(tables, changes, library=None):
    return api.run(api.load_scenario(tables, changes), library=library).summary


def mistakes_in(summary):
    assert not summary["passed"]
    return [each for each in summary["limited_by"] if each["kind"] in MISTAKES]


@needs_gcc
@pytest.mark.parametrize(
    ("tables", "macros"), [(POINTING, NADIR), (TUMBLING, DAMPS), (UNLOADING, UNLOADS)]
)
def test_without_its_mistakes_the_library_passes(library, tables, macros):
    assert summary_of(tables, {}, library(macros))["passed"]


NAMED = {
    "wheels' sign": (
        POINTING,
        NADIR | {"WHEEL_SIGNS": "-1,-1,-1"},
        {},
        "reversed",
        "of wheel_1, wheel_2 and wheel_3 was reversed",
    ),
    "one wheel's sign": (
        POINTING,
        NADIR | {"WHEEL_SIGNS": "1,-1,1"},
        {},
        "reversed",
        "of wheel_2 was reversed",
    ),
    "wheel wired": (
        POINTING,
        NADIR,
        {"truth.wheels.axes": REVERSED},
        "reversed",
        "^wheel_2 was wired in reverse",
    ),
    "gyro wired": (
        POINTING,
        NADIR,
        {"truth.sensors.gyro.wiring": REVERSED},
        "reversed",
        "^gyro was miswired",
    ),
    "B-dot's sign": (
        TUMBLING,
        DAMPS | {"COIL_SIGNS": "-1,-1,-1"},
        {},
        "reversed",
        "of torquer_x, torquer_y and torquer_z was",
    ),
    "one coil's sign": (
        TUMBLING,
        DAMPS | {"COIL_SIGNS": "-1,1,1"},
        {},
        "reversed",
        "of torquer_x was reversed",
    ),
    "coil wired": (
        TUMBLING,
        DAMPS,
        {"truth.magnetorquers.axes": REVERSED},
        "reversed",
        "^torquer_y was wired",
    ),
    "magnetometer wired": (
        TUMBLING,
        DAMPS,
        {"truth.sensors.magnetometer.wiring": REVERSED},
        "reversed",
        "^magnetometer",
    ),
    "unloading's sign": (UNLOADING, NADIR | {"UNLOAD": -100}, {}, "reversed", "filling the wheels"),
    "coils left on": (
        TUMBLING,
        DAMPS | {"COIL_ON_S": 1},
        {},
        "coil_field",
        "on while the field was sampled",
    ),
    "delay": (POINTING, NADIR, {"wheels.dead_time_s": 8}, "unstable", "delay, which is 8.5 s"),
    "no damping": (POINTING, NADIR | {"KD": 0}, {}, "unstable", "oscillation"),
    "gain too high": (
        POINTING,
        NADIR | {"KD": 0.5, "KP": 0.2},
        {"requirements.settled_max_deg": 0.1},
        "unstable",
        "chatters",
    ),
    "too fast for the step": (
        TUMBLING,
        DAMPS,
        {"initial.rate_deg_s": [120, 0, 0]},
        "unstable",
        "between a sample and its torque",
    ),
    "clock": (POINTING, NADIR, {"truth.clock_error_s": 30}, "clock", "30 s ahead"),
    "the Earth": (
        POINTING,
        NADIR,
        {"guidance.target_quaternion": [0, 1, 0, 0], "initial.quaternion": [0, 1, 0, 0]},
        "blind",
        "100 % of the time .* by the Earth$",
    ),
    "the rate": (
        POINTING,
        NADIR,
        {"sensors.star_tracker.max_rate_deg_s": 0.001},
        "blind",
        "by the craft's rate",
    ),
    "the Sun": (
        POINTING,
        NADIR,
        {"orbit.raan_deg": 280, "orbit.arg_latitude_deg": -70, "duration_s": 1200},
        "blind",
        "by the Sun",
    ),
    "floor": (POINTING, NADIR, FLOOR | DIPOLE, "floor", "least speed"),
}


@needs_gcc
@pytest.mark.parametrize("name", NAMED)
def test_a_mistake_is_named_first_and_no_other(library, name):
    tables, macros, changes, kind, words = NAMED[name]
    summary = summary_of(tables, changes, library(macros))
    assert {each["kind"] for each in mistakes_in(summary)} == {kind}
    assert re.search(words, summary["limited_by"][0]["text"])
    assert "no attitude estimate" not in str(summary)


INNOCENT = {
    "weak gains": (POINTING, NADIR | {"KP": 1e-5, "KD": 2e-3}, DIPOLE),
    "ringing down": (
        POINTING,
        NADIR | {"KD": 0.003},
        {"initial.rate_deg_s": [0.5, 0.5, 0.5], "settle_s": 50},
    ),
    "noise": (
        POINTING,
        NADIR,
        {"sensors.gyro.noise_deg_s": 0.5, "requirements.settled_max_deg": 0.1},
    ),
    "weak wheels in a tumble": (
        POINTING,
        NADIR | {"KP": 1e-5, "KD": 1e-4},
        {"initial.rate_deg_s": [8, 3, 2]},
    ),
    "full wheels": (
        POINTING,
        NADIR,
        {"wheels.max_momentum_nms": 0.001, "wheels.spin_inertia_kg_m2": 1e-6} | DIPOLE,
    ),
    "no control": (POINTING, {"KP": 0, "KD": 0}, {"initial.rate_deg_s": [0.3, 0.3, 0.3]}),
    "weak coils": (TUMBLING, {"BDOT": 2e3}, {}),
    "no unloading": (UNLOADING, NADIR, DIPOLE),
    "a reversal that it knows of": (
        TUMBLING,
        {"BDOT": 5e3, "COIL_SIGNS": "1,-1,1"},
        {"truth.magnetorquers.axes": REVERSED},
    ),
    "coils left on that do not couple": (
        TUMBLING,
        {"BDOT": 2e3, "COIL_ON_S": 1},
        {"sensors.magnetometer.coil_coupling_t_per_a_m2": 1e-9},
    ),
    "coils left on, and a star tracker that sees": (
        POINTING,
        UNLOADS | {"COIL_ON_S": 1, "KP": 5e-5, "KD": 3e-3},
        {"magnetorquers.max_dipole_a_m2": 0.2} | DIPOLE,
    ),
    "a clock that is a little wrong": (
        POINTING,
        NADIR | {"KP": 1e-5, "KD": 2e-3},
        DIPOLE | {"truth.clock_error_s": 1},
    ),
    "an orbit that it does not use": (
        POINTING,
        NADIR,
        {"truth.orbit_error_m": 1e5, "requirements.settled_max_deg": 0.01},
    ),
}


@needs_gcc
@pytest.mark.parametrize("name", INNOCENT)
def test_a_failure_for_another_reason_names_no_mistake(library, name):
    tables, macros, changes = INNOCENT[name]
    summary = summary_of(tables, changes, library(macros))
    assert mistakes_in(summary) == []
    assert "no attitude estimate" not in str(summary)


OWN = POINTING | {"duration_s": 400, "settle_s": 200, "requirements": {"settled_max_deg": 0.05}}
FACING_EARTH = {"sensors.sun": {}, "sensors.star_tracker.mounting_deg": [180, 0, 0]}
HIGH_GAINS = {"control": {"attitude_gain_nm": 0.02, "rate_gain_nms": 0.1}, "step_s": 0.25}


@pytest.mark.parametrize(
    ("changes", "kinds", "facts"),
    [
        (FACING_EARTH, ["blind", "estimate"], {"share": 1, "by": {"earth": 1}}),
        (HIGH_GAINS | {"wheels.dead_time_s": 2}, ["unstable"], {}),
        ({"truth.orbit_error_m": 3e5}, ["orbit"], {"error_m": 3e5}),
        ({"truth.orbit_error_m": 2e3, "truth.clock_error_s": -40}, ["clock"], {"error_s": -40}),
        (FLOOR | DIPOLE, ["floor"], {}),
    ],
    ids=["blind", "unstable", "orbit", "clock", "floor"],
)
def test_the_same_causes_are_named_of_our_own_flight_software(changes, kinds, facts):
    causes = summary_of(OWN, changes)["limited_by"]
    assert list(dict.fromkeys(each["kind"] for each in causes))[:2] == kinds
    for key, value in facts.items():
        assert causes[0][key] == pytest.approx(value)


def test_a_weak_wheel_that_only_fights_its_friction_is_not_reversed():
    changes = {"wheels.max_torque_nm": 2e-5, "duration_s": 4000}
    assert mistakes_in(summary_of("wheel-failure", changes)) == []


def test_an_orbit_that_drag_makes_stale_is_measured_from_the_reference():
    changes = {"orbit.altitude_km": 300, "truth.density_factor": 30, "duration_s": 5000}
    run = api.run(api.load_scenario(OWN, changes))
    (stale,) = mistakes_in(run.summary)
    radius_m = 6378e3 + 300e3
    behind_m = math.radians(run.summary["pointing"]["settled_max_deg"]) * radius_m
    assert (stale["kind"], stale["error_m"]) == ("orbit", pytest.approx(-behind_m, rel=0.1))


def test_an_orbit_that_a_receiver_puts_right_is_no_cause():
    changes = {"truth.orbit_error_m": 3e5, "sensors.gnss": {}, "requirements.settled_max_deg": 1e-4}
    assert mistakes_in(summary_of(OWN, changes)) == []


@pytest.mark.parametrize(
    ("axis", "words"),
    [([0, 0, 1], "starts .* inside .* in eclipse"), ([1, 0, 0], "reference itself.*not avoid")],
)
def test_a_cone_that_the_goal_or_the_start_enters_is_not_blamed_on_the_gains(axis, words):
    guidance = {"goal": "nadir", "keep_out": [{"axis": axis, "half_angle_deg": 30}]}
    tables = CRAFT | {"orbit": {"altitude_km": 550, "ltan_h": 12}, "wheels": WHEELS}
    tables |= {"guidance": guidance, "requirements": {"keep_out_intrusion_deg": 0}}
    if "reference" in words:  # of a planner that only holds
        del tables["wheels"]
        guidance |= {"goal": "orbital", "planner": "peak"}
        tables["magnetorquers"] = {"max_dipole_a_m2": 1}
    (found,) = summary_of(tables, {})["limited_by"]
    assert re.search(words, found["text"])


@needs_gcc
def test_explain_names_the_cause_and_tries_the_part_as_it_was_described(library):
    scenario = api.load_scenario(POINTING, {"truth.wheels.axes": REVERSED, "duration_s": 320})
    found = api.explain(scenario, library=library(NADIR)).summary
    assert found["limited_by"] == api.run(scenario, library=library(NADIR)).summary["limited_by"]
    assert found["limited_by"][0]["kind"] == "reversed"
    assert (found["causes"][0]["key"], found["causes"][0]["passed"]) == ("truth.wheels", True)
