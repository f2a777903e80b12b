"""Checks the paths that will be written to before the work starts, so that a bad path does not waste that work."""

from __future__ import annotations

import os
from pathlib import Path


def check_outputs(outputs: list[Path | None], inputs: list[str | Path]) -> None:
    """Refuse a path that cannot be written, or that would overwrite an input or another output."""
    taken = {Path(path).resolve() for path in inputs}
    for path in filter(None, outputs):
        if path.is_dir():
            raise ValueError(f"cannot write {path}: it is a folder")
        if path.exists() and not path.is_file():  # a device or a pipe, such as /dev/stdout
            continue
        if path.resolve() in taken:
            raise ValueError(f"will not write {path}: this command reads or writes that file already")
        if not path.resolve().parent.is_dir():
            raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
        if not os.access(path.resolve().parent, os.W_OK):
            raise ValueError(f"cannot write {path}: its folder is read-only")
        taken.add(path.resolve())
