"""Compound variables, such as x·y/z or x - y, which the term library uses as terms and as arguments of functions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from random import Random

from ...grammar.algebra import add, multiply, power, scale, variable
from ...grammar.generation import Sampler, exponent_label, variable_label
from ...grammar.operators import SUM
from ...grammar.program import Program

Powers = tuple[tuple[int, float], ...]

# Terms have a complexity cost, by which simple ones are preferred. A variable costs 1, and its exponent adds the amount
# given here. Rarer exponents cost more.
_EXPONENT_COSTS: dict[float, float] = {1: 0.0, 2: 0.6, 3: 1.1, 4: 1.5, 5: 1.9, 6: 2.1}
_EXPONENT_COSTS |= {-1: 0.2, -2: 0.8, -3: 1.6, -4: 2.0, -5: 2.3, -6: 2.4}
_EXPONENT_COSTS |= {1 / 2: 1.2, -1 / 2: 1.6, 3 / 2: 2.0, 1 / 3: 2.4, 2 / 3: 2.6}
# A monomial's complexity cost falls by this much times the logarithm of the prior weight of each of its variables and
# exponents. That weight is a prediction of how likely the law is to contain the variable or exponent.
_PRIOR_ON_COSTS = 0.3
# Products of many variables are commoner in laws than their cost suggests. So when the monomials to keep are chosen,
# each variable takes this much off the cost.
_BONUS_FOR_EACH_VARIABLE = 0.4
# When the monomials to keep are chosen, this much is taken off the complexity cost of one whose exponents all have the
# same magnitude, as in x·y/z.
_BONUS_FOR_LIKE_POWERS = 1.0
# A random amount up to this is added to each monomial's complexity cost before the cheapest are kept, so that each call
# keeps different ones.
_LUCK = 1.5
_MOST_PAIRED_COLUMNS = 60  # only this many columns are paired in sums and differences, to bound the list of pairs
_COST_OF_A_DIFFERENCE = 2.0  # the cost of x - y, where a variable costs 1
_COST_OF_A_SUM = 2.4  # the cost of x + y, which is rarer in laws
_COST_OF_A_COMBINATION = 3.2  # the cost of a longer compound, such as (x - y)/z
# This is the probability that `combinations` draws (x ± y)·z or (x ± y)/z, and not a sum such as x·y - z.
_SCALED_BRACKETS = 0.4


def monomial(powers: Sequence[tuple[int, float]]) -> Program:
    """Return the product of powers that these pairs of a column and an exponent describe."""
    return multiply([variable(column, exponent) for column, exponent in powers], signless=True)


def _families(exponents: list[float]) -> Iterator[tuple[int, list[tuple[float, ...]]]]:
    """Yield each number of variables from 1 to 5, with the tuples of exponents that are tried on that many."""
    small = [p for p in exponents if p in (1, -1, 2, -2)]
    yield 1, [(p,) for p in exponents]
    yield 2, list(itertools.product(small, repeat=2)) + [(p, p) for p in exponents if p == 0.5]
    for count in (3, 4, 5):
        patterns = itertools.product(small if count == 3 else [p for p in small if abs(p) == 1], repeat=count)
        yield count, list(patterns)


def monomials(sampler: Sampler, rng: Random, real_exponents: bool, count: int) -> list[tuple[Program, float]]:
    """Return about `count` monomials with their costs: all the simplest ones, and a random draw of the others."""
    columns = sampler.column.options
    costs = {
        p: cost - _PRIOR_ON_COSTS * math.log(sampler.weight(exponent_label(p)))
        for p, cost in _EXPONENT_COSTS.items()
        if real_exponents or not p % 1
    }
    column_costs = {
        column: 1 - _PRIOR_ON_COSTS * math.log(sampler.weight(variable_label(column))) for column in columns
    }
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
            is_alike = width > 1 and len({abs(p) for p in pattern}) == 1
            rank = cost - _BONUS_FOR_EACH_VARIABLE * width - _BONUS_FOR_LIKE_POWERS * is_alike + _LUCK * rng.random()
            drawn[tuple(zip(chosen, pattern))] = (rank if pattern != (1,) else -math.inf, cost)
    kept = sorted(drawn, key=drawn.__getitem__)[: max(count, len(columns))]
    return [(monomial(powers), drawn[powers][1]) for powers in kept]


def differences(columns: Sequence[int], rng: Random, count: int) -> list[tuple[Program, float]]:
    """Return x - y and x + y with their costs, for up to `count` random pairs of columns."""
    pairs = list(itertools.combinations(columns[:_MOST_PAIRED_COLUMNS], 2))
    pairs = rng.sample(pairs, min(len(pairs), count))
    costs = {-1: _COST_OF_A_DIFFERENCE, 1: _COST_OF_A_SUM}
    return [(add([variable(a), scale(variable(b), sign)]), costs[sign]) for a, b in pairs for sign in costs]


def combinations(sampler: Sampler, rng: Random, count: int) -> list[tuple[Program, float]]:
    """Draw up to `count` compounds with their costs, such as (x - y)·z, (x + y)/z or x·y - z."""

    def draw() -> Program:
        return variable(sampler.column(rng))

    def signed(term: Program) -> Program:
        return scale(term, rng.choice((-1, -1, 1)))

    found: dict[Program, float] = {}
    for _ in range(count):
        if rng.random() < _SCALED_BRACKETS:
            compound = multiply([add([draw(), signed(draw())]), power(draw(), rng.choice((1, -1)))])
        else:
            lead, *rest = (multiply([draw() for _ in range(rng.randint(1, 2))]) for _ in range(rng.randint(2, 3)))
            compound = add([lead, *map(signed, rest)])
        if any(part.kind == SUM for part in compound.nodes()):
            found[compound] = _COST_OF_A_COMBINATION
    return list(found.items())
