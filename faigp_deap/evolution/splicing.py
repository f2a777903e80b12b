"""Builds and fits a brood: many variants of one term of a parent, of which only the best becomes a child.

Building a canonical `Program` takes several times as long as fitting it. So the variants are written directly as tapes:
a tape is a formula as a flat array with one row for each node, which the compiled code evaluates. The variants are
fitted in one call, and only the winner is turned into a `Program`.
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

# An encoded formula has four floats for each node: its kind, its column or number of operands, its exponent and its
# coefficient. Operands come before their node.
Code = bytes
Variants = Callable[[IndexedParent, int, SearchContext], Iterator[Code]]

# A mutation fits at most this many variants of a term (its "brood"), on a sample of up to `_USUAL_ROWS` rows. Where a
# fit takes longer, it fits fewer in proportion, so that it always takes about the same time.
_LARGEST_BROOD = 48
_SMALLEST_BROOD = 3  # however slow a fit is, this many variants may be fitted; fewer would leave hardly any choice
_USUAL_ROWS = 64  # the search usually fits formulas on a sample of at least this many of the table's rows
# When the variants of a term are compared, each unit of complexity has to lower the log of the mean squared error by
# this much.
_PARSIMONY = 0.15
# If a mutation has already tried variants of this term of this formula, it tries again only with this probability. The
# variants are a random draw, so a repeat may still pay.
_REPEATED = 0.15
_ROW = Struct("4d")  # the byte layout of one node on a tape
_NUMBER = Struct("d")
_TWO_NUMBERS = Struct("2d")


def number(value: float) -> Code:
    """Encode a constant as a tape (a formula as a flat array)."""
    return _ROW.pack(CONSTANT, 0, 1, value)


def column_power(column: int, exponent: float) -> Code:
    """Encode a column raised to an exponent as a tape (a formula as a flat array)."""
    return _ROW.pack(VARIABLE, column, exponent, 1.0)


def raised(factor: Code, exponent: float) -> Code:
    """Return the encoded formula `factor` with its exponent replaced, and its coefficient set to 1."""
    return factor[:-16] + _TWO_NUMBERS.pack(exponent, 1.0)


def product(factors: Sequence[Code], coefficient: float) -> Code:
    """Encode `coefficient` times the product of these encoded factors. The factors' own coefficients are ignored."""
    if len(factors) > 1:
        return b"".join(factors) + _ROW.pack(PRODUCT, len(factors), 1, coefficient)
    return factors[0][:-8] + _NUMBER.pack(coefficient) if factors else number(coefficient)


def call(terms: Sequence[Code], kind: int = SUM, exponent: float = 1) -> Code:
    """Encode f(sum of the terms)^exponent, where `kind` names the function f. The default is a plain bracket."""
    return b"".join(terms) + _ROW.pack(kind, len(terms), exponent, 1.0)


def spliced(parent: IndexedParent, index: int, part: Code) -> Code:
    """Encode the parent with the encoded `part` in place of its node number `index`."""
    code = parent.program.code
    end = _ROW.size * (index + 1)
    return code[: end - len(parent.nodes[index].code)] + part + code[end:]


def code_at(tapes: Tapes, index: int) -> Code:
    """Encode the tape number `index`, with its constants as they stand."""
    return tapes.rows[tapes.starts[index] : tapes.starts[index + 1]].tobytes()


def decoded(code: Code, operators: Iterable[Operator]) -> Program:
    """Convert a formula from a flat array to a canonical program. `operators` must include every function in it."""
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
    """Make a mutation that fits many variants of one random term, and returns the best formula as the child.

    `variants(parent, index, context)` yields the encoded sub-expressions that may replace the parent's node `index`.
    """

    @wraps(variants)
    def mutation(program: Program, context: SearchContext) -> Program | None:
        parent = context.indexed(program)
        task = context.task
        index = context.rng.choice(parent.terms)
        if not (context.is_first_time((variants, program.shape, index)) or context.chance(_REPEATED)):
            return None
        parts = list(variants(parent, index, context))
        room = max(_LARGEST_BROOD * _USUAL_ROWS // (max(len(task), _USUAL_ROWS) * task.slowness), _SMALLEST_BROOD)
        drawn = context.rng.sample(parts, min(len(parts), room, context.budget.spare))
        brood = [spliced(parent, index, part) for part in drawn]
        best = _fittest(brood, context) if brood else None
        return decoded(best, (*context.space.operators, *(node.operator for node in parent.nodes))) if best else None

    return mutation


def _fittest(brood: Sequence[Code], context: SearchContext) -> Code | None:
    """Fit the encoded formulas in `brood`, and return the one with the best trade of error against complexity.

    The result is None if none of them fits well enough to join the population.
    """
    tapes = Tapes.of_codes(brood)
    complexities = context.task.complexities(tapes)
    goals = context.cutoffs(complexities) if context.cutoffs else np.full(len(brood), np.inf)
    errors = context.task.fit(tapes, QUICK, goals).errors
    context.budget.spent += len(brood)
    scores = np.where(errors < goals, np.log(errors) + _PARSIMONY * complexities, np.inf)
    best = int(np.argmin(scores))
    return code_at(tapes, best) if scores[best] < np.inf else None
