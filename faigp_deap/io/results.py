"""What a fit leaves behind: all that is shown, exported and stored."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple

from ..columns.units import ConstantUnits
from ..grammar.program import Program
from ..grammar.written.formula import Formula
from ..numeric.scatter import Scatter

BUNDLE_KINDS = ("outputs", "classes", "dynamics")


class Constant(NamedTuple):
    """A fitted constant. Its error and interval are infinite where the data does not determine it.

    Attributes:
        value: The best estimate.
        error: Its standard error.
        low: The lower end of its 95% confidence interval.
        high: The upper end.
    """

    value: float
    error: float
    low: float
    high: float


Axes = tuple[tuple[float, ...], ...]  # independent changes of the constants, each of one standard error


class TemplatePart(NamedTuple):
    """What went into one hole of a template, as a formula over its arguments and with its constants' names."""

    name: str
    formula: Formula
    template: str


class Uncertainty(NamedTuple):
    """What a formula's band is worked out from."""

    axes: Axes
    freedom: int
    deviation: float  # of a row of mean weight, on the scale where the scatter has one size


class Outlier(NamedTuple):
    """A row that was set aside: its position in the table, its target, and its line if the table came from a file."""

    row: int
    value: float
    line: int | None = None


@dataclass(frozen=True)
class FrontMember:
    """One formula of the Pareto front, or a rival of the chosen one, with its quality on the weighted training rows.

    Attributes:
        formula: The formula with its fitted numbers.
        loss: The value of the loss.
        r2: The share of the target's variance that it explains, R².
        rmse: The root of its mean squared residual.
        score: Its description length in nats, where lower is better. It is NaN if no search ranked the formula.
        template: The formula's text, with the names of its constants in place of their values.
        constants: Those constants by name.
        evaluations: How many candidates had been fitted and scored when it was first met.
        known_model: The name of the textbook curve that it is, or None.
    """

    formula: Formula
    loss: float
    r2: float
    rmse: float
    score: float
    template: str
    constants: Mapping[str, Constant]
    evaluations: int = 0
    known_model: str | None = None
    uncertainty: Uncertainty | None = None
    units: ConstantUnits | None = None  # if the table had any
    group_axes: tuple[Axes, ...] = ()  # for each label, and last for an unseen one
    parts: tuple[TemplatePart, ...] = ()

    @property
    def program(self) -> Program:
        """The formula in canonical form."""
        return self.formula.program

    @property
    def size(self) -> int:
        """The number of variables, numbers, functions and powers that the formula shows."""
        return self.program.size


@dataclass(frozen=True)
class Result:
    """A front of formulas with the chosen one's place in it, and the record of how they were fitted."""

    front: tuple[FrontMember, ...]
    choice: int
    target: str
    rows: int
    has_names: bool  # whether the table named its columns
    loss: str
    is_least_squares: bool = True
    proportional_noise: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)  # as JSON: what it takes to repeat the run
    providers: Mapping[str, str] = field(default_factory=dict)  # the plugin that each operator came from
    rivals: tuple[FrontMember, ...] = ()  # known curves that come near the chosen formula
    scatter: Scatter = Scatter()
    outliers: tuple[Outlier, ...] = ()
    remarks: tuple[str, ...] = ()  # notes that only the fit itself could make

    @property
    def noise(self) -> str:
        """The kind of scatter. A model of format 1 says only whether it was proportional."""
        return "proportional" if self.proportional_noise and not self.scatter.grows else self.scatter.name

    @property
    def chosen(self) -> FrontMember:
        return self.front[self.choice]

    @property
    def names(self) -> tuple[str, ...]:
        return self.chosen.formula.names

    def choosing(self, member: int) -> Result:
        count = len(self.front)
        if not (isinstance(member, Integral) and -count <= member < count):
            raise ValueError(f"the front's members are 0 to {count - 1}, so there is no member {member!r}")
        return replace(self, choice=int(member) % count)


@dataclass(frozen=True)
class Bundle:
    """The results that make up one model of several formulas."""

    kind: str  # what they are to each other: one of BUNDLE_KINDS
    results: tuple[Result, ...]
    details: Mapping[str, Any] = field(default_factory=dict)  # as JSON: whatever else its kind needs

    def choosing(self, members: int | Sequence[int]) -> Bundle:
        """With a member of each front chosen."""
        picks = list(members) if isinstance(members, Iterable) else [members]
        if len(picks) != len(self.results):
            raise ValueError(f"the model has {len(self.results)} formulas, so name a member of each front")
        return replace(self, results=tuple(map(Result.choosing, self.results, picks)))


def results_of(model: Result | Bundle) -> tuple[Result, ...]:
    return model.results if isinstance(model, Bundle) else (model,)
