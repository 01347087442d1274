"""Tumbles, spins, cones, dwells and timelines count as the truth has them."""

import numpy as np
import pytest

import hil as api
from hil.commands.output import failure_lines, summary_lines
from hil.metrics.summary import RunFigures
from hil.metrics.tumbles import Tumbles
from tests.hil.test_verdicts import figures_of, quarter_turn, requirement
from tests.support import WHEELS, custom, flown, shipped

CRAFT = {"spacecraft": {"inertia_kg_m2": [0.14, 0.125, 0.09]}, "wheels": WHEELS}
SVALBARD = {"when": "pass", "goal": "site", "site": {"latitude_deg": 78.2, "longitude_deg": 15.4}}


def test_a_craft_on_wheels_alone_takes_time_to_detumble():
    wheels = {"max_torque_nm": 2e-5, "max_momentum_nms": 0.05}
    tumbling = {"wheels": wheels, "initial": {"rate_deg_s": [10, 0, 0]}}
    run = flown(custom(duration_s=1200, **CRAFT | tumbling))
    braking_s = 0.14 * np.radians(10 - 2) / 2e-5
    assert run.summary["pointing"]["detumble_s"] == pytest.approx(braking_s, rel=0.01)
    assert (
        flown(custom(duration_s=900, **CRAFT | tumbling)).summary["pointing"]["detumble_s"] is None
    )


def test_a_fast_slew_is_no_tumble():
    run = flown(quarter_turn())
    assert np.degrees(np.linalg.norm(run.data.rate, axis=1)).max() > 5
    assert run.summary["pointing"]["detumble_s"] == 0


@pytest.mark.parametrize("rows", [1, 7, 1000])
@pytest.mark.parametrize(
    ("fast", "over_s"), [(slice(100, 130), 0), (slice(100, 300), 300), (slice(100, None), None)]
)
def test_going_all_the_way_round_is_a_tumble_whatever_the_mode_says(rows, fast, over_s):
    times_s, rate_deg_s, tumbles = np.arange(400.0), np.zeros(400), Tumbles(custom(**CRAFT))
    rate_deg_s[fast] = 5
    series = times_s, rate_deg_s, 10 * rate_deg_s, np.ones(400, bool)
    for first in range(0, 400, rows):
        tumbles.add(*(each[first : first + rows] for each in series))
    assert tumbles.over_s == over_s


@pytest.mark.parametrize("in_timeline", [False, True])
def test_a_spin_at_another_rate_is_not_tracked(in_timeline):
    goal = {"goal": "sun", "boresight": [1, 0, 0], "spin_deg_s": 5}
    guidance = {"timeline": [goal | {"from_s": 1}]} if in_timeline else goal
    scenario = custom(duration_s=400, settle_s=300, guidance=guidance, **CRAFT)
    run = flown(scenario)
    figures = figures_of(scenario, run.events, run.data)
    assert (figures["settled_untracked_s"], run.summary["notes"]) == (0, [])
    assert figures["settled_spin_error_deg_s"] < 0.01
    for factor in (0.6, -1, 1.3):
        spun = run.data | {"rate_x_rad_s": factor * run.data["rate_x_rad_s"]}
        figures = figures_of(scenario, run.events, spun)
        assert figures["settled_untracked_s"] == 101
        assert figures["settled_spin_error_deg_s"] == pytest.approx(5 * abs(1 - factor), abs=0.02)


def test_a_spin_that_is_never_reached_is_warned_of():
    guidance = {"goal": "sun", "boresight": [1, 0, 0], "spin_deg_s": 20}
    weak = {"wheels": {"max_torque_nm": 0.002, "max_momentum_nms": 0.01}, "guidance": guidance}
    summary = flown(custom(duration_s=300, settle_s=200, **CRAFT | weak)).summary
    assert "spin_deg_s: the craft never" in summary["warnings"][0]


