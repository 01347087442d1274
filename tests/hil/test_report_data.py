"""What the pages are given to draw, held against SciPy and the telemetry."""

import base64
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from flightsw.environment.sunlight import sun_i_au
from hil.console import Display
from hil.metrics.geometry import angles_deg
from hil.metrics.summary import summarize
from hil.record.folder import TELEMETRY, create_run_folder
from hil.record.telemetry import TelemetryWriter
from hil.report import geometry
from hil.report.analysis import _boxes, _histogram
from hil.report.convergence import convergence_charts
from hil.report.craft import panel_outline
from hil.report.ground_track import land_outlines
from hil.report.page import write_report
from hil.report.playback import FRAMES, Playback
from hil.report.run import run_page
from hil.running.runner import fly
from tests.pages import charts_in
from tests.support import ROOT, hil, quaternions, rotation, sets, shipped, telemetry_of, vectors


def reported(path, name, *overrides):
    folder = create_run_folder(shipped(name, *overrides), "fused", path, path)
    summary = fly(folder, None, Display("", quiet=True))
    page = run_page(folder, summary)
    charts = {chart["title"]: chart for chart in page["charts"]}
    data = telemetry_of(folder)
    return SimpleNamespace(folder=folder, summary=summary, page=page, charts=charts, data=data)


@pytest.fixture(scope="module")
def slew(tmp_path_factory):
    return reported(tmp_path_factory.mktemp("slew"), "slew-keep-out")


@pytest.fixture(scope="module")
def failure(tmp_path_factory):
    return reported(tmp_path_factory.mktemp("failure"), "wheel-failure", "duration_s=4000")


def unpacked(playback, name):
    numbers = np.frombuffer(base64.b64decode(playback["columns"][name]), "<f4")
    return numbers.reshape(len(playback["t_s"]), -1).astype(float)


def columns(pattern, parts, values):
    return {pattern.format(p): np.array([v]) for p, v in zip(parts, values, strict=True)}


@given(quaternions, st.tuples(*[st.floats(-180, 180)] * 3))
def test_the_goal_is_the_attitude_less_the_angles(goal, angles):
    roll, pitch, yaw = angles
    body = rotation(goal) * Rotation.from_euler("YZX", [pitch, yaw, roll], degrees=True)
    batch = columns("q_{}", "wxyz", body.as_quat(scalar_first=True))
    batch |= columns("{}_deg", ("roll", "pitch", "yaw"), angles)
    assert (rotation(geometry.goal_attitude(batch)[0]).inv() * rotation(goal)).magnitude() < 1e-9


@given(quaternions, st.tuples(st.floats(-179, 179), st.floats(-179, 179), st.floats(-89, 89)))
def test_angles_from_the_orbital_frame(frame, angles):
    (roll, pitch, yaw), frame = angles, rotation(frame)
    body = frame * Rotation.from_euler("YZX", [pitch, yaw, roll], degrees=True)
    batch = columns("q_{}", "wxyz", body.as_quat(scalar_first=True))
    batch |= columns("position_{}_m", "xyz", frame.apply([0, 0, 7e6]))
    batch |= columns("velocity_{}_m_s", "xyz", frame.apply([7500, 0, 300]))
    assert_allclose(geometry.angles_from_orbital_deg(batch)[0], angles, atol=1e-8)


@given(st.lists(st.booleans(), min_size=2, max_size=40), st.integers(1, 7))
def test_a_change_of_sign_makes_no_jump_in_a_plotted_quaternion(flips, batch):
    half_rad = 0.2 * np.arange(len(flips))
    smooth = np.outer(np.cos(half_rad), [1, 0, 0, 0]) + np.outer(np.sin(half_rad), [0, 0, 1, 0])
    q, unflipped = np.where(np.array(flips)[:, None], -smooth, smooth), geometry.Unflipped()
    joined = [unflipped(q[first : first + batch]) for first in range(0, len(q), batch)]
    assert_allclose(np.vstack(joined), smooth)


@given(st.floats(1e-4, 10), vectors, vectors.filter(lambda v: np.linalg.norm(v) > 0.1))
def test_a_panel_is_drawn_with_its_area_and_normal(area_m2, center_m, normal):
    panel = panel_outline(np.array([0.05, 0.1, 0.15]), area_m2, *np.array([center_m, normal]))
    spanned = 4 * np.cross(panel["half_length_m"], panel["half_width_m"])
    assert_allclose(spanned, area_m2 * np.array(normal) / np.linalg.norm(normal), atol=1e-9)


def test_a_deployed_panel_reaches_the_box():
    panel = panel_outline(
        np.array([0.05, 0.1, 0.15]), 0.03, *np.array([[0, 0.25, 0.15], [0, 0, 1]])
    )
    assert_allclose(np.abs([panel["half_length_m"], panel["half_width_m"]]).sum(0), [0.05, 0.15, 0])


