"""Find the delimiter of lines of text, and cut them into rows."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TextIO

from . import limits
from .cells import SPREADSHEET_ERRORS, Row, is_number, is_word
from .dates import is_time
from .wording import quoted

WHITESPACE = " "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}
_SEP_LINE = re.compile(r'"?sep=([^\w"])"?[,;\t ]*', re.IGNORECASE)
_COMMENT = re.compile(r" *(#+|%+|//+|!+) *")
_RULING = re.compile(r"```\w*|[#\s|+:]*[-=_*~]{3}[-=_*~\s|+:]*")
_TOKEN = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+)')
# The delimiter is chosen by a vote among this many lines, so that a few footer lines cannot decide it.
_VOTING_LINES = 25


def named_delimiter(name: str) -> str:
    delimiter = _DELIMITER_NAMES.get(name.lower(), name)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n\0.+-':
        raise ValueError(f"--delimiter takes one character such as ';', or 'tab' or 'space', not {quoted(name)}")
    return delimiter


def comment_marker(text: str) -> str:
    """Return the prefix of a comment line, such as "# ", or "" if the line is no comment. #N/A is not a comment."""
    match = _COMMENT.match(text)
    return match[0] if match and not text.lstrip().startswith(SPREADSHEET_ERRORS) else ""


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        if '"' not in text and text.isascii():
            return text.split()
        return [(inside or bare).strip() for inside, bare in _TOKEN.findall(text)]
    if '"' in text:
        try:
            cells = next(csv.reader([_requoted(text, delimiter)], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            pass  # A cell too long for the csv module is no number, however it is cut.
    return [cell.strip() for cell in text.split(delimiter)]


def _requoted(text: str, delimiter: str) -> str:
    """Put quotation marks around any cell that goes on after its closing quotation mark.

    A CSV parser would read the broken cell "3"3 as the number 33. Once it is quoted whole, it stays text and is
    reported.
    """
    mark = re.escape(delimiter)
    return re.sub(
        rf'(?<![^{mark}]) *+"(?:[^"]|"")*+"([^{mark}]*)',
        lambda cell: '"' + cell[0].replace('"', '""') + '"' if cell[1].strip() else cell[0],
        text,
    )


def has_inner_quotes(text: TextIO, delimiter: str) -> bool:
    """Tell whether any cell has a quotation mark in its middle, which pandas' parser would drop silently."""
    inner = re.compile(rf'"(?<=[^\s{re.escape(delimiter)}]")[^\s{re.escape(delimiter)}]')
    tail = ""
    while block := text.read(1 << 20):
        if inner.search(tail + block):
            return True
        tail = block[-2:]
    return False


def find_delimiter(head: list[tuple[int, str]], decimal: str | None) -> str:
    """Choose the delimiter from the first lines of a file, which come with their line numbers.

    A first line such as `sep=;` decides it. Otherwise each of the last few lines in `head` that hold digits votes for
    the delimiter that suits it. The last are used since a preamble may come before the table.
    """
    if head and (declared := _SEP_LINE.fullmatch(head[0][1])):
        return declared[1]
    lines = (text for _, text in reversed(head) if not comment_marker(text) and re.search(r"\d", text))
    voters = list(islice(lines, _VOTING_LINES))
    # A line such as 12:30,5 is taken as a time and a number, and not as one time with a decimal comma.
    if 2 * sum(is_time(text.strip()) and not re.search(r"\d,\d", text) for text in voters) > len(voters):
        return "\t"  # The file is one column of dates. A tab leaves their spaces and commas alone.
    votes: dict[str, float] = defaultdict(float)
    for text in voters:
        delimiter = _likely_delimiter(text, decimal)
        cells = split(text, delimiter)[: limits.MAX_COLUMNS]
        votes[delimiter] += sum(map(is_number, cells)) / len(cells)
    winner = max(votes, key=votes.__getitem__, default=",")
    if winner == "\t" and _aligned_with_tabs(voters):
        return WHITESPACE
    if winner == WHITESPACE and all(len(split(text, WHITESPACE)) == 1 for text in voters):
        return "\t"  # The file has one column. A tab leaves the spaces in its name alone.
    return winner


def _likely_delimiter(text: str, decimal: str | None) -> str:
    text = text[:10_000]
    for delimiter in ";\t|":
        cells = split(text, delimiter)
        has_value = any(is_number(cell) or is_time(cell) for cell in cells)
        if len(cells) > 1 and has_value and not any(_ends_in_comma(cell) for cell in cells):
            return delimiter
    by_comma = split(text, ",")
    by_space = split(text, WHITESPACE)
    if len(by_comma) == 1 or (decimal == "," and '"' not in text):
        return WHITESPACE
    if len(by_space) > 1 and sum(map(is_word, by_space)) < sum(map(is_word, by_comma)):
        return WHITESPACE if any(map(is_number, by_space[:-1])) else ","
    return ","


def _ends_in_comma(cell: str) -> bool:
    return cell.endswith(",") and is_number(cell[:-1])


def _aligned_with_tabs(lines: list[str]) -> bool:
    """Tell whether tabs only pad the columns, so that any run of white space should count as one delimiter.

    Splitting at white space must give every line the same number of cells. If splitting at tabs leaves non-numeric
    cells, splitting at white space must leave none. Otherwise, the lines must differ in their number of tabs, and some
    line must have two tabs in a row.
    """
    by_space = [split(text, WHITESPACE) for text in lines]
    if len(set(map(len, by_space))) > 1 or len(by_space[0]) > limits.MAX_COLUMNS:
        return False
    by_tab = [split(text, "\t") for text in lines]
    if any(map(is_word, chain(*by_tab))):
        return not any(map(is_word, chain(*by_space)))
    return len(set(map(len, by_tab))) > 1 and any("\t\t" in text.rstrip() for text in lines)


def cut_rows(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """Split numbered lines into rows of cells.

    Blank lines, horizontal rules such as -----, and a first line `sep=;` are skipped. A quoted cell may span lines.
    """
    lines = iter(lines)
    for number, text in lines:
        if _RULING.fullmatch(text) or (number == 1 and _SEP_LINE.fullmatch(text)):
            continue
        marker = comment_marker(text)
        if not marker and delimiter != WHITESPACE and text.count('"') % 2 and _opens_quote(text, delimiter):
            cells = _cut_across_lines(number, text, lines, delimiter)
        else:
            cells = split(text[len(marker) :], delimiter)
        if any(cells):
            if not marker:
                limits.check_width(number, len(cells))
            yield Row(number, cells[: limits.MAX_COLUMNS], text, marker)


def _opens_quote(text: str, delimiter: str) -> bool:
    reader = csv.reader([text, ""], delimiter=delimiter, skipinitialspace=True)
    try:
        next(reader)
    except csv.Error:
        return True
    return reader.line_num > 1


def _cut_across_lines(number: int, text: str, lines: Iterator[tuple[int, str]], delimiter: str) -> list[str]:
    pieces = (piece + "\n" for _, piece in chain([(number, text)], lines))
    try:
        cells = next(csv.reader(pieces, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        raise ValueError(f"line {number} opens a quotation mark that is not closed; close or remove it") from None
    return [" ".join(cell.split()) for cell in cells]
