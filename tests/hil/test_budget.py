"""The pointing budget, against closed forms."""

import csv
import json
import math
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from hil.analysis.budgets import PooledLine, stored_line
from hil.commands.junit import junit_xml
from hil.errors import InputError
from hil.metrics.budget import IndexTally
from hil.record.exports import write_csv
from hil.record.folder import open_run_folder
from hil.scenario.budget import PointingLimit
from tests.in_process import in_process
from tests.pages import charts_in
from tests.support import shipped

STEP_S = 0.05
TIMES_S = STEP_S * np.arange(4001)
TIMELINE = ("guidance.timeline", [{"name": "photo", "goal": "sun", "from_s": 1}])
SCENARIO = shipped("wheels-unloading", f"step_s={STEP_S}", "settle_s=0", TIMELINE)
TURN, REST, PHOTO = range(3)
BIN = 0.0051
"""The share by which a quantile may be too large."""


def telemetry(error_deg, phase=REST, times_s=TIMES_S, **more):
    found = {"t_s": times_s, "phase": phase, "error_deg": np.abs(error_deg), "roll_deg": error_deg}
    found |= {"pitch_deg": 0.0, "yaw_deg": 0.0, "estimate_sigma_x_rad": 1e-3, "estimate_q_w": 1.0}
    found |= {
        name.format(a): 0.0 for a in "xyz" for name in ("estimate_q_{}", "estimate_error_{}_deg")
    }
    return {name: each + 0 * times_s for name, each in (found | more).items()}


def tally(batch, rows=10**9, scenario=SCENARIO, **keys):
    line = IndexTally(scenario, PointingLimit(limit_deg=1, **keys))
    for first in range(0, len(batch["t_s"]), rows):
        line.add({name: each[first : first + rows] for name, each in batch.items()})
    return line


def value(batch, **keys):
    return tally(batch, **keys).value_deg


SINE = telemetry(0.3 + 0.1 * np.sin(math.tau * TIMES_S / 10))


def test_a_bias_and_a_sine():
    assert value(SINE, axis="x") == pytest.approx(0.4)
    assert value(SINE, axis="y") == 0
    assert value(SINE, probability=0.75) == pytest.approx(0.3 + 0.1 * math.sqrt(0.5), rel=2 * BIN)
    whole_periods = {"axis": "x", "window_s": 20}
    assert value(SINE, index="mpe", **whole_periods) == pytest.approx(0.3)
    assert value(SINE, index="rpe", **whole_periods) == pytest.approx(0.1)
    median = value(SINE, index="rpe", probability=0.5, **whole_periods)
    assert median == pytest.approx(0.1 * math.sqrt(0.5), rel=0.02)


@pytest.mark.parametrize("window_s", [1, 2.5, 5])
def test_a_window_passes_a_sine_as_sinc_does(window_s):
    expected = 0.3 + 0.1 * np.sinc(window_s / 10)
    assert value(SINE, index="mpe", axis="x", window_s=window_s) == pytest.approx(
        expected, rel=2e-3
    )


@pytest.mark.parametrize("window_s", [STEP_S, 1, 30])
def test_a_drift_smears_by_half_of_what_it_covers(window_s):
    drift = telemetry(0.01 * (TIMES_S - 100))
    assert value(drift, index="rpe", axis="x", window_s=window_s) == pytest.approx(0.005 * window_s)


def test_the_knowledge_error_is_by_axis_or_the_whole_rotation():
    batch = telemetry(9.0, estimate_error_x_deg=-0.03, estimate_error_z_deg=0.04)
    assert value(batch, index="ake") == pytest.approx(0.05)
    assert value(batch, index="ake", axis="x") == pytest.approx(0.03)


def test_time_without_an_estimate_counts_against_the_knowledge_error():
    lost = (TIMES_S < 5) | (TIMES_S > 180)  # a filter has a few seconds to start
    batch = telemetry(0.0, estimate_error_x_deg=0.01 * ~lost, estimate_sigma_x_rad=1e-3 * ~lost)
    assert value(batch, index="ake", probability=0.85) == pytest.approx(0.01, rel=BIN)
    line = tally(batch, index="ake", probability=0.95)
    assert (line.value_deg, line.gap()) == (None, "the flight side reported no estimate for 20 s")


def test_a_craft_that_is_upside_down_has_no_small_mean():
    batch = telemetry(np.where(np.arange(len(TIMES_S)) % 2, 179.0, -179.0))
    assert value(batch, index="mpe", axis="x", window_s=1) == pytest.approx(180)
    assert value(batch, index="rpe", axis="x", window_s=1) == pytest.approx(1)


