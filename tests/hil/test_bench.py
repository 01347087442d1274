"""Stepping a run from Python."""

import gc
import json
import os
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import hil
from tests.hil.c_support import needs_gcc, small_library
from tests.support import finish, start

SHORT = {"duration_s": 40, "step_s": 1, "settle_s": 0, "requirements": {}, "faults": []}
SITE = {"latitude_deg": 10, "longitude_deg": 20}


def craft(**overrides):
    """With sensors, coils and four wheels."""
    return hil.load_scenario("wheel-failure", SHORT | overrides)


def children():
    """Those that this thread started."""
    return set(Path("/proc/thread-self/children").read_text().split())


def flight_events(run):
    of_flight = (event for event in run.events if "t_s" in event)
    return [{k: v for k, v in e.items() if k not in ("timestamp", "cpu_s")} for e in of_flight]


def assert_repeats(run, folder, **how):
    again = hil.run(folder / "scenario.toml", **how)
    ours, theirs = run.arrays(), again.arrays()
    assert list(ours) == list(theirs)
    assert [name for name in ours if ours[name].tobytes() != theirs[name].tobytes()] == []
    assert flight_events(run) == flight_events(again)
    assert run.summary["faults"] == again.summary["faults"]
    assert hil.open_run(folder).summary == run.summary


def test_what_is_done_by_hand_is_repeated_to_the_last_bit(tmp_path):
    planned = {
        "step_s": 0.1,
        "commands": [{"at_s": 30, "mode": "auto"}, {"at_s": 0.3, "disable": "wheel_4"}],
        "faults": [{"at_s": 7.1, "part": "gyro", "kind": "spiking", "duration_s": 1}],
    }
    with hil.start(craft(**planned), out=tmp_path) as bench:
        bench.fault(part="magnetometer", kind="spiking", duration_s=0.25)
        bench.advance(0.2)
        bench.command(enable="wheel_4")
        bench.command(goal="direction", direction=np.array([1, 2, 3]))
        bench.advance(6.8)
        bench.fault(part="gyro", kind="stuck", duration_s=2)
        bench.fault(part="star_tracker", kind="dead", duration_s=3)
        bench.fault(part="wheel_1", kind="weak", strength=0.3)
        bench.advance(5)
        bench.command(goal="site", site=SITE, when="pass")  # which adds a column
        bench.command(upload_orbit=True)
        bench.advance(3)
        bench.fault(part="computer", kind="reset", duration_s=1)
        bench.advance(0.5)
        bench.command(goal="sun")  # unheard
        bench.fault(part="gyro", kind="nan", duration_s=1)
        bench.advance(5)
        bench.fault(part="computer", kind="reset", damages_memory=True)
        run = bench.finish()
    stored = run.scenario.to_dict()
    assert [each["at_s"] for each in stored["commands"]] == [30, 0.3, 0.3, 0.3, 12.1, 12.1, 15.6]
    assert len(stored["faults"]) == 8
    names = [event["event"] for event in run.events]
    assert [*map(names.count, ("reset", "started_clean", "command_refused"))] == [2, 1, 1]
    assert "in_pass" in run.arrays()
    labels = pa.ipc.open_stream(tmp_path / "telemetry.arrows").schema.metadata[b"phases"]
    assert [*json.loads(labels).values()] == ["turn", "orbital", "direction", "site", "sun"]
    assert_repeats(run, tmp_path)


def test_now_is_the_row_of_its_time_and_what_is_sent_acts_from_the_next():
    with hil.start(craft(**{"initial.rate_deg_s": [1, 1, 1]})) as bench:
        seen = [bench.now]
        bench.advance(10)
        seen.append(bench.now)
        bench.fault(part="gyro", kind="nan")
        bench.fault(part="wheel_1", kind="dead")
        bench.command(mode="safe")
        assert bench.now["gyro_x_rad_s"] == seen[1]["gyro_x_rad_s"]
        bench.advance(1)
        seen.append(bench.now)
        assert [e["t_s"] for e in bench.events if e["event"] == "command_accepted"] == [11]
        data = bench.finish().arrays()
    for row, tick in zip(seen, (0, 10, 11), strict=True):
        np.testing.assert_equal(row, {name: values[tick] for name, values in data.items()})
    assert np.isnan(data["gyro_x_rad_s"][10:12]).tolist() == [False, True]
    assert [fault["at_s"] for fault in bench.stop().scenario.to_dict()["faults"]] == [11, 11]
    assert (data["mode"][10:12] == "safe").tolist() == [False, True]
    assert bench.now["t_s"] == 40


