"""The part of the report that holds a model's exports, with the buttons that copy them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ..io.exports import EXPORTERS, export, exported_model
from ..io.exports.spreadsheet import cell_legend, to_spreadsheet
from ..io.results import Result
from . import page
from .constants import constants_as_csv
from .markup import Markup, printable
from .summary import accounts_of

_CONSTANTS = "Table of constants"


def exports_of(result: Result, cells: Mapping[str, str], heading: str = "Use it", longest: float = math.inf) -> Markup:
    """Write the model in every language, leaving out any code of more than `longest` characters.

    `cells` maps each column's name to its first cell in the user's file. It is empty if the rows came from no file.
    """
    spreadsheet = replace(EXPORTERS["Spreadsheet"], function=partial(to_spreadsheet, cells=cells))
    exporters = EXPORTERS | {"Spreadsheet": spreadsheet}

    def write(title: str) -> str:
        if title in exporters:
            code = export(result, exporters[title])
        elif title == _CONSTANTS:
            code = constants_as_csv(result, delimiter="\t")  # A spreadsheet splits pasted text at its tabs.
        else:
            code = "\n".join(line for account in accounts_of(result) for line in (*account.formulas, *account.values))
        if len(code) > longest:
            raise ValueError("it is long, so choose this formula with `faigp export --member` or `choose`")
        return code

    titles = ["Text", *exporters, *[_CONSTANTS] * bool(result.constants)]
    return page.exports(titles, write, heading, _cell_remark(result, cells))


def _cell_remark(result: Result, cells: Mapping[str, str]) -> str:
    """Say which cells the spreadsheet formula reads, since a cell cannot hold a comment."""
    if not (legend := cell_legend(exported_model(result, result.first_trajectory), cells)):
        return ""
    place = "Paste it beside your file's columns, in that row, and fill down." if cells else ""
    return printable(f"In the spreadsheet formula, {'; '.join(legend)}. {place}".strip())
