"""What the reader refuses to take on. docs/files.md states the same figures."""

MAX_FILE_BYTES = 512 * 2**20
MAX_PIPE_BYTES = 128 * 2**20  # a pipe may be endless, and shows its size only by being read
MAX_COLUMNS = 2_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_PACKING_RATIO = 100
MAX_WORKBOOK_PARTS = 10_000
MAX_SHEET_ROWS = 2**20

# The delimiter, the header and the decimal mark are decided from this much of a file.
HEAD_LINES = 5_000
HEAD_CHARACTERS = 1_000_000


def check_width(line: int, width: int) -> None:
    if width > MAX_COLUMNS:
        raise ValueError(f"line {line} has {width:,} columns, over the limit of {MAX_COLUMNS:,}; save fewer columns")
