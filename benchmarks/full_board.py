"""The whole flight software on the emulated Cortex-M7, and as a library beside the Python."""

import json
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import fleet
from benchmarks.common import Result, hil, last_event
from hil import open_run
from hil.boards import emulator
from hil.boards.full.project import write_full_project

_RUNS = {
    "realistic-6u": ("duration_s=3000", "settle_orbits=0", "initial.tumble_deg_s=0.3"),
    "beavercube2": ("duration_s=3000", "settle_orbits=0"),
    "oresat": ("duration_s=2000",),
    "miswired-3u": ("duration_s=1000", "settle_orbits=0"),
    "imager-12u": ("duration_s=1500", "settle_s=0"),
}
_SEEDS = range(5000, 5012)


def measure() -> Iterator[Result]:
    if (missing := emulator.missing_tools()) is not None:
        yield missing, "", ""
        return
    yield from _measure_memory()
    for name, keys in _RUNS.items():
        yield from _measure_run(name, *keys, "requirements={}")


def measure_whole_run() -> Iterator[Result]:
    yield from _measure_run("realistic-6u")


def measure_fleets() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        write_full_project(Path(scratch))
        subprocess.run(["make", "-s", "-C", scratch, "library"], check=True)
        for kind in ("hold", "sun", "wheels"):
            theirs, ours = (
                fleet.score(kind, _SEEDS, ["realistic"], library)["median_deg"]
                for library in (Path(scratch, "libflight.so"), None)
            )
            what = f"{len(_SEEDS)} {kind}: median error of the library; the Python"
            yield what, f"{theirs:.2f}; {ours:.2f} deg", "within a tenth"


def _measure_memory() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        write_full_project(Path(scratch))
        make = ["make", "-s", "-C", scratch, "firmware", "LINKER_SCRIPT=board/stm32h743.ld"]
        subprocess.run(make, check=True, stdout=subprocess.DEVNULL)
        sizes = subprocess.check_output(
            ["arm-none-eabi-size", f"{scratch}/firmware.elf"], text=True
        )
    code, data, zeroed = map(int, re.findall(r"\d+", sizes)[:3])
    yield "linked for an STM32H743: flash", f"{(code + data) / 1e3:.0f} kB", "1 MB"
    yield "its RAM, with the room for the stack", f"{(data + zeroed) / 1e3:.0f} kB", "900 kB"


def _measure_run(name: str, *keys: str) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, sets = Path(scratch, "run"), (f"--set={key}" for key in keys)
        summary = hil("run", name, "--board", "qemu-full", "--out", str(folder), *sets).output
        ending, rows = last_event(folder), open_run(folder).arrays()
        events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
        plans = [
            (each["event"], each["t_s"]) for each in events if each["event"].startswith("plan")
        ]
    board = ending["peer"]
    yield f"{name}: the longest step", f"{board['longest_step_ticks']:,} instr.", "250,000"
    for event, words, target in (("plan", "plan", 700), ("plan_refresh", "refresh", 30)):
        # The board reports the cost of its latest plan, which is this one when it takes effect.
        ticks = np.searchsorted(rows["t_s"], [at_s - 1e-6 for kind, at_s in plans if kind == event])
        if len(ticks):
            most = rows["board_plan_ticks"][ticks].max() / 1e6
            yield (
                f"its longest {words}, of {len(ticks)}",
                f"{most:.0f} million",
                f"{target} million",
            )
    late = f"{board['steps_overrun']}; {board['plans_late']}"
    yield "at 200 million a second: steps overrun; plans late", late, "0; 0"
    yield "its stack", f"{board['stack_bytes']:,} bytes", ""
    yield "ticks a second", f"{len(rows['t_s']) / ending['loop_wall_s']:.0f}", "100"
    if not keys:
        error_deg = summary["pointing"]["settled_max_axis_deg"]
        yield "settled error on the worst axis", f"{error_deg:.2f} deg", "6 deg"
