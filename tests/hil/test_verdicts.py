"""No false pass: each figure comes from the truth, and one that is missing meets no limit."""

import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.commands.junit import junit_xml
from hil.commands.output import exit_status, failure_lines, summary_lines
from hil.metrics.geometry import from_orbital_attitude_deg, quaternions_of_angles
from hil.metrics.milestones import holding_since_s
from hil.metrics.summary import RunFigures, limits_of, summarize
from hil.metrics.wording import requirement_text
from hil.record.folder import open_run_folder
from hil.scenario.requirements import FIGURE_KEYS
from tests.support import ROOT, custom, flown, hil, quaternions, rotation, sets, shipped

RELEASED_RUN = ROOT / "tests/data/847c067/run"
THREE_U = {"mass_kg": 4.2, "inertia_kg_m2": [0.042, 0.0415, 0.0068], "box_m": [0.1, 0.1, 0.34]}
SMALL_WHEELS = {"max_torque_nm": 0.001, "max_momentum_nms": 0.01, "spin_inertia_kg_m2": 1.5e-5}


def quarter_turn(**tables):
    slew = {
        "duration_s": 100,
        "step_s": 0.25,
        "spacecraft": THREE_U,
        "wheels": SMALL_WHEELS,
        "guidance": {"goal": "slew", "target_quaternion": [0.707, 0, 0.707, 0]},
        "requirements": {"slew_max_s": 30},
    }
    return custom(**slew | tables)


def requirement(summary, name):
    (found,) = [each for each in summary["requirements"] if each["name"] == name]
    return found


def figures_of(scenario, events, data, rows=10**9):
    run = RunFigures(scenario)
    for event in events:
        run.event(event)
    for first in range(0, len(data["t_s"]), rows):
        run.add({name: values[first : first + rows] for name, values in data.items()})
    return run.figures()


@pytest.fixture(scope="module")
def slewed():
    return flown(quarter_turn())


@pytest.fixture(scope="module")
def sensed():
    scenario = shipped("wheels-unloading", "duration_s=400", "settle_s=300")
    return scenario, flown(scenario)


def test_a_slew_that_is_flown_as_planned_takes_its_planned_time(slewed):
    (slew,) = slewed.summary["maneuvers"]["slews"]
    assert slewed.summary["passed"]
    assert slewed.summary["limited_by"] == []
    assert slewed.summary["maneuvers"]["slew_max_s"] == slew["flown_s"] == slew["duration_s"] > 5


def test_a_slew_that_never_arrives_fails_and_says_why_everywhere():
    summary = flown(quarter_turn(faults=[{"at_s": 1, "part": "wheel_2"}])).summary
    assert (exit_status(summary), summary["maneuvers"]["slew_max_s"]) == (1, None)
    assert "never arrived" in requirement(summary, "slew_max_s")["reason"]
    assert [cause["kind"] for cause in summary["limited_by"]][:2] == ["fault", "mode"]
    failure = ElementTree.fromstring(junit_xml([summary])).find(".//failure")
    for text in (failure.text, *map("\n".join, (summary_lines(summary), failure_lines(summary)))):
        assert "wheel_2 was dead" in text
        assert "in safe mode" in text


def test_a_run_that_ends_in_mid_slew_fails():
    summary = flown(quarter_turn(duration_s=5)).summary
    assert not summary["passed"]
    assert "still under way" in requirement(summary, "slew_max_s")["reason"]


def test_a_slew_that_overshoots_lasts_until_the_craft_stays():
    run = flown(quarter_turn(truth={"inertia_error": [0.5, 0.5, 0.5]}))
    (slew,) = run.summary["maneuvers"]["slews"]
    last_off_s = run.data["t_s"][run.data["error_deg"] > 1][-1]
    assert slew["flown_s"] == last_off_s + 0.25 > slew["duration_s"] + 1


@pytest.mark.parametrize(
    "claim", [None, {"start_s": 0, "duration_s": 1}, {"start_s": 60.0, "duration_s": 0.0}]
)
def test_what_a_flight_side_says_of_its_slew_does_not_shorten_it(slewed, claim):
    events = [{"event": "slew", **claim}] if claim else []
    last_off_s = slewed.data["t_s"][slewed.data["error_deg"] > 1][-1]
    assert figures_of(quarter_turn(), events, slewed.data)["slew_max_s"] == last_off_s + 0.25


@pytest.mark.slow
def test_targets_count_only_if_the_boresight_was_on_them():
    scenario = shipped("imaging-pass", 'faults=[{at_s=300,part="wheel_2"}]', "step_s=0.5")
    run = flown(scenario)
    targets = run.summary["maneuvers"]["targets"]
    assert [each["name"] for each in targets if "skipped" not in each] == ["Tamanrasset"]
    assert run.summary["maneuvers"]["targets_skipped"] == 10
    assert "deg off it" in targets[3]["skipped"]
    whole = figures_of(scenario, run.events, run.data)
    assert figures_of(scenario, run.events, run.data, rows=7) == whole


def test_targets_are_not_imaged_with_another_goal():
    summary = flown(shipped("imaging-pass", "guidance.goal=orbital", "duration_s=5")).summary
    assert requirement(summary, "targets_skipped")["value"] == 11


