"""A formula in the form that its user gave it, with the names of its constants and their fitted values."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...columns.labels import Grouping, Labels
from ..intervals import ANYTHING, Box
from ..operators import Operator
from .bases import with_usual_bases
from .expression import Expression
from .flat import entry_names
from .lowering import lower
from .parametric import verbatim_expression
from .parser import called_names, parse


@dataclass(frozen=True)
class NamedForm:
    """The user's formula as text, and the fitted value of each constant that it names.

    `values` has one value for each of `names`. For a constant that differs between groups of rows, that value is NaN,
    and the groups' values are in `by`, which has one `Grouping` for each column of group labels.
    """

    text: str
    names: tuple[str, ...]
    values: tuple[float, ...]
    operators: tuple[Operator, ...]  # those that the text calls
    # If true, the text is evaluated exactly as typed. If false, its roots, logarithms and fractional powers take the
    # absolute value of their argument first, as they do in formulas that the search finds.
    is_verbatim: bool = True
    by: tuple[Grouping, ...] = ()

    @staticmethod
    def of(
        text: str,
        names: tuple[str, ...],
        by: Mapping[str, Labels],
        flat_values: Mapping[str, float],
        operators: Iterable[Operator],
        is_verbatim: bool,
    ) -> NamedForm:
        """Build a NamedForm from fitted values that are keyed by names such as `top` or `IC50[A]` (IC50 in group A).

        `by` has the group labels of each constant that takes a separate value in each group of rows.
        """
        groupings = []
        for labels in dict.fromkeys(by[name] for name in names if name in by):
            varying = (name for name in names if by.get(name) == labels)
            own = {name: [flat_values[entry] for entry in entry_names(name, labels)] for name in varying}
            groupings.append(Grouping.separate(labels, text, own))
        values = tuple(math.nan if name in by else flat_values[name] for name in names)
        called = called_names(text)
        used = tuple(each for each in operators if each.name in called)
        return NamedForm(text, names, values, used, is_verbatim, tuple(groupings))

    @property
    def labels(self) -> dict[str, Labels]:
        """The group labels of each constant that takes a separate value in each group of rows."""
        return {name: grouping.labels for grouping in self.by for name in grouping.varying}

    @property
    def flat_values(self) -> dict[str, float]:
        """Every fitted value by name: `top` for a shared constant, and `IC50[A]` for the value of IC50 in group A."""
        own = {name: each.table[:-1, place].tolist() for each in self.by for place, name in enumerate(each.varying)}
        labels = self.labels
        flat: dict[str, float] = {}
        for name, value in zip(self.names, self.values):
            flat.update(zip(entry_names(name, labels.get(name)), own.get(name, [value])))
        return flat

    def expression(self, columns: Sequence[str], box: Box, operators: Sequence[Operator]) -> Expression:
        """Parse the formula into an expression tree, with each named constant as an extra column after `columns`."""
        names = (*columns, *self.names)
        if self.is_verbatim:
            return verbatim_expression(self.text, names, operators)
        ranges = (*box, *[ANYTHING] * len(self.names))
        return with_usual_bases(lower(parse(self.text, names, operators), ranges, "log0" in called_names(self.text)))
