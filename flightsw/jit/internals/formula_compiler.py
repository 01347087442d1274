"""A short numba pipeline that ends with LLVM's code, before any machine code.

numba optimises and generates machine code for every function, each with all that it calls linked
in again. Only kernels are ever run, so for formulas that is wasted. Its passes for what a kernel
never has (objects, generators, reference counts, array expressions) are left out too.
"""

from contextlib import AbstractContextManager
from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.postproc import PostProcessor
from numba.core.targetconfig import ConfigStack

from flightsw.jit.internals.remembering import remembering, replaced
from flightsw.jit.internals.short_lowering import ShortLower

_UNTYPED_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
)


class LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of one function, simplified for this machine."""

    def add_ir_module(self, generated: Any) -> None:
        module = llvm.parse_assembly(_keep_text(self, generated))
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[Any]:
        found = [self]
        for library in found:
            found += [
                each for each in dict.fromkeys(library._linking_libraries) if each not in found
            ]
        return found


def first_text(library: Any) -> str:
    """Before LLVM has baked in this machine's size of a pointer."""
    return getattr(library, "text", None) or str(library._get_module_for_linking())


def _keep_text(library: Any, generated: Any) -> str:
    """How much is inlined is left to whoever links it."""
    text: str = cgutils.normalize_ir_text(str(generated)).replace(" alwaysinline", " inlinehint")
    vars(library).setdefault("text", text)  # its wrappers for Python follow it
    return text


def _add_keeping_text(library: Any, generated: Any) -> None:
    """For numba's own functions, such as `min`."""
    library.add_llvm_module(llvm.parse_assembly(_keep_text(library, generated)))


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):  # type: ignore[misc]
    _name = "formula_lowering"
    lowering_class = ShortLower


class FormulaCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.flags.no_compile = True
        library = self.state.library = LinkOnlyLibrary(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        entry_point = library.__sizeof__  # numba wants a unique built-in, only to look it up by
        context.insert_user_function(entry_point, result.fndesc, library.with_callees())
        return result._replace(entry_point=entry_point)

    def _compile_core(self) -> Any:
        with (
            ConfigStack().enter(self.state.flags.copy()),
            remembering(),
            replaced(JITCodeLibrary, "add_ir_module", _add_keeping_text),
        ):
            with _no_lifetimes():
                self._run(*_UNTYPED_PASSES)
            self._run(typed_passes.NopythonTypeInference)
            with _no_lifetimes():
                self._run(typed_passes.PreLowerStripPhis)
            self._run(typed_passes.InlineOverloads, _Lowering, typed_passes.NoPythonBackend)
        return self.state.cr

    def _run(self, *passes: Any) -> None:
        for kind in passes:
            step = kind()
            step.analysis = {kind: None}
            step.run_pass(self.state)


def _no_lifetimes() -> AbstractContextManager[None]:
    """Each pass would work out again when every variable dies, which only objects need."""
    return replaced(PostProcessor, "run", lambda *_, **__: None)
