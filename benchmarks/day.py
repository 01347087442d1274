"""A day of `imager-12u`: what its review adds to the cost, and whether memory grows with it."""

import os
import statistics
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import tomli_w

from benchmarks.common import Result, Timed, hil
from hil.scenario.shipped import shipped


def measure() -> Iterator[Result]:
    """$SWARMPOINT_EARLIER may name a checkout of another version, to fly the plain day."""
    earlier = os.environ.get("SWARMPOINT_EARLIER")
    environment = {"PYTHONPATH": str(Path(earlier).absolute())} if earlier else {}
    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch) / "plain.toml"
        plain.write_text(_plain_day(), "utf-8")

        def pair(duration_s: int) -> tuple[Timed, Timed]:
            return _flown("imager-12u", duration_s), _flown(str(plain), duration_s, **environment)

        pair(3000)
        pairs = [pair(86400) for _ in range(3)]  # in turn, so that both meet the same noise
    whole_s, plain_s = (
        statistics.median(e.cpu_s for e in each) for each in zip(*pairs, strict=True)
    )
    yield "a day of imager-12u; of a plain one, CPU", f"{whole_s:.1f} s; {plain_s:.1f} s", ""
    ratio = statistics.median(whole.cpu_s / plain.cpu_s for whole, plain in pairs)
    yield "it costs as much, times", f"{ratio:.2f}", "1.5 times"


def measure_memory() -> Iterator[Result]:
    short, long = (_flown("imager-12u", 3600 * hours).peak_mb for hours in (6, 60))
    yield "memory with phases and a budget, 6 hours; 60", f"{short:.0f}; {long:.0f} MB", "the same"


def _flown(scenario: str, duration_s: int, **environment: str) -> Timed:
    return hil("run", scenario, "--link=fused", f"--set=duration_s={duration_s}", **environment)


def _plain_day() -> str:
    """With one star tracker, and with no names, power or budget."""
    day = tomllib.loads(shipped()["imager-12u"].read_text("utf-8"))
    del day["power"], day["sensors"]["star_tracker_2"]
    del day["requirements"]["keep_out_intrusion_deg"]  # to miss it would add a diagnosis
    for table in (day["guidance"], *day["guidance"]["timeline"], day["requirements"]):
        for key in ("name", "load_w", "pointing", "battery_depth_fraction"):
            table.pop(key, None)
    return tomli_w.dumps(day)
