"""`faigp binding`. It imports its heavy libraries only when it runs."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option


def binding(
    file: Annotated[str, Argument(metavar="FILE", help="Delimited text or .xlsx; - is standard input.")],
    dose: Annotated[str | None, Option(metavar="COLUMN", help="The concentrations. [default: the first]")] = None,
    response: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Repeat it for replicates side by side. [default: the last]")
    ] = None,
    paper_form: Annotated[bool, Option("--paper-form", help="Also fit C*T^2*cos(theta + omega*log(T))^2.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the curves and n_H: .png, .svg or .pdf.")] = None,
    generations: Annotated[int, Option(metavar="N", min=1, help="The most generations to search for.")] = 30,
    seed: Annotated[int, Option(metavar="N", min=0, help="Fixes the result.")] = 0,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
    sheet: Annotated[str | None, Option(metavar="NAME", help="A workbook's sheet, by name or position from 1.")] = None,
    delimiter: Annotated[str | None, Option(metavar="CHAR", help="One character, tab or space.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, Option(metavar="CODEC", help="The file's text encoding.")] = None,
    header_line: Annotated[int | None, Option(metavar="N", help="The header's line from 1, or 0 for none.")] = None,
) -> None:
    """Fit a dose-response curve, and see whether the Hill equation is enough."""
    from .assay import read_assay

    layout = {"sheet": sheet, "delimiter": delimiter, "decimal": decimal, "encoding": encoding}
    assay, notes = read_assay(file, dose, response or [], header_line=header_line, **layout)
    for note in notes:
        typer.echo(note, err=True)
    if plot:
        from .plots import check_plot_path, save_plot

        check_plot_path(plot)

    from . import output
    from .analysis import analyse

    analysis = analyse(assay, generations, seed, paper_form)
    print(json.dumps(output.as_json(analysis)) if as_json else output.as_text(analysis))
    if plot:
        save_plot(analysis, plot)
