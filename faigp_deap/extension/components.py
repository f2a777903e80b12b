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
    """One generation's programs, as passed to a regularizer. Its properties are computed when they are first read.

    Attributes:
        programs (tuple[Program, ...]): The programs, over the table's own columns.
    """

    def __init__(self, programs: Sequence[Program], X: Array) -> None:
        self.programs = tuple(programs)
        self._X = X

    @cached_property
    def predictions(self) -> Array:
        """The programs' values on the search's data, with shape (programs, rows). They are NaN where undefined."""
        return np.array([self._predict(program) for program in self.programs])

    def _predict(self, program: Program) -> Array:
        try:
            return program.evaluate(self._X)
        except Exception:  # a plugin's operator may raise outside its domain
            return np.full(len(self._X), np.nan)

    @cached_property
    def divergence(self) -> Array:
        """For each program, the KL divergence in bits of its operator frequencies from the mean (the paper's D_j)."""
        return diversity.divergence(self.programs)

    @cached_property
    def operator_specificity(self) -> dict[str, float]:
        """For each operator, how concentrated its use is in a few programs, in bits (the paper's S_i)."""
        return diversity.operator_specificity(self.programs)

    @cached_property
    def specificity(self) -> Array:
        """For each program, the mean `operator_specificity` of its operators (the paper's δ_j)."""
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
