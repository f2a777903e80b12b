"""Moves that choose several parts at once, for laws in which no single one pays."""

from __future__ import annotations

import numpy as np

from ...grammar.algebra import add, build, constant, multiply
from ...grammar.operators import PRODUCT, VARIABLE
from ...grammar.program import Program
from ..screening import beam_search, best_products, least_squares
from ..workshop import Anatomy, Workshop

_MULTIPLIERS = 16


def _pick_sum(parent: Anatomy, shop: Workshop) -> int:
    inner = [index for index in parent.functions if index != len(parent.nodes) - 1]
    return shop.rng.choice(inner) if inner and shop.rng.random() < 0.4 else len(parent.nodes) - 1


def _vacate(parent: Anatomy, shop: Workshop, index: int, most: int) -> tuple[np.ndarray, ...]:
    """Take up to `most` terms out of a sum: the gradient there, the span that is left, the target, who stays."""
    slopes, node = parent.slopes, parent.nodes[index]
    if node.kind <= VARIABLE or node.kind == PRODUCT:
        return slopes.outer_gradient[index], slopes.jacobian[parent.is_fitted], slopes.residual, np.array([index])
    members = [i for i, above in enumerate(parent.parents) if above == index]
    leaving = shop.rng.sample(members, shop.rng.randint(0, min(most, len(members) - 1)))
    gradient, nodes = slopes.inner_gradient[index], parent.slots[:, 0]
    kept = parent.is_fitted.copy()
    for member in leaving:
        kept &= (nodes > member) | (nodes <= member - len(parent.nodes[member].code) // 32)
    target = slopes.residual + gradient * slopes.values[leaving].sum(axis=0)
    return gradient, slopes.jacobian[kept], target, np.array([i for i in members if i not in leaving])


def _filled(parent: Anatomy, index: int, staying: np.ndarray, newcomers: list[Program]) -> Program:
    node, terms = parent.nodes[index], [*(parent.nodes[i] for i in staying), *newcomers]
    if index in staying:
        return parent.put(index, add(terms))
    return parent.put(index, build(node.coefficient, node.operator, terms, node.exponent, signless=True))


def add_product(parent: Anatomy, shop: Workshop) -> Program | None:
    """The best product of a cheap term, or one of the parent's own factors, with any simple term."""
    index, simple = _pick_sum(parent, shop), shop.library.simple
    gradient, span, target, staying = _vacate(parent, shop, index, most=1)
    cheap = [min(shop.rng.randrange(len(simple)) for _ in range(3)) for _ in range(_MULTIPLIERS)]
    own = shop.rng.sample(parent.factors, min(len(parent.factors), 4))
    multipliers = np.vstack([simple.values[cheap], parent.slopes.values[own]]) * gradient
    costs = np.append(simple.costs[cheap], np.ones(len(own)))
    for first, second, coefficient in best_products(multipliers, costs, simple, span, target, 1, 0.1):
        factor = simple.term(cheap[first], 1.0) if first < len(cheap) else parent.nodes[own[first - len(cheap)]]
        return _filled(parent, index, staying, [multiply([factor, simple.term(second, coefficient)], signless=True)])
    return None


def refill(parent: Anatomy, shop: Workshop) -> Program | None:
    """Replace a few terms of a sum by the best few simple ones, with or without a constant."""
    index, simple = _pick_sum(parent, shop), shop.library.simple
    gradient, span, target, staying = _vacate(parent, shop, index, most=3)
    columns = simple.values * gradient
    with_offset = shop.rng.random() < 0.5
    span = np.vstack([span, gradient]) if with_offset else span
    subsets = beam_search(columns, simple.costs, target, span, shop.rng.randint(2, 3) - with_offset, 6, 0.2)
    if not subsets:
        return None
    subset = max(subsets, key=len)
    coefficients = least_squares(np.vstack([columns[subset], span]), target).tolist()
    return _filled(
        parent, index, staying, [*map(simple.term, subset, coefficients), constant(coefficients[-1] * with_offset)]
    )
