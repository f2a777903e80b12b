"""`compare`: which of several models the same rows support."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...columns.scatter import COUNT_SCATTERS
from ...inference.comparison import aicc, akaike_weights, bic, can_reproduce, f_test, likelihood_ratio_test
from ...io.results import Equation, Result
from ...io.statistics import Compared, FitStatistics
from ...numeric.curves.curve import Curve
from ...numeric.curves.groups import with_indicator_columns
from .estimates import estimates_of, sample_rows

if TYPE_CHECKING:
    import pandas as pd

MOST_MODELS = 30  # Each pair may be tested for nesting, which takes about as long as a fit.
# A model should fit at least as well as any model that is nested in it. To allow for rounding and early stopping, its
# negative log likelihood may still be higher by this much.
_SLACK = 1e-3
# The likelihoods that give probabilities of whole numbers. The others give densities, which have a unit.
_DISCRETE = ("bernoulli", "binomial", *COUNT_SCATTERS)


def compare(models: Sequence[Any] | Mapping[str, Any]) -> pd.DataFrame:
    """Compare models that were fitted to the same rows, by information criteria and by tests of nested models.

    One model is nested in another if the other can reproduce it, however the two are written. That covers a fixed
    against a free constant, and a shared one against separate values by group.

    Args:
        models: Fitted or loaded models with one formula each, or systems of given equations, as a list or by name.

    Returns:
        A row for each model, in the order given. It has the `formula`, the number of fitted `constants`, `rmse`,
        `aicc`, `bic` and the Akaike `weight`. If other models are nested in it, the largest of them is tested
        against it: `against` names that model, `test` is `"F"` or `"likelihood ratio"`, and `statistic` and `p` are
        the result. A small `p` favours the larger model, in whose row it stands.

    Raises:
        ValueError: If the models were fitted to different rows, or their likelihoods cannot be compared.
    """
    import pandas as pd

    if isinstance(models, str) or not isinstance(models, Iterable):
        raise ValueError("compare takes a list of fitted models, as in compare([first, second])")
    named: dict[Any, Any] = dict(models) if isinstance(models, Mapping) else dict(enumerate(models))
    for name, model in named.items():
        if not isinstance(_result_of(model), Result):
            raise ValueError(f"compare takes fitted models, and model {name!r} is not one")
    names = list(named)
    rows = comparison_of(list(map(_result_of, named.values())), names)
    table = pd.DataFrame(rows, index=names)
    table["against"] = pd.Series(
        [None if each.against is None else names[each.against] for each in rows], names, object
    )
    return table


def _result_of(model: Any) -> Any:
    """Give the result that an estimator or a system holds, or None if there is none."""
    return getattr(model, "__dict__", {}).get("_stored") or getattr(model, "__dict__", {}).get("_result")


def comparison_of(results: Sequence[Result], names: Sequence[object]) -> list[Compared]:
    """Make each model's row of the comparison. `names` are what the error messages call the models."""
    if not 2 <= len(results) <= MOST_MODELS:
        raise ValueError(f"a comparison takes from 2 to {MOST_MODELS} models, not {len(results):,}")
    _check_comparable(results, names)
    equations = [result.fits[0] for result in results]
    rows = equations[0].rows
    fits = list(map(_statistics, equations))
    criteria = np.array([aicc(each.nll, each.parameters, rows) for each in fits])
    table = []
    for result, fit, criterion, weight in zip(results, fits, criteria.tolist(), akaike_weights(criteria).tolist()):
        equation = result.fits[0]
        schwarz = bic(fit.nll, fit.parameters, rows)
        row = Compared(_described(result), fit.constants, equation.chosen.rmse, criterion, schwarz, weight)
        largest_first = sorted(range(len(fits)), key=lambda index: (-fits[index].parameters, fits[index].nll))
        nested = next((index for index in largest_first if _is_nested(results[index], result)), None)
        table.append(row if nested is None else _tested(row, nested, equations[nested], equation))
    return table


def best_of(results: Sequence[Result]) -> Result:
    """Give the model with the lowest AICc, and record the whole comparison in it."""
    table = comparison_of(results, [f"#{index}" for index in range(len(results))])
    best = results[min(range(len(table)), key=lambda index: table[index].aicc)]
    return Result((replace(best.equations[0], comparison=tuple(table)),))


def _statistics(equation: Equation) -> FitStatistics:
    assert equation.chosen.statistics
    return equation.chosen.statistics


