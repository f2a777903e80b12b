"""All that a model can do once it has its formulas, wherever they came from."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import cloudpickle
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, check_X_y, validate_data

from ..grammar.formula import Formula
from ..grammar.operators import Array
from ..grammar.program import Program
from ..io.atomic import write_text
from ..io.exports import export
from ..io.models import write_model
from ..io.results import Constant, FrontMember, Result
from ..report import page, plots
from ..report.notes import notes_on
from ..report.summary import as_text

if TYPE_CHECKING:
    import sympy
    from matplotlib.figure import Figure


class FittedModel(RegressorMixin, BaseEstimator):
    """The part of FaiGPRegressor that does not search. Its whole fitted state is one Result."""

    _stored: Result

    def _adopt(self, result: Result) -> Self:
        self._stored, self.n_features_in_ = result, len(result.names)
        if result.has_names:
            self.feature_names_in_ = np.array(result.names, dtype=object)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_stored")

    @property
    def _result(self) -> Result:
        check_is_fitted(self)
        return self._stored

    @property
    def pareto_front_(self) -> list[FrontMember]:
        return list(self._result.front)

    @property
    def choice_(self) -> int:
        return self._result.choice

    @property
    def formula_(self) -> Formula:
        return self._result.chosen.formula

    @property
    def program_(self) -> Program:
        return self.formula_.program

    @property
    def constants_(self) -> dict[str, Constant]:
        return dict(self._result.chosen.constants)

    @property
    def notes_(self) -> list[str]:
        return notes_on(self._result)

    @property
    def n_evaluations_(self) -> int:
        return self._result.chosen.evaluations

    def choose(self, member: int) -> Self:
        """A copy that predicts, exports and saves with `pareto_front_[member]`."""
        return copy.copy(self)._adopt(self._result.choosing(member))

    def predict(self, X: ArrayLike) -> Array:
        """A DataFrame's columns are matched by name, and it needs only those that the formula reads."""
        return self.formula_.predict(self._table(X))

    def _table(self, X: Any) -> Array:
        result = self._result
        X = pd.DataFrame(X) if isinstance(X, Mapping) else X
        if result.has_names and isinstance(X, pd.DataFrame) and any(isinstance(name, str) for name in X.columns):
            used = [result.names[index] for index in sorted(self.program_.variables())]
            for name in used:
                if (count := list(X.columns).count(name)) != 1:
                    raise ValueError(f"the formula needs one column {name!r}, and the table has {count or 'none'}")
            X = X[used].reindex(columns=list(result.names), fill_value=0.0)
        return validate_data(self, X, dtype=np.float64, reset=False)

    def sympy(self) -> sympy.Expr:
        """The chosen formula at full precision, over the column names or else x0, x1, ..."""
        return self.formula_.sympy()

    def latex(self) -> str:
        return self.formula_.latex()

    def summary(self) -> str:
        """What `faigp fit` prints: the formula, its quality and constants, the front and the notes."""
        return as_text(self._result)

    def export(self, language: str) -> str:
        """The formula as "latex", "sympy", "python", "c" or "spreadsheet"."""
        return export(self.formula_, self._result.target, language)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole front as JSON, for `load`. If that fails, an older file stays as it was."""
        write_model(path, self._result)

    def plot(self, X: ArrayLike, y: ArrayLike) -> Figure:
        """The fit over these rows, their residuals and the front."""
        from matplotlib import pyplot

        points = self._points(X, y)
        figure = pyplot.figure(figsize=plots.SIZE, layout="constrained")
        plots.draw(figure, self._result, points)
        return figure

    def report(self, path: str | os.PathLike[str], X: ArrayLike, y: ArrayLike) -> None:
        """Write one offline HTML file, with plots of these rows."""
        write_text(path, page.render(self._result, self._points(X, y)))

    def _points(self, X: ArrayLike, y: ArrayLike) -> plots.Points:
        table, target = check_X_y(self._table(X), y, y_numeric=True)
        return plots.Points(table, target.astype(np.float64))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**options)
        return {"text/plain": self.summary(), "text/latex": f"$\\displaystyle {self.export('latex')}$"}

    @property
    def _repr_html_(self) -> Any:
        if self.__sklearn_is_fitted__():
            raise AttributeError("a notebook would prefer scikit-learn's diagram to the typeset formula")
        return super()._repr_html_

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """Through cloudpickle, which also takes the lambdas of a plugin."""
        return {"cloudpickled": cloudpickle.dumps(super().__getstate__())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(cloudpickle.loads(state["cloudpickled"]))
