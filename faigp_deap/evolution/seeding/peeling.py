"""Peeling: subtracts from the target the terms that a good formula has got right, and searches for the rest alone.

For a law such as y = x + log(u·v + w), the search soon finds the term x, but only approximates the logarithm.
Subtracting x and inverting the logarithm gives the new target exp(y - x), whose law u·v + w is easy to find.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import ONE, add, apply, constant, factors_of, power, scale, terms_of, variable
from ...grammar.expanded import expanded
from ...grammar.operators import VARIABLE, Array
from ...grammar.program import Program
from ...numeric.fitter import values_at
from ...task.base import Task
from ..basis.compounds import monomial
from ..basis.sparse_regression import least_squares
from ..context import SearchContext, Setup
from .logarithms import log_problem
from .sparse_sum import sparse_sums

_FEWEST_ROWS = 60  # fewer rows cannot support a search of their own
_LEADERS = 4  # how many of the best formulas one call draws
_NEARLY_WHOLE = 0.1  # a coefficient within this distance of a whole number is rounded to it
_NEARLY_A_HALF = 0.03  # an exponent within this distance of a multiple of 1/2 is rounded to it
# Terms of a good formula are subtracted from the target, so that the rest can be searched for alone. A term whose
# coefficient is not nearly whole is subtracted only if its standard deviation exceeds this fraction of the target's.
_LARGE = 0.3
# This is the probability that terms whose coefficients are not nearly whole may be subtracted from the target at all.
_WITH_FITTED_TERMS = 0.3
# After some terms have been subtracted from the target, the remainder is tried as ±sqrt(u) if more than this share of
# its values have the same sign. A slightly wrong coefficient can explain the other values.
_ONE_SIGN = 0.97
_WIDEST_LOGARITHM = 30  # a remainder of greater magnitude is not taken for a logarithm, since its exp is extreme
# After some terms have been subtracted from the target, a formula for the remainder is sought only if the remainder's
# spread exceeds this multiple of the best formula's median absolute residual. Otherwise it may be only noise.
_EXPLAINED = 1.3
_FAR_OFF = 5  # how many median absolute deviations count as far from the median
# The ways to write the target as y = outer + f(inner) are ranked by `_rough_error`. A random amount up to this is added
# to each one's score, so that repeated calls try different ones.
_LUCK = 1.0
# This penalty is added to the score of y = outer + f(inner) if f is the identity.
_HANDICAP_OF_NOTHING = 0.5


class _Peel(NamedTuple):
    """One decomposition of the target as outer + f(inner), where `outer` and f are given and `inner` is to be found.

    `undo` applies the inverse of f to values, and `redo` applies f to a formula.
    """

    outer: Program
    name: str
    undo: Callable[[Array], Array]
    redo: Callable[[Program], Program]

    @property
    def handicap(self) -> float:
        """A penalty in the ranking if f is the identity, since that search mostly repeats what the population tried."""
        return _HANDICAP_OF_NOTHING if self.redo is _itself else 0.0

    def whole(self, inner: Program) -> Program:
        return add([self.outer, self.redo(inner)])

    def inner_task(self, task: Task, columns: Sequence[int]) -> Task:
        """Return the task of finding the inner part.

        Large values are weighted by their relative error, because otherwise the rows near a pole would decide the fit.
        """
        target = self.undo(task.view.response - task.values([self.outer])[0])
        weights = 1 / (np.abs(target) + np.median(np.abs(target)))
        usable = np.isfinite(target) & np.isfinite(weights)
        return task.restated(np.where(usable, target, 0), np.where(usable, weights, 0), columns)


def peeled_law(context: SearchContext) -> Iterator[Program]:
    """Subtract a good formula's monomial terms from the target, invert an outer function, and search for the rest."""
    setup = context.setup
    task = context.many_rows
    if not (setup.peeling_generations and len(task) >= _FEWEST_ROWS):
        return
    leaders = context.rng.choices(context.leaders, k=_LEADERS) if context.leaders and setup.may_be_exact else []
    outers = dict.fromkeys(_plain_part(each, context) for each in leaders)
    peels = [peel for outer in outers if _leaves_a_law(outer, context) for peel in _peels(outer, context)]
    peels.sort(key=lambda peel: _rough_error(peel, context) + context.rng.uniform(0, _LUCK) + peel.handicap)
    for peel in (*_pedestal(task), *peels):
        if context.is_first_time(("peeled_law", peel.outer, peel.name)):
            inner = peel.inner_task(task, setup.space.columns)
            inside = Setup(inner.head(len(setup.task)), inner, inner.space, context.rng, (), setup.most_complex)
            yield from map(peel.whole, context.subsearch(inside, setup.peeling_generations))
            return


