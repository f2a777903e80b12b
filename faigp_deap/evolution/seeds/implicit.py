"""Algebraic laws from precise data: y·Q = P (or y², or log y), with every monomial up to a degree in P and Q.

At the lowest degrees that admit such a relation it is unique, and the monomials that it lacks come out as 0.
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
from ...numeric.tape import Tapes
from ..compounds import monomial
from ..sample import Sample
from ..workshop import Workshop

_ROWS = 400
_MOST_MONOMIALS = 300
_MOST_TERMS = 16
_HIGHEST_DEGREE = 8
# A column is dependent on those before it if it leaves this much less than any of them did.
_DROP = 1e-4


def _suggested_arguments(shop: Workshop) -> list[Program]:
    """Variables and differences that the best formulas so far put inside a function or a bracket."""
    found = []
    for part in (part for program in shop.known[-6:] for part in program.nodes()):
        columns = sorted(part.variables())
        if part.kind > PRODUCT and len(columns) == 1:
            found.append(variable(columns[0]))
        elif part.kind >= SUM and len(columns) == 2 and all(term.kind == VARIABLE for term in part.operands):
            found += [add([variable(columns[0]), scale(variable(columns[1]), -1)])] * (part.kind != PRODUCT)
    return found


def _functions(shop: Workshop) -> list[Program]:
    """One function of one argument, sometimes with its usual companion."""
    rng, suggested = shop.rng, _suggested_arguments(shop)
    argument = rng.choice(suggested) if suggested and rng.random() < 0.8 else variable(shop.sampler.column(rng))
    operator, cosine = shop.sampler.operator(rng), shop.problem.operator("cos")
    if cosine and len(shop.problem.columns) > 1 and rng.random() < 0.5:
        operator = cosine
    functions = [apply(operator, [argument])]
    if operator.name == "log" and rng.random() < 0.5:
        functions.append(apply(operator, [ONE, scale(argument, rng.choice((-1, 1)))]))
    elif operator.name == "sin" and cosine and rng.random() < 0.6:
        functions.append(apply(cosine, [argument]))
    return functions


def _plain_factors(program: Program) -> list[tuple[int, float]]:
    """The variables that a formula has only as a power in front, with their exponents rounded."""
    factors = factors_of(max(terms_of(program), key=lambda term: len(term.code)))
    elsewhere = {column for factor in factors if factor.kind != VARIABLE for column in factor.variables()}
    powers = [(factor.operands[0], factor.exponent) for factor in factors if factor.kind == VARIABLE]
    return [(c, round(2 * p) / 2) for c, p in powers if c not in elsewhere and abs(p - round(2 * p) / 2) < 0.05]


def _atoms(shop: Workshop, with_function: bool) -> tuple[Program, list[Program]]:
    """A factor to divide y by, and what the monomials are made of."""
    rng, way = shop.rng, shop.rng.random()
    powers = shop.separable_powers if way < 0.5 or not with_function else []
    if shop.known and 0.3 < way < 0.9:
        powers = _plain_factors(rng.choice(shop.known[-6:]))
    functions = _functions(shop) if with_function and shop.functions else []
    covered = functions[0].variables() if functions and rng.random() < (0.85 if shop.is_narrow else 0.4) else set()
    powers = [(column, exponent) for column, exponent in powers if column not in covered]
    columns = [column for column in shop.problem.columns if column not in covered and column not in dict(powers)]
    return monomial(powers), [*map(variable, columns), *functions]


def _laws(shop: Workshop, with_function: bool) -> Iterator[Program]:
    if len(shop.problem.y) < 20 or len(shop.problem.columns) > 12 or not shop.may_be_exact:
        return
    sample = Sample(shop.problem, slice(_ROWS))
    outside, atoms = _atoms(shop, with_function)
    if not atoms:
        return
    factor, *values = sample.fitter.predict(Tapes.of([outside, *atoms]))
    sines = [index for index, atom in enumerate(atoms[:-1]) if atom.kind == SIN]
    exp = shop.problem.operator("exp")
    for root in [1, *[0.5] * shop.real_exponents, *[0] * (exp is not None and len(atoms) < 3)]:
        with np.errstate(all="ignore"):
            ratio = sample.y / factor
            relation = _relation(np.array(values), ratio ** (1 / root) if root else np.log(np.abs(ratio)), sines)
        if relation:
            above, below = (add([scale(multiply(atoms[i] for i in m), c) for m, c in side]) for side in relation)
            quotient = multiply([above, power(below, -1)])
            yield multiply([outside, apply(exp, [quotient]) if exp and not root else power(quotient, root, True)], True)
            return


def algebraic_law(shop: Workshop) -> Iterator[Program]:
    return _laws(shop, with_function=False)


def law_with_a_function(shop: Workshop) -> Iterator[Program]:
    """With a cosine or a logarithm, say, as one more variable."""
    for _ in range(2):
        yield from _laws(shop, with_function=True)


Side = list[tuple[tuple[int, ...], float]]


def _relation(atoms: Array, y: Array, sines: list[int]) -> tuple[Side, Side] | None:
    """The first column, in the order of degree, that depends on those before it gives P and Q."""
    room = min(int(0.85 * len(y)), _MOST_MONOMIALS, 12 + 18 * len(atoms) ** 2)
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
    kept = np.flatnonzero(np.abs(weights) > max(30 * left[last] / left[:last].min(), 1e-7) * np.abs(weights).max())
    sides: tuple[Side, Side] = ([], [])
    for index in kept.tolist():
        sides[keys[index][1]].append((keys[index][0], float(weights[index] / norms[index])))
    return sides if all(sides) and len(kept) <= _MOST_TERMS else None
