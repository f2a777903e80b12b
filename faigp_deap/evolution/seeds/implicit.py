"""Algebraic laws in several variables, from precise data: y^q·Q = P, with every monomial up to a degree in P and Q.

At the lowest degrees that admit such a relation it is unique, and the monomials that it lacks come out as 0.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...grammar.algebra import ONE, add, apply, multiply, power, scale, variable, with_coefficient
from ...grammar.operators import CONSTANT, PRODUCT, Array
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


def _natural_functions(known: list[Program]) -> list[Program]:
    """Functions in good formulas whose arguments have nearly round coefficients, rounded."""
    found = []
    for part in (part for program in known for part in program.nodes() if part.kind > PRODUCT):
        terms = [term for term in part.operands if term.kind != CONSTANT or abs(term.coefficient) > 0.3]
        halves = [round(2 * term.coefficient) / 2 for term in terms]
        is_round = all(abs(term.coefficient - half) < 0.15 * abs(half) <= 0.45 for term, half in zip(terms, halves))
        if terms and is_round and all(inner.exponent % 1 == 0 for term in terms for inner in term.nodes()):
            found.append(apply(part.operator, map(with_coefficient, terms, halves)))
    return found


def _atoms(shop: Workshop) -> tuple[Program, list[Program]]:
    """A factor to divide y by, and what the monomials are made of."""
    rng = shop.rng
    powers = shop.separable_powers if rng.random() < 0.8 else []
    columns = [column for column in shop.problem.columns if column not in dict(powers)]
    functions = _natural_functions(list(shop.known))
    extra = [rng.choice(functions)] if functions and rng.random() < 0.7 else []
    if extra and rng.random() < 0.75:
        columns = [column for column in columns if column not in extra[0].variables()]
    return monomial(powers), [*map(variable, columns), *extra]


def algebraic_law(shop: Workshop) -> Iterator[Program]:
    if len(shop.problem.y) < 30 or not shop.is_narrow:
        return
    sample = Sample(shop.problem, slice(_ROWS))
    outside, atoms = _atoms(shop)
    if not atoms:
        return
    factor, *values = sample.fitter.predict(Tapes.of([outside, *atoms]))
    for root in (1, 0.5) if shop.real_exponents else (1,):
        with np.errstate(all="ignore"):
            relation = _relation(np.array(values), (sample.y / factor) ** (1 / root))
        if relation:
            above, below = (
                add([scale(multiply([ONE, *(atoms[i] for i in m)]), c) for m, c in side]) for side in relation
            )
            yield multiply([outside, power(multiply([above, power(below, -1)]), root, True)], signless=True)
            return


Side = list[tuple[tuple[int, ...], float]]


def _relation(atoms: Array, y: Array) -> tuple[Side, Side] | None:
    """The first column, in the order of degree, that depends on those before it gives P and Q."""
    room = min(int(0.85 * len(y)), _MOST_MONOMIALS)
    keys: list[tuple[tuple[int, ...], bool]] = []
    for degree in range(_HIGHEST_DEGREE + 1):
        for is_below in (False, True):
            if len(keys) + math.comb(len(atoms) + degree - 1, degree) <= room:
                keys += [(m, is_below) for m in itertools.combinations_with_replacement(range(len(atoms)), degree)]
    values = {(): np.ones(len(y))}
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
