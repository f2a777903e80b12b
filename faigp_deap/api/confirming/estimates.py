"""Takes from a stored formula what the statistics need: its constants, their covariance and their limits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...columns.labels import UNSEEN
from ...grammar.intervals import ANYTHING
from ...grammar.operators import Array
from ...inference.derived import Estimates, must_be_positive
from ...inference.profiles import profile_intervals
from ...io.results import Equation, FrontMember
from ...numeric.uncertainty import Errors
from ...task.base import Task
from ...task.solvers.curves import curve_of

INTERVALS = ("linear", "profile")
# A saved model does not keep its data, so its formula is evaluated at this many points within the columns' ranges.
_SAMPLED_ROWS = 100
# It is evaluated at this many more for each of its constants.
_SAMPLED_ROWS_PER_CONSTANT = 12
_DECADES = 4  # A range that starts at 0 is sampled on a logarithmic scale over this many powers of ten.


def estimates_of(equation: Equation, label: object = None) -> Estimates:
    """Gather the chosen formula's constants.

    In a mixed-effects model, a group's `label` selects that group's values in place of the pooled ones.
    """
    member = equation.chosen
    if member.uncertainty is None:
        raise ValueError("this model was saved by an earlier faiGP, which kept no covariance: fit it again to get it")
    names = tuple(member.constants)
    values, standard, low, high = np.array(list(member.constants.values()), np.float64).reshape(-1, 4).T
    factor = member.uncertainty.covariance_factor
    limits = np.array(member.bounds or [ANYTHING] * len(names), np.float64).reshape(-1, 2)
    lower = limits[:, 0]
    upper = limits[:, 1]
    if names and (tables := sample_rows(member)):
        lower = np.where(must_be_positive(member.parametric, tables[0], values), np.maximum(lower, 0), lower)
    is_fixed = np.isin(names, member.fixed)
    lower = np.where(is_fixed, values, lower)
    upper = np.where(is_fixed, values, upper)
    if label is not None and (groups := member.formula.groups):
        code = groups.labels.code(label)
        names = tuple(f"{name}[{label}]" if name in groups.varying else name for name in names)
        values = groups.table[code]
        factor = member.group_covariance_factors[code]
    errors = Errors(np.reshape(factor, (len(factor), len(names))), standard == np.inf, member.uncertainty.freedom, 0)
    # Keep the stored intervals if they are profile intervals, or if they belong to a mixed-effects model's population
    # values, whose intervals depend on the number of groups.
    has_own_intervals = equation.settings.get("intervals") == "profile" or (member.formula.groups and label is None)
    return Estimates(names, values, errors, lower, upper, np.column_stack([low, high]) if has_own_intervals else None)


def sample_rows(*members: FrontMember) -> list[Array] | None:
    """Return a table of sample points for each formula, drawn from the ranges that its columns had in the fit.

    Columns of the same name get the same values in every table. The result is None if two formulas read the same column
    but have different ranges or group labels for it.
    """
    count = _SAMPLED_ROWS + _SAMPLED_ROWS_PER_CONSTANT * len(members[0].constants)
    rng = np.random.default_rng(0)
    drawn: dict[str, tuple[object, Array]] = {}
    tables = []
    for member in members:
        formula = member.formula
        labels = {each.labels.column: each.labels.known for each in member.formula.groupings}
        table = np.full((count, len(formula.names)), float(UNSEEN))
        for column in formula.columns:
            extent = labels.get(column, formula.box[column])
            if formula.names[column] not in drawn:
                codes = (rng.permutation(count) % len(extent)).astype(np.float64)
                points = codes if column in labels else _spread(*formula.box[column], count, rng)
                drawn[formula.names[column]] = extent, points
            first_extent, table[:, column] = drawn[formula.names[column]]
            if first_extent != extent:
                return None
        tables.append(table)
    return tables


def _spread(low: float, high: float, count: int, rng: np.random.Generator) -> Array:
    """Return `count` shuffled points that cover a range. Half are log-spaced if the range has no negative numbers."""
    on_logarithms = count // 2 if low >= 0 and high > 0 else 0
    points = np.linspace(low, high, count - on_logarithms)
    if on_logarithms:
        points = np.append(points, np.geomspace(low or high / 10**_DECADES, high, on_logarithms))
    return rng.permutation(points)


def check_intervals(kind: str, task: Task) -> None:
    """Raise a ValueError if `kind` is no known kind of confidence interval, or is "profile" and the fit forbids it.

    Profile intervals require a likelihood, and a model without random effects or shape constraints.
    """
    if kind not in INTERVALS:
        raise ValueError(f"intervals must be {' or '.join(map(repr, INTERVALS))}, not {kind!r:.40}")
    if kind == "linear":
        return
    if task.space.needs_mixed_solver:
        raise ValueError("profile intervals go with neither random effects nor shapes; use a Parameter's by and bounds")
    if not task.noise_model.has_a_likelihood:
        raise ValueError(
            f"profile intervals need a likelihood, and the loss {task.noise_model.observed.loss.name} has none"
        )


def with_profiles(equation: Equation, task: Task) -> Equation:
    """Give the constants of a given formula their profile intervals. `task` has the rows and noise model of its fit."""
    member = equation.chosen
    if not member.constants:
        return equation
    curve = curve_of(member.parametric, task.X, task.noise_model)
    ends = profile_intervals(curve, task.noise_model, estimates_of(equation)).tolist()
    constants = {
        name: each._replace(low=low, high=high) for (name, each), (low, high) in zip(member.constants.items(), ends)
    }
    return equation.with_chosen(replace(member, constants=constants))
