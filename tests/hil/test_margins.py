import json
import math

import numpy as np
import pytest
import tomli_w
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import hil
from hil.analysis.margins.bode import bode_of
from hil.analysis.margins.flying import Side
from hil.analysis.margins.searches import SEARCHES, next_value, outcome
from hil.analysis.margins.sines import measure_open_loop
from hil.analysis.own_code import OwnCode
from tests.browser import needs_chromium
from tests.in_process import in_process
from tests.mock_board import Board
from tests.pages import holds_up
from tests.support import EMPTY_SPACE, PYRAMID, WHEELS, custom, shipped

MOMENTS, STIFFNESS, DAMPING, DEAD_S = [0.14, 0.11, 0.07], 0.004, 0.016, 1.25
PD = {
    "duration_s": 300,
    "settle_s": 200,
    "orbit": {"altitude_km": 550, "inclination_deg": 97.7},
    "spacecraft": {"inertia_kg_m2": MOMENTS},
    "environment": EMPTY_SPACE,
    "initial": {"frame": "inertial", "quaternion": [1, 1e-7, 1e-7, 1e-7]},
    "guidance": {"goal": "inertial"},
    "wheels": WHEELS | {"axes": PYRAMID, "dead_time_s": DEAD_S},
    "control": {"attitude_gain_nm": STIFFNESS, "rate_gain_nms": DAMPING},
    "requirements": {"settled_max_deg": 2e-5},
}
"""It starts so near its goal that no monitor stirs, and fails once that error has not shrunk."""


def pd_loop(frequency, moment, damping=DAMPING, stiffness=STIFFNESS):
    """A rigid body behind a zero-order hold of 1 s. The law acts on half the angle."""
    z, free = np.exp(1j * frequency), moment - 4e-4 / 3
    body = damping / (z - 1) + stiffness / 2 * (z + 1) / (2 * (z - 1) ** 2)
    return body / free * (0.75 / z + 0.25 / z**2)


def pd_margins(moment, **gains):
    def loop(frequency):
        return pd_loop(frequency, moment, **gains)

    crossover = brentq(lambda w: abs(loop(w)) - 1, 1e-4, 1)
    half_turn = brentq(lambda w: loop(w).imag, 0.3, 1.5)
    return {
        "crossover_rad_s": crossover,
        "phase_margin_deg": np.angle(-loop(crossover), deg=True),
        "delay_margin_s": np.angle(-loop(crossover)) / crossover,
        "phase_crossover_rad_s": half_turn,
        "gain_margin_db": -20 * math.log10(abs(loop(half_turn))),
    }


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("margins") / "pd"
    return folder, hil.analyze(PD, "margins", out=folder)


@pytest.mark.slow
def test_the_open_loop_is_that_of_a_sampled_pd_law_with_delay(analysed):
    for moment, axis in zip(MOMENTS, analysed[1].summary["open_loop"]["axes"], strict=True):
        measured = 10 ** (np.array(axis["gain_db"]) / 20) * np.exp(
            1j * np.radians(axis["phase_deg"])
        )
        assert len(measured) == 32
        assert_allclose(measured, pd_loop(np.array(axis["frequency_rad_s"]), moment), rtol=2e-3)
        expected = pd_margins(moment)
        assert {key: axis[key] for key in expected} == pytest.approx(expected, rel=5e-3)
        assert axis["lower_gain_margin_db"] is None


@pytest.mark.slow
def test_a_loop_that_is_slower_than_the_first_sines_gets_slower_ones():
    control = {"attitude_gain_nm": 4e-5, "rate_gain_nms": 2.5e-3}
    axis = measure_open_loop(custom(**PD | {"control": control}), Side(OwnCode()))["axes"][0]
    expected, found = pd_margins(MOMENTS[0], damping=2.5e-3, stiffness=4e-5), bode_of(axis)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_the_searches_end_where_the_pd_loop_loses_its_stability(analysed):
    margins, lightest = analysed[1].summary["margins"], pd_margins(MOMENTS[2])
    assert margins["gain_high"] == pytest.approx(10 ** (lightest["gain_margin_db"] / 20), rel=0.04)
    assert margins["delay_s"] == pytest.approx(lightest["delay_margin_s"], rel=0.06)
    # However weak, it stays stable, and its swing never grows.
    assert analysed[1].summary["searches"]["gain_low"]["at_bound"]


