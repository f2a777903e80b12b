"""The `Fit` of one finished formula, from which its standard errors, intervals and bands come.

The search merges repeated rows and snaps constants, but errors belong to the constants as they are printed and to the
rows as they were measured. So a `Fit` is computed once, at the end, from the printed formula and the unmerged rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..grammar.written.parametric import ParametricExpression
from ..grammar.written.scales import overall_factors
from ..numeric.curves.curve import Curve
from ..numeric.fitter import UNFITTED
from ..numeric.mixed.batches import ExpressionBatch
from ..numeric.tape import Flags, Indices
from ..numeric.uncertainty import (
    RANK_TOLERANCE,
    UNLIMITED_FREEDOM,
    Errors,
    Estimate,
    covariance_factor_of,
    cut_off,
    standard_errors,
)
from ..task.base import Task
from ..task.noise.base import NoiseModel
from ..task.noise.formula_loss import FormulaLoss
from ..task.noise.series import correlated
from ..task.solvers.newton import errors_at, linearising
from .jackknife import jackknife_factor

# The errors of a longer table are estimated from a random sample of this many rows, and then scaled to its length.
_ROWS_FOR_ERRORS = 20_000
# The jackknife calls the user's loss some hundred times for each constant, so it takes a smaller sample.
_ROWS_FOR_JACKKNIFE = 2_000
# A shared constant is determined if the groups' own constants cannot mimic at least this fraction of its effect. A
# smaller remainder may be a rounding error.
_LEAST_UNMATCHED = 1e-5


class GroupConstants(NamedTuple):
    """Each group's own constants, as the random effects of a mixed-effects model."""

    codes: Array  # the groups that have rows, as the table numbers them
    values: Array  # a row of all constants for each of those groups
    varies: Flags  # marks the constants that differ between groups
    is_logarithmic: Flags  # marks those that vary by factors, and whose typical value is a geometric mean
    covariance_factors: Array  # one for each group, followed by one for any group that the fit has not seen


@dataclass(frozen=True)
class Fit:
    """A formula with its fitted constants, and how well the rows determine them."""

    expression: ParametricExpression
    values: Array  # of the constants; if each group of rows has its own, those of a typical group
    errors: Errors
    # The negative log likelihood of all rows, in nats. If each group of rows has its own constants, they are integrated
    # out, so this is the marginal likelihood.
    nll: float
    noise_model: NoiseModel
    groups: GroupConstants | None = None
    # For each parameter of a user's likelihood: its value, its standard error and the two ends of its 95% interval.
    noise_parameters: Mapping[str, tuple[float, float, float, float]] = field(default_factory=dict)
    # The value of the user's loss, if that loss takes the formula itself and not its predictions. Otherwise None.
    formula_loss: float | None = None
    # The indices of the constants that multiply the whole formula, like the a of `a*exp(b*x)`. They are listed only for
    # noise models under which their errors are relative, and their intervals are then symmetric on a log scale.
    multipliers: tuple[int, ...] = ()

    def intervals(self) -> list[Estimate]:
        """Give for each constant its value, its standard error and the two ends of its 95% interval."""
        freedom = np.full(len(self.values), self.errors.freedom)
        by_ratios = list(self.multipliers)
        if self.groups is not None:
            # The mean of a constant that varies is estimated from the groups, however many rows each of them has.
            freedom[self.groups.varies] = max(len(self.groups.codes) - 1, 1)
            by_ratios += np.flatnonzero(self.groups.varies & self.groups.is_logarithmic).tolist()
        intervals = self.errors.around(self.values, freedom)
        for index in (index for index in by_ratios if self.values[index] and intervals[index][1] < np.inf):
            value, error, _, high = intervals[index]
            with np.errstate(over="ignore"):
                low, high = np.sort(value * np.exp(np.array([-1, 1]) * (high - value) / value)).tolist()
            intervals[index] = value, error, low, high
        return self._within_bounds(intervals)

    def _within_bounds(self, intervals: list[Estimate]) -> list[Estimate]:
        """Clip each interval to its constant's bounds. A constant that lies on a bound gets a one-sided interval."""
        return list(map(cut_off, intervals, self.expression.bounds)) if self.expression.bounds else intervals

    @property
    def fitted_constants(self) -> int:
        """The number of constants that were fitted, less those that are redundant."""
        return len(self.errors.covariance_factor)

    @property
    def parameters(self) -> int:
        """The parameter count for AIC and BIC: constants, noise parameters and the random effects' variances."""
        noise = self.noise_model
        variances = int(self.groups.varies.sum()) if self.groups else 0
        of_the_noise = len(self.noise_parameters) + (noise.has_a_dispersion or not noise.knows_its_size)
        return self.fitted_constants + of_the_noise + variances

    def deviation(self, prediction: Array) -> float:
        """Estimate the noise's standard deviation for a row of mean weight, on the scale where it is constant.

        For proportional noise that scale is logarithmic.
        """
        if self.formula_loss is not None:
            return math.sqrt(self.formula_loss)
        if self.noise_model.knows_its_size:
            return self.noise_model.known_deviation(prediction)
        y, weights = self.noise_model.observed[:2]
        squares = weights @ self.noise_model.scatter.gap(y, prediction) ** 2
        return float(np.sqrt(squares / max(len(y) - self.errors.used_rows, 1)))


