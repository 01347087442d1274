import os
import subprocess
import sys

import pytest

from flightsw.jit.cache import source_digest
from tests.support import ROOT, hil, sets


def test_a_change_two_imports_away_changes_the_cache_key(tmp_path):
    def digest(folder, constant, unrelated):
        package = tmp_path / folder / "flightsw"
        package.mkdir(parents=True)
        (package / "top.py").write_text("from flightsw.middle import (\n    f,\n)\n")
        (package / "middle.py").write_text("from flightsw import bottom\n")
        (package / "bottom.py").write_text(f"K = {constant}\n")
        (package / "other.py").write_text(f"K = {unrelated}\n")
        return source_digest("flightsw.top", package.parent)

    assert digest("a", 1, 1) == digest("b", 1, 2) != digest("c", 2, 1)


def test_every_import_of_a_module_counts(tmp_path):
    def digest(folder, changed):
        package = tmp_path / str(folder) / "flightsw"
        package.mkdir(parents=True)
        (package / "top.py").write_text("".join(f"from flightsw.{m} import f, g\n" for m in "abc"))
        for name in "abc":
            (package / f"{name}.py").write_text(f"K = {name == changed}\n")
        return source_digest("flightsw.top", package.parent)

    assert len({digest(*each) for each in enumerate("abcz")}) == 4


@pytest.mark.parametrize(
    "files",
    [
        {"top": "from flightsw.sub import K", "sub/__init__": "from flightsw.bottom import K"},
        {"top": "from .sub.a import K", "sub/a": "from ..bottom import K", "sub/__init__": ""},
        {"top": "from . import bottom"},
        {"top": "import os, flightsw.bottom as b"},
        {"top": "if True:\n    from flightsw.a import f", "a": "from flightsw import top, bottom"},
    ],
)
def test_every_way_to_import_counts(tmp_path, files):
    def digest(constant):
        package = tmp_path / str(constant) / "flightsw"
        (package / "sub").mkdir(parents=True)
        for name, text in (files | {"bottom": f"K = {constant}"}).items():
            (package / f"{name}.py").write_text(text + "\n")
        return source_digest("flightsw.top", package.parent)

    assert digest(1) != digest(2)


@pytest.mark.slow
@pytest.mark.parametrize("stock", ["", "1"])
def test_a_damaged_cache_file_is_compiled_again(tmp_path, stock):
    script = (
        "from flightsw.environment.orbit import *;"
        "from flightsw.jit.kernel import compile_progress;"
        "x = coast((7e6, 0, 0), (0, 7e3, 0), np.arange(2.0), True); print(compile_progress()[0], x)"
    )
    environment = os.environ | {"SWARMPOINT_CACHE": str(tmp_path), "SWARMPOINT_STOCK_NUMBA": stock}

    def output():
        return subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=ROOT)

    first = output()
    assert first.startswith(b"1")
    damages = [("nbi", lambda data: b""), ("nbc", lambda data: data[: len(data) // 2])]
    if not stock:
        damages.append(("nbc", lambda data: data[:900] + b"damage" + data[906:]))
    for suffix, damaged in damages:
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damaged(path.read_bytes()))
        assert output() == first
    assert output() == b"0" + first[1:]


@pytest.mark.slow
def test_plain_python_gives_the_same_as_the_kernels(tmp_path):
    arguments = ["run", "wheels-unloading", "--link", "fused", "--json"]
    arguments += sets("duration_s=10", "settle_s=5")
    usual = hil(*arguments, cwd=tmp_path).json
    plain = hil(*arguments, cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).json
    assert plain["pointing"] == pytest.approx(usual["pointing"], abs=1e-8)
    assert plain["estimate"] == pytest.approx(usual["estimate"], rel=1e-5)


@pytest.mark.slow
def test_the_filters_algebra_holds_on_the_stock_pipeline(tmp_path):
    """There it has no vector instructions. `scripts/benchmark stock` flies a whole run so."""
    variables = {"SWARMPOINT_STOCK_NUMBA": "1", "SWARMPOINT_CACHE": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "tests/flightsw/estimation/test_kalman.py"]
    subprocess.run(command, env=os.environ | variables, cwd=ROOT, check=True)


OUT_OF_BOUNDS = """
from flightsw.jit.kernel import bind, formula, kernel, pointer_to
from flightsw.jit.records import Array, Record, shaped

class Short(Record):
    values: Array = shaped(2)
    after: float

@formula
def element(short, index):
    return short.values[index]

@kernel
def step(shorts, index):
    return element(shorts[0], index)

@kernel
def loop(fly, shorts, index):
    return fly(shorts, index)

bind(step, Short.zeros(), 0)
print(bind(loop, pointer_to(step), Short.zeros(), 2)())
"""


@pytest.mark.slow
def test_a_bounds_check_shows_a_bad_index_even_after_an_unchecked_run(tmp_path):
    (script := tmp_path / "script.py").write_text(OUT_OF_BOUNDS)
    for checks in ("0", "1"):
        variables = {"SWARMPOINT_CACHE": str(tmp_path), "NUMBA_BOUNDSCHECK": checks}
        done = subprocess.run(
            [sys.executable, script], env=os.environ | variables, capture_output=True, check=True
        )
        assert (b"IndexError" in done.stderr) == (checks == "1")
