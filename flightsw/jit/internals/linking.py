"""A kernel's own code, joined with the units that it calls and optimised as one."""

import contextlib
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from flightsw.jit.internals import workers
from flightsw.jit.internals.formula_compiler import LinkOnlyLibrary
from flightsw.jit.internals.units import Order, Unit, calls_of, can_be_unit, joined
from flightsw.jit.locks import file_lock

_MOST_INLINED = 200
"""A kernel of more units takes three times as long to optimise as one function, for no gain."""


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        module = self._final_module
        units = workers.gather(calls_of(module))
        _link(module, units)
        for function in map(module.get_function, units):
            function.linkage = "internal"
            if len(units) <= _MOST_INLINED and b"inlinehint" in b" ".join(function.attributes):
                function.add_function_attribute("alwaysinline")
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)


def link_if_foreign(context: Any, order: Order) -> None:
    """A user's own numba function gets the unit at once, as nothing would link it later."""
    if not isinstance(context.active_code_library, LinkOnlyLibrary | _KernelLibrary):
        library = LinkOnlyLibrary(context.codegen(), order.symbol)
        _link(library._final_module, workers.gather([order]))
        context.add_linking_libs([library])


def _link(module: Any, units: dict[str, Unit]) -> None:
    if units:
        module.link_in(joined([llvm.parse_bitcode(unit.bitcode) for unit in units.values()]))


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        with workers.claim_core() or contextlib.nullcontext():
            return super().compile_extra(function)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """Python calls its machine code. Another kernel calls it as a unit."""

    lock_path: Path | None = None

    @property
    def _numba_type_(self) -> Any:
        if can_be_unit(self.py_func):
            return self.typingctx.resolve_value_type(self.py_func)
        return super()._numba_type_

    def compile(self, signature: Any) -> Any:
        """A process that needs it while another compiles it waits, and then finds it cached."""
        with global_compiler_lock, file_lock(self.lock_path):
            return super().compile(signature)