def test_stepping_changes_nothing_and_parts_of_a_step_add_up():
    with hil.start(craft()) as bench:
        times_s = []
        while bench.left_s:
            bench.advance(0.1)
            times_s.append(bench.now["t_s"])
        stepped = bench.finish()
    assert times_s == [(k + 1) // 10 for k in range(400)]
    np.testing.assert_equal(stepped.arrays(), hil.run(craft()).arrays())


def test_bad_arguments_are_refused_and_the_run_goes_on():
    with hil.start(craft()) as bench:
        for seconds in (-1, float("nan"), float("inf"), "5", None, True):
            with pytest.raises(hil.InputError, match="a number of seconds"):
                bench.advance(seconds)
        for call, keys, words in [
            (bench.advance, {"seconds": 41}, "past the scenario's end, which is 40 s away"),
            (bench.command, {"gaol": "sun"}, "command: gaol: unknown key; .* is goal$"),
            (bench.command, {"goal": "moon"}, "command: goal: should be .*'sun'"),
            (bench.command, {}, "command: give either goal"),
            (bench.command, {"goal": "sun", "at_s": 3}, "takes no at_s"),
            (bench.command, {"disable": "wheel_9"}, "'wheel_9' is not fitted"),
            (bench.fault, {"part": "wheel_9"}, "fault: part: 'wheel_9' is not fitted"),
            (bench.fault, {"part": "gyro", "kind": "weak"}, "gyro can only be"),
            (bench.fault, {"kind": "dead"}, "part: is missing"),
        ]:
            with pytest.raises(hil.InputError, match=words):
                call(**keys)
        for _ in range(8):
            bench.command(mode="auto")
        with pytest.raises(hil.InputError, match="at most 8"):
            bench.command(mode="auto")
        bench.advance(40)
        with pytest.raises(hil.InputError, match="last tick"):
            bench.fault(part="gyro")
        run = bench.finish()
        with pytest.raises(hil.RunError, match="has ended"):
            bench.advance(1)
    stored = run.scenario.to_dict()
    assert (run.summary["status"], len(stored["commands"]), stored["faults"]) == ("complete", 8, [])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"link": "usb"}, "link: must be"),
        ({"board": "arduino"}, "board: must be"),
        ({"board": "qemu", "port": "x"}, "only one of"),
        ({"board": "qemu", "link": "fused"}, 'link: is "serial"'),
        ({"link": "fused", "realtime": True}, "realtime: needs a link"),
        ({"realtime": 10}, "a pace is `speed`"),
        ({"speed": 2}, "speed: goes with realtime"),
        ({"baud": 9600}, "serial link"),
        ({"port": "no-such-port"}, "no-such-port"),
        ({"library": "none.so"}, "no such file"),
    ],
)
def test_a_bad_flight_side_leaves_no_folder(tmp_path, keys, words):
    with pytest.raises(hil.InputError, match=words):
        hil.start(craft(), out=tmp_path / "run", **keys)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_an_exception_in_real_time_leaves_a_whole_folder_and_the_process_as_it_was(tmp_path):
    def state():
        return sys.getswitchinterval(), gc.get_threshold(), os.sched_getaffinity(0)

    before, others = state(), children()
    with (
        pytest.raises(ZeroDivisionError),
        hil.start(craft(), out=tmp_path, realtime=True, speed=10) as bench,
    ):
        assert children() - others
        began = time.monotonic()
        bench.advance(3)
        assert time.monotonic() - began > 0.2
        bench.command(goal="sun")
        time.sleep(0.5)
        bench.advance(2)
        _ = 1 / 0
    assert (state(), children() - others) == (before, set())
    run = hil.open_run(tmp_path)
    assert run.summary == json.loads((tmp_path / "summary.json").read_text())
    assert run.summary["error"] == "the script raised ZeroDivisionError at t = 5 s"
    assert (len(run.table()), run.scenario.to_dict()["commands"][0]["at_s"]) == (6, 4)
    assert 3 in [event["t_s"] for event in run.events if event["event"] == "clock_held"]
    assert (tmp_path / "report.html").is_file()


@pytest.mark.slow
def test_a_long_pause_does_not_time_out_a_peer_and_a_linked_run_repeats(tmp_path):
    url = f"ipc://{tmp_path}/link"
    peer = start("flightsw", url)
    try:
        with hil.start(craft(**{"link.timeout_s": 1}), port=url, out=tmp_path / "run") as bench:
            bench.advance(5)
            time.sleep(2)
            assert len(hil.open_run(tmp_path / "run").table()) == 6
            bench.fault(part="gyro", kind="spiking")
            bench.command(goal="sun")
            bench.advance(5)
            bench.fault(part="computer", kind="reset", duration_s=3)
            run = bench.finish()
        assert finish(peer).status == 0
    finally:
        peer.kill()
    assert_repeats(run, tmp_path / "run")


@needs_gcc
@pytest.mark.slow
def test_a_library_is_stepped_and_its_crash_is_an_error_with_the_run(tmp_path):
    library = small_library(tmp_path, FAULT="abort()")
    with hil.start(craft(duration_s=9), library=library, out=tmp_path / "run") as bench:
        bench.advance(3)
        assert bench.now["board_steps"] == 4
        bench.fault(part="gyro", kind="spiking")
        bench.advance(2)
        bench.fault(part="computer", kind="reset")
        run = bench.finish()
    assert_repeats(run, tmp_path / "run", library=library)
    with hil.start(craft(), library=library) as bench:
        with pytest.raises(hil.RunError, match="SIGABRT") as failure:
            bench.advance(20)
        assert bench.now["t_s"] == failure.value.run.summary["duration_s"] == 9
    commands = [Path(f"/proc/{pid}/cmdline").read_bytes() for pid in children()]
    assert [each for each in commands if b"hil.library.launcher" in each] == []
