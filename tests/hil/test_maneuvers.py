import erfa
import numpy as np
import pytest

from flightsw.environment.sunlight import sun_i_au
from hil.errors import InputError
from hil.scenario.target_files import parse_targets
from hil.scenario.text_files import read_text
from tests.browser import needs_chromium
from tests.hil.test_links import assert_same_as_fused
from tests.pages import MARKUP, holds_up
from tests.support import EMPTY_SPACE, PYRAMID, custom, flown, hil, sets, shipped

TEN_ARCSEC = 10 / 3600


@pytest.mark.slow
def test_makarovs_slew_is_tracked_at_ten_hertz():
    """Its geometry, under our Earth: the place is the printed inertial one, at this epoch."""
    place = {"name": "as printed", "latitude_deg": 55.8776, "longitude_deg": 37.9898}
    scenario = custom(
        epoch="2024-06-21T12:00:00",
        duration_s=25,
        step_s=0.1,
        orbit={
            "position_m": [-2274497.87, 2917246.31, 5441720.19],
            "velocity_m_s": [-4254.3247, 4892.4596, -4679],
        },
        spacecraft={"inertia_kg_m2": [5, 4, 2]},
        environment={"j2": False, "atmosphere": "none", "random_torque_nm": 1e-5},
        wheels={"max_torque_nm": 0.05, "max_momentum_nms": 2},
        initial={"frame": "inertial", "quaternion": [0.6, 0.8, 0, 0], "rate_deg_s": [0.6, 0, 0]},
        guidance={"goal": "targets", "targets": [place]},
    )
    summary = flown(scenario).summary
    assert summary["maneuvers"]["slews"][0]["start_s"] == 0
    assert 12 < summary["maneuvers"]["slews"][0]["duration_s"] < 15
    assert summary["pointing"]["tracking_max_deg"] <= TEN_ARCSEC
    assert summary["maneuvers"]["target_max_deg"] <= TEN_ARCSEC


@pytest.mark.parametrize(
    "changes",
    [
        (f"wheels.axes={PYRAMID}", "wheels.initial_speed_rad_s=[300,-100,50,0]", "duration_s=60"),
        ("wheels.axes=[[1,0,0],[0,1,0],[0,0,1],[1,1,0],[0,1,1]]", "initial.rate_deg_s=[1,-2,1]"),
        ("wheels.max_momentum_nms=0.2", "duration_s=80"),
        ("guidance.slew_method=quintic-14", "control.law=inverse-dynamics"),
        ("guidance.objective=l1", "guidance.duration_s=35"),
    ],
    ids=["pyramid with momentum", "five wheels", "little momentum", "published", "l1"],
)
def test_other_wheel_sets_and_methods_fly_as_planned(changes):
    summary = flown(shipped("slew-fastest", *changes)).summary
    assert summary["maneuvers"]["slew_max_s"] < summary["duration_s"]
    assert summary["pointing"]["tracking_max_deg"] < 2 * TEN_ARCSEC
    assert summary["actuators"]["wheel_momentum_fraction"] <= 0.99


@pytest.mark.parametrize("momentum_nms", [0.03, 0.05, 0.07])
def test_four_wheels_that_run_out_of_momentum_still_fly_as_planned(momentum_nms):
    scenario = custom(
        duration_s=40,
        step_s=0.1,
        spacecraft={"inertia_kg_m2": [0.48, 0.51, 0.23]},
        wheels={"axes": PYRAMID, "max_torque_nm": 0.007, "max_momentum_nms": momentum_nms},
        initial={"frame": "inertial"},
        guidance={"goal": "slew", "target_quaternion": [0.2, 0.6, -0.7, 0.374]},
    )
    summary = flown(scenario).summary
    assert summary["maneuvers"]["slew_max_s"] < 40
    assert summary["pointing"]["tracking_max_deg"] < 2 * TEN_ARCSEC


SKEWED = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]
RING = [[np.cos(angle), np.sin(angle), 0.707] for angle in np.radians(range(0, 360, 60))]


