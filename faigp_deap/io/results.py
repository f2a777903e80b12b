"""The result of a fit, which is all that is shown, exported and stored."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple

from ..columns.dates import TimeScale
from ..columns.labels import Label
from ..columns.scatter import Scatter
from ..columns.units import ConstantUnits
from ..grammar.intervals import Interval
from ..grammar.program import Program
from ..grammar.written.flat import flattened, numbered_entries
from ..grammar.written.formula import Formula
from ..grammar.written.parametric import ParametricExpression, parametric_expression
from .classes import Classes
from .search_record import SearchRecord
from .statistics import Compared, FitStatistics
from .stored_times import scale_in_notes
from .validation import Validation

# A constant counts as on its bound if it is within this many standard errors of it, since a solver may stop just short.
_ON_A_BOUND = 1e-6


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


class Derived(NamedTuple):
    """A named function of the constants, such as a half-life: its formula as text, and its value and uncertainty."""

    name: str
    text: str
    estimate: Constant


# A matrix F with a column for each constant, such that the covariance of the constants is F.T @ F.
CovarianceFactor = tuple[tuple[float, ...], ...]


class TemplatePart(NamedTuple):
    """The formula that the search found for one unknown function of a template, such as f in a*x + f(y).

    `name` is the function's name, and `formula` is written over the function's arguments. `template` is the same
    formula as text, with the names of its constants in place of their values.
    """

    name: str
    formula: Formula
    template: str


class Uncertainty(NamedTuple):
    """The statistics from which a formula's confidence band and prediction band are computed."""

    covariance_factor: CovarianceFactor
    freedom: int  # The residual degrees of freedom.
    # The noise's standard deviation for a row of average weight. If the noise grows with the target, this is measured
    # after the transform that makes its variance constant.
    deviation: float


class Outlier(NamedTuple):
    """A row that was set aside: its index in the table, its target's value, and its line if it came from a file."""

    row: int
    value: float
    line: int | None = None


@dataclass(frozen=True)
class FrontMember:
    """A formula on the Pareto front, or a textbook curve that fits nearly as well, with its training statistics.

    Attributes:
        formula: The formula with its fitted numbers.
        loss: The value of the loss.
        r2: The share of the target's variance that it explains, R².
        rmse: The root of its mean squared residual.
        score: Its description length in nats, where lower is better. It is NaN if no search ranked the formula.
        template: The formula's text, with the names of its constants in place of their values.
        constants: Those constants by name. One that differs by group has an entry such as `IC50[A]` for each group.
        evaluations: How many candidates had been fitted and scored when the search first found this formula.
        known_model: The name of the textbook curve that it is, or None.
        noise_parameters: The fitted parameters of a `Likelihood` by name, or None if it has none.
        largest_error: The largest of |prediction/target - 1| over the rows, or None if a target is 0.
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
    units: ConstantUnits | None = None  # The constants' units, if the table had units.
    # For each group of rows, a matrix F such that F.T @ F is the covariance of that group's constants. An extra last
    # matrix serves for a group that was not in the training data.
    group_covariance_factors: tuple[CovarianceFactor, ...] = ()
    parts: tuple[TemplatePart, ...] = ()
    statistics: FitStatistics | None = None  # None in a model that an earlier release saved.
    derived: tuple[Derived, ...] = ()
    fixed: tuple[str, ...] = ()  # The constants that were held at the user's values. Their errors are 0.
    bounds: tuple[Interval, ...] = ()  # The range that each constant was allowed, if any of them had a bound.
    noise_parameters: Mapping[str, Constant] | None = None
    largest_error: float | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle, also from a release in which `group_covariance_factors` was called `group_axes`."""
        self.__dict__.update(state)
        if "group_axes" in state:
            self.__dict__["group_covariance_factors"] = self.__dict__.pop("group_axes")

    @property
    def program(self) -> Program:
        """The formula in canonical form."""
        return self.formula.program

    @property
    def parametric(self) -> ParametricExpression:
        """The formula as a function of all its `constants`, in their order, for computing values and derivatives.

        In the rows that it is given, a column of group labels must hold the labels' indices. A constant that the user
        fixed is built in as a number, so the derivative with respect to it is 0.
        """
        formula = self.formula
        names = tuple(self.constants)
        width = len(formula.names)
        entries = numbered_entries(width, names, {name: self.constants[name].value for name in self.fixed})
        if form := formula.form:
            flat = flattened(formula.with_open_constants, width, form.names, form.labels, entries)
        else:
            whole = parametric_expression(self.template, formula.names, names, formula.operators.values(), formula.box)
            flat = flattened(whole.expression, width, names, {}, entries)
        return ParametricExpression(flat, names, self.bounds)

    @property
    def on_bounds(self) -> dict[str, str]:
        """Maps the name of each constant whose fitted value lies on one of its bounds to `"lower"` or `"upper"`."""
        sides = {}
        for (name, constant), (lower, upper) in zip(self.constants.items(), self.bounds):
            reach = _ON_A_BOUND * constant.error if math.isfinite(constant.error) else 0.0
            if min(constant.value - lower, upper - constant.value) <= reach:
                sides[name] = "lower" if constant.value - lower <= upper - constant.value else "upper"
        return sides

    @property
    def size(self) -> int:
        """The number of variables, numbers, functions and powers that the formula shows."""
        return self.program.size


