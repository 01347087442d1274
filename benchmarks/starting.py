"""Start-up time and memory."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from benchmarks.common import Result, hil, last_event
from flightsw.jit.cache import SOURCE_ROOT

# In daylight, so that it plans at once, and every kernel of the run is needed.
_ONE_STEP = ("run", "realistic-6u", "--set", "duration_s=1", "--set", "orbit.arg_latitude_deg=120")
_RELEASE = "c03a46a"


def measure_first_start() -> Iterator[Result]:
    """Against the release, taken from this repository's history, in turns."""
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=SOURCE_ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        pairs = [(_first_start_s(str(SOURCE_ROOT)), _first_start_s(release)) for _ in range(2)]
    for ours_s, release_s in pairs:
        yield f"first start; at {_RELEASE}", f"{ours_s:.1f} s; {release_s:.1f} s", ""
    ours_s, release_s = map(sum, zip(*pairs, strict=True))
    yield "it takes as long, times", f"{ours_s / release_s:.2f}", "0.7 times"


def _first_start_s(source: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return hil(*_ONE_STEP, SWARMPOINT_CACHE=cache, PYTHONPATH=source).wall_s


def measure() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as cache:
        first = hil(*_ONE_STEP, SWARMPOINT_CACHE=cache)
        later_s = statistics.median(_first_tick_s(cache) for _ in range(9))
        whole = hil("run", "realistic-6u", SWARMPOINT_CACHE=cache)
    yield "hil --help", f"{statistics.median(_help_s() for _ in range(9)):.2f} s", "0.3 s"
    yield "first start: a one-step run, with its report", f"{first.wall_s:.1f} s", "60 s"
    yield "later starts, to the end of the first tick", f"{later_s:.2f} s", "2 s"
    yield "memory of the largest process, first start", f"{first.peak_mb:.0f} MB", "400 MB"
    yield "memory of the largest process, six orbits", f"{whole.peak_mb:.0f} MB", "400 MB"


def measure_stock_pipeline() -> Iterator[Result]:
    """What a numba that has not been tried would use. It takes minutes to compile."""
    short = ("run", "wheels-unloading", "--link=fused", "--set=duration_s=10", "--set=settle_s=5")
    usual = hil(*short).output["pointing"]
    with tempfile.TemporaryDirectory() as cache:
        stock = hil(*short, SWARMPOINT_CACHE=cache, SWARMPOINT_STOCK_NUMBA="1")
    apart = max(abs(stock.output["pointing"][key] - usual[key]) for key in usual if usual[key])
    yield "first start on numba's stock pipeline", f"{stock.wall_s:.0f} s", ""
    yield "its pointing figures differ by", f"{apart:.1g}", "1e-8"


def _first_tick_s(cache: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        run, started = Path(folder, "run"), time.time()
        hil(*_ONE_STEP, "--out", str(run), SWARMPOINT_CACHE=cache)
        return datetime.fromisoformat(last_event(run)["timestamp"]).timestamp() - started


def _help_s() -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "hil", "--help"], capture_output=True, check=True)
    return time.perf_counter() - started
