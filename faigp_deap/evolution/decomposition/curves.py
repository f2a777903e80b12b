"""The search in one variable: every short form is fitted, and the best few are returned."""

from __future__ import annotations

import numpy as np

from ...grammar.algebra import add, terms_of
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.compiled.solver import Effort
from ...numeric.fitter import UNFITTED, Fitter
from ...numeric.surrogate import polynomials_in, weighted_solution
from ...numeric.tape import Tapes
from ...task.space.search_space import SearchSpace
from ..budget import Budget
from ..splicing import Code, code_at, decoded
from .forms import curve_forms
from .shortlist import rough_scores

# All forms are first fitted to this many means of neighbouring rows. That is quick, and keeps nearly all the evidence.
_BINS = 32
_TREND_DEGREE = 12  # a polynomial of this degree corrects those means for the curve's bending within each group of rows
# Forms are fitted to the means with the first effort, and to the rows with the second. The tolerances are tight,
# because a shift and an exponent are so nearly interchangeable that the first steps of a fit gain little.
_COARSE = Effort(steps=12, tolerance=1e-7)
_FINE = Effort(steps=40, tolerance=1e-8)
_FEWEST_VALUES = 6  # x needs this many distinct values, since nearly every form passes exactly through fewer
# A form that has many starts has several optima. So it is fitted once for every this many starts, from the best one.
_STARTS_FOR_EACH_FIT = 6
_FINALISTS_OF_EACH_SIZE = 6  # this many forms of each complexity go on from the means to the rows themselves
_KEPT = 6  # how many forms are returned for their score, besides the best of each smaller complexity
_ROUNDING = 1e-26  # a mean squared error below this fraction of the target's mean square is rounding error


def best_curves(x: Array, target: Array, weights: Array, space: SearchSpace, budget: Budget) -> list[Program]:
    """Return the short formulas in x that best fit the target, with x as their column 0 and the best first.

    `weights` multiply the squared residuals. Every formula has a constant term, because the caller mostly knows the
    target only up to an offset. `without_offset` removes it. The list is empty if x has too few values, or if the
    budget cannot pay for every form.
    """
    usable = np.isfinite(x) & np.isfinite(target) & np.isfinite(weights) & (weights > 0)
    x, target, weights = x[usable], target[usable], weights[usable]
    if len(np.unique(x)) < _FEWEST_VALUES:
        return []
    operators = space.operators
    centres, means, totals = _binned(x, target, weights)
    coarse = Fitter(centres[:, None], means, totals, operators)
    starts, forms = _best_starts(curve_forms(x, space), coarse)
    if len(starts) > budget.spare:
        return []
    budget.spent += len(starts)
    tapes = Tapes.of_codes(starts)
    errors = coarse.fit(tapes, _COARSE)[0]

    errors[_ranks_within(np.array(forms), errors) > 0] = np.inf
    tapes = tapes.subset((_ranks_within(_sizes(tapes), errors) < _FINALISTS_OF_EACH_SIZE) & (errors < np.inf))
    errors = Fitter(x[:, None], target, weights, operators).fit(tapes, _FINE)[0]
    errors = np.maximum(errors, _ROUNDING * np.mean(weights * target**2))
    scores, sizes = rough_scores(tapes, errors, len(x)), _sizes(tapes)
    ranked = [index for index in np.argsort(scores, kind="stable").tolist() if scores[index] < np.inf]
    # An error in the target favours long forms, so the best short ones are kept whatever their scores.
    is_best_of_its_size = _ranks_within(sizes, errors) == 0
    shorter = [index for index in ranked[_KEPT:] if is_best_of_its_size[index] and sizes[index] < sizes[ranked[0]]]
    return [decoded(code_at(tapes, index), operators) for index in ranked[:_KEPT] + shorter]


def without_offset(curve: Program) -> Program:
    """Return the formula without its constant term."""
    return add(term for term in terms_of(curve) if term.variables())


def _binned(x: Array, target: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Group the rows by x, and return each group's weighted means of x and of the target, and its total weight."""
    order = np.argsort(x, kind="stable")
    # The groups shrink towards both ends, where a curve is most likely to bend sharply.
    shares = (1 - np.cos(np.linspace(0, np.pi, _BINS, endpoint=False))) / 2
    firsts = np.unique((len(x) * shares).astype(int)) if len(x) > 2 * _BINS else np.arange(len(x))
    # A curve's mean over a group is not its value at the group's mean x. That bias would hide the true form among its
    # imitations on precise data, so only the residuals about a polynomial are averaged.
    basis = polynomials_in(x, min(_TREND_DEGREE, len(firsts) // 2))
    level, *trend = weighted_solution(np.vstack([np.ones(len(x)), basis(x)]), target, np.sqrt(weights))
    residuals = target - level - trend @ basis(x)
    totals, xs, sums = np.add.reduceat((weights * np.array([np.ones(len(x)), x, residuals]))[:, order], firsts, axis=1)
    centres = xs / totals
    return centres, level + trend @ basis(centres) + sums / totals, totals


def _best_starts(forms: list[list[Code]], fitter: Fitter) -> tuple[list[Code], list[int]]:
    """Choose the starts that fit best once only their linear coefficients are solved for.

    Return one from each run of `_STARTS_FOR_EACH_FIT` starts of a form, and the number of each one's form.
    """
    errors = fitter.fit(Tapes.of_codes([code for starts in forms for code in starts]), UNFITTED)[0].tolist()
    chosen, owners, first = [], [], 0
    for form, starts in enumerate(forms):
        for start in range(0, len(starts), _STARTS_FOR_EACH_FIT):
            run = errors[first + start : first + min(start + _STARTS_FOR_EACH_FIT, len(starts))]
            chosen.append(starts[start + run.index(min(run))])
            owners.append(form)
        first += len(starts)
    return chosen, owners


def _sizes(tapes: Tapes) -> Array:
    structure, constants = tapes.measure()
    return np.floor(structure + constants)


def _ranks_within(groups: Array, errors: Array) -> Array:
    """For each error, count the smaller errors that have the same value in `groups`."""
    order = np.lexsort((errors, groups))
    ranks = np.empty(len(order))
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks
