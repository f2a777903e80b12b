"""`faigp fit`: from a file to a formula."""

from __future__ import annotations

import json
from typing import Annotated

import typer
from typer import Option

from . import options
from .messages import say
from .options import split_list


def fit(
    file: options.TableFile,
    target: options.Target = None,
    features: options.Features = None,
    sigma: options.Sigma = None,
    seed: Annotated[int, Option(metavar="N", help="Fixes the result, unless --max-time ends the search.")] = 0,
    generations: Annotated[int | None, Option(metavar="N", help="The most generations to run.")] = None,
    max_time: Annotated[float | None, Option(metavar="S", help="The most seconds to search for.")] = None,
    jobs: Annotated[int, Option(metavar="N", help="Worker processes; -1 is one for each core.")] = 1,
    preset: Annotated[str, Option(metavar="NAME", help="default or paper.")] = "default",
    operators: Annotated[list[str] | None, Option(metavar="A,B", help="The operators that formulas may use.")] = None,
    loss: Annotated[str | None, Option(metavar="NAME", help="The loss to minimise.")] = None,
    regularizers: Annotated[list[str] | None, Option(metavar="A,B", help="Penalties that act in selection.")] = None,
    prior: Annotated[str | None, Option(metavar="NAME", help="The prior over operators and exponents.")] = None,
    plugin: options.Plugins = None,
    guess: Annotated[list[str] | None, Option(metavar="FORMULA", help="Joins the search. Repeatable.")] = None,
    max_size: Annotated[int | None, Option(metavar="N", help="The largest size of a formula.")] = None,
    ban: Annotated[list[str] | None, Option(metavar="OUTER:INNER", help="sin:exp forbids exp inside sin.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    sheet: options.Sheet = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header_line: options.HeaderLine = None,
) -> None:
    """Find the formula behind a table."""
    from ..io.tables import read_table

    table = read_table(
        file,
        target=target,
        features=split_list(features),
        sigma=sigma,
        sheet=sheet,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header_line=header_line,
    )
    for note in table.notes:
        say(note)

    from ..api.estimator import FaiGPRegressor
    from ..api.presets import resolve_preset

    model = FaiGPRegressor(
        preset=resolve_preset(preset, guesses=guess and tuple(guess), max_size=max_size, bans=_bans(ban)),
        operators=split_list(operators),
        loss=loss,
        regularizers=split_list(regularizers),
        prior=prior,
        plugins=tuple(plugin or ()),
        generations=generations,
        max_time=max_time,
        n_jobs=jobs,
        random_state=seed,
    )
    model.fit(table.X, table.y, None if table.sigma is None else (table.sigma.min() / table.sigma) ** 2)
    front = [{"formula": str(each.formula.sympy()), "size": each.size, "r2": each.r2} for each in model.pareto_front_]
    if as_json:
        about = {"target": table.y.name, "variables": list(table.X), "rows": len(table.y), "front": front}
        print(json.dumps(front[model.choice_] | about))
    else:
        print(f"{table.y.name} = {model.formula_}")
        for member in model.pareto_front_:
            print(f"{member.size:4}  {member.r2:.6f}  {member.formula}")


def _bans(values: list[str] | None) -> tuple[tuple[str, str], ...] | None:
    pairs = [item.partition(":") for item in split_list(values) or ()]
    for outer, colon, inner in pairs:
        if not (outer and inner):
            raise ValueError(f"--ban takes OUTER:INNER, such as sin:exp, not {outer + colon + inner!r}")
    return tuple((outer, inner) for outer, _, inner in pairs) or None
