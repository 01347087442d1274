"""Compilation. A `kernel` is an entry point from Python; a `formula` is a part of kernels."""

import functools
import gc
import threading
import typing
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

from flightsw.jit import internals
from flightsw.jit.cache import cache_folder, discard_damaged

F = TypeVar("F", bound=Callable[..., Any])

# Of fastmath only the fused multiply-add, and the freedom to drop an added zero: the rest makes
# isnan false, or moves a quotient past a whole number. The numpy error model lets a division by
# zero give a value that is not finite, which the callers look for, instead of an exception.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "forceinline": True,
    "fastmath": {"contract", "nsz"},
}
FORMULA_OPTIONS = _OPTIONS
if internals.IN_USE:
    from flightsw.jit.internals import checked_cache, hooks, linking, units, workers

    _OPTIONS = _OPTIONS | hooks.KERNEL_OPTIONS
    FORMULA_OPTIONS = _OPTIONS | hooks.FORMULA_ONLY_OPTIONS
_cache_setting_lock = threading.Lock()


def formula(function: F) -> F:
    """Plain Python when called from Python, compiled into any kernel that calls it."""
    return compiled_in(function, FORMULA_OPTIONS)


def compiled_in(function: F, options: dict[str, Any]) -> F:
    if internals.IN_USE and units.can_be_unit(function):
        units.declare(function, options)
        return function
    return cast(F, register_jitable(**options)(function))


def kernel(function: F) -> F:
    """Compiled on first use, cached on disk, and run without the interpreter lock."""
    folder = cache_folder(function.__module__)
    if numba.config.DISABLE_JIT or (folder is None and not internals.IN_USE):
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))
    if folder and not internals.IN_USE:
        folder = folder / "stock"
        discard_damaged(folder)
    with _cache_setting_lock:
        # numba reads this setting when it decorates; put it back for the user's own functions.
        original, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled = numba.njit(cache=not internals.IN_USE, nogil=True, **_OPTIONS)(function)
            if internals.IN_USE:
                _adopt(compiled, folder)
        finally:
            numba.config.CACHE_DIR = original
    return cast(F, compiled)


def _adopt(dispatcher: Any, folder: Path | None) -> None:
    dispatcher.__class__ = linking.Kernel
    if units.can_be_unit(dispatcher.py_func):
        units.declare(dispatcher.py_func, FORMULA_OPTIONS)
    if folder:
        checked_cache.cache_in(dispatcher, folder)
        dispatcher.lock_path = folder / f"{dispatcher.__name__}.lock"


def expect(*kernels: str) -> None:
    """Dotted names that are needed soon. If another kernel compiles first, a spare core goes on."""
    if internals.IN_USE and cache_folder(__name__):
        workers.next_kernels[:] = kernels


def compile_as_annotated(compiled: Any) -> None:
    """For a kernel whose arguments are all `Records`."""
    kinds = [hint for name, hint in compiled.py_func.__annotations__.items() if name != "return"]
    bind(compiled, *(typing.get_args(hint)[0].zeros() for hint in kinds))


def start_numba() -> None:
    """Load numba's tables now. For a command only, before it starts any thread."""
    if internals.IN_USE:
        hooks.load_registries()


def bind(compiled: Callable[..., Any], *arguments: Any, then: tuple[Any, ...] = ()) -> Any:
    """Compile a kernel now and fix its first arguments; `then` holds examples of the others.

    The result skips numba's type dispatch, which costs more than a whole control step when the
    arguments are records. So later arguments must have exactly the types of the examples.
    """
    if hasattr(compiled, "compile"):  # not so under NUMBA_DISABLE_JIT
        compiled = _entry_point(compiled, tuple(_type_of(value) for value in (*arguments, *then)))
    return functools.partial(compiled, *arguments)


@functools.cache
def _entry_point(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    return dispatcher.compile(signature)


def _type_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _array_type(value.dtype, value.ndim) if value.flags.carray else numba.typeof(value)
    if hasattr(value, "nopython_signatures") or isinstance(
        value, numba.types.WrapperAddressProtocol
    ):
        return _pointer_type(value)
    return numba.typeof(value)


@functools.cache
def _pointer_type(pointer: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):  # numba calls pointers to kernels experimental
        if hasattr(pointer, "nopython_signatures"):
            return numba.types.FunctionType(*pointer.nopython_signatures)
        return numba.typeof(pointer)


@functools.cache
def _array_type(dtype: np.dtype[Any], dimensions: int) -> Any:
    """numba takes milliseconds to work out the type of a large record."""
    return numba.typeof(np.zeros((1,) * dimensions, dtype))


@functools.cache
def pointer_to(bound_before: Any) -> Any:
    """A kernel as an argument of another, so that it is not compiled into that one again."""
    if internals.IN_USE and not numba.config.DISABLE_JIT:
        return hooks.address_of(bound_before)
    return bound_before


def define_operator(
    operation: Callable[..., Any], operands: tuple[type, ...], method: Callable[..., Any]
) -> None:
    """Give kernels an operator of a named tuple. The operand type `float` stands for any number."""

    def matches(given: Any, wanted: type) -> bool:
        if wanted is float:
            return isinstance(given, numba.types.Number)
        return getattr(given, "instance_class", None) is wanted

    def accepts(*given: Any) -> bool:
        return all(map(matches, given, operands))

    if internals.IN_USE and units.can_be_unit(method):
        units.declare(method, FORMULA_OPTIONS, operation, accepts)
    else:
        overload(operation, jit_options=FORMULA_OPTIONS, strict=False)(
            lambda *given: method if accepts(*given) else None
        )


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Counts the compilations in this process; loading from the cache is not one."""

    depth = done = 0
    name = ""
    _thresholds = gc.get_threshold()

    def on_start(self, started: Any) -> None:
        if self.depth == 0:
            self.name = started.data["dispatcher"].__name__.strip("_").replace("_", " ")
            self._thresholds = gc.get_threshold()
            gc.set_threshold(100_000)  # the usual collections take a tenth of the compiling
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.done += 1
            gc.set_threshold(*self._thresholds)


_watch = _CompileWatch()
event.register("numba:compile", _watch)


def is_compiling() -> bool:
    """Whether any thread is compiling now, so that a waiting user can be told why."""
    return _watch.depth > 0


def stock_numba_warning() -> str | None:
    """What to tell the user if kernels are compiled without this project's shortcuts."""
    if internals.IN_USE:
        return None
    return (
        f"numba {numba.__version__} is used with its stock pipeline, so compiling and flying take "
        f"longer; the quicker one needs numba {' or '.join(internals.TRIED_VERSIONS)}"
    )


def compile_progress() -> tuple[int, str]:
    """How many kernels this process has compiled, and the name of the latest that it began."""
    return _watch.done, _watch.name
