"""The telecommands that switch parts, upload an orbit and set the clock."""

import numpy as np
import pytest

from flightsw.executive.computer import FlightComputer
from flightsw.messages.telecommand import ORDER_TYPES, OrderKind, Telecommand
from groundsim.simulator import Simulator
from hil.errors import InputError
from tests.support import PYRAMID, WHEELS, custom, flown

SENSORS = {"gyro": {}, "magnetometer": {}, "sun": {}}


def craft(*commands, **tables):
    usual = {
        "duration_s": 300,
        "orbit": {"altitude_km": 550, "inclination_deg": 97.7, "arg_latitude_deg": 250},
        "wheels": WHEELS | {"axes": PYRAMID, "spin_inertia_kg_m2": 5e-5},
        "sensors": SENSORS,
    }
    return custom(commands=list(commands), **usual | tables)


def named(run, name):
    return [event for event in run.events if event["event"] == name]


def test_the_table_holds_every_kind_and_each_key_once():
    keys = [key for row in ORDER_TYPES.values() for key in row.keys]
    assert list(ORDER_TYPES) == list(OrderKind)
    assert sorted(keys) == sorted(Telecommand.__annotations__)


def test_a_disabled_wheel_gets_no_command_until_it_is_enabled():
    commands = {"at_s": 100, "disable": "wheel_2"}, {"at_s": 200, "enable": "wheel_2"}
    run = flown(craft(*commands))
    t, torque = run.data["t_s"], run.data["wheel_2_torque_nm"]
    assert not torque[(t >= 100) & (t < 200)].any()
    assert torque[t < 100].any()
    assert torque[t >= 200].any()
    assert [each["command"] for each in named(run, "command_accepted")] == [
        {"disable": "wheel_2"},
        {"enable": "wheel_2"},
    ]
    assert named(run, "fault_detected") == []


def test_disabled_sensors_are_neither_used_nor_watched():
    fault = {"at_s": 50, "part": "sun", "kind": "nan"}
    commands = {"at_s": 0, "disable": "sun"}, {"at_s": 200, "enable": "sun_3"}
    run = flown(craft(*commands, faults=[fault]))
    assert [(each["part"], each["t_s"]) for each in named(run, "fault_detected")] == [
        ("sun_3", 201)
    ]


def test_an_enabled_part_that_is_still_dead_raises_a_new_alarm():
    fault = {"at_s": 20, "part": "gyro", "kind": "dead"}
    run = flown(craft({"at_s": 100, "enable": "gyro"}, faults=[fault]))
    assert [each["t_s"] for each in named(run, "fault_detected")] == [24, 105]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"disable": "wheel_5"}, r"commands\[0\].disable: 'wheel_5' is not fitted; these are: wh"),
        ({"enable": "magnetorquers"}, r"commands\[0\].enable: 'magnetorquers' is not fitted"),
        ({"enable": "gyro", "set_clock": True}, "give either goal"),
        ({"set_clock": False}, "give either goal"),
        ({"upload_orbit": True, "numbers": [1.0] * 7}, "numbers"),
    ],
)
def test_a_scenario_names_one_thing_and_a_fitted_part(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        craft({"at_s": 1} | keys)


def answer_to(telecommand, scenario):
    computer = FlightComputer(scenario.flight, Simulator(scenario.simulator).sensors)
    events = computer.service(0, [telecommand])
    return computer.state[0], next(each for each in events if "command" in each)


@pytest.mark.parametrize(
    ("telecommand", "reason"),
    [
        ({"disable": "star_tracker"}, "no such part"),
        ({"enable": "flywheel"}, "no such part"),
        ({"upload_orbit": True}, "must come with 7 numbers"),
        ({"upload_orbit": True, "numbers": [0.0] * 7}, "no orbit"),
        ({"upload_orbit": True, "numbers": [0.0, 7e6, 0.0, 0.0, 0.0, 2e4, 0.0]}, "no orbit"),
        ({"upload_orbit": True, "numbers": [1e9, 7e6, 0.0, 0.0, 0.0, 7.5e3, 0.0]}, "two days"),
        ({"set_clock": True, "numbers": [1e9]}, "two days"),
    ],
)
def test_what_cannot_be_obeyed_is_refused_with_the_reason(telecommand, reason):
    _, answer = answer_to(telecommand, craft())
    assert answer["event"] == "command_refused"
    assert reason in answer["reason"]


def test_an_uploaded_orbit_is_carried_from_its_own_time_to_now():
    scenario = craft(truth={"orbit_error_m": 5e5})
    later = flown(craft()).data
    numbers = [300.0, *later.stack("position_{}_m")[-1], *later.stack("velocity_{}_m_s")[-1]]
    state, _ = answer_to({"upload_orbit": True, "numbers": list(map(float, numbers))}, scenario)
    off_m = state.estimator.navigator.position_i_m - list(scenario.start.position_i_m)
    assert np.linalg.norm(off_m) < 1.0


def test_the_ground_uploads_the_true_orbit_with_its_error():
    scenario = craft({"at_s": 0, "upload_orbit": True}, truth={"orbit_error_m": 3000})
    ((time_s, *state),) = (each["numbers"] for each in Simulator(scenario.simulator).telecommands())
    along = np.array(scenario.start.velocity_i_m_s) / np.linalg.norm(scenario.start.velocity_i_m_s)
    assert time_s == 0
    off_m = np.subtract(state[:3], list(scenario.start.position_i_m))
    assert off_m == pytest.approx(3000 * along, abs=1)


def test_setting_the_clock_takes_its_error_off_the_time_and_the_orbit():
    scenario = craft()
    state, _ = answer_to({"set_clock": True, "numbers": [-300.0]}, scenario)
    later_m = flown(scenario).data.stack("position_{}_m")[-1]
    assert state.estimator.estimate.time_s == 300
    assert np.linalg.norm(state.estimator.navigator.position_i_m - later_m) < 1.0


def test_a_clock_that_is_set_stops_spoiling_the_pointing_and_events_keep_true_time():
    sensors = SENSORS | {"star_tracker": {"sun_exclusion_deg": 0, "earth_exclusion_deg": 0}}
    command = {"at_s": 150, "set_clock": True}
    run = flown(craft(command, sensors=sensors, truth={"clock_error_s": 60}))
    error_deg = run.data["error_deg"]
    assert error_deg[149] == pytest.approx(360 * 60 / 5740, abs=0.1)  # a minute of the orbit
    assert error_deg[-1] < 0.05
    assert [each["t_s"] for each in named(run, "command_accepted")] == [150]


def test_an_uploaded_orbit_ends_the_error_of_a_stale_one():
    """The true air is far denser than its model, so the craft runs ahead of the onboard orbit."""
    sensors = SENSORS | {"star_tracker": {"sun_exclusion_deg": 0, "earth_exclusion_deg": 0}}
    air = {"atmosphere": "constant", "density_kg_m3": 1e-12}
    tables = {"sensors": sensors, "environment": air, "truth": {"density_factor": 2000}}
    run = flown(craft({"at_s": 4000, "upload_orbit": True}, duration_s=4200, **tables))
    assert run.data["error_deg"][-1] < 0.2 * run.data["error_deg"][3999]
