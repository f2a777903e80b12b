"""Blind moves in the grammar's own terms. Fitting finds out whether they pay."""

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
from ...grammar.editing import rewrite
from ...grammar.operators import AFFINE, CONSTANT, EXP, SUM, VARIABLE
from ...grammar.program import Program
from ..workshop import Anatomy, Workshop

# Off the grid of halves, so that the fit takes the exponent as free.
_NUDGE = 1e-3


def drop(parent: Anatomy, shop: Workshop) -> Program | None:
    """Remove a term or a factor."""
    if len(parent.nodes) < 2:
        return None
    index = shop.rng.randrange(len(parent.nodes) - 1)
    if parent.is_factor(index) or len(parent.nodes[parent.parents[index]].operands) == 1:
        return parent.put(index, constant(parent.sizes[index]))
    return parent.put(index, ZERO)


def _variable_power(shop: Workshop) -> Program:
    """A power of a variable, of typical size 1."""
    column = shop.sampler.column(shop.rng)
    return power(scale(variable(column), 1 / shop.column_sizes[column]), shop.sampler.exponent(shop.rng), True)


def times_variable(parent: Anatomy, shop: Workshop) -> Program | None:
    index = shop.rng.choice(parent.terms)
    factors = [_variable_power(shop) for _ in range(1 + (shop.rng.random() < 0.25))]
    return parent.put(index, multiply([parent.nodes[index], *factors], signless=True))


def free_exponents(parent: Anatomy, shop: Workshop) -> Program | None:
    """Let a term take any power of any positive variable."""
    columns = [column for column in shop.problem.columns if shop.sample.positive[column]]
    if not (columns and shop.real_exponents):
        return None
    index = shop.rng.choice(parent.terms)
    chosen = shop.rng.sample(columns, min(len(columns), shop.rng.choice((1, 3, 9))))
    return parent.put(index, multiply([parent.nodes[index], *(variable(c, _NUDGE) for c in chosen)], signless=True))


def change_exponent(parent: Anatomy, shop: Workshop) -> Program | None:
    if not parent.factors:
        return None
    index = shop.rng.choice(parent.factors)
    old, way = parent.nodes[index].exponent, shop.rng.random()
    if old % 0.5 and way < 0.7:
        new = round(old) if way < 0.45 else round(2 * old) / 2
    elif way < 0.3 and shop.real_exponents:
        new = old + _NUDGE
    else:
        new = round(old) + shop.rng.choice((-1, 1)) if way < 0.7 else shop.sampler.exponent(shop.rng)
    return parent.put(index, _keeping_size(parent, index, new / old))


def _keeping_size(parent: Anatomy, index: int, exponent: float) -> Program:
    size = parent.sizes[index]
    node = parent.nodes[index]
    raised = power(scale(node, math.copysign(1 / size, node.coefficient)), exponent, signless=True)
    return scale(raised, math.copysign(size, node.coefficient))


def swap_variable(parent: Anatomy, shop: Workshop) -> Program | None:
    if not parent.variables:
        return None
    index, column = shop.rng.choice(parent.variables), shop.sampler.column(shop.rng)
    node = parent.nodes[index]
    ratio = shop.column_sizes[node.operands[0]] / shop.column_sizes[column]
    return parent.put(index, build(node.coefficient, AFFINE, [scale(variable(column), ratio)], node.exponent, True))


def swap_operator(parent: Anatomy, shop: Workshop) -> Program | None:
    """Or take the operator away."""
    if not parent.functions:
        return None
    index = shop.rng.choice(parent.functions)
    node = parent.nodes[index]
    operator = AFFINE if shop.rng.random() < 0.25 else shop.sampler.operator(shop.rng)
    operands = node.operands
    if node.kind == SUM or shop.rng.random() < 0.3:
        operands = tuple(scale(term, shop.constant() / parent.base_sizes[index]) for term in operands)
    exponent = node.exponent if shop.rng.random() < 0.5 else 1
    return parent.put(index, build(node.coefficient, operator, operands, exponent, signless=True))


