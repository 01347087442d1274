"""Start-up time and memory."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.common import Result, hil

_ONE_STEP = ("run", "magnetic-6u", "--set", "duration_s=1")


def measure() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as cache:
        first = hil(*_ONE_STEP, SWARMPOINT_CACHE=cache)
        later_s = statistics.median(
            hil(*_ONE_STEP, SWARMPOINT_CACHE=cache).wall_s for _ in range(5)
        )
        whole = hil("run", "magnetic-6u", SWARMPOINT_CACHE=cache)
    yield "hil --help", f"{statistics.median(_help_s() for _ in range(9)):.2f} s", "0.3 s"
    yield "first start: a one-step run, with its report", f"{first.wall_s:.1f} s", "60 s"
    yield "later starts, to the end of that report", f"{later_s:.2f} s", "2 s"
    yield "memory of the largest process, first start", f"{first.peak_mb:.0f} MB", "400 MB"
    yield "memory of the largest process, six orbits", f"{whole.peak_mb:.0f} MB", "400 MB"


def _help_s() -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "hil", "--help"], capture_output=True, check=True)
    return time.perf_counter() - started
