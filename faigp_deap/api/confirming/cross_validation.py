"""Cross-validation of a whole fit. It is repeated for each fold, with a weight of 0 on the rows that are held out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from ...grammar.operators import Array
from ...inference.held_out import folds_of, linear_prediction
from ...io.results import Equation, Result
from ...io.validation import Validation
from ...numeric.tape import Indices
from ...search.ending import StopReason
from ..inputs.tables import Inputs
from ..presets import require_count

MOST_FOLDS = 200  # Each fold is a whole search. This many allow a small table to leave out one row at a time.
# Each fold must leave at least this many rows to fit on.
_FEWEST_FITTED_ROWS = 2


def check_folds(folds: int, rows: int) -> None:
    require_count("the number of folds", folds, least=2)
    if folds > min(rows, MOST_FOLDS):
        raise ValueError(f"there can be at most {MOST_FOLDS} folds, and no more than the {rows:,} rows, not {folds:,}")
    if rows * (folds - 1) // folds < _FEWEST_FITTED_ROWS:
        raise ValueError(f"{rows} rows are too few for {folds} folds")


def cross_validated(
    refit: Callable[[Array], Result], outputs: Sequence[Inputs], folds: int, seed: int, whole: Result | None
) -> list[Validation]:
    """Measure for each output how well a fit predicts rows that it has not seen.

    `refit(weights)` repeats the fit with these weights, and `whole` is the result of the fit on all rows, if any.
    """
    weights = outputs[0].weights
    check_folds(folds, int(np.count_nonzero(weights)))
    held_out = folds_of(weights, folds, seed)
    results = []
    for number, rows in enumerate(held_out, 1):
        try:
            results.append(refit(_without(weights, rows)))
        except ValueError as error:
            raise ValueError(f"in fold {number} of {folds}: {error}") from None
        if was_interrupted(results[-1]):  # A search takes Ctrl-C as its own end, but the user means all the folds.
            raise KeyboardInterrupt
    wholes = whole.equations if whole else [None] * len(outputs)
    by_output = zip(*(each.equations for each in results))
    return [_validation(inputs, held_out, own, final) for inputs, own, final in zip(outputs, by_output, wholes)]


def was_interrupted(result: Result) -> bool:
    return any(each.search and each.search.stop_reason == StopReason.INTERRUPTED for each in result.equations)


def with_validations(result: Result, validations: Sequence[Validation]) -> Result:
    equations = (replace(each, validation=own) for each, own in zip(result.equations, validations, strict=True))
    return replace(result, equations=tuple(equations))


def _without(weights: Array, rows: Indices) -> Array:
    kept = weights.copy()
    kept[rows] = 0
    return kept


def _validation(
    inputs: Inputs, held_out: Sequence[Indices], equations: Sequence[Equation], whole: Equation | None
) -> Validation:
    """Compare each fold's formula, and a linear model of the same rows, with the rows that the fold held out."""
    # A category's levels enter the linear model as indicators, and any other labels as intercepts.
    codes = [each.column for each in inputs.categories if not each.is_numeric]
    groups = [each.column for each in inputs.all_labels if each.column not in codes]
    table = inputs.X.copy()
    table[:, codes] = 0
    predicted = []
    linear = []
    undefined = 0
    for rows, equation in zip(held_out, equations):
        weights = _without(inputs.weights, rows)
        values = equation.chosen.formula.predict(inputs.X[rows])
        undefined += int(np.count_nonzero(~np.isfinite(values)))
        predicted.append(np.where(np.isfinite(values), values, np.average(inputs.y, weights=weights)))
        linear.append(linear_prediction(table, inputs.y, weights, groups, rows))
    rows = np.concatenate(held_out)
    y = inputs.y[rows]
    misses = np.concatenate(predicted) - y
    linear_misses = np.concatenate(linear) - y
    validation = Validation(
        _root_mean_square(misses, inputs.weights[rows]),
        _root_mean_square(linear_misses, inputs.weights[rows]),
        _same_form(equations, whole),
        len(held_out),
        tuple(str(each.chosen.formula) for each in equations),
        undefined,
    )
    grows = whole.scatter.grows if whole else 2 * sum(each.scatter.grows for each in equations) > len(equations)
    if not (grows and y.all()):
        return validation
    return validation._replace(
        relative_error=_root_mean_square(misses / y),
        linear_relative_error=_root_mean_square(linear_misses / y),
        relative_95=float(np.quantile(np.abs(misses / y), 0.95)),
    )


def _root_mean_square(values: Array, weights: Array | None = None) -> float:
    """Give the root mean square without squaring the values themselves, which a wild prediction would overflow."""
    largest = float(np.abs(values).max())
    return largest and largest * float(np.sqrt(np.average((values / largest) ** 2, weights=weights)))


def _same_form(equations: Sequence[Equation], whole: Equation | None) -> int | None:
    if not equations[0].was_searched:
        return None
    counts = Counter(map(_form, equations))
    return counts[_form(whole)] if whole else max(counts.values())


def _form(equation: Equation) -> Hashable:
    """Identify the chosen formula apart from its fitted numbers."""
    return equation.chosen.program.shape