@pytest.mark.parametrize(
    ("axes", "momentum_nms", "optimum_s"),
    [(PYRAMID, 2, 18.146), (PYRAMID, 0.12, 35.077), (SKEWED, 0.3, 21.022), (RING, 0.12, 24.645)],
)
def test_spare_wheels_are_used_to_within_three_percent_of_the_optimum(
    axes, momentum_nms, optimum_s
):
    """The optima are IPOPT's, with each wheel's torque free, as in the benchmark."""
    wheels = {"max_torque_nm": 0.05, "max_momentum_nms": momentum_nms, "spin_inertia_kg_m2": 1e-4}
    target = [0.329015, 0.029249, 0.562610, -0.757868]
    run = flown(
        custom(
            duration_s=40,
            step_s=0.1,
            environment=EMPTY_SPACE,
            spacecraft={"inertia_kg_m2": [3.522998, 3.873984, 2.568898]},
            wheels=wheels | {"axes": np.array(axes).tolist()},
            initial={"frame": "inertial"},
            guidance={"goal": "slew", "target_quaternion": target, "limit_margin": 0.01},
        )
    )
    assert optimum_s < run.summary["maneuvers"]["slew_max_s"] < 1.03 * optimum_s
    assert run.summary["pointing"]["tracking_max_deg"] < TEN_ARCSEC
    assert run.summary["actuators"]["wheel_torque_fraction"] < 0.995
    assert run.summary["actuators"]["wheel_momentum_fraction"] < 0.995
    speeds = run.data.stack("wheel_{}_speed_rad_s", range(1, len(axes) + 1))
    assert np.abs(speeds[-1]).max() < 1e-3 * np.abs(speeds).max()


def test_a_slew_to_where_the_craft_points_already_is_no_failure():
    summary = flown(shipped("slew-fastest", "guidance.target_quaternion=[1,0,0,0]")).summary
    assert (summary["passed"], summary["maneuvers"]["slew_max_s"] < 0.1) == (True, True)


def test_a_rate_limit_holds():
    run = flown(shipped("slew-fastest", "guidance.max_rate_deg_s=2", "duration_s=60"))
    assert 1.97 < np.degrees(np.linalg.norm(run.data.rate, axis=1)).max() < 2.002
    assert run.summary["maneuvers"]["slew_max_s"] < 1.03 * (45 + 3.5)


def test_the_cone_is_what_keeps_the_camera_off_the_sun():
    def closest_deg(*changes):
        scenario = shipped("slew-keep-out", *changes)
        sun = sun_i_au(scenario.start.epoch, 0.0)[0]
        return np.degrees(
            np.arccos(flown(scenario).data.attitude.apply([0, 0, 1]) @ sun / np.linalg.norm(sun))
        ).min()

    assert closest_deg("guidance.keep_out=[]") < 25
    assert 35 < closest_deg() < 36


def test_the_stabiliser_makes_the_error_obey_its_linear_law():
    mean_inertia = np.mean([10, 12, 15]) - 1e-4
    gains = {"attitude_gain_nm": 0.09 * mean_inertia, "rate_gain_nms": 0.6 * mean_inertia}
    scenario = custom(
        duration_s=30,
        step_s=0.002,
        environment=EMPTY_SPACE,
        spacecraft={"inertia_kg_m2": [10, 12, 15]},
        wheels={"max_torque_nm": 10, "max_momentum_nms": 100},
        initial={"frame": "inertial", "quaternion": [0.5, 0.5, -0.5, 0.5]},
        guidance={"goal": "inertial"},
        control={"law": "inverse-dynamics", **gains},
    )
    data = flown(scenario).data
    decay = (1 + 0.3 * data["t_s"]) * np.exp(-0.3 * data["t_s"])
    assert np.abs(data.stack("q_{}") - np.outer(decay, [0.5, -0.5, 0.5])).max() < 3e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "change", "reason"),
    [
        ("slew-min-energy", "guidance.duration_s=10", "duration_s = 10 is too short: it takes"),
        (
            "slew-keep-out",
            "guidance.keep_out=[{axis=[0,0,1],direction=[-0.65,-0.7,-0.3],half_angle_deg=45}]",
            "the goal of the slew is inside the cone",
        ),
        (
            "imaging-pass",
            'guidance.targets=[{name="x",latitude_deg=-60,longitude_deg=0}]',
            "none ever rises",
        ),
        ("slew-fastest", "wheels.axes=[[1,0,0],[0,1,0]]", "do not span three dimensions"),
    ],
)
@pytest.mark.parametrize("command", ["plan", "run"])
def test_what_cannot_be_done_is_refused_and_not_begun(tmp_path, command, scenario, change, reason):
    result = hil(command, scenario, "--json", *sets(change), cwd=tmp_path)
    assert (result.status, result.json.get("steps", 0)) == (2, 0)
    assert reason in result.err


