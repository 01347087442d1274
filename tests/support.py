"""Ways to build and fly scenarios, shared by the tests."""

import csv
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flightsw.math.quaternions import quat
from flightsw.math.vectors import vec3
from hil.console import Display
from hil.record.folder import create_run_folder
from hil.record.telemetry import whole_table
from hil.running.runner import fly
from hil.scenario.loading import load_scenario, resolve
from tests.forking import run_forked

ROOT = Path(__file__).resolve().parents[1]
COMMANDS = Path(sys.executable).parent
INERTIA = [[0.11, 0.004, -0.003], [0.004, 0.085, 0.006], [-0.003, 0.006, 0.045]]
EMPTY_SPACE = {"j2": False, "gravity_gradient": False, "field": "none", "atmosphere": "none"}
WHEELS = {"max_torque_nm": 0.002, "max_momentum_nms": 0.05}
PYRAMID = [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]

_components = st.floats(-1, 1).map(lambda value: round(value, 6))
vectors = st.tuples(*[_components] * 3).map(vec3)
quaternions = (
    st.tuples(*[_components] * 4)
    .filter(lambda q: np.linalg.norm(q) > 0.1)
    .map(lambda q: quat(q / np.linalg.norm(q)))
)


def rotation(q):
    return Rotation.from_quat(np.array(q), scalar_first=True)


def custom(**tables):
    """A bare craft in low orbit, with whole tables replaced."""
    document = {
        "orbit": {"altitude_km": 550, "inclination_deg": 97.7, "raan_deg": 30},
        "spacecraft": {"inertia_kg_m2": INERTIA},
    }
    return resolve(document | tables)


def shipped(name, *overrides):
    return load_scenario(name, overrides)


class Columns(dict):
    def stack(self, pattern, parts="xyz"):
        return np.column_stack([self[pattern.format(part)] for part in parts])

    @property
    def attitude(self):
        return rotation(self.stack("q_{}", "wxyz"))

    @property
    def rate(self):
        return self.stack("rate_{}_rad_s")


def telemetry_of(folder):
    return Columns(whole_table(folder.batches()))


def flown(scenario):
    """Summary, telemetry and events of a fused run."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = create_run_folder(scenario, "fused", None, Path(scratch))
        summary = fly(folder, None, Display(""))
        return SimpleNamespace(summary=summary, data=telemetry_of(folder), events=folder.events())


def start(command, *arguments, **options):
    """One of the installed commands, as a user starts it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([COMMANDS / command, *map(str, arguments)], **pipes | options)


def finish(process, timeout_s=180):
    try:
        out, err = process.communicate(timeout=timeout_s)
    finally:
        process.kill()
    return _outcome(process.args, process.returncode, out, err)


def _outcome(command, status, out, err):
    assert "Traceback" not in err, err
    result = json.loads(out) if "--json" in command else None
    return SimpleNamespace(status=status, out=out, err=err, json=result)


def hil(*arguments, cwd=None, **options):
    if options or sys.platform != "linux":
        return finish(start("hil", *arguments, cwd=cwd, **options))
    command = [str(COMMANDS / "hil"), *map(str, arguments)]
    return _outcome(command, *run_forked(command, cwd))


def sets(*overrides):
    return [word for override in overrides for word in ("--set", override)]


def read_csv(path):
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    return Columns(
        {
            name: np.array(values, dtype=str if name in ("mode", "phase") else float)
            for name, values in zip(header, zip(*rows, strict=True), strict=True)
        }
    )


def wait_until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
