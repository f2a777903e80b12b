"""The seeders that take a law apart, such as (A + B·eⁿ)·(1 + C·log r)·exp(-k·T) into its three curves.

A flexible model, the surrogate, shows how the law is built: here, as a product of one curve in each column. That
pattern is called an outline. Each curve is then a search in one variable, which is small enough to try every short
form. `evolution.decomposition` has the steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...grammar.algebra import ONE
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric import deadline
from ...task.patterns import shows_a_pattern
from ..context import SearchContext
from ..decomposition.compounds import Compound
from ..decomposition.outline import INTERACTIONS, Part, described, outline_of
from ..decomposition.power_outlines import fitted_outlines
from ..decomposition.recombination import recombine
from ..decomposition.shortlist import Entry, Shortlist, score_of
from ..decomposition.stepwise import improve, rounded
from ..decomposition.structure import UNEXPLAINED, Structure, structures
from ..rates import can_be_taken_apart

_MOST_STRUCTURES = 2  # how many of the best structures, or of the best outlines of powers, are searched
# A surrogate is followed up only if its mean squared error is within this factor of the best surrogate's.
_NEAR_THE_BEST = 4.0
# A model whose residuals show a pattern has missed part of the law, unless it follows a curve closely and the pattern
# is the small remainder. So such a model is followed up only if it leaves less than one of these fractions of the
# variance. The first is for surrogates. The second is for outlines of powers, which follow a curve less closely.
_CLOSE_CURVES = 3e-6
_CLOSE_POWERS = 2e-3
_MOST_ROUNDED = 10  # how many of the closest fits of the outlines of powers have their exponents rounded
# In nats. A formula is worth a stepwise search if it scores within this of the best formula so far. That is about the
# cost of four needless constants, which such a search can remove.
_WITHIN_REACH = 25.0
# If the residuals are lack of fit and not noise, a stepwise search uses only this many rows. More rows would only help
# to average noise away.
_ROWS_BESIDE_A_PATTERN = 120
# Among outlines that leave a pattern, each unit of complexity has to lower the log of the mean squared error by this.
_PARSIMONY_BESIDE_A_PATTERN = 0.3
# A stepwise search starts only from a formula of at most this complexity, unless that is an outline of powers. A longer
# formula is slow to step from, and lies too many steps from a law.
_LONGEST_START = 16
# That limit rises by this much for each column that the formula reads.
_LONGER_FOR_EACH_COLUMN = 3


def decomposed_law(context: SearchContext) -> list[Program]:
    """Propose sums and products of curves in one column or one compound each, perhaps under an outer function."""
    if not (context.setup.may_decompose and _suits(context)):
        return []
    context = context.on_many_rows()
    shortlist = Shortlist(context)
    found = structures(context.view, context.space)
    if not (found and _may_hold_the_law(found[0].surrogate.weighted_residuals, _CLOSE_CURVES, context)):
        return []
    for outline, compounds in _distinct_outlines(found):
        recombine(outline, compounds, shortlist)
        if shortlist.has_an_exact_fit or deadline.is_near():
            break
    ranked = shortlist.ranked()
    if ranked and _is_short(ranked[0]) and _is_promising(ranked[0], _best_leader(context), shortlist):
        improve(ranked[0], shortlist)
    return shortlist.proposals()


def _distinct_outlines(found: Sequence[Structure]) -> Iterator[tuple[Part, Sequence[Compound]]]:
    """Yield the outlines of the best few structures, each with the arguments of its curves."""
    seen: set[str] = set()
    structures_left = _MOST_STRUCTURES
    for compounds, surrogate in found:
        if not (structures_left and surrogate.error < _NEAR_THE_BEST * found[0].surrogate.error):
            continue
        count = len(seen)
        for interaction in INTERACTIONS:
            outline = outline_of(surrogate, interaction)
            if outline and (text := described(outline, [str(each.columns) for each in compounds])) not in seen:
                seen.add(text)
                yield outline, compounds
        structures_left -= len(seen) > count


def joined_powers(context: SearchContext) -> list[Program]:
    """Propose laws that use a column more than once, as products of powers in a sum, a bracket or a function."""
    if not (context.setup.may_decompose and _suits(context)):
        return []
    stepping = context.on_many_rows()
    leader = _best_leader(stepping)
    outlines = Shortlist(stepping)
    if leader and _is_mostly_noise(leader, outlines):
        return []
    fits = sorted(outlines.entries(fitted_outlines(stepping)), key=lambda each: each.error)
    if not (fits and _is_close(fits[0], outlines)):
        return outlines.proposals()
    rank: Callable[[Entry], float] = score_of
    if outlines.leaves_a_pattern(fits[0]):
        rank = _score_beside_a_pattern
        fits.sort(key=rank)
        stepping = context.on_many_rows(_ROWS_BESIDE_A_PATTERN)
    else:
        fits = [each for each in fits if each.error < _NEAR_THE_BEST * fits[0].error]
    starts = {start.program.shape: start for start in (rounded(each, outlines) for each in fits[:_MOST_ROUNDED])}
    proposals = outlines.proposals()
    for start in sorted(starts.values(), key=rank)[:_MOST_STRUCTURES]:
        if _is_promising(start, leader, outlines):
            # Each start gets a shortlist of its own, or the steps from the better one would crowd the other out.
            shortlist = _improved(start.program, stepping)
            proposals = shortlist.proposals() + proposals
            if shortlist.has_an_exact_fit:
                break
    return proposals


def stepwise(context: SearchContext) -> list[Program]:
    """Propose what a stepwise search finds from one of the best formulas so far, which is drawn at random."""
    if not (context.setup.may_step and context.leaders and _suits(context)):
        return []
    fitted = Shortlist(context.on_many_rows())
    leaders = fitted.entries(context.leaders)
    best = min(leaders, key=score_of)
    starts = [each for each in leaders if _is_short(each) and _is_promising(each, best, fitted)]
    if not starts:
        return []
    start = context.rng.choice(starts)
    if not fitted.leaves_a_pattern(best):
        return _improved(start.program, fitted.context).proposals()
    # The residuals show a pattern, so the leaders are only imitations. Until the first round has ended, time is better
    # spent on evolution than on steps from them.
    if not context.setup.known:
        return []
    return _improved(start.program, context.on_many_rows(_ROWS_BESIDE_A_PATTERN)).proposals()


def _improved(start: Program, context: SearchContext) -> Shortlist:
    """Run a stepwise search from this formula on the context's rows, and return all that it has fitted."""
    shortlist = Shortlist(context)
    improve(shortlist.entries([start])[0], shortlist)
    return shortlist


