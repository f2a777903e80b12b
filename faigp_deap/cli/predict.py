"""`faigp predict`: a saved model on new rows."""

from __future__ import annotations

import csv
import re
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..report.markup import as_cell
from . import options
from .messages import say

if TYPE_CHECKING:
    import pandas as pd


def predict(
    model: options.ModelFile,
    file: options.TableFile,
    reading: options.ReadingFlags,
    member: options.Member = None,
    interval: Annotated[
        str | None, typer.Option(metavar="KIND", help="Add an interval's ends: curve, or observation for a new row.")
    ] = None,
    level: Annotated[float, typer.Option(metavar="P", help="The interval's coverage.")] = 0.95,
    invert: Annotated[
        bool, typer.Option("--invert", help="Read x off the curve, with its interval, for each value of the target.")
    ] = False,
    solve_for: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="With --invert, the x to read off if there are several.")
    ] = None,
    within: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH", help="With --invert, the range of x in which to look.")
    ] = None,
    plugin: options.Plugins = None,
) -> None:
    """Print a model's predictions for a table's rows, as CSV."""
    import numpy as np

    from ..io.tables import read_columns
    from ..io.times import counted
    from .predictions import as_rows, column_to_solve_for, inverted_columns, predicted_columns

    stored = options.load_result(model, plugin, member)
    if stored.dynamics:
        raise ValueError("this model holds differential equations: load it in Python, and call its simulate")
    formula = stored.equations[0].chosen.formula
    read = {index for result in stored.equations for index in result.chosen.formula.columns}
    if (interval and invert) or ((solve_for or within) and not invert):
        raise ValueError("--solve-for and --within go with --invert, and --interval goes without it")
    unknown = column_to_solve_for(stored, solve_for) if invert else None
    columns = [index for index in formula.sources_of(read) if index != unknown]
    # With --invert, the target's column of measured values is read too, after the columns that the formula needs.
    names = [formula.names[index] for index in columns] + [stored.equations[0].target] * invert
    categories = formula.categories_among(read)
    labelled = [*(each.labels.column for each in formula.groupings), *(each.column for each in categories)]
    label_columns = [formula.names[index] for index in labelled]
    frame, notes = read_columns(file, names, labels=label_columns, **asdict(reading))
    for note in notes:
        say(note)
    X = as_rows(frame, formula, columns, categories)
    if unknown is None:
        added = predicted_columns(stored, X, interval, level)
    else:
        readings = np.asarray(counted(frame[names[-1]], formula.target_scale), np.float64)
        added = inverted_columns(stored.equations[0], readings, X, unknown, level, within)
    write_csv([*names, *added], [*(cells_of(frame[name]) for name in names), *added.values()])


def cells_of(column: pd.Series) -> list[Any]:
    """Return a column's cells for the output. Times and labels become text that the reader accepts."""
    import pandas as pd

    if column.dtype.kind == "O":
        return ["" if pd.isna(label) else _label_cell(str(label)) for label in column]
    return (column if column.dtype.kind == "f" else column.astype(str).where(column.notna(), "")).tolist()


def _label_cell(label: str) -> str:
    """Escape a label that a spreadsheet would run as a formula, such as "=A1". A number such as -3 is left as it is."""
    return label if re.fullmatch(r"[-+][0-9.]+([eE][-+]?[0-9]+)?", label) else as_cell(label)


def write_csv(header: Sequence[str], columns: Sequence[list[Any]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(as_cell, header))
    writer.writerows([value if value == value else "" for value in row] for row in zip(*columns))
