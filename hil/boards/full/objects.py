"""The board's kernels as object files, kept by the hash of their sources."""

import contextlib
import os
import platform
import subprocess
import sys
import tempfile
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path

from flightsw.jit import internals
from flightsw.jit.cache import cache_folder
from flightsw.jit.locks import file_lock
from hil.errors import InputError

_EXPORTER = "hil.boards.full.exporting"


def object_files() -> dict[str, bytes]:
    """By name. The first call after a change to a kernel compiles what it changed."""
    if not internals.IN_USE:
        tried = internals.TRIED_VERSIONS
        raise InputError(
            f"exporting the kernels needs private parts of numba {' or '.join(tried)}, and numba "
            f"{version('numba')} is used with its stock pipeline; "
            f"pip install 'numba=={tried[-1]}.*', and leave SWARMPOINT_STOCK_NUMBA unset"
        )
    with tempfile.TemporaryDirectory(prefix="hil-") as scratch:
        folder = cache_folder(_EXPORTER) or Path(scratch)
        folder.mkdir(exist_ok=True)
        path = folder / f"{platform.system()}-{platform.machine()}-numba-{version('numba')}.zip"
        with file_lock(folder / "lock"):
            with contextlib.suppress(OSError, EOFError, zipfile.BadZipFile, zlib.error):
                return _read(path)
            _export(path)
            return _read(path)


def _read(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as objects:
        return {name: objects.read(name) for name in objects.namelist()}


def _export(path: Path) -> None:
    print("Compiling the kernels for a board. This is done once.", file=sys.stderr)
    # Bounds checks or a switched-off compiler would be exported too.
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    unfinished = path.with_suffix(".part")
    command = [sys.executable, "-P", "-m", _EXPORTER, str(unfinished)]
    result = subprocess.run(command, env=settings, capture_output=True, text=True)
    if result.returncode != 0:
        said = result.stderr[max(0, result.stderr.rfind("\nnumba.core.errors")) :][-3000:].strip()
        raise InputError(f"the kernels do not compile for a board:\n{said or 'it was killed'}")
    unfinished.replace(path)
