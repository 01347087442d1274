"""Whole runs with the two sides in separate processes."""

import os
import signal
import socket
import subprocess
import time

import numpy as np
import pytest

from flightsw.link.serial_line import pseudo_terminal
from hil.record.folder import open_run_folder
from tests.support import finish, flown, hil, sets, shipped, start, telemetry_of, wait_until

SHORT = "duration_s=400"


def assert_same_as_fused(run, *scenario):
    ours, fused = telemetry_of(open_run_folder(run)), flown(shipped(*scenario)).data
    assert ours.keys() == fused.keys()
    for name, values in fused.items():
        assert np.array_equal(ours[name], values, equal_nan=True), name


def free_url():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"tcp://127.0.0.1:{free.getsockname()[1]}"


@pytest.mark.slow
@pytest.mark.parametrize("link", ["zmq", "serial"])
@pytest.mark.parametrize("name", ["magnetic-6u", "wheels-nadir"])
def test_every_link_flies_the_same_trajectory_to_the_last_bit(tmp_path, name, link):
    over_a_replan = "duration_orbits=1.1"
    result = hil("run", name, "--link", link, "--out", tmp_path, "--json", *sets(over_a_replan))
    assert (result.status, result.json["plans"]) == (0, 2)
    assert result.json["link"] == {
        "kind": link,
        "frames_lost": 0,
        "frames_corrupt": 0,
        "deadline_misses": 0,
    }
    assert_same_as_fused(tmp_path, name, over_a_replan)


@pytest.mark.slow
def test_searches_and_refreshes_are_the_same_over_a_link(tmp_path):
    scenario = "realistic-6u", "duration_s=3000"
    hil("run", scenario[0], "--link", "zmq", "--out", tmp_path, *sets(*scenario[1:]))
    assert_same_as_fused(tmp_path, *scenario)
    assert [event["event"] for event in open_run_folder(tmp_path).events()].count("plan_refresh")


@pytest.mark.slow
@pytest.mark.parametrize("link", ["zmq", "serial"])
def test_sensors_faults_and_ground_commands_cross_the_link_unchanged(tmp_path, link):
    orders = 'commands=[{at_s=100,goal="inertial"},{at_s=300,mode="safe"}]'
    scenario = "wheel-failure", SHORT, orders, 'faults=[{at_s=50,part="gyro",kind="nan"}]'
    hil("run", scenario[0], "--link", link, "--out", tmp_path, *sets(*scenario[1:]))
    assert_same_as_fused(tmp_path, *scenario)
    events = [event["event"] for event in open_run_folder(tmp_path).events()]
    assert (events.count("command_accepted"), events.count("fault_detected")) == (2, 1)


@pytest.mark.slow
@pytest.mark.parametrize("link", ["zmq", "serial"])
def test_a_lossy_link_changes_nothing_but_the_counts(tmp_path, link):
    faults = sets(SHORT, "link.drop_fraction=0.03", "link.corrupt_fraction=0.03")
    result = hil("run", "wheels-nadir", "--link", link, "--out", tmp_path, "--json", *faults)
    assert 5 < result.json["link"]["frames_corrupt"] < result.json["link"]["frames_lost"] < 150
    assert_same_as_fused(tmp_path, "wheels-nadir", SHORT)


@pytest.mark.slow
@pytest.mark.parametrize("flight_first", [True, False])
def test_the_sides_start_alone_in_either_order(tmp_path, flight_first):
    url = free_url()
    commands = [
        ("flightsw", url),
        ("groundsim", "wheels-nadir", url, "--out", tmp_path, *sets(SHORT)),
    ]
    first_command, second_command = commands if flight_first else commands[::-1]
    first = start(*first_command)
    assert "aiting for" in first.stderr.readline()
    second = start(*second_command)
    assert (finish(first).status, finish(second).status) == (0, 0)
    assert_same_as_fused(tmp_path, "wheels-nadir", SHORT)


