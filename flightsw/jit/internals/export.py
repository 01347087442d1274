"""Kernels as object files with C entry points, for this machine or a microcontroller.

numba's own optimiser would bake in the host's pointer size. So its code is taken as it is first
generated, joined into one module, and only then optimised, for the target.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from flightsw.jit import memory, rows
from flightsw.jit.internals import units, workers
from flightsw.jit.kernel import start_numba

Entry = tuple[Any, Sequence[Any]]
"""A kernel, and an example of each argument: a one-dimensional array of its full length.

C passes a pointer for each. Where the example is empty, it passes the length too.
"""
_FAILED = -(2**31)
"""What an entry point returns if its kernel raises. Else it returns the kernel's int or bool."""
_INT = ir.IntType(32)
_UNALIGNED = re.compile(r"^( +(?:\S+ = load|store) (double|i64|float|i32)\b.*, align )1\b", re.M)


class Target(NamedTuple):
    triple: str
    cpu: str = ""
    features: str = ""
    relocation: str = "pic"


CORTEX_M7 = Target("thumbv7em-unknown-none-eabihf", "cortex-m7", "+fp-armv8d16", "static")


def host_target() -> Target:
    return Target(llvm.get_process_triple())


def portable_code(entries: Mapping[str, Entry]) -> str:
    """LLVM's text of the entry points, by their C names, and of all that they call."""
    start_numba()
    parts, orders = [], []
    for name, (kernel, examples) in entries.items():
        function, kinds = kernel.py_func, tuple(map(numba.typeof, examples))
        orders.append(units.order_for(function, kinds))
        entry = _entry_point(name, orders[-1].symbol, units.result_of(function), examples)
        parts.append(llvm.parse_assembly(str(entry)))
    in_c = {each: _loop_in_c(each) for each in rows.TUNED} | {memory.copy_record: _copy_in_c}
    found = workers.gather(orders)
    for order in {order for unit in found.values() for order in unit.calls}:
        if stand_in := in_c.get(units.formula_of(order)):
            found[order.symbol] = units.compile_unit(order, stand_in)
    module = units.joined([*parts, *itertools.starmap(units.portable_module, found.items())])
    for function in module.functions:
        function.add_function_attribute("nounwind")  # or an unwinder is linked, with its heap
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in entries:
            value.linkage = "internal"
    text = re.sub(r"^target (triple|datalayout) = .*", "", str(module), flags=re.M)
    # numba takes a record's fields to be packed, but ours start at multiples of 8 bytes.
    return _UNALIGNED.sub(lambda at: at[1] + ("8" if at[2] in ("double", "i64") else "4"), text)


def object_file(code: str, target: Target) -> bytes:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(target.triple).create_target_machine(
        target.cpu, target.features, opt=2, reloc=target.relocation, codemodel="default"
    )
    head = f'target datalayout = "{machine.target_data}"\ntarget triple = "{target.triple}"\n'
    module = llvm.parse_assembly(head + code)
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def _call_c(builder: Any, name: str, given: list[Any], result: Any = None) -> Any:
    """A function that the object leaves to C, where a target can have it in assembly."""
    kind = ir.FunctionType(result or ir.VoidType(), [each.type for each in given])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)


@intrinsic  # type: ignore[untyped-decorator]
def _call_copy(_: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, records: Any) -> None:
        starts = [builder.bitcast(each, cgutils.voidptr_t) for each in records]
        _call_c(builder, "record_copy", [*starts, _INT(target.size)])

    return (numba.types.none(target, source), generate) if target == source else None


def _copy_in_c(*records: Any) -> None:
    _call_copy(*records)


def _loop_in_c(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop over rows becomes a call of `rows_NAME`. A matrix is passed with its shape."""
    name, returned = f"rows_{function.__name__}", units.result_of(function)
    sums = returned == numba.types.float64

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given, arguments = [], cgutils.unpack_tuple(builder, values[0])
        for kind, value in zip(signature.args[0], arguments, strict=True):
            if isinstance(kind, numba.types.Array):
                array = context.make_array(kind)(context, builder, value)
                shape = cgutils.unpack_tuple(builder, array.shape) if kind.ndim > 1 else []
                given += [array.data, *(builder.trunc(each, _INT) for each in shape)]
            elif isinstance(kind, numba.types.Integer):
                given.append(builder.trunc(value, _INT))
            else:
                given += cgutils.unpack_tuple(builder, value)
        result = _call_c(builder, name, given, ir.DoubleType() if sums else None)
        return result if sums else context.get_dummy_value()

    call = intrinsic(lambda _, arguments: (returned(arguments), generate))
    return lambda *arguments: call(arguments)


def _entry_point(name: str, symbol: str, result: Any, examples: Sequence[Any]) -> Any:
    """It hides numba's own calling convention."""
    context, kinds = cpu_target.target_context, [*map(numba.typeof, examples)]
    module, convention = ir.Module(), context.call_conv
    given = [
        kind for each in examples for kind in (cgutils.voidptr_t, _INT)[: 1 if len(each) else 2]
    ]
    function = ir.Function(module, ir.FunctionType(_INT, given), name)
    builder, values = ir.IRBuilder(function.append_basic_block()), iter(function.args)
    arguments = [
        _array(context, builder, kind, each, values)
        for each, kind in zip(examples, kinds, strict=True)
    ]
    callee = ir.Function(module, convention.get_function_type(result, kinds), symbol)
    status, value = convention.call_function(builder, callee, result, kinds, arguments)
    value = context.cast(builder, value, result, numba.types.int32)
    builder.ret(builder.select(status.is_error, _INT(_FAILED), value))
    return module


def _array(context: Any, builder: Any, kind: Any, example: Any, values: Iterator[Any]) -> Any:
    array, whole = context.make_array(kind)(context, builder), cgutils.intp_t
    context.populate_array(
        array,
        data=builder.bitcast(next(values), array.data.type),
        shape=[whole(len(example)) if len(example) else builder.sext(next(values), whole)],
        strides=[whole(example.itemsize)],
        itemsize=example.itemsize,
        meminfo=None,
    )
    return array._getvalue()
