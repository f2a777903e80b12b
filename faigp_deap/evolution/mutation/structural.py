"""Blind mutations that add, remove or enclose a part. Fitting finds out whether they pay."""

from __future__ import annotations

import math

from ...grammar.algebra import (
    ONE,
    ZERO,
    add,
    apply,
    base_of,
    build,
    constant,
    factors_of,
    multiply,
    power,
    scale,
    variable,
)
from ...grammar.operators import AFFINE, CONSTANT, EXP, SUM, VARIABLE
from ...grammar.program import Program
from ...grammar.substitution import substituted
from ..context import SearchContext, on_indexed_parent
from ..crossover import crossed
from ..parent import IndexedParent
from .point import jittered

# How large a new part starts, beside what it joins.
SIZE_OF_AN_ADDITION = 0.3
SIZE_OF_AN_ARGUMENT = 0.6

# The share of calls that take each way.
_TWO_VARIABLES = 0.25
_SHIFTED_BY_A_VARIABLE = 0.3
_SOME_FACTORS, _EACH_FACTOR = 0.5, 0.6
_WITH_A_NEW_SCALE = 0.7
_WRAPPERS = {"saturation": 0.15, "bracket": 0.15, "operator": 0.7}
_LOG_OF_MORE, _TANGENT = 0.57, 0.29
_AROUND_EXP = {"bare": 0.29, "approach": 0.29, "step": 0.14, "tanh": 0.28}
_TERM_BY_TERM = 0.5
_COPIES = {"times two": 0.2, "times one": 0.3, "jittered": 0.25, "renamed": 0.25}
_BY_A_PRODUCT = 0.6
_EXPONENTS_OF_A_WHOLE, _WHOLE_EXPONENTS_OF_A_WHOLE = (-1, -1, 0.5, -0.5, 2), (-1, 2)


