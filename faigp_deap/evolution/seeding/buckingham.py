"""Seeders that use the columns' units, by Buckingham's Π theorem.

A law that holds in any units has the form y = m·g(π₁, π₂, ...). The monomial m has the dimension of y, and each group π
is a dimensionless monomial. There are fewer groups than columns, and any g is dimensionally consistent, so the search
for g is much smaller than the search for the law.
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

# In the search for g in y = m·g(π₁, π₂, ...), a formula may become a parent only if its complexity is at most this,
# plus `_MORE_FOR_EACH_GROUP` for each dimensionless group π.
_MOST_COMPLEX = 9
_MORE_FOR_EACH_GROUP = 2  # the further complexity that is allowed for each dimensionless group
_GENERATIONS = 10  # the number of generations in the search for g, which is one epoch
_GIVEN = 40  # how many of the best candidates for g are proposed
_SHORTENED = 10  # how many of those are also rewritten in their shortest form, which is slow
_PENALTY_OF_COMPLEXITY = 1.5  # the penalty for a unit of complexity, in nats, when candidates for g are ranked


def trinomials_of_groups(context: SearchContext) -> Iterator[Program]:
    """Propose formulas y = m·g, where m is a monomial in y's units and g is a function of dimensionless groups.

    First m alone is proposed, which is the law if the columns form no dimensionless group. Then g is a short bracket in
    the groups, such as (a + b·π₁ + c·π₂)^P, as `trinomials` finds it.
    """
    if found := drawn_reduction(context.task, context.space.columns, context.rng):
        yield from [found.outside] if found.outside else ()
        yield from _through(found, trinomials, context)


def search_of_groups(context: SearchContext) -> Iterator[Program]:
    """Run a small search for g in y = m·g(π₁, π₂, ...), where each π is a dimensionless group of the columns.

    It is skipped if each π is just one column, since that search would be no smaller than the main one.
    """
    found = drawn_reduction(context.task, context.space.columns, context.rng)
    if found and any(group.kind == PRODUCT for group in found.groups):
        yield from _through(found, lambda inner: inner.subsearch(inner.setup, _GENERATIONS), context)


def _through(
    found: Reduction, seeder: Callable[[SearchContext], Iterable[Program]], context: SearchContext
) -> Iterator[Program]:
    """Find g in y = m·g(π₁, π₂, ...), and yield the best results as formulas in the original columns.

    `found` holds the monomial m and the dimensionless groups π. `seeder` proposes the candidates for g, from a table
    that has the groups as its columns and y/m as its target.
    """
    if not 0 < len(found.groups) <= MOST_COMBINED_COLUMNS:
        return
    # If no product of the columns has the target's dimension, the best-fitting power law is used as m.
    outside = found.outside or monomial([(column, round(p)) for column, p in leading_powers(context)])
    if not (table := context.setup.table.reduced(outside, *found.groups)):
        return
    sample = table.head(len(context.task))
    most_complex = _MOST_COMPLEX + _MORE_FOR_EACH_GROUP * len(found.groups)
    setup = Setup(sample, table, table.space, context.rng, (), most_complex)
    proposed = seeder(SearchContext(setup, context.motifs, context.subsearch))
    programs = list({each.shape: each for each in proposed if table.space.limits.allows(each)}.values())
    programs = programs[: context.budget.spare]
    context.budget.spent += len(programs)
    if not programs:
        return
    tapes = Tapes.of(programs)
    scores = len(sample) / 2 * np.log(sample.fit(tapes).errors) + _PENALTY_OF_COMPLEXITY * sample.complexities(tapes)
    for rank, index in enumerate(np.argsort(scores, kind="stable")[:_GIVEN].tolist()):
        inside = in_columns(tapes.program(index, programs[index]), found.groups, table.space)
        yield shortened(multiply([outside, inside], signless=True), thoroughly=rank < _SHORTENED)
