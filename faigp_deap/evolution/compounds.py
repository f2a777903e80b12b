"""Compound variables: the monomials and differences that functions are tried on."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from random import Random

from ..grammar.algebra import add, multiply, power, scale, variable
from ..grammar.generation import Sampler, exponent_label, variable_label
from ..grammar.operators import SUM
from ..grammar.program import Program

Powers = tuple[tuple[int, float], ...]

_EXPONENT_COSTS = {1: 0.0, -1: 0.2, 2: 0.6, -2: 0.8, 3: 1.1, 0.5: 1.2, 4: 1.5, -3: 1.6, -0.5: 1.6, 1.5: 2.0, -4: 2.0}
_HIGH_EXPONENT_COSTS = {5: 1.9, 6: 2.1, -6: 2.4, 1 / 3: 2.4}


def monomial(powers: Sequence[tuple[int, float]]) -> Program:
    return multiply([variable(column, exponent) for column, exponent in powers], signless=True)


def _families(exponents: list[float]) -> Iterator[tuple[int, list[tuple[float, ...]]]]:
    """How many variables, and the patterns of exponents tried on that many."""
    small = [p for p in exponents if p in (1, -1, 2, -2)]
    yield 1, [(p,) for p in exponents]
    yield 2, list(itertools.product(small, repeat=2)) + [(p, p) for p in exponents if p == 0.5]
    for count in (3, 4, 5):
        patterns = itertools.product(small if count == 3 else [p for p in small if abs(p) == 1], repeat=count)
        yield count, list(patterns)


def monomials(sampler: Sampler, rng: Random, real_exponents: bool, count: int) -> list[tuple[Program, float]]:
    """About `count` monomials with their costs: all the simplest, and a draw of the others."""
    columns = sampler.column.options
    costs = {
        p: cost - 0.3 * math.log(sampler.weight(exponent_label(p)))
        for p, cost in {**_EXPONENT_COSTS, **_HIGH_EXPONENT_COSTS}.items()
        if real_exponents or not p % 1
    }
    column_costs = {column: 1 - 0.3 * math.log(sampler.weight(variable_label(column))) for column in columns}
    drawn: dict[Powers, tuple[float, float]] = {}
    for width, patterns in _families(list(costs)):
        if math.comb(len(columns), width) * len(patterns) <= 2 * count:
            options = list(itertools.product(itertools.combinations(columns, width), patterns))
        else:
            picks = (tuple(sorted({sampler.column(rng) for _ in range(width)})) for _ in range(2 * count))
            options = [(pick, rng.choice(patterns)) for pick in picks if len(pick) == width]
            options += [((column,), (1,)) for column in columns if width == 1]
        for chosen, pattern in options:
            cost = sum([column_costs[column] + costs[p] for column, p in zip(chosen, pattern)])
            # Ratios of like powers and plain products of many variables are commoner than their length says.
            urgency = cost - 0.4 * width - (width > 1 and len({abs(p) for p in pattern}) == 1) + 1.5 * rng.random()
            drawn[tuple(zip(chosen, pattern))] = (urgency if pattern != (1,) else -math.inf, cost)
    kept = sorted(drawn, key=drawn.__getitem__)[: max(count, len(columns))]
    return [(monomial(powers), drawn[powers][1]) for powers in kept]


def differences(columns: Sequence[int], rng: Random, count: int) -> list[tuple[Program, float]]:
    """x - y and x + y, and x ± x² for each variable."""
    pairs = list(itertools.combinations(columns[:60], 2))
    pairs = rng.sample(pairs, min(len(pairs), count))
    found = [(add([variable(a), scale(variable(b), sign)]), 2.2 + 0.2 * sign) for a, b in pairs for sign in (-1, 1)]
    return found + [(add([variable(a), scale(variable(a, 2), sign)]), 3.0) for a in columns[:3] for sign in (-1, 1)]


def combinations(sampler: Sampler, rng: Random, count: int) -> list[tuple[Program, float]]:
    """A draw of (x ± y)·z, (x ± y)/z, and sums of two or three variables and products of two."""

    def draw() -> Program:
        return variable(sampler.column(rng))

    def signed(term: Program) -> Program:
        return scale(term, rng.choice((-1, -1, 1)))

    found: dict[Program, float] = {}
    for _ in range(count):
        if rng.random() < 0.4:
            compound = multiply([add([draw(), signed(draw())]), power(draw(), rng.choice((1, -1)))])
        else:
            lead, *rest = (multiply([draw() for _ in range(rng.randint(1, 2))]) for _ in range(rng.randint(2, 3)))
            compound = add([lead, *map(signed, rest)])
        if any(part.kind == SUM for part in compound.nodes()):
            found[compound] = 3.2
    return list(found.items())
