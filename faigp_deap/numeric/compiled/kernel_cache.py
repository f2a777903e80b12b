"""Keeps the kernels' machine code on disk, in place of numba's own cache.

numba's cache notices changes only in a kernel's own file, ignores a folder that it cannot write to, and raises an error
when the disk is full. Here a file's name holds a digest of everything that its code depends on, and the file is written
atomically, so any number of machines can share a folder.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import secrets
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

# The files whose code or constants may end up in any kernel's machine code. A test keeps this list complete. An entry
# point's own file need not be listed if no other kernel reads from it, and an edit of it then recompiles nothing else.
EMBEDDED_FILES = (
    "grammar/operators.py",
    "numeric/compiled/cholesky.py",
    "numeric/compiled/compiling.py",
    "numeric/compiled/elementary.py",
    "numeric/compiled/kernel_cache.py",
    "numeric/compiled/kernels.py",
    "numeric/compiled/marquardt.py",
    "numeric/compiled/periodogram.py",
    "numeric/compiled/projection.py",
    "numeric/compiled/solver.py",
    "numeric/tape.py",
)
_PACKAGE = Path(__file__).parents[2]
_INSTALLED_FOLDER = _PACKAGE / "numeric" / "__pycache__"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@cache
def source_digest() -> str:
    """Return a digest of the source files that all kernels' machine code depends on."""
    return _digest(b"".join((_PACKAGE / name).read_bytes() for name in EMBEDDED_FILES))


def cache_folders() -> list[Path]:
    """List the folders that may hold compiled kernels. New code is saved in the first one that can be written to."""
    chosen = [Path(folder, "faigp")] if (folder := getattr(config, "CACHE_DIR", "")) else []
    return [*chosen, _INSTALLED_FOLDER, Path(user_cache_dir("numba", appauthor=False), "faigp")]


class KernelCache(NullCache):
    """Loads and saves one entry point's machine code. A missing, damaged or unwritable file never stops a fit."""

    def __init__(self, kernel_name: str, own_file: Path) -> None:
        self._kernel_name = kernel_name.strip("_")
        self._own_file = own_file

    def _file_name(self, signature: Any, codegen: Any) -> str:
        build = str(signature), codegen.magic_tuple(), numba.__version__, llvmlite.__version__, sys.version
        own_digest = _digest(repr(build).encode() + self._own_file.read_bytes())
        return f"{self._kernel_name}.{source_digest()}.{own_digest}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None if no folder has a sound copy."""
        name = self._file_name(signature, context.codegen())
        for folder in cache_folders():
            with suppress(OSError):
                checksum, _, content = (folder / name).read_bytes().partition(b"\n")
                if checksum == _digest(content).encode():
                    return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save the compiled kernel, or else say why the next run will have to compile it again."""
        name = self._file_name(signature, compiled.codegen)
        content = serialize.dumps(compiled._reduce())
        refusals = []
        for folder in cache_folders():
            try:
                _write_whole(folder / name, _digest(content).encode() + b"\n" + content)
            except OSError as error:
                refusals.append(f"{folder}: {error.strerror}")
            else:
                _clear_outdated(folder)
                return
        _report_unsaved("; ".join(refusals))


def _write_whole(path: Path, content: bytes) -> None:
    """Write a file under a temporary name and then rename it, so that no reader sees it half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _clear_outdated(folder: Path) -> None:
    """Delete the kernels of earlier versions from the package's own folder.

    The other folders are left alone, because another installed version may still use their files.
    """
    if folder != _INSTALLED_FOLDER:
        return
    with suppress(OSError):
        for path in [*folder.glob("*.kernel"), *folder.glob("*.nb[ic]")]:
            if path.suffix != ".kernel" or source_digest() not in path.name:
                path.unlink()


@cache  # so that the message is printed once, and not for each kernel
def _report_unsaved(refusals: str) -> None:
    print(
        f"faigp: the compiled kernels cannot be saved ({refusals}), so every run will compile them again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to and that has room.",
        file=sys.stderr,
    )
