"""Our short way through numba, against plain Python."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightsw.jit.kernel import bind, formula, kernel
from flightsw.jit.records import Array, Record, Records, columns, shaped
from flightsw.math.vectors import cross, store, vec3
from tests.support import ROOT


class Cell(Record):
    value: float
    pair: Array = shaped(2)


class Shelf(Record):
    count: int
    cube: Array = shaped(3, 4, 5)
    cells: Records[Cell] = shaped(4, of=Cell)


@formula
def shuffle(shelf, matrix, i, j, k):
    plane, row = shelf.cube[i], shelf.cube[i, j]
    plane[j, k] += matrix[j, i] * len(plane) + len(row) + plane.size
    matrix[j][i] = shelf.cube[i][j][k] - shelf.cube[-1, 0, k] + plane.T[k, j]
    shelf.cells[j].pair[k % 2] = row[1:][-1] ** 2 + shelf.cells[i].value + matrix[:, i][j]
    store(matrix[i], 2.0 * vec3(row) - vec3(plane[:, k]))
    shelf.count += k // 2


@kernel
def shuffled(shelves, matrix, i, j, k):
    shuffle(shelves[0], matrix, i, j, k)


@given(st.integers(-3, 2), st.integers(-4, 3), st.integers(-5, 4))
def test_indices_rows_and_fields_mean_what_they_do_in_python(i, j, k):
    results = []
    for compiled in (True, False):
        shelves, matrix = Shelf.zeros(), np.arange(12.0).reshape(4, 3)
        shelves[0].cube[:] = np.arange(60.0).reshape(3, 4, 5)
        shelves[0].cells["value"] = [3, 1, 4, 1]
        if compiled:
            bind(shuffled, shelves, matrix, i, j, k)()
        else:
            shuffle(shelves[0], matrix, i, j, k)
        results.append((columns(shelves).tobytes(), matrix.tobytes()))
    assert results[0] == results[1]


def test_a_users_own_numba_function_can_call_a_formula():
    own = numba.njit(lambda a, b: cross(vec3(a), vec3(b)) + vec3(a))
    assert own(np.array([1.0, 0, 0]), np.array([0.0, 2, 0])) == (1, 0, 2)


MODULES = {
    "leaf": "@formula\ndef leaf(x: float) -> float:\n    return {} * x\n",
    "wide": "".join(
        f"@formula\ndef f{n}(x: float, y: float = 1.0) -> float:\n    return x + {n} * y\n"
        for n in range(30)
    )
    + "@formula\ndef wide(x: float) -> float:\n    return "
    + " + ".join(f"f{n}(x)" for n in range(30)),
    "top": "from flightsw.leaf import leaf\nfrom flightsw.wide import wide\n"
    "@kernel\ndef top(x: float) -> float:\n    return leaf(x) + wide(x)\n",
}
SCRIPT = (
    "from flightsw.top import top; from flightsw.jit.kernel import compile_progress;"
    "print(top(1.0), compile_progress()[0])"
)


@pytest.mark.slow
def test_nothing_is_compiled_twice_and_an_edit_compiles_only_what_it_reaches(tmp_path):
    package, cache = tmp_path / "flightsw", tmp_path / "cache"
    subprocess.run(["cp", "-r", ROOT / "flightsw", package], check=True)
    environment = os.environ | {"SWARMPOINT_CACHE": str(cache), "PYTHONPATH": str(tmp_path)}

    def outputs(factor, processes):
        for name, text in MODULES.items():
            head = "from flightsw.jit.kernel import formula, kernel\n"
            (package / f"{name}.py").write_text(head + text.replace("{}", str(factor)))
        options = {"env": environment, "cwd": tmp_path, "stdout": subprocess.PIPE, "text": True}
        started = [subprocess.Popen([sys.executable, "-c", SCRIPT], **options) for _ in processes]
        return sorted(each.communicate()[0].strip() for each in started)

    def units():
        return {path: path.stat().st_mtime_ns for path in cache.glob("flightsw.wide-*/units-*/*")}

    assert outputs(2, "ab") == ["467.0 0", "467.0 1"]
    before = units()
    damaged = min(before)
    damaged.write_bytes(damaged.read_bytes().replace(b"f0", b"g0"))
    assert outputs(3, "a") == ["468.0 1"]
    assert len(before) == 31
    assert [path for path, made in units().items() if made != before[path]] == [damaged]
