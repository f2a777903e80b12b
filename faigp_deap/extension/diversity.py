"""The paper's measures of diversity within a generation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..grammar.caching import cached_by_shape
from ..grammar.length import is_set_member
from ..grammar.operators import PRODUCT, SUM, VARIABLE, Array
from ..grammar.program import WITHOUT_COEFFICIENT, Program


@cached_by_shape
def _operators(program: Program) -> tuple[str, ...]:
    """List the operator of each of a program's nodes, which the paper calls tuples.

    Sums and products are left out, since the paper does not count them as operators.
    """
    if program.kind <= VARIABLE:
        return (program.operator.name,)
    names = [] if program.kind in (SUM, PRODUCT) else [program.operator.name]
    for operand in program.operands:
        if program.kind == SUM or not is_set_member(operand, program):
            names += _operators(operand)
    return tuple(sorted(names))


def _frequencies(programs: Sequence[Program]) -> tuple[list[str], Array]:
    """Give the operators' names, and a matrix of their relative frequencies that has one row for each program."""
    distinct: dict[tuple[str, ...], int] = {}
    rows = [distinct.setdefault(_operators(program), len(distinct)) for program in programs]
    names = sorted({name for each in distinct for name in each})
    return names, np.array([[each.count(name) / len(each) for name in names] for each in distinct])[rows]


def _bits(p: Array, q: Array | float) -> Array:
    """Compute p·log2(p/q) for each element, with 0 where p is 0."""
    return p * np.log2(np.where(p > 0, p / q, 1.0))


def divergence(programs: Sequence[Program]) -> Array:
    """Give each program's Kullback–Leibler divergence, in bits, from the generation's mean use of operators."""
    shares = _frequencies(programs)[1]
    return _bits(shares, shares.mean(axis=0)).sum(axis=1)


def operator_specificity(programs: Sequence[Program]) -> dict[str, float]:
    names, shares = _frequencies(programs)
    return dict(zip(names, _bits(shares / shares.mean(axis=0), 1.0).mean(axis=0).tolist()))


def specificity(programs: Sequence[Program]) -> Array:
    return _frequencies(programs)[1] @ np.array(list(operator_specificity(programs).values()))


def overlap(programs: Sequence[Program]) -> Array:
    """Give the paper's Ḋ_j, which is high for a program whose top-level operands are common in the generation.

    For each such operand it counts the programs, this one included, that have the same operand under the same operator.
    Coefficients are ignored.
    """
    members = [
        [
            (program.operator.name, operand if program.kind <= VARIABLE else operand.code[WITHOUT_COEFFICIENT])
            for operand in program.operands
        ]
        for program in programs
    ]
    counts = Counter(member for each in members for member in each)
    return np.array([sum(counts[member] for member in each) for each in members], dtype=float)
