"""Where to measure next: the rows that best tell a formula from its close rivals, or else best narrow its constants."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..columns.categories import Category
from ..columns.labels import Labels
from ..grammar.operators import Array
from ..inference.design import Forecast, best_rows
from ..io.results import Equation, FrontMember
from ..io.times import moments
from .bands import TEMPERATURE, covariance_loadings, has_band
from .notes import close_rivals, is_close

_POOL = 2000  # The suggestions are picked from this many random rows.
# A value in those random rows (the pool) lies at each end of its range with this probability, since the best rows often
# do.
_AT_EACH_END = 1 / 6
# Half of those random rows are spaced logarithmically in a column that is never negative. If its range starts at
# 0, that spacing starts at this fraction of its end.
_LEAST_FRACTION = 1e-3
_DIGITS = 3  # A suggested value has this many digits, counted from the smaller of itself and the width of its range.
_MOST_RIVALS = 6  # The work grows with the number of pairs, so only this many of the closest rivals count.
MOST_GROUPS = 50  # Each group's random effects add columns to every covariance, so the pool may have only this many.
# A prediction that is more standard deviations than this from another counts as this far, which keeps squares finite.
_FARTHEST = 1e8
FOR_RIVALS = "to tell the close rivals apart"
FOR_CONSTANTS = "to narrow the constants"


class Allowed(NamedTuple):
    """The values that a column may take: any between the two in `values`, or only those listed. Labels go by code."""

    values: tuple[float, ...]
    is_a_range: bool = False


class Suggestions(NamedTuple):
    """The rows to measure, as the values of each of the table's columns by its name, and what each row is for."""

    columns: dict[str, Any]
    aims: list[str]


def contenders(equation: Equation) -> list[FrontMember]:
    """List the chosen formula, and then those that the data supports nearly as well, with the best score first."""
    chosen = equation.chosen
    close = [*(each for each in equation.front if is_close(each, chosen)), *close_rivals(equation)]
    rivals = {id(each): each for each in close if each is not chosen and each.uncertainty and np.isfinite(each.score)}
    return [chosen, *sorted(rivals.values(), key=lambda each: each.score)[:_MOST_RIVALS]]


def has_rivals_to_tell_apart(equation: Equation) -> bool:
    """Tell whether a formula for a numeric target has close rivals."""
    return has_band(equation) and equation.noise != "bernoulli" and len(contenders(equation)) > 1


def labels_by_column(equations: Sequence[Equation]) -> dict[int, Labels]:
    """Find the columns that can only take known labels. A numeric category is one if some formula reads its levels."""
    formula = equations[0].chosen.formula
    read = formula.categories_among(_read_columns(equations))
    categories = [each.labels for each in formula.categories if each in read or not each.is_numeric]
    return {labels.column: labels for labels in (*(each.labels for each in formula.groupings), *categories)}


def _read_columns(equations: Sequence[Equation]) -> set[int]:
    return {column for each in equations for member in contenders(each) for column in member.formula.columns}


@np.errstate(all="ignore")
def suggestions(equations: Sequence[Equation], count: int, allowed: Mapping[int, Allowed]) -> Suggestions:
    """Pick the rows to measure next. A column that is not in `allowed` keeps to the values that it had in the fit."""
    formula = equations[0].chosen.formula
    labelled = labels_by_column(equations)
    read = _read_columns(equations)
    rng = np.random.default_rng(0)
    pool = np.empty((_POOL, len(formula.table_names)))
    for column in range(pool.shape[1]):
        # A column that no formula reads is left at the ends of its range, where an effect would show most.
        usual = Allowed(formula.box[column], is_a_range=column in read)
        if column in labelled:
            usual = Allowed(tuple(range(len(labelled[column].known))))
        pool[:, column] = _drawn(allowed.get(column, usual), rng)
    pool = np.unique(pool, axis=0)
    X = _with_indicators(pool, len(formula.names), [each for each in formula.categories if each.column in labelled])
    is_defined = np.all([np.isfinite(each.chosen.formula.predict(X)) for each in equations], axis=0)
    if not is_defined.any():
        raise ValueError("the formula has no value anywhere within these ranges")
    pool = pool[is_defined]
    contests = [_forecasts(each, X[is_defined]) for each in equations]
    places = np.nan_to_num((pool - pool.min(axis=0)) / np.ptp(pool, axis=0))
    rows, are_for_rivals = zip(*best_rows(contests, places, count))

    columns: dict[str, Any] = {}
    for column, values in enumerate(pool[list(rows)].T):
        if column in labelled:
            columns[formula.names[column]] = [labelled[column].known[int(code)] for code in values]
        else:
            scale = formula.scale(column)
            columns[formula.names[column]] = moments(values, scale) if scale else values
    return Suggestions(columns, [FOR_RIVALS if each else FOR_CONSTANTS for each in are_for_rivals])