@pytest.mark.parametrize(
    ("longitude", "latitude", "land"),
    [
        *[(2.35, 48.86, True), (134, -24, True), (-177, 67, True), (177, 67, True)],
        *[(60, -85, True), (-150, -87, True), (-30, 30, False), (-150, 27, False)],
        *[(0, 69, False), (0, -16.5, False), (51, 42, False)],
    ],
)
def test_the_map_has_land_where_the_earth_has(longitude, latitude, land):
    crossings = 0
    for x, y in map(np.array, land_outlines()):
        k = np.flatnonzero((y[:-1] > latitude) != (y[1:] > latitude))
        crossed_at = x[k] + (latitude - y[k]) * (x[k + 1] - x[k]) / (y[k + 1] - y[k])
        crossings += (crossed_at > longitude).sum()
    assert crossings % 2 == land


def test_no_curve_of_a_search_rises():
    plan = {"event": "plan", "swarm_costs": [9, 4.0, 4], "refinement_costs": [8, 2, 6, "x", 5]}
    swarm, local = convergence_charts([plan, {"event": "plan", "swarm_costs": "none"}])
    assert [series["y"] for series in swarm["series"]] == [[9, 4, 4]]
    assert_allclose(local["series"][0]["y"], [8, 2, np.nan, 6, 5])


def test_a_few_tumbles_do_not_flatten_the_other_runs():
    errors_deg = np.array([*np.linspace(1, 3, 97), 170, 175, 180, np.nan])
    (histogram,) = _histogram(errors_deg, "max_deg")
    counts = histogram["traces"][0]["y"]
    assert (sum(counts), max(counts) < 40) == (100, True)
    assert _boxes({"max_deg": [1, 1.5, 2, 2.5, 180]})[0]["xaxis"]["type"] == "log"
    assert "type" not in _boxes({"max_deg": [1, 1.5, 2, 2.5, 3]})[0]["xaxis"]
    assert _histogram(np.array([np.nan]), "max_deg") == _boxes({}) == []


@pytest.mark.slow
def test_the_keep_out_slew_is_in_sunlight_and_its_angle_is_charted(slew):
    sun = sun_i_au(slew.folder.scenario.start.epoch, 22.0)[0]
    cosines = slew.data.attitude.apply([0, 0, 1]) @ sun / np.linalg.norm(sun)
    chart = slew.charts["Angle to each keep-out cone"]
    assert slew.data["sunlit"].all()
    assert_allclose(chart["series"][0]["y"], angles := np.degrees(np.arccos(cosines)), atol=2e-3)
    assert [line["y"] for line in chart["lines"]] == [35]
    assert chart["marks"]["moments"][0]["x"] == pytest.approx(0.1 * angles.argmin(), abs=0.11)


@pytest.mark.slow
def test_a_slew_shows_its_attitude_and_its_goal(slew):
    target = rotation(slew.folder.scenario.file.guidance.target_quaternion)
    drawn = rotation(
        np.transpose([series["y"] for series in slew.charts["Attitude"]["series"][:4]])
    )
    assert (drawn.inv() * slew.data.attitude).magnitude().max() < 1e-4
    goals = rotation(unpacked(slew.page["playback"], "goal_q_ib"))
    assert (goals.inv() * target).magnitude().max() < 1e-6


@pytest.mark.slow
def test_frames_are_true_ticks_and_hold_the_worst(failure):
    playback, data = failure.page["playback"], failure.data
    rows = np.searchsorted(data["t_s"], playback["t_s"])
    assert (rows[0], rows[-1]) == (0, len(data["t_s"]) - 1)
    assert_allclose(unpacked(playback, "q_ib"), data.stack("q_{}", "wxyz")[rows], atol=1e-7)
    field_i = geometry.unit(data.attitude.apply(data.stack("field_{}_t")))
    assert_allclose(unpacked(playback, "field_i"), field_i[rows], atol=1e-7)
    worst = unpacked(playback, "error_deg")[playback["t_s"].index(playback["worst_s"])]
    assert worst == pytest.approx(failure.summary["pointing"]["settled_max_deg"])


