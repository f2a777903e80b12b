"""Fits a model whose constants have a value for each group of rows, when those are too many for one multistart search.

Given the shared constants, the groups of one column are independent. So each group's own constants get a multistart
search on its own rows, which is quick, and only the refinement is done on the whole model.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..columns.labels import Labels
from ..grammar.intervals import ANYTHING
from ..grammar.operators import Array
from ..grammar.written.expression import Column, Expression, Number
from ..grammar.written.flat import entry_names, with_columns_replaced
from ..grammar.written.parametric import ParametricExpression
from ..numeric.curves.bounds import without_dodging
from ..numeric.curves.curve import Curve
from ..numeric.curves.descent import descend
from ..numeric.curves.multistart import least_squares_fits, race
from ..numeric.curves.refinement import polish
from ..numeric.curves.structure import linear_constants
from .parameters import ConstantLayout

# The groups are refitted one by one, and then together, up to this often. The shared constants improve each time.
_ROUNDS = 2
# A group is refitted from its present values with at most this many Levenberg–Marquardt steps.
_STEPS = 30
# A group's constants jump to another local optimum only if its sum of squares is below this fraction of that at the
# nearest optimum.
_CLEARLY_BETTER = 0.99


@dataclass(frozen=True)
class GroupwiseFit:
    """Fits a model in which some constants have a separate value for each group of rows, one group at a time.

    `curve` is the least-squares problem for all groups together.
    """

    curve: Curve
    layout: ConstantLayout
    expression: Expression  # over the table's `width` columns and the constants as the formula names them
    width: int

    @np.errstate(all="ignore")
    def optima(self) -> list[Array]:
        """Give the optimum as a list of one, or an empty list if the formula is never finite on every row."""
        starts = [self._by_group(start) for start in self._common_starts()]
        errors = [float(self.curve.errors(start)) for start in starts]
        if not min(errors, default=np.inf) < np.inf:
            return []
        fit = polish(self.curve, starts[int(np.argmin(errors))])
        for _ in range(_ROUNDS - 1):
            fit = polish(self.curve, self._by_group(fit))
        return [fit]

    def _common_starts(self) -> list[Array]:
        """Return up to two starting vectors, in each of which all groups have the same constants.

        One is fitted to all rows, and the other to the largest group alone. Both are needed: waves of different
        frequencies cancel when the groups are pooled, and the largest group may happen to be flat.
        """
        whole, given = self.pooled()
        names = whole.template.constants
        places = [names.index(self.layout.entries[entry]) for entry in self.layout.free]
        codes = next(iter(self.layout.by.values())).codes_in(self.curve.X)
        problems = whole, whole.on_rows(codes == np.bincount(codes).argmax())
        fits = ((each, fit) for each in problems for fit in least_squares_fits(each, given)[:1])
        return [without_dodging(each, fit, given)[places] for each, fit in fits]

    def pooled(self) -> tuple[Curve, dict[int, float]]:
        """Give the problem in which all groups have the same constants, and the user's starts for it."""
        names = [name for name in self.layout.names if name not in self.layout.fixed]
        fixed: dict[str, Expression] = {name: Number(value) for name, value in self.layout.fixed.items()}
        return self._problem(names, fixed, []), self._given(names)

    def _by_group(self, constants: Array) -> Array:
        """Refit the own constants of every group, with all other constants held."""
        values = self.layout.values(constants)
        for labels in dict.fromkeys(self.layout.by.values()):
            names = [name for name in self.layout.names if self.layout.by.get(name) == labels]
            problem = self._with_others_held(names, values)
            codes = labels.codes_in(self.curve.X)
            for code, entries in enumerate(zip(*(entry_names(name, labels) for name in names))):
                start = np.array([values[entry] for entry in entries])
                values.update(zip(entries, self._refitted(problem.on_rows(codes == code), names, start).tolist()))
        return np.array([values[entry] for entry in self.layout.free])

    def _refitted(self, group: Curve, names: list[str], start: Array) -> Array:
        if not len(group.y):
            return start
        (nearest,) = descend(group, start[None], _STEPS, linear_constants(group), settles=True)
        given = self._given(names)
        if group.errors(race(group, given)).min() < _CLEARLY_BETTER * group.errors(nearest):
            return next(iter(least_squares_fits(group, given)), nearest)
        return nearest

    def _with_others_held(self, names: list[str], values: dict[str, float]) -> Curve:
        """Make the problem of fitting only the constants `names`, with the others held at their `values`.

        A held constant that has a value for each group becomes a further column, which holds each row's value.
        """
        held: dict[str, Expression] = {}
        columns: list[Array] = []
        for name in (name for name in self.layout.names if name not in names):
            labels: Labels | None = self.layout.by.get(name)
            held[name] = Column(self.width + len(columns)) if labels else Number(values[name])
            if labels:
                own = np.array([values[entry] for entry in entry_names(name, labels)])
                columns.append(own[labels.codes_in(self.curve.X)])
        return self._problem(names, held, columns)

    def _problem(self, names: list[str], held: dict[str, Expression], columns: list[Array]) -> Curve:
        """Make the problem with one value for each of `names`, on the table with some further `columns`."""
        X = np.column_stack([self.curve.X[:, : self.width], *columns])
        parts = held | {name: Column(place) for place, name in enumerate(names, X.shape[1])}
        replacements = {place: parts[name] for place, name in enumerate(self.layout.names, self.width)}
        ranges = {each.name: (each.lower, each.upper) for each in self.layout.parameters}
        bounds = tuple(ranges.get(name, ANYTHING) for name in names)
        template = ParametricExpression(with_columns_replaced(self.expression, replacements), tuple(names), bounds)
        lower, upper = template.limits
        return replace(self.curve, template=template, X=X, lower=lower, upper=upper)

    def _given(self, names: list[str]) -> dict[int, float]:
        starts = {each.name: each.start for each in self.layout.parameters if each.start is not None}
        return {place: starts[name] for place, name in enumerate(names) if name in starts}
