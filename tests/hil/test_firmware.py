import os
import random
import re
import shutil
import subprocess
import zlib

import numpy as np
import pytest

from flightsw.link.framing import Deframer, wrap
from flightsw.link.messages import Kind, decode, encode
from hil.boards import emulator
from hil.boards.conformance import Examiner
from hil.record.folder import open_run_folder
from tests.hil.c_support import MUTATIONS, SANITIZERS, mutated, needs_qemu
from tests.support import ROOT, flown, hil, sets, shipped, telemetry_of

IN_CI = bool(os.environ.get("CI"))
BOARD = [1.0, 1.0, 1.0, 0.0, *[1.0, 0.0, 0.0, 1e-4, 0.01, 0.1]]
HELLO = encode(
    Kind.HELLO, 7, 0, {"software": "x", "config": {"a": [1, {"b": -2.5}]}, "board": BOARD}
)
PLAN = np.array([1, 1e-3, 1e-2, 2, 0, 1, 0, 0, 1, *[0] * 9, 9, 0, 1, *[0] * 9], "<f4").tobytes()
SOUND = [
    HELLO,
    encode(Kind.PIECE, 7, 0, [0, b"abc"]),
    encode(Kind.PLAN, 7, 0, [1, len(PLAN), zlib.crc32(PLAN), 0, PLAN]),
    encode(Kind.ESTIMATE, 7, 1, [1, 0.5, [2.0, 0.0, 1.0, 1.0, *[0.5] * 40]]),
    encode(Kind.BYE, 7, 2, {}),
]


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    """The portable sources on this machine, under the address and behaviour sanitizers."""
    if not shutil.which("gcc") and not IN_CI:
        pytest.skip("needs gcc")
    program = tmp_path_factory.mktemp("c") / "firmware"
    checks = "-Werror", "-pedantic", *SANITIZERS
    sources = [*emulator.PORTABLE_SOURCES, emulator.FIRMWARE / "port_stdio.c"]
    subprocess.run(["gcc", *emulator.C_FLAGS, *checks, *sources, "-lm", "-o", program], check=True)

    def replies(line):
        result = subprocess.run([program], input=line, capture_output=True, timeout=600)
        assert (result.returncode, result.stderr.decode()) == (0, "")
        return [decode(frame) for frame in Deframer().feed(result.stdout)]

    return replies


def test_both_implementations_read_the_examples_in_the_docs(firmware):
    examples = re.findall(
        r"```frame\n(.*?)\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.S
    )
    lines = [bytes.fromhex(wire) for _, wire in examples]
    for (text, _), line in zip(examples, lines, strict=True):
        (message,) = map(decode, Deframer().feed(line))
        assert str(list(message)) == text
        assert wrap(encode(*message[1:])) == line
    assert [reply.kind for reply in firmware(b"".join(lines))] == [Kind.WELCOME, Kind.BYE]


def test_after_mutated_frames_both_decoders_read_the_next_good_one(firmware):
    chance, marker = random.Random(0), wrap(encode(Kind.PIECE, 123456789, 0, [0, b"marker"]))
    groups = MUTATIONS // 10
    line = b"".join(
        b"".join(mutated(chance, SOUND) for _ in range(10)) + marker for _ in range(groups)
    )
    deframer, read = Deframer(), 0
    for start in range(0, len(line), 777):
        messages = map(decode, deframer.feed(line[start : start + 777]))
        read += sum(message is not None and message.session == 123456789 for message in messages)
    replies = firmware(line + b"\x01" * 100_000 + marker)
    assert None not in replies
    assert (read, sum(reply.session == 123456789 for reply in replies)) == (groups, groups + 1)


def test_the_firmware_does_not_answer_its_own_echo(firmware):
    asked = b"".join(map(wrap, [encode(Kind.ESTIMATE, 9, 1, []), *SOUND]))
    replies = firmware(asked)
    assert {reply.kind for reply in replies} == {2, 3, 5, 7, 8, 10}
    assert firmware(asked + b"".join(wrap(encode(*reply[1:])) for reply in replies)) == replies


def test_a_plan_with_a_wrong_checksum_is_not_taken(firmware):
    wrong = encode(Kind.PLAN, 7, 0, [1, len(PLAN), 5, 0, PLAN])
    replies = firmware(wrap(HELLO) + wrap(wrong) + wrap(SOUND[2]))
    assert [reply.body for reply in replies[1:]] == [[1, 0], [1, len(PLAN)]]


@pytest.mark.slow
@needs_qemu
@pytest.mark.parametrize(
    "scenario",
    [
        ("magnetic-6u", "step_s=20", "truth.inertia_rotation_deg=[3,3,3]"),
        ("wheels-nadir", "step_s=15", "wheels.max_torque_nm=1e-4", "initial.rate_deg_s=[0.05,0,0]"),
    ],
    ids=["magnetorquers", "wheels"],
)
def test_the_emulated_board_flies_as_python_does_over_a_replan(tmp_path, scenario):
    scenario = (*scenario, "duration_orbits=1.1")
    summary = hil(
        "run", scenario[0], "--board", "qemu", "--out", tmp_path, "--json", *sets(*scenario[1:])
    ).json
    board, python = telemetry_of(open_run_folder(tmp_path)), flown(shipped(*scenario)).data
    assert (summary["status"], summary["plans"] >= 2) == ("complete", True)
    assert 0 < np.degrees((board.attitude.inv() * python.attitude).magnitude().max()) < 0.1


@pytest.mark.slow
@needs_qemu
def test_the_emulated_board_conforms():
    with emulator.emulated_board() as board:
        checks = list(Examiner(board.transport, 20, lambda activity: None).run())
    assert len(checks) == 13
    assert [check for check in checks if not check["passed"] and check["name"] != "timing"] == []