@pytest.mark.slow
@settings(max_examples=15, deadline=None)
@given(st.integers(50, 9000), st.floats(0.1, 30))
def test_frames_are_few_but_close_through_a_tumble(failure, batch, rate_deg_s):
    data, ticks = dict(failure.data), len(failure.data["t_s"])
    data["rate_x_rad_s"] = np.where(data["t_s"] < 500, np.radians(rate_deg_s), 0.0)
    playback = Playback(failure.folder.scenario, ticks)
    for first in range(0, ticks, batch):
        playback.add({name: values[first : first + batch] for name, values in data.items()})
    frames = playback.frames()
    spacing_deg = max(0.25, 2 * frames["turned_deg"][-1] / FRAMES)
    changes = sum(np.count_nonzero(np.diff(data[name])) for name in ("mode", "sunlit"))
    assert len(frames["t_s"]) <= 2 * FRAMES + 2 + 2 * changes
    assert np.diff(frames["turned_deg"]).max() <= spacing_deg + 0.5 * (rate_deg_s + 2)
    assert np.diff(frames["t_s"]).max() <= 0.5 * np.ceil(ticks / FRAMES)


@pytest.mark.slow
def test_a_fault_has_a_close_up_with_its_peak(failure):
    chart, data = failure.charts["After the fault at 3000 s: wheel_2 dead"], failure.data
    peak_deg = data["error_deg"][(data["t_s"] >= 3000) & (data["t_s"] <= 3600)].max()
    times_s, errors_deg = chart["series"][0]["x"], chart["series"][0]["y"]
    assert 2880 <= times_s[0] < 2885 < 3595 < times_s[-1] <= 3600
    assert max(errors_deg) == pytest.approx(peak_deg, rel=1e-4)
    assert f"peaks at {peak_deg:.3g} deg" in chart["note"]
    detected_s = 3000 + failure.summary["faults"]["injected"][0]["detected_after_s"]
    assert chart["marks"]["moments"] == [{"x": detected_s, "text": "detected"}]


@pytest.mark.slow
def test_every_chart_counts_time_in_seconds(failure):
    timed = [chart for chart in failure.charts.values() if "marks" in chart]
    assert {chart["x"] for chart in timed} == {"time, s"}
    assert timed[0]["marks"]["faults"] == [{"x": 3000, "text": "wheel_2 dead"}]
    assert timed[0]["series"][0]["x"][-1] == pytest.approx(4000, abs=6)


@pytest.mark.slow
def test_the_ground_track_lies_under_the_craft(failure):
    """By the sidereal angle alone. The precession that this leaves out is under 0.4 deg."""
    for trace in failure.charts["Ground track"]["traces"]:
        points = np.array([trace["customdata"], trace["x"], trace["y"]])
        times_s, longitude, latitude = points[:, ~np.isnan(points[0])]
        rows = np.searchsorted(failure.data["t_s"], times_s)
        days = 8765.5 + times_s / 86400
        turn = Rotation.from_euler("z", -(280.4606 + 360.985647 * days)[:, None], degrees=True)
        x, y = np.radians([longitude, latitude])
        drawn = np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
        below = turn.apply(failure.data.stack("position_{}_m")[rows])
        assert angles_deg(drawn, below).max() < 0.6
        assert np.mean(failure.data["sunlit"][rows] == (trace["name"] == "in sunlight")) > 0.95
        assert np.nanmax(np.abs(np.diff(trace["x"]))) < 180


def with_columns(folder, **columns):
    data = telemetry_of(folder) | columns
    writer = TelemetryWriter(folder.path / TELEMETRY, list(data))
    writer.write(data)
    writer.close()


