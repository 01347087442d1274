"""What a user's own C is given: its parameters, and the Sun among the ideal measurements."""

import json
import subprocess

import numpy as np
import pytest
import tomli_w

import hil
from flightsw.environment.sunlight import sun_i_au
from hil.boards.project import write_project
from hil.cli import hil_parser
from hil.commands.tune import tune
from tests.hil.c_support import SMALL, connected, fly_c, needs_gcc, small_library
from tests.support import WHEELS, Columns, custom

pytestmark = [needs_gcc, pytest.mark.slow]
SOURCE = SMALL.with_name("helped.c")
INTO_ECLIPSE = {
    "duration_s": 120,
    "orbit": {"altitude_km": 550, "inclination_deg": 90, "ltan_h": 12, "arg_latitude_deg": 87},
    "environment": {"atmosphere": "none"},
    "wheels": WHEELS,
    "magnetorquers": {"max_dipole_a_m2": 0.2},
    "guidance": {"goal": "inertial"},
    "initial": {"frame": "inertial", "quaternion": [0.9, 0.3, 0.1, -0.2]},
    "parameters": {"stiffness": 0.002, "pd": {"damping": 0.003}},
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return small_library(tmp_path_factory.mktemp("own"), source=SOURCE)


def check_what_it_was_given(scenario, data):
    sun_i = sun_i_au(scenario.start.epoch, data["t_s"])[0]
    wanted = data.attitude.inv().apply(sun_i / np.linalg.norm(sun_i, axis=1, keepdims=True))
    assert data.stack("board_sun_{}") == pytest.approx(wanted, abs=1e-6)
    assert data["board_fresh"].all() and set(data["board_blind"]) == {0, 1}
    assert list(data["board_blind"]) == list(1 - data["sunlit"])
    assert data["board_tachometer"] == pytest.approx(data["wheel_1_speed_rad_s"], rel=1e-6)
    assert data["board_damping"] == pytest.approx(0.003)


def test_a_library_is_given_the_sun_and_its_parameters(library):
    scenario = custom(**INTO_ECLIPSE)
    check_what_it_was_given(scenario, Columns(hil.run(scenario.written, library=library).arrays()))


def test_so_is_a_board_whose_parameters_come_in_pieces(tmp_path):
    write_project(tmp_path)
    sources = [f"board/{name}.c" for name in ("board", "session", "frames", "port_stdio")]
    sources += ["common/pack.c", "common/config.c", SOURCE]
    subprocess.run(["gcc", "-Icommon", *sources, "-lm", "-o", "own"], cwd=tmp_path, check=True)
    parameters = {"table": [0.5] * 500} | INTO_ECLIPSE["parameters"]
    scenario = custom(**INTO_ECLIPSE | {"parameters": parameters})
    with connected(tmp_path / "own") as connection:
        check_what_it_was_given(scenario, fly_c(scenario, connection=connection).data)


def test_its_parameters_are_tuned_without_a_rebuild(library, tmp_path):
    (path := tmp_path / "own.toml").write_text(tomli_w.dumps(custom(**INTO_ECLIPSE).written))
    words = f"tune {path} --library {library} --evaluations 12 --workers 1 --out {tmp_path}/out"
    assert tune(hil_parser().parse_args(words.split())) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert list(summary["best"]["gains"]) == ["parameters.stiffness", "parameters.pd.damping"]
    assert summary["best"]["cost"] < summary["initial"]["cost"]
    flown = hil.run(summary["scenario"], library=library).summary
    assert flown["pointing"]["transient_cost"] == pytest.approx(summary["best"]["cost"])