def test_a_sun_cone_does_not_count_in_eclipse_but_a_fixed_one_does():
    tables = CRAFT | {"orbit": {"altitude_km": 550, "ltan_h": 12}}
    unaware = flown(custom(**tables)).data

    def intrusion_deg(**cone):
        guidance = {"keep_out": [{"axis": [0, 0, -1], "half_angle_deg": 30, **cone}]}
        figures = RunFigures(custom(**tables, guidance=guidance))
        figures.add(unaware)
        return figures.groups()["maneuvers"]["keep_out_intrusion_deg"]

    assert intrusion_deg() == 0
    assert intrusion_deg(direction=[0.18, -0.90, -0.39]) > 25  # where the Sun is


@pytest.mark.slow
@pytest.mark.parametrize("order", ['goal="sun"', 'mode="safe"'])
def test_dwells_that_a_command_called_off_are_not_judged(order):
    run = flown(shipped("imaging-pass", f"commands=[{{at_s=250,{order}}}]", "step_s=0.5"))
    maneuvers = run.summary["maneuvers"]
    assert maneuvers["target_max_deg"] < 0.01
    assert maneuvers["targets_skipped"] == 10
    assert "a command called it off" in maneuvers["targets"][3]["skipped"]


def test_a_pass_in_a_safe_mode_that_the_ground_ordered_is_not_judged():
    orders = [{"at_s": 20, "mode": "safe"}, {"at_s": 40, "mode": "auto"}]
    scenario = custom(duration_s=60, commands=orders, **CRAFT)
    run = flown(scenario)
    error_deg = np.where((run.data["t_s"] >= 20) & (run.data["t_s"] < 40), 90.0, 0.5)
    data = run.data | {"in_pass": np.ones(61), "error_deg": error_deg}
    assert figures_of(scenario, run.events, data)["target_max_deg"] == 0.5
    assert figures_of(scenario, [], data)["target_max_deg"] == 90


def test_an_entry_that_never_applied_is_named_beside_the_verdict():
    timeline = [
        {"goal": "sun", "from_s": 10, "until_s": 30},
        {"goal": "nadir", "from_s": 15, "until_s": 20},  # behind the first
        SVALBARD,
    ]
    orders = [{"at_s": 5, "goal": "sun", "from_s": 40}, {"at_s": 1, **SVALBARD}]
    scenario = custom(duration_s=60, guidance={"timeline": timeline}, commands=orders, **CRAFT)
    summary = flown(scenario).summary
    named = "guidance.timeline[1], guidance.timeline[2], commands[1]: never applied"
    for lines in (summary["warnings"], summary_lines(summary), failure_lines(summary)):
        assert named in "\n".join(lines)


def test_campaigns_name_an_entry_that_never_applied():
    changes = {"duration_s": 20, "settle_s": 0, "guidance.timeline": [SVALBARD]}
    scenario = api.load_scenario("wheels-nadir", changes)
    for found in (api.analyze(scenario, runs=2), api.sweep(scenario, {"step_s": [1, 0.5]})):
        assert any(
            "2 of 2" in text and "never applied" in text for text in found.summary["warnings"]
        )


def test_an_analysis_limit_does_not_change_how_another_figure_is_measured(tmp_path):
    tables = {
        "duration_s": 400,
        "settle_s": 200,
        "initial": {"rate_deg_s": [3, 0, 0]},
        "requirements": {"settled_max_deg": 0.01, "acquire_s": 25},
        "analysis_requirements": {"settled_max_deg": 5},
    }
    scenario = api.load_scenario("wheels-nadir", tables)
    alone_s = api.run(scenario).summary["pointing"]["acquire_s"]
    missed = requirement(api.analyze(scenario, runs=3, out=tmp_path).summary, "acquire_s")
    assert missed["runs_over"] == 3
    assert missed["value"] == pytest.approx(alone_s, rel=0.2)
    again = api.run(missed["scenario"]).summary
    assert requirement(again, "acquire_s")["value"] == missed["value"]
    assert requirement(again, "settled_max_deg")["limit"] == 5
