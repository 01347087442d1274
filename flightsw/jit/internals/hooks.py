"""Small shortcuts through numba, for the speed of the step and of the start."""

import sys
from typing import Any

import numba

from flightsw.jit.internals.formula_compiler import FormulaCompiler
from flightsw.jit.internals.linking import KernelCompiler

# Kernels allocate nothing, so they need no reference counts.
KERNEL_OPTIONS = {"_nrt": False, "pipeline_class": KernelCompiler}
FORMULA_ONLY_OPTIONS = {
    "pipeline_class": FormulaCompiler,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def load_registries() -> None:
    """What the first kernel would do, less numba's trial of SciPy's BLAS, which takes 0.25 s."""
    hidden = sys.modules.setdefault("scipy.linalg", None) is None  # type: ignore[arg-type]
    try:
        numba.core.registry.cpu_target.target_context.refresh()
    finally:
        if hidden:
            del sys.modules["scipy.linalg"]


def address_of(dispatcher: Any) -> Any:
    """A kernel's machine code, as an argument that costs nothing to pass."""
    (compiled,) = dispatcher.overloads.values()
    return numba.types.CompileResultWAP(compiled)
