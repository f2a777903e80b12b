"""Stepwise search, as in stepwise regression: the best formula so far gives way to the best one a step from it.

Evolution tries random steps on samples of the rows. This search tries every step on many rows, so it can follow gains
of a few nats from an imitation to the law. Its steps change or drop parts, and never add a term, because greedy growth
leads to long imitations. The outline therefore has to be right already.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ...numeric import deadline
from ...numeric.compiled.solver import Effort
from ...numeric.tape import Tapes
from ..parent import IndexedParent
from . import steps
from .backfitting import backfit, pieces_of
from .rounding import roundings
from .shortlist import Entry, Shortlist, score_of

_MOST_STEPS = 4  # a formula whose outline is right seldom has more parts than this that are wrong
_PATIENCE = 2  # the search ends after this many steps in a row without a gain
# Steps that exchange a part are ranked after fits with this effort. It is large because the other constants have
# adapted to the old part, and move to their new optimum only slowly.
_EXCHANGING = Effort(steps=36, tolerance=1e-5)
_FINALISTS = 8  # how many of a formula's best neighbours are fitted thoroughly
_SIMPLER_FINALISTS = 3  # the same for its simpler neighbours, of which there are far fewer
_FOLLOWED_UP = 2  # how many of the best neighbours, or spellings, are then simplified
# In nats. A formula that scores worse than the best by more than this is not worth stepping from. A law is seldom
# reached through a longer detour.
_DETOUR = 12.0
_LEAST_GAIN = 0.5  # in nats; a smaller gain comes from refitting the same function in another spelling
# Where the residuals are lack of fit, finding a true part of the law divides their mean square by more than this.
_GAIN_OF_A_TRUE_PART = 5.0
_SAME_ERROR = 1e-3  # two formulas whose errors differ by less than this fraction are taken to be the same function


def improve(start: Entry, shortlist: Shortlist) -> None:
    """Simplify `start`, and then step from the shortlist's best formulas. What is found is added to the shortlist.

    When no neighbour of the best formula is better, its curves are searched for anew. After that the runners-up get
    their turn.
    """
    if start.score == math.inf:
        return
    context = shortlist.context
    simplified(start, shortlist)
    visited: list[Entry] = []
    backfitted: list[Entry] = []
    failures = 0
    for step in range(_MOST_STEPS):
        ranked = shortlist.ranked()
        if not ranked or shortlist.has_an_exact_fit or failures == _PATIENCE or deadline.is_near():
            return
        best = ranked[0]
        # The first step is taken from the start as it was given. While some part of it is wrong, the misfit passes for
        # noise, and simplifying may have dropped a part that is right.
        fresh = next((each for each in ranked if not _is_among(each, visited)), None) if step else start
        if step and fresh is not best and not _is_among(best, backfitted):
            backfitted.append(best)
            pieces = [each for each in pieces_of(context.indexed(best.program)) if each.is_curve]
            found = [entry for piece in pieces for entry in backfit(piece, shortlist)]
        elif fresh and (not step or fresh.score < best.score + _DETOUR):
            visited.append(fresh)
            found = _neighbours(fresh, shortlist)
        else:
            return
        for entry in sorted(found, key=score_of)[:_FOLLOWED_UP]:
            simplified(entry, shortlist)
        has_gained = _is_a_gain(shortlist.ranked()[0], best, shortlist)
        failures = 0 if has_gained else failures + 1


def _neighbours(entry: Entry, shortlist: Shortlist) -> list[Entry]:
    """Fit the formulas that are one step from this one, and return the best few.

    A further factor gains something at once, while an exchanged one needs a longer fit to show its worth. So the steps
    that add no complexity compete among themselves, with that longer fit.
    """
    codes = steps.with_a_changed_term(shortlist.context.indexed(entry.program), shortlist.context)
    if not codes:
        return []
    is_longer = (shortlist.task.complexities(Tapes.of_codes(codes)) > entry.complexity).tolist()
    additions = [code for code, longer in zip(codes, is_longer) if longer]
    exchanges = [code for code, longer in zip(codes, is_longer) if not longer]
    return [*shortlist.screen(exchanges, _FINALISTS, _EXCHANGING), *shortlist.screen(additions, _FINALISTS // 2)]


def _is_a_gain(new: Entry, old: Entry, shortlist: Shortlist) -> bool:
    """Say whether a step has brought the law nearer.

    While the residuals show a pattern, any further factor improves the score a little. Only a large gain counts then.
    """
    if not new.score < old.score - _LEAST_GAIN:
        return False
    return _GAIN_OF_A_TRUE_PART * new.error < old.error or not shortlist.leaves_a_pattern(new)


def _is_among(entry: Entry, others: list[Entry]) -> bool:
    return any(math.isclose(entry.error, each.error, rel_tol=_SAME_ERROR) for each in others)


def simplified(entry: Entry, shortlist: Shortlist) -> Entry:
    """Simplify a formula by backward elimination, in the spelling of its brackets that lets it become simplest."""
    entry = _eliminated(entry, shortlist)
    if entry.score == math.inf:
        return entry
    spellings = shortlist.entries(steps.respelled(shortlist.context.indexed(entry.program)))
    likely = [each for each in sorted(spellings, key=score_of)[:_FOLLOWED_UP] if each.score < entry.score + _DETOUR]
    return min([entry, *(_eliminated(each, shortlist) for each in likely)], key=score_of)


def rounded(entry: Entry, shortlist: Shortlist) -> Entry:
    """Fix as many of the formula's exponents as pays, and return the best formula that results."""
    return _descended(entry, lambda parent: shortlist.entries(roundings(parent, shortlist.context)), shortlist)


def _eliminated(entry: Entry, shortlist: Shortlist) -> Entry:
    """Round many exponents at once, and then drop terms and factors and round exponents one at a time."""
    entry = rounded(entry, shortlist)
    return _descended(entry, lambda parent: shortlist.screen(steps.simpler(parent), _SIMPLER_FINALISTS), shortlist)


def _descended(entry: Entry, neighbours: Callable[[IndexedParent], list[Entry]], shortlist: Shortlist) -> Entry:
    """Move to the best neighbour for as long as that improves the score, and return the last formula."""
    while entry.score < math.inf and not deadline.is_near():
        best = min(neighbours(shortlist.context.indexed(entry.program)), key=score_of, default=entry)
        if not best.score < entry.score - _LEAST_GAIN:
            break
        entry = best
    return entry
