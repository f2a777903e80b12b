"""Choose the target, the features and the error bars among a file's columns."""

import csv
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...grammar.written.headers import split_header
from .cells import is_number
from .columns import Column, unusual_spelling_note
from .dates import is_time, read_times
from .names import matching_names
from .reader import Options, load_columns
from .wording import MOST_LINES, counted, listed, on_lines, quoted
from .workbook import uncalculated_error

# A last row is dropped as a row of totals only if at least this many rows are above it. With fewer, it may equal their
# sum by chance.
_ROWS_ABOVE_A_TOTAL = 4


@dataclass(frozen=True, eq=False)
class Table:
    """The complete rows of a file, ready to fit.

    Attributes:
        X: The features under their names as written, as float64, datetimes or timedeltas, or as text for labels.
        y: The target, which is a frame if there are several.
        sigma: The error bars, or None.
        units: Each column's entry in the file's row of units, by name.
        notes: Sentences that tell what was left out and what was assumed.
        lines: The file's line number, or the sheet's row number, of each row.
        positions: Each feature's place among the file's columns, from 0, by name.
    """

    X: pd.DataFrame
    y: pd.Series | pd.DataFrame
    sigma: pd.Series | None
    units: Mapping[str, str]
    notes: tuple[str, ...]
    lines: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    positions: Mapping[str, int] = field(default_factory=dict)


def read_table(
    source: str | os.PathLike[str],
    *,
    target: str | Sequence[str] | None = None,
    features: Sequence[str] | None = None,
    sigma: str | None = None,
    labels: Sequence[str] = (),
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    date_order: str | None = None,
) -> Table:
    """Read delimited text or an .xlsx workbook, whose format is detected unless it is stated.

    A column's name matches exactly if it can, and otherwise in any letter case, or without the unit in its header.

    Args:
        source: The path of the file, or `"-"` for standard input.
        target: The column to explain, which may hold text, or several. The default is the last numeric column that has
            no other role.
        features: The columns to explain it with, among which one of text is a category. The default is the other
            numeric ones, or else a lone column of dates.
        sigma: A column of positive error bars.
        labels: Columns that may hold text, such as the labels of groups. They join the features.
        sheet: A sheet's name, or its position from 1. The default is the first with a table.
        delimiter: One character, `"tab"` or `"space"`.
        decimal: The decimal mark, `"."` or `","`.
        encoding: The name of a Python codec.
        header_line: The line of the header, counted from 1, or 0 if there is none.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`, for a date such as 01/02/03.

    Returns:
        The complete rows, with notes on what was left out or assumed.

    Raises:
        FileNotFoundError: If there is no such file.
        ValueError: If the file cannot be read without guessing. The message names the line and the option to give.
    """
    targets = [target] if isinstance(target, str) else list(target or ())
    labels = [labels] if isinstance(labels, str) else labels
    names = [features] if isinstance(features, str) else features
    named = (*targets, *(names or ()))
    options = Options(sheet, delimiter, decimal, encoding, header_line, date_order, tuple(labels), named)
    columns, lines, notes = load_columns(source, options)
    labelled = [find_column(columns, name, "the column of labels") for name in labels]
    errors = None if sigma is None else find_column(columns, sigma, "--sigma")
    inputs = None if names is None else [find_column(columns, name, "--features") for name in names]
    outputs = [column for name in targets for column in _targets(columns, name)]
    outputs = outputs or [_default_target(columns, [errors, *labelled, *(inputs or [])], notes)]
    if inputs is None:
        others = [column for column in columns if not _is_among(column, [*outputs, *labelled, errors])]
        inputs = [column for column in others if column.is_default]
        timed = [column for column in others if column.holds_times and not column.is_hidden]
        inputs = timed if not inputs and len(timed) == 1 else inputs
        notes += left_out_notes([column for column in others if not _is_among(column, inputs)])
        notes += [
            f"The text in {quoted(column.name)} repeats; --group can name that column, for constants by group,"
            " or --features, to use it as a category."
            for column in ([] if labels else others)
            if column.repeats_labels
        ][:1]
    extra = [column for column in labelled if not _is_among(column, [*inputs, *outputs])]
    used = [*inputs, *extra, *outputs, *([errors] if errors else [])]
    classes = filter(_holds_only_words, outputs if len(outputs) == 1 else ())
    categories = [column for column in inputs if _holds_levels(column) and not _is_among(column, labelled)]
    notes += [f"Took the text in {quoted(column.name)} as the levels of a category." for column in categories]
    labelled += categories
    texts = label_texts([*labelled, *classes])
    check_columns(used, notes, texts)
    if not inputs:
        raise ValueError(
            f"there is no numeric column to explain {listed([each.name for each in outputs])} with, among"
            f" {listed([column.name for column in columns])}; check --features, --delimiter and --decimal"
        )
    if errors is not None and errors.holds_times:
        raise ValueError(f"--sigma {quoted(errors.name)} must hold numbers, not dates or times")
    if errors is not None and (bad := np.flatnonzero(errors.values <= 0)).size:
        raise ValueError(
            f"--sigma {quoted(errors.name)} must be positive, but data row {bad[0] + 1} has {errors.values[bad[0]]:g}"
        )
    frame, lines = complete_frame(
        used, [each for each in (*inputs, *outputs) if not _is_among(each, labelled)], lines, date_order, notes, texts
    )
    return Table(
        # The copy puts all the numbers into one block of memory, which a fit can then use without copying it again.
        X=pd.DataFrame({column.name: frame[column.name] for column in (*inputs, *extra)}, copy=True),
        y=frame[[column.name for column in outputs] if outputs[1:] else outputs[0].name].copy(),
        sigma=None if errors is None else frame[errors.name].copy(),
        units={column.name: column.unit for column in used if column.unit},
        notes=tuple(notes),
        lines=lines,
        positions={column.name: column.position for column in (*inputs, *extra)},
    )