def test_the_boresight_is_on_each_target_through_its_dwell():
    run = flown(shipped("imaging-pass"))
    rome = run.summary["maneuvers"]["targets"][3]
    ticks = (run.data["t_s"] >= rome["start_s"]) & (run.data["t_s"] <= rome["start_s"] + 20)
    day = erfa.cal2jd(2024, 1, 1)
    part = day[1] + 0.5 + run.data["t_s"][ticks] / 86400
    place = erfa.gd2gc(1, *np.radians([12.5, 41.9]), 0) @ erfa.c2t06a(
        day[0], part, day[0], part, 0, 0
    )
    sight = place - run.data.stack("position_{}_m")[ticks]
    aim = run.data.attitude[ticks].apply([0, 0, -1])
    assert (
        np.degrees(
            np.linalg.norm(np.cross(aim, sight), axis=1) / np.linalg.norm(sight, axis=1)
        ).max()
        < TEN_ARCSEC
    )
    assert run.summary["maneuvers"]["targets"][-1] == {
        "name": "Delhi",
        "skipped": "it does not rise above 20 deg",
    }
    assert abs(run.data.rate[-1, 1] - 2 * np.pi / 5926) < 1e-5
    assert run.summary["passed"]


def crowd(count, spread_deg=4, seed=0):
    places = np.random.default_rng(seed).normal([45, 8], spread_deg, (count, 2)).round(3)
    return "name,latitude,longitude\n" + "".join(
        f"p{i},{a},{b}\n" for i, (a, b) in enumerate(places)
    )


@pytest.mark.slow
def test_priority_decides_between_targets_that_cannot_all_be_had(tmp_path):
    rows = "".join(f"p{i},45,{8 + i / 2},150,{1 + (i == 3)}\n" for i in range(5))
    (tmp_path / "t.csv").write_text("name,lat,lon,dwell,priority\n" + rows)
    plan = hil(
        "plan", "imaging-pass", "--json", *sets(f"guidance.targets_file={tmp_path / 't.csv'}")
    ).json
    assert "p3" in [slew["target"] for slew in plan["slews"]]
    assert {each["reason"] for each in plan["skipped"]} == {"others left no time for it"}


@pytest.mark.slow
def test_a_long_list_crosses_the_link_and_a_chain_crosses_a_replan(tmp_path):
    far = "".join(f"far{i},0,{90 + i / 100}\n" for i in range(1500))
    (tmp_path / "t.csv").write_text(
        "name,lat,lon\n" + far + "a,17,-16\nb,21,-16.5\nc,25,-17\nd,29,-19\n"
    )
    changes = f"guidance.targets_file={tmp_path / 't.csv'}", "duration_s=6600", "step_s=0.5"
    changes += ("orbit.arg_latitude_deg=20", "guidance.min_elevation_deg=40")
    summary = hil(
        "run",
        "imaging-pass",
        "--link",
        "serial",
        "--out",
        tmp_path / "r",
        "--json",
        *sets(*changes),
    ).json
    assert_same_as_fused(tmp_path / "r", "imaging-pass", *changes)
    assert (summary["plans"], summary["maneuvers"]["targets_skipped"]) == (2, 1500)
    assert (
        summary["maneuvers"]["slews"][0]["start_s"]
        < 5926
        < summary["maneuvers"]["slews"][-1]["start_s"]
    )
    assert summary["pointing"]["tracking_max_deg"] < 0.06