def test_only_the_settled_time_of_the_phase_counts_and_no_window_spans_two():
    phase = np.select([TIMES_S < 50, TIMES_S < 80, TIMES_S < 120], [REST, TURN, PHOTO], REST)
    batch = telemetry(np.choose(phase, [90.0, 0.5, 0.1]) + 7 * (TIMES_S < 20), phase)
    late = shipped("wheels-unloading", f"step_s={STEP_S}", "settle_s=20", TIMELINE)
    assert value(batch) == 7.5
    found = {name: value(batch, scenario=late, phase=name) for name in (None, "photo", "turn")}
    assert found == {None: 0.5, "photo": 0.1, "turn": 90}
    assert value(batch, scenario=late, index="rpe", window_s=5) < 1e-12


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(0.01, 0.999), st.floats(-4, 1))
def test_a_quantile_never_flatters(seed, probability, exponent):
    errors_deg = 10**exponent * np.random.default_rng(seed).normal(size=len(TIMES_S))
    exact = np.quantile(np.abs(errors_deg), probability, method="inverted_cdf")
    found = value(telemetry(errors_deg), probability=probability)
    assert exact <= found <= exact * (1 + BIN) + 6e-7


@pytest.mark.parametrize(
    "keys", [{}, {"index": "mpe", "window_s": 3}, {"index": "rpe", "window_s": 3}]
)
def test_it_does_not_depend_on_the_batches(keys):
    noise = np.random.default_rng(1).normal(size=len(TIMES_S))
    batch = telemetry(noise, TIMES_S // 23 % 3)
    whole, cut = (tally(batch, rows, axis="x", probability=0.9, **keys) for rows in (5000, 17))
    assert (whole.value_deg, whole.samples) == (cut.value_deg, cut.samples)
    assert (whole.counts == cut.counts).all()


@pytest.mark.parametrize(("probability", "needed"), [(0.997, 334), (0.95, 20), (0.9, 10), (1, 1)])
def test_too_few_samples_give_no_value_and_say_how_many_are_needed(probability, needed):
    def of(ticks):
        phase = np.where(np.arange(len(TIMES_S)) < ticks, PHOTO, REST)
        return tally(telemetry(0.1, phase), phase="photo", probability=probability)

    assert of(needed).value_deg == 0.1
    assert of(needed - 1).value_deg is None
    assert f'needs {needed}, and the phase "photo" has {needed - 1} ' in of(needed - 1).gap()


def test_the_samples_of_a_mean_are_its_windows():
    assert tally(SINE, index="mpe", window_s=30).samples == 6
    assert value(SINE, index="mpe", window_s=30, probability=0.9) is None
    assert value(SINE, index="rpe", window_s=201) is None


def test_memory_does_not_grow():
    line = tally(SINE, index="rpe", window_s=2)
    tracemalloc.start()
    for count in range(1, 21):
        line.add(SINE | {"t_s": TIMES_S + 200.05 * count})
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 2 * TIMES_S.nbytes


def test_the_ensemble_and_mixed_readings():
    """Case k drifts from 0 to k deg."""
    line = PointingLimit(limit_deg=1, probability=0.5)
    cases = [tally(telemetry(k * TIMES_S / 200), probability=0.5) for k in (1, 2, 3, 4)]
    pooled = PooledLine(5)
    pooled.add(slice(0, 3), json.loads(json.dumps(stored_line(cases[:3]))))
    pooled.add(slice(3, 5), stored_line([cases[3], None]))
    found = pooled.readings(line, broke_off=0)
    assert found["ensemble_deg"] == 2
    assert found["mixed_deg"] == pytest.approx(4 * 0.5 / (1 + 1 / 2 + 1 / 3 + 1 / 4), rel=2 * BIN)
    assert pooled.readings(line, broke_off=1)["ensemble_deg"] == 3
    lost = pooled.readings(PointingLimit(limit_deg=1, probability=0.9), broke_off=1)
    assert (lost["ensemble_deg"], lost["mixed_deg"]) == (180, 180)


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ([{"phase": "fotos"}], r'pointing\[0\].phase: there is no phase "fotos".* is "photo"'),
        ([{}, {"index": "rpe"}], r'pointing\[1\].*index = "rpe" needs window_s'),
        ([{"window_s": 1}], 'window_s goes with "mpe" and "rpe"'),
        ([{"index": "mpe", "window_s": 0.1}], r"window_s: must span from 1 to 100,000 steps"),
        ([{"name": "a"}, {"name": " a"}], '2 lines have the name "a"'),
        ([{"axis": "x"}, {"axis": "X"}], '2 lines have the name "APE x"'),
        ([{"name": "max_deg"}], "is taken by a figure"),
        ([{"probability": 99.7}], "write 0.997"),
        ([{"index": "ake"}], r"needs \[sensors\]"),
        ([{"index": "pde"}], "rpe"),
    ],
)
def test_a_line_that_cannot_be_judged_is_refused(lines, complaint):
    budget = ("requirements.pointing", [each | {"limit_deg": 1} for each in lines])
    with pytest.raises(InputError, match=complaint):
        shipped("wheels-nadir", TIMELINE, budget)


