"""The CPU time of one plan."""

import statistics
from collections.abc import Iterator

from benchmarks.common import Result, hil


def measure() -> Iterator[Result]:
    for scenario in ("magnetic-6u", "magnetic-6u-published"):
        cpu_s = statistics.median(hil("plan", scenario).output["cpu_s"] for _ in range(3))
        yield f"first plan and gains, {scenario}", f"{cpu_s:.3f} s CPU", "0.5 s"
