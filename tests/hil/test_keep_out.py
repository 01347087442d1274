"""Keep-out cones in every goal, measured again with SciPy and ERFA."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.hil.test_goals import PASS, Sky, angles_deg, mission, troubles
from tests.support import flown

X, Y, Z = np.eye(3).tolist()
AHEAD = {"frame": "inertial", "quaternion": [1, 0, 0, 0]}
SUN = np.array([0.1806, -0.9024, -0.3912])
"""At the epoch."""
NOON_ORBIT = {"altitude_km": 550, "ltan_h": 12}
COILS = {"wheels": None, "magnetorquers": {"max_dipole_a_m2": 1}, "step_s": 1}
MARGIN_DEG = 1.5


def cone(axis, direction, half_angle_deg):
    return {"axis": axis, "direction": direction, "half_angle_deg": half_angle_deg}


def flight(duration_s, guidance, **tables):
    return flown(mission(duration_s, {"boresight": Z} | guidance, **{"initial": AHEAD} | tables))


def clearance_deg(run, *cones):
    sky, clearances = Sky(run.data), []
    for each in cones:
        is_sun = each["direction"] == "sun"
        direction = sky.sun if is_sun else each["direction"] / np.linalg.norm(each["direction"])
        off_deg = angles_deg(run.data.attitude.apply(each["axis"]), direction)
        clearances.append(
            np.where(sky.sunlit | (not is_sun), off_deg - each["half_angle_deg"], 180)
        )
    return np.min(clearances, axis=0)


def named(run, name):
    return [event for event in run.events if event["event"] == name]


def facing(direction):
    q_ib = Rotation.align_vectors([direction], [Z])[0].as_quat(scalar_first=True)
    return {"frame": "inertial", "quaternion": q_ib.tolist()}


HALF_TURN = {"goal": "inertial", "target_quaternion": [0, 1, 0, 0]}


@pytest.mark.parametrize(
    ("cones", "goal"),
    [
        ([cone(Z, Y, 50), cone(Z, [0, -1, 0], 50)], HALF_TURN),
        ([cone(Z, [0, 1, 0], 2), cone(Z, [0, -1, 0], 2)], HALF_TURN),
        ([cone(Y, Z, 30), cone(Y, [0, 0, -1], 30)], HALF_TURN),
        ([cone(Z, [1, y, 0], 25) for y in (-0.7, 0, 0.7)], {"direction": [0.5, 0, -0.9]}),
        ([cone(Z, X, 40), cone(X, [0, 0, -1], 30)], {"direction": [0.5, 0, -0.9]}),
        ([cone(Z, X, 40)], {"direction": [0.5, 0, -0.9], "spin_deg_s": 3}),
    ],
    ids=["half a turn", "narrow", "off the boresight", "a wall", "two instruments", "into a spin"],
)
def test_a_turn_goes_round_the_cones_and_is_there_in_time(cones, goal):
    timeline = [{"goal": "direction", "from_s": 600} | goal]
    guidance = {
        "goal": "inertial",
        "timeline": timeline,
        "max_rate_deg_s": 5 if goal.get("spin_deg_s") else 1,
    }
    assert clearance_deg(flight(700, guidance), *cones).min() < -1
    run = flight(700, guidance | {"keep_out": cones})
    assert clearance_deg(run, *cones).min() > MARGIN_DEG / 3
    assert run.data["error_deg"][run.data["t_s"] >= 600].max() < 0.02
    assert np.degrees(np.linalg.norm(run.data.rate, axis=1)).max() < guidance["max_rate_deg_s"]
    assert troubles(run) == []


def test_a_goal_in_a_cone_is_told_ahead_and_flown_to_the_edge():
    inside = cone(Z, [1, 0.2, 0], 30)
    timeline = [{"goal": "direction", "direction": X, "from_s": 300, "until_s": 400}]
    run = flight(600, {"goal": "inertial", "timeline": timeline, "keep_out": [inside]})
    (told,) = troubles(run)
    assert (told["event"], told["t_s"], told["cone"]) == ("goal_in_cone", 0, 0)
    assert 285 < told["start_s"] <= 300
    depth_deg = 30 - np.degrees(np.arctan(0.2))
    assert run.data["error_deg"][600:800] == pytest.approx(depth_deg + MARGIN_DEG, abs=0.5)
    assert clearance_deg(run, inside).min() > 0
    assert run.data["error_deg"][-1] < 0.02


def test_an_attitude_that_sweeps_through_the_sun_slides_round_it_once_an_orbit():
    zenith = cone([0, 0, 1], "sun", 30)
    tables = {"orbit": NOON_ORBIT | {"arg_latitude_deg": 200}, "initial": {}, "step_s": 1}
    run = flight(12000, {"goal": "orbital", "keep_out": [zenith]}, **tables)
    assert clearance_deg(run, zenith).min() > 0
    assert 20 < run.data["error_deg"].max() < 40
    assert np.median(run.data["error_deg"]) < 0.02
    starts_s = [event["start_s"] for event in named(run, "goal_in_cone")]
    assert np.diff(starts_s) == pytest.approx([5739] * 3, abs=30)


def test_a_goal_that_faces_a_hidden_sun_is_flown_and_left_before_dawn():
    camera = cone(Z, "sun", 30)
    orbit = NOON_ORBIT | {"arg_latitude_deg": 120}
    run = flight(3000, {"goal": "sun", "keep_out": [camera]}, orbit=orbit, initial=facing(-SUN))
    assert (~Sky(run.data).sunlit).any() and Sky(run.data).sunlit[-1]
    assert np.median(run.data["error_deg"][~Sky(run.data).sunlit]) < 0.02
    assert clearance_deg(run, camera).min() > 0
    t, told_s = run.data["t_s"], named(run, "goal_in_cone")[0]["start_s"]
    assert run.data["error_deg"][(t > told_s - 300) & (t < told_s - 30)].max() < 0.02
    assert run.data["error_deg"][t > told_s + 150].min() > 10


def test_a_start_inside_a_cone_leaves_it_first():
    around = cone(Z, [-0.2, 0, 1], 30)
    run = flight(300, {"goal": "direction", "direction": [-1, 0, -0.3], "keep_out": [around]})
    clear_deg = clearance_deg(run, around)
    assert clear_deg.min() > clear_deg[0] - 0.01
    assert clear_deg[run.data["t_s"] > 20].min() > 0
    assert run.data["error_deg"][-1] < 0.02


def test_a_goal_behind_a_ring_of_cones_is_not_flown_to():
    ring = [cone(Z, [np.cos(a).item(), np.sin(a).item(), 0], 40) for a in np.arange(6) * np.pi / 3]
    run = flight(400, {"goal": "direction", "direction": [0, 0, -1], "keep_out": ring})
    assert [event["event"] for event in troubles(run)] == ["no_clear_path"]
    assert run.data["error_deg"].min() > 179


def test_a_new_goal_in_mid_turn_brakes_short_of_a_cone():
    ahead = cone(Z, X, 25)
    commands = [{"at_s": 21, "goal": "direction", "direction": [0, 0.1, -1]}]
    tables = {"commands": commands, "wheels": {"max_torque_nm": 0.001, "max_momentum_nms": 0.05}}
    run = flight(200, {"goal": "direction", "direction": X, "keep_out": [ahead]}, **tables)
    assert np.degrees(np.linalg.norm(run.data.rate[42])) > 2
    assert clearance_deg(run, ahead).min() > 0
    assert run.data["error_deg"][-1] < 0.02


def test_a_turn_that_starts_the_wrong_way_keeps_within_the_limit_on_the_rate():
    guidance = {"goal": "direction", "direction": X, "max_rate_deg_s": 1}
    run = flight(600, guidance, initial=AHEAD | {"rate_deg_s": [0, -0.6, 0]})
    assert np.degrees(np.linalg.norm(run.data.rate, axis=1)).max() < 1
    assert run.data["error_deg"][-1] < 0.02


def test_a_spin_that_no_attitude_makes_safe_is_not_begun():
    wide = cone(X, [-1, 0, 0], 100)
    run = flight(200, {"goal": "direction", "direction": Z, "spin_deg_s": 2, "keep_out": [wide]})
    assert clearance_deg(run, wide).min() > 0
    assert [event["event"] for event in troubles(run)] == ["goal_in_cone"]
    assert run.data["error_deg"].max() < 0.02


def test_a_free_roll_keeps_a_second_instrument_clear_and_the_boresight_on_its_goal():
    radiator, tables = cone(X, "sun", 60), {"orbit": NOON_ORBIT, "step_s": 1, "initial": {}}
    assert clearance_deg(flight(6000, {"goal": "nadir"}, **tables), radiator).min() < -20
    run = flight(6000, {"goal": "nadir", "keep_out": [radiator]}, **tables)
    assert clearance_deg(run, radiator)[200:].min() > 0
    assert run.data["error_deg"][200:].max() < 0.02
    assert troubles(run) == []


def test_a_free_roll_keeps_a_star_tracker_off_the_earth():
    sensors = {
        "gyro": {},
        "sun": {},
        "magnetometer": {},
        "star_tracker": {"mounting_deg": [90, 0, 0]},
    }
    tables = {"orbit": {"altitude_km": 550, "ltan_h": 6}, "sensors": sensors, "step_s": 1}
    run = flight(6000, {"goal": "sun"}, **tables)
    sky, settled = Sky(run.data), run.data["t_s"] > 600
    limb_deg = np.degrees(np.arcsin(6378137 / np.linalg.norm(sky.position, axis=1)))
    from_limb_deg = sky.off_deg("nadir", boresight=[0, -1, 0]) - limb_deg
    assert from_limb_deg[settled].min() > 25  # with no roll, it would face the Earth half the time
    assert run.data["error_deg"][settled].max() < 0.1


def test_the_safe_mode_on_wheels_takes_the_panel_to_the_sun_round_a_cone():
    camera = cone([0.7, 0.05, 0.7], "sun", 25)
    tables = {
        "orbit": NOON_ORBIT,
        "magnetorquers": {"max_dipole_a_m2": 0.2},
        "modes": {"sun_axis": X},
        "initial": facing(SUN),
        "commands": [{"at_s": 0, "mode": "safe"}],
    }
    tables["initial"]["quaternion"] = (
        Rotation.align_vectors([SUN], [[-0.2, 0, 1]])[0].as_quat(scalar_first=True).tolist()
    )
    assert clearance_deg(flight(600, {"goal": "inertial"}, **tables), camera).min() < -15
    run = flight(600, {"goal": "inertial", "keep_out": [camera]}, **tables)
    assert clearance_deg(run, camera).min() > 0
    assert Sky(run.data).off_deg("sun", boresight=X)[-1] < 2


@pytest.mark.slow
def test_a_trajectory_on_coils_goes_round_a_cone():
    between = cone(Z, [1, 0, 0.3], 30)
    guidance = {"goal": "direction", "direction": [0.8, 0, -0.6]}
    assert clearance_deg(flight(1500, guidance, **COILS), between).min() < -5
    run = flight(1500, guidance | {"keep_out": [between]}, **COILS)
    assert clearance_deg(run, between).min() > 0
    assert run.data["error_deg"][-1] < 5


def test_a_pass_that_is_too_quick_for_the_wheels_is_told_ahead():
    guidance = {"goal": "sun", "timeline": [PASS]}
    ample = flight(1000, guidance)
    passing = ample.data["in_pass"] > 0
    speeds = np.abs(
        ample.data.rate[passing] @ np.array(mission(1, {}).file.spacecraft.inertia_kg_m2)
    )
    wheels = {"max_torque_nm": 0.002, "max_momentum_nms": speeds.max().item() / 2}
    (told,) = named(flight(10, guidance, wheels=wheels), "goal_too_fast")
    assert (troubles(ample), told["limit"], told["t_s"]) == ([], "momentum", 0)
    assert told["fraction"] == pytest.approx(2, rel=0.3)
    assert passing[2 * told["start_s"] + 20]


@pytest.mark.parametrize("order", [1, -1], ids=["listed first", "listed last"])
def test_a_short_gap_before_a_timed_entry_does_not_make_the_turn_late(order):
    tables = {"orbit": NOON_ORBIT, "step_s": 1}
    dusk_s = int(np.argmin(Sky(flight(2500, {}, **tables).data).sunlit))
    window = {"from_s": dusk_s + 30, "goal": "direction", "direction": (-SUN).tolist()}
    timeline = [window, {"when": "sunlit", "goal": "sun"}][::order]
    run = flight(
        dusk_s + 100, {"goal": "nadir", "timeline": timeline, "max_rate_deg_s": 1}, **tables
    )
    assert run.data["error_deg"][dusk_s + 30 :].max() < 0.02


def test_a_turn_with_little_time_cruises_near_the_limit_on_the_rate():
    """A quintic would need 188 s for this quarter turn."""
    timeline = [{"from_s": 140, "goal": "direction", "direction": X}]
    run = flight(200, {"goal": "inertial", "timeline": timeline, "max_rate_deg_s": 1})
    assert run.data["error_deg"][280:].max() < 0.02
    assert np.degrees(np.linalg.norm(run.data.rate, axis=1)).max() < 1


def test_a_turn_between_two_timed_entries_hurries_and_eats_into_neither():
    second = {"from_s": 260, "goal": "direction", "direction": X}
    timeline = [second, {"until_s": 100, "goal": "inertial"}]
    run = flight(300, {"goal": "nadir", "timeline": timeline, "max_rate_deg_s": 1})
    assert run.data["error_deg"][np.r_[:200, 520:600]].max() < 0.02