ODD, TIGHT = '=1+1, "<b>é</b>"', "settled/../APE <i>"
DAY = {
    "duration_s": 200,
    "settle_s": 100,
    "guidance.timeline": [{"name": ODD, "goal": "orbital", "from_s": 150}],
    "requirements": {
        "pointing": [
            {"name": TIGHT, "phase": ODD, "probability": 0.9, "limit_deg": 1e-7},
            {"index": "rpe", "axis": "y", "window_s": 5, "limit_deg": 1},
        ]
    },
}


@pytest.mark.slow
def test_a_run_judges_it_and_names_stay_text(tmp_path):
    run = hil.run(hil.load_scenario("wheels-nadir", DAY), out=tmp_path / "run")
    (tight, smear), data = run.summary["requirements"], run.arrays()
    exact = np.quantile(data["error_deg"][data["phase"] == ODD], 0.9, method="inverted_cdf")
    assert exact <= tight["value"] <= exact * (1 + BIN)
    assert (tight["passed"], smear["passed"], smear["name"]) == (False, True, "RPE y")
    assert run.summary["limited_by"][0]["kind"] != "unknown"
    cases = ElementTree.fromstring(junit_xml([run.summary])).iter("testcase")
    assert [each.get("name") for each in cases if each.find("failure") is not None] == [TIGHT]
    page = (tmp_path / "run" / "report.html").read_text()
    assert page.index("<h2>Error by phase") < page.index("<h2>Requirements")
    (line,) = charts_in(tmp_path / "run" / "report.html")["Error outside the turns"]["lines"]
    assert (line["key"], line["spans"]) == (TIGHT, [[150, 200]])
    assert "<b>é" not in page
    assert "APE <i>" not in page
    with (tmp_path / "run.csv").open("w+", newline="") as file:
        write_csv(open_run_folder(tmp_path / "run"), file)
        file.seek(0)
        assert list(csv.DictReader(file))[-1]["phase"] == f"'{ODD}"


@pytest.mark.slow
def test_campaigns_judge_it_as_a_run_does(tmp_path):
    scenario = hil.load_scenario("wheels-nadir", DAY)
    analysis = hil.analyze(scenario, "montecarlo", runs=3, out=tmp_path / "analysis")
    tight, _ = analysis.summary["requirements"]
    again = hil.run(hil.load_scenario(tight["scenario"])).summary["requirements"][0]
    assert tight["temporal_deg"] == tight["value"] == again["value"]
    assert tight["mixed_deg"] <= tight["temporal_deg"] * (1 + BIN)
    assert tight["temporal_deg"] <= tight["ensemble_deg"]
    assert (tight["runs_over"], tight["samples"], tight["ensemble_runs_needed"]) == (3, 153, 10)
    page = (tmp_path / "analysis" / "report.html").read_text()
    assert "<h2>The pointing budget" in page
    assert "APE <i>" not in page
    (boxes,) = charts_in(tmp_path / "analysis" / "report.html")["Box plot"]["traces"]
    assert boxes["upperfence"][0] == pytest.approx(tight["value"])
    (row,) = hil.sweep(scenario, {"seed": [1]}).summary["rows"]
    assert row["figures"][TIGHT] == hil.run(scenario).summary["requirements"][0]["value"]


@pytest.mark.slow
def test_runs_are_compared_by_phase_and_by_line(tmp_path):
    for seed in (1, 2):
        hil.run(hil.load_scenario("wheels-nadir", DAY | {"seed": seed}), out=tmp_path / str(seed))
    done = in_process("compare", tmp_path / "1", tmp_path / "2", "--out", tmp_path / "both.html")
    assert f", {ODD} " in done.out
    page = (tmp_path / "both.html").read_text()
    assert "Largest settled error by phase" in page
    assert "APE &lt;i&gt;" in page
    assert "<b>é" not in page
