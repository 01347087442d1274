"""The C interface of hil/firmware/flight.h, as Python calls it."""

import ctypes
import mmap
import os
import zlib
from ctypes import c_char_p, c_double, c_size_t, c_uint32, c_uint64
from typing import Any

import msgpack

from flightsw.messages.events import Event
from hil.errors import InputError

INTERFACE_VERSION = 1
PARTS, READING_SIZE = 52, 6
MAX_COILS, MAX_WHEELS, MAX_VALUES = 6, 16, 32
MAX_EVENTS, EVENT_FIELDS = 8, 5
_LONGEST_TEXT = 1000

StepFunction = ctypes.CFUNCTYPE(None, c_size_t, c_size_t)


class FlightSensors(ctypes.Structure):
    _fields_ = (
        ("time_s", c_double),
        ("fresh", c_uint64),
        ("blind", c_uint64),
        ("reading", c_double * READING_SIZE * PARTS),
    )


class FlightCommand(ctypes.Structure):
    _fields_ = (
        ("mode", c_uint32),
        ("event_count", c_uint32),
        ("dipole_a_m2", c_double * MAX_COILS),
        ("coil_on_s", c_double),
        ("wheel_torque_nm", c_double * MAX_WHEELS),
        ("charge_moment_b_c_m", c_double * 3),
        ("reference_q_ib", c_double * 4),
        ("estimate_q_ib", c_double * 4),
        ("estimate_sigma_b_rad", c_double * 3),
        ("values", c_double * MAX_VALUES),
        ("events", c_char_p * 2 * EVENT_FIELDS * MAX_EVENTS),
        ("estimate_rate_b_rad_s", c_double * 3),
    )


class FlightInfo(ctypes.Structure):
    _fields_ = (
        ("software", c_char_p),
        ("value_names", c_char_p * MAX_VALUES),
        ("max_plan_bytes", c_uint32),
        ("parts", c_uint32),
    )


class FlightPlanPiece(ctypes.Structure):
    _fields_ = (
        ("start_s", c_double),
        ("bytes", c_char_p),
        *((name, c_uint32) for name in ("length", "offset", "number", "size", "crc32")),
    )


class Library:
    """A loaded library. A fault in it takes this process along."""

    def __init__(self, path: str) -> None:
        try:
            self._library = ctypes.CDLL(path, _load_mode())
        except OSError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise InputError(f"cannot be loaded as a shared library: {cause}") from error
        version = self._function("flight_interface_version", c_uint32)()
        if version != INTERFACE_VERSION:
            raise InputError(
                f"has interface version {version}, and this bench has {INTERFACE_VERSION}; "
                "build it with the flight.h that `hil firmware` writes"
            )
        self._start = self._function("flight_start", c_char_p)
        self.step = ctypes.cast(self._function("flight_step", None), StepFunction)
        # Pages of their own, so that a write past the end of an array spoils none of our objects.
        self.sensors = FlightSensors.from_buffer(mmap.mmap(-1, 16 * mmap.PAGESIZE))
        self.command = FlightCommand.from_buffer(mmap.mmap(-1, 16 * mmap.PAGESIZE))

    def start(self, config: bytes) -> dict[str, Any]:
        """Returns what the library says of itself, as a board's welcome would."""
        info = FlightInfo()
        if (reason := self._start(config, c_size_t(len(config)), ctypes.byref(info))) is not None:
            raise InputError(f"refused the run: {_text(reason)}")
        names = list(info.value_names)
        welcome: dict[str, Any] = {
            "software": None if info.software is None else _text(info.software),
            "values": [_text(name) for name in names[: [*names, None].index(None)]],
            "parts": info.parts,
        }
        if info.max_plan_bytes:
            self._function("flight_plan_piece", c_uint32)
            welcome |= {"needs": ["plans"], "max_plan_bytes": info.max_plan_bytes}
        return welcome

    def telecommand(self, keys: dict[str, Any]) -> Event:
        reason: bytes | None = b"the library has no flight_telecommand"
        if self.has("flight_telecommand"):
            packed = msgpack.packb(keys)
            reason = self._function("flight_telecommand", c_char_p)(packed, c_size_t(len(packed)))
        if reason is None:
            return {"event": "command_accepted", "command": keys}
        refusal = {"event": "command_refused", "level": "warning", "command": keys}
        return refusal | {"reason": _text(reason)}

    def upload(self, number: int, start_s: float, plan: bytes) -> bool:
        piece = FlightPlanPiece(start_s, plan, len(plan), 0, number, len(plan), zlib.crc32(plan))
        return bool(self._function("flight_plan_piece", c_uint32)(ctypes.byref(piece)) == len(plan))

    def take_events(self) -> list[Event]:
        """Those of the last step."""
        events = [
            {_text(key): _text(text or b"") for key, text in fields if key is not None}
            for fields in self.command.events[: min(self.command.event_count, MAX_EVENTS)]
        ]
        ctypes.memset(self.command.events, 0, ctypes.sizeof(self.command.events))
        self.command.event_count = 0
        return [{"event": "unnamed"} | event for event in events]

    def has(self, function: str) -> bool:
        return hasattr(self._library, function)

    def _function(self, name: str, result: Any) -> Any:
        if not self.has(name):
            raise InputError(
                f"has no function {name}; a flight library defines those of flight.h, "
                "which `hil firmware` writes"
            )
        function = getattr(self._library, name)
        function.restype = result
        return function


def _load_mode() -> int:
    """glibc would bind the library's own globals, such as `error` or `gamma`, to libc's.

    Deep binding cures that, but would also bypass a preloaded allocator or sanitizer.
    """
    return 0 if os.environ.get("LD_PRELOAD") else getattr(os, "RTLD_DEEPBIND", 0)


def _text(given: bytes) -> str:
    return given[:_LONGEST_TEXT].decode("utf-8", "replace")