@dataclass(frozen=True)
class Equation:
    """The result for one target: the Pareto front of formulas, the index of the chosen one, and the fit's settings."""

    front: tuple[FrontMember, ...]
    choice: int
    target: str
    rows: int
    has_names: bool  # Whether the table named its columns.
    loss: str
    is_least_squares: bool = True
    proportional_noise: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)  # What it takes to repeat the run, as JSON values.
    providers: Mapping[str, str] = field(default_factory=dict)  # The plugin that each operator came from.
    rivals: tuple[FrontMember, ...] = ()  # Known curves that fit nearly as well as the chosen formula.
    scatter: Scatter = Scatter()
    outliers: tuple[Outlier, ...] = ()
    remarks: tuple[str, ...] = ()  # Notes that need the training rows, and so were written during the fit.
    search: SearchRecord | None = None  # None if no search was run
    # If the user gave several formulas to compare, the best one's Equation holds a row of statistics for each of them.
    comparison: tuple[Compared, ...] = ()
    # Warnings that the chosen formula plainly fails to describe the data. They are shown before all other notes.
    failures: tuple[str, ...] = ()
    validation: Validation | None = None  # How well the procedure that chose this formula predicts unseen rows.

    @property
    def noise(self) -> str:
        """The name of the noise model. A model file of format 1 says only whether the noise was proportional."""
        return "proportional" if self.proportional_noise and not self.scatter.grows else self.scatter.name

    @property
    def was_searched(self) -> bool:
        """Whether a search found the formulas.

        Only an estimator records a seed. It skips the search if its template has no unknown function.
        """
        has_nothing_to_find = bool(self.settings.get("template")) and not any(each.parts for each in self.front)
        return "seed" in self.settings and not has_nothing_to_find

    @property
    def tolerance(self) -> float | None:
        """The largest relative error that the user has asked for, if any."""
        tolerance = self.settings.get("tolerance")
        return tolerance if isinstance(tolerance, float) else None

    @property
    def chosen(self) -> FrontMember:
        return self.front[self.choice]

    @property
    def names(self) -> tuple[str, ...]:
        return self.chosen.formula.names

    def with_chosen(self, member: FrontMember) -> Equation:
        """Return a copy in which `member` replaces the chosen formula on the Pareto front."""
        return replace(self, front=(*self.front[: self.choice], member, *self.front[self.choice + 1 :]))

    def choosing(self, member: int) -> Equation:
        """Return a copy in which the formula at index `member` of the Pareto front is the chosen one."""
        count = len(self.front)
        if not (isinstance(member, Integral) and -count <= member < count):
            raise ValueError(f"the front's members are 0 to {count - 1}, so there is no member {member!r}")
        choice = int(member) % count
        return self if choice == self.choice else replace(self, choice=choice, failures=(), validation=None)


@dataclass(frozen=True)
class GivenSystem:
    """The extra data of differential equations that the user gave, whose constants were fitted to readings."""

    # The fit as a whole. Each member of its front has all the constants of one candidate system, with their covariance,
    # the likelihood and the holes' formulas. Its own formula is a sum that only carries the constants' names.
    estimates: Equation
    rates: tuple[str, ...]  # The right-hand sides as they were typed, with their holes.
    labels: tuple[Label, ...]  # One for each trajectory.
    initial: tuple[
        tuple[str, ...], ...
    ]  # For each trajectory, the states' initial values as formulas in the constants.
    ends: tuple[float, ...]  # The last time of each trajectory.
    measured: tuple[str, ...]  # The states that have readings.
    undetermined: tuple[str, ...]  # The states whose course the readings do not determine.
    deviations: tuple[float, ...]  # The noise's standard deviation for each of `measured`, if each has its own.
    time_name: str
    trajectory: str | None  # The column whose labels told the trajectories apart, if they were in one table.


