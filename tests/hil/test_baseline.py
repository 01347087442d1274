import json
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from hil.commands.markdown import markdown_of
from hil.metrics.baseline import Tolerances
from hil.metrics.scatter import comparison
from tests.in_process import in_process as hil
from tests.support import sets

JOB = "check", "wheels-nadir", *sets("duration_s=600", "settle_s=500")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("baseline") / "figures.json"
    assert hil(*JOB, "--save-baseline", path).status == 0
    return path


@pytest.mark.slow
def test_the_same_run_passes_and_a_changed_one_names_what_moved(stored, tmp_path):
    changed = *JOB, "--baseline", stored, *sets("initial.rate_deg_s=[1,1,1]")
    assert hil(*JOB, "--baseline", stored, "--tolerance", "0").status == 0
    result = hil(*changed, "--tolerance", "1%", "--junit", tmp_path / "junit.xml")
    failed = ElementTree.parse(tmp_path / "junit.xml").findall(".//testcase[failure]")
    assert result.status == 1
    assert "wheel_momentum_fraction" in result.out
    assert "baseline wheel_momentum_fraction" in [case.get("name") for case in failed]
    assert hil(*changed, "--tolerance", "300%").status == 0


def test_a_tolerance_is_a_share_or_for_one_figure_an_amount():
    tolerances = Tolerances(["max_deg=0.5", "0.02", "safe_s = 10%"])
    assert [tolerances.allowed(name, -50) for name in ("max_deg", "plans", "safe_s")] == [0.5, 1, 5]


@pytest.mark.slow
def test_saving_keeps_the_other_scenarios_and_never_overwrites_another_file(stored, tmp_path):
    (tmp_path / "both.json").write_bytes(stored.read_text().encode("utf-16"))
    hil(*JOB, *sets("name=other"), "--save-baseline", tmp_path / "both.json")
    saved = json.loads((tmp_path / "both.json").read_text())["baselines"]
    assert saved["other"] == saved["wheels-nadir"]
    (tmp_path / "notes").write_text("mine")
    assert hil(*JOB, "--save-baseline", tmp_path / "notes").status == 2
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (sets("name=new"), "has no figures of 'new'"),
        (["--tolerance", "max_dg=1"], "the nearest is max_deg"),
        (["--tolerance", "5"], "write 5% or 500%"),
        (["--tolerance", "nan"], "expected such as"),
    ],
)
def test_slips_are_bad_input(stored, arguments, cause):
    result = hil(*JOB, "--baseline", stored, *arguments)
    assert (result.status, cause in result.err) == (2, True)


def changes_of(*words):
    result = hil(*words, "--json")
    compared = result.json["scenarios"][0]["baseline"]
    return result.status, {each["name"]: each["change"] for each in compared}


@pytest.mark.parametrize("change", ["spacecraft.mass_kg=10.01", "seed=77", "orbit.raan_deg=30.1"])
def test_a_harmless_change_passes_and_idle_figures_are_not_judged(stored, change):
    status, changes = changes_of(*JOB, "--baseline", stored, *sets(change))
    assert (status, set(changes.values())) == (0, {"same"})
    assert "settled_rms_deg" in changes
    assert changes.keys().isdisjoint({"steps", "plans", "transient_cost", "tracking_max_deg"})


@pytest.mark.slow
def test_a_worse_error_fails_and_a_better_one_is_reported(stored, tmp_path):
    table, job = tmp_path / "changes.md", (*JOB, "--baseline", stored)
    worse = hil(*job, *sets("truth.residual_dipole_a_m2=[0.004,-0.002,0.002]"), "--markdown", table)
    assert worse.status == 1
    assert "in the mean of 5 seeds" in worse.out
    assert "**worse: fails**" in table.read_text()

    better = (
        *sets("truth.residual_dipole_a_m2=[0,0,0]", "truth.inertia_error=[0,0,0]"),
        "--markdown",
        table,
    )
    result = hil(*job, *better)
    assert (result.status, "better" in result.out) == (0, True)
    assert "| better |" in table.read_text()
    assert hil(*job, *better, "--tolerance", "settled_max_deg=5%").status == 1


def test_format_1_fails_on_any_figure_that_moves_either_way(stored, tmp_path):
    figures = json.loads(stored.read_text())["baselines"]
    figures["wheels-nadir"]["transient_cost"] *= 1.02
    (old := tmp_path / "old.json").write_text(json.dumps({"format": 1, "baselines": figures}))
    hil(*JOB, *sets("name=other"), "--save-baseline", old, "--seeds", 1)
    status, changes = changes_of(*JOB, "--baseline", old)
    assert (status, changes.keys()) == (1, figures["wheels-nadir"].keys())
    assert {name for name in changes if changes[name] != "same"} == {"transient_cost"}


