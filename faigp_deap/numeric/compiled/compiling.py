"""Decorators that compile kernels on first use, each entry point together with its inner kernels as one unit.

By default, numba optimises a function and generates machine code for it again inside every caller, and inside every
caller of that. Here an inner kernel is only translated to LLVM's intermediate code. The entry point that uses it
optimises and compiles everything once.

Kernels never allocate: Python passes in every array. So they need no reference counting, which costs as much as a loop
over 64 rows, and none of numba's versions of NumPy's functions, which are slow to compile and to load.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numba.extending
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

from .kernel_cache import KernelCache

# These are LLVM's fast-math flags. They must never include "nnan" or "ninf", which assume that no NaN or infinity
# occurs, because such a value is how a kernel learns that a candidate is invalid.
_FUSED = {"contract"}
_REORDERED = {"contract", "reassoc", "nsz"}
# numba's rewriting passes are switched off, because they only speed up whole-array expressions, which no kernel uses.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_rewrites": True, "no_cfunc_wrapper": True}

intrinsic: Callable[..., Any] = numba.extending.intrinsic
# Without reference counting, a kernel can return a view of an array only if it is inlined.
inlined: Callable[..., Any] = numba.njit(inline="always")


class _EntryLibrary(JITCodeLibrary):
    """Optimises an entry point in a single pass.

    numba's earlier passes are skipped. They only prepare for removing reference counts, and the kernels have none.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = True
        options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _InnerLibrary(_EntryLibrary):
    """Holds an inner kernel's LLVM code for an entry point to link in, and makes no machine code of its own."""

    def __init__(self, codegen: Any, name: str, attributes: tuple[str, ...]) -> None:
        super().__init__(codegen, name)
        self._attributes = attributes

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in () if function.is_declaration else self._attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _EntryCompiler(compiler.Compiler):
    """numba's usual compiler, except that it puts the code into an `_EntryLibrary`."""

    def define_pipelines(self) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


def entry_point(function: Callable[..., Any]) -> Any:
    """Make a kernel that Python can call, and whose machine code is kept on disk."""
    dispatcher: Any = numba.njit(fastmath=_FUSED, nogil=True, pipeline_class=_EntryCompiler, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function.__name__, Path(inspect.getfile(function)))
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Make an inner kernel, which only other kernels can call."""
    return _inner_kernel(function, _FUSED)


def reduction(function: Callable[..., Any]) -> Any:
    """Make an inner kernel that may add its terms in any order, so that a sum is vectorised."""
    return _inner_kernel(function, _REORDERED)


def outlined(function: Callable[..., Any]) -> Any:
    """Make an inner kernel that is never inlined. Some loops run slower when they are inlined into their callers."""
    return _inner_kernel(function, _FUSED, ("noinline",))


def _inner_kernel(function: Callable[..., Any], fastmath: set[str], attributes: tuple[str, ...] = ()) -> Any:
    """Wrap a function as a numba intrinsic, which links the function's LLVM code into each kernel that calls it."""

    @cache
    def translate(*argument_types: Any) -> Any:
        flags: Any = compiler.Flags()
        target = cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, {**_OPTIONS, "nopython": True, "fastmath": fastmath})
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _InnerLibrary(target.codegen(), function.__name__, attributes)
        return compiler.compile_extra(target.typing_context, target, function, argument_types, None, flags, {}, library)

    def resolve(_: Any, *argument_types: Any) -> Any:
        translated = translate(*map(types.unliteral, argument_types))

        def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            context.add_linking_libs([translated.library])
            return context.call_internal(builder, translated.fndesc, signature, arguments)

        return translated.signature, call

    # numba matches a call's arguments to these parameters, after a first one for its typing context.
    first = inspect.Parameter("_", inspect.Parameter.POSITIONAL_ONLY)
    vars(resolve)["__signature__"] = inspect.Signature([first, *inspect.signature(function).parameters.values()])
    return intrinsic(resolve)
