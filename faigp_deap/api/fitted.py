"""All that a model can do once it has its formulas, wherever they came from."""

from __future__ import annotations

import copy
import os
import warnings
from typing import TYPE_CHECKING, Any, Self

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from ..grammar.formula import Formula
from ..grammar.operators import Array
from ..grammar.program import Program
from ..io.atomic import write_text
from ..io.exports import export
from ..io.exports.languages import to_latex
from ..io.models import write_model
from ..io.results import Constant, FrontMember, Result
from ..report import page, plots
from ..report.bands import band
from ..report.notes import close_rivals, notes_on
from ..report.summary import as_text
from .inputs import rows_to_compare, rows_to_predict
from .problems import checked_weights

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
        else:
            self.__dict__.pop("feature_names_in_", None)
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
    def outliers_(self) -> NDArray[np.intp]:
        """The positions of the rows that were set aside."""
        return np.array([each.row for each in self._result.outliers], dtype=np.intp)

    @property
    def noise_(self) -> str:
        """The kind of scatter that was found: "constant", "proportional" or "log-normal"."""
        return self._result.noise

    @property
    def known_model_(self) -> str | None:
        """The name of the textbook curve that the chosen formula is, if it is one."""
        return self._result.chosen.known_model

    @property
    def rivals_(self) -> list[FrontMember]:
        """The known curves that fit nearly as well as the chosen formula, the best first."""
        return close_rivals(self._result)

    @property
    def n_evaluations_(self) -> int:
        return self._result.chosen.evaluations

    def choose(self, member: int) -> Self:
        """A copy that predicts, exports and saves with `pareto_front_[member]`."""
        return copy.copy(self)._adopt(self._result.choosing(member))

    def predict(self, X: ArrayLike) -> Array:
        """A frame or dictionary is matched by name, and needs only the columns that the formula reads."""
        return self.formula_.predict(rows_to_predict(X, self._result))

    def predict_interval(self, X: ArrayLike, level: float = 0.95, kind: str = "curve") -> tuple[Array, Array]:
        """The lower and upper ends of an interval for the true "curve", or for a new "observation", at each row."""
        return band(self._result, rows_to_predict(X, self._result), level, kind)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R² on these rows. A row outside the formula's domain counts as if the mean of `y` had been predicted.

        A held-out row can lie just outside that domain, and a NaN there would spoil a whole cross-validation.
        """
        from sklearn.metrics import r2_score

        table, target = rows_to_compare(X, y, self._result)
        prediction = self.formula_.predict(table)
        if (undefined := ~np.isfinite(prediction)).any():
            rows = f"{undefined.sum():,} of {len(target):,} rows"
            warnings.warn(f"the formula has no value in {rows}, which score as the mean of y would", stacklevel=2)
            prediction[undefined] = np.average(target, weights=checked_weights(sample_weight, len(target)))
        return float(r2_score(target, prediction, sample_weight=sample_weight))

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
        return plots.Points(*rows_to_compare(X, y, self._result))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**options)
        latex = to_latex(self.formula_, self._result.target, any_script=True)
        return {"text/plain": self.summary(), "text/latex": f"$\\displaystyle {latex}$"}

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