def written(folder, **more):
    write_report(folder, summarize(folder) | more)
    return (folder.path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_board_s_text_and_values_are_shown_as_text_and_bounded(tmp_path):
    run = reported(tmp_path, "wheels-nadir", "duration_s=50")
    values = np.where(run.data["t_s"] == 7, np.nan, 2 * run.data["t_s"])
    with_columns(run.folder, **{"board_<i>load": values})
    (tmp_path / "console.txt").write_bytes(b"<b>boot\x1b\xff\r\n" + b"x" * 10**6 + b"\npanic\n")
    page = written(run.folder, limited_by=[{"kind": "torque", "text": "<u>drag</u> won"}])
    console = re.search('<pre class="console">(.*?)</pre>', page, re.S)[1]
    assert console.startswith("&lt;b&gt;boot\ufffd\ufffd\n")
    assert console.endswith("panic\n")
    assert "left out" in console
    assert len(console) < 33_000
    assert "&lt;u&gt;drag&lt;/u&gt; won" in page
    (series,) = charts_in(tmp_path / "report.html")["Board: <i>load"]["series"]
    assert (series["name"], series["y"][6:9]) == ("board_&lt;i&gt;load", [12, None, 16])


@pytest.mark.slow
def test_a_run_with_no_telemetry_or_a_diverged_end_has_a_page(tmp_path):
    run = reported(tmp_path, "wheels-nadir", "duration_s=50")
    with_columns(run.folder, q_w=np.where(run.data["t_s"] > 48, 1e200, run.data["q_w"]))
    assert run_page(run.folder, run.summary)["playback"]["t_s"][-1] == 48
    (tmp_path / TELEMETRY).write_bytes(b"")
    assert 'id="player"' not in written(run.folder)


@pytest.mark.slow
def test_six_orbits_with_everything_fitted_stay_under_8_mb(tmp_path):
    cone = "{axis=[0,1,0],half_angle_deg=20}"
    faults = ",".join(f'{{at_s={k}000,part="gnss",duration_s=9}}' for k in range(1, 30))
    changes = f"guidance.keep_out=[{','.join([cone] * 8)}]", f"faults=[{faults}]"
    changes += ('commands=[{at_s=9000,goal="inertial"}]', "initial.rate_deg_s=[2,1,2]")
    run = reported(tmp_path, "wheel-failure", "duration_orbits=6", *changes)
    noise = np.random.default_rng(0).normal(size=(32, len(run.data["t_s"]))) * 1e-7
    with_columns(run.folder, **{f"board_{k}": values for k, values in enumerate(noise)})
    (tmp_path / "console.txt").write_text("<" * 10**6)
    assert len(written(run.folder).encode()) < 8e6


@pytest.mark.slow
def test_an_analysis_draws_its_envelope_and_a_released_one_does_without(tmp_path):
    changes = sets("duration_s=400", "dispersions.initial={rate_deg_s={plus_minus=[1,1,1]}}")
    options = "--runs", 6, "--workers", 1, "--out", tmp_path / "new", "--json"
    envelope = hil("analyze", "montecarlo", "wheels-nadir", *changes, *options).json["envelope"]
    chart = charts_in(tmp_path / "new/report.html")["Pointing error over time"]
    drawn = [series["y"] for series in chart["series"]]
    assert drawn == [envelope[key] for key in ("median_deg", "p95_deg", "max_deg")]
    assert [(line["y"], line["spans"]) for line in chart["lines"]] == [(0.01, [[300, 400]])]
    released = shutil.copytree(ROOT / "tests/data/847c067/analysis", tmp_path / "released")
    assert hil("report", released).status == 0
    assert {"Histogram", "Pointing error over time"} & set(charts_in(released / "report.html")) == {
        "Histogram"
    }


@pytest.mark.slow
def test_a_slew_that_never_arrives_and_a_slip_of_unit_stand_out(tmp_path):
    changes = 'faults=[{at_s=2,part="wheel_1"}]', "spacecraft.mass_kg=100000"
    page = written(reported(tmp_path, "slew-fastest", *changes).folder).split("<script>")[0]
    assert "<b>Check the units.</b> spacecraft." in page
    for words in ("did not arrive", "not achieved", "What limited it"):
        assert words in page


@pytest.mark.slow
def test_the_playback_has_the_scenario_s_panels_and_a_curve_for_each_coil(tmp_path):
    panels = "spacecraft.panels=[{area_m2=0.06,center_m=[0,0.25,0.15],normal=[0,0,1]}]"
    coils = "magnetorquers={max_dipole_a_m2=[0.1,0.2],axes=[[1,1,0],[0,0,1]]}"
    run = reported(tmp_path, "wheels-nadir", "duration_s=50", panels, coils)
    (panel,) = run.page["playback"]["craft"]["panels"]
    assert panel["center_m"] == [0, 0.25, 0.15]
    assert [series["name"] for series in run.charts["Magnetorquer dipole"]["series"]] == ["1", "2"]


@pytest.mark.slow
def test_the_boresight_and_its_goal_follow_the_timeline(tmp_path):
    site = "site={latitude_deg=20,longitude_deg=-74}"
    timeline = f'[{{when="pass",goal="site",{site},boresight=[0,1,0],min_elevation_deg=0}},'
    timeline += '{when="eclipse",goal="nadir",boresight=[1,0,0]}]'
    changes = "guidance.goal=sun", f"guidance.timeline={timeline}", "duration_s=2000"
    run = reported(tmp_path, "wheels-nadir", *changes)
    playback = run.page["playback"]
    rows = np.searchsorted(run.data["t_s"], playback["t_s"])
    passing = run.data["in_pass"][rows] > 0
    lit, dark = (~passing & (run.data["sunlit"][rows] == state) for state in (1, 0))
    boresight_b = unpacked(playback, "boresight_b")
    aimed_i = rotation(unpacked(playback, "goal_q_ib")).apply(boresight_b)
    assert_allclose(boresight_b, np.column_stack([dark, passing, lit]))
    assert angles_deg(aimed_i, unpacked(playback, "sun_i"))[lit].max() < 1e-3
    assert angles_deg(aimed_i, -unpacked(playback, "up_i"))[dark].max() < 1e-3
    assert passing.any()
    assert len(run.page["marks"]["passes"]) == 1
    assert run.charts["Ground track and targets"]["traces"][-1]["x"] == [-74]