def to_logarithm(parent: Anatomy, shop: Workshop) -> Program | None:
    """u^p tends to 1 + p·log u as p nears 0, but no fit ever gets there."""
    faint = [index for index in parent.factors if abs(parent.nodes[index].exponent) < 0.4]
    if not (faint and (log := shop.problem.operator("log"))):
        return None
    node = parent.nodes[index := shop.rng.choice(faint)]
    return parent.put(index, scale(add([ONE, scale(apply(log, [base_of(node)]), node.exponent)]), node.coefficient))


def shift(parent: Anatomy, shop: Workshop) -> Program | None:
    """Add a constant or another variable to a variable, a bracket or a function's argument."""
    if not parent.factors:
        return None
    index = shop.rng.choice(parent.factors)
    node = parent.nodes[index]
    offset = constant(0.3 * shop.constant(parent.base_sizes[index]))
    if node.kind == EXP or shop.rng.random() < 0.3:
        offset = multiply([offset, _variable_power(shop)])
    operands = [base_of(node)] if node.kind == VARIABLE else node.operands
    return parent.put(index, build(node.coefficient, node.operator, [*operands, offset], node.exponent, True))


def add_constant(parent: Anatomy, shop: Workshop) -> Program | None:
    """Beside a factor, or to the whole."""
    index = shop.rng.choice([len(parent.nodes) - 1, *filter(parent.is_factor, parent.factors)])
    return parent.put(index, add([parent.nodes[index], constant(0.3 * shop.constant(parent.sizes[index]))]))


def wrap(parent: Anatomy, shop: Workshop) -> Program | None:
    """Put a part, or some of a product's factors, into a function that is nearly the identity or is not."""
    index = shop.rng.randrange(len(parent.nodes))
    node, rng = parent.nodes[index], shop.rng
    if node.kind == CONSTANT:
        return None
    factors = factors_of(node)
    inside = [factor for factor in factors if rng.random() < 0.6] if rng.random() < 0.5 else list(factors)
    size = parent.sizes[index] / abs(node.coefficient)
    if len(inside) < len(factors):
        members = [i for i, above in enumerate(parent.parents) if above == index and parent.nodes[i] in inside]
        size = math.prod(parent.sizes[i] for i in members)
    if not inside or not 0 < size < math.inf:
        return None
    argument = multiply(inside)
    if rng.random() < 0.7:
        argument = scale(argument, 0.6 * shop.constant() / size)
    outside = [factor for factor in factors if factor not in inside]
    return parent.put(index, multiply([constant(node.coefficient * size), *outside, _wrapped(argument, shop)], True))


def _wrapped(argument: Program, shop: Workshop) -> Program:
    way, operator = shop.rng.random(), shop.sampler.operator(shop.rng)
    if way < 0.15:
        return multiply([argument, power(add([ONE, argument]), -1)])
    if way < 0.3:
        return power(add([ONE, argument]), shop.sampler.exponent(shop.rng))
    if operator.name == "log" and way < 0.7:
        return apply(operator, [ONE, argument])
    applied = apply(operator, [argument])
    if operator.name == "sin" and way < 0.5 and (cos := shop.problem.operator("cos")):
        return multiply([applied, power(apply(cos, [argument]), -1)])
    if operator.kind != EXP or way < 0.5:
        return applied
    if way < 0.7:
        return add([ONE, scale(applied, -1)])
    if way < 0.8:
        return power(add([ONE, scale(applied, shop.rng.choice((-1, 1)))]), -1)
    return multiply([add([ONE, scale(applied, -1)]), power(add([ONE, applied]), -1)])


