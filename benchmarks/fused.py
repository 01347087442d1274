"""The fused loop with its recording: beside Basilisk, and over a long run."""

import json
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import Result, hil

_JOB = Path(__file__).with_name("nadir.toml")


def measure_beside_basilisk() -> Iterator[Result]:
    def both() -> tuple[float, float]:
        return hil("run", str(_JOB), "--link", "fused").output["loop_wall_s"], _basilisk()[
            "loop_wall_s"
        ]

    ours, theirs = hil("run", str(_JOB), "--link", "fused").output, _basilisk()
    pairs = [both() for _ in range(15)]  # in turn, so that both meet the same noise
    our_us, their_us = (
        1e6 * statistics.median(each) / ours["steps"] for each in zip(*pairs, strict=True)
    )
    ratio = statistics.median(their_s / our_s for our_s, their_s in pairs)
    errors_deg = ours["pointing"]["settled_max_deg"], theirs["settled_max_deg"]
    yield "a fused step, recorded; one of Basilisk", f"{our_us:.2f} us; {their_us:.1f} us", ""
    best = min(their_s for _, their_s in pairs) / min(our_s for our_s, _ in pairs)
    yield (
        "it is faster by: the median; best against best",
        f"{ratio:.1f}; {best:.1f} times",
        "20 times",
    )
    yield "the settled error in each", "{:.4f}; {:.4f} deg".format(*errors_deg), "the same"


def measure_long_run() -> Iterator[Result]:
    def run(orbits: int) -> tuple[float, float, float]:
        timed = hil("run", "magnetic-6u", "--link", "fused", "--set", f"duration_orbits={orbits}")
        return timed.output["loop_wall_s"], timed.wall_s, timed.peak_mb

    run(1)
    rounds = [(*run(6), *run(60)) for _ in range(3)]
    loop, whole, short_mb, long_loop, long_whole, long_mb = map(
        statistics.median, zip(*rounds, strict=True)
    )
    times = f"{long_loop / loop:.1f}; {long_whole / whole:.1f} times"
    yield "60 orbits against 6: the loop; the whole command", times, "11 times"
    yield "memory, 6 orbits; 60", f"{short_mb:.0f}; {long_mb:.0f} MB", "the same"


def _basilisk() -> dict[str, float]:
    script = [sys.executable, "-m", "benchmarks.basilisk"]
    return dict(json.loads(subprocess.run(script, capture_output=True, check=True).stdout))


def measure_realistic_case() -> Iterator[Result]:
    """By the difference of two campaigns on one worker, which leaves their start out."""

    def campaign_s(runs: int) -> float:
        return hil("analyze", "montecarlo", "realistic-6u", f"--runs={runs}", "--workers=1").wall_s

    campaign_s(1)
    pairs = [
        (
            (campaign_s(7) - campaign_s(1)) / 6,
            statistics.median(_basilisk()["loop_wall_s"] for _ in range(3)),
        )
        for _ in range(3)
    ]
    ours_s, theirs_s = map(statistics.median, zip(*pairs, strict=True))
    yield (
        "a case of realistic-6u; Basilisk's plain six orbits",
        f"{ours_s:.2f} s; {theirs_s:.2f} s",
        "",
    )
    yield (
        "it takes as long, times",
        f"{statistics.median(a / b for a, b in pairs):.2f}",
        "1.2 times",
    )