def _drawn(allowed: Allowed, rng: np.random.Generator) -> Array:
    """Draw one column of the pool, in round numbers."""
    if not allowed.is_a_range or allowed.values[0] == allowed.values[1]:
        return rng.choice(np.array(allowed.values, np.float64), _POOL)
    low, high = allowed.values
    margin = _AT_EACH_END / (1 - 2 * _AT_EACH_END)
    shares = rng.uniform(-margin, 1 + margin, _POOL)
    values = low + shares * (high - low)
    if low >= 0:
        least = low or _LEAST_FRACTION * high
        values[::2] = least * (high / least) ** shares[::2]
    sizes = np.minimum(np.abs(values), high - low).clip(1e-300)
    decimals = _DIGITS - 1 - np.floor(np.log10(sizes)).astype(int)
    rounded = np.array(list(map(round, values.tolist(), decimals.tolist()))).clip(low, high)
    return np.select([shares <= 0, shares >= 1], [low, high], rounded)


def _with_indicators(pool: Array, width: int, categories: Sequence[Category]) -> Array:
    X = np.zeros((len(pool), width))
    X[:, : pool.shape[1]] = pool
    for category in categories:
        category.put(X, pool[:, category.column])
    return X


def _forecasts(equation: Equation, X: Array) -> list[Forecast]:
    """Describe what the chosen formula and its rivals predict, in standard deviations of the noise."""
    chosen = equation.chosen
    assert chosen.uncertainty
    prediction = chosen.formula.predict(X)
    deviation = chosen.uncertainty.deviation or 1.0  # An exact fit may leave no residual at all.
    forecasts = []
    for member in contenders(equation):
        values = member.formula.predict(X)
        means = equation.scatter.gap(values, prediction) / deviation
        loadings = covariance_loadings(member, X) / (equation.scatter.size(values) * deviation)[:, None]
        if groups := member.formula.groups:
            loadings = _for_each_group(loadings, groups.labels.codes_in(X), equation.names[groups.labels.column])
        if not loadings.any():  # A formula with no constants is taken to be known as well as the mean of the rows is.
            loadings = np.full((len(X), 1), equation.rows**-0.5)
        behind = 0.0 if member is chosen else max(member.score - chosen.score, 0.0)
        forecasts.append(Forecast(float(np.exp(-behind / TEMPERATURE)), _bounded(means), _bounded(loadings)))
    return forecasts


def _for_each_group(loadings: Array, codes: np.ndarray, name: str) -> Array:
    """Give each group columns of its own, so that measuring one group does not count as measuring another."""
    present = np.unique(codes)
    if len(present) > MOST_GROUPS:
        raise ValueError(f"rows can be suggested among at most {MOST_GROUPS} groups: give {name!r} a range of labels")
    return np.column_stack([loadings * (codes == code)[:, None] for code in present])


def _bounded(values: Array) -> Array:
    """Make values finite. Where a rival has no value, it counts as agreeing, so that no row is spent there."""
    return np.nan_to_num(values).clip(-_FARTHEST, _FARTHEST)
