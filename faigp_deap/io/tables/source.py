"""Opens a path or standard input, finds its encoding, and yields its lines with their numbers."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from . import limits
from .wording import quoted

_BLOCK = 2**20  # bytes or characters that are read at a time
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF; save the table as CSV",
}


@contextmanager
def open_source(source: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give the source as a stream that can be read more than once."""
    if source == "-":
        if sys.stdin is None:
            raise ValueError("standard input is closed")
        pipe = sys.stdin.buffer if hasattr(sys.stdin, "buffer") else io.BytesIO(sys.stdin.read().encode())
        with _rewindable(pipe) as stream:
            yield stream
        return
    path = os.fspath(source)
    if not os.path.exists(path):
        raise FileNotFoundError(f"no such file: {path!r}")
    if os.path.isdir(path):
        raise ValueError(f"{path!r} is a folder, not a file")
    try:
        with open(path, "rb") as file, _rewindable(file) as stream:
            yield stream
    except OSError as error:
        raise ValueError(f"cannot read {path!r}: {error.strerror}") from error


@contextmanager
def _rewindable(stream: BinaryIO) -> Iterator[BinaryIO]:
    """Check a stream's size, and give it in a form that can be read again. A pipe is copied into memory for that."""
    # Devices claim to be seekable, but have no size.
    if stream.seekable() and stream.tell() == 0 and (size := stream.seek(0, os.SEEK_END)):
        if size > limits.MAX_FILE_BYTES:
            raise ValueError(f"the input is over the limit of {limits.MAX_FILE_BYTES // 2**20} MiB; use fewer rows")
        yield stream
        return
    with io.BytesIO() as copy:
        while block := stream.read(_BLOCK):
            copy.write(block)
            if copy.tell() > limits.MAX_PIPE_BYTES:
                raise ValueError(
                    f"the input is over the limit of {limits.MAX_PIPE_BYTES // 2**20} MiB for a pipe; save it as a file"
                )
        yield copy


def find_encoding(stream: BinaryIO, requested: str | None) -> str:
    """Find an encoding that decodes the whole stream, or check the one that the user `requested`."""
    stream.seek(0)
    start = stream.read(4096)
    for signature, description in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise ValueError(f"the file is {description}")
    candidates = _likely_encodings(start) if requested is None else [requested]
    for encoding in candidates:
        try:
            with open_text(stream, encoding) as text:
                while block := text.read(_BLOCK):
                    if "\0" in block:
                        raise ValueError(
                            "the file holds NUL bytes, so it is binary or damaged; if it is text, give --encoding"
                        )
            return encoding
        except LookupError:
            raise ValueError(f"--encoding {quoted(encoding)} is not a known text encoding") from None
        except UnicodeError:
            continue
    raise ValueError(f"the file is not {' or '.join(candidates)} text; name its encoding with --encoding")


def _likely_encodings(start: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return [encoding]
    # Digits and delimiters in UTF-16 have a zero in every other byte.
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if start[offset::2].count(0) > len(start) / 4:
            return [encoding]
    return ["utf-8", "cp1252"]


@contextmanager
def open_text(stream: BinaryIO, encoding: str) -> Iterator[io.TextIOWrapper]:
    """Read a binary stream as text from its start, with any line ending. The stream stays open afterwards."""
    "".encode(encoding)  # An unknown encoding must fail here, since a wrapper that failed on it would close the stream.
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding=encoding)
    try:
        yield text
    finally:
        text.detach()


def numbered_lines(text: io.TextIOWrapper) -> Iterator[tuple[int, str]]:
    longest = limits.MAX_LINE_CHARACTERS
    for number, line in enumerate(iter(lambda: text.readline(longest + 2), ""), 1):
        line = line.rstrip("\n")
        if len(line) > longest:
            raise ValueError(f"line {number} is over the limit of {longest:,} characters")
        yield number, line.strip("\ufeff\x1a")
