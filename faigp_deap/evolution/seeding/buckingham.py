"""Buckingham's Π theorem: a law that holds in any units is y = m·g(π₁, π₂, ...).

The monomial m has the dimension of y, and each group π is a monomial with none. There are fewer groups than columns,
and every g is consistent, so the search for g is a much smaller one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...grammar.algebra import multiply
from ...grammar.operators import PRODUCT
from ...grammar.program import Program
from ...numeric.tape import Tapes
from ..basis.compounds import monomial
from ..basis.dimensionless import Reduction, drawn_reduction, in_columns, shortened
from ..context import MOST_COMBINED_COLUMNS, SearchContext, Setup
from .power_law import leading_powers
from .trinomial import trinomials

_MOST_COMPLEX, _MORE_FOR_EACH_GROUP, _GENERATIONS = 9, 2, 10  # of the search for g
# The best g are given as formulas in the columns, and the very best in their shortest spelling.
_GIVEN, _SHORTENED = 40, 10
_PRICE_OF_COMPLEXITY = 1.5  # in nats


def trinomials_of_groups(context: SearchContext) -> Iterator[Program]:
    """Give m, which is the law itself if there are no groups, and try every short bracket as g."""
    if found := drawn_reduction(context.task, context.space.columns, context.rng):
        yield from [found.outside] if found.outside else ()
        yield from _through(found, trinomials, context)


def search_of_groups(context: SearchContext) -> Iterator[Program]:
    """Run a small search for g, unless the groups are just the columns that have no dimension."""
    found = drawn_reduction(context.task, context.space.columns, context.rng)
    if found and any(group.kind == PRODUCT for group in found.groups):
        yield from _through(found, lambda inner: inner.subsearch(inner.setup, _GENERATIONS), context)


def _through(
    found: Reduction, seeder: Callable[[SearchContext], Iterable[Program]], context: SearchContext
) -> Iterator[Program]:
    """What a seeder proposes for a table of the groups, as formulas in the columns."""
    if not 0 < len(found.groups) <= MOST_COMBINED_COLUMNS:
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
        yield shortened(multiply([outside, inside], signless=True), thoroughly=rank < _SHORTENED)