def _check_comparable(results: Sequence[Result], names: Sequence[object]) -> None:
    first = results[0].fits[0]
    for name, result in zip(names, results):
        equation = result.fits[0]
        if (result.dynamics and not result.dynamics.given) or len(result.fits) > 1:
            raise ValueError(
                f"only models with one formula for a table, or with given differential equations, can be compared,"
                f" and model {name} is not one"
            )
        if bool(result.dynamics) != bool(results[0].dynamics):
            raise ValueError(f"models {names[0]} and {name} cannot be compared: only one has differential equations")
        if equation.chosen.statistics is None:
            raise ValueError(f"model {name} was saved by an earlier faiGP, which kept no likelihood: fit it again")
        if not math.isfinite(_statistics(equation).nll):
            raise ValueError(f"model {name} has no likelihood to compare, under the loss {equation.loss}")
        pair = f"models {names[0]} and {name}"
        is_known = "likelihood" not in (equation.noise, first.noise)  # A user's likelihood may be of either kind.
        # A system's noise is taken for that of counts only on whole numbers, where a density is a probability too.
        if is_known and not result.dynamics and (equation.noise in _DISCRETE) != (first.noise in _DISCRETE):
            raise ValueError(f"{pair} cannot be compared: one takes the target as counts, and the other as measured")
        if (equation.rows, _statistics(equation).checksum) != (first.rows, _statistics(first).checksum):
            cause = "their targets or weights differ"
            if equation.rows != first.rows:
                cause = f"{first.rows:,} and {equation.rows:,} of them"
            if equation.outliers or first.outliers:
                cause += ", with outliers set aside"
            raise ValueError(f"{pair} were fitted to different rows ({cause}), so they cannot be compared")


def _described(result: Result) -> str:
    """Write a model's formula with its constants' names, and say which of them have a value for each group of rows."""
    equation = result.fits[0]
    chosen = equation.chosen
    texts = (
        [f"{each.target} = {each.chosen.template}" for each in result.equations]
        if result.dynamics
        else [chosen.template]
    )
    by = (each for each in chosen.formula.groupings if each.varying)
    return "; ".join([*texts, *(f"{', '.join(each.varying)} by {equation.names[each.labels.column]}" for each in by)])


def _is_nested(small_result: Result, large_result: Result) -> bool:
    """Tell whether the larger model has more parameters, the same kind of noise, and can reproduce the smaller one."""
    small = small_result.fits[0]
    large = large_result.fits[0]
    pair = small, large
    # Neither test holds for random effects, whose variances lie on a bound, or for noise that is correlated.
    if any(each.chosen.formula.groups or each.scatter.correlation for each in pair):
        return False
    same_noise = small.scatter.grows == large.scatter.grows and (
        small.loss == large.loss or (small.is_least_squares and large.is_least_squares)
    )
    has_more = _statistics(large).constants > _statistics(small).constants
    if not (same_noise and has_more and _statistics(large).nll <= _statistics(small).nll + _SLACK):
        return False
    if large_result.dynamics:
        # The integrator is loaded only if it is needed.
        from ..dynamics.given_curves import can_reproduce_system

        return can_reproduce_system(large_result, small_result)
    if (tables := sample_rows(large.chosen, small.chosen)) is None:
        return False
    values = small.chosen.formula.predict(tables[1])
    is_defined = np.isfinite(values)
    own = estimates_of(large)
    rows = tables[0][is_defined], values[is_defined], np.ones(is_defined.sum())
    curve = with_indicator_columns(Curve(large.chosen.parametric, *rows, own.lower, own.upper))
    # Each constant starts at the value that the smaller model has under the same name. A group's constant, such as
    # IC50[A], falls back on the value of plain IC50.
    theirs = {name: each.value for name, each in small.chosen.constants.items()}
    start = [theirs.get(name, theirs.get(name.partition("[")[0], value)) for name, value in zip(own.names, own.values)]
    return bool(is_defined.any()) and can_reproduce(curve, np.array([start, own.values]))


def _tested(row: Compared, against: int, small: Equation, large: Equation) -> Compared:
    """Test two nested models by an F or a likelihood-ratio test, and put the result in the larger model's `row`."""
    gain = _statistics(small).nll - _statistics(large).nll
    extra = max(_statistics(large).parameters - _statistics(small).parameters, 1)
    if large.is_least_squares:
        statistic, p = f_test(gain, extra, large.rows, large.rows - _statistics(large).constants)
        return row._replace(against=against, test="F", statistic=statistic, p=p)
    statistic, p = likelihood_ratio_test(gain, extra)
    return row._replace(against=against, test="likelihood ratio", statistic=statistic, p=p)
