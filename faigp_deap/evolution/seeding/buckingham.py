"""Buckingham's Π theorem: a law that holds in any units is y = m·g(π₁, π₂, ...).

The monomial m has the dimension of y, and each group π is a monomial with none. There are fewer groups than columns,
and every g is consistent, so the search for g is a much smaller one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import wraps

import numpy as np

from ...grammar.algebra import multiply
from ...grammar.program import Program
from ...numeric.tape import Tapes
from ..basis.compounds import monomial
from ..basis.dimensionless import drawn_reduction, in_columns, shortened
from ..context import MOST_COMBINED_COLUMNS, SearchContext, Setup
from .power_law import leading_powers
from .trinomial import trinomials

_MOST_COMPLEX, _MORE_FOR_EACH_GROUP = 9, 2
# The best g are given as formulas in the columns, and the very best in their shortest spelling.
_GIVEN, _SHORTENED = 40, 10
_PRICE_OF_COMPLEXITY = 1.5  # in nats


def consistent_monomial(context: SearchContext) -> Iterator[Program]:
    """A monomial with the target's dimension, which is the law itself if there are no groups."""
    found = drawn_reduction(context.task, context.space.columns, context.rng)
    if found and found.outside:
        yield found.outside


def _on_the_groups(
    seeder: Callable[[SearchContext], Iterable[Program]],
) -> Callable[[SearchContext], Iterator[Program]]:
    """Let a seeder look for g in a table of the groups."""

    @wraps(seeder)
    def on_the_columns(context: SearchContext) -> Iterator[Program]:
        found = drawn_reduction(context.task, context.space.columns, context.rng)
        if not (found and 0 < len(found.groups) <= MOST_COMBINED_COLUMNS):
            return
        # Where a constant has to supply the target's dimension, the nearest power law stands in for m.
        outside = found.outside or monomial([(column, round(p)) for column, p in leading_powers(context)])
        if not (table := context.setup.table.reduced(outside, *found.groups)):
            return
        sample, most_complex = table.head(len(context.task)), _MOST_COMPLEX + _MORE_FOR_EACH_GROUP * len(found.groups)
        setup = Setup(sample, table, table.space, context.rng, (), most_complex)
        proposed = seeder(SearchContext(setup, context.motifs, context.subsearch))
        programs = list({each.shape: each for each in proposed if table.space.limits.allows(each)}.values())
        if not programs:
            return
        tapes = Tapes.of(programs)
        scores = len(sample) / 2 * np.log(sample.fit(tapes).errors) + _PRICE_OF_COMPLEXITY * sample.complexities(tapes)
        for rank, index in enumerate(np.argsort(scores, kind="stable")[:_GIVEN].tolist()):
            inside = in_columns(tapes.program(index, programs[index]), found.groups, table.space)
            whole = multiply([outside, inside], signless=True)
            yield shortened(whole, thoroughly=rank < _SHORTENED)

    return on_the_columns


@_on_the_groups
def search_of_groups(context: SearchContext) -> list[Program]:
    """Run a small search for g."""
    return context.subsearch(context.setup)


trinomials_of_groups = _on_the_groups(trinomials)
