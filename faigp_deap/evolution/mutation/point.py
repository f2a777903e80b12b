"""Point mutations: one exponent, variable or operator changes, or some constants start afresh."""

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

# Off the grid of halves, so that the fit takes the exponent as free.
NUDGE = 1e-3
_FREED_COLUMNS = (1, 3, 9)
_FAINT_EXPONENT = 0.4
_JITTER = 0.7  # the deviation of the logarithm of the factor on a constant

# The share of calls that take each way.
_TO_A_WHOLE_EXPONENT, _TO_A_HALF_EXPONENT = 0.45, 0.25  # from a real one
_TO_A_REAL_EXPONENT = 0.3
_TO_A_DRAWN_EXPONENT = 0.3  # the rest step up or down by 1
_TO_NO_OPERATOR = 0.25
_WITH_A_NEW_SCALE = 0.3
_WITH_THE_OLD_EXPONENT = 0.5
_LEFT_UNJITTERED = 0.3
_WITH_THE_OTHER_SIGN = 0.15


@on_indexed_parent
def free_exponents(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Let a term take any power of any positive variable."""
    columns = [column for column in context.space.columns if context.space.positive[column]]
    if not (columns and context.space.real_exponents):
        return None
    index = context.rng.choice(parent.terms)
    chosen = context.rng.sample(columns, min(len(columns), context.rng.choice(_FREED_COLUMNS)))
    return parent.put(index, multiply([parent.nodes[index], *(variable(c, NUDGE) for c in chosen)], signless=True))


@on_indexed_parent
def change_exponent(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Round a factor's exponent, free it, step it by 1 or draw it anew."""
    if not parent.factors:
        return None
    index = context.rng.choice(parent.factors)
    old, way = parent.nodes[index].exponent, context.rng.random()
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
    """Return a factor under this exponent in place of its own, scaled back to its typical size."""
    size, node = parent.sizes[index], parent.nodes[index]
    growth = (size / abs(node.coefficient)) ** (exponent / node.exponent)
    raised = power(base_of(node), exponent, signless=True)
    return scale(raised, math.copysign(size, node.coefficient) / growth)


@on_indexed_parent
def swap_variable(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Put another variable, at the same typical size, in the place of one."""
    if not parent.variables:
        return None
    index, column = context.rng.choice(parent.variables), context.sampler.column(context.rng)
    node = parent.nodes[index]
    ratio = context.column_sizes[node.operands[0]] / context.column_sizes[column]
    return parent.put(index, build(node.coefficient, AFFINE, [scale(variable(column), ratio)], node.exponent, True))


@on_indexed_parent
def swap_operator(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Put another operator in the place of one, or take it away."""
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
    """Turn a faint power into a logarithm: u^p tends to 1 + p·log u as p nears 0, but no fit ever gets there."""
    faint = [index for index in parent.factors if abs(parent.nodes[index].exponent) < _FAINT_EXPONENT]
    if not (faint and (log := context.space.operator("log"))):
        return None
    node = parent.nodes[index := context.rng.choice(faint)]
    return parent.put(index, scale(add([ONE, scale(apply(log, [base_of(node)]), node.exponent)]), node.coefficient))


def jittered(program: Program, context: SearchContext) -> Program:
    """The program with the coefficients inside its functions and brackets moved at random."""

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
