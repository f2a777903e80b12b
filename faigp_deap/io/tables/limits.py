"""The limits on the size of a file that the reader accepts. docs/files.md states the same figures."""

MAX_FILE_BYTES = 512 * 2**20
# The limit for a pipe is lower than for a file, since a pipe must be held in memory and may be endless.
MAX_PIPE_BYTES = 128 * 2**20
MAX_COLUMNS = 2_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_UNPACKED_BYTES = 256 * 2**20  # A workbook is a zip archive, and this bounds its unpacked size.
# A workbook may unpack to at most this many times its size. Real ones stay far below that.
MAX_PACKING_RATIO = 100
# A workbook's archive may hold at most this many files.
MAX_WORKBOOK_PARTS = 10_000
MAX_SHEET_ROWS = 2**20  # Excel's own limit

# The delimiter, the header and the decimal mark are decided from this much of a file.
HEAD_LINES = 5_000
HEAD_CHARACTERS = 1_000_000


def check_width(line: int, width: int) -> None:
    if width > MAX_COLUMNS:
        raise ValueError(f"line {line} has {width:,} columns, over the limit of {MAX_COLUMNS:,}; save fewer columns")
