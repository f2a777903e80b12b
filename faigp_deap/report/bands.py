"""Intervals for a formula's predictions, which allow for the rival formulas as well as for its constants.

Each formula gives an interval by the delta method. The intervals are mixed with weights that come from the formulas'
scores, as in Bayesian model averaging. So the band widens wherever formulas that fit about equally well disagree.

All of this is done on the variance-stabilised scale, on which the noise has the same size at every row.
"""

from __future__ import annotations

from numbers import Real

import numpy as np

from ..builtin.shapes import value_bounds
from ..columns.labels import UNSEEN
from ..grammar.intervals import ANYTHING, Interval
from ..grammar.operators import Array
from ..io.results import Equation, FrontMember

KINDS = ("curve", "observation")
# A formula's weight in the mixture is exp(-(its score - the chosen formula's score) / TEMPERATURE). A value above 1
# gives worse formulas more weight. That is because the Pareto front holds only a few of the many forms that could be
# true, so each has to stand for all the forms like it.
TEMPERATURE = 3.0
_NEGLIGIBLE_ODDS = 1e-3  # A formula with lower odds against the chosen one is left out of the mixture.
# This many bisections find an end of the band to the precision of a float.
_BISECTIONS = 50
_TINY = 1e-300  # This replaces a standard deviation of 0, to avoid a division by zero.
# The bisection for a band's half-width starts from this fraction of the chosen formula's standard deviation as its
# lower limit.
_NARROWEST = 1e-3


def has_band(equation: Equation) -> bool:
    """Whether the equation has the covariance that a band needs. A model file of format 1 does not store it."""
    return equation.chosen.uncertainty is not None


def allows_for_rivals(equation: Equation) -> bool:
    """Whether any other formula has a share in the chosen one's band."""
    return has_band(equation) and len(_mixture(equation)) > 1


@np.errstate(all="ignore")
def band(equation: Equation, X: Array, level: float = 0.95, kind: str = "curve") -> tuple[Array, Array]:
    """Return the lower and upper ends of the band at each row. They are NaN where the chosen formula has no value.

    `kind` is "curve" for a confidence band on the true curve, or "observation" for a prediction band on a new row.
    """
    from scipy.special import ndtr, ndtri, stdtrit

    if kind not in KINDS:
        raise ValueError(f"kind must be {' or '.join(map(repr, KINDS))}, not {kind!r}")
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    if not has_band(equation):
        raise ValueError("this model was saved by an earlier faiGP, which kept no intervals: fit it again to get them")
    if kind == "observation" and equation.noise == "likelihood":
        raise ValueError(f"the likelihood {equation.loss!r} gives bands for the curve, but not for a new observation")
    tail = (1 - level) / 2
    prediction = equation.chosen.formula.predict(X)
    members, odds = zip(*_mixture(equation))
    gaps, widths = np.moveaxis(np.array([_spread(each, equation, X, prediction, kind) for each in members]), 1, 0)
    # Each formula's t distribution is replaced by the Gaussian that has the same quantile at this level.
    inflations = np.array([stdtrit(_freedom(each, X), tail) / ndtri(tail) for each in members])
    usable = np.isfinite(gaps) & np.isfinite(widths)
    gaps = np.where(usable, gaps, 0)
    widths = np.where(usable, widths * inflations, 0) + _TINY
    weights = np.array(odds)[:, None] * usable
    weights /= weights.sum(axis=0)

    def end(sign: int) -> Array:
        """Find the mixture's upper quantile if `sign` is 1, and its lower one if it is -1.

        The distance from the prediction is bisected on a logarithmic scale, so the band always holds the prediction.
        """
        reaches = widths
        if equation.noise == "bernoulli" and equation.was_searched:
            points_to_even_odds = sign * (prediction + gaps) < 0
            reaches = np.where(points_to_even_odds, _as_wilson(widths, -ndtri(tail)), widths)
        high = np.max(sign * gaps - ndtri(tail) * reaches, axis=0).clip(_TINY)
        low = np.minimum(high, reaches[0]) * _NARROWEST
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low) * np.sqrt(high)
            is_short = np.sum(weights * ndtr((sign * gaps - middle) / reaches), axis=0) > tail
            low = np.where(is_short, middle, low)
            high = np.where(is_short, high, middle)
        moved = equation.scatter.moved(prediction, sign * np.where(high > 1e10 * _TINY, high, 0))
        # The user's bounds hold for the true curve. Noise can still carry an observation past them.
        moved = equation.scatter.observable(moved) if kind == "observation" else moved.clip(*_bounds(equation))
        return np.where(np.isfinite(prediction), (np.fmax if sign > 0 else np.fmin)(moved, prediction), np.nan)

    return end(-1), end(1)


