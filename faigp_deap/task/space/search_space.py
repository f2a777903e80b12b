"""What formulas a search may build."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ...columns.categories import Category
from ...extension.constraints import Constraint
from ...extension.known_models import KnownModel
from ...grammar.intervals import Interval
from ...grammar.operators import Array, Operator
from ...grammar.origins import Origin
from ...grammar.program import Program
from ...numeric.tape import Tapes
from ...prior.field.expectations import Expectations
from ..models import Model
from ..templates.encoding import Encoding
from .columns import Relation
from .dimensions import Dimensions
from .limits import Limits
from .regularization import Regularization


@dataclass(frozen=True)
class SearchSpace:
    """The operators, columns and limits that formulas are built within, and the preferences among them."""

    operators: tuple[Operator, ...]
    names: tuple[str, ...]  # of the table's columns, then of their centred copies, then of a template's placeholders
    box: tuple[Interval, ...]  # the range of each of those
    columns: tuple[int, ...]  # the table's columns that are worth searching
    limits: Limits = Limits()
    prior: Mapping[str, float] = field(default_factory=dict)  # the weights by which operators and columns are drawn
    penalties: Regularization = Regularization()
    guesses: tuple[Program, ...] = ()
    protected_log: bool = False  # whether log(0) is 0, rather than a reason to reject the formula
    known_models: tuple[KnownModel, ...] = ()
    origins: tuple[Origin, ...] = ()  # each adds a centred copy of its column, such as year - 1980
    relations: tuple[Relation, ...] = ()  # between collinear columns
    units: Dimensions | None = None
    group: int | None = None  # the column that holds the code of each row's group, for random effects
    constraints: tuple[Constraint, ...] = ()
    constrained_box: tuple[Interval, ...] = ()  # the ranges over which the constraints hold
    encoding: Encoding | None = None  # how a template's constants and holes are packed into one program
    model: Model | None = None  # a formula that the user has given in full, so that there is nothing to search for
    hints: tuple[Program, ...] = ()  # found by related searches, and offered as migrants and as parts of new terms
    loss_columns: tuple[int, ...] = ()  # the columns that the loss reads, such as a flag for censoring
    # The largest relative error that the answer may have. The rows then have the weights 1/y².
    tolerance: float | None = None
    categories: tuple[Category, ...] = ()  # their indicators are the last of the table's columns
    expectations: Expectations | None = None  # the formulas that a field's prior expects of the table

    @property
    def width(self) -> int:
        """The number of the table's own columns."""
        return len(self.names) - len(self.origins) - (len(self.encoding.names) if self.encoding else 0)

    @property
    def needs_mixed_solver(self) -> bool:
        """Whether there are groups of rows, shape constraints or a template, which the compiled kernels cannot fit."""
        return self.group is not None or bool(self.constraints or self.encoding)

    def covariates_in(self, X: Array) -> Array | None:
        """Take from a table the columns that the loss reads, or give None if it reads none."""
        return X[:, self.loss_columns] if self.loss_columns else None

    def refuse_reserved(self, columns: Collection[int]) -> None:
        """Raise a ValueError if any of the columns that a user's formula reads belongs to the loss, or holds levels."""
        for column in sorted(set(columns).intersection(self.loss_columns)):
            raise ValueError(f"{self.names[column]} is a column of the loss, which a formula cannot read")
        for category in self.categories:
            if category.column in columns and not category.is_numeric:
                raise ValueError(
                    f"{self.names[category.column]} is a category, which a formula reads through the indicators of its"
                    f" levels, such as {self.names[category.indicators[-1]]}"
                )

    def written(self, program: Program) -> Program:
        """Give the formula over the table's columns that a program stands for. Only a template's programs differ."""
        return self.encoding.written(program) if self.encoding else program

    def penalised_part(self, tapes: Tapes) -> Tapes:
        """Mask what the user has laid down in a template, so that the criterion penalises only what fills its holes."""
        return self.encoding.without_markers(tapes) if self.encoding else tapes

    def centred(self, column: int) -> int:
        """Give the index of a column's centred copy, or of the column itself if it has none."""
        return next((self.width + i for i, origin in enumerate(self.origins) if origin.column == column), column)

    def uncentred(self, column: int) -> int:
        """Give the index of the table's own column, if `column` is a centred copy. Any other index stays as it is."""
        return self.origins[column - self.width].column if 0 <= column - self.width < len(self.origins) else column

    def columns_read(self, program: Program) -> set[int]:
        """Give the table's own columns that a program reads, directly or through their centred copies."""
        return set(map(self.uncentred, program.variables()))

    def surprise(self, program: Program) -> float:
        """Give the negative log prior of a formula's form in the prior's field, which is infinite if it is unusual."""
        return self.expectations.surprise(program) if self.expectations else math.inf

    def is_usual(self, program: Program) -> bool:
        """Say whether a field's prior expects a formula of this form."""
        return self.surprise(program) < math.inf

    def operator(self, name: str) -> Operator | None:
        return next((operator for operator in self.operators if operator.name == name), None)

    @cached_property
    def real_exponents(self) -> bool:
        """Whether exponents may be any real number. They come with sqrt, so without it all powers are whole."""
        return self.operator("sqrt") is not None

    @cached_property
    def functions(self) -> list[Operator]:
        """The operators that print as functions, which are all but the plain bracket and the square root."""
        return [operator for operator in self.operators if operator.name not in ("affine", "sqrt")]

    @cached_property
    def positive(self) -> list[bool]:
        """For each column, whether it is never negative, so that any power of it is natural."""
        return [low >= 0 for low, _ in self.box]
