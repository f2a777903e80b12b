"""Point mutations, which change one exponent, variable or operator, or restart some constants from random values."""

from __future__ import annotations

import math

from ...grammar.algebra import (
    ONE,
    add,
    apply,
    base_of,
    build,
    multiply,
    power,
    scale,
    variable,
)
from ...grammar.editing import rewrite
from ...grammar.operators import AFFINE, SUM, VARIABLE
from ...grammar.program import Program
from ..context import SearchContext, on_indexed_parent
from ..parent import IndexedParent

# An exponent that is a multiple of 1/2 is held fixed, and any other is fitted. Adding this small amount frees it.
NUDGE = 1e-3
# `free_exponents` draws one of these as the number of columns whose exponents it frees.
_FREED_COLUMNS = (1, 3, 9)
_FAINT_EXPONENT = 0.4  # a power with a smaller absolute exponent than this may be imitating a logarithm
_JITTER = 0.7  # the standard deviation of the logarithm of the random factor that a constant is multiplied by

_TO_A_WHOLE_EXPONENT = 0.45  # the probability that a fitted exponent is rounded to a whole number
_TO_A_HALF_EXPONENT = 0.25  # the probability that a fitted exponent is rounded to a multiple of 1/2
_TO_A_REAL_EXPONENT = 0.3  # the probability that a fixed exponent is freed
_TO_A_DRAWN_EXPONENT = 0.3  # the probability that an exponent is drawn anew; otherwise it steps up or down by 1
_TO_NO_OPERATOR = 0.25  # the probability that `swap_operator` leaves a plain bracket
_WITH_A_NEW_SCALE = 0.3  # the probability that `swap_operator` rescales the argument to a magnitude near 1
_WITH_THE_OLD_EXPONENT = 0.5  # the probability that `swap_operator` keeps the function's exponent
_LEFT_UNJITTERED = 0.3  # the probability that `jittered` leaves a function or bracket alone
_WITH_THE_OTHER_SIGN = 0.15  # the probability that `jittered` flips the sign of a coefficient


@on_indexed_parent
def free_exponents(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Multiply a term by some positive variables with fitted exponents, which start near 0."""
    columns = [column for column in context.space.columns if context.space.positive[column]]
    if not (columns and context.space.real_exponents):
        return None
    index = context.rng.choice(parent.terms)
    chosen = context.rng.sample(columns, min(len(columns), context.rng.choice(_FREED_COLUMNS)))
    return parent.put(index, multiply([parent.nodes[index], *(variable(c, NUDGE) for c in chosen)], signless=True))


@on_indexed_parent
def change_exponent(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Change one factor's exponent: round it, let it be fitted, move it up or down by 1, or draw a new one."""
    if not parent.factors:
        return None
    index = context.rng.choice(parent.factors)
    old = parent.nodes[index].exponent
    way = context.rng.random()
    if old % 0.5 and way < _TO_A_WHOLE_EXPONENT + _TO_A_HALF_EXPONENT:
        new = round(old) if way < _TO_A_WHOLE_EXPONENT else round(2 * old) / 2
    elif way < _TO_A_REAL_EXPONENT and context.space.real_exponents:
        new = old + NUDGE
    else:
        new = (
            round(old) + context.rng.choice((-1, 1))
            if way < 1 - _TO_A_DRAWN_EXPONENT
            else context.sampler.exponent(context.rng)
        )
    return parent.put(index, _keeping_size(parent, index, new))


def _keeping_size(parent: IndexedParent, index: int, exponent: float) -> Program:
    """Return the factor at node `index` with a new exponent, rescaled so that its typical magnitude stays the same."""
    size = parent.sizes[index]
    node = parent.nodes[index]
    growth = (size / abs(node.coefficient)) ** (exponent / node.exponent)
    raised = power(base_of(node), exponent, signless=True)
    return scale(raised, math.copysign(size, node.coefficient) / growth)


@on_indexed_parent
def swap_variable(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Replace one occurrence of a variable by a random variable, scaled to the same typical magnitude."""
    if not parent.variables:
        return None
    index = context.rng.choice(parent.variables)
    column = context.sampler.column(context.rng)
    node = parent.nodes[index]
    ratio = context.column_sizes[node.operands[0]] / context.column_sizes[column]
    return parent.put(index, build(node.coefficient, AFFINE, [scale(variable(column), ratio)], node.exponent, True))


@on_indexed_parent
def swap_operator(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Replace one function by a random function, or by a plain bracket."""
    if not parent.functions:
        return None
    index = context.rng.choice(parent.functions)
    node = parent.nodes[index]
    operator = AFFINE if context.chance(_TO_NO_OPERATOR) else context.sampler.operator(context.rng)
    operands = node.operands
    if node.kind == SUM or context.chance(_WITH_A_NEW_SCALE):
        operands = tuple(scale(term, context.constant() / parent.base_sizes[index]) for term in operands)
    exponent = node.exponent if context.chance(_WITH_THE_OLD_EXPONENT) else 1
    return parent.put(index, build(node.coefficient, operator, operands, exponent, signless=True))


@on_indexed_parent
def to_logarithm(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Replace a power u^p whose exponent is near 0 by 1 + p·log u.

    That is the power's limit as p tends to 0, which fitting approaches but can never reach.
    """
    faint = [index for index in parent.factors if abs(parent.nodes[index].exponent) < _FAINT_EXPONENT]
    if not (faint and (log := context.space.operator("log"))):
        return None
    node = parent.nodes[index := context.rng.choice(faint)]
    return parent.put(index, scale(add([ONE, scale(apply(log, [base_of(node)]), node.exponent)]), node.coefficient))


def jittered(program: Program, context: SearchContext) -> Program:
    """Return the program with the coefficients inside its functions and brackets multiplied by random factors."""

    def jitter(part: Program) -> Program:
        if part.kind <= VARIABLE or part.operator.name == "prod" or context.chance(_LEFT_UNJITTERED):
            return part
        signs = [-1 if context.chance(_WITH_THE_OTHER_SIGN) else 1 for _ in part.operands]
        terms = [scale(term, sign * context.rng.lognormvariate(0, _JITTER)) for term, sign in zip(part.operands, signs)]
        return build(part.coefficient, part.operator, terms, part.exponent)

    return rewrite(program, jitter)


@on_indexed_parent
def restart_constants(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Jitter the constants inside one function, so that the fit may find another optimum."""
    if not parent.functions:
        return None
    index = context.rng.choice(parent.functions)
    return parent.put(index, jittered(parent.nodes[index], context))
