"""A check that did not end, a write that failed, a NaN and a failed analysis each say so."""

import html
import re
import resource
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import hil as api
from hil.commands.analyze import _lines
from hil.commands.junit import distinct_names
from hil.record.events import folded_warnings
from tests.hil.c_support import needs_gcc, small_library
from tests.support import finish, hil, sets, start, wait_until

BRIEF = sets("duration_s=20", "settle_s=0", "requirements={}")
GREEN = '<testsuites tests="1" errors="0" failures="0"><testsuite/></testsuites>'


def errors_in(path):
    return [each.get("message") for each in ElementTree.parse(path).iter("error")]


@pytest.mark.parametrize(
    ("words", "cause"), [(["nowhere.toml"], "nowhere.toml"), (["--link", "pigeon"], "arguments")]
)
def test_a_refused_check_leaves_no_green_file(tmp_path, words, cause):
    (path := tmp_path / "a.xml").write_text(GREEN)
    assert hil("check", *words, "--junit", path).status == 2
    assert cause in errors_in(path)[0]


def test_a_killed_check_leaves_no_green_file(tmp_path):
    (path := tmp_path / "a.xml").write_text(GREEN)
    with start(
        "hil", "check", "wheels-nadir", "--realtime", "--link", "zmq", "--junit", path
    ) as on:
        try:
            wait_until(lambda: path.read_text() != GREEN, 20)
        finally:
            on.kill()
    assert "did not finish" in errors_in(path)[0]


@pytest.mark.slow
def test_two_scenarios_of_one_name_are_two_suites(tmp_path):
    result = hil("check", "wheels-nadir", "wheels-nadir", *BRIEF, "--junit", tmp_path / "a.xml")
    cases = list(ElementTree.parse(tmp_path / "a.xml").iter("testcase"))
    assert (result.status, errors_in(tmp_path / "a.xml")) == (0, [])
    assert len({(case.get("classname"), case.get("name")) for case in cases}) == len(cases) == 2
    assert distinct_names(["a", "a", "b"], ["x/a.toml", "y/a.toml", "b.toml"]) == [
        "a (x/a.toml)",
        "a (y/a.toml)",
        "b",
    ]


@pytest.mark.slow
def test_a_write_that_fails_exits_with_3_and_names_its_file(tmp_path):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    run = "run", "wheels-nadir", "--link", "fused", "--out"
    assert hil(*run, tmp_path / "a", *BRIEF).status == 0
    result = hil(*run, tmp_path / "b", preexec_fn=small_files)
    assert (result.status, "telemetry.arrows: File too large" in result.err) == (3, True)
    assert hil("export", tmp_path / "a", "--csv", tmp_path / "a/run.json/a.csv").status == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs the device that is always full")
def test_a_full_standard_output_exits_with_3():
    with Path("/dev/full").open("w") as full:
        result = finish(start("hil", "scenarios", stdout=full))
    assert (result.status, "standard output: No space" in result.err) == (3, True)


@needs_gcc
@pytest.mark.slow
@pytest.mark.parametrize(
    ("field", "column", "changes"),
    [
        ("wheel_torque_nm[1]", "wheel_2_torque_nm", {}),
        ("wheel_torque_nm[1]", "wheel_2_torque_nm", {"wheels.dead_time_s": 2}),
        ("coil_on_s", "coil_on_s", {"magnetorquers.max_dipole_a_m2": 0.2}),
    ],
)
def test_a_nan_command_names_the_library(tmp_path, field, column, changes):
    library = small_library(tmp_path, FAULT=f"command->{field} = 0.0 / 0.0")
    scenario = api.load_scenario("wheels-nadir", {"duration_s": 20, "settle_s": 0} | changes)
    said = rf"libsmall\.so commanded NaN, which reached .*{column}"
    with pytest.raises(api.RunError, match=said):
        api.run(scenario, library=library)
    (case,) = api.analyze(scenario, runs=1, library=library).summary["diverged_cases"]
    assert re.search(said, case["reason"])


@pytest.fixture(scope="module")
def failed(tmp_path_factory):
    """Its first turn is largest in cases that pass, and its settled error is the dipole's."""
    out = tmp_path_factory.mktemp("a failed analysis")
    spreads = {
        "initial": {"rate_deg_s": {"low": [0, 0, 0], "high": [3, 0, 0]}},
        "truth": {"residual_dipole_a_m2": {"low": [0, 0, 0], "high": [0, 3, 0]}},
    }
    changes = {"duration_s": 400, "settle_s": 300, "dispersions": spreads, "requirements": {}}
    free = api.analyze(api.load_scenario("wheels-nadir", changes), runs=24).table()
    limit = float(free["settled_max_deg"][int(np.argmax(free["max_axis_deg"]))].as_py())
    changes["requirements"] = {"settled_max_deg": 1.01 * limit}
    return api.analyze(api.load_scenario("wheels-nadir", changes), runs=24, out=out), out


@pytest.mark.slow
def test_a_failed_analysis_speaks_of_the_requirement_that_failed(failed):
    found, out = failed
    summary, (missed,) = found.summary, found.summary["requirements"]
    assert (summary["passed"], summary["figure_name"]) == (False, "settled_max_deg")
    assert not api.run(summary["worst"]["scenario"]).passed
    named = [each["name"] for each in summary["influence"] if each["supported"]]
    assert named == missed["causes"] == ["truth.residual_dipole_a_m2[1]"]
    errors_deg = found.table()["settled_max_axis_deg"].to_numpy()
    assert summary["ecss"]["ensemble_deg"] == np.quantile(errors_deg, 0.95, method="inverted_cdf")
    assert summary["ecss"]["mixed_deg"] <= summary["ecss"]["temporal_deg"] < 1.01 * errors_deg.max()
    console = "\n".join(_lines(summary))
    assert "the ensemble reading needs 59, and the mixed reading needs 600" in console
    assert "from chance" not in console + (out / "report.html").read_text().split("<script>")[0]


@pytest.mark.slow
def test_the_command_on_a_failed_page_repeats_the_failure(failed, tmp_path):
    found, out = failed
    (command,) = re.findall("<code>(hil run .*?)</code>", (out / "report.html").read_text())
    again = hil(*shlex.split(html.unescape(command))[1:], "--json", cwd=tmp_path)
    assert again.status == 1
    assert again.json["requirements"][0]["value"] == found.summary["requirements"][0]["value"]


def test_repeated_warnings_are_folded_into_one_with_a_count():
    def warning(time_s, reason):
        return {"event": "dropped", "level": "warning", "t_s": time_s, "reason": reason}

    events = [warning(10 * k, f"sun_1 is {k / 3:.2f} deg off") for k in range(1, 41)]
    assert folded_warnings([*events, warning(7, "sun_2 is 3 deg off")]) == [
        "dropped at t = 10 s: sun_1 is 0.33 deg off (40 times, the last at t = 400 s)",
        "dropped at t = 7 s: sun_2 is 3 deg off",
    ]
