"""Mutations that add, remove or enclose a random part without looking at the residuals."""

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

# A new term starts at about this fraction of the size of what it is added to, so that it disturbs the fit little.
SIZE_OF_AN_ADDITION = 0.3
# A new function's argument starts at about this magnitude, where most functions bend but neither saturate nor repeat.
SIZE_OF_AN_ARGUMENT = 0.6

_TWO_VARIABLES = 0.25  # the probability that `times_variable` brings in two variables
_SHIFTED_BY_A_VARIABLE = 0.3  # the probability that `shift` adds a power of a variable, and not a constant
_SOME_FACTORS = 0.5  # the probability that `wrap` encloses only some factors of a product
_EACH_FACTOR = 0.6  # when `wrap` encloses only some factors, the probability that it takes each one
_WITH_A_NEW_SCALE = 0.7  # the probability that `wrap` gives the argument a fitted coefficient
# The probabilities that `wrap` turns u into u/(1 + u), into a power of 1 + u, or into a function of u.
_WRAPPERS = {"saturation": 0.15, "bracket": 0.15, "operator": 0.7}
_LOG_OF_MORE = 0.57  # the probability that a logarithm becomes log(1 + u)
_TANGENT = 0.29  # the probability that a sine becomes sin(u)/cos(u)
# The probabilities that an exponential E stays bare, or becomes 1 - E, 1/(1 ± E) or (1 - E)/(1 + E).
_AROUND_EXP = {"bare": 0.29, "approach": 0.29, "step": 0.14, "tanh": 0.28}
_TERM_BY_TERM = 0.5  # the probability that `raise_whole` takes the root of each term separately
# `copy_term` adds a changed copy of a term, and draws the change with these probabilities. The copy is multiplied by
# two random powers of variables ("times two") or by one ("times one"), has its constants changed at random
# ("jittered"), or has one variable replaced by another ("renamed").
_COPIES = {"times two": 0.2, "times one": 0.3, "jittered": 0.25, "renamed": 0.25}
_BY_A_PRODUCT = 0.6  # the probability that `substitute` uses a product, and not a sum or difference
_EXPONENTS_OF_A_WHOLE = (-1, -1, 0.5, -0.5, 2)  # the exponents P that `raise_whole` draws from
# The whole formula is raised to one of these instead if the search allows only whole exponents.
_WHOLE_EXPONENTS_OF_A_WHOLE = (-1, 2)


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
    """Draw a power of a variable, scaled to a typical magnitude of 1."""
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
    """Add a constant to the whole formula, or to one factor of a product, as in x·y to (x + c)·y."""
    index = context.rng.choice([parent.root, *filter(parent.is_factor, parent.factors)])
    return parent.put(
        index, add([parent.nodes[index], constant(SIZE_OF_AN_ADDITION * context.constant(parent.sizes[index]))])
    )


@on_indexed_parent
def wrap(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Enclose a random part, or some factors of a product, in a random function or bracket."""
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
    """Draw a function of the argument u: an operator, or a common form such as u/(1 + u) or 1 - exp(u)."""
    way = context.pick(_WRAPPERS)
    operator = context.sampler.operator(context.rng)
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
    """Turn a sum a + b into a power of a sum, for a random exponent P.

    The result is either (a^(1/P) + b^(1/P))^P or a·(1 + b/(P·a))^P. Both are near the old sum where b is small.
    """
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
    node = parent.nodes[index]
    way = context.pick(_COPIES)
    used = sorted(node.variables())
    if way.startswith("times") or not used:
        copy = multiply(
            [node, _variable_power(context), *[_variable_power(context)] * (way == "times two")], signless=True
        )
    elif way == "jittered":
        copy = jittered(node, context)
    else:
        copy = substituted(node, {context.rng.choice(used): variable(context.sampler.column(context.rng))})
    return parent.put(index, add([node, scale(copy, SIZE_OF_AN_ADDITION * context.constant())]))


@on_indexed_parent
def substitute(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Replace a variable throughout one term by its product, sum or difference with another variable."""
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
    """Cross the parent with itself, so that one of its parts appears in a second place."""
    return crossed(parent, parent, context)
