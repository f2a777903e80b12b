"""`faigp fit`: from a file to a formula."""

from __future__ import annotations

import json
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from . import options
from .options import split_list
from .outputs import check_outputs
from .units import units_of

if TYPE_CHECKING:
    import pandas as pd

    from ..io.results import Bundle, Result
    from ..io.tables import Table


def fit(
    context: typer.Context,
    file: options.TableFile,
    target: Annotated[
        list[str] | None, Option(metavar="A,B", help="The column to explain, or several. [default: the last]")
    ] = None,
    classify: Annotated[bool, Option("--classify", help="Take the target's numbers as classes, as text is.")] = False,
    features: options.Features = None,
    sigma: options.Sigma = None,
    group: Annotated[str | None, Option(metavar="COLUMN", help="One form, with constants for each label here.")] = None,
    template: Annotated[
        str | None, Option(metavar="TEXT", help="Search only for the unknown functions in, say, a*x + f(y, z).")
    ] = None,
    constraint: Annotated[
        list[str] | None, Option(metavar="SHAPE", help="Such as increasing:dose, positive or bounds:0:1. Repeatable.")
    ] = None,
    units: Annotated[bool, Option("--units", help="Use the units in the header or in the row under it.")] = False,
    unit: Annotated[list[str] | None, Option(metavar="A=UNIT,B=UNIT", help="Gives units, and implies --units.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Fixes the result, unless --max-time ends the search.")] = 0,
    generations: Annotated[int | None, Option(metavar="N", help="The most generations to run.")] = None,
    max_time: Annotated[float | None, Option(metavar="S", help="The most seconds to search for.")] = None,
    jobs: Annotated[int, Option(metavar="N", help="Worker processes; -1 is one for each core.")] = 1,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")] = None,
    islands: Annotated[int | None, Option(metavar="N", help="Populations; each keeps one worker busy.")] = None,
    checkpoint: Annotated[Path | None, Option(metavar="FILE", help="Keep the search's state in this file.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from --checkpoint, if that file exists.")] = False,
    preset: Annotated[str, Option(metavar="NAME", help="default or paper.")] = "default",
    operators: Annotated[list[str] | None, Option(metavar="A,B", help="The operators that formulas may use.")] = None,
    loss: Annotated[str | None, Option(metavar="NAME", help="The loss to minimise.")] = None,
    regularizers: Annotated[list[str] | None, Option(metavar="A,B", help="Penalties that act in selection.")] = None,
    prior: Annotated[str | None, Option(metavar="NAME", help="bayes, uniform, or a file of weights.")] = None,
    plugin: options.Plugins = None,
    guess: Annotated[list[str] | None, Option(metavar="FORMULA", help="Joins the search. Repeatable.")] = None,
    max_size: Annotated[int | None, Option(metavar="N", help="The largest size of a formula.")] = None,
    ban: Annotated[list[str] | None, Option(metavar="OUTER:INNER", help="sin:exp forbids exp inside sin.")] = None,
    formula: Annotated[str | None, Option(metavar="TEXT", help="Fit this formula's constants: no search.")] = None,
    start: Annotated[list[str] | None, Option(metavar="A=1,B=2", help="Starting values for --formula.")] = None,
    scatter: Annotated[str | None, Option(metavar="KIND", help="constant or proportional, for --formula.")] = None,
    known_models: Annotated[
        list[str] | None, Option(metavar="A,B", help="The textbook curves that compete, or none. [default: all]")
    ] = None,
    member: options.Member = None,
    output: Annotated[Path | None, Option(metavar="FILE.json", help="Save the model.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a report with plots.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    sheet: options.Sheet = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header_line: options.HeaderLine = None,
    date_order: options.DateOrder = None,
) -> None:
    """Find the formula behind a table."""
    check_outputs([output, report, checkpoint], [file, *(plugin or ())])
    searching: dict[str, object] = {"guess": guess, "ban": ban, "max-size": max_size, "prior": prior}
    searching |= {"regularizers": regularizers, "cluster": cluster, "islands": islands, "checkpoint": checkpoint}
    searching |= {"known-models": known_models, "template": template, "constraint": constraint}
    if formula is not None and (group or constraint):
        raise ValueError("with --group or --constraint, give the formula as --template")
    if formula is not None and (idle := [flag for flag, value in searching.items() if value is not None]):
        raise ValueError(f"--{idle[0]} steers a search, and with --formula there is none")
    if start and formula is None:
        raise ValueError("--start gives starting values to the constants of --formula, which is missing")
    if scatter and formula is None:
        raise ValueError("--scatter goes with --formula; a search finds the scatter by itself")
    if resume and checkpoint is None:
        raise ValueError("--resume needs --checkpoint FILE")
    if cluster is not None and (jobs != 1 or ":" not in cluster):
        raise ValueError("--cluster takes an address such as tcp://HOST:8786, and goes without --jobs")

    reading = {
        "sheet": sheet,
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
        "date_order": date_order,
    }
    table = options.load_table(
        file, target, features, sigma=sigma, header_line=header_line, labels=[group] if group else (), **reading
    )
    from ..grammar.parser import check_syntax, constant_names

    # Before the slow imports, so that a slip in a formula is refused at once.
    for text in filter(None, [formula, template, *(guess or ())]):
        check_syntax(text)
    constant_names(formula or "", list(table.X))

    is_classes = classify or (table.y.ndim == 1 and table.y.dtype.kind == "O")
    uses_units, group = units or bool(unit), group and options.spelled_as_in(table, group)
    _check_target(
        table,
        is_classes,
        {"formula": formula, "sigma": sigma, "loss": loss, "group": group, "units": uses_units or None},
    )
    measures = units_of(table, unit, group) if uses_units else {"X_units": None, "y_units": None}
    weights = None if table.sigma is None else (table.sigma.min() / table.sigma) ** 2
    plugins, names = tuple(plugin or ()), split_list(operators)
    if formula is None:
        settings = {"guesses": guess and tuple(guess), "max_size": max_size, "bans": _bans(ban), "islands": islands}
        known = {"template": template, "constraints": constraint and tuple(constraint)}
        curves = split_list(known_models)
        settings["known_models"] = () if curves == ["none"] else curves and tuple(curves)
        components = {"operators": names, "loss": loss, "regularizers": split_list(regularizers), "prior": prior}
        params = {"plugins": plugins, "generations": generations, "max_time": max_time, "n_jobs": cluster or jobs}
        keeping = {"warm_start": resume, "checkpoint": checkpoint, "random_state": seed, "verbose": sys.stderr.isatty()}
        steering = {**settings, **known, **components, "generations": generations}
        result = _search(
            table,
            weights,
            measures,
            is_classes,
            preset,
            steering,
            {**params, **keeping, "group": group},
        )
    else:
        from ..api.formulas import fit_formula

        chosen = {"start": _starts(start), "loss": loss or "mse", "operators": names or (), "plugins": plugins}
        chosen["scatter"] = scatter or "constant"
        result = fit_formula(formula, table.X, table.y, weights, **chosen, **measures)._result  # type: ignore[arg-type]
    try:
        result = options.choosing(result, member)
    finally:  # a wrong --member must not lose the search
        _deliver(result, table, as_json, output, report, shlex.join(["faigp", *(context.obj or ())]))


def _check_target(table: Table, is_classes: bool, flags: dict[str, object]) -> None:
    given = [flag for flag, value in flags.items() if value is not None]
    if is_classes and table.y.ndim > 1:
        raise ValueError("--classify takes one target")
    if is_classes and given:
        raise ValueError(f"--{given[0]} is for a numeric target, and {table.y.name!r} holds classes")
    if table.y.ndim > 1 and (single := [flag for flag in given if flag not in ("loss", "group", "units")]):
        raise ValueError(f"--{single[0]} is for one target, and --target names {table.y.shape[1]}")


def _search(
    table: Table,
    weights: pd.Series | None,
    measures: dict[str, Any],
    is_classes: bool,
    preset: str,
    settings: dict[str, Any],
    params: dict[str, Any],
) -> Result | Bundle:
    """What the estimator's `fit` does, without the wait for scikit-learn. `params` are named as its arguments are."""
    from ..api.classes import find_classes, for_classes
    from ..api.inputs import training_inputs
    from ..api.outputs import find_outputs
    from ..api.presets import resolve_preset
    from ..api.relay import Relay
    from ..api.targets import columns_of, encoded
    from ..api.units import in_units
    from ..io.results import Bundle, results_of

    def with_lines(result: Result) -> Result:
        outliers = (each._replace(line=int(table.lines[each.row])) for each in result.outliers)
        return replace(result, outliers=tuple(outliers))

    chosen = resolve_preset(preset, **settings)
    if is_classes:
        labels, codes = encoded(table.y)
        labels = [int(each) if isinstance(each, float) and each.is_integer() else each for each in labels]
        return find_classes(Relay(for_classes(chosen), params), training_inputs(table.X, codes), labels)
    outputs = [training_inputs(table.X, column, weights, params["group"]) for column in columns_of(table.y)]
    model = find_outputs(Relay(chosen, params), in_units(outputs, **measures))
    results = tuple(map(with_lines, results_of(model)))
    return replace(model, results=results) if isinstance(model, Bundle) else results[0]


def _deliver(
    result: Result | Bundle, table: Table, as_json: bool, output: Path | None, report: Path | None, command: str
) -> None:
    from ..api.targets import rows_for_each
    from ..io.atomic import write_text
    from ..io.models import write_model
    from ..report import models, plots

    try:
        print(json.dumps(models.as_json(result), allow_nan=False) if as_json else models.as_text(result), flush=True)
    finally:  # nor must a closed pipe
        if output:
            write_model(output, result)
        if report:
            sigma = None if table.sigma is None else table.sigma.to_numpy()
            points = [plots.Points(*rows, sigma) for rows in rows_for_each(table.X, table.y, result)]
            units = "; ".join(f"{name}: {unit}" for name, unit in table.units.items())
            provenance = {"command": command, "reading the file": " ".join(table.notes), "units": units}
            write_text(report, models.render(result, points, {key: text for key, text in provenance.items() if text}))


def _starts(values: list[str] | None) -> dict[str, float]:
    starts = {}
    for item in split_list(values) or ():
        name, _, number = item.rpartition("=")
        try:
            starts[name.strip()] = float(number)
        except ValueError:
            name = ""
        if not name:
            raise ValueError(f"--start takes NAME=NUMBER, such as a=1.5, not {item!r}")
    return starts


def _bans(values: list[str] | None) -> tuple[tuple[str, str], ...] | None:
    pairs = [item.partition(":") for item in split_list(values) or ()]
    for outer, colon, inner in pairs:
        if not (outer and inner):
            raise ValueError(f"--ban takes OUTER:INNER, such as sin:exp, not {outer + colon + inner!r}")
    return tuple((outer, inner) for outer, _, inner in pairs) or None
