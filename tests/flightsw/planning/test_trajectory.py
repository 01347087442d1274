import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from flightsw.allocation.combined import CombinedAllocator, solve_within_bounds
from flightsw.jit.records import columns
from flightsw.messages.stages import InputCost
from flightsw.planning import planners
from flightsw.planning.checks import PlanError
from flightsw.planning.goal_track import Track, start_track
from flightsw.planning.jobs import onboard_table, planning_for, timeline_for
from flightsw.planning.plan import make_plan
from flightsw.planning.trajectory.dynamics import advanced, store_jacobian
from flightsw.planning.trajectory.planner import start_state
from flightsw.planning.trajectory.posing import pose
from flightsw.planning.trajectory.problem import Problem, displaced, store_difference
from flightsw.planning.trajectory.workspace import Workspace
from hil.running.first_plan import first_request
from tests.support import PYRAMID, custom, flown, shipped

SLENDER = {"mass_kg": 4, "inertia_kg_m2": [0.0100, 0.0314, 0.0341], "box_m": [0.3, 0.1, 0.1]}
WHEEL = {"spin_inertia_kg_m2": 5.7e-6, "max_torque_nm": 0.0023, "max_momentum_nms": 0.0036}
TURNED = {"random_attitude": True, "tumble_deg_s": 0.3}


def craft(**tables):
    usual = {"duration_s": 3000, "settle_s": 2400, "spacecraft": SLENDER, "initial": TURNED}
    return custom(**usual | {"magnetorquers": {"max_dipole_a_m2": 0.2}} | tables)


def named(run, name):
    return [event for event in run.events if event["event"] == name]


def test_a_plan_repeats_exactly_and_keeps_within_the_limits():
    request = first_request(craft(wheels=WHEEL | {"axes": [[0, 1, 0]]}))
    one, other = make_plan(request), make_plan(request)
    assert columns(one.reference.knots).tobytes() == columns(other.reference.knots).tobytes()
    inputs = np.abs(one.planned.schedule[0].inputs)
    assert 0.02 < inputs[:, :3].max() <= 0.85 * 0.2
    assert 0 < inputs[:, 3].max() <= 0.85 * 0.0023
    assert one.details["cost"] < min(one.details["swarm_costs"])


@pytest.mark.parametrize(("speed_rad_s", "substeps"), [(30, 1), (400, 4)])
def test_the_jacobian_is_that_of_finite_differences(speed_rad_s, substeps):
    wheels = WHEEL | {"axes": [[1, 0, 0], [0, 1, 1]], "initial_speed_rad_s": speed_rad_s}
    spacecraft = SLENDER | {
        "center_of_mass_m": [0.01, 0.02, 0],
        "residual_dipole_a_m2": [0, 0.01, 0],
    }
    request = first_request(craft(wheels=wheels, spacecraft=spacecraft))
    planning = planning_for(request, onboard_table(request))[0]
    problem, track, work = Problem.zeros()[0], Track.zeros()[0], Workspace.zeros()[0]
    start_track(track, planning)
    pose(problem, planning, timeline_for(request), track, 0.0, 1.0)
    start, inputs = (
        start_state(problem, planning.job),
        np.array([0.3, -0.2, 0.1, 0.2, -0.1, 0, 0, 0]),
    )
    end = advanced(problem, 3, start, inputs, work.stages)
    store_jacobian(problem, 3, inputs, work)
    differences = np.zeros((13, 8))
    for row, nudge in zip(differences, 1e-7 * np.eye(16), strict=False):
        nudged = advanced(problem, 3, displaced(start, nudge, 1.0), inputs + nudge[8:], work.stages)
        store_difference(row, nudged, end)
    scales = np.array([1, 1, 1, 20, 20, 20, 20, 20])  # rates, as the turn in one step
    ours, theirs = work.jacobian[:13] * scales, 1e7 * differences * scales
    assert problem.substeps == substeps
    assert np.all(np.linalg.norm(ours - theirs, axis=1) < 5e-3 * np.linalg.norm(theirs, axis=1))


def test_the_simulator_flies_what_the_planners_model_does():
    run = flown(craft(duration_s=230, guidance={"goal": "sun"}))
    assert run.data["error_deg"][0] - run.data["error_deg"][-1] > 10
    assert run.summary["pointing"]["tracking_max_deg"] < 0.3


@pytest.mark.parametrize(
    ("tables", "within_deg"),
    [
        ({}, 10),
        ({"guidance": {"goal": "sun"}}, 1),
        ({"guidance": {"goal": "nadir", "spin_deg_s": 0.5, "boresight": [1, 0, 0]}}, 5),
        (
            {
                "guidance": {"goal": "velocity"},
                "magnetorquers": {"axes": PYRAMID, "max_dipole_a_m2": [0.1, 0.2, 0.2, 0.3]},
            },
            1,
        ),
        ({"wheels": WHEEL | {"axes": [[0, 1, 0]]}}, 1),
        ({"wheels": WHEEL | {"axes": [[1, 0, 0]], "friction_nm": 2e-5}}, 1),
        ({"wheels": WHEEL | {"axes": [[1, 0, 0], [0, 1, 1]]}, "guidance": {"goal": "inertial"}}, 1),
    ],
)
def test_it_acquires_any_goal_on_any_mix(tables, within_deg):
    run = flown(craft(**tables))
    assert run.summary["pointing"]["settled_max_deg"] < within_deg
    assert (len(named(run, "plan")), len(named(run, "plan_refresh"))) == (1, 12)
    assert run.summary["modes"]["last"] == "track"


