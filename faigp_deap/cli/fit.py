"""`faigp fit`: from a file to a formula."""

from __future__ import annotations

import json
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

import typer

from ..io.destinations import check_outputs
from . import options
from .fit_flags import FitFlags

if TYPE_CHECKING:
    from ..io.results import Result
    from ..io.tables import Table


def fit(context: typer.Context, flags: FitFlags) -> None:
    """Find the formula behind a table.

    FILE alone is enough: its last numeric column is then explained by the other numeric ones.
    """
    inputs = [flags.file, *(flags.plugin or ()), *filter(None, [flags.formula_from])]
    check_outputs([flags.output, flags.report, flags.constants, flags.checkpoint], inputs)
    flags.check()
    labels = flags.label_columns()
    if flags.classify and flags.target and len(flags.target) == 1 and "," not in flags.target[0]:
        # Class labels are read as text, like group labels, so that the classes 1.1 and 1.10 stay apart.
        labels += flags.target
    table = options.load_table(flags.file, flags.target, flags.features, flags.reading, flags.sigma, labels)
    flags.check_against(table)

    from .fitting import TableFit  # imported late, so that a mistake in the flags is refused before the slow imports
    from .validation import validated

    table_fit = TableFit.of(table, flags)
    model = table_fit.run(table_fit.weights)
    try:
        if not flags.formula_from:  # With --formula-from, --member has already picked which saved formula to refit.
            model = options.with_member(model, flags.member)
        model = _with_derived(model, flags.quantities())
        model = validated(model, table_fit) if flags.cv else model
    finally:  # The result is printed and saved even if one of these steps fails, so that the search is not lost.
        _deliver(model, table, flags, shlex.join(["faigp", *(context.obj or ())]))


def _with_derived(model: Result, quantities: dict[str, str]) -> Result:
    if not quantities:
        return model
    from ..api.confirming.quantities import with_derived

    return replace(model, equations=tuple(with_derived(each, quantities) for each in model.equations))


def _deliver(model: Result, table: Table, flags: FitFlags, command: str) -> None:
    from ..api.inputs.targets import points_for_each
    from ..io.atomic import write_text
    from ..io.exports.spreadsheet import cell_name
    from ..io.models import write_model
    from ..report import models, summary
    from ..report.constants import constants_as_csv

    try:
        text = json.dumps(summary.as_json(model), allow_nan=False) if flags.as_json else summary.as_text(model)
        print(text, flush=True)
    finally:  # The files are written even if the reader of the output has closed its pipe.
        if flags.output:
            write_model(flags.output, model)
        if flags.constants:
            write_text(flags.constants, constants_as_csv(model))
        if flags.report:
            sigma = None if table.sigma is None else table.sigma.to_numpy()
            points = points_for_each(table.X, table.y, model, sigma)
            units = "; ".join(f"{name}: {unit}" for name, unit in table.units.items())
            provenance = {"command": command, "reading the file": " ".join(table.notes), "units": units}
            known = {key: value for key, value in provenance.items() if value}
            cells = {name: cell_name(position, table.lines[0]) for name, position in table.positions.items()}
            write_text(flags.report, models.render(model, points, known, cells=cells))
