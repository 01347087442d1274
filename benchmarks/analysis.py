"""Campaigns: their time, their scaling over cores, and their memory."""

import statistics
from collections.abc import Iterator

from benchmarks.common import Result, Timed, hil


def _published(runs: int, workers: int) -> Timed:
    scenario = "magnetic-6u-published", "--set", "step_s=5"
    return hil("analyze", "montecarlo", *scenario, "--runs", str(runs), "--workers", str(workers))


def measure() -> Iterator[Result]:
    _published(1, 1)
    pairs = [(_published(4000, 1), _published(4000, 2)) for _ in range(3)]  # to share the noise
    gain = statistics.median(one.wall_s / two.wall_s for one, two in pairs)
    short, whole = pairs[0][1], _published(26492, 2)
    yield "26,492 runs of the published method", f"{whole.wall_s:.0f} s", "180 s"
    yield (
        "the largest axis error among them",
        f"{whole.output['worst']['max_axis_deg']:.2f} deg",
        "",
    )
    yield "two workers against one", f"{gain:.2f} times", "1.7 times"
    yield "memory, 4,000 runs; 26,492", f"{short.peak_mb:.0f}; {whole.peak_mb:.0f} MB", "the same"
    yield (
        "128 corners of the default",
        f"{hil('analyze', 'corners', 'magnetic-6u').wall_s:.0f} s",
        "60 s",
    )
