"""Tests whether a finished formula has plainly failed: by a pole inside the data, or by a pattern in its residuals."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..grammar.written.expression import Call, Expression, Number, Power, walk
from ..grammar.written.formula import Formula
from ..task.base import Task
from ..task.diagnostics import without_correlation
from ..task.patterns import SIGNIFICANT, neighbour_correlation

_TESTED_ROWS = 1000  # the test for a pattern uses at most this many rows, which are plenty to show a clear one
# The zero of a denominator between two rows is located by this many bisections.
_BISECTIONS = 40
# A denominator's zero counts as a pole if the formula's size next to it is at least this many times its largest size on
# the rows. So sin(x)/x has no pole.
_BLOW_UP = 1e3
# Residuals show a clear pattern if those of neighbouring rows have a correlation above this. Weaker correlations are
# usual in real data.
_PLAIN_PATTERN = 0.5
# Noise that is more strongly correlated than this is more likely a smooth error of the formula than noise.
_IMPLAUSIBLE_CORRELATION = 0.8
# Residuals below this fraction of the target's root mean square are rounding errors, whose patterns mean nothing.
_ROUNDING = 1e-9


@np.errstate(all="ignore")
def pole_in(formula: Formula, X: Array) -> Array | None:
    """Find a point between two of the rows at which the formula is infinite, or give None if there is none."""
    groups = X[:, formula.groups.labels.column] if formula.groups else np.zeros(len(X))
    for denominator in _denominators(formula.shown.expression):
        values = formula.evaluate(denominator, X)
        # Each group has constants of its own, so only a change of sign within one group shows a zero.
        crossing = np.intersect1d(groups[values > 0], groups[values < 0])
        if not len(crossing):
            continue
        in_the_group = groups == crossing[0]
        above = X[np.where(in_the_group & (values > 0), values, np.inf).argmin()]
        below = X[np.where(in_the_group & (values < 0), values, -np.inf).argmax()]
        ends = _around_the_zero(formula, denominator, above, below)
        stays_finite = np.abs(formula.predict(ends)).max() < _BLOW_UP * np.abs(formula.predict(X)).max()
        if not stays_finite:
            return ends[0]
    return None


def _around_the_zero(formula: Formula, denominator: Expression, above: Array, below: Array) -> Array:
    """Bisect between two points at which a denominator is above and below 0, and return the last two as rows."""
    for _ in range(_BISECTIONS):
        middle = (above + below) / 2
        if formula.evaluate(denominator, middle[None])[0] > 0:
            above = middle
        else:
            below = middle
    return np.array([above, below])


def _denominators(expression: Expression) -> list[Expression]:
    found = []
    for part in walk(expression):
        if isinstance(part, Power) and isinstance(part.exponent, Number) and part.exponent.value < 0:
            found.append(part.base.argument if isinstance(part.base, Call) and part.base.name == "abs" else part.base)
    return found


@np.errstate(all="ignore")
def leaves_a_plain_pattern(task: Task, formula: Formula, correlation: float) -> bool:
    """Check whether the residuals show a clear pattern that noise with the serial `correlation` cannot explain."""
    # The rows are shuffled, since replicates that a table lists in order of size would look like a pattern.
    sample = task.subset(np.random.default_rng(0).permutation(len(task))[:_TESTED_ROWS])
    residuals = sample.noise_model.residuals(formula.predict(sample.X))
    is_rounding = np.mean(residuals**2) < _ROUNDING**2 * np.mean(sample.noise_model.weights * sample.y**2)
    if is_rounding or not (sample.space.columns and np.isfinite(residuals).all()):
        return False
    if correlation > _IMPLAUSIBLE_CORRELATION:
        return True
    found = neighbour_correlation(sample, without_correlation(sample, residuals, correlation), formula.program)
    return found > max(_PLAIN_PATTERN, SIGNIFICANT / np.sqrt(len(sample)))
