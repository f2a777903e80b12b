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
    plugin: options.Plugins = None,
) -> None:
    """Print a model's formula as LaTeX, SymPy, Python, C or a spreadsheet formula."""
    from ..io import exports
    from ..io.exports.languages import cell_names

    result = options.load_result(model, plugin, member)
    formula = result.chosen.formula
    print(exports.export(formula, result.target, language.lower()))
    if language.lower() == "spreadsheet":
        cells = cell_names(len(formula.names))
        for index in sorted(formula.program.variables()):
            say(f"{cells[index]} is {formula.names[index]!r}")