@np.errstate(all="ignore")
def fit_of(
    task: Task,
    expression: ParametricExpression,
    values: Array,
    correlation: float = 0.0,
    tolerance: float = RANK_TOLERANCE,
) -> Fit:
    """Work out how well a task's rows determine the constants of a formula, which are fitted already.

    `correlation` is that between the noise of successive rows, along the task's only column. `tolerance` is the
    relative strength below which a direction counts as not identifiable.
    """
    if isinstance(task.noise_model, FormulaLoss):
        errors, loss = errors_at(task.noise_model, linearising(expression, range(task.space.width)), values)
        return Fit(expression, values, errors, math.nan, task.noise_model, formula_loss=loss)
    errors = _errors(task, expression, values, correlation, tolerance)
    if task.space.group is not None:
        return _by_group(task, expression, values, errors.is_unidentified, tolerance)
    nll = task.noise_model.nll(np.array(expression.values(task.X, values)))
    errors, parameters = task.noise_model.with_parameters(errors, partial(_values, task, expression), values)
    multipliers = overall_factors(expression, task.space.width) if task.noise_model.has_a_dispersion else ()
    return Fit(expression, values, errors, nll, task.noise_model, noise_parameters=parameters, multipliers=multipliers)


def _values(task: Task, expression: ParametricExpression, constants: Array) -> Array:
    return np.array(expression.values(task.X, constants))


def some_rows(rows: int, most: int) -> slice | Indices:
    """Select all rows, or the same random sample of `most` of them on every run."""
    return slice(None) if rows <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def _errors(
    task: Task, expression: ParametricExpression, values: Array, correlation: float, tolerance: float
) -> Errors:
    needs_jackknife = task.noise_model.needs_polishing
    rows = some_rows(len(task), _ROWS_FOR_JACKKNIFE if needs_jackknife else _ROWS_FOR_ERRORS)
    sample = task if isinstance(rows, slice) else task.subset(rows)
    noise = sample.noise_model
    prediction = np.array(expression.values(sample.X, values))
    curve = Curve(expression, sample.X, sample.y, noise.information(prediction))
    squares = (
        None if noise.knows_its_size else float(noise.observed.weights @ noise.scatter.gap(sample.y, prediction) ** 2)
    )
    errors = standard_errors(curve.jacobian(values), squares, None, tolerance, _correlations(sample, correlation))
    rank = len(errors.covariance_factor)
    spare_rows = len(sample) - rank
    if needs_jackknife and rank and spare_rows > 0 and squares:
        factor = jackknife_factor(curve, values, noise.observed.loss)
        errors = errors if factor is None else errors._replace(covariance_factor=factor)
    elif noise.has_a_dispersion and spare_rows > 0:
        # Maximum likelihood underestimates a dispersion, as it does a variance, and the estimate is itself uncertain.
        factor = errors.covariance_factor * math.sqrt(len(sample) / spare_rows)
        errors = errors._replace(covariance_factor=factor, freedom=spare_rows)
    return errors._replace(covariance_factor=errors.covariance_factor * math.sqrt(len(sample) / len(task)))


