"""Running the bench as a user does, and timing it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

Result = tuple[str, str, str]
"""What was measured, its value, and its target."""


class Timed(NamedTuple):
    output: dict[str, Any]
    wall_s: float
    peak_mb: float
    """Of the largest process."""
    cpu_s: float


def hil(*arguments: str, **environment: str) -> Timed:
    with tempfile.TemporaryDirectory() as scratch:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "hil", *arguments, "--json"],
            cwd=scratch,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        raise RuntimeError(f"hil {' '.join(arguments)} failed: {output.decode()}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Timed(json.loads(output), wall_s, peak_bytes / 1e6, usage.ru_utime + usage.ru_stime)


def last_event(run: Path) -> dict[str, Any]:
    return dict(json.loads((run / "events.jsonl").read_text().splitlines()[-1]))
