"""Kernels as object files with C entry points, for this machine or a microcontroller.

numba's own optimiser would bake in the host's pointer size. So its code is taken as it is first
generated, joined into one module, and only then optimised, for the target.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from flightsw.jit import kernel as kernels
from flightsw.jit import memory
from flightsw.jit.internals import vector_rows
from flightsw.jit.internals.formula_compiler import _LinkOnlyLibrary

Entry = tuple[Callable[..., Any], Sequence[Any]]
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


def treat_kernels_as_formulas() -> None:
    """For a process that only exports, before it imports any kernel. None is then optimised."""
    os.environ["NUMBA_OPT"] = "0"
    numba.config.reload_config()
    kernels.kernel = kernels.formula
    vector_rows._add_three_code = _call_add_three
    memory._copy = intrinsic(_call_copy)


def host_target() -> Target:
    return Target(llvm.get_process_triple())


def portable_code(entries: Mapping[str, Entry]) -> str:
    """LLVM's text of the entry points, by their C names, and of all that they call."""
    module = llvm.parse_assembly("")
    libraries: dict[Any, None] = {}
    for name, (function, examples) in entries.items():
        kinds = tuple(map(numba.typeof, examples))
        dispatcher = numba.njit(**kernels.FORMULA_OPTIONS)(function)
        dispatcher.compile(kinds)
        compiled = dispatcher.overloads[kinds]
        libraries |= compiled.library.with_callees()
        module.link_in(llvm.parse_assembly(str(_entry_point(name, compiled, examples))))
    for library in libraries:
        own = isinstance(library, _LinkOnlyLibrary)
        code = library._final_module if own else library._get_module_for_linking()
        module.link_in(llvm.parse_assembly(_weakened(str(code))))
    for function in module.functions:
        function.add_function_attribute("nounwind")  # or an unwinder is linked, with its heap
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in entries:
            value.linkage = "internal"
    text = re.sub(r"^target (triple|datalayout) = .*", "", str(module), flags=re.M)
    # numba takes a record's fields to be packed, but ours start at multiples of 8 bytes.
    text = _UNALIGNED.sub(lambda at: at[1] + ("8" if at[2] in ("double", "i64") else "4"), text)
    # Inlining every formula, as kernels for the host do, would not fit the flash.
    return text.replace(" alwaysinline", " inlinehint")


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


def _call_c(builder: Any, name: str, given: list[Any]) -> None:
    """A function that the object leaves to C, where a target can have it in assembly."""
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)


def _call_copy(_: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, records: Any) -> None:
        starts = [builder.bitcast(each, cgutils.voidptr_t) for each in records]
        _call_c(builder, "record_copy", [*starts, _INT(target.size)])

    return (numba.types.none(target, source), generate) if target == source else None


def _call_add_three(_: Any, target: Any, factors: Any, a: Any, b: Any, c: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        rows = zip((target, a, b, c), (values[0], *values[2:5]), strict=True)
        given = [context.make_array(kind)(context, builder, row).data for kind, row in rows]
        given += [*cgutils.unpack_tuple(builder, values[1]), builder.trunc(values[5], _INT)]
        _call_c(builder, "rows_add_three", given)

    return numba.types.void(target, factors, a, b, c, numba.types.int64), generate


def _weakened(code: str) -> str:
    """Several libraries may bring the same helper."""
    return re.sub(
        r"^define (?:linkonce_odr )?(?!internal|private|weak)", "define weak_odr ", code, flags=re.M
    )


def _entry_point(name: str, compiled: Any, examples: Sequence[Any]) -> Any:
    """It hides numba's own calling convention."""
    context, signature = compiled.target_context, compiled.signature
    module = ir.Module()
    given = [
        kind for each in examples for kind in (cgutils.voidptr_t, _INT)[: 1 if len(each) else 2]
    ]
    function = ir.Function(module, ir.FunctionType(_INT, given), name)
    builder, values = ir.IRBuilder(function.append_basic_block()), iter(function.args)
    arguments = [
        _array(context, builder, kind, each, values)
        for each, kind in zip(examples, signature.args, strict=True)
    ]
    status, result = context.call_conv.call_function(
        builder,
        context.declare_function(module, compiled.fndesc),
        signature.return_type,
        signature.args,
        arguments,
    )
    result = context.cast(builder, result, signature.return_type, numba.types.int32)
    builder.ret(builder.select(status.is_error, _INT(_FAILED), result))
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
