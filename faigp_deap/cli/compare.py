"""`faigp compare`: saved models of the same rows, side by side."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from . import options


def compare(
    models: Annotated[
        list[Path], typer.Argument(metavar="MODEL...", help="Two or more files from --output or `save`.")
    ],
    as_json: options.AsJson = False,
    plugin: options.Plugins = None,
) -> None:
    """Compare models of the same rows: AICc, BIC, and tests of nested ones."""
    from ..api.confirming.comparing import comparison_of
    from ..io.statistics import record_as_json
    from ..report.markup import printable
    from ..report.statistics import comparison_rows
    from ..report.summary import aligned

    table = comparison_of([options.load_result(path, plugin, None) for path in models], models)
    if as_json:
        print(json.dumps(list(map(record_as_json, table)), allow_nan=False))
    else:
        print("\n".join(map(printable, aligned(comparison_rows(table)))))
