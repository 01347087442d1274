"""Slews whose limit is far tighter than the torque, that lose a wheel, or that need daylight."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flightsw.math.motion import Motion
from flightsw.math.quaternions import quat
from flightsw.math.vectors import vec3
from flightsw.planning.papers.slews.problem import overload
from flightsw.planning.papers.slews.solve import fastest
from hil.studies.slew_examples import bare_slew
from tests.hil.test_maneuvers import RING, TEN_ARCSEC
from tests.support import PYRAMID, custom, flown, shipped

INERTIA = [0.0165, 0.016, 0.0065]
TILTED = [[x * 0.612372, y * 0.612372, -0.5] for x, y in ((1, 1), (1, -1), (-1, -1), (-1, 1))]
AT_THE_SITE = {"axis": [0, 0, -1], "direction": [-0.2, -0.27, -0.94], "half_angle_deg": 10}
WHEEL_SETS = pytest.mark.parametrize("axes", [np.eye(3).tolist(), TILTED, RING], ids=[3, 4, 6])


def staring(axes, wheels=None, **guidance):
    """A 2U whose wheels reach its rate limit in a twentieth of a second."""
    site = {"name": "site", "latitude_deg": 61, "longitude_deg": 95, "dwell_s": 120}
    strong = {"spin_inertia_kg_m2": 4.3e-6, "max_torque_nm": 0.01, "max_momentum_nms": 0.0045}
    return custom(
        step_s=0.5,
        duration_s=1800,
        orbit={"altitude_km": 453, "inclination_deg": 80, "raan_deg": 40, "arg_latitude_deg": 30},
        spacecraft={"inertia_kg_m2": INERTIA},
        wheels={"axes": axes, **strong, **(wheels or {})},
        guidance={"goal": "targets", "boresight": [0, 0, -1], "targets": [site], **guidance},
    )


@WHEEL_SETS
def test_a_rate_limit_does_not_cost_a_target(axes):
    run = flown(staring(axes, max_rate_deg_s=2))
    assert run.summary["maneuvers"]["targets_skipped"] == 0
    assert run.summary["maneuvers"]["target_max_deg"] < TEN_ARCSEC
    assert 1.95 < np.degrees(np.linalg.norm(run.data.rate, axis=1)).max() < 2.01


@pytest.mark.slow
@WHEEL_SETS
@pytest.mark.parametrize(
    ("wheels", "guidance", "limit"),
    [
        ({}, {"max_rate_deg_s": 0.2}, "max_rate_deg_s"),
        ({"max_momentum_nms": 5e-5}, {}, "the wheels' momentum"),
        ({}, {"keep_out": [AT_THE_SITE]}, "keep_out[0]"),
    ],
    ids=["rate", "momentum", "cone"],
)
def test_a_skip_blames_the_limit_that_caused_it(axes, wheels, guidance, limit):
    (target,) = flown(staring(axes, wheels, **guidance)).summary["maneuvers"]["targets"]
    assert target["skipped"].endswith(limit)


@WHEEL_SETS
@pytest.mark.parametrize("limit", ["rate", "momentum"])
@pytest.mark.parametrize("tightness", [1e2, 1e4, 1e6])
def test_a_slew_that_coasts_takes_no_longer_than_about_one_axis(axes, limit, tightness):
    """`tightness` is the time of a radian's turn over that of speeding up."""
    random, rate_rad_s = np.random.default_rng(round(tightness) + len(axes)), 0.01
    turn = Rotation.random(rng=random)
    start = Motion(
        quat(turn.as_quat(scalar_first=True)), vec3(random.normal(0, 1e-3, 3)), vec3([0] * 3)
    )
    torque_nm, momentum_nms = tightness * INERTIA[0] * rate_rad_s**2, INERTIA[0] * rate_rad_s
    slew = bare_slew(
        INERTIA, torque_nm, momentum_nms * (30 if limit == "rate" else 1), start, axes=axes
    )
    slew.limits[0].per_rate = (limit == "rate") / rate_rad_s
    solution, coast_s = fastest(slew), turn.magnitude() / rate_rad_s
    assert overload(slew.limits, solution.knots) is None
    assert coast_s * (limit == "rate") < solution.duration_s < 1.03 * coast_s + 1


def test_a_slew_for_least_energy_may_coast_at_its_rate_limit():
    changes = "guidance.objective=energy", "guidance.max_rate_deg_s=0.25", "step_s=0.5"
    run = flown(shipped("slew-fastest", *changes, "guidance.duration_s=370", "duration_s=400"))
    assert run.summary["maneuvers"]["slew_max_s"] == pytest.approx(370)
    assert np.degrees(np.linalg.norm(run.data.rate, axis=1)).max() < 0.2505


