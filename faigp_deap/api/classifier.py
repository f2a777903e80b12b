"""The scikit-learn classifier."""

from __future__ import annotations

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from ..grammar.operators import Array
from ..io.results import Result
from .base_estimator import SearchingEstimator
from .inputs.tables import refuse_masked, rows_to_predict, target_name, training_inputs
from .inputs.targets import encoded
from .inputs.units import ColumnUnits, in_units
from .searching.classes import find_classes, for_classes


class FaiGPClassifier(ClassifierMixin, SearchingEstimator):
    """Finds a short formula for the log-odds of each class against a reference class, as a scikit-learn classifier.

    It takes the arguments of `FaiGPRegressor`, except `loss`. With more than two classes, `formula_`,
    `constants_` and the like are lists, with an item for each class but the reference.

    Attributes:
        classes_ (numpy.ndarray): The labels, in sorted order.
        reference_class_ (str | int | float): The label that the odds are taken against. It is the first class. With
            three or more classes, it is another one if that overlaps the remaining classes far more.
        n_features_in_ (int): The number of columns of the table that it was fitted on.
        feature_names_in_ (numpy.ndarray): Their names, if the table had any.
    """

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None, *, X_units: ColumnUnits | None = None
    ) -> Self:
        """Search for the formulas that tell the classes apart.

        Args:
            X: The table, as for `FaiGPRegressor.fit`.
            y: A label for each row, from 2 to 30 classes. They are all text or all whole numbers.
            sample_weight: For each row, how many repeats of it the row stands for.
            X_units: The columns' units, as for `FaiGPRegressor.fit`. Log-odds are pure numbers.

        Returns:
            The estimator itself, now fitted.
        """
        preset = for_classes(self._settings())
        if y is None:
            raise ValueError("FaiGPClassifier requires y to be passed, but the target y is None")
        refuse_masked(y=y)
        column = column_or_1d(y, warn=True)
        if column.dtype.kind == "f":  # fractions are a measured quantity, more likely than labels
            assert_all_finite(column, input_name="y")
            check_classification_targets(column)
        labels, codes = encoded(column, target_name(y))
        inputs = training_inputs(X, codes, sample_weight, self.group, preset.parameters)
        (inputs,) = in_units([inputs], X_units, None if X_units is None else "1")
        return self._fit(preset, [inputs], lambda scheduler: find_classes(scheduler, inputs, labels))

    def _adopt(self, model: Result) -> Self:
        classes = model.classes
        assert classes is not None
        self.classes_ = np.array(classes.labels)
        self.reference_class_ = classes.label_of(0)
        return super()._adopt(model)

    def _log_odds(self, X: ArrayLike) -> Array:
        return np.column_stack([each.chosen.formula.predict(rows_to_predict(X, each)) for each in self._equations])

    def decision_function(self, X: ArrayLike) -> Array:
        """Give each row's log-odds. More than two classes have a column each, in which the reference has 0."""
        odds = self._log_odds(X)
        reference = self.classes_.tolist().index(self.reference_class_)
        return odds[:, 0] if odds.shape[1] == 1 else np.insert(odds, reference, 0.0, axis=1)

    def predict_log_proba(self, X: ArrayLike) -> Array:
        """Give the logarithms of the probabilities of `predict_proba`."""
        odds = self._log_odds(X)
        if undefined := np.isnan(odds).any(axis=1).sum():
            rows = f"{undefined:,} of {len(odds):,} rows"
            warnings.warn(f"a formula has no value in {rows}, which get the classes' shares in training", stacklevel=2)
        assert self._result.classes is not None
        return self._result.classes.log_probabilities(odds)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Give each row's probabilities, with a column for each of `classes_`.

        A row outside a formula's domain gets the classes' shares of the training rows, with a warning.
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Give the label of each row's likeliest class."""
        likeliest = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[likeliest]
