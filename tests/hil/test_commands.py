import json
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from hil.record.folder import open_run_folder
from tests.hil.test_orbit_files import ONE, TWO
from tests.support import hil, read_csv, sets, telemetry_of

QUICK = ["--link", "fused", *sets("duration_s=400")]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder, hil("run", "wheels-nadir", "--out", folder, "--json", *QUICK)


def test_json_output_is_the_stored_summary(run):
    folder, result = run
    assert result.status == 0
    assert result.json == json.loads((folder / "summary.json").read_text())
    assert result.json["report"] == str(folder / "report.html")
    assert (result.json["passed"], result.json["steps"], result.json["plans"]) == (True, 400, 1)
    events = [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]
    assert [each["event"] for each in events] == [
        "run_started",
        "plan",
        "gains",
        "mode",
        "mode",
        "run_ended",
    ]


@pytest.mark.slow
def test_a_run_folder_is_never_overwritten(run):
    folder, _ = run
    before = {path: path.read_bytes() for path in folder.iterdir()}
    again = hil("run", "magnetic-6u", "--out", folder)
    onto_itself = hil("export", folder, "--csv", folder / "telemetry.arrows")
    assert (again.status, onto_itself.status) == (2, 2)
    assert "already exists" in again.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_csv_holds_every_tick_at_full_precision(run, tmp_path):
    assert hil("export", run[0], "--csv", tmp_path / "run.csv").status == 0
    exported, stored = read_csv(tmp_path / "run.csv"), telemetry_of(open_run_folder(run[0]))
    assert np.array_equal(exported["t_s"], np.arange(401))
    assert set(exported.pop("mode")) == {"acquire", "track"}
    assert set(exported.pop("phase")) == {"orbital"}
    assert all(np.array_equal(values, stored[name]) for name, values in exported.items())
    assert "wheel_4_torque_nm" in exported
    assert "dipole_x_a_m2" not in exported


@pytest.mark.slow
def test_a_quarter_turn_about_z_means_what_scipy_says_from_scenario_to_export(tmp_path):
    q = Rotation.from_euler("z", 90, degrees=True).as_quat(scalar_first=True).tolist()
    turned = sets("initial.frame=inertial", f"initial.quaternion={q}", "duration_s=1")
    turned += sets("guidance.goal=inertial", f"guidance.target_quaternion={q}")
    aligned = sets("initial.frame=inertial", "initial.quaternion=[1,0,0,0]", "duration_s=1")
    for name, overrides in (("turned", turned), ("aligned", aligned)):
        hil("run", "wheels-nadir", "--out", tmp_path / name, *overrides)
        hil("export", tmp_path / name, "--csv", tmp_path / f"{name}.csv")
    data, (x, y, z) = (
        read_csv(tmp_path / "turned.csv"),
        read_csv(tmp_path / "aligned.csv").stack("field_{}_t")[0],
    )
    assert_allclose(data.attitude[0].apply([1, 0, 0]), [0, 1, 0], atol=1e-15)
    assert_allclose(data.stack("reference_q_{}", "wxyz")[0], q, atol=1e-15)
    assert_allclose(data.stack("field_{}_t")[0], [y, -x, z], atol=1e-18)
    assert data["error_deg"][0] < 1e-12


@pytest.mark.slow
def test_the_stored_scenario_repeats_the_run_without_the_original_files(tmp_path):
    (tmp_path / "sat.tle").write_text(f"{ONE}\n{TWO}\n")
    hil("run", "magnetic-6u", "--out", "a", *QUICK, *sets("orbit.file=sat.tle"), cwd=tmp_path)
    (tmp_path / "sat.tle").unlink()
    hil("run", tmp_path / "a/scenario.toml", "--out", tmp_path / "b", "--link", "fused")
    assert open_run_folder(tmp_path / "a").scenario.start.epoch.year == 2025
    assert (tmp_path / "a/scenario.toml").read_text() == (tmp_path / "b/scenario.toml").read_text()
    first, second = (telemetry_of(open_run_folder(tmp_path / name)) for name in "ab")
    assert all(np.array_equal(values, second[name]) for name, values in first.items())


