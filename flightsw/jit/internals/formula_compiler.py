"""A numba pipeline that stops before optimising and generating machine code.

numba does both for every function, each with all that it calls linked in again. Only kernels are
ever run, so for formulas that is wasted, and it was over half of the time and memory of a first
start.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    def finalize(self) -> None:
        self._finalized = True

    def _optimize_functions(self, module: Any) -> None:
        """Numba would set up its passes for every function that is only declared, too."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def with_callees(self) -> dict[Any, None]:
        """A call links all that its callee needs, so these reach to any depth already."""
        return dict.fromkeys([self, *self._linking_libraries])


class FormulaCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.flags.no_compile = True
        library = self.state.library = _LinkOnlyLibrary(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        entry_point = library.__sizeof__  # numba wants a unique built-in, only to look it up by
        context.insert_user_function(entry_point, result.fndesc, list(library.with_callees()))
        return result._replace(entry_point=entry_point)
