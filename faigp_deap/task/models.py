"""A model: a formula whose only unknowns are named constants, so that no part of its form is searched for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..columns.labels import Labels
from ..extension.parameters import Parameter
from ..grammar.intervals import Box
from ..grammar.operators import CORE, Array, Operator
from ..grammar.program import Program
from ..grammar.written.formula import Formula
from ..grammar.written.parametric import parametric_expression, typed_expression
from ..grammar.written.parser import called_names, constant_names, parse
from ..numeric.curves.bounds import without_dodging
from ..numeric.curves.curve import Curve
from ..numeric.curves.multistart import is_feasible, least_squares_fits
from ..numeric.curves.refinement import polish
from .many_groups import GroupwiseFit
from .parameters import ConstantLayout

# If some constants have a value for each group of rows, and there are more values to fit than this, the model is fitted
# group by group, since a joint multistart search grows slow.
_MOST_RACED_AT_ONCE = 10


class Model:
    """A formula over some columns, in which every other name is a constant. A name that is used twice is one constant.

    A user's own formula, a template without holes and a known curve are all models, and `fit_model` fits each of them.
    `parameters` says what the user knows of the constants, and `by` has the group labels of each constant that takes a
    separate value in each group of rows.

    The fit sees one flat vector of constants, whose `names` are such as `top` and `IC50[A]`. A fixed constant is not
    among them.
    """

    def __init__(
        self,
        text: str,
        columns: Sequence[str],
        operators: Iterable[Operator],
        box: Box,
        parameters: Sequence[Parameter] = (),
        by: Mapping[str, Labels] | None = None,
    ) -> None:
        self.text = text
        self.columns = tuple(columns)
        self.layout = ConstantLayout(constant_names(text, self.columns), parameters, by or {})
        self.names = self.layout.free
        self.operators = tuple({**CORE, **{each.name: each for each in operators}}.values())
        typed = typed_expression(text, self.columns, self.layout.names, self.operators)
        self._unflattened = typed.expression
        self.expression = self.layout.parametric(typed.expression, len(self.columns))
        self.is_as_typed = True
        self.box = tuple(box)
        self.given = self.layout.starts

    def use_absolute_values(self) -> None:
        """Let roots, logarithms and real powers act on absolute values, so that a negative argument is allowed."""
        signless = parametric_expression(self.text, self.columns, self.layout.names, self.operators, self.box)
        self._unflattened = signless.expression
        self.expression = self.layout.parametric(signless.expression, len(self.columns))
        self.is_as_typed = False

    def program(self, constants: Array) -> Program:
        """Put numbers in the place of the constants. This raises a ValueError if the result overflows.

        A program cannot look up a label, so a constant with a value for each group of rows gets its first group's
        value.
        """
        return parse(self.text, self.columns, self.operators, self.layout.of_first_group(constants))

    def formula(self, program: Program, constants: Array) -> Formula:
        """Give the printable formula, in the user's own form, for some constants and their program."""
        form = self.layout.form(" ".join(self.text.split()), constants, self.operators, self.is_as_typed)
        return Formula(program, self.columns, self.box, guard_zero="log0" in called_names(self.text), form=form)

    @property
    def has_many_groups(self) -> bool:
        """Whether constants with a value for each group of rows make too many unknowns for one multistart search."""
        return bool(self.layout.by) and len(self.names) > _MOST_RACED_AT_ONCE

    def _groupwise(self, curve: Curve) -> GroupwiseFit:
        return GroupwiseFit(curve, self.layout, self._unflattened, len(self.columns))

    def is_feasible(self, curve: Curve) -> bool:
        """Check whether the formula can be made finite on every row, using any starting values that the user gave."""
        return is_feasible(*self._groupwise(curve).pooled()) if self.has_many_groups else is_feasible(curve, self.given)

    def optima(self, curve: Curve) -> list[Array]:
        """Find local optima of least squares from many starts, the best first. There is none if nothing is finite."""
        if not self.names:
            return [np.empty(0)] if curve.errors(np.empty(0)) < np.inf else []
        if self.has_many_groups:
            return self._groupwise(curve).optima()
        fits = least_squares_fits(curve, self.given)
        # If the best fit was replaced by one that lies on a bound, the other optima are dropped. Refitting from them
        # would lead back to the fit that was replaced.
        if fits and (best := without_dodging(curve, fits[0], self.given)) is not fits[0]:
            return [best]
        return fits

    def descend(self, curve: Curve, start: Array) -> Array:
        """Give the optimum of least squares that is nearest to `start`."""
        return polish(curve, start)
