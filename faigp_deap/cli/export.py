"""`faigp export`: a saved model's formula in another language."""

from __future__ import annotations

from typing import Annotated

import typer

from . import options
from .messages import say

_LANGUAGES = "latex, sympy, python, c, r, matlab, julia, fortran, spreadsheet (or excel), or a plugin's exporter."


def export(
    model: options.ModelFile,
    language: Annotated[str, typer.Option("--to", metavar="LANGUAGE", help=_LANGUAGES)] = "latex",
    member: options.Member = None,
    group: Annotated[str | None, typer.Option(metavar="LABEL", help="Only this group's formula.")] = None,
    plugin: options.Plugins = None,
) -> None:
    """Print a model's formula as LaTeX, as code, or for a spreadsheet."""
    from ..api.exporting import find_exporter
    from ..io import exports
    from ..io.exports.spreadsheet import cell_legend, to_spreadsheet

    result = options.load_result(model, plugin, member)
    exporter = find_exporter(language, plugin or ())
    print(exports.export(result, exporter, group))
    if exporter.function is not to_spreadsheet:
        return
    # A spreadsheet formula cannot hold comments, so its legend goes to standard error.
    for line in cell_legend(exports.exported_model(result, group)):
        say(line)