@on_indexed_parent
def drop(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Remove a term or a factor."""
    if len(parent.nodes) < 2:
        return None
    index = context.rng.randrange(parent.root)
    if parent.is_factor(index) or len(parent.nodes[parent.parents[index]].operands) == 1:
        return parent.put(index, constant(parent.sizes[index]))
    return parent.put(index, ZERO)


def _variable_power(context: SearchContext) -> Program:
    """A power of a variable, of typical size 1."""
    column = context.sampler.column(context.rng)
    return power(scale(variable(column), 1 / context.column_sizes[column]), context.sampler.exponent(context.rng), True)


@on_indexed_parent
def times_variable(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Multiply a term by a power of a variable, or of two."""
    index = context.rng.choice(parent.terms)
    factors = [_variable_power(context) for _ in range(1 + context.chance(_TWO_VARIABLES))]
    return parent.put(index, multiply([parent.nodes[index], *factors], signless=True))


@on_indexed_parent
def shift(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add a constant or another variable to a variable, a bracket or a function's argument."""
    if not parent.factors:
        return None
    index = context.rng.choice(parent.factors)
    node = parent.nodes[index]
    offset = constant(SIZE_OF_AN_ADDITION * context.constant(parent.base_sizes[index]))
    if node.kind == EXP or context.chance(_SHIFTED_BY_A_VARIABLE):
        offset = multiply([offset, _variable_power(context)])
    if node.operator.arity > 1:
        index = context.rng.choice(parent.operands(index))
        return parent.put(index, add([parent.nodes[index], offset]))
    operands = [base_of(node)] if node.kind == VARIABLE else node.operands
    return parent.put(index, build(node.coefficient, node.operator, [*operands, offset], node.exponent, True))


@on_indexed_parent
def add_constant(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add a constant beside a factor, or to the whole formula."""
    index = context.rng.choice([parent.root, *filter(parent.is_factor, parent.factors)])
    return parent.put(
        index, add([parent.nodes[index], constant(SIZE_OF_AN_ADDITION * context.constant(parent.sizes[index]))])
    )


@on_indexed_parent
def wrap(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Put a part, or some of a product's factors, into a function that is nearly the identity or is not."""
    index = context.rng.randrange(len(parent.nodes))
    node = parent.nodes[index]
    if node.kind == CONSTANT:
        return None
    factors = factors_of(node)
    inside = (
        [factor for factor in factors if context.chance(_EACH_FACTOR)]
        if context.chance(_SOME_FACTORS)
        else list(factors)
    )
    size = parent.sizes[index] / abs(node.coefficient)
    if len(inside) < len(factors):
        members = [i for i in parent.operands(index) if parent.nodes[i] in inside]
        size = math.prod(parent.sizes[i] for i in members)
    if not inside or not 0 < size < math.inf:
        return None
    argument = multiply(inside)
    if context.chance(_WITH_A_NEW_SCALE):
        argument = scale(argument, SIZE_OF_AN_ARGUMENT * context.constant() / size)
    outside = [factor for factor in factors if factor not in inside]
    return parent.put(index, multiply([constant(node.coefficient * size), *outside, _wrapped(argument, context)], True))


def _wrapped(argument: Program, context: SearchContext) -> Program:
    way, operator = context.pick(_WRAPPERS), context.sampler.operator(context.rng)
    if way == "saturation":
        return multiply([argument, power(add([ONE, argument]), -1)])
    if way == "bracket":
        return power(add([ONE, argument]), context.sampler.exponent(context.rng))
    if operator.name == "log" and context.chance(_LOG_OF_MORE):
        return apply(operator, [ONE, argument])
    arguments = [argument, *(_variable_power(context) for _ in range(operator.arity - 1))]
    applied = apply(operator, arguments)
    if operator.name == "sin" and context.chance(_TANGENT) and (cos := context.space.operator("cos")):
        return multiply([applied, power(apply(cos, [argument]), -1)])
    way = context.pick(_AROUND_EXP) if operator.kind == EXP else "bare"
    if way == "approach":
        return add([ONE, scale(applied, -1)])
    if way == "step":
        return power(add([ONE, scale(applied, context.rng.choice((-1, 1)))]), -1)
    return applied if way == "bare" else multiply([add([ONE, scale(applied, -1)]), power(add([ONE, applied]), -1)])


@on_indexed_parent
def raise_whole(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Turn a + b into (a^(1/P) + b')^P, which agrees with it where b is small."""
    sums = [i for i, node in enumerate(parent.nodes) if node.kind == SUM]
    if not sums:
        return None
    index = context.rng.choice(sums)
    node = parent.nodes[index]
    exponent = context.rng.choice(
        _EXPONENTS_OF_A_WHOLE if context.space.real_exponents else _WHOLE_EXPONENTS_OF_A_WHOLE
    )
    lead = context.rng.choice(node.operands)
    if context.chance(_TERM_BY_TERM):
        terms = [power(term, 1 / exponent, signless=True) for term in node.operands]
        if context.space.real_exponents or not any(part.exponent % 1 for term in terms for part in term.nodes()):
            return parent.put(index, build(node.coefficient, AFFINE, terms, exponent * node.exponent, True))
    inverse = power(lead, -1, signless=True)
    rest = [scale(multiply([term, inverse], True), 1 / exponent) for term in node.operands if term is not lead]
    base = multiply([lead, power(add([ONE, *rest]), exponent)], signless=True)
    return parent.put(index, scale(power(base, node.exponent, signless=True), node.coefficient))


@on_indexed_parent
def copy_term(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add a copy of a term with other exponents, other constants or another variable."""
    index = context.rng.choice(parent.terms)
    node, way = parent.nodes[index], context.pick(_COPIES)
    used = sorted(node.variables())
    if way.startswith("times") or not used:
        twin = multiply(
            [node, _variable_power(context), *[_variable_power(context)] * (way == "times two")], signless=True
        )
    elif way == "jittered":
        twin = jittered(node, context)
    else:
        twin = substituted(node, {context.rng.choice(used): variable(context.sampler.column(context.rng))})
    return parent.put(index, add([node, scale(twin, SIZE_OF_AN_ADDITION * context.constant())]))


@on_indexed_parent
def substitute(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Replace a variable throughout a part by a compound of it and another."""
    if not parent.variables:
        return None
    index = context.rng.choice(parent.terms)
    column = parent.nodes[context.rng.choice(parent.variables)].operands[0]
    other = variable(context.sampler.column(context.rng))
    if context.chance(_BY_A_PRODUCT):
        compound = multiply([variable(column), _variable_power(context)], signless=True)
    else:
        compound = add([variable(column), scale(other, context.rng.choice((-1, 1)))])
    return parent.put(index, substituted(parent.nodes[index], {column: compound}))


@on_indexed_parent
def reuse_part(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Cross the parent with itself."""
    return crossed(parent, parent, context)
