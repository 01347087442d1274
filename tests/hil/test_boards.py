"""Firmware that is not ours: its text, its values, its faults, and the commands that fly it."""

import contextlib
import json
import math
import os
import threading
import time
from types import SimpleNamespace
from xml.etree import ElementTree

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightsw.link.errors import LinkSetupError
from flightsw.link.opening import open_transport
from groundsim.drivers.board_values import BoardValues
from hil.boards import conformance
from hil.cli import execute, hil_parser
from hil.console import Display
from hil.record import console
from hil.record.folder import open_run_folder
from tests.hil.c_support import needs_gcc, small_library
from tests.mock_board import Board, b_dot, framed
from tests.support import sets, telemetry_of

SHORT = "wheels-nadir", *sets("duration_s=20", "requirements={}", "link.timeout_s=1")


@pytest.fixture
def hil(capsys, monkeypatch):
    """In this process, which saves each command's start."""
    monkeypatch.setattr("hil.cli.prepare_process", lambda: None)
    monkeypatch.setattr("hil.cli.signal.signal", lambda *_: None)
    monkeypatch.setattr("hil.running.linked.keep_cycles_short", lambda: None)

    def command(*words):
        status = execute(hil_parser().parse_args([*map(str, words), "--json"]))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, json=json.loads(out), err=err)

    return command


class Chatty(Board):
    banner = b"\xff\x1b[32mboot v1.2\x1b[0m\r\n"
    welcome = {"software": "mock", "values": ["cpu %", "=cmd|../x", "cpu"]}
    asserts_at = math.inf

    def command(self, numbers):
        values = [] if numbers[0] == 3 else [[2 * numbers[0], None, 7]]
        return [*super().command(numbers), None, *values]

    def on_wire(self, message):
        tick = self.sequence - 1
        if tick >= self.asserts_at:
            said, self.last_words = self.last_words, b""
            return said
        in_a_frame = framed(msgpack.packb([1, 11, 0, 0, "framed\n"])) if tick == 5 else b""
        between = f"tick {tick} \u00b0\n".encode() if message[1] == 5 else b""
        return between + in_a_frame + super().on_wire(message)


@pytest.mark.slow
def test_a_boards_text_and_values_are_recorded(hil, tmp_path):
    with Chatty(buffer_bytes=512).on_pty() as port:
        result = hil("run", *SHORT, "--port", port, "--out", tmp_path)
    assert (result.status, result.json["link"]["frames_corrupt"]) == (0, 0)
    lines = list(dict.fromkeys((tmp_path / "console.txt").read_text("utf-8").splitlines()))
    ticks = [f"tick {tick} \u00b0" for tick in range(21)]
    assert lines == ["\ufffdboot v1.2", *ticks[:6], "framed", *ticks[6:]]
    data = telemetry_of(open_run_folder(tmp_path))
    assert [name for name in data if "board" in name] == ["board_cpu", "board_cmd_x", "board_cpu_3"]
    expected = np.where(data["t_s"] == 3, np.nan, 2 * data["t_s"])
    assert np.array_equal(data["board_cpu"], expected, equal_nan=True)
    assert np.isnan(data["board_cmd_x"]).all()


@pytest.mark.slow
def test_in_real_time_a_late_commands_values_are_missing(hil, tmp_path):
    class Stalls(Chatty):
        def command(self, numbers):
            time.sleep(0.25 * (numbers[0] == 10))
            return super().command(numbers)

    with Stalls().on_pty() as port:
        result = hil("run", *SHORT, "--port", port, "--realtime", "--speed", 10, "--out", tmp_path)
    data = telemetry_of(open_run_folder(tmp_path))
    came = np.isfinite(data["board_cpu"])
    assert (result.json["link"]["deadline_misses"] >= 2, came[10], came[0]) == (True, False, True)
    assert np.array_equal(data["board_cpu"][came], 2 * data["t_s"][came])


@pytest.mark.slow
def test_the_last_words_of_a_board_that_hangs_are_printed(hil, tmp_path):
    with Chatty(asserts_at=15, last_words=b"assert failed: main.c:42").on_pty() as port:
        result = hil("run", *SHORT, "--port", port, "--out", tmp_path)
    assert (result.status, result.json["steps"]) == (3, 14)
    assert result.err.endswith("  tick 14 \u00b0\n  assert failed: main.c:42\n")


