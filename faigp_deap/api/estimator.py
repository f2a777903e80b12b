"""The scikit-learn regressor."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from ..extension.components import Loss, Prior, Regularizer
from ..grammar.operators import Array, Operator
from ..io.results import Result
from ..report.bands import band
from .inputs import rows_to_predict, training_inputs
from .outputs import find_outputs
from .presets import DefaultPreset
from .problems import checked_weights
from .searching import SearchingEstimator
from .targets import columns_of, rows_for_each
from .units import ColumnUnits, in_units

if TYPE_CHECKING:
    from distributed import Client


class FaiGPRegressor(RegressorMixin, SearchingEstimator):
    """Finds a short formula for `y`. A setting left at None is the preset's choice.

    After `fit`: `program_` is the chosen formula, `constants_` its constants with their standard errors, `notes_`
    any cautions, `pareto_front_` the best of each size, and `n_evaluations_` the number of candidates that were
    fitted and scored until the chosen one was first met. With several outputs each of these is a list, and
    `estimators_` has a model for each output. `group` names a column of X with labels, for constants by group.
    """

    group: str | int | None = None  # for an estimator that was pickled before there were groups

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
        components, budget = (operators, regularizers, prior, plugins), (population_size, generations, max_time)
        super().__init__(preset, *components, *budget, n_jobs, random_state, verbose, warm_start, checkpoint)
        self.loss = loss
        self.group = group

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.positive_only = True, self.loss == "poisson"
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
        """Search for a formula that gives `y`, or each of its columns, from the columns of `X`.

        Units such as "km/h" guide the search and give the constants theirs. "1" is that of a pure number.
        """
        preset = self._settings()
        outputs = [training_inputs(X, column, sample_weight, self.group) for column in columns_of(y)]
        outputs = in_units(outputs, X_units, y_units)
        return self._fit(preset, outputs, lambda relay: find_outputs(relay, outputs))

    @property
    def estimators_(self) -> list[FaiGPRegressor]:
        """A model for each output."""
        return [self.__sklearn_clone__().set_params(checkpoint=None)._adopt(result) for result in self._results]

    def predict(self, X: ArrayLike) -> Array:
        """A frame or dictionary is matched by name, and needs only the columns that the formula reads."""
        return np.transpose(self._each(lambda result: result.chosen.formula.predict(rows_to_predict(X, result))))

    def predict_interval(self, X: ArrayLike, level: float = 0.95, kind: str = "curve") -> tuple[Array, Array]:
        """The lower and upper ends of an interval for the true "curve", or for a new "observation", at each row."""
        ends = np.transpose(self._each(lambda result: band(result, rows_to_predict(X, result), level, kind)))
        return ends[:, 0], ends[:, 1]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R² on these rows, averaged over the outputs. A row outside a formula's domain counts as the mean of `y`.

        A held-out row can lie just outside that domain, and a NaN there would spoil a whole cross-validation.
        """
        pairs = zip(self._results, rows_for_each(X, y, self._model))
        return float(np.mean([_r2(result, table, target, sample_weight) for result, (table, target) in pairs]))


def _r2(result: Result, table: Array, target: Array, sample_weight: ArrayLike | None) -> float:
    from sklearn.metrics import r2_score

    prediction = result.chosen.formula.predict(table)
    if (undefined := ~np.isfinite(prediction)).any():
        rows = f"{undefined.sum():,} of {len(target):,} rows"
        warnings.warn(f"the formula has no value in {rows}, which score as the mean of y would", stacklevel=3)
        prediction[undefined] = np.average(target, weights=checked_weights(sample_weight, len(target)))
    return float(r2_score(target, prediction, sample_weight=sample_weight))
