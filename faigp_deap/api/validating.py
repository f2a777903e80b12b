"""`validate`: how well an estimator predicts rows that it has not seen."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import clone

from ..extension.components import Loss
from ..grammar.operators import Array
from ..io.results import Result
from .base_estimator import SearchingEstimator
from .classifier import FaiGPClassifier
from .combinations import check_combination, features_of_a_loss
from .confirming.cross_validation import cross_validated, with_validations
from .estimator import FaiGPRegressor
from .inputs.tables import as_table, training_inputs
from .inputs.targets import columns_of
from .plugins import make_registry
from .problems import draw_seed
from .searching.search import require_time_limit


def validate(
    estimator: FaiGPRegressor,
    X: ArrayLike,
    y: ArrayLike,
    folds: int = 5,
    *,
    sample_weight: ArrayLike | None = None,
    max_time: float | None = None,
    random_state: int | None = 0,
) -> Any:
    """Cross-validate a regressor: repeat its whole search without each fold of the rows, and predict that fold.

    Each search has the estimator's own budget, so this takes about `folds` times as long as a fit. A model from
    `fit_formula` has its constants refitted instead. A fitted estimator keeps its formula, and gains the result as
    `validation_`, which its summary, its report and its saved file then show.

    Args:
        estimator: A `FaiGPRegressor`, which need not be fitted. If it is, give the rows that it was fitted on.
        X: The table, as for `fit`.
        y: The target, or a column for each of several outputs.
        folds: The number of parts into which the rows are shared out at random.
        sample_weight: A weight for each row, which counts both in the fits and in the errors.
        max_time: The most seconds for all the searches together, in place of the estimator's limit for each.
        random_state: The seed of the folds, which are those of scikit-learn's `KFold` with `shuffle=True`.

    Returns:
        A `Validation` with `rmse`, `linear_rmse` and `same_form`, or a list of them for several outputs.
    """
    if not isinstance(estimator, SearchingEstimator):
        raise ValueError(f"validate takes a FaiGPRegressor, not {estimator!r:.60}")
    require_time_limit(max_time)
    whole = estimator._result if estimator.__sklearn_is_fitted__() else None
    preset = estimator._settings()
    # Only an estimator's own `fit` records a seed. Any other model came from `fit_formula` or from a toolbox.
    is_given = whole is not None and "seed" not in whole.equations[0].settings
    # From Python 3.14 on, mypy would take a `partial` that is read as an attribute for a bound method.
    given = vars(estimator).get("_refit") if is_given else None
    if is_given and given is None:
        raise ValueError("this model does not record how to repeat its fit: validate fit_formula(model, X, y) instead")
    loss = given.keywords["loss"] if given else make_registry(estimator.plugins).resolve(Loss, preset.loss)
    classes = "FaiGPClassifier" if isinstance(estimator, FaiGPClassifier) else None
    check_combination({"cross-validation": "validate", "classes": classes} | features_of_a_loss(loss))
    parameters = given.keywords["parameters"] if given else preset.parameters
    table = as_table(X) if given else X
    outputs = [training_inputs(table, each, sample_weight, estimator.group, parameters) for each in columns_of(y)]
    if whole and (len(whole.names), len(whole.equations)) != (len(outputs[0].names), len(outputs)):
        raise ValueError("the estimator was fitted on other columns: give the table of its fit, or an unfitted clone")

    def refit(weights: Array) -> Result:
        if given:
            return given(X, y, weights)._result
        limit = {"max_time": max_time / folds} if max_time else {}
        twin = clone(estimator).set_params(checkpoint=None, warm_start=False, **limit)
        return twin.fit(X, y, weights, **_units_of(whole))._result

    validations = cross_validated(refit, outputs, folds, draw_seed(random_state), whole)
    if whole:
        estimator._adopt(with_validations(whole, validations))
    return validations if validations[1:] else validations[0]


def _units_of(whole: Result | None) -> dict[str, Any]:
    """Give the `X_units` and `y_units` that a model was fitted with, if any."""
    if not (whole and whole.formulas[0].units):
        return {}
    first = whole.formulas[0]
    return {"X_units": first.units[: len(first.table_names)], "y_units": [each.target_unit for each in whole.formulas]}
