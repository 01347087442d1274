"""Sums over the short rows of a matrix, four numbers at a time.

Left to itself the compiler keeps such loops scalar, as it may not reorder a sum and cannot tell
that two rows are apart.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from flightsw.jit.internals.units import stand_ins

_LANES = 4
_PACK = ir.VectorType(ir.DoubleType(), _LANES)


def _each_pack(
    context: Any, builder: Any, rows: list[tuple[Any, Any]], width: Any, body: Callable[..., None]
) -> None:
    starts = [context.make_array(kind)(context, builder, row).data for kind, row in rows]
    with cgutils.for_range_slice(builder, width.type(0), width, width.type(_LANES)) as (column, _):
        body(
            *(builder.bitcast(builder.gep(start, [column]), _PACK.as_pointer()) for start in starts)
        )


def _add_three_code(_: Any, target: Any, factors: Any, a: Any, b: Any, c: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        packs = [_PACK(None)] * 3
        for index, factor in enumerate(cgutils.unpack_tuple(builder, values[1])):
            for lane in range(_LANES):
                packs[index] = builder.insert_element(packs[index], factor, ir.IntType(32)(lane))

        def body(sums: Any, *sources: Any) -> None:
            total = builder.load(sums, align=8)
            for pack, source in zip(packs, sources, strict=True):
                total = builder.fadd(total, builder.fmul(pack, builder.load(source, align=8)))
            builder.store(total, sums, align=8)

        rows = [(target, values[0]), *zip((a, b, c), values[2:5], strict=True)]
        _each_pack(context, builder, rows, values[5], body)

    return types.void(target, factors, a, b, c, types.int64), generate


def _inner_code(_: Any, a: Any, b: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, _PACK(None))

        def body(left: Any, right: Any) -> None:
            products = builder.fmul(builder.load(left, align=8), builder.load(right, align=8))
            builder.store(builder.fadd(builder.load(sums), products), sums)

        _each_pack(context, builder, [(a, values[0]), (b, values[1])], values[2], body)
        lanes = [
            builder.extract_element(builder.load(sums), ir.IntType(32)(k)) for k in range(_LANES)
        ]
        return builder.fadd(builder.fadd(*lanes[:2]), builder.fadd(*lanes[2:]))

    return types.float64(a, b, types.int64), generate


def use_in_kernels(function: Callable[..., Any]) -> None:
    """In place of the plain loop of the same name, if there is one here."""
    codes = {"add_three": _add_three_code, "inner": _inner_code}
    if function.__name__ in codes:
        instructions = intrinsic(codes[function.__name__])
        stand_ins[function] = lambda *arguments: instructions(*arguments)
