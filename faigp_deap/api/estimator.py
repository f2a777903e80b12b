"""The scikit-learn regressor."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from ..extension.components import Loss, Prior, Regularizer
from ..grammar.operators import Array, Operator
from ..io.results import Equation, Result
from ..report.bands import band
from .base_estimator import SearchingEstimator
from .combinations import check_combination, features_of
from .confirming.readings import Inverse, invert_given
from .confirming.suggesting import suggested_rows
from .inputs.rows import checked_weights
from .inputs.tables import rows_to_predict, training_inputs
from .inputs.targets import columns_of, rows_for_each
from .inputs.units import ColumnUnits, in_units
from .presets import DefaultPreset
from .searching.outputs import find_outputs

if TYPE_CHECKING:
    from distributed import Client


class FaiGPRegressor(RegressorMixin, SearchingEstimator):
    """Finds a short formula for a numeric target, as a scikit-learn regressor.

    Call `fit` with a table and its target, and read the answer from `formula_` or `summary()`. A setting that is left
    at None takes its value from the preset. If the target has several columns, then `formula_`, `constants_` and the
    like are lists, with an item for each column.

    `fit_formula` and `load` also return a fitted regressor, and calling `fit` on that runs a new search. A regressor
    can be pickled even if some of its components are lambdas. It supports scikit-learn's metadata routing.

    Args:
        preset: `"default"`, `"paper"`, or a preset object with further settings. `set_params` and `GridSearchCV` reach
            its fields as `preset__max_size` and so on.
        operators: All the functions that a formula may use, each by name or as an `Operator`.
        loss: The measure of misfit that the constants minimise, by name or as a `Loss` or `Likelihood`. `"poisson"` is
            for counts, and `"binomial"` for shares of successes. If you give a loss here, the fit keeps every row and
            minimises exactly that loss. Otherwise it may set outliers aside, and chooses a noise model itself.
        regularizers: Penalties that are added to the loss, each by name or as a `Regularizer`.
        prior: The weights that make the search try some operators and columns more often than others. Give a name, a
            `Prior`, or the path of a trained prior.
        plugins: Modules, objects with hooks, or paths of `.py` files, whose components can then be named.
        population_size: The number of formulas in each island. An island is one of the populations that the search
            evolves side by side.
        generations: The most generations that each island runs.
        max_time: A limit in seconds. Without `generations`, the default preset may use all of it.
        n_jobs: The number of processes, with -1 for every core, or a Dask client or its scheduler's address.
        random_state: A seed, which fixes the result unless `max_time` ends the search. With None, the seed that was
            drawn is recorded in the saved model and the report.
        verbose: With 1, the best formula so far is shown on standard error.
        warm_start: Whether to go on from the checkpoint file, or else from the last fit.
        checkpoint: A file in which the search keeps its state, so that it can be resumed. In cross-validation, each
            clone of the estimator needs a file of its own. So `run.json` becomes `run-DIGEST.json`, where the digest
            depends on the clone's rows, settings and budget.
        group: The column of `X`, by name or position, that labels groups of rows. They share one formula, and may each
            have constants of their own.

    Attributes:
        n_features_in_ (int): The number of columns of the table that it was fitted on.
        feature_names_in_ (numpy.ndarray): Their names, if the table had any.
    """

    def __init__(
        self,
        preset: DefaultPreset | str = "default",
        operators: Sequence[Operator | str] | None = None,
        loss: Loss | str | None = None,
        regularizers: Sequence[Regularizer | str] | None = None,
        prior: Prior | str | os.PathLike[str] | None = None,
        plugins: Sequence[object] = (),
        population_size: int | None = None,
        generations: int | None = None,
        max_time: float | None = None,
        n_jobs: int | Client | str | None = 1,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        group: str | int | None = None,
    ) -> None:
        components = (operators, regularizers, prior, plugins)
        budget = (population_size, generations, max_time)
        super().__init__(preset, *components, *budget, n_jobs, random_state, verbose, warm_start, checkpoint, group)
        self.loss = loss

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        X_units: ColumnUnits | None = None,
        y_units: str | Sequence[str] | None = None,
    ) -> FaiGPRegressor:
        """Search for a formula that gives `y` from the columns of `X`.

        Args:
            X: An array, a dictionary of columns, or a table of pandas, polars or pyarrow. The columns' labels, which
                may be of any string type, become the names of the formula's variables. The columns of an array are
                named `x0`, `x1`, ... A column of dates, times, durations or ISO 8601 text is converted to numbers, in
                a unit that the result states. Any other column of text is a category: each of its values gets an
                indicator, which is a variable that is 1 on the rows with that value and 0 elsewhere.
            y: The target, or a column for each of several outputs. The name of a Series is the target's.
            sample_weight: A weight for each row, such as 1/σ² for error bars σ.
            X_units: The columns' units, such as `"km/h"`, in order or by name. `"1"` is that of a pure number. Units
                guide the search, and give the constants theirs.
            y_units: The target's unit, or a list for several outputs. It goes together with `X_units`.

        Returns:
            The estimator itself, now fitted.

        Raises:
            ValueError: If a setting is invalid, or the table has a repeated name, columns of different lengths, or a
                value that is NaN, infinite, `None`, `NaT` or masked.
        """
        preset = self._settings()
        outputs = [training_inputs(X, column, sample_weight, self.group, preset.parameters) for column in columns_of(y)]
        check_combination(features_of(preset))
        outputs = in_units(outputs, X_units, y_units)
        return self._fit(preset, outputs, lambda scheduler: find_outputs(scheduler, outputs))

    @property
    def estimators_(self) -> list[FaiGPRegressor]:
        """A fitted regressor for each output."""
        return [
            self.__sklearn_clone__().set_params(checkpoint=None)._adopt(Result((each,))) for each in self._equations
        ]

    def predict(self, X: ArrayLike) -> Array:
        """Evaluate the chosen formula on each row.

        Args:
            X: The rows. A table or a dictionary is matched by name, and needs only the columns that the formula reads.
                If the model was fitted on an array, and the table has other labels than `x0`, `x1`, ..., its columns
                are taken in order, with a warning.

        Returns:
            A value for each row, which is NaN outside the formula's domain. Several outputs have a column each.
        """
        return np.transpose(self._each(lambda result: result.chosen.formula.predict(rows_to_predict(X, result))))

    def predict_interval(self, X: ArrayLike, level: float = 0.95, kind: str = "curve") -> tuple[Array, Array]:
        """Give an interval around each prediction.

        The interval allows for the errors of the constants. After a search it also allows for the other formulas that
        fit nearly as well, but not for a formula that the search never met.

        Args:
            X: The rows, as for `predict`.
            level: The probability that the interval is to cover, between 0 and 1.
            kind: `"curve"` for a confidence interval of the true curve, or `"observation"` for a prediction interval of
                a new measurement.

        Returns:
            The lower ends and the upper ends, each shaped like the result of `predict`.
        """
        ends = np.transpose(self._each(lambda result: band(result, rows_to_predict(X, result), level, kind)))
        return ends[:, 0], ends[:, 1]

    def invert(
        self,
        y: ArrayLike,
        X: ArrayLike | None = None,
        *,
        level: float = 0.95,
        within: tuple[float, float] | None = None,
    ) -> Inverse:
        """Use the formula as a standard curve: for each measured `y`, find the x that gives it, with an interval.

        A reading that is off the curve, or that has several answers, gives NaN and a warning. One that lies beyond the
        fitted range of x is extrapolated, with a warning.

        Args:
            y: One reading or several.
            X: Any other columns that the formula reads, by name, such as `{"plate": "A"}`. Each has one value, or one
                for each reading. The column that is left out is the one to solve for.
            level: The probability that the interval is to cover, between 0 and 1.
            within: The range of x in which to look, which picks one branch of a curve that rises and falls.

        Returns:
            `value`, `low` and `high`, each shaped like `y`. An end is infinite where the reading sets no limit.
        """
        return invert_given(self._result, y, X, level, within)

    def suggest(self, rows: int = 3, ranges: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Give the rows to measure next: those that best tell the close rivals apart, or else narrow the constants.

        Args:
            rows: How many to suggest. They are picked one after another, so any first few are a good choice too.
            ranges: What each column may be, by its name: a pair `(low, high)`, one value, or a set of values or labels.
                A column that is left out keeps to its range in the fit.

        Returns:
            A table with the columns of the fit, in which a row may recur. Its `attrs["aims"]` says what each is for.
        """
        return suggested_rows(self._result, rows, ranges)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Give R² on these rows, averaged over the outputs.

        A row outside the formula's domain counts as if the mean of `y` had been predicted, with a warning, since one
        NaN would spoil a whole cross-validation. Any other scorer gets that NaN from `predict`.

        Args:
            X: The rows, as for `predict`.
            y: Their true targets.
            sample_weight: A weight for each row.
        """
        pairs = zip(self._equations, rows_for_each(X, y, self._result))
        return float(np.mean([_r2(result, table, target, sample_weight) for result, (table, target) in pairs]))


def _r2(result: Equation, table: Array, target: Array, sample_weight: ArrayLike | None) -> float:
    from sklearn.metrics import r2_score

    prediction = result.chosen.formula.predict(table)
    if (undefined := ~np.isfinite(prediction)).any():
        rows = f"{undefined.sum():,} of {len(target):,} rows"
        warnings.warn(f"the formula has no value in {rows}, which score as the mean of y would", stacklevel=3)
        prediction[undefined] = np.average(target, weights=checked_weights(sample_weight, len(target)))
    return float(r2_score(target, prediction, sample_weight=sample_weight))
