"""Choose the target, the features and the error bars among a file's columns."""

import os
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from faigp_deap.io.tables.cells import is_number
from faigp_deap.io.tables.columns import Column, unusual_spelling_note
from faigp_deap.io.tables.reader import Options, load_columns
from faigp_deap.io.tables.wording import counted, listed, quoted

_ROWS_ABOVE_A_TOTAL = 4  # With fewer, a row may be their sum by chance.


@dataclass(frozen=True, eq=False)
class Table:
    """The complete rows of a file, ready to fit.

    `units` maps a column's name to its entry in the file's row of units. `notes` tells, in sentences for the user,
    what was left out and what was assumed.
    """

    X: pd.DataFrame
    y: pd.Series
    sigma: pd.Series | None
    units: Mapping[str, str]
    notes: tuple[str, ...]


def read_table(
    source: str | os.PathLike[str],
    *,
    target: str | None = None,
    features: Sequence[str] | None = None,
    sigma: str | None = None,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
) -> Table:
    """Read delimited text or an .xlsx workbook from a path, or from standard input if `source` is "-".

    `target` defaults to the last numeric column and `features` to the other numeric ones; `sigma` names a column of
    error bars. `sheet` is a name or a position from 1, and `header_line` counts from 1, with 0 for no header. The
    format is detected unless stated. Raises FileNotFoundError, or a ValueError that names the cause and the remedy.
    """
    columns, notes = load_columns(source, Options(sheet, delimiter, decimal, encoding, header_line))
    errors = None if sigma is None else _find(columns, sigma, "--sigma")
    names = [features] if isinstance(features, str) else features
    inputs = None if names is None else [_find(columns, name, "--features") for name in names]
    if target is None:
        output = _default_target(columns, [errors, *(inputs or [])], notes)
    else:
        output = _find(columns, target, "--target")
    if inputs is None:
        others = [column for column in columns if column is not output and column is not errors]
        inputs = [column for column in others if column.is_numeric and not column.is_index]
        notes += _left_out_notes(others)
    used = [*inputs, output, *([errors] if errors else [])]
    _check_columns(used, notes)
    if not inputs:
        raise ValueError(
            f"there is no numeric column to explain {quoted(output.name)} with, among"
            f" {listed([column.name for column in columns])}; check --features, --delimiter and --decimal"
        )
    if errors is not None and (bad := np.flatnonzero(errors.values <= 0)).size:
        raise ValueError(
            f"--sigma {quoted(errors.name)} must be positive, but data row {bad[0] + 1} has {errors.values[bad[0]]:g}"
        )
    _drop_totals([*inputs, output], used, notes)
    _keep_complete_rows(used, notes)
    return Table(
        X=pd.DataFrame({column.name: column.values for column in inputs}),
        y=pd.Series(output.values, name=output.name, copy=True),
        sigma=None if errors is None else pd.Series(errors.values, name=errors.name, copy=True),
        units={column.name: column.unit for column in used if column.unit},
        notes=tuple(notes),
    )


def read_columns(
    source: str | os.PathLike[str],
    names: Sequence[str],
    *,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Read the named columns to predict from, and notes on them. The options are those of `read_table`.

    The frame has the columns as `names` orders and spells them, and a row for each row of data: a missing value
    stays as NaN, so that predictions line up with the file.
    """
    columns, notes = load_columns(source, Options(sheet, delimiter, decimal, encoding, header_line))
    used = [_find(columns, name, "the needed column") for name in names]
    _check_columns(used, notes)
    frame = pd.DataFrame(
        {name: np.where(np.isfinite(column.values), column.values, np.nan) for name, column in zip(names, used)},
        index=pd.RangeIndex(len(columns[0].values) if columns else 0),
    )
    if incomplete := int(frame.isna().any(axis=1).sum()):
        notes.append(f"Found missing or infinite values in {counted(incomplete, 'row')}.")
    return frame, tuple(notes)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _find(columns: list[Column], name: str, role: str) -> Column:
    matches = [column for column in columns if column.name == name]
    matches = matches or [column for column in columns if _folded(column.name) == _folded(name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(f"{role} {quoted(name)} could be any of {listed([c.name for c in matches])}; match the case")
    raise ValueError(f"{role} {quoted(name)} is not among the file's columns: {listed([c.name for c in columns])}")


def _default_target(columns: list[Column], taken: list[Column | None], notes: list[str]) -> Column:
    for column in reversed(columns):
        if column.is_numeric and not column.is_index and not any(column is other for other in taken):
            if column is not columns[-1]:
                notes.append(f"The target is {quoted(column.name)}, the last free numeric column; --target changes it.")
            return column
    raise ValueError(
        f"no numeric column is left to be the target, among {listed([column.name for column in columns])};"
        " check --features, --delimiter and --decimal"
    )


def _left_out_notes(columns: list[Column]) -> list[str]:
    kinds: dict[str, list[str]] = {}
    notes = []
    for column in columns:
        if column.is_index:
            kinds.setdefault("unnamed index", []).append(column.name)
        elif column.is_numeric:
            continue
        elif column.first_word and column.numbers:
            line, word = column.first_word
            notes.append(f"Left out column {quoted(column.name)}, which is mostly text ({quoted(word)}, line {line}).")
        else:
            kinds.setdefault("text or date" if column.words else "empty", []).append(column.name)
    return [
        f"Left out {counted(len(names), kind + ' column')}: {listed(names)}." for kind, names in kinds.items()
    ] + notes


def _check_columns(used: list[Column], notes: list[str]) -> None:
    seen = set()
    for column in used:
        name = quoted(column.name)
        if column.name in seen:
            raise ValueError(f"column {name} is asked for twice; each column can have one role")
        seen.add(column.name)
        if column.first_word:
            line, word = column.first_word
            if is_number(word):
                raise ValueError(
                    f"line {line}: {quoted(word)} in column {name} has another decimal mark than the rest of the"
                    " table; correct it, or give --decimal"
                )
            raise ValueError(
                f"line {line}: {quoted(word)} in column {name} is not a number; correct or empty the cell,"
                " choose other columns with --features and --target, or give --header-line if the table starts here"
            )
        if not column.numbers:
            raise ValueError(f"column {name} holds no numbers")
        notes += unusual_spelling_note(column)


def _drop_totals(summed: list[Column], used: list[Column], notes: list[str]) -> None:
    """A spreadsheet's row of totals would pass for an outlying measurement."""

    def ends_in_total(values: np.ndarray) -> bool:
        with np.errstate(all="ignore"):
            total = np.nansum(values[:-1])
            return bool(abs(values[-1] - total) < 1e-7 * abs(total))

    if len(used[0].values) > _ROWS_ABOVE_A_TOTAL and all(ends_in_total(column.values) for column in summed):
        notes.append("Left out the last row, which holds the totals of the rows above it.")
        for column in used:
            column.values = column.values[:-1]


def _keep_complete_rows(used: list[Column], notes: list[str]) -> None:
    complete = np.ones(len(used[0].values), dtype=bool)
    gappy = []
    for column in used:
        finite = np.isfinite(column.values)
        complete &= finite
        if not finite.all():
            gappy.append(column.name)
    if not gappy:
        return
    if not complete.any():
        raise ValueError(f"every row lacks a value in one of {listed(gappy)}; choose fuller columns with --features")
    lost = int((~complete).sum())
    notes.append(
        f"Left out {lost:,} of {counted(len(complete), 'row')} for missing or infinite values in {listed(gappy)}."
    )
    for column in used:
        column.values = column.values[complete]