@pytest.mark.parametrize(
    ("least_deg", "last_lit"), [(-90, "Tórshavn"), (21, "Marseille"), (60, None)]
)
def test_targets_in_the_dark_are_skipped(least_deg, last_lit):
    """At noon on 1 January the Sun stands 23.5 deg high in Marseille, and 19.0 deg in Zürich."""
    changes = f"guidance.min_sun_elevation_deg={least_deg}", "step_s=0.5"
    *passed, delhi = flown(shipped("imaging-pass", *changes)).summary["maneuvers"]["targets"]
    lit = [None, *(target["name"] for target in passed)].index(last_lit)
    dark = ["it is too dark there when the craft passes"] * (len(passed) - lit)
    assert [target.get("skipped") for target in passed] == [None] * lit + dark
    assert delhi["skipped"] == "it does not rise above 20 deg"


@WHEEL_SETS
def test_strong_wheels_do_not_outrun_the_control_step(axes):
    maneuvers = flown(staring(axes)).summary["maneuvers"]
    assert (maneuvers["targets_skipped"], maneuvers["target_max_deg"] < 0.1) == (0, True)
    assert maneuvers["slews"][0]["flown_s"] == maneuvers["slews"][0]["duration_s"]


def losing_a_wheel(name, at_s, *changes):
    """The run, and when its new plan began."""
    fault = f'faults=[{{at_s={at_s},part="wheel_2"}}]'
    run = flown(shipped(name, f"wheels.axes={PYRAMID}", fault, *changes))
    (found_s,) = (event["t_s"] for event in run.events if event["event"] == "fault_detected")
    _, anew_s = (event["t_s"] for event in run.events if event["event"] == "plan")
    assert at_s < found_s < anew_s < found_s + 1.5
    assert run.summary["modes"]["safe_s"] == 0
    return run, anew_s


@pytest.mark.parametrize(
    ("at_s", "changes"),
    [(4, ()), (9, ()), (15, ("guidance.max_rate_deg_s=2", "wheels.friction_nm=0.002"))],
    ids=["speeding up", "braking", "coasting"],
)
def test_a_slew_that_loses_a_wheel_is_planned_again(at_s, changes):
    run, anew_s = losing_a_wheel("slew-fastest", at_s, "duration_s=80", *changes)
    _, slew = (event for event in run.events if event["event"] == "slew")
    times_s = run.data["t_s"]
    assert run.data["tracking_error_deg"][times_s >= anew_s].max() < 0.25
    assert run.data["error_deg"][times_s >= anew_s + slew["duration_s"]].max() < 0.1
    assert run.data["error_deg"][-1] < 2 * TEN_ARCSEC


def test_a_new_plan_may_start_from_wheels_that_are_full():
    run, anew_s = losing_a_wheel("slew-fastest", 3, "duration_s=40", "wheels.max_momentum_nms=0.2")
    assert run.data["tracking_error_deg"][run.data["t_s"] >= anew_s].max() < 0.25
    assert run.data["error_deg"][-1] < 2 * TEN_ARCSEC


def test_a_new_plan_that_a_slowing_dead_wheel_would_spoil_is_not_flown():
    changes = "duration_s=120", "wheels.max_momentum_nms=0.2", "wheels.friction_nm=0.002"
    run, _ = losing_a_wheel("slew-fastest", 9, *changes)
    _, second = (event for event in run.events if event["event"] == "plan")
    assert "the dead wheel" in second["old_plan_kept"]
    assert run.data["tracking_error_deg"].max() < 10
    assert run.data["error_deg"][-1] < 0.1


def test_a_slew_in_a_fixed_time_keeps_its_deadline_without_a_wheel():
    run, _ = losing_a_wheel("slew-min-energy", 9, "duration_s=120")
    assert run.data["error_deg"][run.data["t_s"] >= 100].max() < TEN_ARCSEC


@pytest.mark.slow
def test_the_remaining_targets_are_imaged_without_a_wheel():
    run, anew_s = losing_a_wheel("imaging-pass", 500, "step_s=0.2")
    *passed, _ = run.summary["maneuvers"]["targets"]
    assert [target.get("skipped") for target in passed] == [None] * 10
    later_deg = [
        target["error_deg"]
        for target in sorted(passed, key=lambda target: target["start_s"])
        if target["start_s"] > anew_s
    ]
    assert (len(later_deg), later_deg[0] < 0.25) == (6, True)
    assert max(later_deg[1:]) < 0.005


def test_a_slew_that_was_planned_again_counts_once_from_its_first_start():
    run, anew_s = losing_a_wheel("slew-fastest", 9, "duration_s=80")
    _, second = (event for event in run.events if event["event"] == "slew")
    (slew,) = run.summary["maneuvers"]["slews"]
    assert slew["start_s"] == 0
    assert run.summary["maneuvers"]["slew_max_s"] == pytest.approx(anew_s + second["duration_s"])


@pytest.mark.slow
def test_the_slews_that_a_new_plan_calls_off_are_not_judged():
    run, _ = losing_a_wheel("imaging-pass", 500, "step_s=0.2")
    assert all(slew["flown_s"] == slew["duration_s"] for slew in run.summary["maneuvers"]["slews"])
