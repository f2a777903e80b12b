"""How kernels are compiled: lazily, once, and cached on disk."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numba.extending

# Never "nnan" or "ninf": a NaN is how a kernel learns that a candidate is invalid.
_FUSED = {"contract"}
_REORDERED = {"contract", "reassoc", "nsz"}


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, error_model="numpy", **options)
        except RuntimeError:  # nowhere to write the cache
            return numba.njit(function, error_model="numpy", **options)

    return compile_lazily


intrinsic: Callable[..., Any] = numba.extending.intrinsic
entry_point = _compiler(fastmath=_FUSED, nogil=True)
# Inner kernels allocate nothing, so they go without reference counts, which cost as much as a 64-row loop.
kernel = _compiler(fastmath=_FUSED, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
reduction = _compiler(fastmath=_REORDERED, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = _compiler(inline="always")  # the only way for such a kernel to return a view
