"""Every use of numba's private parts. With a version that they were not tried on, none is loaded.

- formula_compiler, short_lowering, remembering: numba's passes, cut down for a quick first start.
- units, workers, linking: each formula compiled apart, on all cores, and joined into kernels.
- export: the same units as object files for a board.
- hooks: the `_nrt` flag, `CompileResultWAP` and the target context's registries.
- checked_cache: `FunctionCache` and its index files, to survive a damaged file.
- vector_rows: hand-written LLVM, for the filter's covariance.
"""

import os

import numba

TRIED_VERSIONS = ("0.68",)
IN_USE = numba.__version__.rpartition(".")[0] in TRIED_VERSIONS and not os.environ.get(
    "SWARMPOINT_STOCK_NUMBA"
)