def _as_wilson(widths: Array, quantile: float) -> Array:
    """Shrink standard deviations of log-odds, so that at this Gaussian quantile they give Wilson's score interval.

    Where all rows are of one class, a flexible formula has log-odds such as -12 ± 8. The delta method would allow a
    probability near 1 there, which the rows rule out (the Hauck–Donner effect). Small deviations hardly change.
    """
    return 2 * np.arcsinh(quantile * widths / 2) / quantile


def _freedom(member: FrontMember, X: Array) -> Array:
    """Give the degrees of freedom of the t distribution for a formula's band at each row.

    They are the fit's residual degrees of freedom. But for a row of a group that was not in the fit, the curve is known
    only from how the fitted groups differ, so they are the number of groups minus 1.
    """
    assert member.uncertainty
    freedom = np.full(len(X), float(member.uncertainty.freedom))
    if (groups := member.formula.groups) and groups.varying:
        freedom[groups.labels.codes_in(X) == UNSEEN] = max(len(groups.labels.known) - 1, 1)
    return freedom


def _bounds(equation: Equation) -> Interval:
    """Return the bounds that the user's constraints put on the formula's value."""
    constraints = equation.settings.get("constraints")
    try:
        return value_bounds(constraints) if isinstance(constraints, list) else ANYTHING
    except ValueError:  # A user's own Constraint may have a name that resembles a built-in one but does not parse.
        return ANYTHING


@np.errstate(all="ignore")
def _mixture(equation: Equation) -> list[tuple[FrontMember, float]]:
    """Return the formulas whose intervals are averaged, each with its weight relative to the chosen formula.

    The chosen formula comes first, with the weight 1, and no weight exceeds 1. A formula is left out if its weight is
    negligible, if it has no covariance, or if it reads a column that the chosen one does not.
    """
    chosen = equation.chosen
    mixture = [(chosen, 1.0)]
    for member in (*equation.front, *equation.rivals):
        # A table to predict from need only have the columns that the chosen formula reads.
        if member is not chosen and member.uncertainty and member.program.variables() <= chosen.program.variables():
            nats_behind = max((member.score - chosen.score) / TEMPERATURE, _deficit(member, equation), 0)
            if (odds := float(np.exp(-nats_behind))) > _NEGLIGIBLE_ODDS:
                mixture.append((member, odds))
    return mixture


def _deficit(member: FrontMember, equation: Equation) -> float:
    """Return by how many nats a formula's log likelihood is below the chosen one's, from their residual deviations.

    The caller caps the formula's weight at exp(-deficit), so that one which plainly fits worse gets little weight even
    if it is short.
    """
    assert member.uncertainty and equation.chosen.uncertainty
    ratio = np.divide(member.uncertainty.deviation, equation.chosen.uncertainty.deviation)
    return float(np.nan_to_num(equation.chosen.uncertainty.freedom * np.log(ratio)))


def _spread(member: FrontMember, equation: Equation, X: Array, prediction: Array, kind: str) -> tuple[Array, Array]:
    """Return a formula's distance from `prediction` and its standard deviation, on the variance-stabilised scale."""
    assert member.uncertainty
    deviation = member.uncertainty.deviation
    values = member.formula.predict(X)
    # A search may round constants to exact numbers and drop terms, which hides their uncertainty. So the variance of a
    # formula that it found is at least that of the mean of the rows. A formula from the user has no such minimum.
    variance = np.full(len(X), deviation * deviation / equation.rows if equation.was_searched else 0.0)
    if member.uncertainty.covariance_factor:
        from_constants = np.sum(covariance_loadings(member, X) ** 2, axis=1)
        variance = np.maximum(variance, from_constants / equation.scatter.size(values) ** 2)
    if kind == "observation":
        variance += deviation * deviation
    return equation.scatter.gap(values, prediction), np.sqrt(variance)


def covariance_loadings(member: FrontMember, X: Array) -> Array:
    """Give a matrix L such that L @ L.T is the covariance of a formula's predictions, by the delta method.

    With random effects, that holds only among the rows of one group.
    """
    assert member.uncertainty
    if not (factor := member.uncertainty.covariance_factor):
        return np.zeros((len(X), 0))
    if groups := member.formula.groups:
        codes = groups.labels.codes_in(X)
        jacobian = member.parametric.linearise(X[..., None], groups.table[codes])[1]
        return (jacobian @ np.array(member.group_covariance_factors)[codes].mT)[:, 0]
    jacobian = member.parametric.linearise(X, np.array([each.value for each in member.constants.values()]))[1]
    return jacobian @ np.transpose(factor)
