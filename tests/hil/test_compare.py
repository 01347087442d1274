import json
import re
import shutil

import pytest

from tests.browser import needs_chromium
from tests.pages import MARKUP, holds_up, rows_of
from tests.support import ROOT, hil, sets

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    path = tmp_path_factory.mktemp("runs")
    weak = sets("wheels.max_torque_nm=2e-6", f'name="{MARKUP}"', "duration_s=400")
    folders = {path / "strong": sets("duration_s=500"), path / "<a href=x>weak": weak}
    return {
        folder: hil("run", "wheels-nadir", "--link", "fused", "--out", folder, "--json", *more).json
        for folder, more in folders.items()
    }


def test_it_gives_each_run_s_own_figures_and_the_keys_that_differ(runs, tmp_path):
    result = hil("compare", *runs, "--json", cwd=tmp_path)
    assert result.status == 0
    assert [run["passed"] for run in result.json["runs"]] == [True, False]
    assert [run["pointing"] for run in result.json["runs"]] == [
        s["pointing"] for s in runs.values()
    ]
    assert {each["key"]: each["values"] for each in result.json["differences"]} == {
        "duration_s": [500, 400],
        "wheels.max_torque_nm": [[0.002], [2e-6]],
    }
    (page,) = tmp_path.glob("runs/*/report.html")
    error = json.loads(re.search(r"const CHARTS = (.*), LAND", page.read_text("utf-8"))[1])[0]
    assert str(page) == result.json["report"]
    assert [max(series["y"]) for series in error["series"]] == pytest.approx(
        [summary["pointing"]["max_deg"] for summary in runs.values()], rel=1e-4
    )


@needs_chromium
def test_in_a_browser_it_overlays_a_released_run_and_names_stay_text(runs, tmp_path):
    released = shutil.copytree(ROOT / "tests/data/847c067/run", tmp_path / "strong")
    assert hil("compare", *runs, released, "--out", tmp_path / "page.html").status == 0
    page = holds_up(tmp_path / "page.html")
    assert page("$$('#chart-1 .entry').map((each) => each.innerText)")[:3] == [
        *(f"{folder.parent.name}/{folder.name}" for folder in (*runs, released))
    ]
    settled = next(row for row in rows_of(page, "Figures") if row[0].endswith(" settled_max_deg"))
    least = min(settled[1:], key=lambda text: float(text.split()[0].replace("\N{EN DASH}", "inf")))
    row = "$$('tr').findLast((row) => row.querySelector('code')?.innerText === 'settled_max_deg')"
    assert page(f"[...{row}.querySelectorAll('.best')].map((each) => each.innerText)") == [least]
    runs_drawn = "PLOTS.map(({ data }) => data.filter((t) => t.visible).map((t) => t.meta))"
    weak = f"{next(iter(runs)).parent.name}/&lt;a href=x&gt;weak"
    assert all(weak in drawn for drawn in page(runs_drawn)[:4])
    page("$$('#chart-3 .entry')[1].click()")
    assert not any(weak in drawn for drawn in page(runs_drawn))


def test_bad_input_is_named_and_nothing_is_overwritten(runs, tmp_path):
    first, second = runs
    (kept := tmp_path / "kept.html").write_text("mine")
    before = (first / "report.html").read_bytes()
    for arguments, cause in [
        ([first], "give 2 to 8 run folders"),
        ([first] * 9, "give 2 to 8 run folders"),
        ([first, tmp_path], "not a run folder"),
        ([first, second, "--out", kept], "already exists"),
        ([first, second, "--out", first], "already exists"),
    ]:
        result = hil("compare", *arguments, cwd=tmp_path)
        assert (result.status, cause in result.err) == (2, True)
    assert (kept.read_text(), (first / "report.html").read_bytes()) == ("mine", before)
    assert list(tmp_path.iterdir()) == [kept]