def _pedestal(task: Task) -> Iterator[_Peel]:
    """Yield the decomposition y = median + rest, if the target is a flat baseline with a few large peaks."""
    response = task.view.response
    median = float(np.median(response))
    if _FAR_OFF * np.median(np.abs(response - median)) < min(abs(median), np.std(response)):
        yield _Peel(constant(median), "nothing", np.positive, _itself)


def _itself(inner: Program) -> Program:
    return inner


def _plain_part(program: Program, context: SearchContext) -> Program:
    """Return the sum of the program's monomial terms whose coefficients are nearly whole, with those rounded.

    Some calls also keep the large monomial terms that have other coefficients.
    """
    task = context.task
    with_fitted = context.chance(_WITH_FITTED_TERMS)
    kept = []
    for term in terms_of(expanded(program) or program):
        factors = factors_of(term)
        whole = round(term.coefficient)
        if all(each.kind == VARIABLE and abs(math.remainder(each.exponent, 0.5)) < _NEARLY_A_HALF for each in factors):
            if whole and abs(term.coefficient - whole) < _NEARLY_WHOLE and (factors or with_fitted):
                kept.append(scale(monomial([(x.operands[0], round(2 * x.exponent) / 2) for x in factors]), whole))
            elif with_fitted and np.std(task.values([term])) > _LARGE * np.std(task.view.response):
                kept.append(term)
    return add(kept)


def _leaves_a_law(outer: Program, context: SearchContext) -> bool:
    """Return whether subtracting `outer` shrinks the target, and leaves a remainder that is more than noise."""
    response = context.many_rows.view.response
    (plain, *whole) = context.many_rows.values([outer, *context.leaders])
    rest = response - plain
    least = np.nanmin(np.median(np.abs(whole - response), axis=1))
    return bool(np.std(rest) < np.std(response) and _EXPLAINED * least < np.median(np.abs(rest - np.median(rest))))


def _peels(outer: Program, context: SearchContext) -> Iterator[_Peel]:
    """Yield a decomposition y = outer + f(inner) for each function f that could have produced y - outer."""
    space = context.space
    rest = context.many_rows.view.response - context.many_rows.values([outer])[0]
    yield _Peel(outer, "nothing", np.positive, _itself)
    yield _Peel(outer, "reciprocal", np.reciprocal, lambda inner: power(inner, -1, signless=True))
    sign = float(np.sign(np.median(rest)))
    if space.real_exponents and np.mean(sign * rest > 0) > _ONE_SIGN:
        yield _Peel(outer, "root", np.square, lambda inner: scale(power(inner, 0.5, signless=True), sign))
        yield _Peel(outer, "inverse root", lambda r: r**-2.0, lambda inner: scale(power(inner, -0.5, True), sign))
    if (log := space.operator("log")) and np.abs(rest).max() < _WIDEST_LOGARITHM:
        yield _Peel(outer, "logarithm", np.exp, lambda inner: apply(log, [inner]))


def _rough_error(peel: _Peel, context: SearchContext) -> float:
    """Estimate how promising a decomposition y = outer + f(inner) is. Lower is better.

    A power law and some sparse sums are fitted as `inner`. The result is the logarithm of the smallest median absolute
    error that any of them leaves in y.
    """
    inner = peel.inner_task(context.task, context.space.columns)
    view = inner.view
    weights, logs, span, _ = log_problem(view, context.space.columns)
    magnitudes = np.exp(least_squares(span * weights, logs * weights) @ span)
    sums = sparse_sums(context, context.library.monomials, view.response, view.root_weights, [ONE], _itself)
    guesses = np.vstack([np.copysign(magnitudes, view.response), inner.values([ONE, *sums])])
    outputs = values_at(np.append(view.response, guesses)[:, None], [peel.redo(variable(0))], context.space.operators)
    exact, *rough = outputs.reshape(-1, len(inner))
    return float(np.log(np.median(np.nan_to_num(np.abs(rough - exact), nan=np.inf), axis=1).min() + 1e-300))