def test_a_fast_spin_is_held_with_its_axis_on_the_sun():
    guidance = {"goal": "sun", "spin_deg_s": -3}
    run = flown(craft(duration_s=9000, settle_s=8000, guidance=guidance))
    assert run.summary["pointing"]["settled_max_deg"] < 5
    assert_allclose(np.degrees(run.data.rate[-1]), [0, 0, -3], atol=0.2)


def test_it_turns_to_a_window_ahead_of_time():
    window = {"goal": "direction", "direction": [0, 1, 1], "from_s": 1500, "until_s": 1900}
    run = flown(craft(guidance={"goal": "nadir", "timeline": [window]}))
    assert run.data["error_deg"][1500:1900].max() < 3
    assert run.summary["pointing"]["settled_max_deg"] < 3


@pytest.mark.parametrize("guidance", [{}, {"goal": "slew", "target_quaternion": [1, 1, 0, 0]}])
def test_a_dead_wheel_brings_a_plan_for_the_rest_and_not_the_safe_mode(guidance):
    # In mid-slew the wheel dies at speed, so the coils must first end a tumble, in 11 minutes.
    fault = {"at_s": 3, "part": "wheel_2"}
    times = {"duration_s": 4000, "settle_s": 3000} if guidance else {}
    run = flown(
        craft(
            **times,
            wheels=WHEEL,
            initial={"quaternion": [1, 0, 0.5, 0]},
            guidance=guidance,
            faults=[fault],
        )
    )
    assert named(run, "plan")[-1]["planner"] == "trajectory"
    assert "the coils join in" in named(run, "fall_back")[0]["reason"]
    assert run.summary["modes"]["safe_s"] == 0
    assert run.summary["pointing"]["settled_max_deg"] < 1


def test_a_dead_coil_brings_a_new_plan():
    run = flown(craft(guidance={"goal": "sun"}, faults=[{"at_s": 100, "part": "torquer_x"}]))
    (detected,) = named(run, "fault_detected")
    assert named(run, "plan")[1]["t_s"] == detected["t_s"] + 21
    assert run.summary["pointing"]["settled_max_deg"] < 5


def test_the_fall_back_is_planned_for_when_the_wheel_is_found_dead_as_a_telecommand_comes():
    tables = {"wheels": WHEEL, "duration_s": 60, "settle_s": 0, "initial": {"tumble_deg_s": 1}}
    run = flown(
        craft(
            **tables,
            faults=[{"at_s": 0, "part": "wheel_2"}],
            commands=[{"at_s": at_s, "mode": "auto"} for at_s in range(60)],
        )
    )
    assert named(run, "plan")[-1]["planner"] == "trajectory"


@pytest.mark.slow
@pytest.mark.parametrize(
    "upset",
    [
        'faults=[{at_s=600,part="torquer_y"}]',
        'commands=[{at_s=100,mode="safe"},{at_s=4000,mode="auto"}]',
    ],
)
def test_the_holding_planner_hands_over_when_it_cannot_serve(upset):
    run = flown(shipped("magnetic-6u", "duration_orbits=3", "settle_orbits=1.5", upset))
    first, *_, last = named(run, "plan")
    assert (first["planner"], last["planner"]) == ("peak", "trajectory")
    assert run.summary["pointing"]["settled_max_deg"] < 10


@pytest.mark.parametrize("refused", [(0, 1), (2,)], ids=["the first plans", "a refresh"])
def test_a_refused_plan_is_tried_again_when_a_refresh_would_be_due(refused, monkeypatch):
    plan_trajectory = planners.trajectory_for

    def failing_once(request, table):
        if request.number in refused:
            raise PlanError("no trajectory that was tried stays finite")
        return plan_trajectory(request, table)

    monkeypatch.setattr(planners, "trajectory_for", failing_once)
    run = flown(craft(guidance={"goal": "sun"}))
    plans = [event for event in run.events if event["event"].startswith("plan")]
    last, after = plans[refused[-1] :][:2]
    assert (last["event"], after["t_s"] - last["t_s"]) == ("plan_refused", 240)
    assert run.summary["pointing"]["settled_max_deg"] < 1


@pytest.mark.slow
def test_in_air_that_is_too_strong_it_says_so_and_does_not_tumble():
    run = flown(
        craft(
            duration_orbits=None,
            duration_s=11000,
            orbit={"altitude_km": 380, "inclination_deg": 51.6},
            spacecraft=SLENDER | {"center_of_mass_m": [0, 0.02, 0]},
            initial={},
            guidance={"planner": "trajectory"},
        )
    )
    assert "the air is too strong" in named(run, "cannot_hold")[0]["reason"]
    assert np.degrees(np.linalg.norm(run.data.rate, axis=1)).max() < 2
    assert "detumble" not in [event["to"] for event in named(run, "mode")]


@given(st.integers(0, 20))
def test_the_combined_allocation_nears_the_bounded_optimum(seed):
    random, cost, allocator = (
        np.random.default_rng(seed),
        InputCost.zeros()[0],
        CombinedAllocator.zeros()[0],
    )
    root = 0.3 * random.normal(size=(4, 4))
    hessian = cost.hessian[:4, :4] = np.eye(4) + root @ root.T
    gradient = cost.gradient[:4] = 2 * random.normal(size=4)
    allocator.bounds[:] = -1, 1
    solve_within_bounds(cost, allocator, 4)
    best = minimize(lambda u: u @ (2 * gradient + hessian @ u), np.zeros(4), bounds=[(-1, 1)] * 4)
    assert_allclose(allocator.change[:4], best.x, atol=5e-3)
