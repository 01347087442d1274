"""What a run's page shows of the power, the sensors' outages and the events of the truth."""

import re

import pytest

from hil.console import Display
from hil.record.folder import create_run_folder
from hil.report.page import write_report
from hil.report.run import run_page
from hil.running.runner import fly
from tests.support import custom


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    burn = {"at_s": 5, "duration_s": 10, "torque_nm": [1e-6, 0, 0]}
    scenario = custom(
        duration_s=99,
        environment={"atmosphere": "none"},
        sensors={"gyro": {}, "magnetometer": {}},
        faults=[{"at_s": 20, "duration_s": 30, "part": "gyro"}],
        truth={"events": [burn, {"at_s": 60, "inertia_kg_m2": [0.2, 0.2, 0.1]}]},
        power={"battery_wh": 1, "load_w": 18},
        requirements={"battery_depth_fraction": 0.6},
    )
    folder = create_run_folder(scenario, "fused", None, tmp_path_factory.mktemp("run"))
    write_report(folder, summary := fly(folder, None, Display("")))
    words = re.sub(r"<[^>]*>", " ", (folder.path / "report.html").read_text())
    charts = {chart["title"]: chart for chart in run_page(folder, summary)["charts"]}
    return " ".join(words.split()), charts


def test_the_battery_is_drawn_against_its_limit(page):
    words, charts = page
    assert charts["Battery"]["series"][0]["y"][-1] == pytest.approx(49.5)
    assert [line["y"] for line in charts["Battery"]["lines"]] == [60]
    assert "mean balance, W -18" in words


def test_each_outage_has_a_bar_and_each_sensor_its_availability(page):
    words, charts = page
    (bars,) = charts["Sensor outages"]["traces"]
    assert (bars["name"], bars["y"], bars["base"], bars["x"]) == ("fault", ["gyro"], [20], [30])
    assert "gyro 70 1 30 fault 30 magnetometer 100" in words


def test_burns_and_deployments_are_among_the_events(page):
    assert re.search("5 burn started .* 15 burn ended .* 60 deployment ", page[0])
