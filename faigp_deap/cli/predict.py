"""`faigp predict`: a saved model on new rows."""

from __future__ import annotations

import csv
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from . import options
from .messages import say

if TYPE_CHECKING:
    from ..grammar.intervals import Interval
    from ..grammar.operators import Array


def predict(
    model: options.ModelFile,
    file: options.TableFile,
    member: options.Member = None,
    plugin: options.Plugins = None,
    sheet: options.Sheet = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header_line: options.HeaderLine = None,
) -> None:
    """Print a model's predictions for a table's rows, as CSV."""
    import numpy as np

    from ..io.tables import read_columns

    result = options.load_result(model, plugin, member)
    formula = result.chosen.formula
    columns = sorted(formula.program.variables())
    names = [formula.names[index] for index in columns]
    frame, notes = read_columns(
        file, names, sheet=sheet, delimiter=delimiter, decimal=decimal, encoding=encoding, header_line=header_line
    )
    for note in notes:
        say(note)
    inputs = frame.to_numpy(dtype=np.float64)
    X = np.zeros((len(frame), len(formula.names)), order="F")
    X[:, columns] = inputs
    prediction, complete = formula.predict(X), ~np.isnan(inputs).any(axis=1)
    for name, index in zip(names, columns):
        _warn_of_range(name, X[:, index], formula.box[index])
    if undefined := int((complete & ~np.isfinite(prediction)).sum()):
        say(f"warning: the formula has no finite value in {undefined:,} of {len(X):,} rows, which are left empty")
    prediction[~(complete & np.isfinite(prediction))] = np.nan
    _write([*names, f"{result.target}_predicted"], np.column_stack([inputs, prediction]))


def _warn_of_range(name: str, values: Array, interval: Interval) -> None:
    low, high = interval
    if (outside := (values < low) | (values > high)).any():
        say(
            f"warning: {name!r} is outside the training range {low:g} to {high:g} in {outside.sum():,} of"
            f" {len(values):,} rows (first: data row {outside.argmax() + 1})"
        )


def _write(header: Sequence[str], rows: Array) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    # A spreadsheet would run a name that starts like a formula. The apostrophe is its mark for text.
    names = ("".join(c if c.isprintable() else " " for c in name) for name in header)
    writer.writerow("'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name for name in names)
    writer.writerows([value if value == value else "" for value in row.tolist()] for row in rows)