def test_a_figure_that_is_edited_or_deleted_is_judged_so(stored, tmp_path):
    document = json.loads(stored.read_text())
    figures = document["baselines"]["wheels-nadir"]
    figures["settled_max_deg"] /= 2
    del figures["settled_rms_deg"]
    (edited := tmp_path / "edited.json").write_text(json.dumps(document))
    _, changes = changes_of(*JOB, "--baseline", edited)
    assert (changes["settled_max_deg"], "settled_rms_deg" in changes) == ("worse", False)

    document["scatter"]["wheels-nadir"]["figures"]["max_deg"].pop()
    edited.write_text(json.dumps(document))
    assert "max_deg: must have a number, or null, for" in hil(*JOB, "--baseline", edited).err


def test_phases_the_budget_and_the_battery_are_judged_in_place_of_the_turns(tmp_path):
    day = sets(
        "guidance.timeline=[{from_s=520,goal='velocity',name='ram'}]",
        "duration_s=900",
        "power={battery_wh=9,load_w=3,cells=[{normal=[0,0,1],peak_w=1}]}",
        "requirements={pointing=[{name='APE',index='ape',limit_deg=90}]}",
    )
    hil(*JOB, *day, "--save-baseline", tmp_path / "day.json", "--seeds", 1)
    _, changes = changes_of(*JOB, *day, "--baseline", tmp_path / "day.json")
    assert {
        "phases.ram.settled_max_deg",
        "pointing.APE",
        "battery_depth_fraction",
    } <= changes.keys()
    assert "settled_max_deg" not in changes


@given(st.lists(st.floats(1e-4, 50), min_size=1, max_size=8))
def test_a_doubled_error_fails_however_wide_its_scatter(errors):
    doubled = [2 * each for each in errors]
    assert comparison("settled_max_deg", errors, doubled)["change"] == "worse"
    assert comparison("settled_max_deg", doubled, errors)["change"] == "better"


@pytest.mark.parametrize(
    ("name", "then", "now", "passed"),
    [
        ("settled_max_deg", [1, 1, 1], [1.3, 1.3, 1.3], False),
        ("settled_max_deg", [0.8, 1, 1.25], [1.04, 1.3, 1.6], True),
        ("settled_max_deg", [0.5, 1, 2], [1, 0.8, 1.5], False),
        ("settled_max_deg", [1, 1, 1], [1, 1, None], False),
        ("settled_max_deg", [1, None, 1], [1, None, 1], True),
        ("acquire_s", [900, 900, 900], [900, 900, None], True),
        ("acquire_s", [900, 900, 900], [900, None, None], False),
        ("wheel_momentum_fraction", [0.004], [0.008], True),
        ("battery_depth_fraction", [0.2], [0.3], False),
        ("targets_skipped", [9, 9, 9], [10, 10, 10], False),
        ("false_alarms", [0, 0, 0, 0, 0], [0, 0, 1, 0, 0], True),
    ],
)
def test_what_counts_as_worse(name, then, now, passed):
    assert comparison(name, then, now)["passed"] == passed


@given(st.text("`|\\<>[]()*_#@&!b \n", min_size=1, max_size=12))
def test_a_name_stays_text_in_the_table(name):
    summary = {"name": name, "status": "complete", "passed": False, "error": None}
    summary |= {"requirements": [], "baseline": [comparison(f"pointing.{name}", [1], [3])]}
    tokens = MarkdownIt().enable("table").parse(markdown_of([summary], "0 of 1"))
    cells = [token.children for token in tokens if token.type == "inline"]
    spans = [each.content for cell in cells for each in cell if each.type == "code_inline"]
    bare = "".join(name.split())
    assert ["".join(each.split()) for each in spans] == [bare, bare, f"pointing.{bare}"]
    assert sum(token.type == "td_open" for token in tokens) == 3 + 7


def test_the_table_overwrites_no_other_file_and_no_earlier_pass_outlives_a_refusal(tmp_path):
    (notes := tmp_path / "README.md").write_text("# Mine")
    assert (hil(*JOB, "--markdown", notes).status, notes.read_text()) == (2, "# Mine")
    assert hil(*JOB, "--markdown", table := tmp_path / "table.md").status == 0
    assert hil(*JOB, *sets("step_s=-1"), "--markdown", table).status == 2
    assert "did not finish" in table.read_text()