def test_the_error_in_a_pass_counts_as_that_on_a_target(slewed):
    during = (slewed.data["t_s"] >= 6) & (slewed.data["t_s"] < 50)
    figures = figures_of(quarter_turn(), [], slewed.data | {"in_pass": 1.0 * during}, rows=30)
    assert figures["target_max_deg"] == slewed.data["error_deg"][during].max()
    never = figures_of(quarter_turn(), [], slewed.data | {"in_pass": 0.0 * during})
    assert never["target_max_deg"] is None


@pytest.mark.parametrize("rows", [1, 13])
def test_figures_do_not_depend_on_the_batches(slewed, rows):
    whole = figures_of(quarter_turn(), slewed.events, slewed.data)
    assert list(whole) == list(FIGURE_KEYS)
    assert figures_of(quarter_turn(), slewed.events, slewed.data, rows) == whole


def test_sums_and_cones_do_not_depend_on_the_batches_to_the_last_bit():
    cone = "guidance.keep_out=[{axis=[0,0,1], half_angle_deg=178}]"
    scenario = shipped("wheels-unloading", "duration_s=400", "settle_s=50", cone)
    data, groups = flown(scenario).data, []
    for rows in (10**9, 3, 11, 64, 150):
        run = RunFigures(scenario)
        for first in range(0, len(data["t_s"]), rows):
            run.add({name: values[first : first + rows] for name, values in data.items()})
        groups.append(run.groups())
    assert groups[0]["estimate"]["rms_in_sigmas"] > 0 < groups[0]["pointing"]["settled_rms_deg"]
    assert groups[0]["maneuvers"]["keep_out_intrusion_deg"] > 0
    assert all(each == groups[0] for each in groups)


@pytest.mark.parametrize("part", [0.0, np.nan, 7.0, 1e200])
def test_a_reference_that_is_no_attitude_gives_no_tracking_error(slewed, part):
    data = slewed.data | {f"reference_q_{p}": np.full(401, part) for p in "wxyz"}
    figures = figures_of(quarter_turn(), slewed.events, data)
    assert figures["tracking_max_deg"] is figures["settled_tracking_max_deg"] is None
    assert figures["transient_cost"] is None
    assert figures["max_deg"] == slewed.summary["pointing"]["max_deg"]


def test_saying_track_while_far_off_is_not_tracking(slewed):
    off = np.where(slewed.data["t_s"] > 90, 40.0, 0.0)
    data = slewed.data | {"mode": np.full(401, 2.0), "tracking_error_deg": off}
    assert figures_of(quarter_turn(), [], data)["settled_untracked_s"] == 10


@pytest.mark.parametrize("columns", ["estimate_sigma_x_rad", "estimate_q_"])
def test_an_estimate_that_is_missing_for_a_while_meets_no_limit(sensed, columns):
    scenario, run = sensed
    assert figures_of(scenario, [], run.data)["settled_estimate_max_deg"] < 5
    lost = {k: v * (run.data["t_s"] < 350) for k, v in run.data.items() if k.startswith(columns)}
    assert figures_of(scenario, [], run.data | lost)["settled_estimate_max_deg"] is None


def test_an_alarm_with_no_time_is_still_a_false_one(sensed):
    scenario, run = sensed
    alarm = {"event": "fault_detected", "part": "gyro"}
    assert figures_of(scenario, [alarm], run.data)["false_alarms"] == 1


@pytest.mark.parametrize(
    ("name", "tables", "reason"),
    [
        ("faults_missed", {"faults": [{"at_s": 50, "part": "wheel_1"}]}, "before the fault"),
        ("commands_refused", {"commands": [{"at_s": 50, "mode": "safe"}]}, "only 0 of 1"),
        ("deadline_misses", {}, "--realtime"),
        ("settled_max_rate_deg_s", {"settle_s": 50}, "before it settles"),
        ("keep_out_intrusion_deg", {}, "keep_out"),
        ("slew_max_s", {}, "no slew"),
        ("settled_spin_error_deg_s", {}, "no goal asks for a spin"),
    ],
)
def test_what_was_not_measured_is_not_met(name, tables, reason):
    scenario = custom(duration_s=5, wheels=SMALL_WHEELS, requirements={name: 1000}, **tables)
    summary = flown(scenario).summary
    assert not summary["passed"]
    assert reason in requirement(summary, name)["reason"]
    assert reason in summary["limited_by"][0]["text"]


