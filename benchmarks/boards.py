"""A paced run beside a bare echo loop, and the size and speed of the reference firmware."""

import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import Result, hil
from benchmarks.link import FRAME_BYTES, bare_echo
from hil.boards import emulator

_TICKS, _PERIOD_S = 6000, 0.01


def measure_pacing() -> Iterator[Result]:
    hil("run", "magnetic-6u", "--set", "duration_s=1")
    paced = "--realtime", "--speed", "100", "--set", f"duration_s={_TICKS}"
    link = hil("run", "magnetic-6u", *paced).output["link"]
    misses = f"{link['deadline_misses']}; {_echo_misses()}"
    yield "misses at 100 Hz in 60 s: ours; a bare echo loop", misses, "no more"
    yield "99th percentile of its round trip", f"{link['latency_ms']['p99']:.2f} ms", "1 ms"


def _echo_misses() -> int:
    with bare_echo() as socket:
        misses, due_at = 0, time.perf_counter()
        for _ in range(_TICKS):
            time.sleep(max(0.0, due_at - time.perf_counter()))
            due_at += _PERIOD_S
            socket.send(bytes(FRAME_BYTES))
            socket.recv()
            misses += time.perf_counter() > due_at
        return misses


def measure_firmware() -> Iterator[Result]:
    if (missing := emulator.missing_tools()) is not None:
        yield missing, "", ""
        return
    with tempfile.TemporaryDirectory() as folder:
        sizes = subprocess.check_output(["arm-none-eabi-size", emulator.build(Path(folder))])
        code, data, zeroed = map(int, sizes.splitlines()[1].split()[:3])
        yield "firmware: flash; RAM but for the stack", f"{code + data}; {data + zeroed} bytes", ""
        for name in ("magnetic-6u", "slew-fastest"):
            run = Path(folder, name)
            hil("run", name, "--board", "qemu", "--out", str(run), "--set", "duration_s=20")
            ending = json.loads((run / "events.jsonl").read_text().splitlines()[-1])
            count = ending["peer"]["longest_step_ticks"] / emulator.TICKS_PER_INSTRUCTION
            yield f"its longest control step, {name}", f"{count:.0f} instructions", ""
