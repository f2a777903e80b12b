"""Mutations that pick their new term by screening the whole library against the residual.

To first order, putting c·g at a place in the parent changes the output by c·g times the gradient at that place.
Projecting out what refitting the old constants could do anyway ranks every g in one matrix product.
"""

from __future__ import annotations

import numpy as np

from ...grammar.algebra import ONE, add, apply, base_of, build, multiply, power, scale
from ...grammar.operators import VARIABLE, Array
from ...grammar.program import Program
from ..basis.calls import calls, drawn_arguments, signed_copies
from ..basis.sparse_regression import best_terms
from ..basis.terms import Terms
from ..context import SearchContext, on_indexed_parent
from ..parent import IndexedParent

_PICKS = 5  # the terms that one screening yields
_PARSIMONIES = (0.03, 0.1, 0.25)  # drawn for each screening, so that both cheap and close terms get their turn
_EXPONENTS_OF_A_CORRECTION = (1, 1, -1, -1, -1, -2, 2, 0.5, -0.5)
_WHOLE_EXPONENTS_OF_A_CORRECTION = (1, -1, -1, 2)
_LARGEST_EXPONENT = 4
_JOINS = 60  # the terms that are drawn for one join

# The share of calls that take each way.
_WITH_FREE_EXPONENTS = 0.5
_FROM_MONOMIALS_ALONE = 0.35
_BESIDE_A_FACTOR = 0.4
_WITH_AN_OFFSET = 0.4
_INSIDE_A_FUNCTION = 0.85
_CORRECTED_BY_A_TERM, _CORRECTED_BY_AN_EXPONENTIAL = 0.35, 0.15
_WITH_A_WHOLE_EXPONENT = 0.5


def _next_term(
    parent: IndexedParent, context: SearchContext, place: str, index: int, terms: Terms, replacing: bool = False
) -> tuple[int, float] | None:
    """The best term not yet tried at this place, with its coefficient."""
    key = ("guided", place, index, replacing, id(terms))
    if key not in parent.untried:
        parent.untried[key] = _screen(parent, context, place, index, terms, replacing)[::-1]
    return parent.untried[key].pop() if parent.untried[key] else None


def _screen(
    parent: IndexedParent, context: SearchContext, place: str, index: int, terms: Terms, replacing: bool
) -> list[tuple[int, float]]:
    slopes = parent.slopes
    share = slopes.outer_gradient[index] * slopes.values[index]
    gradient: Array = {"inside": slopes.inner_gradient[index], "times": share}.get(place, slopes.outer_gradient[index])
    kept = parent.is_fitted | (context.space.real_exponents and context.chance(_WITH_FREE_EXPONENTS))
    residual = slopes.residual
    if replacing:
        residual = residual + share
        owner = parent.parents[index] if parent.is_factor(index) else index
        kept = kept & parent.is_outside(owner)
    span = slopes.jacobian[kept]
    if place == "with offset":
        span = np.vstack([span, gradient])
    return best_terms(terms, gradient, span, residual, _PICKS, context.rng.choice(_PARSIMONIES))


def _source(context: SearchContext) -> Terms:
    return context.library.monomials if context.chance(_FROM_MONOMIALS_ALONE) else context.library.everything