def read_columns(
    source: str | os.PathLike[str],
    names: Sequence[str],
    *,
    labels: Sequence[str] = (),
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    date_order: str | None = None,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Read the named columns to predict from, and notes on them. The options are those of `read_table`.

    The frame has the columns as `names` orders and spells them, and a row for each row of data: a missing value
    stays as NaN or NaT, so that predictions line up with the file.
    """
    options = Options(sheet, delimiter, decimal, encoding, header_line, date_order, tuple(labels))
    columns, lines, notes = load_columns(source, options)
    used = [find_column(columns, name, "the needed column") for name in names]
    notes += [
        f"Took the column {quoted(column.name)} for {quoted(name)}; its numbers must be in the unit of the fit."
        for name, column in zip(names, used)
        if (split_header(name)[1] is None) != (split_header(column.name)[1] is None)
    ]
    # Labels stay as they are written, so that they can be written back beside their predictions.
    texts = {column.name: column.labels() for name, column in zip(names, used) if name in labels}
    check_columns(used, notes, texts)
    frame = pd.DataFrame(
        {name: _series(column, lines, date_order, notes, texts) for name, column in zip(names, used)},
        index=pd.RangeIndex(len(lines)),
    )
    if len(incomplete := lines[frame.isna().any(axis=1).to_numpy()]):
        where = on_lines(incomplete[:MOST_LINES].tolist(), len(incomplete))
        notes.append(f"Found missing or infinite values in {counted(len(incomplete), 'row')} ({where}).")
    return frame, tuple(notes)


def complete_frame(
    used: list[Column],
    summed: list[Column],
    lines: NDArray[np.int64],
    date_order: str | None,
    notes: list[str],
    texts: Mapping[str, pd.Series],
    flag: str = "--features",
    may_lack: Sequence[str] = (),
) -> tuple[pd.DataFrame, NDArray[np.int64]]:
    """Gather the `used` columns into a frame of the rows with no missing value, and give those rows' line numbers.

    A last row that holds the totals of all the `summed` columns is dropped. `texts` has the columns that are kept as
    labels. What is left out is appended to `notes`. A row is kept if it lacks values only in the columns `may_lack`.
    """
    if _ends_in_totals(summed):
        notes.append("Left out the last row, which holds the totals of the rows above it.")
        lines = lines[:-1]
    frame = pd.DataFrame({column.name: _series(column, lines, date_order, notes, texts) for column in used}, copy=False)
    complete = _complete_rows(frame.drop(columns=list(may_lack)) if may_lack else frame, lines, notes, flag)
    return frame if complete.all() else frame[complete].reset_index(drop=True), lines[complete]


def _targets(columns: list[Column], name: str) -> list[Column]:
    """Find the column called `name`. If there is none, read `name` as several names separated by commas."""
    is_whole = "," not in name or not name.isprintable() or matching_names(name, [each.name for each in columns])
    names = [name] if is_whole else next(csv.reader([name], skipinitialspace=True))
    return [find_column(columns, each, "--target") for each in names]


def _is_among(column: Column, columns: Sequence[Column | None]) -> bool:
    return any(column is each for each in columns)


def _holds_only_words(column: Column) -> bool:
    return bool(column.words and not (column.numbers or column.other_decimals or column.holds_times))


def _holds_levels(column: Column) -> bool:
    """Tell whether a feature is a category. One that is mostly numbers is not, as its words may be mistakes."""
    return bool(column.words and not (column.is_numeric or column.holds_times))


def find_column(columns: list[Column], name: str, role: str) -> Column:
    """Find the one column that `name` matches. `role` says in an error what the column was wanted for."""
    headers = matching_names(name, [column.name for column in columns])
    unit = split_header(name)[1]
    matches = [column for column in columns if column.name in headers]
    if unit:  # A header with no unit may still have a different one in the row of units.
        matches = [column for column in matches if split_header(column.name)[1] or column.unit in ("", unit)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(f"{role} {quoted(name)} could be any of {listed([c.name for c in matches])}; write it in full")
    raise ValueError(f"{role} {quoted(name)} is not among the file's columns: {listed([c.name for c in columns])}")


def _default_target(columns: list[Column], taken: list[Column | None], notes: list[str]) -> Column:
    for column in reversed(columns):
        if column.is_default and not _is_among(column, taken):
            if column is not columns[-1]:
                notes.append(f"The target is {quoted(column.name)}, the last free numeric column; --target changes it.")
            return column
    raise ValueError(
        f"no numeric column is left to be the target, among {listed([column.name for column in columns])};"
        " check --features, --delimiter and --decimal"
    )


def left_out_notes(columns: list[Column], flag: str = "--features") -> list[str]:
    """Write notes for the user on why these columns were left out.

    The note on a column of dates suggests the command-line option `flag` as the way to use that column.
    """
    kinds: dict[str, list[str]] = {}
    notes = []
    for column in columns:
        if column.is_hidden:
            kinds.setdefault("hidden", []).append(column.name)
        elif column.holds_times:
            notes.append(f"Left out the dates or times in {quoted(column.name)}; {flag} can name that column.")
        elif column.is_index:
            kinds.setdefault("unnamed index", []).append(column.name)
        elif column.is_numeric:
            continue
        elif column.first_words and column.numbers:
            line, word = column.first_words[0]
            notes.append(f"Left out column {quoted(column.name)}, which is mostly text ({quoted(word)}, line {line}).")
        else:
            kinds.setdefault("text or date" if column.words else "empty", []).append(column.name)
    return [
        f"Left out {counted(len(names), kind + ' column')}: {listed(names)}." for kind, names in kinds.items()
    ] + notes


def label_texts(labelled: list[Column]) -> dict[str, pd.Series]:
    """Give, by column name, the text of each label column that would be changed by reading it as numbers.

    Such a column holds words, or labels like 007, or both 1.1 and 1.10. Other label columns are left out.
    """
    kept = (column for column in labelled if column.label_cells is not None and column.needs_its_spelling)
    return {column.name: column.labels() for column in kept}


def check_columns(
    used: list[Column], notes: list[str], texts: Mapping[str, pd.Series], flags: str = "--features and --target"
) -> None:
    """Raise a ValueError if a column is used twice, or holds a cell that cannot be read.

    The columns in `texts` are labels, and may hold any text. Unusual spellings of numbers are appended to `notes`.
    `flags` names the command-line options that the error suggests for choosing other columns.
    """
    seen = set()
    for column in used:
        name = quoted(column.name)
        if column.name in seen:
            raise ValueError(f"column {name} is asked for twice; each column can have one role")
        seen.add(column.name)
        if column.first_uncalculated:
            raise uncalculated_error(column.first_uncalculated, f"column {name}")
        if column.name in texts and not (column.words or column.numbers):
            raise ValueError(f"column {name} is empty, so it labels no rows")
        if column.holds_times or column.name in texts:
            continue
        if column.first_words:
            line, word = column.first_words[0]
            if is_number(word):
                raise ValueError(
                    f"line {line}: {quoted(word)} in column {name} has another decimal mark than the rest of the"
                    " table; correct it, or give --decimal"
                )
            raise ValueError(
                f"line {line}: {quoted(word)} in column {name} is not a number; correct the cell, or empty it to"
                f" leave its row out, choose other columns with {flags}, or give --header-line if the table starts here"
                + _further_words([each for each in used if not (each.holds_times or each.name in texts)], (line, word))
            )
        if not column.numbers:
            raise ValueError(f"column {name} holds no numbers")
        notes += unusual_spelling_note(column)


def _further_words(columns: list[Column], first: tuple[int, str]) -> str:
    """List the non-numeric cells other than `first`, with their line numbers, as text to append to an error.

    The user can then correct them all in one edit. The result is empty if there are no others.
    """
    cells = sorted(cell for column in columns for cell in column.first_words)
    cells.remove(first)
    shown = ", ".join(f"{quoted(word)} (line {line})" for line, word in cells[:MOST_LINES])
    unshown = sum(column.words for column in columns) - 1 - len(cells[:MOST_LINES])
    return f". Likewise {shown}{f' and {unshown:,} more' * (unshown > 0)}" if cells else ""


def _series(
    column: Column, lines: NDArray[np.int64], date_order: str | None, notes: list[str], texts: Mapping[str, pd.Series]
) -> pd.Series:
    """Give a column's first `len(lines)` values, with NaN or NaT where one is missing or infinite."""
    if column.name in texts:
        return texts[column.name][: len(lines)]
    if column.time_cells is not None and column.holds_times:
        return read_times(column.name, column.time_cells[: len(lines)], lines.tolist(), date_order, notes)
    values = column.values[: len(lines)]
    is_infinite = np.isinf(values)
    # A long table is copied only where it must be, to save memory.
    return pd.Series(np.where(is_infinite, np.nan, values) if is_infinite.any() else values, copy=False)


def _ends_in_totals(columns: list[Column]) -> bool:
    """Tell whether the last row is a row of totals, which a fit would take for an outlier.

    In such a row, every numeric value is the sum of the values above it, and a column of dates holds no date. The
    result is always False for a very short table.
    """

    def ends_in_total(column: Column) -> bool:
        if column.time_cells and column.holds_times:
            return not is_time(column.time_cells[-1])
        with np.errstate(all="ignore"):
            total = np.nansum(column.values[:-1])
            return bool(abs(column.values[-1] - total) < 1e-7 * abs(total))

    return bool(columns) and len(columns[0].values) > _ROWS_ABOVE_A_TOTAL and all(map(ends_in_total, columns))


def _complete_rows(frame: pd.DataFrame, lines: NDArray[np.int64], notes: list[str], flag: str) -> NDArray[np.bool_]:
    missing = frame.isna()
    complete = ~missing.any(axis=1).to_numpy()
    gappy = list(frame.columns[missing.any()])
    if not complete.any():
        raise ValueError(f"every row lacks a value in one of {listed(gappy)}; choose fuller columns with {flag}")
    if gappy:
        lost = int((~complete).sum())
        notes.append(
            f"Left out {lost:,} of {counted(len(complete), 'row')} for missing or infinite values in {listed(gappy)}"
            f" ({on_lines(lines[~complete][:MOST_LINES].tolist(), lost)})."
        )
    return complete
