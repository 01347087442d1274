import itertools
import json
import signal
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil as api
from hil.analysis.grid import Grid, parse_axis, value_text
from tests.browser import needs_chromium
from tests.hil.test_orbit_files import ONE, TWO
from tests.pages import holds_up
from tests.support import hil, sets, start, wait_until

BRIEF = {"duration_s": 200, "settle_s": 180, "requirements.settled_max_deg": 0.1}
TORQUES = {"wheels.max_torque_nm": [1e-7, 0.002]}


def brief(**overrides):
    return api.load_scenario("wheels-nadir", BRIEF | overrides)


@pytest.mark.parametrize(
    "vary",
    [
        TORQUES | {"orbit.altitude_km": np.array([400, 600])},
        {"environment.density_kg_m3": [1e-10], "duration_orbits": [0.04]},  # they displace others
        {"epoch": [date(2026, 1, 1)], "requirements.settled_max_deg": [0, 90, None]},
        {"orbit": [{"altitude_km": 500, "ltan_h": 10.5}], "wheels.bias_speed_rpm": [300]},
        {"name": ["a"], "sensors": [None, {"gyro": {}, "star_tracker": {}}]},
    ],
)
def test_a_cell_is_the_run_with_those_overrides(vary):
    rows = api.sweep(brief(), vary).summary["rows"]
    for row, values in zip(rows, itertools.product(*vary.values()), strict=True):
        run = api.run(brief(**dict(zip(vary, values, strict=True))))
        assert (row["passed"], row["requirements"]) == (run.passed, run.summary["requirements"])
        assert row["pointing"] == run.summary["pointing"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_orbit_file_beside_the_scenario_goes_with_each_cell(tmp_path):
    (tmp_path / "sat.tle").write_text(f"{ONE}\n{TWO}")
    (tmp_path / "a.toml").write_text(
        'duration_s = 50\norbit.file = "sat.tle"\nspacecraft.inertia_kg_m2 = [1, 2, 2.5]'
    )
    found = api.sweep(tmp_path / "a.toml", {"seed": [1, 2]}).summary
    own = api.run(tmp_path / "a.toml").summary["pointing"]["max_deg"]
    assert found["rows"][0]["pointing"]["max_deg"] == own > 0
    assert found["warnings"] == ["seed changed no figure in any cell"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_cell_that_cannot_be_or_that_diverges_does_not_pass():
    vary = {"modes.calm_deg_s": [0.1, 3], "modes.tumbling_deg_s": [2, 5]}
    vary["truth.residual_dipole_a_m2"] = [[0, 0, 0], [1e9, 0, 0]]
    found = api.sweep(brief(requirements={}), vary)
    states = [(row["status"], row["passed"]) for row in found.summary["rows"]]
    assert states[2:6] == [("complete", True), ("broke_off", False), *[("refused", False)] * 2]
    assert found.table()["max_deg"].null_count == 5
    assert not found.passed


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        (["orbit.altitude=[400]"], "altitude_km"),
        (["seed=[1,2]", "orbit.altitude_km=[400,-5]"], "orbit.altitude_km = -5"),
        (["seed=1,2"], r"expected KEY=\[V1,V2,...\]"),
        (["seed=[1,,2]"], "not valid TOML"),
        (["seed=[]"], "at least one value"),
        (["=[1]"], "not a dotted key"),
        (["seed=[1]", "seed=[2]"], "given twice"),
        (["step_s=[1,1.0]"], "a value twice"),
        (["step_s=[nan]"], "must be finite"),
        (["epoch=[12:00:00]"], "no value of a scenario"),
        (["control.law=[quaternion,pid]"], 'control.law = "pid"'),
        ([f"{key}={list(range(101))}" for key in ("seed", "case")], "10,201 cells.*is 10,000"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(tmp_path, vary, cause):
    with pytest.raises(api.InputError, match=cause):
        api.sweep(brief(), Grid(map(parse_axis, vary)).axes, out=tmp_path / "sweep")
    assert list(tmp_path.iterdir()) == []


_numbers = st.integers(-(10**9), 10**9) | st.integers(-(10**6), 10**6).map(lambda k: k / 1e9)
_values = st.recursive(
    _numbers | st.booleans() | st.text('ab ,=]"é'),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from("xyz"), inner),
    max_leaves=6,
)


@given(st.lists(_values))
def test_values_are_read_back_as_they_are_shown(values):
    assert parse_axis(f"a.b={value_text(values)}") == ("a.b", values)


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_and_no_other_takes_its_folder(tmp_path):
    job = "sweep", "wheels-nadir", "--vary", f"seed={list(range(36))}", "--out", tmp_path, "--json"
    job += (*sets("duration_orbits=2", "environment.random_torque_nm=1e-7"), "--workers", 1)
    sweep = start("hil", *job)
    wait_until((tmp_path / "cases.jsonl").exists)
    sweep.send_signal(signal.SIGINT)
    partial = json.loads(sweep.communicate(timeout=60)[0])
    assert (sweep.returncode, partial["passed"]) == (130, False)
    whole = hil(*job)
    assert (whole.status, "Resuming" in whole.err) == (0, True)
    assert [row["values"]["seed"] for row in whole.json["rows"]] == list(range(36))
    assert "different sweep" in hil(*job, "--vary", "case=[1]").err


@pytest.mark.slow
@needs_chromium
def test_the_page_draws_the_grid_and_is_made_again(tmp_path):
    vary = TORQUES | {"description": ["<a href='x'>link</a>", "</script>"], "seed": [1, 2]}
    found = api.sweep(brief(), vary, out=tmp_path / "sweep").summary
    assert [row["passed"] for row in found["rows"]] == [False] * 4 + [True] * 4
    (tmp_path / "sweep/report.html").unlink()
    assert hil("report", tmp_path / "sweep", "--json").json["rows"] == found["rows"]
    page = holds_up(tmp_path / "sweep/report.html")
    assert page("$$('.hm').length") == 1
    assert "4 of 8 cells pass" in page("$('h1').innerText")
    tried = [value_text(value) for value in next(iter(TORQUES.values()))]
    for chart in (1, 2):
        ticks = page(f"$$('#chart-{chart} .xtick').map((tick) => tick.textContent)")
        assert list(filter(None, ticks)) == tried
