"""Resets of the flight computer: those that a scenario injects, and a board's own."""

from datetime import UTC, datetime

import numpy as np
import pytest
import tomli_w

from hil import InputError, load_scenario, run
from hil.record.folder import open_run_folder
from tests.hil.c_support import needs_gcc, small_library
from tests.mock_board import Board
from tests.support import custom, flown, hil, sets, telemetry_of

RESET = {"at_s": 600, "part": "computer", "kind": "reset", "duration_s": 20}
CRAFT = {
    "epoch": datetime(2024, 3, 20, tzinfo=UTC),  # with no eclipse on this orbit
    "duration_s": 1400,
    "settle_s": 1220,
    "orbit": {"altitude_km": 500, "ltan_h": 6},
    "spacecraft": {"mass_kg": 4, "inertia_kg_m2": [0.042, 0.04, 0.007]},
    "magnetorquers": {"max_dipole_a_m2": 0.2},
    "wheels": {
        "spin_inertia_kg_m2": 1.5e-5,
        "max_torque_nm": 0.001,
        "max_momentum_nms": 0.01,
        "friction_nm": 5e-6,
    },
    "sensors": {"gyro": {}, "magnetometer": {}, "sun": {}},
    "faults": [RESET],
}
TO_THE_SUN = [{"at_s": 10, "goal": "sun", "boresight": [1, 0, 0]}]


def named(events, name):
    return [event for event in events if event["event"] == name]


def test_the_actuators_get_zero_and_then_the_craft_points_again():
    flight = flown(custom(**CRAFT, commands=[{"at_s": 610, "mode": "safe"}]))
    down = (flight.data["t_s"] >= 600) & (flight.data["t_s"] < 620)
    assert not flight.data.stack("dipole_{}_a_m2")[down].any()
    assert not flight.data.stack("wheel_{}_torque_nm", "123")[down].any()
    assert flight.data.stack("wheel_{}_torque_nm", "123")[~down].any(axis=1).mean() > 0.9
    assert named(flight.events, "command_refused")[0]["reason"] == "the flight computer was down"
    assert [event["t_s"] for event in named(flight.events, "restored")] == [620]
    assert flight.summary["pointing"]["settled_max_deg"] < 1
    assert flight.summary["faults"]["faults_missed"] == 0


def test_the_goal_the_clock_a_failed_part_and_a_correction_survive():
    truth = {
        "clock_error_s": 100,
        "sensors": {"gyro": {"wiring": [[0, 1, 0], [1, 0, 0], [0, 0, 1]]}},
    }
    craft = CRAFT | {
        "faults": [RESET, {"at_s": 50, "part": "torquer_x"}],
        "commands": [*TO_THE_SUN, {"at_s": 5, "set_clock": True}],
        "initial": {"random_attitude": True, "tumble_deg_s": 2},
    }
    flight = flown(custom(**craft, truth=truth))
    alarms = named(flight.events, "fault_detected")
    assert {"gyro", "torquer_x"} == {alarm["part"] for alarm in alarms}
    assert max(alarm["t_s"] for alarm in alarms) < 600
    assert flight.summary["pointing"]["settled_max_deg"] < 1
    assert flight.summary["estimate"]["settled_estimate_max_deg"] < 1.5


def test_with_a_damaged_block_it_starts_clean_and_says_so():
    craft = CRAFT | {"faults": [RESET | {"damages_memory": True}], "commands": TO_THE_SUN}
    flight = flown(custom(**craft))
    assert named(flight.events, "started_clean")[0]["level"] == "warning"
    assert not named(flight.events, "restored")
    # It has forgotten the ground's goal, and holds the configured one.
    assert flight.summary["pointing"]["settled_max_deg"] > 10
    assert flight.summary["pointing"]["settled_tracking_max_deg"] < 1


@pytest.mark.parametrize("damages_memory", [False, True])
def test_it_points_again_after_a_long_reset_past_its_first_tables(damages_memory):
    reset = RESET | {"at_s": 12000, "duration_s": 400, "damages_memory": damages_memory}
    craft = CRAFT | {"faults": [reset], "duration_s": 13200, "settle_s": 13000}
    summary = flown(custom(**craft)).summary
    assert summary["pointing"]["settled_max_deg"] < 2
    assert summary["faults"]["false_alarms"] == 0


@pytest.mark.slow
def test_over_a_link_it_is_the_same_to_the_last_bit_and_replays(tmp_path):
    craft = CRAFT | {"duration_s": 700, "settle_s": 0, "commands": TO_THE_SUN}
    (tmp_path / "craft.toml").write_text(tomli_w.dumps(craft))
    assert (
        hil("run", tmp_path / "craft.toml", "--link", "serial", "--out", tmp_path / "run").status
        == 0
    )
    linked = telemetry_of(open_run_folder(tmp_path / "run"))
    for name, values in flown(custom(**craft)).data.items():
        assert np.array_equal(linked[name], values, equal_nan=True), name
    assert hil("replay", tmp_path / "run", "--json").json["commands"] == 701


@needs_gcc
@pytest.mark.slow
def test_a_library_starts_afresh_in_a_new_process(tmp_path):
    changes = {"duration_s": 40, "faults": [RESET | {"at_s": 10, "duration_s": 5}]}
    scenario = load_scenario("wheels-nadir", changes | {"requirements": {}, "settle_s": 0})
    rows = run(scenario, library=small_library(tmp_path)).arrays()
    assert set(rows["mode"][(rows["t_s"] >= 10) & (rows["t_s"] < 15)]) == {"idle"}
    assert rows["mode"][-1] != "idle"


class Rebooting(Board):
    has_rebooted = False

    def answer(self, version, kind, session, sequence, body):
        if sequence == 8 and not self.has_rebooted:
            self.session, self.has_rebooted = None, True
        return super().answer(version, kind, session, sequence, body)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "status"),
    [((), 1), (("--realtime", "--speed", 10, *sets("requirements.unplanned_resets=1")), 0)],
)
def test_a_board_that_reboots_is_greeted_again_and_fails_unless_allowed(tmp_path, words, status):
    with Rebooting().on_pty() as port:
        short = sets("duration_s=20", "step_s=1", "requirements={}")
        result = hil(
            "run", "wheels-nadir", "--port", port, "--out", tmp_path, "--json", *short, *words
        )
    assert (result.status, result.json["status"], result.json["steps"]) == (status, "complete", 20)
    assert result.json["unplanned_resets"] == 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"part": "computer"}, 'computer can only be "reset"'),
        ({"part": "wheel_1", "kind": "reset"}, 'not "reset"'),
        ({"part": "wheel_1", "damages_memory": True}, "damages_memory goes with"),
    ],
)
def test_only_the_computer_is_reset(fault, words):
    with pytest.raises(InputError, match=words):
        custom(**CRAFT | {"faults": [{"at_s": 1, **fault}]})
