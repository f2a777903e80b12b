"""Peeling: what a good formula has got right is taken off the target, and a small search looks at the rest alone.

A law such as x + log(u·v + w) is soon known up to its logarithm, which is then imitated ever more closely. Once x is
taken off and the logarithm undone, u·v + w is an easy law.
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

_FEWEST_ROWS = 60
_LEADERS = 4  # that are drawn in one call
_NEARLY_WHOLE, _NEARLY_A_HALF = 0.1, 0.03  # for a coefficient, and for an exponent
_LARGE = 0.3  # a term that is kept with its fitted coefficient varies by at least this share of the target
_WITH_FITTED_TERMS = 0.3  # the share of leaders
_ONE_SIGN = 0.97  # of the rows; the others may be the fault of a fitted coefficient
_WIDEST_LOGARITHM = 30
_EXPLAINED = 1.3  # the factor by which a leader must shrink what its plain terms leave
_FAR_OFF = 5  # times the median deviation
_LUCK = 1.0  # the most that chance adds to the logarithm of a rough fit's error
_HANDICAP_OF_NOTHING = 0.5


class _Peel(NamedTuple):
    """The target as outer + f(inner), with a function that undoes f and one that applies it to a program."""

    outer: Program
    name: str
    undo: Callable[[Array], Array]
    redo: Callable[[Program], Program]

    @property
    def handicap(self) -> float:
        """What is added to its rough error. To undo nothing is likelier to repeat what the population has tried."""
        return _HANDICAP_OF_NOTHING if self.redo is _itself else 0.0

    def whole(self, inner: Program) -> Program:
        return add([self.outer, self.redo(inner)])

    def inner_task(self, task: Task, columns: Sequence[int]) -> Task:
        """Return the task of finding the inner part. Large values count by their relative error, or a pole decides."""
        target = self.undo(task.view.response - task.values([self.outer])[0])
        weights = 1 / (np.abs(target) + np.median(np.abs(target)))
        usable = np.isfinite(target) & np.isfinite(weights)
        return task.restated(np.where(usable, target, 0), np.where(usable, weights, 0), columns)


def peeled_law(context: SearchContext) -> Iterator[Program]:
    """Take a leading formula's plain terms off the target, undo one outer function, and search for what is inside."""
    setup, task = context.setup, context.many_rows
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
    """Give the peel of a constant, if most rows lie near one that is not 0 and a few lie far off."""
    response = task.view.response
    median = float(np.median(response))
    if _FAR_OFF * np.median(np.abs(response - median)) < min(abs(median), np.std(response)):
        yield _Peel(constant(median), "nothing", np.positive, _itself)


def _itself(inner: Program) -> Program:
    return inner


def _plain_part(program: Program, context: SearchContext) -> Program:
    """The products of powers among its terms that have nearly whole coefficients, and at times the other large ones."""
    task, with_fitted, kept = context.task, context.chance(_WITH_FITTED_TERMS), []
    for term in terms_of(expanded(program) or program):
        factors, whole = factors_of(term), round(term.coefficient)
        if all(each.kind == VARIABLE and abs(math.remainder(each.exponent, 0.5)) < _NEARLY_A_HALF for each in factors):
            if whole and abs(term.coefficient - whole) < _NEARLY_WHOLE and (factors or with_fitted):
                kept.append(scale(monomial([(x.operands[0], round(2 * x.exponent) / 2) for x in factors]), whole))
            elif with_fitted and np.std(task.values([term])) > _LARGE * np.std(task.view.response):
                kept.append(term)
    return add(kept)


def _leaves_a_law(outer: Program, context: SearchContext) -> bool:
    """Tell whether these terms explain much of the target, and some leader much of the rest, which is then no noise."""
    response, (plain, *whole) = context.many_rows.view.response, context.many_rows.values([outer, *context.leaders])
    rest, least = response - plain, np.nanmin(np.median(np.abs(whole - response), axis=1))
    return bool(np.std(rest) < np.std(response) and _EXPLAINED * least < np.median(np.abs(rest - np.median(rest))))


def _peels(outer: Program, context: SearchContext) -> Iterator[_Peel]:
    """A peel for each function that could have given what `outer` leaves."""
    space, rest = context.space, context.many_rows.view.response - context.many_rows.values([outer])[0]
    yield _Peel(outer, "nothing", np.positive, _itself)
    yield _Peel(outer, "reciprocal", np.reciprocal, lambda inner: power(inner, -1, signless=True))
    sign = float(np.sign(np.median(rest)))
    if space.real_exponents and np.mean(sign * rest > 0) > _ONE_SIGN:
        yield _Peel(outer, "root", np.square, lambda inner: scale(power(inner, 0.5, signless=True), sign))
        yield _Peel(outer, "inverse root", lambda r: r**-2.0, lambda inner: scale(power(inner, -0.5, True), sign))
    if (log := space.operator("log")) and np.abs(rest).max() < _WIDEST_LOGARITHM:
        yield _Peel(outer, "logarithm", np.exp, lambda inner: apply(log, [inner]))


def _rough_error(peel: _Peel, context: SearchContext) -> float:
    """Return the logarithm of the whole's typical error, with a power law or a sparse sum as the inner part."""
    inner = peel.inner_task(context.task, context.space.columns)
    view = inner.view
    weights, logs, span, _ = log_problem(view, context.space.columns)
    magnitudes = np.exp(least_squares(span * weights, logs * weights) @ span)
    sums = sparse_sums(context, context.library.monomials, view.response, view.root_weights, [ONE], _itself)
    guesses = np.vstack([np.copysign(magnitudes, view.response), inner.values([ONE, *sums])])
    outputs = values_at(np.append(view.response, guesses)[:, None], [peel.redo(variable(0))], context.space.operators)
    exact, *rough = outputs.reshape(-1, len(inner))
    return float(np.log(np.median(np.nan_to_num(np.abs(rough - exact), nan=np.inf), axis=1).min() + 1e-300))
