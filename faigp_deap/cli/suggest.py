"""`faigp suggest`: where to measure next."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options
from .messages import say
from .predict import cells_of, write_csv

if TYPE_CHECKING:
    from ..io.results import Result


def suggest(
    model: options.ModelFile,
    rows: Annotated[int, typer.Option("--rows", "-n", metavar="N", help="How many rows to suggest.")] = 3,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="A=LOW:HIGH",
            help="What a column may be. A=VALUE allows one value or label, and is repeatable. [default: as in the fit]",
        ),
    ] = None,
    member: options.Member = None,
    plugin: options.Plugins = None,
) -> None:
    """Print the rows to measure next, as CSV.

    They best tell the model's close rivals apart, or else best narrow its constants.
    """
    from ..api.confirming.suggesting import suggested_rows
    from ..io.tables.wording import counted

    stored = options.load_result(model, plugin, member)
    frame = suggested_rows(stored, rows, _ranges(ranges, stored))
    for aim, count in Counter(frame.attrs["aims"]).items():
        say(f"Suggested {counted(count, 'row')} {aim}.")
    write_csv(list(frame), [cells_of(frame[name]) for name in frame])


def _ranges(items: list[str] | None, model: Result) -> dict[str, Any]:
    """Read the items of --range as `suggest` takes them: a pair for LOW:HIGH, and a set for single values."""
    from ..api.confirming.suggesting import column_called
    from ..report.suggestions import labels_by_column

    ranges: dict[str, Any] = {}
    usage = "--range takes COLUMN=LOW:HIGH or COLUMN=VALUE, such as dose=0:100"
    for name, text in options.split_pairs(items, "=", usage):
        column = column_called(name, model.formulas[0])
        name = model.names[column]
        # A time of day holds colons itself, so two dots may stand between the ends instead.
        ends = tuple(text.split(".." if ".." in text else ":"))
        is_a_range = len(ends) == 2 and column not in labels_by_column(model.equations)
        if name in ranges and (is_a_range or isinstance(ranges[name], tuple)):
            raise ValueError(f"--range gives {name!r} twice; only single values can be repeated")
        ranges[name] = ends if is_a_range else {*ranges.get(name, ()), text}
    return ranges
