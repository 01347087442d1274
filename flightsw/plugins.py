"""Users' own control laws and planners: what they are given, and how they are found and called."""

import contextlib
import copy
import functools
import importlib
import inspect
import re
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from flightsw.jit.records import Array

Plugin = Callable[..., Any]
_PASSED = "<callable "
"""Begins the name of a plug-in that was passed in Python, and so is in no file."""
_passed: dict[str, Plugin] = {}
_copies: ContextVar[Mapping[str, Plugin]] = ContextVar("copies of plug-ins")


class PluginError(ValueError):
    """A plug-in cannot be loaded, has failed, or has given something that cannot be used."""


@dataclass(frozen=True)
class LawInput:
    """What the flight software believes at a tick. Vectors are in body axes."""

    time_s: float
    step_s: float
    error: Array
    """The quaternion that turns body vectors into the reference's axes, the short way round."""
    rate_error_rad_s: Array
    feedforward_nm: Array
    """The torque that would keep the rate error as it is."""
    quaternion: Array
    """Body to inertial."""
    rate_rad_s: Array
    field_t: Array
    wheel_momentum_nms: Array
    inertia_kg_m2: Array
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The scenario's `[parameters]`."""


@dataclass(frozen=True)
class PlanInput:
    """The coming orbit and a half as the flight software foresees it, in inertial axes."""

    times_s: Array
    """The plan takes effect at the first."""
    position_m: Array
    velocity_m_s: Array
    field_t: Array
    period_s: float
    inertia_kg_m2: Array
    start_quaternion: Array | None
    """Where the last plan hands over, in the goal's frame. None for a goal's first plan."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The scenario's `[parameters]`."""


def load_plugin(name: str) -> Callable[[Any], Any]:
    """`FILE.py:NAME` or `MODULE:NAME`. Of a class, a new instance, which may keep state."""
    found = _guarded(name, _find, name)
    if inspect.isclass(found):
        found = _guarded(name, found)
    if not callable(found):
        raise PluginError(f"{name}: is not a function, or a class whose instances can be called")
    return functools.partial(_guarded, name, found)


def name_for(plugin: Plugin) -> str:
    """Under which `load_plugin` finds it, in this process. No other callable ever has that name."""
    for name, known in list(_passed.items()):
        if known is plugin:
            return name
    own_name = re.sub(r"\W", "", str(getattr(plugin, "__name__", type(plugin).__name__)))
    name = f"{_PASSED}{uuid.uuid4().hex[:12]}>:{own_name if own_name.isidentifier() else 'own'}"
    _passed[name] = plugin
    return name


def passed_plugins(*names: object) -> dict[str, Plugin]:
    """Those of the names that `name_for` gave, with their callables."""
    return {name: _passed[name] for name in names if isinstance(name, str) and name in _passed}


@contextlib.contextmanager
def copies_of(plugins: Mapping[str, Plugin]) -> Iterator[None]:
    """Within it this thread loads fresh copies, so that one run's state cannot reach the next."""
    token = _copies.set(copy.deepcopy(plugins))
    try:
        yield
    finally:
        _copies.reset(token)


def _find(name: str) -> Any:
    place, _, attribute = name.rpartition(":")
    if place.startswith(_PASSED):
        if (plugin := _copies.get(_passed).get(name)) is None:
            raise LookupError("it was passed in Python, and lived only in that process")
        return plugin
    if place.endswith(".py"):
        module = _run_file(place, Path(place).read_bytes())
    else:
        module = importlib.import_module(place)
    if not hasattr(module, attribute):
        raise LookupError(f"it defines no {attribute}")
    return getattr(module, attribute)


@functools.cache
def _run_file(place: str, source: bytes) -> ModuleType:
    """Once, and again after each edit."""
    module = ModuleType(f"plugin_{len(sys.modules)}")
    module.__file__, sys.modules[module.__name__] = place, module
    exec(compile(source, place, "exec"), vars(module))
    return module


def _guarded(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return work(*arguments)
    except (Exception, SystemExit) as error:
        place = name.rpartition(":")[0]
        file = place if place.endswith(".py") else getattr(sys.modules.get(place), "__file__", "")
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f"line {frame.lineno}: " for frame in frames if frame.filename == file]
        raise PluginError(
            f"{name}: {''.join(lines[-1:])}{type(error).__name__}: {error}"
        ) from error