def _suits(context: SearchContext) -> bool:
    return can_be_taken_apart(len(context.setup.table), len(context.space.columns))


def _is_mostly_noise(leader: Entry, shortlist: Shortlist) -> bool:
    """Say whether the table is too noisy to be taken apart.

    It is if the best formula so far leaves much of the variance unexplained, and its residuals show no pattern.
    """
    is_far = UNEXPLAINED * shortlist.task.null_error < leader.error < math.inf
    return is_far and not shortlist.leaves_a_pattern(leader)


def _score_beside_a_pattern(entry: Entry) -> float:
    """Score a formula whose residuals are lack of fit and not noise.

    Any further constant lowers such residuals, however wrong it is. So this score asks for a fixed relative gain for
    each unit of complexity, whatever the number of rows.
    """
    return math.log(entry.error + np.finfo(float).tiny) + _PARSIMONY_BESIDE_A_PATTERN * entry.complexity


def _best_leader(context: SearchContext) -> Entry | None:
    """Refit the best formulas so far on the context's rows, so that new ones compare with them, and give the best."""
    return min(Shortlist(context).entries(context.leaders), key=score_of, default=None)


def _may_hold_the_law(residuals: Array, closeness: float, context: SearchContext) -> bool:
    """Say whether a model may have the law's form, judging by its weighted residuals.

    It may if they are below the fraction `closeness` of the variance, or if they are small and look like noise.
    """
    unexplained = float(np.mean(residuals**2)) / context.task.null_error
    return unexplained < closeness or (unexplained < UNEXPLAINED and not shows_a_pattern(context.task, residuals, ONE))


def _is_close(entry: Entry, shortlist: Shortlist) -> bool:
    """Say whether a fitted formula may have the law's form."""
    context = shortlist.context
    is_finite = entry.score < math.inf
    return is_finite and _may_hold_the_law(context.indexed(entry.program).slopes.residual, _CLOSE_POWERS, context)


def _is_short(start: Entry) -> bool:
    return start.complexity <= _LONGEST_START + _LONGER_FOR_EACH_COLUMN * len(start.program.variables())


def _is_promising(start: Entry, leader: Entry | None, shortlist: Shortlist) -> bool:
    """Say whether a stepwise search from `start` may reach the law, and beat the best formula so far."""
    if not _is_close(start, shortlist):
        return False
    return not leader or start.error < leader.error / _NEAR_THE_BEST or start.score < leader.score + _WITHIN_REACH
