"""The components that rate formulas: losses, regularizers and priors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..grammar.operators import Array
from ..grammar.program import Program
from . import diversity


class Generation:
    """The programs that selection chooses among, as a regularizer is shown them. Its measures are computed on demand.

    Attributes:
        programs (tuple[Program, ...]): The programs, over the table's own columns.
    """

    def __init__(self, programs: Sequence[Program], X: Array) -> None:
        self.programs = tuple(programs)
        self._X = X

    @cached_property
    def predictions(self) -> Array:
        """A row for each program, over the rows that the search is using; NaN where it has no value."""
        return np.array([self._predict(program) for program in self.programs])

    def _predict(self, program: Program) -> Array:
        try:
            return program.evaluate(self._X)
        except Exception:  # a plugin's operator may raise outside its domain
            return np.full(len(self._X), np.nan)

    @cached_property
    def divergence(self) -> Array:
        """The paper's D_j: how far each program's use of operators is from the generation's, in bits."""
        return diversity.divergence(self.programs)

    @cached_property
    def operator_specificity(self) -> dict[str, float]:
        """The paper's S_i: how much each operator tells about which program it came from, in bits."""
        return diversity.operator_specificity(self.programs)

    @cached_property
    def specificity(self) -> Array:
        """The paper's δ_j: the mean specificity of each program's operators."""
        return diversity.specificity(self.programs)


@dataclass(frozen=True)
class Loss:
    """A measure of misfit, by which constants are fitted and formulas are compared.

    Args:
        name: The name that `loss=` and `--loss` know it by.
        function: A `function(y, prediction, weights)` of three arrays that gives one number, where lower is better. The
            weights have mean 1.
        takes_formula: Whether it is a `function(predict, X, y, weights)` instead, which gives a mean of squared
            residuals. `predict(rows)` gives the formula's values, and `predict(rows, derivative=column)` its derivative
            along a column, by name or position. A pair of columns gives a second derivative.
        columns: With `takes_formula`, the names of columns of `X` that only the loss reads. These are not variables.
    """

    name: str
    function: Callable[..., Any] = field(repr=False)
    takes_formula: bool = field(default=False, kw_only=True, repr=False)
    columns: Sequence[str] = field(default=(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        is_list = isinstance(self.columns, list | tuple) and all(isinstance(each, str) for each in self.columns)
        if not is_list:
            raise ValueError(f'columns must be a list of names, such as ["censored"], not {self.columns!r:.40}')
        if self.columns and type(self) is Loss and not self.takes_formula:
            raise ValueError(f"the loss {self.name!r} cannot read columns: make it a Likelihood, or set takes_formula")
        object.__setattr__(self, "columns", tuple(dict.fromkeys(self.columns)))

    @property
    def has_absolute_weights(self) -> bool:
        """Whether a row of weight 2 counts as two rows. Otherwise only the ratios of the weights matter."""
        return False


@dataclass(frozen=True)
class Regularizer:
    """A penalty on formulas, which is added to their loss.

    Args:
        name: The name that `regularizers=` and `--regularizers` know it by.
        function: A `function(generation)` that gives a penalty for each of `generation.programs`.
    """

    name: str
    function: Callable[[Generation], ArrayLike] = field(repr=False)


@dataclass(frozen=True)
class Prior:
    """Weights that make the search try some operators, exponents and columns more often on a given table.

    Args:
        name: The name that `prior=` and `--prior` know it by.
        function: A `function(X, y, operator_names)` that gives a mapping of labels to weights. A label is an operator
            as `"sin"`, an exponent as `"^2"`, a column as `"#0"`, that column inside a function as `"(#0)"`, or a form
            of formula as `"@sum"`. One that is left out has the neutral weight 1.
    """

    name: str
    function: Callable[[Array, Array, Sequence[str]], Mapping[str, float]] = field(repr=False)
