"""Intervals for a formula's predictions, which allow for the rival formulas as well as for its constants.

Each formula gives an interval by the delta method. They are mixed by the weight of their scores, as in Bayesian model
averaging, so the band widens wherever formulas that fit about equally well disagree.
"""

from __future__ import annotations

from numbers import Real

import numpy as np

from ..grammar.operators import Array
from ..grammar.written.parametric import parametric_expression
from ..io.results import Equation, FrontMember

KINDS = ("curve", "observation")
# Scores are divided by this before they become odds. The front shows only a few of the many forms that could be true,
# so a member that is behind has to stand for all those like it.
_TEMPERATURE = 3.0
_NEGLIGIBLE = 1e-3  # a formula with lower odds against the chosen one is left out
_BISECTIONS = 50
_TINY = 1e-300  # stands for a width of 0, which can then be divided by
_NARROWEST = 1e-3  # the bisection starts from this share of the chosen formula's own deviation


def has_band(equation: Equation) -> bool:
    """Whether the equation holds what a band needs, which a model from an early file does not."""
    return equation.chosen.uncertainty is not None


@np.errstate(all="ignore")
def band(equation: Equation, X: Array, level: float = 0.95, kind: str = "curve") -> tuple[Array, Array]:
    """The lower and upper ends at each row, which are NaN where the chosen formula has no value."""
    from scipy.special import ndtr, ndtri, stdtrit

    if kind not in KINDS:
        raise ValueError(f"kind must be {' or '.join(map(repr, KINDS))}, not {kind!r}")
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    if not has_band(equation):
        raise ValueError("this model was saved by an earlier faiGP, which kept no intervals: fit it again to get them")
    tail, prediction = (1 - level) / 2, equation.chosen.formula.predict(X)
    members, odds = zip(*_mixture(equation))
    gaps, widths = np.moveaxis(np.array([_spread(each, equation, X, prediction, kind) for each in members]), 1, 0)
    # Student's t is taken as the Gaussian that has the same ends.
    reaches = np.array([[stdtrit(each.uncertainty.freedom, tail) / ndtri(tail)] for each in members])
    usable = np.isfinite(gaps) & np.isfinite(widths)
    gaps, widths = np.where(usable, gaps, 0), np.where(usable, widths * reaches, 0) + _TINY
    weights = np.array(odds)[:, None] * usable
    weights /= weights.sum(axis=0)

    def end(sign: int) -> Array:
        """The mixture's quantile by bisection on a logarithmic scale, never on the wrong side of the prediction."""
        high = np.max(sign * gaps - ndtri(tail) * widths, axis=0).clip(_TINY)
        low = np.minimum(high, widths[0]) * _NARROWEST
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low) * np.sqrt(high)
            is_short = np.sum(weights * ndtr((sign * gaps - middle) / widths), axis=0) > tail
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        moved = equation.scatter.moved(prediction, sign * np.where(high > 1e10 * _TINY, high, 0))
        moved = equation.scatter.observable(moved) if kind == "observation" else moved
        return np.where(np.isfinite(prediction), (np.fmax if sign > 0 else np.fmin)(moved, prediction), np.nan)

    return end(-1), end(1)


def _mixture(equation: Equation) -> list[tuple[FrontMember, float]]:
    """The formulas to mix, the chosen one first, each with its odds against that one. No odds exceed 1."""
    chosen = equation.chosen
    # A table to predict from needs only the columns that the chosen formula reads.
    others = [
        each for each in (*equation.front, *equation.rivals) if each.program.variables() <= chosen.program.variables()
    ]
    others = [each for each in others if each is not chosen and each.uncertainty]
    odds = [
        float(np.exp(-max((each.score - chosen.score) / _TEMPERATURE, _deficit(each, equation), 0))) for each in others
    ]
    return [(chosen, 1.0), *((each, odd) for each, odd in zip(others, odds) if odd > _NEGLIGIBLE)]


def _deficit(member: FrontMember, equation: Equation) -> float:
    """The nats by which a formula fits worse than the chosen one. Unlike a score, this is not tempered."""
    assert member.uncertainty and equation.chosen.uncertainty
    ratio = np.divide(member.uncertainty.deviation, equation.chosen.uncertainty.deviation)
    return float(np.nan_to_num(equation.chosen.uncertainty.freedom * np.log(ratio)))


def _spread(member: FrontMember, equation: Equation, X: Array, prediction: Array, kind: str) -> tuple[Array, Array]:
    """A formula's distance from the prediction and its own deviation, on the scale where the scatter has one size."""
    assert member.uncertainty
    formula, (axes, _, deviation) = member.formula, member.uncertainty
    values = formula.predict(X)
    # Even with every constant snapped, the rows pin the curve no better than they pin their own mean.
    variance = np.full(len(X), deviation**2 / equation.rows)
    if axes:
        operators = [part.operator for part in formula.program.nodes()]
        template = parametric_expression(
            member.template, formula.names, tuple(member.constants), operators, formula.box
        )
        if groups := formula.groups:
            codes = groups.labels.codes_in(X)
            jacobian = template.linearise(X[..., None], groups.table[codes])[1]
            moves = (jacobian @ np.array(member.group_covariance_factors)[codes].mT)[:, 0]
        else:
            jacobian = template.linearise(X, np.array([each.value for each in member.constants.values()]))[1]
            moves = jacobian @ np.transpose(axes)
        variance = np.maximum(variance, np.sum(moves**2, 1) / equation.scatter.size(values) ** 2)
    return equation.scatter.gap(values, prediction), np.sqrt(variance + (kind == "observation") * deviation**2)