def raise_whole(parent: Anatomy, shop: Workshop) -> Program | None:
    """Turn a + b into (a^(1/P) + b')^P, which agrees with it where b is small."""
    sums = [i for i, node in enumerate(parent.nodes) if node.kind == SUM]
    if not sums:
        return None
    index = shop.rng.choice(sums)
    node, exponent = parent.nodes[index], shop.rng.choice((-1, -1, 0.5, -0.5, 2) if shop.real_exponents else (-1, 2))
    lead = shop.rng.choice(node.operands)
    if shop.rng.random() < 0.5:
        terms = [power(term, 1 / exponent, signless=True) for term in node.operands]
        return parent.put(index, build(node.coefficient, AFFINE, terms, exponent * node.exponent, True))
    inverse = power(lead, -1, signless=True)
    rest = [scale(multiply([term, inverse], True), 1 / exponent) for term in node.operands if term is not lead]
    base = multiply([lead, power(add([ONE, *rest]), exponent)], signless=True)
    return parent.put(index, scale(power(base, node.exponent, signless=True), node.coefficient))


def copy_term(parent: Anatomy, shop: Workshop) -> Program | None:
    """With other exponents, other constants or another variable."""
    index = shop.rng.choice(parent.terms)
    node, way = parent.nodes[index], shop.rng.random()
    used = sorted(node.variables())
    if way < 0.5 or not used:
        twin = multiply([node, _variable_power(shop), *[_variable_power(shop)] * (way < 0.2)], signless=True)
    elif way < 0.75:
        twin = _jittered(node, shop)
    else:
        twin = _renamed(node, {shop.rng.choice(used): variable(shop.sampler.column(shop.rng))})
    return parent.put(index, add([node, scale(twin, 0.3 * shop.constant())]))


def _jittered(program: Program, shop: Workshop) -> Program:
    def jitter(part: Program) -> Program:
        if part.kind <= VARIABLE or part.operator.name == "prod" or shop.rng.random() < 0.3:
            return part
        terms = [scale(t, shop.rng.lognormvariate(0, 0.7) * (-1 if shop.rng.random() < 0.15 else 1)) for t in part[2]]
        return build(part.coefficient, part.operator, terms, part.exponent)

    return rewrite(program, jitter)


def restart_constants(parent: Anatomy, shop: Workshop) -> Program | None:
    return (
        parent.put(i := shop.rng.choice(parent.functions), _jittered(parent.nodes[i], shop))
        if parent.functions
        else None
    )


def _renamed(program: Program, substitutes: dict[int, Program]) -> Program:
    def rename(part: Program) -> Program:
        if part.kind != VARIABLE or part.operands[0] not in substitutes:
            return part
        return build(part.coefficient, AFFINE, [substitutes[part.operands[0]]], part.exponent, signless=True)

    return rewrite(program, rename, signless=True)


def substitute(parent: Anatomy, shop: Workshop) -> Program | None:
    """Replace a variable throughout a part by a compound of it and another."""
    if not parent.variables:
        return None
    index = shop.rng.choice(parent.terms)
    column = parent.nodes[shop.rng.choice(parent.variables)].operands[0]
    other = variable(shop.sampler.column(shop.rng))
    if shop.rng.random() < 0.6:
        compound = multiply([variable(column), _variable_power(shop)], signless=True)
    else:
        compound = add([variable(column), scale(other, shop.rng.choice((-1, 1)))])
    return parent.put(index, _renamed(parent.nodes[index], {column: compound}))


def graft(parent: Anatomy, shop: Workshop, donor: Anatomy | None = None) -> Program | None:
    """Bring in a part of the donor, or of the parent itself, as a factor, a term or a replacement."""
    donor = donor or parent
    taken, way = shop.rng.randrange(len(donor.nodes)), shop.rng.random()
    part = scale(donor.nodes[taken], 1 / donor.sizes[taken])
    if part.kind == CONSTANT:
        return None
    index = shop.rng.choice(parent.terms)
    node = parent.nodes[index]
    if way < 0.35:
        return parent.put(index, multiply([node, power(part, 1 if way < 0.25 else -1)], signless=True))
    if way < 0.65:
        return parent.put(index, add([node, scale(part, 0.1 * shop.constant(parent.sizes[index]))]))
    if way < 0.75:
        return parent.put(index, multiply([node, add([ONE, scale(part, 0.1 * shop.constant())])]))
    index = shop.rng.randrange(len(parent.nodes))
    return parent.put(index, scale(part, math.copysign(parent.sizes[index], parent.nodes[index].coefficient)))
