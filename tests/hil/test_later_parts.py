"""Sensors and reports that are newer than protocol 1 and C interface 1, and their columns."""

import numpy as np
import pytest
import tomli_w
from numpy.testing import assert_array_equal

import hil
from flightsw.devices import catalog as parts
from hil.record.columns import truth_columns
from tests import support
from tests.groundsim.driving import Sensed
from tests.hil.c_support import needs_gcc, small_library
from tests.mock_board import Board
from tests.support import INERTIA, WHEELS

CRAFT = {
    "duration_s": 12,
    "orbit": {"altitude_km": 550, "ltan_h": 12},
    "spacecraft": {"inertia_kg_m2": INERTIA},
    "environment": {"atmosphere": "none"},
    "wheels": WHEELS,
    "sensors": {"gyro": {}, "magnetometer": {}, "sun": {}, "thermometer": {}},
    "truth": {"sunlit_warming_k": 16, "clock_error_s": 18},
}
NUMBERS = 3 + 3 + 3 + 6 * 3 + 3
"""Of a frame with no thermometer."""


def advice(run):
    return [each["reason"] for each in run.events if "thermometer" in each.get("reason", "")]


class Recording(Board):
    rate = ()

    def command(self, numbers):
        self.numbers = numbers
        note = [{"event": "note", "t_s": numbers[0]}] if numbers[0] == 23 else []
        return [[2, 0, 0, 0, 0, 0, 0, 0, *[1, 0, 0, 0] * 2, 0, 0, 0, *self.rate], note]


class Strict(Recording):
    """Refuses a table that it does not know, as the released flight software does."""

    def on_hello(self, body):
        known = "thermometer" not in body["config"]["sensors"]
        return super().on_hello(body) if known else (3, "sensors.thermometer: unknown key")


class OneTracker(Recording):
    """Knows the thermometer, and no second star tracker."""

    def on_hello(self, body):
        self.told = set(body["config"]["sensors"])
        known = "star_tracker_2" not in self.told
        return super().on_hello(body) if known else (3, "sensors.star_tracker_2: unknown key")

    def on_wire(self, message):
        """Each answer comes twice, as it does to a hello that was repeated."""
        return 2 * super().on_wire(message)


def flown_on(board, folder, craft=CRAFT):
    (folder / "craft.toml").write_text(tomli_w.dumps(craft))
    with board.on_pty() as port:
        support.hil("run", folder / "craft.toml", "--port", port, "--out", folder / "run")
    return hil.open_run(folder / "run")


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Recording, Strict])
def test_a_board_of_protocol_1_sees_nothing_of_a_thermometer(kind, tmp_path):
    run = flown_on(board := kind(), tmp_path)
    assert run.summary["status"] == "complete" and len(advice(run)) == 1
    assert len(board.numbers) == NUMBERS and board.numbers[1] < 2**parts.ORIGINAL_PARTS
    assert np.isnan(run.arrays()["estimate_rate_x_rad_s"]).all()
    assert [each["t_s"] for each in run.events if each["event"] == "note"] == [5]


@pytest.mark.slow
def test_a_board_that_refuses_a_second_tracker_keeps_its_thermometer(tmp_path):
    board = OneTracker(welcome={"software": "mock", "parts": 43})
    run = flown_on(board, tmp_path, CRAFT | {"sensors": CRAFT["sensors"] | {"star_tracker_2": {}}})
    assert run.summary["status"] == "complete" and "thermometer" in board.told
    assert len(board.numbers) == NUMBERS + 1
    assert any(each.startswith("sensors.star_tracker_2: ") for each in run.summary["warnings"])


@pytest.mark.slow
def test_a_board_can_ask_for_the_thermometer_and_report_its_rate(tmp_path):
    welcome = {"software": "mock", "parts": 43, "estimate_rate": True}
    run = flown_on(board := Recording(welcome=welcome, rate=(1, 2, 3)), tmp_path)
    assert board.numbers[NUMBERS:] == [run.arrays()["thermometer_k"][-1]] and not advice(run)
    assert set(run.arrays()["estimate_rate_y_rad_s"]) == {2}


@needs_gcc
@pytest.mark.slow
@pytest.mark.parametrize("asks", [False, True])
def test_a_library_is_given_the_thermometer_only_if_it_asks(tmp_path, asks):
    shown = "command->values[0] = sensors->reading[FLIGHT_THERMOMETER][0]"
    shown += "; command->values[1] = sensors->fresh >> FLIGHT_THERMOMETER"
    shown += "; command->estimate_rate_b_rad_s[2] = 7"
    library = small_library(tmp_path, FAULT=shown, REFUSAL=f"(info->parts = {43 * asks}, NULL)")
    run = hil.run(CRAFT | {"truth": {}}, library=library)
    rows = run.arrays()
    assert rows["board_steps"][10] == asks * rows["thermometer_k"][10]
    assert (rows["board_random"][10], len(advice(run))) == (asks, not asks)
    assert_array_equal(rows["estimate_rate_z_rad_s"][9:12], [np.nan, 7, np.nan])


@pytest.mark.slow
def test_our_flight_software_flies_the_same_over_a_link():
    fused, linked = (hil.run(CRAFT, link=link) for link in ("fused", "zmq"))
    np.testing.assert_equal(linked.arrays(), fused.arrays())
    rows = fused.arrays()
    assert rows["estimate_rate_x_rad_s"][-1] == pytest.approx(rows["rate_x_rad_s"][-1], abs=2e-3)
    for run in (fused, linked):
        assert [each["t_s"] for each in run.events if each["event"] == "attitude_found"] == [0]


def test_the_columns_hold_each_reading_as_it_was_sent():
    sensors = {key: {"rate_hz": 0.5} for key in parts.SensorSettings.model_fields}
    sensors["star_tracker"]["max_rate_deg_s"] = 0.1
    faults = [{"at_s": 300, "part": "star_tracker"}]
    run = Sensed(600, sensors=sensors, wheels=WHEELS, faults=faults, orbit=CRAFT["orbit"])
    columns = truth_columns(run.scenario.file, run.truth)
    for name, part, number in (
        ("gyro_y_rad_s", parts.GYRO, 1),
        ("magnetometer_z_t", parts.MAGNETOMETER, 2),
        ("star_tracker_q_z", parts.STAR_TRACKER, 3),
        ("gnss_x_m_s", parts.GNSS, 3),
        ("sun_6_x", parts.FIRST_SUN_SENSOR + 5, 0),
        ("tachometer_3_rad_s", parts.FIRST_TACHOMETER + 2, 0),
        ("horizon_z", parts.HORIZON, 2),
        ("photodiode_6_fraction", parts.FIRST_PHOTODIODE + 5, 0),
        ("thermometer_k", parts.THERMOMETER, 0),
    ):
        fresh = run.flag("answered", part) & ~run.flag("blind", part)
        assert_array_equal(columns[name], np.where(fresh, run.reading(part, 6)[:, number], np.nan))
    for name, part in (("sun_6", 10), ("star_tracker", 2), ("gnss", 3), ("horizon", 29)):
        assert_array_equal(columns[f"{name}_blind"], np.repeat(run.flag("blind", part)[::2], 2))
    assert columns["star_tracker_blind"][:300].any() and 0 < columns["sun_6_blind"].mean() < 1
