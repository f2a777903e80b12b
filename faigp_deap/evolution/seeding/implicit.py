"""Algebraic laws from precise data: y·Q = P (or y², or log y), with every monomial up to a degree in P and Q.

At the lowest degrees that admit such a relation it is unique, and the monomials that it lacks come out as 0.
This is the null-space method of implicit SINDy.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...grammar.algebra import ONE, add, apply, factors_of, multiply, power, scale, terms_of, variable
from ...grammar.operators import PRODUCT, SIN, SUM, VARIABLE, Array
from ...grammar.program import Program
from ..basis.compounds import monomial
from ..context import MOST_COMBINED_COLUMNS, SearchContext

_FEWEST_ROWS = 20
_USABLE_ROWS = 0.85  # the most monomials for each row
_ROOM, _ROOM_FOR_EACH_PAIR = 12, 18  # a few atoms need few monomials, however many rows there are
_MOST_MONOMIALS = 300
_MOST_TERMS = 16
_HIGHEST_DEGREE = 8
# A column is dependent on those before it if it leaves this much less than any of them did.
_DROP = 1e-4
_ABOVE_THE_NOISE = 30  # a smaller multiple of the relation's error is no coefficient
_NEARLY_A_HALF = 0.05
_MOST_ATOMS_UNDER_EXP = 2
_FUNCTIONS_IN_A_CALL = 6
# The share of calls that take each way.
_SUGGESTED_ARGUMENT, _OF_A_PRODUCT = 0.7, 0.35
_COSINE = 0.5  # of several variables, one is often an angle
_WITH_LOG_OF_MORE, _WITH_COSINE = 0.5, 0.6
_IN_FRONT = {"separable": 0.3, "known or separable": 0.2, "known": 0.4, "nothing": 0.1}
_ONLY_INSIDE, _ONLY_INSIDE_IF_WIDE = 0.85, 0.4  # the function's variable is then no atom itself


def _suggested_arguments(context: SearchContext) -> list[Program]:
    """Variables and differences that the best formulas so far put inside a function or a bracket."""
    found = []
    for part in (part for program in context.leaders for part in program.nodes()):
        columns = sorted(part.variables())
        if part.kind > PRODUCT and len(columns) == 1:
            found.append(variable(columns[0]))
        elif part.kind > PRODUCT and len(part.operands) == 1 and _is_monomial(part.operands[0]):
            found.append(monomial([(x.operands[0], round(x.exponent)) for x in factors_of(part.operands[0])]))
        elif part.kind >= SUM and part.kind != PRODUCT:
            plain = sorted({term.operands[0] for term in part.operands if term.kind == VARIABLE})
            found += [add([variable(plain[0]), scale(variable(plain[1]), -1)])] if len(plain) == 2 else []
    return [argument for argument in found if argument.variables()]


def _is_monomial(term: Program) -> bool:
    return all(factor.kind == VARIABLE for factor in factors_of(term))


def _functions(context: SearchContext) -> list[Program]:
    """One function of one argument, sometimes with its usual companion."""
    rng, suggested = context.rng, _suggested_arguments(context)
    argument = (
        rng.choice(suggested)
        if suggested and context.chance(_SUGGESTED_ARGUMENT)
        else multiply([variable(context.sampler.column(rng)) for _ in range(1 + context.chance(_OF_A_PRODUCT))])
    )
    operator, cosine = context.sampler.operator(rng), context.space.operator("cos")
    if cosine and len(context.space.columns) > 1 and context.chance(_COSINE):
        operator = cosine
    functions = [apply(operator, [argument])]
    if operator.name == "log" and context.chance(_WITH_LOG_OF_MORE):
        functions.append(apply(operator, [ONE, scale(argument, rng.choice((-1, 1)))]))
    elif operator.name == "sin" and cosine and context.chance(_WITH_COSINE):
        functions.append(apply(cosine, [argument]))
    return functions


def _plain_factors(program: Program) -> list[tuple[int, float]]:
    """The variables that a formula has only as a power in front, with their exponents rounded."""
    factors = factors_of(max(terms_of(program), key=lambda term: len(term.code)))
    elsewhere = {column for factor in factors if factor.kind != VARIABLE for column in factor.variables()}
    powers = [(factor.operands[0], factor.exponent) for factor in factors if factor.kind == VARIABLE]
    return [
        (c, round(2 * p) / 2) for c, p in powers if c not in elsewhere and abs(p - round(2 * p) / 2) < _NEARLY_A_HALF
    ]


def _atoms(context: SearchContext, way: str, with_function: bool) -> tuple[Program, list[Program]]:
    """A factor to divide y by, and what the monomials are made of."""
    rng, powers = context.rng, context.separable_powers if "separable" in way else []
    if context.leaders and "known" in way:
        powers = _plain_factors(rng.choice(context.leaders))
    functions = _functions(context) if with_function and context.space.functions else []
    is_only_inside = context.chance(_ONLY_INSIDE if context.is_narrow else _ONLY_INSIDE_IF_WIDE)
    covered = functions[0].variables() if functions and is_only_inside else set()
    powers = [(column, exponent) for column, exponent in powers if column not in covered]
    columns = [column for column in context.space.columns if column not in covered and column not in dict(powers)]
    return monomial(powers), [*map(variable, columns), *functions]


def _laws(context: SearchContext, way: str, with_function: bool) -> Iterator[Program]:
    task = context.many_rows
    if len(task) < _FEWEST_ROWS or len(context.space.columns) > MOST_COMBINED_COLUMNS or not context.setup.may_be_exact:
        return
    outside, atoms = _atoms(context, way, with_function)
    if not (atoms and context.is_first_time(("implicit", outside, *atoms))):
        return
    factor, *values = task.values([outside, *atoms])
    sines = [index for index, atom in enumerate(atoms[:-1]) if atom.kind == SIN]
    exp = context.space.operator("exp")
    for root in [
        1,
        *[0.5] * context.space.real_exponents,
        *[0] * (exp is not None and len(atoms) <= _MOST_ATOMS_UNDER_EXP),
    ]:
        with np.errstate(all="ignore"):
            ratio = task.view.response / factor
            relation = _relation(np.array(values), ratio ** (1 / root) if root else np.log(np.abs(ratio)), sines)
        if relation:
            above, below = (add([scale(multiply(atoms[i] for i in m), c) for m, c in side]) for side in relation)
            quotient = multiply([above, power(below, -1)])
            yield multiply([outside, apply(exp, [quotient]) if exp and not root else power(quotient, root, True)], True)
            return


def algebraic_law(context: SearchContext) -> Iterator[Program]:
    """A ratio of polynomials, or its root or exponential."""
    # A variable that dominates can pass for a plain factor, and still be needed in the ratio.
    ways = [context.rng.choice(("separable", "known or separable")), *["nothing"] * bool(context.separable_powers)]
    return itertools.islice((law for way in ways for law in _laws(context, way, with_function=False)), 1)


def law_with_a_function(context: SearchContext) -> Iterator[Program]:
    """The same kind of law, with a cosine or a logarithm, say, as one more variable."""
    for _ in range(_FUNCTIONS_IN_A_CALL):
        yield from _laws(context, context.pick(_IN_FRONT), with_function=True)


Side = list[tuple[tuple[int, ...], float]]


def _relation(atoms: Array, y: Array, sines: list[int]) -> tuple[Side, Side] | None:
    """The first column, in the order of degree, that depends on those before it gives P and Q."""
    room = min(int(_USABLE_ROWS * len(y)), _MOST_MONOMIALS, _ROOM + _ROOM_FOR_EACH_PAIR * len(atoms) ** 2)
    keys: list[tuple[tuple[int, ...], bool]] = []
    for degree in range(_HIGHEST_DEGREE + 1):
        for is_below in (False, True):
            if len(keys) + math.comb(len(atoms) + degree - 1, degree) <= room:
                keys += [(m, is_below) for m in itertools.combinations_with_replacement(range(len(atoms)), degree)]
    keys = [key for key in keys if all(key[0].count(sine) < 2 for sine in sines)]  # sin² is 1 - cos²
    values: dict[tuple[int, ...], Array] = {(): np.ones(len(y))}
    for key, _ in keys:
        values[key] = values[key[:-1]] * atoms[key[-1]] if key else values[()]
    columns = np.array([-y * values[key] if is_below else values[key] for key, is_below in keys])
    columns /= np.abs(y) + np.median(np.abs(y))
    norms = np.linalg.norm(columns, axis=1)
    if not (np.isfinite(norms).all() and norms.all()):
        return None
    triangle = qr((columns / norms[:, None]).T, mode="r", check_finite=False)[0]
    left = np.abs(np.diag(triangle))
    drops = np.flatnonzero(left[1:] < _DROP * np.minimum.accumulate(left)[:-1]) + 1
    if not len(drops):
        return None
    last = int(drops[0])
    weights = np.append(-solve_triangular(triangle[:last, :last], triangle[:last, last]), 1.0)
    kept = np.flatnonzero(
        np.abs(weights) > max(_ABOVE_THE_NOISE * left[last] / left[:last].min(), 1e-7) * np.abs(weights).max()
    )
    sides: tuple[Side, Side] = ([], [])
    for index in kept.tolist():
        sides[keys[index][1]].append((keys[index][0], float(weights[index] / norms[index])))
    return sides if all(sides) and len(kept) <= _MOST_TERMS else None
