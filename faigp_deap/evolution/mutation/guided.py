"""Mutations that choose their new term by screening the whole term library against the parent's residuals.

To first order, adding c·g at some node changes the formula's output by c·g times the derivative of the output with
respect to that node. After projecting out what a refit of the old constants could achieve anyway, one matrix product
therefore ranks every library term g.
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

# Ranking all library terms against a parent's residuals is slow, so this many of the best are saved. Later calls for
# the same parent and node propose the next of them, and propose nothing once they are used up.
_PICKS = 5
# Each unit of a term's complexity cost (a plain variable costs 1) has to lower the log of the residual sum of squares
# by one of these amounts. One is drawn for each ranking of the terms, so that both simple terms and closely fitting
# ones are proposed.
_PARSIMONIES = (0.03, 0.1, 0.25)
# The exponents P that are drawn for a factor (1 + c·g)^P. An exponent that is listed twice is twice as likely.
_EXPONENTS_OF_A_CORRECTION = (1, 1, -1, -1, -1, -2, 2, 0.5, -0.5)
# A correction draws from these exponents instead if the search allows only whole ones.
_WHOLE_EXPONENTS_OF_A_CORRECTION = (1, -1, -1, 2)
# An estimated exponent is clipped to this size, since a linear estimate is unreliable beyond it.
_LARGEST_EXPONENT = 4
_JOINS = 60  # how many random sets of arguments `join` screens

# This is the probability that candidate terms are ranked as if the parent's exponents would be refitted too, and not
# only its coefficients.
_WITH_FREE_EXPONENTS = 0.5
_FROM_MONOMIALS_ALONE = 0.35  # the probability of ranking only monomials, which other terms would crowd out
_BESIDE_A_FACTOR = 0.4  # the probability that `add_term` adds to a factor, and not to the whole formula
_WITH_AN_OFFSET = 0.4  # the probability that `add_term` adds a constant along with its term
_INSIDE_A_FUNCTION = 0.85  # the probability that `add_operand` picks a function or bracket, if there is one
_CORRECTED_BY_A_TERM = 0.35  # the probability that `correct` turns a term t into t + c·t·g
# This is the probability that `correct` turns a term t into t·exp(c·g), where g is a new term. If it makes neither that
# nor t + c·t·g, it makes t·(1 + c·g)^P.
_CORRECTED_BY_AN_EXPONENTIAL = 0.15
_WITH_A_WHOLE_EXPONENT = 0.5  # the probability that `add_factor` rounds its exponent


def _next_term(
    parent: IndexedParent, context: SearchContext, place: str, index: int, terms: Terms, replacing: bool = False
) -> tuple[int, float] | None:
    """Return the index and coefficient of the best of `terms` not yet proposed for this node of the parent, or None.

    The first call ranks the terms with `_screen`, which explains the arguments, and saves the best few. Each call then
    takes the next one, until none is left.
    """
    key = ("guided", place, index, replacing, id(terms))
    if key not in parent.untried:
        parent.untried[key] = _screen(parent, context, place, index, terms, replacing)[::-1]
    return parent.untried[key].pop() if parent.untried[key] else None


def _screen(
    parent: IndexedParent, context: SearchContext, place: str, index: int, terms: Terms, replacing: bool
) -> list[tuple[int, float]]:
    """Return the indices and coefficients of the terms that would best reduce the residuals at node `index`.

    `place` says how a term enters: "beside" the node as a summand, "with offset" as a summand along with a constant,
    "inside" the node's argument, or "times" the node. With `replacing`, the node's present contribution is removed
    first.
    """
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
    """Choose at random which candidate terms to rank: only the monomials, or the whole library."""
    return context.library.monomials if context.chance(_FROM_MONOMIALS_ALONE) else context.library.everything


@on_indexed_parent
def add_term(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add the best library term g to the whole formula, or to one factor of a product, as in x·y to (x + g)·y."""
    index = context.rng.choice(parent.factors) if parent.factors and context.chance(_BESIDE_A_FACTOR) else -1
    if not parent.is_factor(index):
        index = parent.root
    terms = _source(context)
    # A term such as a logarithm may help only together with a constant. That constant can start at 1, because
    # the outermost coefficients are solved for exactly.
    with_offset = index == parent.root and context.chance(_WITH_AN_OFFSET)
    pick = _next_term(parent, context, "with offset" if with_offset else "beside", index, terms)
    return parent.put(index, add([parent.nodes[index], terms.term(*pick), *[ONE] * with_offset])) if pick else None


@on_indexed_parent
def add_operand(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add the best library term g inside a function, bracket or power: sin(u) to sin(u + g), or x² to (x + g)²."""
    if not parent.factors:
        return None
    index = context.rng.choice(
        parent.functions if parent.functions and context.chance(_INSIDE_A_FUNCTION) else parent.factors
    )
    terms = _source(context)
    node = parent.nodes[index]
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
    """Multiply a term by a factor that is 1 + c·g to first order, where g is the best library term."""
    index = context.rng.choice(parent.terms)
    terms = _source(context)
    if not (pick := _next_term(parent, context, "times", index, terms)):
        return None
    node = parent.nodes[index]
    change = terms.term(*pick)
    form = context.rng.random()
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
    """Multiply a term by the best library term, which need not be near 1."""
    index = context.rng.choice(parent.terms)
    terms = _source(context)
    pick = _next_term(parent, context, "times", index, terms, replacing=True)
    return parent.put(index, multiply([parent.nodes[index], terms.term(*pick)], signless=True)) if pick else None


@on_indexed_parent
def add_factor(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Multiply a term by g^P for the best library term g.

    To first order g^P is 1 + P·log g. So the logarithms of the terms are screened, and the coefficient found is P.
    """
    index = context.rng.choice(parent.terms)
    terms = context.library.logarithms
    if not len(terms) or not (pick := _next_term(parent, context, "times", index, terms)):
        return None
    exponent = float(np.clip(pick[1] / terms.sizes[pick[0]], -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    if not context.space.real_exponents or context.chance(_WITH_A_WHOLE_EXPONENT):
        exponent = round(exponent) or (1 if exponent > 0 else -1)
    factor = power(terms.program(pick[0]), exponent, signless=True)
    return parent.put(index, multiply([parent.nodes[index], factor], signless=True))


@on_indexed_parent
def exchange(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Replace a term or a factor by the library term that fits best in its place."""
    index = context.rng.randrange(len(parent.nodes))
    terms = _source(context)
    pick = _next_term(parent, context, "beside", index, terms, replacing=True)
    return parent.put(index, terms.term(*pick)) if pick else None


@on_indexed_parent
def join(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Replace a part u by a call such as max(u, g), where the other arguments are the best of some random terms."""
    operators = [operator for operator in context.space.functions if operator.arity > 1]
    if not operators:
        return None
    operator = context.rng.choice(operators)
    index = context.rng.randrange(len(parent.nodes))
    size = parent.sizes[index]
    random = np.random.default_rng(context.rng.getrandbits(64))
    arguments = [
        signed_copies(scale(parent.nodes[index], 1 / size), parent.slopes.values[index] / size, _JOINS, random)
    ]
    for _ in range(operator.arity - 1):
        arguments.append(drawn_arguments(context.library.arguments, _JOINS, random, operator.domain))
    context.rng.shuffle(arguments)
    terms = Terms(*calls(operator, arguments))
    picks = _screen(parent, context, "beside", index, terms, replacing=True) if len(terms) else []
    return parent.put(index, terms.term(*picks[0])) if picks else None