@pytest.mark.slow
def test_a_single_run_passes_at_a_margin_and_fails_beyond_it(analysed):
    summary = analysed[1].summary
    for name in ("gain_high", "delay_s"):
        beyond = summary["searches"][name]["changes"]
        assert not hil.run(hil.load_scenario(PD, beyond)).passed
        assert hil.run(
            hil.load_scenario(PD, dict.fromkeys(beyond, summary["margins"][name]))
        ).passed
    assert analysed[1].table().num_rows == summary["runs"]


@pytest.mark.slow
def test_the_folder_reopens_and_a_cut_one_resumes_to_the_same_margins(analysed):
    folder, summary = analysed[0], analysed[1].summary
    assert json.loads((folder / "margins.json").read_text())["format"] == 1
    reopened = in_process("report", folder, "--json").json
    assert reopened | {"wall_s": summary["wall_s"]} == summary
    assert "Bode plot" in (folder / "report.html").read_text()

    cases = (folder / "cases.jsonl").read_text()
    (folder / "cases.jsonl").write_text(cases[: cases.index('"first_case":20,')])
    cut = in_process("report", folder, "--json").json
    assert (cut["status"], cut["passed"], cut["margins"]["delay_s"]) == ("interrupted", False, None)
    assert hil.analyze(PD, "margins", out=folder).summary["searches"] == summary["searches"]


@pytest.mark.slow
@needs_chromium
def test_the_page_draws_the_bode_plot_and_the_searches(analysed):
    assert holds_up(analysed[0] / "report.html")("PLOTS.length") == 4


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize("edge", [0.004, 0.37, 3.3, 29.0, 1000.0])
def test_a_search_brackets_an_edge_or_says_that_it_met_its_bound(name, edge):
    scenario, flights = shipped("wheels-nadir"), {}
    edge = {"gain_low": 1 / (1 + edge), "gain_high": 1 + edge, "delay_s": edge}[name]
    while (value := next_value(name, flights, scenario)) is not None:
        passed = value >= edge if name == "gain_low" else value <= edge
        flights[value] = {"passed": passed, "error": None, "requirements": []}
    found = outcome(name, flights, scenario)
    assert len(flights) <= 16
    assert found["at_bound"] == (not 1e-3 < edge < 999)
    if not found["at_bound"]:
        low, high = sorted([found["passes_at"], found["fails_at"]])
        assert low <= edge <= high <= max(1.02 * low, low + 0.01)


def test_a_loop_with_an_integrator_has_a_gain_margin_downward():
    s = 1j * np.geomspace(0.01, 10, 32)
    loop = (s**2 + 0.2 * s + 0.01) / s**3
    response = {"frequency_rad_s": s.imag, "real": loop.real, "imag": loop.imag}
    found = bode_of(response | {"uncertainty": 0 * s.imag, "axis": "x", "reason": None})
    assert found["lower_gain_margin_db"] == pytest.approx(20 * math.log10(0.01 / 0.2), abs=0.05)
    assert found["gain_margin_db"] is None


@pytest.mark.filterwarnings("ignore:.*has no effect")
@pytest.mark.parametrize(
    ("requirements", "passed", "reason"),
    [({}, True, "no requirement"), ({"max_deg": 0}, False, "already misses")],
)
def test_no_margin_is_claimed_where_there_is_nothing_to_lose(requirements, passed, reason):
    changes = {"duration_s": 20, "settle_s": 0, "requirements": requirements}
    adrift = hil.load_scenario(PD, changes | {"control": {"actuator": "none"}})
    summary = hil.analyze(adrift, "margins").summary
    assert (summary["passed"], reason in summary["reason"]) == (passed, True)
    assert summary["margins"] == dict.fromkeys(SEARCHES)
    assert summary["open_loop"]["reason"]


