"""The constants of a user's formula or template, with all that the user's `Parameter`s say about them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..columns.labels import Labels
from ..extension.parameters import Parameter
from ..grammar.intervals import ANYTHING, Interval
from ..grammar.operators import Array, Operator
from ..grammar.written.expression import Expression
from ..grammar.written.flat import entry_names, flat_names, flattened, numbered_entries
from ..grammar.written.named_form import NamedForm
from ..grammar.written.parametric import ParametricExpression

# A constant may have a value for each group of rows. All values are fitted at once, with a dense Jacobian, so the time
# grows with the cube of their number.
MOST_VALUES = 500


@dataclass(frozen=True)
class ConstantLayout:
    """The flat list of a formula's constants.

    A constant that the user fits `by` a column of group labels has an entry for each label, such as `IC50[A]` and
    `IC50[B]`. Any other constant has one entry.

    The entries that are not fixed are called free. A fit sees only those, as one vector in the order of `free`.
    """

    names: tuple[str, ...]  # as the formula has them
    parameters: Sequence[Parameter] = ()
    by: Mapping[str, Labels] = field(default_factory=dict)  # the group labels of each constant with a value by group

    def __post_init__(self) -> None:
        for each in self.parameters:
            if each.name not in self.names:
                known = ", ".join(self.names) or "none"
                what = "a start" if each == Parameter(each.name, each.start) and each.start is not None else "settings"
                raise ValueError(f"{each.name!r} has {what} but is not among the constants: {known}")
        count = sum(len(entry_names(name, self.by.get(name))) for name in self.names)
        if count > MOST_VALUES:
            raise ValueError(
                f"by= would give {count:,} values to fit, and the limit is {MOST_VALUES:,}: "
                "fit so many groups as random effects, with group="
            )
        if count > len(self.entries):
            raise ValueError("a constant has the name that one group's value of another would get: rename it")

    @cached_property
    def entries(self) -> dict[str, str]:
        """Every entry of the flat list, such as `IC50[A]`, with the name that its constant has in the formula."""
        return flat_names(self.names, self.by)

    @cached_property
    def fixed(self) -> dict[str, float]:
        return {each.name: each.start for each in self.parameters if each.fixed and each.start is not None}

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(entry for entry in self.entries if entry not in self.fixed)

    @cached_property
    def starts(self) -> dict[int, float]:
        """The user's starting values, keyed by their indices in the vector of constants that is fitted."""
        given = {each.name: each.start for each in self.parameters if each.start is not None}
        names = (self.entries[entry] for entry in self.free)
        return {place: given[name] for place, name in enumerate(names) if name in given}

    @cached_property
    def bounds(self) -> dict[str, Interval]:
        """The bounds of each fitted constant that has any, by its name in the flat list, such as `IC50[A]`."""
        given = {each.name: (each.lower, each.upper) for each in self.parameters}
        ranges = {entry: given.get(self.entries[entry], ANYTHING) for entry in self.free}
        return {entry: ends for entry, ends in ranges.items() if ends != ANYTHING}

    def parametric(self, expression: Expression, width: int) -> ParametricExpression:
        """Turn an expression over `width` columns and the constants `names` into a function of the free entries."""
        flat = flattened(expression, width, self.names, self.by, numbered_entries(width, self.free, self.fixed))
        bounds = tuple(self.bounds.get(entry, ANYTHING) for entry in self.free) if self.bounds else ()
        return ParametricExpression(flat, self.free, bounds)

    def values(self, free: Array) -> dict[str, float]:
        """Map every constant's name, such as `top` or `IC50[A]`, to its value. `free` holds the fitted values."""
        known = self.fixed | dict(zip(self.free, free.tolist()))
        return {entry: known[entry] for entry in self.entries}

    def of_first_group(self, free: Array) -> dict[str, float]:
        """Give one value for each of `names`. A constant with a value for each group of rows gets its first group's."""
        values = self.values(free)
        return {name: values[entry_names(name, self.by.get(name))[0]] for name in self.names}

    def form(self, text: str, free: Array, operators: Sequence[Operator], is_verbatim: bool) -> NamedForm:
        """Put the formula's text together with the fitted values of its constants."""
        return NamedForm.of(text, self.names, self.by, self.values(free), operators, is_verbatim)

    def check_rows(self, X: Array, columns: Sequence[str]) -> None:
        """Raise a ValueError if a group, or the whole table, has fewer rows than it has constants to determine."""
        for labels in dict.fromkeys(self.by.values()):
            own = [name for name in self.names if self.by.get(name) == labels]
            sizes = np.bincount(labels.codes_in(X), minlength=len(labels.known))
            if (least := int(sizes.min())) < len(own):
                raise ValueError(
                    f"the group {labels.known[sizes.argmin()]!r} of {columns[labels.column]} has {least} "
                    f"row{'s' * (least != 1)}, too few for its own {', '.join(own)}: "
                    "leave that group out, or let the groups share more constants"
                )
        if len(self.free) > len(X):
            raise ValueError(f"{len(X)} rows cannot determine {len(self.free)} constants")