def _correlations(task: Task, correlation: float) -> Callable[[Array], Array] | None:
    """Make the function that multiplies by the correlation matrix of the rows' noise, unless that is independent."""
    if not correlation:
        return None
    order = np.argsort(task.X[:, task.space.columns[0]], kind="stable")
    return lambda columns: correlated(columns[order], correlation)[np.argsort(order)]


def _by_group(
    task: Task, expression: ParametricExpression, values: Array, is_unidentified: Array, tolerance: float
) -> Fit:
    """Build the `Fit` for rows in groups, by a mixed-effects model whose fixed effects are held at `values`.

    Only each group's deviations from `values` are fitted. All standard errors come from that mixed-effects fit.
    `is_unidentified` marks the constants that the rows would not determine if all groups had the same constants.
    """
    noise = task.noise_model
    count = len(values)
    batch = ExpressionBatch(expression, range(task.space.width), values)
    mixed = task.mixed.solve(batch, UNFITTED).mixed
    found = mixed.errors(task.exact_error)
    # The delta method carries the errors of a constant that was fitted as a logarithm back to its own scale.
    own_slopes = batch.slopes(np.vstack([mixed.constants[0], mixed.shared]))[:, None]
    groups = GroupConstants(
        task.mixed.codes,
        batch.natural(mixed.constants[0])[:, :count],
        mixed.variances[0, :count] > 0,
        batch.is_logarithmic[:count],
        (found.own * own_slopes)[:, :count, :count],
    )
    if is_unidentified.any() and _do_groups_determine_all(task, expression, groups, tolerance):
        is_unidentified = np.zeros(count, bool)
    is_gaussian = noise.knows_its_size and not (noise.has_a_dispersion or noise.has_parameters)
    freedom = UNLIMITED_FREEDOM if is_gaussian else max(round(len(task) - found.used_rows), 1)
    shared = (found.shared * batch.slopes(mixed.shared))[:count, :count]
    nll = noise.nll(mixed.predictions[0]) + len(task) / 2 * float(np.log(mixed.marginal_factors()[0][0]))
    errors = Errors(shared, is_unidentified, freedom, found.used_rows)
    # The likelihood's own parameters get their errors with the constants held.
    _, parameters = noise.with_parameters(
        errors._replace(covariance_factor=shared[:0]), lambda _: mixed.predictions[0], values
    )
    return Fit(expression, values, errors, nll, noise, groups, parameters)


def _do_groups_determine_all(
    task: Task, expression: ParametricExpression, groups: GroupConstants, tolerance: float
) -> bool:
    """Tell whether the differences between the groups determine every constant.

    One line cannot determine both x0 and y0 in k·(x - x0) + y0. Several lines with different slopes k can, since they
    cross at that point. The test is whether each shared constant has an effect that no group's own constants can mimic.
    """
    if groups.varies.all() or not groups.varies.any():
        return False
    slopes = []
    unmatched = []
    determines_own = False
    for index, values in enumerate(groups.values):
        rows = task.mixed.groups == index
        jacobian = np.nan_to_num(Curve(expression, task.X[rows], task.y[rows], np.ones(rows.sum())).jacobian(values))
        own = jacobian[:, groups.varies]
        factor, is_unidentified = covariance_factor_of(own, tolerance)
        determines_own |= not is_unidentified.any()
        basis = own @ factor.T
        shared = jacobian[:, ~groups.varies]
        slopes.append(shared)
        unmatched.append(shared - basis @ (basis.T @ shared))
    sizes = np.linalg.norm(np.vstack(slopes), axis=0)
    if not (determines_own and sizes.all()):
        return False
    return bool(np.linalg.matrix_rank(np.vstack(unmatched) / sizes, _LEAST_UNMATCHED) == len(sizes))