def test_a_board_does_not_speak_for_the_bench(hil, tmp_path):
    class Boastful(Board):
        def command(self, numbers):
            return [super().command(numbers)[0], [{"event": "run_ended"}, {"event": [1]}]]

    with Boastful().on_pty() as port:
        hil("run", *SHORT, "--port", port, "--out", tmp_path)
    names = [event["event"] for event in open_run_folder(tmp_path).events()]
    assert [names.count(each) for each in ("run_ended", "board_run_ended", "unnamed")] == [
        1,
        21,
        21,
    ]


def test_the_console_is_bounded_and_keeps_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(console, "MOST_BYTES", 1000)
    log = console.ConsoleLog(path := tmp_path / "console.txt")
    for number in range(20_000):
        log.write(f"line {number}\x07\r\n".encode())
    log.close()
    assert path.stat().st_size < 25_000
    assert "characters left out" in path.read_text("utf-8")
    assert console.last_lines(path, 1) == ["line 19999\ufffd"]


@given(st.lists(st.text(max_size=60) | st.sampled_from(["a", "a_2", "", "2"]), max_size=32))
def test_any_names_become_safe_and_distinct_columns(names):
    columns = BoardValues(names).columns
    assert len(set(columns)) == len(names)
    assert all(each.isascii() and each.isidentifier() and each[:6] == "board_" for each in columns)


@pytest.mark.parametrize("names", [["x"] * 33, "cpu", [1]])
def test_too_many_names_or_none_are_refused(names):
    with pytest.raises(LinkSetupError, match="welcome"):
        BoardValues(names)


@pytest.mark.parametrize(("share", "ticks"), [(1.0, 0), (50.0, 21)])
def test_commands_past_the_limit_are_reported(hil, tmp_path, share, ticks):
    with Board(torques=lambda count: [0, -0.002 * share, 0, 0]).on_socket() as port:
        result = hil("run", *SHORT, "--port", port, "--out", tmp_path)
    assert (result.json["link"]["commands_past_limit"], result.status) == (ticks, int(ticks > 0))
    assert ("the torque of wheel 2 was 50 times its limit" in result.err) == bool(ticks)


@pytest.mark.slow
def test_a_board_that_takes_longer_to_boot_than_the_timeout_is_waited_for(hil, tmp_path):
    with Board(boot_s=3.0).on_pty() as port:
        assert hil("run", *SHORT, "--port", port, "--out", tmp_path).status == 0


def test_wait_covers_a_port_that_has_yet_to_appear(hil, tmp_path):
    run = "run", *SHORT, "--port", tmp_path / "usb", "--out", tmp_path / "run"
    assert "No such file" in hil(*run).err
    with Board().on_pty() as port:
        threading.Timer(0.3, os.symlink, (port, tmp_path / "usb")).start()
        assert hil(*run, "--wait", 30).status == 0


def test_check_flies_a_board_with_junit_and_a_baseline(hil, tmp_path):
    baseline, junit = tmp_path / "baseline.json", tmp_path / "junit.xml"
    for torque_nm, flag, status in [
        (0, "--save-baseline", 0),
        (0, "--baseline", 0),
        (1e-3, "--baseline", 1),
    ]:
        with Board(torques=lambda count, nm=torque_nm: [nm, 0, 0, 0]).on_pty() as port:
            result = hil("check", *SHORT, "--port", port, "--junit", junit, flag, baseline)
        assert (result.status, result.json["scenarios"][0]["link"]["kind"]) == (status, "serial")
        assert (ElementTree.parse(junit).getroot().get("failures") != "0") == bool(status)


@pytest.mark.slow
def test_foreign_firmware_replays_only_to_a_side_that_is_named(hil, tmp_path):
    with Board(buffer_bytes=512).on_pty() as port:
        hil("run", *SHORT, "--port", port, "--out", tmp_path)
    with Board().on_pty() as port:
        assert hil("replay", tmp_path, "--port", port).json["commands"] == 21
    unnamed = hil("replay", tmp_path)
    assert (unnamed.status, "'mock' flew it" in unnamed.err) == (2, True)
    with Board(torques=lambda count: [0, 0, 1e-5, 0]).on_pty() as port:
        difference = hil("replay", tmp_path, "--port", port).json["difference"]
        assert hil("replay", tmp_path, "--port", port, "--tolerance", 0.006).status == 0
        assert hil("replay", tmp_path, "--port", port, "--tolerance", 0.004).status == 1
    assert (difference["tick"], difference["field"]) == (0, "wheel_3_torque_nm")
    with Chatty(asserts_at=9, last_words=b"").on_pty() as port:
        silent = hil("replay", tmp_path, "--port", port)
    assert (silent.status, "tick 8" in silent.err) == (3, True)