@pytest.mark.slow
def test_check_flies_all_that_ship(tmp_path):
    result = hil("check", "--junit", "ci/junit.xml", "--json", cwd=tmp_path)
    listed = [each["name"] for each in hil("scenarios", "--json").json["scenarios"]]
    suites = ElementTree.parse(tmp_path / "ci/junit.xml").getroot()
    assert result.status == 0
    assert [suite.get("name") for suite in suites] == listed
    assert {"magnetic-6u", "magnetic-6u-published", "wheels-nadir"} <= set(listed)
    assert all(each["requirements"] for each in result.json["scenarios"])
    assert [path.name for path in tmp_path.iterdir()] == ["ci"]


@pytest.mark.slow
def test_a_requirement_not_met_exits_1_and_fails_in_junit(tmp_path):
    strict = sets("requirements.max_deg=0.5", 'name="a <b> & \\u0007"')
    result = hil("check", "wheels-nadir", *QUICK, *strict, "--junit", tmp_path / "junit.xml")
    suites = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert (result.status, suites.get("tests"), suites.get("failures")) == (1, "4", "1")
    assert suites.find(".//failure/..").get("name") == "max_deg"
    assert hil("run", "wheels-nadir", *QUICK, *strict, cwd=tmp_path).status == 1


@pytest.mark.slow
def test_init_gives_a_file_that_runs_and_is_not_overwritten(tmp_path):
    assert hil("init", "my sat.toml", "--from", "wheels-nadir", cwd=tmp_path).status == 0
    assert hil("init", "my sat.toml", cwd=tmp_path).status == 2
    first, second = (hil("run", "my sat.toml", *QUICK, "--json", cwd=tmp_path).json for _ in "12")
    assert (first["name"], first["passed"]) == ("my sat", True)
    assert first["folder"] != second["folder"]


@pytest.mark.slow
def test_plan_reports_the_first_plan():
    magnetic, wheels = (
        hil("plan", name, "--json").json for name in ("magnetic-6u", "wheels-nadir")
    )
    assert magnetic["cpu_s"] > 0
    assert magnetic["gains"]["floquet_radius"] < 1
    assert wheels["slews"] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "magnetic6u"], "the nearest is magnetic-6u"),
        (["run", "gone.toml"], "gone.toml: no such file"),
        (["run", "."], "cannot be read"),
        (["run", "magnetic-6u", "--set", "sed=2"], "nearest known one is seed"),
        (["run", "magnetic-6u", "--port", "/dev/no-such-port"], "No such file"),
        (["run", "magnetic-6u", "--link", "zmq", "--port", "/dev/null"], "go with --link serial"),
        (["run", "magnetic-6u", "--out", "/dev/null/run"], "Not a directory"),
        (["check", "magnetic-6u", "gone.toml"], "gone.toml: no such file"),
        (["report", "."], "not a run folder"),
        (["export", "gone", "--csv", "x.csv"], "no such folder"),
        (["init", "x.toml", "--from", "wheel-nadir"], "the nearest is wheels-nadir"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_leaves_nothing(tmp_path, arguments, cause):
    result = hil(*arguments, cwd=tmp_path)
    assert (result.status, result.out) == (2, "")
    (line,) = result.err.splitlines()
    assert cause in line
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("link", ["fused", "zmq"])
def test_a_tiny_inertia_with_a_high_gain_exits_3_naming_the_value(tmp_path, link):
    unstable = sets(
        "spacecraft.inertia_kg_m2=[1e-6,1.2e-6,0.9e-6]",
        "control.attitude_gain_nm=10",
        "control.rate_gain_nms=10",
    )
    result = hil("run", "magnetic-6u", "--link", link, "--json", *unstable, cwd=tmp_path)
    assert (result.status, result.json["passed"]) == (3, False)
    assert "not finite" in result.err
    assert "rate_" in result.err