@dataclass(frozen=True)
class Dynamics:
    """The extra data of a result that is a system of differential equations, with one equation for each state.

    The formulas' columns are the state variables, followed by the external inputs. Each equation has a list of
    candidate formulas (its `front`). Taking index 0 from every list gives the best system, index 1 the next, and so on.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    order: int  # If it is 2, the second half of the states are the velocities of the first half.
    clock: int | None  # The index of the input that is the time itself, if there is one.
    # The fitted initial conditions: one tuple (time, state 1, state 2, ...) for each unbroken run of samples.
    starts: tuple[tuple[float, ...], ...]
    notes: tuple[str, ...]
    time_scale: TimeScale | None = None  # How the times are counted, if they were dates or durations.
    given: GivenSystem | None = None  # None if the equations were searched for.

    def __post_init__(self) -> None:
        """Recover a missing `time_scale` from the text of `notes`, the only place where old releases kept it."""
        if self.time_scale is None:
            object.__setattr__(self, "time_scale", scale_in_notes(self.notes))


@dataclass(frozen=True)
class Result:
    """A whole fitted model: one or more equations over the same columns.

    With `classes`, each equation gives the log-odds of one class. With `dynamics`, each gives the rate of one state.
    With neither, each gives one output.
    """

    equations: tuple[Equation, ...]
    classes: Classes | None = None
    dynamics: Dynamics | None = None

    @property
    def kind(self) -> str:
        """`"classes"`, `"dynamics"`, `"outputs"` for several outputs, or `"formula"` for a single one."""
        if self.classes:
            return "classes"
        if self.dynamics:
            return "dynamics"
        return "outputs" if len(self.equations) > 1 else "formula"

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns, which all equations have in common."""
        return self.equations[0].names

    @property
    def formulas(self) -> list[Formula]:
        """The chosen formula of each equation."""
        return [equation.chosen.formula for equation in self.equations]

    @property
    def system(self) -> Dynamics:
        """The same as `dynamics`, for code that handles only systems of differential equations."""
        if self.dynamics is None:
            raise TypeError("the model is not a system of differential equations")
        return self.dynamics

    @property
    def given(self) -> GivenSystem:
        """The record of given differential equations, for code that needs one."""
        if self.system.given is None:
            raise ValueError("that needs a system whose equations were given: fit this one again with equations=")
        return self.system.given

    @property
    def first_trajectory(self) -> Label | None:
        """The label of the first trajectory of given differential equations, and None for any other model."""
        return self.given.labels[0] if self.dynamics and self.dynamics.given else None

    @property
    def fits(self) -> tuple[Equation, ...]:
        """The equations that hold the constants and their statistics. Given differential equations have one for all."""
        return (self.given.estimates,) if self.dynamics and self.dynamics.given else self.equations

    def with_estimates(self, estimates: Equation) -> Result:
        """Return a copy of given differential equations with another record of their fit as a whole."""
        return replace(self, dynamics=replace(self.system, given=replace(self.given, estimates=estimates)))

    @property
    def constants(self) -> dict[str, Constant]:
        """The constants of a system by name. A constant that several equations share has the same name in each."""
        return {name: each for equation in self.fits for name, each in equation.chosen.constants.items()}

    @property
    def gaps(self) -> list[float]:
        """For each candidate system of differential equations, how much worse it scores than the best one, in nats."""
        return [member.score for member in self.equations[0].front]

    def choosing(self, members: int | Sequence[int]) -> Result:
        """Return a copy in which other formulas of the Pareto fronts are the chosen ones.

        `members` has one index for each equation. For differential equations, a single index picks the same position in
        every equation's front, that is, one whole rival system.
        """
        picks = list(members) if isinstance(members, Iterable) else [members]
        if self.dynamics and len(picks) == 1:
            picks *= len(self.equations)
        if len(picks) != len(self.equations):
            if len(self.equations) == 1:
                raise ValueError(f"the model has one formula, so name one member of its front, not {members!r}")
            raise ValueError(f"the model has {len(self.equations)} formulas, so name a member of each front")
        chosen = replace(self, equations=tuple(map(Equation.choosing, self.equations, picks)))
        if not (self.dynamics and self.dynamics.given):
            return chosen
        if len(set(picks)) > 1:
            raise ValueError("the constants of given equations are fitted together, so name one member for all")
        return chosen.with_estimates(self.given.estimates.choosing(picks[0]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle, also from the releases that had three classes of result: `Result`, `Bundle` and `SystemResult`."""
        if "front" in state:  # The old Result class had the fields that Equation has now.
            state = {"equations": (Equation(**state),)}
        elif "results" in state:  # The old Bundle class held a list of Results, each already converted to the new form.
            equations = tuple(each.equations[0] for each in state["results"])
            classes = Classes.from_json(state["details"], len(equations)) if state["kind"] == "classes" else None
            state = {"equations": equations, "classes": classes}
        elif "order" in state:  # The old SystemResult class held a list of Results and the fields of Dynamics.
            equations = tuple(each.equations[0] for each in state.pop("equations"))
            names = equations[0].names
            dynamics = Dynamics(names[: len(equations)], names[len(equations) :], **state)
            state = {"equations": equations, "dynamics": dynamics}
        self.__dict__.update(state)


Bundle = Result  # Old pickles look for Result under this name.
