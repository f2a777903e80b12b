"""Builds and fits a brood: many variants of one term of a parent, of which only the best becomes a child.

Building a canonical `Program` takes several times as long as fitting it. So the variants are written directly as tapes,
which are the postfix byte code that the kernels run. They are fitted in one call, and only the winner is decoded.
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

# The most variants in a brood, on a sample of up to `_USUAL_ROWS` rows. Where a fit takes longer the brood shrinks in
# proportion, so that a mutation always costs about the same time.
_LARGEST_BROOD = 48
_SMALLEST_BROOD = 3  # variants; with fewer there would be hardly any choice
_USUAL_ROWS = 64  # rows in an island's smallest sample
# Within a brood, each unit of complexity has to lower the logarithm of the error by this much.
_PARSIMONY = 0.15
# The probability that a term which has had a brood gets another. A brood is a random draw, so a repeat may still pay.
_REPEATED = 0.15
_ROW = Struct("4d")  # the byte layout of one node on a tape
_NUMBER = Struct("d")
_TWO_NUMBERS = Struct("2d")


def number(value: float) -> Code:
    """Return the tape of a constant."""
    return _ROW.pack(CONSTANT, 0, 1, value)


def column_power(column: int, exponent: float) -> Code:
    """Return the tape of a column raised to an exponent."""
    return _ROW.pack(VARIABLE, column, exponent, 1.0)


def raised(factor: Code, exponent: float) -> Code:
    """Return the tape of `factor` with its exponent replaced, and its coefficient set to 1."""
    return factor[:-16] + _TWO_NUMBERS.pack(exponent, 1.0)


def product(factors: Sequence[Code], coefficient: float) -> Code:
    """Return the tape of `coefficient` times these factors. The factors' own coefficients are ignored."""
    if len(factors) > 1:
        return b"".join(factors) + _ROW.pack(PRODUCT, len(factors), 1, coefficient)
    return factors[0][:-8] + _NUMBER.pack(coefficient) if factors else number(coefficient)


def call(terms: Sequence[Code], kind: int = SUM, exponent: float = 1) -> Code:
    """Return the tape of f(sum of the terms)^exponent, where `kind` names f. The default is a plain bracket."""
    return b"".join(terms) + _ROW.pack(kind, len(terms), exponent, 1.0)


def decoded(code: Code, operators: Iterable[Operator]) -> Program:
    """Convert a tape to a canonical program. `operators` must include every function on the tape."""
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
    """Make a mutation that fits a brood of variants of one random term, and returns the best as the child.

    `variants(parent, index, context)` yields the tapes that may replace the parent's node number `index`.
    """

    @wraps(variants)
    def mutation(program: Program, context: SearchContext) -> Program | None:
        parent = context.indexed(program)
        task = context.task
        index = context.rng.choice(parent.terms)
        if not (context.is_first_time((variants, program.shape, index)) or context.chance(_REPEATED)):
            return None
        end = _ROW.size * (index + 1)
        head = program.code[: end - len(parent.nodes[index].code)]
        tail = program.code[end:]
        parts = list(variants(parent, index, context))
        room = max(_LARGEST_BROOD * _USUAL_ROWS // (max(len(task), _USUAL_ROWS) * task.slowness), _SMALLEST_BROOD)
        brood = [head + part + tail for part in context.rng.sample(parts, min(len(parts), room, context.budget.spare))]
        best = _fittest(brood, context) if brood else None
        return decoded(best, (*context.space.operators, *(node.operator for node in parent.nodes))) if best else None

    return mutation


def _fittest(brood: Sequence[Code], context: SearchContext) -> Code | None:
    """Fit the brood, and return the tape with the best trade of error against complexity.

    The result is None if no member fits well enough to join the population.
    """
    tapes = Tapes.of_codes(brood)
    complexities = context.task.complexities(tapes)
    goals = context.cutoffs(complexities) if context.cutoffs else np.full(len(brood), np.inf)
    errors = context.task.fit(tapes, QUICK, goals).errors
    context.budget.spent += len(brood)
    scores = np.where(errors < goals, np.log(errors) + _PARSIMONY * complexities, np.inf)
    best = int(np.argmin(scores))
    return tapes.rows[tapes.starts[best] : tapes.starts[best + 1]].tobytes() if scores[best] < np.inf else None
