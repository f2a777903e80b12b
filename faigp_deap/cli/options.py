"""Options that several commands share."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .flags import READING
from .messages import say

if TYPE_CHECKING:
    from ..io.results import Result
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
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE.py", help="A plugin file to run. Repeatable.")
]
FEATURES_HELP = "The columns to explain it with; text is a category. [default: the other numeric ones]"
SEED_HELP = "Fixes the result, unless --max-time ends the search."

_reading = partial(typer.Option, rich_help_panel=READING)


@dataclass(frozen=True)
class ReadingFlags:
    """Holds the flags that say how a file is laid out, under the names of `read_table`'s arguments."""

    sheet: Annotated[str | None, _reading(metavar="NAME", help="A workbook's sheet, by name or position from 1.")] = (
        None
    )
    delimiter: Annotated[str | None, _reading(metavar="CHAR", help="One character, tab or space.")] = None
    decimal: Annotated[str | None, _reading(metavar="MARK", help="The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _reading(metavar="CODEC", help="The file's text encoding.")] = None
    header_line: Annotated[int | None, _reading(metavar="N", help="The header's line from 1, or 0 for none.")] = None
    date_order: Annotated[str | None, _reading(metavar="ORDER", help="How to read 01/02/03: dmy, mdy or ymd.")] = None


def split_list(values: Sequence[str] | None) -> list[str] | None:
    """Return the items of a flag that may be repeated, and whose values may list several items between commas.

    An item that itself holds a comma goes in double quotes, as in CSV.
    """
    if values is None:
        return None
    try:
        rows = [next(csv.reader([value], skipinitialspace=True), []) for value in values]
    except csv.Error as error:
        raise ValueError(f"cannot read a list from {' '.join(values)[:60]!r}: {error}") from None
    return [item.strip() for row in rows for item in row if item.strip()]


def split_pairs(values: Sequence[str] | None, separator: str, usage: str) -> list[tuple[str, str]]:
    """Split each item of a flag, such as c1=Vmax, at its first `separator`. `usage` begins the error for a bad item."""
    pairs = []
    for item in split_list(values) or ():
        left, _, right = map(str.strip, item.partition(separator))
        if not (left and right):
            raise ValueError(f"{usage}, not {item!r:.60}")
        pairs.append((left, right))
    return pairs


def load_table(
    file: str,
    target: str | Sequence[str] | None,
    features: Sequence[str] | None,
    reading: ReadingFlags,
    sigma: str | None = None,
    labels: Sequence[str] = (),
) -> Table:
    """Read a table, and tell the user what was left out or assumed."""
    from ..io.tables import read_table

    table = read_table(
        file, target=target, features=split_list(features), sigma=sigma, labels=labels, **asdict(reading)
    )
    for note in table.notes:
        say(note)
    return table


def load_result(path: Path, plugins: Sequence[Path] | None, member: str | None) -> Result:
    """Read a model file, and select the formula that --member names from its Pareto front."""
    from ..api.loading import read_result

    return with_member(read_result(path, plugins or ()), member)


def with_member(model: Result, member: str | None) -> Result:
    """Return the model with the formula that --member names selected from its Pareto front.

    `member` is a position on the front, such as "3", or one for each equation, such as "3,5". With None, the model is
    returned unchanged.
    """
    if member is None:
        return model
    return model.choosing(list(map(int, member.split(","))))
