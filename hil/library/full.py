"""A library that `hil firmware --full` made: it takes a parameter table and orders, not maps."""

import ctypes
from ctypes import c_bool, c_char_p, c_size_t, c_void_p
from typing import Any

import numpy as np

from flightsw.messages.events import EventBuffer
from hil.errors import InputError
from hil.library.interface import Library


class FullLibrary(Library):
    def start(self, config: bytes) -> dict[str, Any]:
        hashes = {
            name: self._function(f"onboard_{name}", c_char_p)().decode()
            for name in ("layout", "source")
        }
        return super().start(config) | {"needs": ["parameters"], **hashes}

    def load_table(self, table: bytes) -> None:
        if reason := self._function("onboard_load", c_char_p)(table, c_size_t(len(table))):
            raise InputError(f"refused the run: {reason.decode()}")

    def kept_block(self) -> bytes:
        return ctypes.string_at(*self._kept())

    def restore(self, block: bytes) -> None:
        address, size = self._kept()
        ctypes.memmove(address, block, min(size, len(block)))
        self._function("onboard_restore", c_bool)()

    def _kept(self) -> tuple[int, int]:
        size = c_size_t()
        return self._function("onboard_kept", c_void_p)(ctypes.byref(size)), size.value

    def take_order(self, order: bytes) -> bool:
        return bool(self._function("library_take_order", c_bool)(order))

    def take_events(self) -> list[Any]:
        """As the bytes of their entries."""
        if not self.command.event_count:
            return []
        address = self._function("onboard_events", c_void_p)()
        content = ctypes.string_at(address, EventBuffer.dtype.itemsize)
        events = np.frombuffer(content, EventBuffer.dtype)[0]
        return [entry.tobytes() for entry in events.entries[: events.count]]


def open_library(path: str) -> Library:
    library = Library(path)
    return FullLibrary(path) if library.has("library_take_order") else library
