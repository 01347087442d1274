"""Wrong wiring is named and put right, and nothing else is taken for it."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial.transform import Rotation

from flightsw.fdir.wiring.variants import (
    AXIS_MAPS,
    CONJUGATE,
    SCALAR_LAST,
    channel_maps,
    mended_quaternion,
)
from flightsw.jit.records import columns
from flightsw.math.quaternions import quat
from groundsim.simulator import Simulator
from hil.metrics.faults import fault_figures
from hil.running.fused import Fused
from tests.support import PYRAMID, custom, quaternions, rotation

SENSORS = {"gyro": {}, "magnetometer": {}, "sun": {}}
WHEELS = {"spin_inertia_kg_m2": 1.6e-5, "max_torque_nm": 1e-3, "max_momentum_nms": 0.01}
FACES = [[0, 90, 0], [0, -90, 0], [-90, 0, 0], [90, 0, 0], [0, 0, 0], [180, 0, 0]]
SUNLIT = {"altitude_km": 500, "inclination_deg": 97.4, "raan_deg": 300}
ECLIPSED = SUNLIT | {"arg_latitude_deg": 150}
REVERSED = (-np.eye(3)).tolist()
SWAPPED = [[0, 1, 0], [1, 0, 0], [0, 0, 1]]


def fly(duration_s, truth, tumble_deg_s=6, **tables):
    """A 3U as built."""
    usual = {
        "orbit": SUNLIT,
        "spacecraft": {"mass_kg": 4, "inertia_kg_m2": [0.042, 0.04, 0.007]},
        "truth": {"as_built": True, "inertia_error": [0.03, 0.02, -0.04]} | truth,
        "initial": {"random_attitude": True, "tumble_deg_s": tumble_deg_s},
        "magnetorquers": {"max_dipole_a_m2": 0.2},
        "sensors": SENSORS,
    }
    given = {key: table for key, table in (usual | tables).items() if table is not None}
    scenario = custom(duration_s=duration_s, **given)
    simulator, events, rates = Simulator(scenario.simulator), [], []
    driver = Fused(simulator, scenario.flight, events.append)
    while simulator.tick < scenario.steps:
        assert driver.advance(min(simulator.ticks_ahead(), scenario.steps - simulator.tick))
        rates.append(np.linalg.norm(columns(simulator.take_rows()).rate_b_rad_s, axis=1))
    alarms = [each for each in events if each["event"] == "fault_detected"]
    return SimpleNamespace(
        events=events,
        named=[each["part"] for each in alarms if each["kind"] == "miswired"],
        corrected=[each["part"] for each in events if each["event"] == "wiring_corrected"],
        said=" ".join(each["reason"] for each in alarms),
        kinds={each["event"] for each in events},
        faults=fault_figures(scenario, alarms, duration_s),
        rate_deg_s=np.degrees(np.concatenate(rates)),
        state=driver.computer.state[0],
    )


def sensor(name, **keys):
    return {"sensors": {name: keys}}


def mending_of(run, part):
    wiring = run.state.wiring
    return next(each for each in wiring.suspects[2 : wiring.count] if each.part == part).mending


def test_the_maps_are_the_symmetries_of_a_cube():
    turns = Rotation.create_group("O").as_matrix().round()
    expected = {tuple((sign * each + 0.0).ravel()) for each in turns for sign in (1, -1)}
    assert {tuple(each.ravel() + 0.0) for each in AXIS_MAPS} == expected
    assert len({tuple(each) for each in channel_maps(3)}) == 48
    assert (AXIS_MAPS[0].tolist(), channel_maps(5)[0]) == (np.eye(3).tolist(), [1, 2, 3, 4, 5])


@settings(max_examples=20, derandomize=True)
@given(quaternions)
def test_a_quaternion_of_another_convention_is_read_back(q):
    sent = rotation(q).inv().as_quat(scalar_first=False)
    mended = mended_quaternion(quat(sent), SCALAR_LAST | CONJUGATE)
    assert rotation(mended).approx_equal(rotation(q), atol=1e-9)


@pytest.mark.parametrize("variant", [1, 7, 8, 21, 30, 44])
@pytest.mark.parametrize("orbit", [SUNLIT, ECLIPSED], ids=["sunlit", "eclipsed"])
@pytest.mark.parametrize(("name", "part"), [("gyro", 0), ("magnetometer", 1)])
def test_a_miswired_sensor_is_named_and_mended(name, part, orbit, variant):
    waits_for_sun = (name, variant) == ("magnetometer", 7)
    wiring = AXIS_MAPS[variant]
    run = fly(2400 if waits_for_sun else 300, sensor(name, wiring=wiring.tolist()), orbit=orbit)
    assert run.named == run.corrected == [name]
    assert mending_of(run, part) @ wiring == pytest.approx(np.eye(3))
    assert run.rate_deg_s.max() < run.rate_deg_s[0] + 3


@pytest.mark.parametrize("variant", [2, 7, 8, 21, 30, 44])
def test_miswired_coils_are_named_as_a_set_and_then_damp(variant):
    run = fly(700, {"magnetorquers": {"axes": AXIS_MAPS[variant].tolist()}})
    assert run.named == run.corrected == ["magnetorquers"]
    assert run.state.estimator.nominal.coil_axis_b[:3] == pytest.approx(AXIS_MAPS[variant])
    assert run.rate_deg_s[-1] < 0.8 * run.rate_deg_s[0]
    assert (run.faults["faults_missed"], run.faults["false_alarms"]) == (0, 0)
    assert {e["level"] for e in run.events if e["event"] == "wiring_corrected"} == {"warning"}


def test_reversed_coils_damp_in_eclipse_though_the_field_could_be_the_reversed_one():
    run = fly(600, {"magnetorquers": {"axes": REVERSED}}, orbit=ECLIPSED)
    assert (run.named, "wiring_suspected" in run.kinds) == ([], True)
    assert run.rate_deg_s[-1] < 0.8 * run.rate_deg_s[0]
    assert run.faults["faults_missed"] == 1


def test_reversed_coils_are_named_at_sunrise_though_the_craft_is_calm_by_then():
    coils = {"max_dipole_a_m2": 1}
    run = fly(2600, {"magnetorquers": {"axes": REVERSED}}, 2, orbit=ECLIPSED, magnetorquers=coils)
    assert run.named == run.corrected == ["magnetorquers"]


@pytest.mark.parametrize(
    ("name", "part", "factor"),
    [("magnetometer", 1, 10), ("magnetometer", 1, 1e9), ("gyro", 0, 57.3), ("gnss", 3, 1e-3)],
)
def test_a_slip_of_unit_is_undone(name, part, factor):
    truth = sensor(name, wiring=(factor * np.eye(3)).tolist())
    run = fly(100, truth, sensors=SENSORS | {"gnss": {}})
    assert run.named == run.corrected == [name]
    assert f"reads {factor:g} times" in run.said
    assert factor * mending_of(run, part) == pytest.approx(np.eye(3), rel=1e-3)


@pytest.mark.parametrize(
    ("told", "built", "words"),
    [
        (np.eye(3).tolist(), [[1, 0, 0], [0, -1, 0], [0, 0, 1]], {2: "wheel_2 is reversed"}),
        (np.eye(3).tolist(), SWAPPED, {1: "wheel_1 acts as wheel_2", 2: "wheel_2 acts as wheel_1"}),
        (PYRAMID, [*PYRAMID[:3], [-1, 1, -1]], {4: "wheel_4 is reversed"}),
    ],
)
@pytest.mark.parametrize("sensors", [SENSORS, None], ids=["sensors", "ideal"])
def test_wrong_wheels_are_named_one_by_one_and_then_hold(sensors, told, built, words):
    truth = {"wheels": {"axes": built}, "as_built": bool(sensors)}
    run = fly(700, truth, 1, wheels=WHEELS | {"axes": told}, sensors=sensors)
    assert run.named == run.corrected == [f"wheel_{number}" for number in words]
    assert all(each in run.said for each in words.values())
    assert run.rate_deg_s[-1] < 0.3


def test_a_sun_sensor_on_the_wrong_face_is_blamed_and_not_the_others():
    run = fly(900, sensor("sun", mountings_deg=[FACES[2], FACES[1], FACES[0], *FACES[3:]]))
    assert sorted(run.named) == sorted(run.corrected) == ["sun_1", "sun_3"]
    assert (run.faults["faults_missed"], run.faults["false_alarms"]) == (0, 0)


@pytest.mark.parametrize("convention", ["scalar-last", "conjugate"])
def test_a_star_tracker_with_another_convention_is_mended(convention):
    unblinded = {"sun_exclusion_deg": 0, "earth_exclusion_deg": 0}
    sensors = SENSORS | {"star_tracker": unblinded}
    run = fly(900, sensor("star_tracker", quaternion=convention), 1, wheels=WHEELS, sensors=sensors)
    assert run.named == run.corrected == ["star_tracker"]
    assert run.faults["false_alarms"] == 0


@pytest.mark.parametrize(
    ("truth", "name"),
    [
        (sensor("gyro", wiring=SWAPPED), "gyro"),
        ({"magnetorquers": {"axes": SWAPPED}}, "magnetorquers"),
    ],
)
def test_with_correcting_off_the_part_is_shut_out(truth, name):
    run = fly(600, truth, control={"correct_wiring": False})
    assert (run.named, run.corrected) == ([name], [])
    assert [each["part"] for each in run.events if each["event"] == "shut_out"] == [name]
    assert run.state.estimator.estimate.gyro_works == (name != "gyro")
    assert run.state.estimator.fdir.availability.coils[:3].any() == (name == "gyro")
    assert run.rate_deg_s.max() < run.rate_deg_s[0] + 3


@pytest.mark.parametrize(
    ("truth", "sensors", "most_deg_s"),
    [
        ({"magnetorquers": {"axes": REVERSED}}, {"magnetometer": {}, "sun": {}}, 20),
        ({"magnetorquers": {"axes": REVERSED}}, {"magnetometer": {}, "gyro": {}}, 11),
    ],
)
def test_damping_that_adds_energy_stops_though_no_part_can_be_named(truth, sensors, most_deg_s):
    run = fly(5000, truth, sensors=sensors, control={"correct_wiring": False})
    assert (run.named, "damping_stopped" in run.kinds) == ([], True)
    assert run.rate_deg_s.max() < most_deg_s


@pytest.mark.parametrize("tumble_deg_s", [0.1, 6])
@pytest.mark.parametrize(
    ("truth", "fault"),
    [
        ({}, {"part": "gyro", "kind": "stuck"}),
        ({}, {"part": "gyro", "kind": "spiking"}),
        ({}, {"part": "magnetometer", "kind": "spiking"}),
        ({}, {"part": "sun", "kind": "spiking"}),
        ({}, {"part": "torquer_y", "kind": "weak"}),
        ({}, {"part": "wheel_1", "kind": "dead"}),
        ({"clock_error_s": 600}, None),
        ({"orbit_error_m": 1e6}, None),
        (sensor("magnetometer", bias_t=8e-6), None),
        (sensor("gyro", bias_deg_s=0.4), None),
    ],
)
def test_other_troubles_are_not_taken_for_wiring(truth, fault, tumble_deg_s):
    faults = [fault | {"at_s": 3}] if fault else []
    run = fly(900, truth, tumble_deg_s, faults=faults, wheels=WHEELS)
    assert run.named == []
    assert not run.kinds & {"wiring_suspected", "damping_stopped"}


@pytest.mark.parametrize(
    ("truth", "parts"),
    [
        (sensor("gyro", wiring=[[1.1, 0.05, 0], [0, 1, 0], [0, 0, 1]]), []),
        (sensor("gyro", mounting_deg=[5, 0, 0]), []),
        (sensor("gyro", mounting_deg=[90, 0, 0]), ["gyro"]),
        (sensor("sun", wiring=SWAPPED), ["sun"]),
        ({"wheels": {"axes": SWAPPED}}, ["wheel_1", "wheel_2"]),
        ({"magnetorquers": {"axes": REVERSED, "max_dipole_a_m2": 0.1}}, ["magnetorquers"]),
    ],
)
def test_a_wrong_wiring_that_is_not_named_counts_as_missed(truth, parts):
    faults = fly(1, truth, wheels=WHEELS).faults
    assert [(each["part"], each["kind"]) for each in faults["injected"]] == [
        (part, "miswired") for part in parts
    ]
    assert faults["faults_missed"] == len(parts)
