"""A smooth stand-in for a law (a surrogate), which shows how the law is built without knowing its curves.

Take any formula that joins curves f(u), g(v), h(w) by sums and products, and uses each once. It is multilinear in them,
which means that it has the form c₀ + c₁·f + c₂·g + c₃·h + c₄·f·g + c₅·f·h + c₆·g·h + c₇·f·g·h.

So one fit of that model, with a polynomial for each curve, recovers every curve up to a scale and an offset, whichever
of those formulas is true. A law under an outer function (a link) becomes such a formula once that function is inverted.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..grammar.operators import Array

# The multilinear model has 2^n coefficients for n curves. With more curves than this, only their sum is fitted.
_MOST_INTERACTING = 5
# A fit takes at most this many Gauss–Newton steps. A true model converges in three or four, or in twice as many if the
# columns are correlated.
_STEPS = 10
_SETTLED = 0.97  # the steps end once one leaves more than this fraction of the error
# This is added to the diagonal of the scaled normal equations, which are singular because each curve's scale is
# arbitrary.
_RIDGE = 1e-12
# Under noise several links fit alike, and these penalties, in nats, put the commoner ones first.
_PENALTIES_OF_POWERS = {1: 0.0, -1: 3.0, 0.5: 8.0, -2: 8.0}
_PENALTY_OF_A_FUNCTION = 8.0
# Each coefficient of a surrogate costs this many nats. That is below BIC's penalty, because a law needs far fewer
# constants for a curve than its polynomial does.
_PENALTY_OF_A_COEFFICIENT = 1.3
_ONE_SIGN = 0.9  # a link that needs a positive target is tried if this share of the rows have one sign
# The target is tried as the logarithm of a formula only if its magnitude stays below this, so that its exponential is
# moderate.
_WIDEST_LOGARITHM = 30
_WIDE_RANGE = 0.25  # a positive variable whose median lies below this fraction of its range is spread logarithmically


class Link(NamedTuple):
    """An outer function F for y = ±F(z), with the table restated for z."""

    name: str  # "power", "exp" or "log"
    exponent: float  # of the power
    sign: float
    target: Array  # z on each row
    root_weights: Array  # they turn a residual in z into one in y, so that errors under different links compare

    def penalty(self, is_additive: bool) -> float:
        """Return how much less likely a law is for having this link, in nats. The exp of a sum is a plain product."""
        if self.name == "power":
            return _PENALTIES_OF_POWERS[self.exponent]
        return 0.0 if self.name == "exp" and is_additive else _PENALTY_OF_A_FUNCTION


class Surrogate(NamedTuple):
    """A fitted multilinear model. Its arrays have a row for each curve."""

    link: Link
    curves: Array  # each curve's values, with mean 0 and variance 1
    slopes: Array  # the derivative of the model with respect to each curve's value
    residuals: Array  # in z
    error: float  # the weighted mean squared residual, corrected for the fitted coefficients
    score: float  # in nats; lower is better
    is_additive: bool

    @property
    def weighted_residuals(self) -> Array:
        """The residuals on the scale of the target, times the square roots of the rows' weights."""
        return self.link.root_weights * self.residuals


def links(y: Array, weights: Array, operators: Collection[str]) -> Iterator[Link]:
    """Yield the outer functions that the named operators allow and that could have given `y`, with none first.

    `weights` are the factors on the rows' residuals.
    """
    sign = 1.0 if np.median(y) >= 0 else -1.0
    size = np.where(sign * y > 0, sign * y, np.nan)

    def link(name: str, exponent: float, sign: float, target: Array, slopes: Array) -> Link:
        usable = np.isfinite(target) & np.isfinite(slopes)
        return Link(name, exponent, sign, np.where(usable, target, 0), np.where(usable, weights * np.abs(slopes), 0))

    yield Link("power", 1, 1.0, y, weights)
    if "log" in operators and np.abs(y).max() < _WIDEST_LOGARITHM:
        yield link("log", 1, 1.0, np.exp(y), np.exp(-y))
    if np.mean(sign * y > 0) < _ONE_SIGN:
        return
    if "exp" in operators:
        yield link("exp", 1, sign, np.log(size), size)
    for exponent in _PENALTIES_OF_POWERS:
        if exponent != 1 and ("sqrt" in operators or not exponent % 1):
            target = size ** (1 / exponent)
            yield link("power", exponent, sign, target, exponent * size / target)


