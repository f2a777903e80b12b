"""Moves that pick their new term by screening the whole library against the residual.

To first order, putting c·g at a place in the parent changes the output by c·g times the gradient at that place.
Projecting out what refitting the old constants could do anyway ranks every g in one matrix product.
"""

from __future__ import annotations

import numpy as np

from ...grammar.algebra import ONE, add, apply, base_of, build, multiply, power, scale
from ...grammar.operators import VARIABLE, Array
from ...grammar.program import Program
from ..screening import best_terms
from ..terms import Terms
from ..workshop import Anatomy, Workshop

_PICKS = 5


def _next_term(
    parent: Anatomy, shop: Workshop, place: str, index: int, terms: Terms, replacing: bool = False
) -> tuple[int, float] | None:
    """The best term not yet tried at this place, with its coefficient."""
    key = (place, index, replacing, id(terms))
    if key not in parent.notes:
        parent.notes[key] = _screen(parent, shop, place, index, terms, replacing)[::-1]
    return parent.notes[key].pop() if parent.notes[key] else None


def _screen(
    parent: Anatomy, shop: Workshop, place: str, index: int, terms: Terms, replacing: bool
) -> list[tuple[int, float]]:
    slopes = parent.slopes
    share = slopes.outer_gradient[index] * slopes.values[index]
    gradient: Array = {"inside": slopes.inner_gradient[index], "times": share}.get(place, slopes.outer_gradient[index])
    kept = parent.is_fitted | (shop.real_exponents and shop.rng.random() < 0.5)
    residual = slopes.residual
    if replacing:
        residual = residual + share
        owner = parent.parents[index] if parent.is_factor(index) else index
        nodes = parent.slots[:, 0]
        kept = kept & ((nodes > owner) | (nodes <= owner - len(parent.nodes[owner].code) // 32))
    span = slopes.jacobian[kept]
    if place == "with offset":
        span = np.vstack([span, gradient])
    return best_terms(terms, gradient, span, residual, _PICKS, shop.rng.choice((0.03, 0.1, 0.25)))


def _source(shop: Workshop) -> Terms:
    return shop.library.monomials if shop.rng.random() < 0.35 else shop.library.everything


def add_term(parent: Anatomy, shop: Workshop) -> Program | None:
    """To the whole, or beside any factor."""
    index = shop.rng.choice(parent.factors) if parent.factors and shop.rng.random() < 0.4 else -1
    if not parent.is_factor(index):
        index = len(parent.nodes) - 1
    terms = _source(shop)
    # A term such as a logarithm may pay only together with a constant. The fit finds one at the top from any start.
    with_offset = index == len(parent.nodes) - 1 and shop.rng.random() < 0.4
    pick = _next_term(parent, shop, "with offset" if with_offset else "beside", index, terms)
    return parent.put(index, add([parent.nodes[index], terms.term(*pick), *[ONE] * with_offset])) if pick else None


def add_operand(parent: Anatomy, shop: Workshop) -> Program | None:
    """Inside a function, a bracket or a variable's power."""
    if not parent.factors:
        return None
    index = shop.rng.choice(parent.functions if parent.functions and shop.rng.random() < 0.85 else parent.factors)
    terms, node = _source(shop), parent.nodes[index]
    if not (pick := _next_term(parent, shop, "inside", index, terms)):
        return None
    operands = [base_of(node)] if node.kind == VARIABLE else node.operands
    return parent.put(index, build(node[0], node.operator, [*operands, terms.term(*pick)], node.exponent, True))


def correct(parent: Anatomy, shop: Workshop) -> Program | None:
    """Multiply a term by something that is 1 + c·g to first order."""
    index, terms = shop.rng.choice(parent.terms), _source(shop)
    if not (pick := _next_term(parent, shop, "times", index, terms)):
        return None
    node, change, form = parent.nodes[index], terms.term(*pick), shop.rng.random()
    if form < 0.35:
        return parent.put(index, add([node, multiply([node, change], signless=True)]))
    if form < 0.5 and (exp := shop.problem.operator("exp")):
        return parent.put(index, multiply([node, apply(exp, [change])]))
    exponent = shop.rng.choice((1, 1, -1, -1, -1, -2, 2, 0.5, -0.5) if shop.real_exponents else (1, -1, -1, 2))
    return parent.put(index, multiply([node, power(add([ONE, scale(change, 1 / exponent)]), exponent)]))


def modulate(parent: Anatomy, shop: Workshop) -> Program | None:
    """Multiply a term by g, however far g is from 1."""
    index, terms = shop.rng.choice(parent.terms), _source(shop)
    pick = _next_term(parent, shop, "times", index, terms, replacing=True)
    return parent.put(index, multiply([parent.nodes[index], terms.term(*pick)], signless=True)) if pick else None


def add_factor(parent: Anatomy, shop: Workshop) -> Program | None:
    """Multiply a term by g^P: its logarithm is screened, and the coefficient found is P."""
    index, terms = shop.rng.choice(parent.terms), shop.library.logarithms
    if not len(terms) or not (pick := _next_term(parent, shop, "times", index, terms)):
        return None
    exponent = float(np.clip(pick[1] / terms.sizes[pick[0]], -4, 4))
    if not shop.real_exponents or shop.rng.random() < 0.5:
        exponent = round(exponent) or (1 if exponent > 0 else -1)
    factor = power(terms.program(pick[0]), exponent, signless=True)
    return parent.put(index, multiply([parent.nodes[index], factor], signless=True))


def exchange(parent: Anatomy, shop: Workshop) -> Program | None:
    """Replace a term or a factor."""
    index, terms = shop.rng.randrange(len(parent.nodes)), _source(shop)
    pick = _next_term(parent, shop, "beside", index, terms, replacing=True)
    return parent.put(index, terms.term(*pick)) if pick else None
