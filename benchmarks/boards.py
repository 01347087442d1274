"""A paced run beside a bare echo loop, and the size and speed of the C flight software."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import library
from benchmarks.common import Result, hil, last_event
from benchmarks.link import FRAME_BYTES, bare_echo
from hil.boards import emulator

_TICKS, _PERIOD_S = 6000, 0.01
_TRACKER_RUNS: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("magnetic-6u", "slew-fastest"), ("duration_s=20",)
)
_STANDALONE_RUNS = {
    str(emulator.FIRMWARE / "standalone/tumble.toml"): ("duration_s=400",),
    "wheels-unloading": ("duration_s=100", "orbit.raan_deg=300"),  # in sunlight: every sensor sees
    "magnetic-6u": ("duration_s=20",),
}


def measure_pacing() -> Iterator[Result]:
    hil("run", "magnetic-6u", "--set", "duration_s=1")
    paced = "--realtime", "--speed", "100", "--set", f"duration_s={_TICKS}"
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        link = hil("run", "magnetic-6u", *paced, "--out", str(run)).output["link"]
        step_ms = last_event(run)["peer"]["step_p99_ms"]
    echo_misses, echo_ms = _paced_echo()
    misses = f"{link['deadline_misses']}; {echo_misses}"
    yield "misses at 100 Hz in 60 s: ours; a bare echo loop", misses, "no more"
    round_trips = f"{link['latency_ms']['p99']:.2f}; {echo_ms:.2f} ms"
    yield "99th percentile of the round trip in each", round_trips, ""
    yield "99th percentile of the flight step", f"{step_ms:.2f} ms", "1 ms"


def _paced_echo() -> tuple[int, float]:
    """Its misses, and the 99th percentile of the round trips that were in time, in ms."""
    with bare_echo() as socket:
        in_time_s, due_at = [], time.perf_counter()
        for _ in range(_TICKS):
            time.sleep(max(0.0, due_at - time.perf_counter()))
            sent_at, due_at = time.perf_counter(), due_at + _PERIOD_S
            socket.send(bytes(FRAME_BYTES))
            socket.recv()
            if (back_at := time.perf_counter()) <= due_at:
                in_time_s.append(back_at - sent_at)
        return _TICKS - len(in_time_s), 1e3 * statistics.quantiles(in_time_s, n=100)[-1]


def measure_firmware() -> Iterator[Result]:
    if (missing := emulator.missing_tools()) is not None:
        yield missing, "", ""
    else:
        yield from _measure_board("qemu", _TRACKER_RUNS)
        yield from _measure_board("qemu-standalone", _STANDALONE_RUNS)
    yield from library.measure()


def _measure_board(board: str, runs: dict[str, tuple[str, ...]]) -> Iterator[Result]:
    standalone = board == "qemu-standalone"
    with tempfile.TemporaryDirectory() as folder:
        image = emulator.build(Path(folder), board)
        sizes = subprocess.check_output(["arm-none-eabi-size", image])
        code, data, zeroed = map(int, sizes.splitlines()[1].split()[:3])
        sizes_text = f"{code + data}; {data + zeroed} bytes"
        yield f"{board}: flash; RAM but for the stack", sizes_text, "96 kB of RAM" * standalone
        for name, keys in runs.items():
            run, sets = Path(folder, Path(name).stem), (f"--set={key}" for key in keys)
            hil("run", name, "--board", board, "--out", str(run), *sets)
            count = last_event(run)["peer"]["longest_step_ticks"] / emulator.TICKS_PER_INSTRUCTION
            yield f"its longest control step, {run.name}", f"{count:.0f} instructions", ""