def test_the_times_to_detumble_and_acquire_and_the_rate_are_the_truths():
    scenario = custom(
        duration_s=9000,
        settle_s=8000,
        spacecraft=THREE_U,
        wheels=SMALL_WHEELS | {"max_momentum_nms": 0.002},
        magnetorquers={"max_dipole_a_m2": 0.3},
        initial={"rate_deg_s": [4, 3, 2]},
        requirements={"settled_max_deg": 2, "detumble_s": 10, "acquire_s": 8000},
    )
    run = flown(scenario)
    data, pointing = run.data, run.summary["pointing"]
    rate_deg_s = np.degrees(np.linalg.norm(data.rate, axis=1))
    tumbling = (rate_deg_s >= 0.4) & (data["mode"] == 3)
    assert pointing["detumble_s"] == data["t_s"][tumbling][-1] + 1 > 10
    assert pointing["acquire_s"] == data["t_s"][data["error_deg"] > 2][-1] + 1
    assert pointing["settled_max_rate_deg_s"] == pytest.approx(rate_deg_s[8000:].max())
    assert [each["name"] for each in run.summary["requirements"] if not each["passed"]] == [
        "detumble_s"
    ]

    spinning = {"mode": np.full(9001, 2.0), "rate_x_rad_s": np.ones(9001), "error_deg": data["t_s"]}
    figures = figures_of(scenario, [], data | spinning)
    assert figures["detumble_s"] is figures["acquire_s"] is None
    on_purpose = spinning | {"error_deg": np.zeros(9001)}
    assert figures_of(scenario, [], data | on_purpose)["detumble_s"] == 0


@given(st.lists(st.lists(st.booleans(), min_size=1, max_size=5), min_size=1, max_size=5))
def test_a_condition_holds_since_its_last_break(batches):
    since_s, flat = None, []
    for holds in batches:
        since_s = holding_since_s(since_s, len(flat) + np.arange(len(holds)), np.array(holds))
        flat += holds
    assert since_s == next((first for first in range(len(flat)) if all(flat[first:])), None)


@given(quaternions)
def test_the_geometry_agrees_with_scipy(q):
    turn = rotation(q)
    row = {f"q_{part}": np.array([value]) for part, value in zip("wxyz", q, strict=True)}
    for axis, position, velocity in zip("xyz", [0, 0, 7e6], [7e3, 0, 10], strict=True):
        row |= {f"position_{axis}_m": np.array([position])}
        row |= {f"velocity_{axis}_m_s": np.array([float(velocity)])}
    home = [0.5, 0.5, -0.5, 0.5]
    wanted_deg = np.degrees((rotation(home).inv() * turn).magnitude())
    assert from_orbital_attitude_deg(row, home)[0] == pytest.approx(wanted_deg, abs=1e-4)

    roll, pitch, yaw = 170 * np.array(q[1:])
    angles = {"roll": [roll], "pitch": [pitch], "yaw": [yaw]}
    wanted = turn.from_euler("YZX", [pitch, yaw, roll], degrees=True)
    assert rotation(quaternions_of_angles(angles, "{}")[0]).approx_equal(wanted, atol=1e-9)


def test_a_planner_plug_in_that_raises_fails_the_run(tmp_path):
    (tmp_path / "own.py").write_text("def planner(given):\n    raise ValueError('no way')\n")
    plugins = {"planner": f"{tmp_path}/own.py:planner"}
    summary = flown(custom(duration_s=5, wheels=SMALL_WHEELS, plugins=plugins)).summary
    assert (exit_status(summary), requirement(summary, "plans_refused")["limit"]) == (1, 0)
    assert "no way" in summary["limited_by"][0]["text"]


def test_commands_past_a_limit_fail_a_run_unless_it_allows_them():
    assert limits_of(custom(), {"commands_past_limit": 0}) == {}
    assert limits_of(custom(), {"commands_past_limit": 3}) == {"commands_past_limit": 0}
    allowing = custom(requirements={"commands_past_limit": 5})
    assert limits_of(allowing, {"commands_past_limit": 3}) == {"commands_past_limit": 5}


def test_a_run_that_is_not_complete_meets_no_requirement(tmp_path):
    folder = shutil.copytree(RELEASED_RUN, tmp_path / "run")
    events = (folder / "events.jsonl").read_text().splitlines()
    (folder / "events.jsonl").write_text("\n".join(events[:-1]))
    summary = summarize(open_run_folder(folder))
    assert summary["status"] == "killed"
    assert [each["passed"] for each in summary["requirements"]] == [False, False]


def test_the_real_time_line_stays_when_every_deadline_is_missed(slewed):
    jitter = {"median": 0.1, "p99": 0.2, "max": 0.3}
    link = slewed.summary["link"] | {
        "deadline_misses": 400,
        "latency_ms": None,
        "jitter_ms": jitter,
    }
    text = "\n".join(summary_lines(slewed.summary | {"link": link}))
    assert "real time   400 deadlines missed; no command came in time" in text


def test_rounding_does_not_hide_an_excess():
    assert "5.00002 (limit 5)" in requirement_text(
        {"name": "max_deg", "value": 5.00002, "limit": 5}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "change", "name"),
    [
        ("magnetic-6u", "requirements.settled_max_deg=0.2", "settled_max_deg"),
        ("slew-fastest", "requirements.slew_max_s=10", "slew_max_s"),
        ("imaging-pass", "requirements.targets_skipped=0", "targets_skipped"),
    ],
)
def test_hil_plan_fails_if_the_plan_itself_misses_a_requirement(scenario, change, name):
    result = hil("plan", scenario, "--json", *sets(change))
    unmet = [each["name"] for each in json.loads(result.out)["requirements"] if not each["passed"]]
    assert (result.status, unmet) == (1, [name])
