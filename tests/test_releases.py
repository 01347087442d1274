"""What commit 847c067 wrote must open, and its scenarios must keep their world."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hil
from flightsw.link.host import HostSession
from flightsw.link.messages import Kind, decode
from groundsim.drivers.peer import DirectPeer
from groundsim.simulator import Simulator
from hil.connection import start_flight_side
from hil.record.journal import read_journal
from hil.scenario.loading import load_scenario
from tests import support

RELEASED = support.ROOT / "tests" / "data" / "847c067"
CONVERSATIONS = [RELEASED / "run", *sorted((RELEASED / "links").iterdir())]


def messages(folder, kind):
    """By sequence number, as a frame may have been sent twice."""
    frames = (decode(frame) for _, frame in read_journal(folder / "frames.msgpack"))
    return {each.sequence: each.body for each in frames if each.kind == kind}


def assert_holds(now, stored, path=""):
    """Later releases may add keys, but keep the stored ones."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"folder", "report", "scenario", "wall_s"}:
            assert_holds(now[key], stored[key], f"{path}.{key}")
    elif isinstance(stored, list):
        assert len(now) == len(stored), path
        for each, then in zip(now, stored, strict=True):
            assert_holds(each, then, path)
    else:
        assert now == (pytest.approx(stored) if isinstance(stored, float) else stored), path


def test_a_released_scenario_flies():
    assert hil.run(RELEASED / "scenario.toml").passed


@pytest.mark.slow
def test_a_released_run_opens_whole(tmp_path):
    folder = shutil.copytree(RELEASED / "run", tmp_path / "run")
    run = hil.open_run(folder)
    assert_holds(run.summary, json.loads((folder / "summary.json").read_text()))
    assert len(run.arrays()["t_s"]) == 41
    assert support.hil("report", folder).status == 0
    assert support.hil("export", folder, "--csv", tmp_path / "a.csv", "--json").json["rows"] == 41


def test_a_released_analysis_opens_whole(tmp_path):
    folder = shutil.copytree(RELEASED / "analysis", tmp_path / "analysis")
    stored = json.loads((folder / "summary.json").read_text())
    now = support.hil("report", folder, "--json").json
    for key in ("runs", "worst", "quartiles", "ecss"):
        assert_holds(now[key], stored[key], key)


def test_a_released_baseline_is_compared_with():
    short = support.sets("duration_s=40", "settle_s=20")
    baseline = RELEASED / "baseline.json"
    result = support.hil("check", "wheels-nadir", *short, "--baseline", baseline, "--json")
    compared = result.json["scenarios"][0]["baseline"]
    assert len(compared) == len(json.loads(baseline.read_text())["baselines"]["wheels-nadir"])
    assert all(each["passed"] for each in compared)


@pytest.mark.parametrize("folder", CONVERSATIONS, ids=lambda path: path.name)
def test_the_released_commands_give_the_released_sensor_frames(folder):
    simulator = Simulator(load_scenario(str(folder / "scenario.toml")).simulator)
    peer, commands = DirectPeer(simulator, lambda event: None), messages(folder, Kind.COMMAND)
    for sequence, (readings, _) in messages(folder, Kind.SENSORS).items():
        simulator.ticks_ahead()
        assert_allclose(peer.request([])[0], readings, rtol=1e-9, atol=1e-14)
        peer.take(commands[sequence])
        simulator.step()
    assert simulator.tick == len(commands) > 8


@pytest.mark.parametrize("folder", CONVERSATIONS, ids=lambda path: path.name)
def test_a_released_host_is_answered(folder):
    commands = messages(folder, Kind.COMMAND)
    with start_flight_side("zmq") as connection:
        session = HostSession(connection.transport, connection.wait_s)
        assert "software" in session.ask(Kind.HELLO, messages(folder, Kind.HELLO)[0])
        for sequence, body in messages(folder, Kind.SENSORS).items():
            numbers = session.exchange(Kind.SENSORS, body)[0]
            assert len(numbers) == len(commands[sequence][0])
            assert np.isfinite(numbers).all()
        assert "frames_corrupt" in session.close()
