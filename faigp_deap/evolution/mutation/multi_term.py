"""Mutations that choose several terms at once, for laws in which no single term improves the fit by itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, build, constant, multiply
from ...grammar.operators import PRODUCT, VARIABLE, Array
from ...grammar.program import Program
from ..basis.sparse_regression import beam_search, best_products, least_squares
from ..context import SearchContext, on_indexed_parent
from ..parent import IndexedParent

_CHEAP_MULTIPLIERS = 16  # how many library terms `add_product` tries as the first factor
_OWN_MULTIPLIERS = 4  # how many of the parent's own factors it tries as well
# `add_product` adds a product of two terms. Each candidate for the first is the simplest of this many random terms.
_DRAWS_FOR_A_CHEAP_TERM = 3
# Each unit of a term's complexity cost has to lower the log of the residual sum of squares by this much.
_PARSIMONY_OF_PRODUCTS = 0.1
# `refill` demands this much instead, since it adds more terms and so overfits more easily.
_PARSIMONY_OF_REFILLS = 0.2
_BEAM_WIDTH = 6  # how many subsets of terms `refill` keeps at each step
_IN_AN_INNER_SUM = 0.4  # the probability of working inside a function or bracket, and not on the outermost sum
_WITH_AN_OFFSET = 0.5  # the probability that one of the new terms is a constant


class _Vacancy(NamedTuple):
    """The linearised least-squares problem of adding new terms to a sum from which some terms were removed."""

    gradient: Array  # the derivative of the formula's output with respect to the sum
    span: Array  # the Jacobian of the constants that remain, which a refit could use
    target: Array  # the residuals once the terms are removed
    staying: list[int]  # the nodes that remain in the sum


def _pick_sum(parent: IndexedParent, context: SearchContext) -> int:
    """Draw the node whose sum is to change: the root, or a function or bracket inside the formula."""
    inner = [index for index in parent.functions if index != parent.root]
    return context.rng.choice(inner) if inner and context.chance(_IN_AN_INNER_SUM) else parent.root


def _vacate(parent: IndexedParent, context: SearchContext, index: int, most: int) -> _Vacancy:
    """Remove up to `most` random terms from the sum at node `index`, and return the problem of replacing them.

    A node that is no sum counts as a sum of one term, and that term stays.
    """
    slopes = parent.slopes
    node = parent.nodes[index]
    if node.kind <= VARIABLE or node.kind == PRODUCT or node.operator.arity > 1:
        return _Vacancy(slopes.outer_gradient[index], slopes.jacobian[parent.is_fitted], slopes.residual, [index])
    members = parent.operands(index)
    leaving = context.rng.sample(members, context.rng.randint(0, min(most, len(members) - 1)))
    gradient = slopes.inner_gradient[index]
    kept = parent.is_fitted.copy()
    for member in leaving:
        kept &= parent.is_outside(member)
    target = slopes.residual + gradient * slopes.values[leaving].sum(axis=0)
    return _Vacancy(gradient, slopes.jacobian[kept], target, [i for i in members if i not in leaving])


def _filled(parent: IndexedParent, index: int, staying: list[int], newcomers: list[Program]) -> Program:
    """Return the parent with the sum at node `index` made of the nodes in `staying` and the new terms."""
    node = parent.nodes[index]
    terms = [*(parent.nodes[i] for i in staying), *newcomers]
    if index in staying:
        return parent.put(index, add(terms))
    return parent.put(index, build(node.coefficient, node.operator, terms, node.exponent, signless=True))


@on_indexed_parent
def add_product(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add the best product of two factors to a sum, perhaps in place of one of its terms.

    One factor is a low-complexity library term or a factor of the parent. The other is any term of `library.simple`.
    """
    index = _pick_sum(parent, context)
    simple = context.library.simple
    gradient, span, target, staying = _vacate(parent, context, index, most=1)
    cheap = [
        min(context.rng.randrange(len(simple)) for _ in range(_DRAWS_FOR_A_CHEAP_TERM))
        for _ in range(_CHEAP_MULTIPLIERS)
    ]
    own = context.rng.sample(parent.factors, min(len(parent.factors), _OWN_MULTIPLIERS))
    multipliers = np.vstack([simple.values[cheap], parent.slopes.values[own]]) * gradient
    costs = np.append(simple.costs[cheap], np.ones(len(own)))
    for first, second, coefficient in best_products(
        multipliers, costs, simple, span, target, 1, _PARSIMONY_OF_PRODUCTS
    ):
        factor = simple.term(cheap[first], 1.0) if first < len(cheap) else parent.nodes[own[first - len(cheap)]]
        return _filled(parent, index, staying, [multiply([factor, simple.term(second, coefficient)], signless=True)])
    return None


@on_indexed_parent
def refill(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Replace up to three terms of a sum by the two or three simple terms that fit best together."""
    index = _pick_sum(parent, context)
    simple = context.library.simple
    gradient, span, target, staying = _vacate(parent, context, index, most=3)
    columns = simple.values * gradient
    with_offset = context.chance(_WITH_AN_OFFSET)
    span = np.vstack([span, gradient]) if with_offset else span
    count = context.rng.randint(2, 3) - with_offset
    subsets = beam_search(columns, simple.costs, target, span, count, _BEAM_WIDTH, _PARSIMONY_OF_REFILLS)
    if not subsets:
        return None
    subset = max(subsets, key=len)
    coefficients = least_squares(np.vstack([columns[subset], span]), target).tolist()
    return _filled(
        parent, index, staying, [*map(simple.term, subset, coefficients), constant(coefficients[-1] * with_offset)]
    )
