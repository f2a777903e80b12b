"""A model with no hole: a formula whose only unknowns are named constants."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..grammar.intervals import Box
from ..grammar.operators import CORE, Array, Operator
from ..grammar.program import Program
from ..grammar.written.formula import Formula
from ..grammar.written.parametric import parametric_expression, typed_expression
from ..grammar.written.parser import called_names, constant_names, parse
from ..numeric.curves.curve import Curve
from ..numeric.curves.multistart import least_squares_fits
from ..numeric.curves.refinement import polish


class Model:
    """A formula over some columns, in which every other name is a constant. A name that is used twice is one constant.

    A user's own formula, a template without holes and a known curve are all models, and `fit_model` fits each of them.
    `start` has the user's starting values for any of the constants, by name.
    """

    def __init__(
        self,
        text: str,
        columns: Sequence[str],
        operators: Iterable[Operator],
        box: Box,
        start: Mapping[str, float] | None = None,
    ) -> None:
        self.text = text
        self.columns = tuple(columns)
        self.names = constant_names(text, self.columns)
        self.operators = tuple({**CORE, **{each.name: each for each in operators}}.values())
        self.expression = typed_expression(text, self.columns, self.names, self.operators)
        self.is_as_typed = True
        self.box = tuple(box)
        self.given = {self.names.index(name): float(value) for name, value in (start or {}).items()}

    def use_absolute_values(self) -> None:
        """Let roots, logarithms and real powers act on absolute values, so that a negative argument is allowed."""
        self.expression = parametric_expression(self.text, self.columns, self.names, self.operators, self.box)
        self.is_as_typed = False

    def program(self, constants: Array) -> Program:
        """Put numbers in the place of the constants. This raises a ValueError if the result overflows."""
        return parse(self.text, self.columns, self.operators, dict(zip(self.names, constants.tolist())))

    def formula(self, program: Program) -> Formula:
        """Give the printable formula of one of the model's programs."""
        return Formula(program, self.columns, self.box, guard_zero="log0" in called_names(self.text))

    def optima(self, curve: Curve) -> list[Array]:
        """Find local optima of least squares from many starts, the best first. There is none if nothing is finite."""
        if self.names:
            return least_squares_fits(curve, self.given)
        return [np.empty(0)] if curve.errors(np.empty(0)) < np.inf else []

    def descend(self, curve: Curve, start: Array) -> Array:
        """Give the optimum of least squares that is nearest to `start`."""
        return polish(curve, start)