def test_with_real_sensors_a_slew_waits_for_the_attitude():
    late = "sensors={gyro={},star_tracker={max_rate_deg_s=20,earth_exclusion_deg=0,sun_exclusion_deg=0}}"
    changes = (
        late,
        'faults=[{at_s=0,part="star_tracker",duration_s=10}]',
        "duration_s=900",
        "settle_s=800",
    )
    summary = flown(shipped("slew-fastest", *changes)).summary
    assert summary["maneuvers"]["slews"][0]["start_s"] > 10
    assert (
        summary["pointing"]["settled_max_deg"]
        < summary["estimate"]["settled_estimate_max_deg"] + 0.03
    )


@pytest.mark.slow
@needs_chromium
def test_the_report_shows_track_targets_and_timeline(tmp_path):
    (tmp_path / "t.csv").write_text(f'name,lat,lon\n"{MARKUP}",23,6\n')
    changes = sets(f"guidance.targets_file={tmp_path / 't.csv'}", "duration_s=400")
    hil("run", "imaging-pass", "--link", "fused", "--out", tmp_path / "r", *changes)
    page = holds_up(tmp_path / "r/report.html")
    assert page("$$('.trace.bars').length") == 2
    assert "Ground track and targets" in page("document.body.innerText")


CLEAN = [
    {
        "name": "Zürich, HB",
        "latitude_deg": 47.375,
        "longitude_deg": 8.5,
        "dwell_s": 12.5,
        "priority": 1.0,
    },
    {
        "name": "Lima",
        "latitude_deg": -12.0625,
        "longitude_deg": -77.25,
        "dwell_s": 10.0,
        "priority": 1.0,
    },
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'name,latitude,longitude,dwell\n"Zürich, HB",47.375,8.5,12.5\nLima,-12.0625,-77.25,\n',
        "My targets;;;\r\n\r\nNAME;Lat (deg);LON;Dwell [s]\r\nZürich, HB;47,375;8,5;12,5\r\n;;;\r\nLima;-12,0625;-77,25\r\n",
        "lon\tnotes\tlat\tname\tdwell_s\n8°30'E\tx\t47°22'30\"N\tZürich, HB\t12.5\nW 77 15\t\t-12:03:45\tLima\n",
        'sep=,\nname, latitude_deg, longitude_deg, dwell_s\n"Zürich, HB", "47,375", 8.5°, 12.5\nLima, 12.0625 S, 77.25W\n',
    ],
    ids=range(4),
)
def test_target_lists_read_the_same_however_they_were_written(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert parse_targets("t.csv", read_text(tmp_path / "t.csv")) == CLEAN


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,1,2\n", "no header row"),
        ("name,lat,lon\n", "no targets"),
        ("name,lat,lon\na,47,5,8,5\n", "line 2: has more cells"),
        ("name,lat,lon\na,1,2\nb,95,2\n", "line 3: latitude_deg: should be less"),
        ("name,lat,lon\na,8E,47N\n", "latitude_deg: '8E' is not an angle"),
        ("name,lat,lon\na,47 75,8\n", "not an angle"),
        ("name,lat,lon\na,1\n", "longitude_deg: is missing"),
        ("name,lat,lon,dwell (min)\na,1,2,3\n", "must be in seconds"),
        (crowd(5001), "limit of 5,000"),
    ],
    ids=range(9),
)
def test_a_bad_target_list_names_line_and_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_targets("t.csv", text)


@pytest.mark.parametrize(
    "text", ["lat [deg],lon [deg]\n1,-85\n-1,-78\n", "name;lat;lon\n;1;-85\n;-1;-78"]
)
def test_targets_with_no_names_are_called_by_their_rows(text):
    read = [(each["name"], each["longitude_deg"]) for each in parse_targets("t.csv", text)]
    assert read == [("row 2", -85), ("row 3", -78)]
