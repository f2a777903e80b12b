"""`faigp export`: a saved model's formula in another language."""

from __future__ import annotations

from typing import Annotated

import typer

from . import options
from .messages import say


def export(
    model: options.ModelFile,
    language: Annotated[
        str, typer.Option("--to", metavar="LANGUAGE", help="latex, sympy, python, c or spreadsheet.")
    ] = "latex",
    member: options.Member = None,
    group: Annotated[str | None, typer.Option(metavar="LABEL", help="Only this group's formula.")] = None,
    plugin: options.Plugins = None,
) -> None:
    """Print a model's formula as LaTeX, SymPy, Python, C or a spreadsheet formula."""
    from ..io.exports.bundles import export_model
    from ..io.exports.languages import cell_names

    stored = options.load_result(model, plugin, member)
    print(export_model(stored, language.lower(), group))
    if language.lower() == "spreadsheet":
        results = stored.equations
        cells = cell_names(len(names := results[0].names))
        for index in sorted({index for result in results for index in result.chosen.formula.of_group(group).columns}):
            say(f"{cells[index]} is {names[index]!r}")
        for line, result in enumerate(results if stored.kind != "formula" else (), 1):
            say(f"line {line} gives {result.target!r}")
