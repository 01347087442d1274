"""What an analysis checks, and what it keeps when it is extended or opened again."""

import json
import re
import shutil

import pytest

import hil as api
from hil.analysis.folder import begin, begun_in, new_manifest
from hil.analysis.space import space_of
from tests.support import ROOT, flown, hil, shipped

BRIEF = {"duration_s": 120, "settle_s": 100}
SPUN = {"dispersions": {"initial": {"rate_deg_s": {"low": [0, 0, 0], "high": [3, 0, 0]}}}}


def scenario(name="wheels-nadir", **overrides):
    return api.load_scenario(name, BRIEF | SPUN | overrides)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("wheels-nadir", ["wheel_momentum_fraction", "wheel_torque_fraction", "plans_refused"]),
        ("wheels-nadir", ["wheel_momentum_fraction", "settled_rms_deg", "commands_refused"]),
        pytest.param(
            "magnetic-6u-published", ["dipole_fraction", "plans_refused"], marks=pytest.mark.slow
        ),
    ],
)
def test_each_case_has_the_figures_of_its_own_run(name, figures):
    overrides = BRIEF | SPUN | {"requirements": dict.fromkeys(figures, 1), "duration_s": 1300}
    overrides["commands"] = [{"at_s": 0, "mode": "detumble"}, {"at_s": 6, "mode": "auto"}]
    rows = api.analyze(api.load_scenario(name, overrides), runs=2).table().to_pylist()
    space = space_of(shipped(name, *overrides.items()))
    for row in rows:
        summary = flown(space.scenario(row["case"], space.draw(row["case"]))).summary
        for each in summary["requirements"]:
            assert row[each["name"]] == pytest.approx(each["value"], rel=1e-12)


def test_a_requirement_on_anything_fails_the_analysis(tmp_path):
    tight = scenario(requirements={"wheel_momentum_fraction": 0.16, "deadline_misses": 0})
    found = api.analyze(tight, runs=24, out=tmp_path)
    (missed,), used = found.summary["requirements"], found.table()["wheel_momentum_fraction"]
    assert not found.passed
    assert 0 < missed["runs_over"] == (used.to_numpy() > 0.16).sum() < 24
    assert missed["causes"] == ["initial.rate_deg_s[0]"]
    assert api.run(missed["scenario"]).summary["requirements"][0]["value"] == missed["value"]
    assert found.summary["requirements_unchecked"] == ["deadline_misses"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_figure_that_is_not_measured_is_not_met():
    summary = api.analyze(scenario(settle_s=500), runs=2).summary
    settled = summary["requirements"][0]
    assert (summary["passed"], settled["value"], settled["runs_unmeasured"]) == (False, None, 2)


def test_a_planner_that_raises_fails_every_kind_of_campaign():
    broken = scenario(requirements={}, **{"plugins.planner": lambda ahead: 1 / 0})
    (missed,) = api.analyze(broken, runs=2).summary["requirements"]
    assert (missed["name"], missed["passed"]) == ("plans_refused", False)
    assert not api.sweep(broken, {"step_s": [1]}).passed
    assert api.explain(broken).summary["causes"][0]["key"] == "plugins.planner"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_slip_of_unit_stands_beside_every_campaigns_verdict():
    heavy = scenario(**{"spacecraft.mass_kg": 8000})
    for found in (api.analyze(heavy, runs=1), api.sweep(heavy, {"seed": [1]}), api.explain(heavy)):
        assert "mass_kg" in found.summary["likely_slips"][0]


def test_an_extended_campaign_is_the_one_that_was_asked_for_at_once(tmp_path):
    api.analyze(scenario(), runs=25, out=tmp_path)
    first = (tmp_path / "cases.jsonl").read_text()
    extended = api.analyze(scenario(), runs=40, out=tmp_path)
    whole, lines = api.analyze(scenario(), runs=40), (tmp_path / "cases.jsonl").read_text()
    assert extended.table() == whole.table()
    assert all(extended.summary[key] == whole.summary[key] for key in ("ecss", "envelope"))
    assert lines.startswith(first)
    assert sum(len(json.loads(line)["values"]) for line in lines.splitlines()) == 40
    with pytest.raises(api.InputError, match="extended but not cut"):
        api.analyze(scenario(), runs=30, out=tmp_path)
    with pytest.raises(api.InputError, match="'probability' differs"):
        api.analyze(scenario(), runs=50, probability=0.5, out=tmp_path)


def test_an_extended_search_goes_on_and_its_swarm_names_no_cause(tmp_path):
    brief = scenario(
        duration_s=5, settle_s=0, **{"dispersions.truth.density_factor": {"sigma": 0.1}}
    )
    first = api.analyze(brief, "worst", runs=8, out=tmp_path).table()
    extended = api.analyze(brief, "worst", runs=48, out=tmp_path)
    assert (extended.summary["runs"], extended.table()[:12]) == (52, first)
    assert not any(each["supported"] for each in extended.summary["influence"])


def test_a_damaged_line_is_flown_again(tmp_path):
    whole = api.analyze(scenario(), runs=3, out=tmp_path).table()
    lines = (tmp_path / "cases.jsonl").read_bytes().splitlines()
    damaged = [lines[0].replace(b"figures", b"fig"), b"\xff[]", b"7", lines[2]]
    (tmp_path / "cases.jsonl").write_bytes(b"\n".join(damaged))
    assert api.analyze(scenario(), runs=3, out=tmp_path).table() == whole


@pytest.mark.parametrize("parameters", [{}, {"kp": 1}, {"pid": {"kp": 1}}])
def test_a_campaign_of_the_second_release_is_not_said_to_have_another_scenario(
    tmp_path, parameters
):
    checked = shipped("wheels-nadir", ("parameters", parameters))
    manifest = new_manifest({"kind": "montecarlo", "runs": 1}, None)
    stored = begin(tmp_path / "a", "analysis.json", checked, manifest) / "scenario.toml"
    assert begun_in(stored.parent, "analysis.json", checked, manifest) == manifest
    stored.write_text(re.sub(r"\[parameters[^[]*", "", stored.read_text()))
    with pytest.raises(api.InputError, match="another version"):
        begun_in(stored.parent, "analysis.json", checked, manifest)


@pytest.mark.slow
def test_a_released_analysis_says_what_it_did_not_record(tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/847c067/analysis", tmp_path / "analysis")
    result = hil("report", folder, "--json")
    assert (result.json["envelope"], result.json["requirements_unchecked"]) == (
        None,
        ["false_alarms"],
    )
    assert "its verdict says nothing of false_alarms" in result.err
    assert "false_alarms" in (folder / "report.html").read_text().split("<details>")[0]
    with pytest.raises(api.InputError, match="another version"):
        api.analyze(folder / "scenario.toml", runs=12, out=folder)
