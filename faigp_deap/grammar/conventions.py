"""The conventional way to write an exponential or a logarithm, which does not depend on any table."""

from __future__ import annotations

import math

from .algebra import build, factors_of, power, scale
from .operators import CONSTANT, EXP, LOG
from .program import Program

# exp(c + u) becomes exp(c)·exp(u) only if |c| is below this, since a larger factor could overflow.
_LARGEST_OFFSET = 100


def conventional(node: Program) -> Program:
    """Rewrite one node, if it is an exponential or a logarithm. `editing.rewrite` applies that to a whole formula."""
    if node.kind == EXP:
        return _without_offset(_with_positive_powers(node))
    if node.kind == LOG and len(node.operands) == 1 and node.exponent % 1 == 0:
        return _upright_logarithm(node)
    return node


def split_offset(node: Program) -> tuple[float, list[Program]]:
    offset = sum(term.coefficient for term in node.operands if term.kind == CONSTANT)
    return offset, [term for term in node.operands if term.kind != CONSTANT]


def _without_offset(node: Program) -> Program:
    """Write exp(c + u) as exp(c)·exp(u), so that the constant becomes part of the coefficient."""
    offset, terms = split_offset(node)
    return (
        build(node.coefficient * math.exp(offset), node.operator, terms, 1)
        if 0 < abs(offset) < _LARGEST_OFFSET
        else node
    )


def _with_positive_powers(node: Program) -> Program:
    """Write exp(-p·log(u/v)), which is shown as a power of the ratio, as exp(p·log(v/u))."""

    def turned(term: Program) -> Program:
        if term.kind != LOG or term.exponent != 1 or term.coefficient > 0 or len(term.operands) > 1:
            return term
        is_ratio = len({factor.exponent > 0 for factor in factors_of(term.operands[0])}) == 2
        return build(-term.coefficient, term.operator, [power(term.operands[0], -1)], 1) if is_ratio else term

    return build(node.coefficient, node.operator, list(map(turned, node.operands)), node.exponent)


def _upright_logarithm(node: Program) -> Program:
    """Write log(1/u) as -log(u)."""
    (argument,) = node.operands
    if any(factor.exponent > 0 for factor in factors_of(argument)):
        return node
    return scale(power(build(-1, node.operator, [power(argument, -1)], 1), node.exponent), node.coefficient)
