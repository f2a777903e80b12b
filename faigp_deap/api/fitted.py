"""All that a model can do once it has its formulas, wherever they came from."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..io.atomic import write_text
from ..io.exports.bundles import export_model
from ..io.exports.languages import to_latex
from ..io.models import write_model
from ..io.results import Bundle, Result, results_of
from ..report import models, plots
from ..report.groups import group_constants
from ..report.notes import close_rivals, notes_on
from .targets import rows_for_each

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FittedFormulas(BaseEstimator):
    """The part of an estimator that neither searches nor predicts. Its whole fitted state is a Result or a Bundle.

    What is told of one formula is a list, where the model has several.
    """

    _stored: Result | Bundle

    def _adopt(self, model: Result | Bundle) -> Self:
        first = results_of(model)[0]
        self._stored, self.n_features_in_ = model, len(first.names)
        if first.has_names:
            self.feature_names_in_ = np.array(first.names, dtype=object)
        else:
            self.__dict__.pop("feature_names_in_", None)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_stored")

    @property
    def _model(self) -> Result | Bundle:
        check_is_fitted(self)
        return self._stored

    @property
    def _results(self) -> tuple[Result, ...]:
        return results_of(self._model)

    @property
    def _result(self) -> Result:
        (only,) = self._results
        return only

    def _each(self, tell: Callable[[Result], Any]) -> Any:
        told = list(map(tell, self._results))
        return told if told[1:] else told[0]

    @property
    def pareto_front_(self) -> Any:
        return self._each(lambda result: list(result.front))

    @property
    def choice_(self) -> Any:
        return self._each(lambda result: result.choice)

    @property
    def formula_(self) -> Any:
        return self._each(lambda result: result.chosen.formula)

    @property
    def program_(self) -> Any:
        return self._each(lambda result: result.chosen.program)

    @property
    def constants_(self) -> Any:
        return self._each(lambda result: dict(result.chosen.constants))

    @property
    def units_(self) -> Any:
        """The unit of each of `constants_`. It is empty if the fit was given no units."""
        return self._each(lambda result: dict(result.chosen.units.constants) if result.chosen.units else {})

    @property
    def group_constants_(self) -> Any:
        """For each group's label, the constants that vary between groups. `constants_` has their pooled values."""
        return self._each(lambda result: group_constants(result.chosen))

    @property
    def parts_(self) -> Any:
        """For each hole of the template, what went into it, as a formula over its arguments."""
        return self._each(lambda result: {part.name: part.formula for part in result.chosen.parts})

    @property
    def notes_(self) -> list[str]:
        """One list in any case. Among several formulas, a note starts with the target that it is about."""
        is_one = len(self._results) == 1
        return [note if is_one else f"{each.target}: {note}" for each in self._results for note in notes_on(each)]

    @property
    def outliers_(self) -> Any:
        """The positions of the rows that were set aside."""
        return self._each(lambda result: np.array([each.row for each in result.outliers], dtype=np.intp))

    @property
    def noise_(self) -> Any:
        """The kind of scatter that was found, such as "constant", "proportional" or "log-normal"."""
        return self._each(lambda result: result.noise)

    @property
    def known_model_(self) -> Any:
        """The name of the textbook curve that the chosen formula is, if it is one."""
        return self._each(lambda result: result.chosen.known_model)

    @property
    def rivals_(self) -> Any:
        """The known curves that fit nearly as well as the chosen formula, the best first."""
        return self._each(close_rivals)

    @property
    def n_evaluations_(self) -> Any:
        return self._each(lambda result: result.chosen.evaluations)

    def choose(self, member: int | Sequence[int]) -> Self:
        """A copy that predicts, exports and saves with `pareto_front_[member]`, or with a member of each front."""
        return copy.copy(self)._adopt(self._model.choosing(member))  # type: ignore[arg-type]

    def sympy(self, group: object = None) -> Any:
        """The chosen formula at full precision, over the column names or else x0, x1, ...

        With groups it has the numbers of the one with this label, or else the pooled ones.
        """
        return self._each(lambda result: result.chosen.formula.of_group(group).sympy())

    def latex(self, group: object = None) -> Any:
        return self._each(lambda result: result.chosen.formula.of_group(group).latex())

    def summary(self) -> str:
        """What `faigp fit` prints: the formula, its quality and constants, the front and the notes."""
        return models.as_text(self._model)

    def export(self, language: str, group: object = None) -> str:
        """The model as "latex", "sympy", "python", "c" or "spreadsheet", for all groups or for one."""
        return export_model(self._model, language, group)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole front as JSON, for `load`. If that fails, an older file stays as it was."""
        write_model(path, self._model)

    def plot(self, X: ArrayLike, y: ArrayLike) -> Figure:
        """The fit over these rows, their residuals and the front."""
        from matplotlib import pyplot

        points = self._points(X, y)
        figure = pyplot.figure(layout="constrained")
        models.draw(figure, self._model, points)
        return figure

    def report(self, path: str | os.PathLike[str], X: ArrayLike, y: ArrayLike) -> None:
        """Write one offline HTML file, with plots of these rows."""
        write_text(path, models.render(self._model, self._points(X, y)))

    def _points(self, X: ArrayLike, y: ArrayLike) -> list[plots.Points]:
        return [plots.Points(*rows) for rows in rows_for_each(X, y, self._model)]

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**options)
        lines = (to_latex(each.chosen.formula, each.target, any_script=True) for each in self._results)
        return {"text/plain": self.summary(), "text/latex": "\n\n".join(f"$\\displaystyle {each}$" for each in lines)}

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
