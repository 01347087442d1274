"""Requirements in words, with their margins and their lines."""

import pytest

from hil.report.requirements import IN_PHASES, WORDINGS, chart_of, described, with_limits
from hil.scenario.requirements import FIGURE_KEYS

MARKS = {
    "span": [0.0, 1000.0],
    "settled": 100.0,
    "slews": [[200.0, 220.0], [990.0, 1010.0]],
    "phases": {"turn": [[0, 50], [300, 400]], "cruise": [[50, 300]], "imaging": [[400, 1000]]},
}


def test_every_requirement_has_its_words():
    assert set(WORDINGS) == set(FIGURE_KEYS)


@pytest.mark.parametrize(
    ("name", "value", "limit", "passed", "expected"),
    [
        ("max_deg", 0.25, 1, True, "0.25 deg|1 deg|+0.75 deg|75 % under|met"),
        ("safe_s", 30, 10, False, "30 s|10 s|-20 s|3 x the limit|not met"),
        ("dipole_fraction", 0.9, 0.8, False, "90 %|80 %|-10 %||not met"),
        ("max_deg", 1.00001, 1, False, "1.00001 deg|1 deg|-1e-05 deg|0.001 % over|not met"),
        ("false_alarms", 0, 0, True, "0|0|-||met"),
        ("max_deg", 0.25, 1, False, "0.25 deg|1 deg|-||not met"),
        ("acquire_s", None, 9, False, "-|9 s|-||not achieved"),
        ("my_fraction", 0.01, 0.02, True, "0.01 deg|0.02 deg|+0.01 deg|50 % under|met"),
    ],
)
def test_a_row_has_its_unit_and_its_margin(name, value, limit, passed, expected):
    cells = described({"name": name, "value": value, "limit": limit, "passed": passed})
    shown = "|".join(cells.get(key, "") for key in ("value", "limit", "margin", "share", "verdict"))
    plain = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{MULTIPLICATION SIGN}", "--x")
    assert shown.translate(plain) == expected


def test_the_margin_to_a_cone_is_how_far_the_instrument_stayed_clear():
    row = {"name": "keep_out_intrusion_deg", "value": 0, "limit": 0, "passed": True}
    assert described(row, clear_by=1.5)["margin"] == "+1.5 deg"


def budget(index="ape", phase=None, axis=None):
    return {"name": "mine", "index": index, "phase": phase, "axis": axis}


@pytest.mark.parametrize(
    ("row", "title", "place"),
    [
        ({"name": "max_deg"}, "Pointing error", {"y": 20, "spans": [[0, 1000]]}),
        ({"name": "settled_max_rate_deg_s"}, "Body rate", {"y": 20, "spans": [[100, 1000]]}),
        ({"name": "wheel_torque_fraction"}, "Wheel torque", {"y": 2000}),
        ({"name": "slew_max_s"}, "Pointing error", {"xs": [220]}),
        ({"name": "turn_max_s"}, "Pointing error", {"xs": [320]}),  # not the first turn
        (budget(), IN_PHASES, {"spans": [[100, 300], [400, 1000]]}),
        (budget(phase="imaging", axis="x"), "Reference against actual", {"spans": [[400, 1000]]}),
        (budget("ake", "cruise"), "Estimate error", {"spans": [[100, 300]]}),
    ],
)
def test_a_limit_is_drawn_where_it_holds_and_nowhere_else(row, title, place):
    charts = [{"title": each, "marks": MARKS} for each in ("Mode", title)]
    other, own = charts = with_limits(charts, [row | {"limit": 20}])
    (line,) = own["lines"]
    assert ({key: line[key] for key in place}, other["lines"]) == (place, [])
    assert chart_of(row["name"], charts) == 2
