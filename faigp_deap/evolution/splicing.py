"""Children that are cut and joined on the tape, a whole brood at a time.

Building a canonical program takes several times as long as fitting it. A tape is only bytes, so the variants of one
term are spliced in and fitted together, and only the best becomes a program.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import wraps
from struct import Struct

import numpy as np

from ..grammar.algebra import build, constant, scale, variable
from ..grammar.operators import AFFINE, CONSTANT, PRODUCT, PRODUCT_OF, SUM, VARIABLE, Operator
from ..grammar.program import Program
from ..numeric.fitter import QUICK
from ..numeric.tape import Tapes
from .context import SearchContext
from .parent import IndexedParent

Code = bytes  # one row (kind, column or operand count, P, C) for each node, operands first
Variants = Callable[[IndexedParent, int, SearchContext], Iterator[Code]]

# A brood has this many members on a sample of the usual size, and fewer where fitting is slower.
_LARGEST_BROOD, _SMALLEST_BROOD, _USUAL_ROWS = 48, 3, 64
_PARSIMONY = 0.15  # what a unit of complexity must gain in the logarithm of the error
_REPEATED = 0.15  # the chance that a term whose variants were tried gets another brood
_ROW, _NUMBER, _TWO_NUMBERS = Struct("4d"), Struct("d"), Struct("2d")


def number(value: float) -> Code:
    return _ROW.pack(CONSTANT, 0, 1, value)


def column_power(column: int, exponent: float) -> Code:
    return _ROW.pack(VARIABLE, column, exponent, 1.0)


def raised(factor: Code, exponent: float) -> Code:
    """Return the factor with this exponent in place of its own."""
    return factor[:-16] + _TWO_NUMBERS.pack(exponent, 1.0)


def product(factors: Sequence[Code], coefficient: float) -> Code:
    """Return the term with these factors, whose own coefficients do not count."""
    if len(factors) > 1:
        return b"".join(factors) + _ROW.pack(PRODUCT, len(factors), 1, coefficient)
    return factors[0][:-8] + _NUMBER.pack(coefficient) if factors else number(coefficient)


def call(terms: Sequence[Code], kind: int = SUM, exponent: float = 1) -> Code:
    """Return the factor that is a function of the sum of the terms, or a bracket around it."""
    return b"".join(terms) + _ROW.pack(kind, len(terms), exponent, 1.0)


def decoded(code: Code, operators: Iterable[Operator]) -> Program:
    """Return the canonical program of a tape that is written with these operators."""
    by_kind = {each.kind: each for each in operators} | {SUM: AFFINE, PRODUCT: PRODUCT_OF}
    stack: list[Program] = []
    for kind, argument, exponent, coefficient in _ROW.iter_unpack(code):
        if kind == CONSTANT:
            stack.append(constant(coefficient))
        elif kind == VARIABLE:
            stack.append(scale(variable(int(argument), exponent), coefficient))
        else:
            first = len(stack) - int(argument)
            stack[first:] = [build(coefficient, by_kind[int(kind)], stack[first:], exponent, signless=True)]
    return stack[0]


def best_of(variants: Variants) -> Callable[[Program, SearchContext], Program | None]:
    """Make a mutation of a function that gives the variants of one term of a parent."""

    @wraps(variants)
    def mutation(program: Program, context: SearchContext) -> Program | None:
        parent, task = context.indexed(program), context.task
        index = context.rng.choice(parent.terms)
        if not (context.is_first_time((variants, program.shape, index)) or context.chance(_REPEATED)):
            return None
        end = _ROW.size * (index + 1)
        head, tail = program.code[: end - len(parent.nodes[index].code)], program.code[end:]
        parts = list(variants(parent, index, context))
        room = max(_LARGEST_BROOD * _USUAL_ROWS // (max(len(task), _USUAL_ROWS) * task.slowness), _SMALLEST_BROOD)
        brood = [head + part + tail for part in context.rng.sample(parts, min(len(parts), room))]
        best = _fittest(brood, context) if brood else None
        return decoded(best, (*context.space.operators, *(node.operator for node in parent.nodes))) if best else None

    return mutation


def _fittest(brood: Sequence[Code], context: SearchContext) -> Code | None:
    """Return the fitted tape that best trades error against complexity, of those that could join the population."""
    tapes = Tapes.of_codes(brood)
    complexities = context.task.complexities(tapes)
    goals = context.cutoffs(complexities) if context.cutoffs else np.full(len(brood), np.inf)
    errors = context.task.fit(tapes, QUICK, goals).errors
    context.fitted += len(brood)
    scores = np.where(errors < goals, np.log(errors) + _PARSIMONY * complexities, np.inf)
    best = int(np.argmin(scores))
    return tapes.rows[tapes.starts[best] : tapes.starts[best + 1]].tobytes() if scores[best] < np.inf else None