@pytest.mark.slow
def test_a_plug_in_on_coils_has_margins():
    def damp(state):
        return -2e-3 * np.asarray(state.rate_error_rad_s)

    changes = {"duration_s": 200, "settle_s": 199, "plugins.law": damp}
    changes |= {"initial.rate_deg_s": [0.05] * 3, "requirements": {"settled_max_deg": 180}}
    nominal = hil.run(hil.load_scenario("magnetic-6u", changes)).summary["pointing"]
    changes["requirements"] = {"settled_max_deg": 1.3 * nominal["settled_max_deg"]}
    summary = hil.analyze(hil.load_scenario("magnetic-6u", changes), "margins").summary
    assert 0.05 < summary["margins"]["gain_low"] < 0.9
    assert 2 < summary["margins"]["delay_s"] < 200
    assert "wheels" in summary["open_loop"]["reason"]


class Damper(Board):
    """It damps the rate, by a fifth at each step."""

    def dipole(self, rate, field):
        self.rate = rate
        return [0.0] * 3

    def torques(self, count):
        return (0.2 * np.array(MOMENTS) * self.rate).tolist()


@pytest.mark.slow
def test_a_board_has_margins(tmp_path):
    tables = PD | {"duration_s": 20, "settle_s": 18, "wheels": WHEELS}
    tables |= {"initial": {"rate_deg_s": [0.1, 0, 0], "frame": "inertial"}}
    # No open loop is measured of a craft whose wheels are not said to point it.
    tables |= {"control": {"actuator": "none"}, "requirements": {"settled_max_rate_deg_s": 0.01}}
    (tmp_path / "a.toml").write_text(tomli_w.dumps(tables))
    with Damper().on_socket() as port:
        flags = "--port", port, "--out", tmp_path / "out", "--json"
        margins = in_process("analyze", "margins", tmp_path / "a.toml", *flags).json["margins"]
    # Each step leaves 1 - 0.2 gain of the rate, and 18 must leave a tenth.
    assert margins["gain_low"] == pytest.approx(5 * (1 - 0.1 ** (1 / 18)), rel=0.02)
    assert margins["gain_high"] == pytest.approx(5 * (1 + 0.1 ** (1 / 18)), rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["margins", "--runs", 5], "do not go with margins"),
        (["margins", "--link", "zmq", "--workers", 2], "one flight at a time"),
        (["corners", "--link", "zmq"], "only margins"),
    ],
)
def test_options_that_do_not_fit_are_refused(arguments, cause):
    result = in_process("analyze", arguments[0], "wheels-nadir", *arguments[1:])
    assert (result.status, cause in result.err) == (2, True)


@pytest.mark.slow
def test_noisy_sensors_and_a_wheel_monitor_leave_the_loop_measurable():
    ideal = shipped("wheels-unloading", ("sensors", None), "requirements={}")
    sensed = shipped("wheels-unloading", "sensors.tachometers.noise_rad_s=0.02")
    loops = (measure_open_loop(each, Side(OwnCode()))["axes"] for each in (ideal, sensed))
    for exact, noisy in zip(*(map(bode_of, axes) for axes in loops), strict=True):
        assert noisy["phase_margin_deg"] == pytest.approx(exact["phase_margin_deg"], abs=3)
        assert noisy["gain_margin_db"] == pytest.approx(exact["gain_margin_db"], abs=1)


def test_a_low_gain_is_no_false_alarm_and_moves_the_limit_of_the_torque():
    changes = {"duration_s": 30, "settle_s": 0, "truth.actuator_gain": 0.5}
    run = hil.run(hil.load_scenario("wheels-nadir", changes))
    assert any(event["event"] == "fault_detected" for event in run.events)
    assert run.summary["faults"]["false_alarms"] == 0
    assert run.summary["actuators"]["wheel_torque_fraction"] == pytest.approx(1)
