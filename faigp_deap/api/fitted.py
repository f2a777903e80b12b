"""What every fitted estimator can do with its formulas, whether they came from a search, a user or a file."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import cloudpickle
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..extension.exporters import Exporter
from ..io.atomic import write_text
from ..io.exports import export, exported_model
from ..io.exports.latex import latex_displays
from ..io.models import write_model
from ..io.results import Equation, Result
from ..report import models, summary
from ..report.constants import constants_as_csv
from ..report.features import peaks_of
from ..report.groups import group_constants
from ..report.notes import notes_on, rivals_of
from ..search.logbook import logbook_of
from .confirming import quantities
from .confirming.estimates import estimates_of
from .exporting import find_exporter
from .inputs.targets import points_for_each

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FittedFormulas(BaseEstimator):
    """The part of an estimator that shows, exports and saves its formulas.

    Its whole fitted state is one Result. If that has several equations, each attribute of a formula is a list.
    """

    plugins: Any
    _stored: Result

    def _adopt(self, model: Result) -> Self:
        """Make this result the estimator's fitted state, and set the attributes that scikit-learn expects."""
        first = model.equations[0]
        self._stored = model
        names = first.chosen.formula.table_names
        self.n_features_in_ = len(names)
        if first.has_names:
            self.feature_names_in_ = np.array(names, dtype=object)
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
    def _equations(self) -> tuple[Equation, ...]:
        return self._result.equations

    def _each(self, tell: Callable[[Equation], Any]) -> Any:
        """Apply `tell` to each equation. Return a list of its answers, or just the answer if there is one equation."""
        told = list(map(tell, self._equations))
        return told if told[1:] else told[0]

    @property
    def pareto_front_(self) -> Any:
        """The Pareto front: each formula that fits better than all shorter ones, as a `FrontMember`, shortest first."""
        return self._each(lambda equation: list(equation.front))

    @property
    def choice_(self) -> Any:
        """The index of the chosen formula in `pareto_front_`."""
        return self._each(lambda equation: equation.choice)

    @property
    def formula_(self) -> Any:
        """The chosen `Formula`, which prints as text and has `text()`, `latex()`, `sympy()` and `predict(array)`."""
        return self._each(lambda equation: equation.chosen.formula)

    @property
    def program_(self) -> Any:
        """The chosen formula as a `Program`."""
        return self._each(lambda equation: equation.chosen.program)

    @property
    def constants_(self) -> Any:
        """The formula's constants by name, each with its `value`, standard `error`, and 95% interval `low` to `high`.

        The error and the interval are infinite where the data does not determine the constant.
        """
        return self._each(lambda equation: dict(equation.chosen.constants))

    @property
    def covariance_(self) -> Any:
        """The covariance matrix of `constants_`, as a DataFrame with their names on both axes."""

        def frame(equation: Equation) -> pd.DataFrame:
            estimates = estimates_of(equation)
            return pd.DataFrame(estimates.errors.covariance, list(estimates.names), list(estimates.names))

        return self._each(frame)

    @property
    def units_(self) -> Any:
        """The unit of each of `constants_`, by name. It is empty if the fit was given no units."""
        return self._each(lambda equation: dict(equation.chosen.units.constants) if equation.chosen.units else {})

    @property
    def group_constants_(self) -> Any:
        """For each group's label, the constants that vary between groups. `constants_` has their pooled values."""
        return self._each(lambda equation: group_constants(equation.chosen))

    @property
    def parts_(self) -> Any:
        """The `Formula` that was found for each unknown function of the template, by name.

        The `names` of each formula are the arguments of that function.
        """
        return self._each(lambda equation: {part.name: part.formula for part in equation.chosen.parts})

    @property
    def notes_(self) -> list[str]:
        """Cautions about the answer, as one list of sentences. With several formulas, each names its target first."""
        is_one = len(self._equations) == 1
        return [note if is_one else f"{each.target}: {note}" for each in self._equations for note in notes_on(each)]

    @property
    def outliers_(self) -> Any:
        """The positions of the rows that were set aside as outliers."""
        return self._each(lambda equation: np.array([each.row for each in equation.outliers], dtype=np.intp))

    @property
    def noise_(self) -> Any:
        """The noise model that was found, such as `"constant"`, `"proportional"` or `"log-normal"`."""
        return self._each(lambda equation: equation.noise)

    @property
    def known_model_(self) -> Any:
        """The name of the textbook curve or plain model that the chosen formula is, or None."""
        return self._each(lambda equation: equation.chosen.known_model)

    @property
    def peaks_(self) -> Any:
        """For each peak of a known curve, its `centre`, `width` (FWHM), `height` and `area`, each a `Constant`."""
        return self._each(lambda equation: peaks_of(equation.chosen))

    @property
    def rivals_(self) -> Any:
        """The known curves that fit nearly as well and the best plain model, each a `FrontMember`, the best first."""
        return self._each(rivals_of)

    @property
    def validation_(self) -> Any:
        """The `Validation` from `validate` or `--cv`, or None."""
        return self._each(lambda equation: equation.validation)

    @property
    def n_evaluations_(self) -> Any:
        """How many candidates had been fitted and scored when the chosen formula was first met."""
        return self._each(lambda equation: equation.chosen.evaluations)

    @property
    def total_evaluations_(self) -> int:
        """The total number of candidate formulas that were fitted, including trial fits in mutations and seeders."""
        return sum(each.search.evaluations for each in self._result.equations if each.search)

    @property
    def stop_reason_(self) -> Any:
        """Why the search ended, or None if there was no search.

        The reason is `"exact"` after a perfect fit, `"converged"` once only noise is left, or `"loss"` at the `paper`
        preset's threshold. It is `"generations"`, `"evaluations"` or `"time"` if that budget ran out. It is
        `"callback"` or `"interrupted"` if the callback or a signal such as Ctrl-C stopped the search.
        """
        return self._each(lambda equation: equation.search and equation.search.stop_reason)

    @property
    def logbook_(self) -> Any:
        """A `deap.tools.Logbook` with a row for each generation of each island. A loaded model's is empty.

        A row has `island`, `gen`, the search's `evaluations` so far, the generation's own `nevals`, the population's
        `best_loss`, and the values of the preset's `statistics`.
        """
        return self._each(lambda equation: logbook_of(equation.search.log if equation.search else ()))

    @property
    def lineage_(self) -> Any:
        """The chosen formula's ancestors and then the formula itself, each with its `origin` and its `formula`.

        The list is empty for a loaded model, and for any member of the front but the one that the search chose.
        """

        def lineage(equation: Equation) -> list[Any]:
            members = equation.search.lineage if equation.search else ()
            return list(members) if members and members[-1].formula.program == equation.chosen.program else []

        return self._each(lineage)

    def choose(self, member: int | Sequence[int]) -> Self:
        """Give a copy of the model that predicts, exports and saves with another member of the front.

        Args:
            member: An index into `pareto_front_`, or one for each front if the model has several formulas.
        """
        return copy.copy(self)._adopt(self._result.choosing(member))

    def derive(self, text: str, group: object = None) -> Any:
        """Give a function of the constants with its `value`, standard `error`, and 95% interval `low` to `high`.

        The interval need not be symmetric about the value. It is infinite on a side where the function has a pole, as a
        ratio does if its denominator may be 0.

        Args:
            text: A formula in the constants' names, such as `"log(2)/ke"`. One group's constant has its label in
                brackets, as in `"IC50[A]/IC50[B]"`.
            group: The label of the group whose constants are meant by names without brackets.
        """
        return self._each(lambda equation: quantities.derive(equation, text, group))

    def sympy(self, group: object = None) -> Any:
        """Give the formula's right-hand side as a SymPy expression, with every digit.

        Args:
            group: The label of the group whose constants to use. With None they are the pooled ones.
        """
        return self._each(lambda equation: equation.chosen.formula.of_group(group).sympy())

    def latex(self, group: object = None) -> Any:
        """Give the formula's right-hand side as LaTeX.

        Args:
            group: The label of the group whose constants to use. With None, those that vary are shown by name.
        """
        return self._each(lambda equation: equation.chosen.formula.of_group(group).latex())

    def summary(self) -> str:
        """Give the text that `faigp fit` prints: the formula, its quality and constants, the front and the notes."""
        return summary.as_text(self._result)

    def export(self, language: Exporter | str, group: object = None) -> str:
        """Give the model as source text in another language.

        Args:
            language: `"latex"`, `"sympy"`, `"python"`, `"c"`, `"r"`, `"matlab"`, `"julia"`, `"fortran"`,
                `"spreadsheet"` or `"excel"`, the name of a plugin's exporter, or an `Exporter`.
            group: The label of one group, for its plain formula. With None, the code looks up each row's group.
        """
        return export(self._result, find_exporter(language, self.plugins), group)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model with its whole front as JSON, for `load`.

        Args:
            path: The file to write. If that fails, an older file stays as it was.
        """
        write_model(path, self._result)

    def save_constants(self, path: str | os.PathLike[str]) -> None:
        """Write the constants and any derived quantities as CSV, with their errors and intervals and every digit.

        Args:
            path: The file to write.
        """
        write_text(path, constants_as_csv(self._result))

    def plot(self, X: ArrayLike, y: ArrayLike) -> Figure:
        """Draw the fit, its residuals and the front in a new Matplotlib figure.

        Args:
            X: The rows to show, as for `predict`.
            y: Their targets.
        """
        from matplotlib import pyplot

        points = points_for_each(X, y, self._result)
        figure = pyplot.figure(layout="constrained")
        models.draw(figure, self._result, points)
        return figure

    def report(self, path: str | os.PathLike[str], X: ArrayLike, y: ArrayLike) -> None:
        """Write a report on the model, as one HTML file that needs no network.

        Args:
            path: The file to write.
            X: The rows to plot, as for `predict`.
            y: Their targets.
        """
        write_text(path, models.render(self._result, points_for_each(X, y, self._result)))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**options)
        lines = latex_displays(exported_model(self._result), any_script=True)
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
        """Pickle through cloudpickle, which also takes the lambdas of a plugin."""
        return {"cloudpickled": cloudpickle.dumps(super().__getstate__())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(cloudpickle.loads(state["cloudpickled"]))
