"""Writes a file whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from pathlib import Path


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write to a temporary file and then rename it, so that a failure leaves any older file as it was."""
    content = text.encode("utf-8", "backslashreplace")
    given = Path(path)
    if given.exists() and not given.is_file():  # A pipe or a device has to be written to, and not replaced.
        given.write_bytes(content)
        return
    target = given.resolve()
    draft = target.with_name(f".faigp-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
