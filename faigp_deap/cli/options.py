"""Options that several commands share."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .messages import say

if TYPE_CHECKING:
    from ..io.results import Bundle, Result
    from ..io.tables import Table


def _checked_members(text: str | None) -> str | None:
    if text is not None and not re.fullmatch(r" *[-+]?[0-9]{1,9} *(, *[-+]?[0-9]{1,9} *)*", text):
        raise typer.BadParameter(f"{text!r} is not a whole number, or a list of them")
    return text


ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A file from `faigp fit --output` or `save`.")]
Member = Annotated[
    str | None,
    typer.Option(
        metavar="N",
        help="Use member #N of the front, not the chosen one; N,M for two formulas.",
        callback=_checked_members,
    ),
]
TableFile = Annotated[str, typer.Argument(metavar="FILE", help="Delimited text or .xlsx; - is standard input.")]
Target = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column to explain. [default: the last]")]
Features = Annotated[
    list[str] | None, typer.Option(metavar="A,B", help="The columns to explain it with. [default: the others]")
]
Sigma = Annotated[str | None, typer.Option(metavar="COLUMN", help="A column of error bars on the target.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet, by name or position from 1.")]
Delimiter = Annotated[str | None, typer.Option(metavar="CHAR", help="One character, tab or space.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")]
Encoding = Annotated[str | None, typer.Option(metavar="CODEC", help="The file's text encoding.")]
HeaderLine = Annotated[int | None, typer.Option(metavar="N", help="The header's line from 1, or 0 for none.")]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="How to read 01/02/03: dmy, mdy or ymd.")]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE.py", help="A plugin file to run. Repeatable.")
]


def split_list(values: Sequence[str] | None) -> list[str] | None:
    """From a repeated option, or one with commas. An item that holds a comma goes in double quotes, as in CSV."""
    if values is None:
        return None
    try:
        rows = [next(csv.reader([value], skipinitialspace=True), []) for value in values]
    except csv.Error as error:
        raise ValueError(f"cannot read a list from {' '.join(values)[:60]!r}: {error}") from None
    return [item.strip() for row in rows for item in row if item.strip()]


def load_table(file: str, target: str | Sequence[str] | None, features: Sequence[str] | None, **reading: Any) -> Table:
    from ..io.tables import read_table

    table = read_table(file, target=target, features=split_list(features), **reading)
    for note in table.notes:
        say(note)
    return table


def spelled_as_in(table: Table, name: str) -> str:
    """A column's name as the file has it, which the reader finds in any case of letters."""
    from ..io.tables.reader import folded

    return name if name in table.X else next((each for each in table.X if folded(each) == folded(name)), name)


def load_result(path: Path, plugins: Sequence[Path] | None, member: str | None) -> Result | Bundle:
    from ..api.loading import read_result

    return choosing(read_result(path, plugins or ()), member)


def choosing(model: Result | Bundle, member: str | None) -> Result | Bundle:
    if member is None:
        return model
    picks = list(map(int, member.split(",")))
    return model.choosing(picks if picks[1:] else picks[0])  # type: ignore[arg-type]
