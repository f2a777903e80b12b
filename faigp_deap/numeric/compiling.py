"""How kernels are compiled: lazily, once, and cached on disk."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numba.extending

# Never "nnan" or "ninf": a NaN is how a kernel learns that a candidate is invalid.
_FUSED = {"contract"}
_REORDERED = {"contract", "reassoc", "nsz"}

# Every file whose code or constants end up in some kernel's machine code. A test keeps this list complete.
EMBEDDED_FILES = (
    "grammar/operators.py",
    "numeric/compiling.py",
    "numeric/elementary.py",
    "numeric/kernels.py",
    "numeric/periodogram.py",
    "numeric/projection.py",
    "numeric/solver.py",
    "numeric/tape.py",
)


@cache
def source_digest() -> str:
    """A fingerprint of everything that the kernels embed. numba itself watches only a kernel's own file."""
    package = Path(__file__).parent.parent
    return hashlib.sha256(b"".join((package / name).read_bytes() for name in EMBEDDED_FILES)).hexdigest()[:12]


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_lazily(function: Callable[..., Any]) -> Any:
        # numba names its cache files after this, so machine code from other sources is never found.
        function.__qualname__ += f"_{source_digest()}"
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
