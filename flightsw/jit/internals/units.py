"""Formulas compiled one by one, as C compiles its files, and joined only when a kernel is linked.

A formula's annotation gives its result's type, so a caller need not wait for it. Each can then be
compiled on any core, and kept on disk for every kernel, process and board that needs it.
"""

import functools
import hashlib
import inspect
import pickle
import pkgutil
import re
import typing
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

from flightsw.jit.cache import is_ours, module_digest
from flightsw.jit.internals.formula_compiler import first_text

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, type(None): types.none}


class Order(NamedTuple):
    """One formula, for one set of argument types."""

    symbol: str
    module: str
    digest: str
    name: str
    arguments: tuple[bytes, ...]
    """Pickled, as a large record's type is slow to rebuild and a cached unit does not need it."""


class Unit(NamedTuple):
    bitcode: bytes
    """Simplified for this machine."""
    portable: bytes
    """As first generated, which holds for any target. `portable_module` reads it."""
    calls: tuple[Order, ...]


stand_ins: dict[Callable[..., Any], Callable[..., Any]] = {}
"""What is compiled in a formula's place, if its arrays are contiguous. Each takes `*arguments`."""
_options: dict[Callable[..., Any], dict[str, Any]] = {}
_orders: dict[str, Order] = {}


def can_be_unit(function: Callable[..., Any]) -> bool:
    """Not if its types are left open, or another process could not import it."""
    if "<" in function.__qualname__ or not is_ours(function.__module__):
        return False
    hints = _hints_of(function)
    takes_code = any(each is Any or typing.get_origin(each) is Callable for each in hints.values())
    return not takes_code and _numba_type(hints.get("return", Any)) is not None


def declare(
    function: Callable[..., Any],
    options: dict[str, Any],
    called_as: Callable[..., Any] | None = None,
    accepts: Callable[..., bool] = lambda *_: True,
) -> None:
    """Let kernels call it, by its own name or as an operator for the types that it accepts."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = called_as or function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            if not accepts(*arguments):
                return None
            declared, result = _signature_of(function), result_of(function)
            given = declared.bind(*arguments, **keywords)
            given.apply_defaults()
            return signature(result, *map(_plain, given.args)).replace(pysig=declared)

        def get_impl_key(self, _: Any) -> Any:
            return function

    infer_global(Template.key, types.Function(Template))
    if function not in _options:
        _options[function] = options
        lower_builtin(function, types.VarArg(types.Any))(functools.partial(_call, function))


def result_of(function: Callable[..., Any]) -> Any:
    return _numba_type(_hints_of(function)["return"])


_signature_of = functools.cache(inspect.signature)


def _hints_of(function: Callable[..., Any]) -> dict[str, Any]:
    """A method names its own class by a text."""
    hints = function.__annotations__.items()
    return {
        name: function.__globals__.get(hint, Any) if isinstance(hint, str) else hint
        for name, hint in hints
    }


@functools.cache
def _numba_type(hint: Any) -> Any:
    """None unless it is a number, or tuples of numbers."""
    if hint is None or hint in _SCALARS:
        return _SCALARS[hint or type(None)]
    named = inspect.isclass(hint) and issubclass(hint, tuple) and hasattr(hint, "_fields")
    if not named and typing.get_origin(hint) is not tuple:
        return None
    parts = [*map(_numba_type, hint.__annotations__.values() if named else typing.get_args(hint))]
    if any(each is None for each in parts):
        return None
    return types.BaseTuple.from_types(parts, hint if named else None)


def _plain(given: Any) -> Any:
    """Constants would each get a copy of the formula. Inlining makes use of them anyway."""
    kind = given if isinstance(given, types.Type) else numba.typeof(given)
    return types.unliteral(kind)


def _call(function: Any, context: Any, builder: Any, called: Any, values: Any) -> Any:
    convention, result, kinds = context.call_conv, called.return_type, called.args
    from flightsw.jit.internals.linking import link_if_foreign  # which compiles units in turn

    link_if_foreign(context, order := order_for(function, kinds))
    callee = cgutils.get_or_insert_function(
        builder.module, convention.get_function_type(result, kinds), order.symbol
    )
    slot = cgutils.alloca_once(builder, convention.get_return_type(result).pointee)
    arguments = context.get_arg_packer(kinds).as_arguments(builder, values)
    error = convention._get_excinfo_argument(builder.function)
    status = builder.call(callee, [slot, error, *arguments])
    failed = builder.icmp_signed("!=", status, ir.Constant(status.type, 0))
    with builder.if_then(failed, likely=False):
        builder.ret(status)
    return context.get_returned_value(builder, result, builder.load(slot))


@functools.cache
def order_for(function: Any, kinds: tuple[Any, ...]) -> Order:
    module, name = function.__module__, function.__qualname__
    digest = module_digest(module)
    key = repr((module, digest, [_digest(each) for each in kinds]))
    symbol = f"{name}.{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    _orders[symbol] = Order(symbol, module, digest, name, tuple(map(_pickled, kinds)))
    return _orders[symbol]


@functools.cache
def _digest(kind: Any) -> str:
    return hashlib.sha256(str(kind).encode()).hexdigest()


_pickled = functools.cache(pickle.dumps)
_unpickled = functools.cache(pickle.loads)


def calls_of(module: Any) -> tuple[Order, ...]:
    """The units that LLVM's module calls, of those that were generated in this process."""
    names = [each.name for each in module.functions if each.is_declaration]
    return tuple(_orders[name] for name in names if name in _orders)