@on_indexed_parent
def add_term(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add a term to the whole formula, or beside any factor."""
    index = context.rng.choice(parent.factors) if parent.factors and context.chance(_BESIDE_A_FACTOR) else -1
    if not parent.is_factor(index):
        index = parent.root
    terms = _source(context)
    # A term such as a logarithm may pay only together with a constant. The fit finds one at the top from any start.
    with_offset = index == parent.root and context.chance(_WITH_AN_OFFSET)
    pick = _next_term(parent, context, "with offset" if with_offset else "beside", index, terms)
    return parent.put(index, add([parent.nodes[index], terms.term(*pick), *[ONE] * with_offset])) if pick else None


@on_indexed_parent
def add_operand(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add a term inside a function, a bracket or a variable's power."""
    if not parent.factors:
        return None
    index = context.rng.choice(
        parent.functions if parent.functions and context.chance(_INSIDE_A_FUNCTION) else parent.factors
    )
    terms, node = _source(context), parent.nodes[index]
    if node.operator.arity > 1:
        index = context.rng.choice(parent.operands(index))
        pick = _next_term(parent, context, "beside", index, terms)
        return parent.put(index, add([parent.nodes[index], terms.term(*pick)])) if pick else None
    if not (pick := _next_term(parent, context, "inside", index, terms)):
        return None
    operands = [base_of(node)] if node.kind == VARIABLE else node.operands
    return parent.put(index, build(node[0], node.operator, [*operands, terms.term(*pick)], node.exponent, True))


@on_indexed_parent
def correct(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Multiply a term by something that is 1 + c·g to first order."""
    index, terms = context.rng.choice(parent.terms), _source(context)
    if not (pick := _next_term(parent, context, "times", index, terms)):
        return None
    node, change, form = parent.nodes[index], terms.term(*pick), context.rng.random()
    if form < _CORRECTED_BY_A_TERM:
        return parent.put(index, add([node, multiply([node, change], signless=True)]))
    if form < _CORRECTED_BY_A_TERM + _CORRECTED_BY_AN_EXPONENTIAL and (exp := context.space.operator("exp")):
        return parent.put(index, multiply([node, apply(exp, [change])]))
    exponent = context.rng.choice(
        _EXPONENTS_OF_A_CORRECTION if context.space.real_exponents else _WHOLE_EXPONENTS_OF_A_CORRECTION
    )
    return parent.put(index, multiply([node, power(add([ONE, scale(change, 1 / exponent)]), exponent)]))


@on_indexed_parent
def modulate(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Multiply a term by g, however far g is from 1."""
    index, terms = context.rng.choice(parent.terms), _source(context)
    pick = _next_term(parent, context, "times", index, terms, replacing=True)
    return parent.put(index, multiply([parent.nodes[index], terms.term(*pick)], signless=True)) if pick else None


@on_indexed_parent
def add_factor(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Multiply a term by g^P: its logarithm is screened, and the coefficient found is P."""
    index, terms = context.rng.choice(parent.terms), context.library.logarithms
    if not len(terms) or not (pick := _next_term(parent, context, "times", index, terms)):
        return None
    exponent = float(np.clip(pick[1] / terms.sizes[pick[0]], -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    if not context.space.real_exponents or context.chance(_WITH_A_WHOLE_EXPONENT):
        exponent = round(exponent) or (1 if exponent > 0 else -1)
    factor = power(terms.program(pick[0]), exponent, signless=True)
    return parent.put(index, multiply([parent.nodes[index], factor], signless=True))


@on_indexed_parent
def exchange(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Replace a term or a factor."""
    index, terms = context.rng.randrange(len(parent.nodes)), _source(context)
    pick = _next_term(parent, context, "beside", index, terms, replacing=True)
    return parent.put(index, terms.term(*pick)) if pick else None


@on_indexed_parent
def join(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Make a part one argument of an operator that takes several, with the best of some drawn terms as the others."""
    operators = [operator for operator in context.space.functions if operator.arity > 1]
    if not operators:
        return None
    operator, index = context.rng.choice(operators), context.rng.randrange(len(parent.nodes))
    size, random = parent.sizes[index], np.random.default_rng(context.rng.getrandbits(64))
    arguments = [
        signed_copies(scale(parent.nodes[index], 1 / size), parent.slopes.values[index] / size, _JOINS, random)
    ]
    for _ in range(operator.arity - 1):
        arguments.append(drawn_arguments(context.library.arguments, _JOINS, random, operator.domain))
    context.rng.shuffle(arguments)
    terms = Terms(*calls(operator, arguments))
    picks = _screen(parent, context, "beside", index, terms, replacing=True) if len(terms) else []
    return parent.put(index, terms.term(*picks[0])) if picks else None
