"""What formulas a search may build."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ...extension.constraints import Constraint
from ...extension.known_models import KnownModel
from ...grammar.intervals import Interval
from ...grammar.operators import Operator
from ...grammar.origins import Origin
from ...grammar.program import Program
from ..templates.encoding import Encoding
from .columns import Relation
from .dimensions import Dimensions
from .limits import Limits
from .regularization import Regularization


@dataclass(frozen=True)
class SearchSpace:
    """The operators, columns and limits that formulas are built within, and the preferences among them."""

    operators: tuple[Operator, ...]
    names: tuple[str, ...]
    box: tuple[Interval, ...]  # each column's range
    columns: tuple[int, ...]  # those worth searching
    limits: Limits = Limits()
    prior: Mapping[str, float] = field(default_factory=dict)
    penalties: Regularization = Regularization()
    guesses: tuple[Program, ...] = ()
    protected_log: bool = False  # whether log(0) is 0, rather than a reason to reject the formula
    known_models: tuple[KnownModel, ...] = ()
    origins: tuple[Origin, ...] = ()  # each gives its column a twin, which is in `names` and `box` but not `columns`
    relations: tuple[Relation, ...] = ()
    units: Dimensions | None = None
    group: int | None = None  # the column that numbers each row's group
    constraints: tuple[Constraint, ...] = ()
    constrained_box: tuple[Interval, ...] = ()  # where they hold, if that is wider than the table
    encoding: Encoding | None = None  # its placeholders come last among `names` and `box`
    hints: tuple[Program, ...] = ()  # found by related searches, and offered as migrants and as parts of new terms

    @property
    def width(self) -> int:
        """The number of the table's own columns."""
        return len(self.names) - len(self.origins) - (len(self.encoding.names) if self.encoding else 0)

    def centred(self, column: int) -> int:
        """The column that counts this one from its origin, or else the column itself."""
        return next((self.width + i for i, origin in enumerate(self.origins) if origin.column == column), column)

    def uncentred(self, column: int) -> int:
        """The table's own column, if this one is its twin."""
        return self.origins[column - self.width].column if 0 <= column - self.width < len(self.origins) else column

    def columns_read(self, program: Program) -> set[int]:
        """Give the table's own columns that a program reads, directly or through their twins."""
        return set(map(self.uncentred, program.variables()))

    def operator(self, name: str) -> Operator | None:
        return next((operator for operator in self.operators if operator.name == name), None)

    @cached_property
    def real_exponents(self) -> bool:
        """Whether exponents may be any real number. They come with sqrt, so without it all powers are whole."""
        return self.operator("sqrt") is not None

    @cached_property
    def functions(self) -> list[Operator]:
        """The operators that are more than a bracket or a power."""
        return [operator for operator in self.operators if operator.name not in ("affine", "sqrt")]

    @cached_property
    def positive(self) -> list[bool]:
        """For each column, whether it is never negative, so that any power of it is natural."""
        return [low >= 0 for low, _ in self.box]