def compile_unit(order: Order, stand_in: Callable[..., Any] | None = None) -> Unit:
    function = formula_of(order)
    kinds, options = tuple(map(_unpickled, order.arguments)), dict(_options[function])
    result, stand_in = result_of(function), stand_in or stand_ins.get(function)
    if stand_in and all(each.layout == "C" for each in kinds if isinstance(each, types.Array)):
        function, kinds = stand_in, (types.StarArgTuple.from_types(kinds),)
    pipeline, flags = options.pop("pipeline_class"), compiler.Flags()
    cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
    contexts = cpu_target.typing_context, cpu_target.target_context
    with global_compiler_lock:
        compiled = compiler.compile_extra(
            *contexts, function, kinds, result, flags, {}, pipeline_class=pipeline
        )
        libraries, name = compiled.library.with_callees(), compiled.fndesc.mangled_name
        module = compiled.library._final_module
        for library in libraries[1:]:
            module.link_in(library._get_module_for_linking(), preserve=True)
        _keep_only(module, name, order.symbol)
        portable = zlib.compress(pickle.dumps((name, [*map(first_text, libraries)])), 1)
        return Unit(module.as_bitcode(), portable, calls_of(module))


def formula_of(order: Order) -> Callable[..., Any]:
    found = pkgutil.resolve_name(f"{order.module}:{order.name}")
    return getattr(found, "py_func", found)  # type: ignore[no-any-return]


def portable_module(symbol: str, unit: Unit) -> Any:
    name, texts = pickle.loads(zlib.decompress(unit.portable))
    module = joined([llvm.parse_assembly(_weakened(text)) for text in texts])
    _keep_only(module, name, symbol)
    return module


def joined(modules: list[Any]) -> Any:
    """In pairs, as each link looks through all that is there already."""
    while len(modules) > 1:
        for target, source in zip(modules[::2], modules[1::2], strict=False):
            target.link_in(source)
        modules = modules[::2]
    return modules[0]


def _weakened(code: str) -> str:
    """Several libraries may bring the same helper."""
    return re.sub(
        r"^define (?:linkonce_odr )?(?!internal|private|weak)", "define weak_odr ", code, flags=re.M
    )


def _keep_only(module: Any, name: str, symbol: str) -> None:
    """numba's own names are unique only within one process."""
    for value in (*module.functions, *module.global_variables):
        if value.name == name:
            value.name, value.linkage = symbol, "external"
        elif not value.is_declaration:
            value.linkage = "internal"
