"""Large records in a small memory: copying them, sharing their room, and handing them over."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from flightsw.jit import internals
from flightsw.jit.kernel import FORMULA_OPTIONS, compiled_in, formula

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R")


def routine(function: F) -> F:
    """A formula that is too large to be copied into each of its callers."""
    return compiled_in(function, FORMULA_OPTIONS | {"forceinline": False})


def overlaid(*shared: str) -> Callable[[type[R]], type[R]]:
    """Makes these fields of a record share their memory, as in a union of C. They come last."""

    def lay_out(record: Any) -> Any:
        dtype, end = record.dtype, 0
        names, offsets = [name for name in dtype.names if name not in shared], []
        for name in names:
            offsets.append(end)
            end += -(-dtype[name].itemsize // 8) * 8
        names, offsets = [*names, *shared], offsets + [end] * len(shared)
        layout = {"names": names, "formats": [dtype[name] for name in names], "offsets": offsets}
        record.dtype = np.dtype((dtype.type, layout))
        return record

    return lay_out


def copy_record(target: R, source: R) -> None:
    """Assigning a large record in a kernel would take minutes to compile."""
    _bytes_of(target)[:] = _bytes_of(source)


def clear_record(target: object) -> None:
    _bytes_of(target)[:] = 0


def fence() -> None:
    """No read or write moves across this, so a flag beside it can hand a record to another task."""


def _bytes_of(record: Any) -> Any:
    return np.asarray(record).reshape(1).view(np.uint8)


@intrinsic  # type: ignore[untyped-decorator]
def _copy(_: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, records: Any) -> None:
        size = context.get_constant(types.intp, target.size)
        cgutils.raw_memcpy(builder, records[0], records[1], size, 1)

    return (types.none(target, source), generate) if target == source else None


@intrinsic  # type: ignore[untyped-decorator]
def _clear(_: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, records: Any) -> None:
        cgutils.memset(builder, records[0], context.get_constant(types.intp, target.size), 0)

    return types.none(target), generate


@intrinsic  # type: ignore[untyped-decorator]
def _fence(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> None:
        builder.fence("seq_cst")

    return types.none(), generate


_in_kernels = {"jit_options": FORMULA_OPTIONS, "strict": False}
overload(clear_record, **_in_kernels)(lambda *_: lambda target: _clear(target))
overload(fence, **_in_kernels)(lambda: lambda: _fence())
if internals.IN_USE:  # as a unit, so that a board can have its own
    from flightsw.jit.internals.units import stand_ins

    stand_ins[formula(copy_record)] = lambda *records: _copy(*records)
else:
    overload(copy_record, **_in_kernels)(lambda *_: lambda target, source: _copy(target, source))
