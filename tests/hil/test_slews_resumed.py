"""Slews and imaging that are planned again, and must still keep out of their cones."""

import numpy as np
import pytest

from flightsw.planning.checks import PlanError
from flightsw.planning.papers.slews import maneuvers
from tests.support import PYRAMID, custom, flown, rotation, shipped

WHEELS = {"spin_inertia_kg_m2": 0.003, "max_torque_nm": 0.05, "max_momentum_nms": 2}
START, GOAL = [0.415, -0.273, 0.726, -0.476], [-0.289, 0.19, 0.784, -0.515]
SUN_CONE = {"axis": [0, 0, 1], "direction": "sun", "half_angle_deg": 35}


def around_the_sun(cone=SUN_CONE, **tables):
    """The camera goes from 50 deg on one side of the Sun to 50 deg on the other."""
    usual = {
        "duration_s": 200,
        "step_s": 0.1,
        "orbit": {
            "altitude_km": 700,
            "inclination_deg": 98,
            "raan_deg": 130,
            "arg_latitude_deg": 180,
        },
        "spacecraft": {"mass_kg": 100, "inertia_kg_m2": [5, 4, 2], "box_m": [0.4, 0.5, 0.7]},
        "wheels": WHEELS,
        "initial": {"frame": "inertial", "quaternion": START},
        "guidance": {"goal": "slew", "target_quaternion": GOAL, "keep_out": [cone]},
    }
    return flown(custom(**usual | tables))


def paused(mode, from_s, until_s, then="auto"):
    return [{"at_s": from_s, "mode": mode}, {"at_s": until_s, "mode": then}]


def named(run, name):
    return [event for event in run.events if event["event"] == name]


def assert_arrives_clear(run):
    assert run.summary["maneuvers"]["keep_out_intrusion_deg"] == 0
    assert run.data["error_deg"][-1] < 0.01
    assert not named(run, "no_clear_path")


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        {"commands": paused("safe", 5, 10)},
        {"commands": paused("detumble", 4, 5, "acquire")},
        {"wheels": WHEELS | {"axes": PYRAMID}, "faults": [{"at_s": 3, "part": "wheel_2"}]},
    ],
    ids=["safe", "still turning", "a dead wheel"],
)
def test_a_slew_that_is_broken_off_goes_round_its_cone_again(tables):
    run = around_the_sun(**tables)
    assert len(named(run, "slew")) == 2
    assert_arrives_clear(run)


@pytest.mark.slow
def test_a_wheel_that_comes_back_in_mid_slew_never_makes_it_longer():
    commands = [{"at_s": 1, "disable": "wheel_2"}, {"at_s": 6, "enable": "wheel_2"}]
    run = around_the_sun(wheels=WHEELS | {"axes": PYRAMID}, commands=commands, duration_s=80)
    assert [plan["t_s"] for plan in named(run, "plan")] == [0, 2, 7]
    _, without, *again = (slew["start_s"] + slew["duration_s"] for slew in named(run, "slew"))
    assert all(end_s <= without + 0.1 for end_s in again)
    assert_arrives_clear(run)


@pytest.mark.slow
def test_the_slew_is_planned_again_when_the_fall_back_ends():
    commands = [{"at_s": 2, "disable": "wheel_2"}, {"at_s": 3, "enable": "wheel_2"}]
    run = around_the_sun(magnetorquers={"max_dipole_a_m2": 5}, commands=commands)
    assert (len(named(run, "fall_back")), len(named(run, "slew"))) == (1, 2)
    assert run.summary["maneuvers"]["keep_out_intrusion_deg"] == 0
    assert run.data["error_deg"][-1] < 0.05


@pytest.mark.slow
def test_a_camera_that_is_found_inside_its_cone_leaves_by_the_shortest_way():
    """At rest it would be clear, but it coasts in while every wheel is off."""
    middle = rotation(START).apply([0, -np.sin(0.7), np.cos(0.7)])
    run = around_the_sun(
        {"axis": [0, 0, 1], "direction": middle.tolist(), "half_angle_deg": 25},
        initial={"frame": "inertial", "quaternion": START, "rate_deg_s": [0.4, 0, 0]},
        commands=[
            {"at_s": 0.1, "disable": "wheels"},
            {"at_s": 60, "enable": "wheels"},
            {"at_s": 60.1, "mode": "acquire"},
        ],
        duration_s=250,
    )
    (warning,) = named(run, "no_clear_path")
    assert "starts inside keep_out[0]" in warning["reason"]
    later = run.data["t_s"] >= warning["t_s"]
    off_deg = np.degrees(np.arccos(run.data.attitude.apply([0, 0, 1]) @ middle))[later]
    out = np.argmax(off_deg > 25)
    assert off_deg[0] - 0.1 < off_deg.min() < 20
    assert out < 100
    assert off_deg[out:].min() > 25
    assert run.data["error_deg"][-1] < 0.01


@pytest.mark.slow
def test_with_no_clear_path_the_craft_warns_and_waits_and_tries_again(monkeypatch):
    single_slew = maneuvers._single_slew

    def barred_for_a_while(request, *more):
        if 0 < request.start_s < 100:
            raise PlanError("no path was found that keeps within keep_out[0]")
        return single_slew(request, *more)

    monkeypatch.setattr(maneuvers, "_single_slew", barred_for_a_while)
    run = around_the_sun(commands=paused("detumble", 3, 4, "acquire"), duration_s=400)
    (warning,) = named(run, "no_clear_path")
    assert (warning["level"], "keep_out[0]" in warning["reason"]) == ("warning", True)
    assert np.ptp(run.data["error_deg"][200:3000]) < 0.1
    assert run.summary["maneuvers"]["keep_out_intrusion_deg"] == 0
    assert run.data["error_deg"][-1] < 0.01


@pytest.mark.slow
def test_imaging_goes_on_from_where_the_safe_mode_left_the_craft():
    commands = 'commands=[{at_s=430,mode="safe"},{at_s=480,mode="acquire"}]'
    run = flown(shipped("imaging-pass", "step_s=0.2", commands))
    later = [t for t in run.summary["maneuvers"]["targets"] if t.get("start_s", 0) > 481]
    assert len(later) >= 4
    assert max(target["error_deg"] for target in later) < 0.01
    assert run.data["tracking_error_deg"][run.data["t_s"] > 481.1].max() < 0.05
