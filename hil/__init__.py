"""The bench. Only the names here and `hil.terminal` are public; see docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

from hil.errors import InputError

if TYPE_CHECKING:
    from hil.api import (
        Campaign,
        Run,
        RunError,
        Scenario,
        analyze,
        explain,
        load_scenario,
        open_run,
        sweep,
    )
    from hil.bench import Bench, run, start

__all__ = [
    "Bench",
    "Campaign",
    "InputError",
    "Run",
    "RunError",
    "Scenario",
    "analyze",
    "explain",
    "load_scenario",
    "open_run",
    "run",
    "start",
    "sweep",
]


def __getattr__(name: str) -> Any:
    """On first use, or `hil --help` would wait for numba."""
    if name not in __all__:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    module = "hil.bench" if name in ("Bench", "run", "start") else "hil.api"
    return getattr(importlib.import_module(module), name)


def __dir__() -> list[str]:
    return __all__
