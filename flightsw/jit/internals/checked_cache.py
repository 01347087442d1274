"""Kernels and units on disk. Each file has a checksum, so that a damaged one is compiled again."""

import contextlib
import functools
import os
import pickle
import platform
import sys
import threading
import zlib
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from flightsw.jit.cache import cache_folder
from flightsw.jit.internals.units import Order, Unit


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # unpickling damaged bytes can raise anything
            return {}

    def _load_data(self, name: str) -> Any:
        return _read(Path(self._data_path(name)))

    def _save_data(self, name: str, data: Any) -> None:
        with self._open_for_write(self._data_path(name)) as file:
            file.write(_with_checksum(self._dump(data)))


class _CheckedCache(caching.FunctionCache):  # type: ignore[misc]
    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk must not end the run
            super().save_overload(signature, data)


def cache_in(dispatcher: Any, folder: Path) -> None:
    """The folder's name covers the sources, so installs of the same code share it."""
    cache = dispatcher._cache = _CheckedCache(dispatcher.py_func)
    cache._cache_file = _CheckedFiles(str(folder), cache._impl.filename_base, folder.name)


def load_unit(order: Order) -> Unit | None:
    try:
        return _read(_unit_folder(order.module) / order.symbol)  # type: ignore[no-any-return]
    except OSError:
        return None


def save_unit(order: Order, unit: Unit) -> Unit:
    with contextlib.suppress(OSError):
        folder = _unit_folder(order.module)
        folder.mkdir(parents=True, exist_ok=True)
        unfinished = folder / f"{os.getpid()}-{threading.get_ident()}.part"
        unfinished.write_bytes(_with_checksum(pickle.dumps(unit)))
        unfinished.replace(folder / order.symbol)
    return unit


@functools.cache
def _unit_folder(module: str) -> Path:
    if (folder := cache_folder(module)) is None:
        raise OSError("no cache")
    made_by = (numba.__version__, numba.config.OPT, sys.implementation.cache_tag)
    return folder / "-".join(map(str, ("units", *made_by, sys.platform, platform.machine())))


def _read(path: Path) -> Any:
    stored = path.read_bytes()
    data = stored[:-4]
    return pickle.loads(data) if data and stored == _with_checksum(data) else None


def _with_checksum(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(4, "little")