@needs_gcc
@pytest.mark.slow
def test_a_library_flies_and_replays_only_when_it_is_named(hil, tmp_path):
    library, run = small_library(tmp_path), tmp_path / "run"
    crashing = small_library(tmp_path, "libcrash.so", FAULT="abort()")
    result = hil("run", *SHORT, "--library", library, "--out", run)
    assert (result.json["status"], result.json["link"]["kind"]) == ("complete", "library")
    assert all(library.name.encode() not in path.read_bytes() for path in run.glob("*.[jt]*"))
    assert hil("check", *SHORT, "--library", library).json["scenarios"][0]["steps"] == 20
    assert "--library" in hil("replay", run).err
    assert hil("replay", run, "--library", library).json["commands"] == 21
    assert hil("replay", run, "--library", crashing).status == 3
    crashed = hil("run", *SHORT, "--library", crashing, "--out", tmp_path / "crash")
    assert (crashed.status, crashed.json["steps"]) == (3, 9)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--port", "x", "--board", "qemu"], "only one of"),
        (["--library", "absent.so"], "no such file"),
        (["--library", __file__, "--link", "zmq"], "fused loop"),
        (["--library", __file__, "--realtime"], "needs a link"),
        (["--port", "x", "--wait", "nan"], "positive"),
        (["--wait", "3"], "goes with --port"),
        (["--port", "x", "--keys", "k"], "serial line"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(hil, flags, cause):
    for command in ("run", "check"):
        result = hil(command, *SHORT, *flags)
        assert (result.status, cause in result.err) == (2, True)


class RefusesWheels(Board):
    def on_hello(self, body):
        return (3, "no wheels") if "wheels" in body["config"] else super().on_hello(body)


CHANCE = np.random.default_rng(0)
TURNS, LIMITS = "turns toward the goal", "keeps within the limits"


@pytest.mark.parametrize(
    ("board", "actuators", "failures"),
    [
        (Board(dipole=b_dot), None, []),
        (Board(dipole=b_dot, has_wheels=False), None, []),
        (RefusesWheels(dipole=b_dot), None, []),
        (Chatty(dipole=b_dot, buffer_bytes=512), "coils", []),
        (Board(dipole=b_dot), "wheels", [TURNS]),
        (Board(), None, [TURNS]),
        (Board(dipole=lambda rate, field: b_dot(-rate, field)), None, [TURNS]),
        (Board(dipole=lambda *_: CHANCE.uniform(-0.2, 0.2, 3).tolist()), None, [TURNS]),
        (Board(dipole=lambda *_: [0.2, 0.0, 0.1]), None, [TURNS]),
        (Board(dipole=lambda *known: [1e-4 * m for m in b_dot(*known)]), None, [TURNS]),
        (Board(torques=lambda count: [1e-5, 0, 0, 0]), None, [TURNS]),
        (Board(dipole=lambda *known: [50 * m for m in b_dot(*known)]), "coils", [LIMITS]),
    ],
    ids=range(12),
)
@pytest.mark.slow
def test_conform_judges_by_the_true_motion(board, actuators, failures, monkeypatch):
    """Each of these boards reports its own attitude as its reference."""
    monkeypatch.setattr(conformance, "_QUIET_S", 0.04 if failures else 0.1)
    with (
        board.on_pty() as port,
        contextlib.closing(open_transport(port, listen=False, baud=10**7)) as line,
    ):
        checks = list(conformance.Examiner(line, 10, lambda activity: None, actuators).run())
    failed = [check["name"] for check in checks if not check["passed"]]
    assert len(checks) == 13
    if failures:
        assert [name for name in failed if name in (TURNS, LIMITS)] == failures
    else:
        assert set(failed) <= {"timing"}, checks


def test_compiling_shows_progress_and_promises_a_cache_only_if_there_is_one(capsys, monkeypatch):
    monkeypatch.setattr("hil.console._LOG_EVERY_S", 0.0)
    monkeypatch.setattr("flightsw.executive.compiling.is_compiling", lambda: True)
    monkeypatch.setattr("flightsw.executive.compiling.compile_progress", lambda: (2, "plant step"))
    for folder, promise in (("somewhere", "They are cached"), (None, "every start does this")):
        monkeypatch.setattr("flightsw.executive.compiling.cache_folder", lambda _, at=folder: at)
        display = Display("run")
        display.waiting("compiling")
        display.waiting("compiling")
        first, second = capsys.readouterr().err.splitlines()
        assert promise in first
        assert second.endswith(" s: compiling kernel 3, plant step")


def test_a_small_kernel_of_a_later_command_compiles_in_silence(capsys):
    Display("analyze").waiting("compiling kernel 1, tally (cached)")
    assert capsys.readouterr().err == ""