@pytest.mark.slow
def test_a_board_on_a_named_port(tmp_path):
    with pseudo_terminal(115200) as (one, board_port), pseudo_terminal(115200) as (two, host_port):
        board = start("flightsw", board_port)
        board.stderr.readline()
        host = start(
            "hil", "run", "wheels-nadir", "--port", host_port, "--out", tmp_path, *sets(SHORT)
        )
        while host.poll() is None:  # the cable
            for source, target in ((one, two), (two, one)):
                if frame := source.receive(0):
                    target.send(frame)
    assert (finish(host).status, finish(board).status) == (0, 0)
    assert_same_as_fused(tmp_path, "wheels-nadir", SHORT)


@pytest.mark.slow
def test_a_silent_port_exits_3(tmp_path):
    with pseudo_terminal(115200) as (_, port):
        result = hil("run", "wheels-nadir", "--port", port, "--wait", 1, cwd=tmp_path)
    assert result.status == 3
    assert f"no answer from the flight software on {port} for 1 s" in result.err


def test_a_busy_port_exits_2():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = finish(start("flightsw", f"tcp://127.0.0.1:{taken.getsockname()[1]}"))
    assert result.status == 2
    assert "busy" in result.err


@pytest.fixture(params=["zmq", "serial"])
def long_run(request, tmp_path):
    """A run that is well under way, and the process id of its flight side."""
    endless = sets("duration_orbits=1000", "link.timeout_s=2")
    bench = start(
        "hil", "run", "wheels-nadir", "--link", request.param, "--out", tmp_path, *endless
    )
    telemetry = tmp_path / "telemetry.arrows"
    wait_until(lambda: telemetry.exists() and telemetry.stat().st_size > 200_000)
    (flight,) = [pid for pid, parent, _ in processes() if parent == bench.pid]
    yield bench, flight
    bench.kill()


def processes():
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid=,stat="], text=True)
    return [(int(p), int(pp), state) for p, pp, state in map(str.split, listing.splitlines())]


def is_gone(process_id):
    return not any(pid == process_id and state[0] != "Z" for pid, _, state in processes())


def assert_opens(run, status):
    summary = hil("report", run, "--json").json
    assert (summary["status"], summary["passed"]) == (status, False)
    assert summary["steps"] > 100
    assert np.array_equal(
        telemetry_of(open_run_folder(run))["t_s"], np.arange(summary["steps"] + 1)
    )


@pytest.mark.slow
@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_hung_flight_side_exits_3(long_run, tmp_path, fate):
    bench, flight = long_run
    os.kill(flight, fate)
    result = finish(bench, timeout_s=30)
    assert result.status == 3
    assert "link lost" in result.err
    assert is_gone(flight)
    assert_opens(tmp_path, "broke_off")


@pytest.mark.slow
def test_ctrl_c_leaves_a_readable_run_and_no_process(long_run, tmp_path):
    bench, flight = long_run
    bench.send_signal(signal.SIGINT)
    assert finish(bench, timeout_s=30).status == 130
    assert is_gone(flight)
    assert (tmp_path / "report.html").exists()
    assert_opens(tmp_path, "interrupted")


@pytest.mark.slow
def test_a_killed_bench_takes_its_flight_side_along(long_run, tmp_path):
    bench, flight = long_run
    bench.kill()
    wait_until(lambda: is_gone(flight), timeout_s=10)
    with (tmp_path / "telemetry.arrows").open("ab") as file:
        file.write(b"\xff\xff\xff\xff\x10")  # as if cut off inside a batch
    assert_opens(tmp_path, "killed")


@pytest.mark.slow
def test_the_flight_side_exits_3_when_its_simulator_dies(tmp_path):
    url = free_url()
    flight = start("flightsw", url)
    endless = sets("duration_orbits=1000", "link.timeout_s=2")
    simulator = start("groundsim", "wheels-nadir", url, "--out", tmp_path, *endless)
    events = tmp_path / "events.jsonl"
    wait_until(lambda: events.exists() and '"gains"' in events.read_text())
    time.sleep(0.1)
    simulator.kill()
    finish(simulator)
    assert finish(flight, timeout_s=30).status == 3