def polynomials_in(values: Array, degree: int) -> Callable[[Array], Array]:
    """Make the function that gives a row for each Chebyshev polynomial of degree 1 and up, suited to these values."""
    warp = axis_for(values)
    low, high = warp(np.array([values.min(), values.max()]))
    return lambda at: np.asarray(chebvander(2 * (warp(at) - low) / (high - low) - 1, degree), np.float64).T[1:]


def axis_for(values: Array) -> Callable[[Array], Array]:
    """Choose the axis on which curves in this variable are smoothest. Powers and logarithms bend most near 0."""
    if values.min() <= 0:
        return np.positive
    return np.log if np.median(values) - values.min() < _WIDE_RANGE * np.ptp(values) else np.sqrt


def weighted_solution(rows: Array, target: Array, root_weights: Array) -> Array:
    """Regress the target on `rows`, which may be collinear, and return the coefficients."""
    weighted = rows * root_weights
    gram = weighted @ weighted.T
    gram[np.diag_indices(len(gram))] *= 1 + _RIDGE
    gram[np.diag_indices(len(gram))] += np.finfo(float).tiny
    return np.asarray(np.linalg.solve(gram, weighted @ (target * root_weights)), np.float64)


def all_products(curves: Array) -> Array:
    """Return the product of every subset of the rows. Bit j of a result's index says whether row j is a factor."""
    products = np.ones((1, curves.shape[1]))
    for curve in curves:
        products = np.vstack([products, products * curve])
    return products


def surrogates(bases: Sequence[Array], link: Link, only_additive: bool = False) -> list[Surrogate]:
    """Fit the sum of the curves, and then their multilinear model. `bases` has the polynomials of each curve."""
    count, rows = len(bases), len(link.target)
    stacked = np.array(bases)
    polynomials = stacked.reshape(-1, rows)

    def scored(curves: Array, slopes: Array, fitted: Array, constants: int, is_additive: bool) -> Surrogate:
        residuals = link.target - fitted
        error = float(np.mean((link.root_weights * residuals) ** 2)) + np.finfo(float).tiny
        score = rows / 2 * np.log(error) + _PENALTY_OF_A_COEFFICIENT * constants + link.penalty(is_additive)
        error *= rows / (rows - constants)
        return Surrogate(link, curves, slopes, residuals, error, score if error < np.inf else np.inf, is_additive)

    def curves_from(coefficients: Array) -> Array:
        return np.einsum("jk,jkn->jn", coefficients.reshape(count, -1), stacked)

    solution = weighted_solution(np.vstack([np.ones(rows), polynomials]), link.target, link.root_weights)
    terms = curves_from(solution[1:])
    slopes = terms.std(axis=1, keepdims=True) * np.ones(rows)
    additive = scored(_standardised(terms), slopes, solution[0] + terms.sum(axis=0), len(solution), True)
    constants = len(polynomials) + 2**count - count
    if only_additive or not (1 < count <= _MOST_INTERACTING and 2 * constants < rows):
        return [additive]

    def misfit(curves: Array) -> float:
        products = all_products(curves)
        fitted = weighted_solution(products, link.target, link.root_weights) @ products
        return float(np.sum((link.root_weights * (link.target - fitted)) ** 2))

    # A sum of curves sees nothing of a curve that is multiplied by a factor of both signs. Straight lines are then the
    # better start.
    curves = min(additive.curves, _standardised(stacked[:, 0]), key=misfit)
    fits = list[Surrogate]()
    has_curve = (np.arange(2**count) >> np.arange(count)[:, None]) & 1 == 1
    for _ in range(_STEPS):
        products = all_products(curves)
        core = weighted_solution(products, link.target, link.root_weights)
        slopes = np.array([core[has] @ products[~has] for has in has_curve])
        fits.append(scored(curves, slopes, core @ products, constants, False))
        if len(fits) > 2 and not fits[-1].error < _SETTLED * fits[-2].error:
            break
        jacobian = np.vstack([(stacked * slopes[:, None]).reshape(-1, rows), products])
        step = weighted_solution(jacobian, fits[-1].residuals, link.root_weights)
        curves = _standardised(curves + curves_from(step[: len(polynomials)]))
    return [additive, min(fits, key=lambda each: each.score)]


def _standardised(curves: Array) -> Array:
    centred = curves - curves.mean(axis=1, keepdims=True)
    return centred / (centred.std(axis=1, keepdims=True) + np.finfo(float).tiny)
