"""Phases and turns, found from the truth."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flightsw.jit.records import columns
from groundsim.plant.telemetry import TruthSample
from hil.commands.output import summary_lines
from hil.metrics.phases import PhaseTally
from hil.metrics.pointing import Goals, PointingMeter
from hil.metrics.turns import longest_turn_s
from hil.record.columns import pointing_columns
from hil.scenario.phases import phase_names
from tests.support import flown, shipped

TIMES_S = np.arange(1001.0)
QUARTER = [math.sqrt(0.5), 0, 0, math.sqrt(0.5)]
"""About z."""
PHOTO = {"name": "photo", "goal": "inertial", "target_quaternion": QUARTER}
TIMED = PHOTO | {"from_s": 400, "until_s": 500}


def yawing(*timeline, commands=(), settle_s=0):
    guidance = {"name": "rest", "goal": "inertial", "timeline": list(timeline)}
    changes = ("guidance", guidance), ("commands", list(commands))
    return shipped("wheels-nadir", "duration_s=1000", f"settle_s={settle_s}", *changes)


def turn_deg(from_s, until_s, by_deg=90.0):
    s = np.clip((TIMES_S - from_s) / (until_s - from_s), 0, 1)
    return by_deg * s**3 * (10 - 15 * s + 6 * s**2)


def judged(scenario, yaw_deg, batch=TIMES_S.size):
    """The phase of each tick and the tally, of a craft that flies this, with a little jitter."""
    rows = TruthSample.zeros(len(TIMES_S))
    truth, angles = columns(rows), np.outer(yaw_deg + 0.002 * np.sin(TIMES_S / 3), [0, 0, 1])
    truth.time_s = TIMES_S
    truth.q_ib = Rotation.from_rotvec(angles, degrees=True).as_quat(scalar_first=True)
    truth.position_i_m, truth.velocity_i_m_s = [7e6, 0, 0], [0, 7.5e3, 0]
    goals, tally = Goals(scenario.file, scenario.start.epoch), PhaseTally(scenario)
    for _ in scenario.file.commands:
        goals.follow({"event": "command_accepted"})
    meter, codes = PointingMeter(scenario, goals), []
    for first in range(0, len(TIMES_S), batch):
        part = slice(first, first + batch)
        found = pointing_columns(scenario.file, meter(truth[part])) | {"t_s": TIMES_S[part]}
        tally.add(found)
        codes += found["phase"].astype(int).tolist()
    return np.array(phase_names(scenario.file))[codes], tally


def by_name(tally):
    return {each["name"]: each for each in tally.phases()}


IN_TIME = turn_deg(330, 390) - turn_deg(505, 565)


def test_a_turn_lasts_from_setting_off_to_settling_and_leaves_the_phases_clean():
    phases, tally = judged(yawing(TIMED), IN_TIME)
    turning_s = TIMES_S[phases == "turn"]
    assert 330 < turning_s[0] <= 334
    assert 562 <= turning_s[-1] <= 570
    assert set(phases[334:400]) == set(phases[500:562]) == {"turn"}
    assert set(phases[400:500]) == {"photo"}
    found = by_name(tally)
    assert list(found) == ["rest", "photo", "turn"]
    assert found["rest"]["max_deg"] < 0.02
    assert sum(each["time_s"] for each in found.values()) == 1000
    assert tally.turns.figures()["turn_max_s"] == 400 - turning_s[0]
    assert tally.turns.notes() == []


@pytest.mark.parametrize("batch", [1, 37])
def test_it_does_not_depend_on_the_batches(batch):
    (phases, tally), (again, other) = (judged(yawing(TIMED), IN_TIME, n) for n in (1001, batch))
    assert phases.tolist() == again.tolist()
    assert (tally.phases(), tally.turns.figures()) == (other.phases(), other.turns.figures())


def test_a_late_turn_and_an_early_leave_count_in_the_timed_entry():
    yaw_deg = turn_deg(370, 430) - turn_deg(470, 530)
    phases, tally = judged(yawing(TIMED), yaw_deg)
    assert set(phases[400:500]) == {"photo"}
    assert by_name(tally)["photo"]["max_deg"] == pytest.approx(45, abs=0.01)
    arrived_s = TIMES_S[yaw_deg > 89][0]
    assert tally.turns.figures()["turn_max_s"] == arrived_s - TIMES_S[phases == "turn"][0]
    assert 'counts in the phase "photo"' in tally.turns.notes()[0]


@pytest.mark.parametrize("name", ["photo", "rest"])
def test_a_craft_that_never_arrives_does_not_hide_in_the_turn(name):
    scenario = yawing(commands=[PHOTO | {"at_s": 100, "name": name}])
    phases, tally = judged(scenario, 0 * TIMES_S)
    assert (phases == "turn").sum() == pytest.approx(longest_turn_s(scenario), abs=1)
    assert by_name(tally)[name]["max_deg"] == pytest.approx(90, abs=0.01)
    assert tally.turns.figures() == {"turn_max_s": None}
    assert tally.turns.gaps() == {"turn_max_s": "the turn from t = 100 s never arrived"}
    assert "did not come within 1 deg" in tally.turns.notes()[0]


@pytest.mark.parametrize(("settle_s", "worst_deg"), [(700, 0), (500, 90)])
def test_the_way_to_the_first_goal_has_until_the_settling_time(settle_s, worst_deg):
    scenario = yawing(PHOTO | {"from_s": 5000}, settle_s=settle_s)
    _, tally = judged(scenario, 90 - turn_deg(550, 610))
    assert by_name(tally)["rest"]["max_deg"] == pytest.approx(worst_deg, abs=0.05)


def test_to_sweep_past_the_goal_is_not_to_arrive():
    yaw_deg = turn_deg(100, 160, 120) - turn_deg(160, 200, 30)
    phases, tally = judged(yawing(commands=[PHOTO | {"at_s": 100}]), yaw_deg)
    assert set(phases[100:195]) == {"turn"}
    assert by_name(tally)["photo"]["max_deg"] < 0.02


def test_a_run_that_ends_in_a_turn_says_so():
    _, tally = judged(yawing(commands=[PHOTO | {"at_s": 950}]), 0 * TIMES_S)
    assert tally.turns.figures() == {"turn_max_s": 50}
    assert tally.turns.notes() == ["the run ends in a turn, 90 deg from its goal"]


@pytest.mark.parametrize("at_s", [30, 250, 700])
@pytest.mark.parametrize("by_deg", [0.3, 4, -15])
def test_the_peak_of_a_mishap_counts_in_its_phase(at_s, by_deg):
    mishap_deg = turn_deg(at_s, at_s + 10, by_deg) - turn_deg(at_s + 11, at_s + 40, by_deg)
    phases, tally = judged(yawing(TIMED), IN_TIME + mishap_deg)
    assert by_name(tally)["rest"]["max_deg"] == pytest.approx(abs(by_deg), abs=0.01)
    # Only shortly before a change of goal could its beginning have been that of a turn.
    assert ("turn" in phases[at_s : at_s + 40]) == (at_s == 250)


def test_a_wide_excursion_that_passes_for_a_turn_is_named():
    stray_deg = turn_deg(200, 230, -40) - turn_deg(240, 270, -40)
    _, tally = judged(yawing(TIMED), IN_TIME + stray_deg)
    assert 'went 40 deg off "rest" and came back' in tally.turns.notes()[0]


def test_without_a_change_of_goal_there_is_no_turn():
    phases, tally = judged(yawing(), 90 - turn_deg(10, 70))
    assert set(phases) == {"rest"}
    assert tally.turns.gaps() == {"turn_max_s": "there was no turn between two goals"}


def test_a_command_for_later_does_not_excuse_an_error_now():
    phases, _ = judged(yawing(commands=[PHOTO | {"at_s": 100, "from_s": 900}]), 5 + 0 * TIMES_S / 9)
    assert set(phases[:600]) == {"rest"}


@pytest.mark.slow
def test_oresat_leads_with_its_phases_and_its_pass():
    run = flown(shipped("oresat", "duration_s=1700", "requirements.turn_max_s=60"))
    summary, data = run.summary, run.data
    (sun, site, turn), (row,) = summary["phases"], summary["passes"]
    in_pass = data["in_pass"] > 0
    assert summary["passed"]
    assert (sun["name"], site["name"], turn["name"]) == ("sun", "site", "turn")
    assert ((data["phase"] == 2) == in_pass).all()
    assert row["max_deg"] == site["max_deg"] == summary["maneuvers"]["target_max_deg"]
    assert (row["start_s"], row["time_s"]) == (data["t_s"][in_pass][0], in_pass.sum() / 4)
    assert row["rms_deg"] == pytest.approx(np.sqrt(np.mean(data["error_deg"][in_pass] ** 2)))
    assert sun["settled_max_deg"] < 1
    assert summary["pointing"]["settled_max_deg"] > 40  # as released, with the turns
    printed = "\n".join(summary_lines(summary))
    assert f"{summary['pointing']['settled_max_deg']:.4g}" not in printed
    assert printed.count("\n  phase ") == 3
    assert printed.count("\n  pass ") == 1
