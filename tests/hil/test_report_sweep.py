"""The page of a sweep, from figures that are made up."""

import numpy as np
import pytest

from hil.analysis.grid import Grid
from hil.report.chance import Cells
from hil.report.sweep import write_sweep_report
from tests.pages import charts_in


def rows_for(vary, errors_deg):
    """Against a limit of 1 deg. None is a cell that was refused."""
    grid, rows = Grid(vary.items()), []
    for cell, error_deg in enumerate(errors_deg):
        figures = {} if error_deg is None else {"max_deg": error_deg, "safe_s": 0.0}
        judged = [{"name": k, "value": v, "limit": 1, "passed": v <= 1} for k, v in figures.items()]
        rows.append(
            {"cell": cell, "values": grid.values(cell), "figures": figures, "requirements": judged}
            | {"passed": bool(figures) and error_deg <= 1, "error": None if figures else "no"}
            | {"status": "complete" if figures else "refused"}
        )
    return grid, rows


def page_of(path, vary, errors_deg):
    rows = rows_for(vary, errors_deg)[1]
    (path / "scenario.toml").write_text("")
    summary = {"name": "made up", "vary": vary, "rows": rows, "status": "complete", "passed": False}
    write_sweep_report(path, summary | {"runs": len(rows), "runs_passed": 0})
    return charts_in(path / "report.html"), (path / "report.html").read_text().split("<script>")[0]


@pytest.mark.parametrize(
    ("vary", "errors_deg", "doubted"),
    [
        ({"a": [1, 2, 3, 4]}, [9, 1.1, 0.9, 0.1], [1, 2]),
        ({"a": [1, 2, 3]}, [9, 1, None], []),
        ({"a": [1, 2, 3]}, [9, 0.1, 9], []),
        ({"a": [1, 3, 2, 4]}, [0.1, 0.1, 9, 0.1], [2]),
        ({"a": ["x", "y", "z"]}, [0.1, 9, 0.1], []),
        ({"seed": [1, 2]}, [0.1, 9], [0, 1]),
        ({"seed": [1, 2]}, [0.9, 0.95], []),
        ({"seed": [1, 2], "a": [1, 2, 3]}, [9, 0.1, 0.9, 9, 9, 0.95], [1]),
    ],
)
def test_a_verdict_that_may_be_chance_is_doubted(vary, errors_deg, doubted):
    assert sorted(place[0] for place in Cells(*rows_for(vary, errors_deg)).doubts) == doubted


def test_seeds_make_one_cell_with_their_range(tmp_path):
    charts, text = page_of(tmp_path, {"a": [1, 2], "seed": [1, 2, 3]}, [4, 0.5, 2, 0.1, 0.3, 0.2])
    (cells,), (curve, _) = (chart["traces"] for chart in charts.values())
    assert cells["text"] == [["1/3?<br>4", "3/3<br>0.3"]]
    assert curve["y"] == [2, 0.2]
    assert np.allclose(
        [curve["error_y"][k] for k in ("array", "arrayminus")], [[2, 0.1], [1.5, 0.1]]
    )
    assert text.count("May be chance: passes with 1 of 3 seeds") == 3


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([3, 1, 2], "linear"),
        ([1e-5, 3e-4, 2e-2], "log"),
        ([0, 0.01, 50], None),
        (["a", "b", "c"], None),
    ],
)
def test_the_axis_has_each_value_that_was_tried_and_no_chart_is_of_zeros(tmp_path, values, kind):
    charts, text = page_of(tmp_path, {"a": values}, [5, None, 0.1])
    assert list(charts) == ["Where the requirements are met", "Largest error"]
    assert "Time in the safe mode, 0 s." in text
    assert charts["Largest error"]["xaxis"].get("type") == kind
    for chart in charts.values():
        assert [each.strip('"') for each in chart["xaxis"]["ticktext"]] == list(
            map(str, sorted(values))
        )
