"""The grammar of a field: the outlines of its formulas, and the parts that fill them.

An *outline* is a sum or a product of *slots*, and each slot holds one of a few *parts*. In the outline
[hardening]·[softening], the first slot may hold `a + b*e^n` or `a*(b + e)^n`. A part may have a *hole*, which an
outline of its own fills, as the sum does in `1/(...)^2`. The slots are filled independently, so the grammar also gives
combinations that its corpus lacks.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, multiply, variable
from ...grammar.intervals import Interval
from ...grammar.operators import Array
from ...grammar.program import Program
from ...grammar.substitution import substituted

# A derivation lists the parts of one formula by their numbers. The parts that fill a hole follow the part that has it.
Derivation = tuple[int, ...]
# Derivations with the logarithms of their weights, the heaviest first.
Ranked = list[tuple[float, Derivation]]
# A law is either one of the corpus's formulas, or is put together anew. Each way has at least this probability.
_LEAST_SHARE_OF_A_WAY = 0.1


class Part(NamedTuple):
    """A recurring piece of a field's formulas.

    Its examples are its occurrences in the corpus, with the most typical first. They differ only in their constants.
    Their variables are the field's quantities, and after those the part's holes.
    """

    examples: tuple[Program, ...]
    holes: tuple[int, ...]  # for each hole, the number of the outline that fills it


class Outline(NamedTuple):
    """A sum or a product of slots. Each slot lists the numbers of the parts that it may hold."""

    is_sum: bool
    slots: tuple[tuple[int, ...], ...]


class Member(NamedTuple):
    """One formula of the corpus: the quantities that it reads, and its parts."""

    quantities: tuple[int, ...]
    derivation: Derivation


@dataclass(frozen=True, eq=False)
class Grammar:
    """What has been learnt from a corpus. An outline comes after those that fill its holes, so the last is the root."""

    names: tuple[str, ...]  # of the field's quantities
    ranges: tuple[Interval, ...]
    members: tuple[Member, ...]
    parts: tuple[Part, ...]
    outlines: tuple[Outline, ...]

    @cached_property
    def slots(self) -> list[tuple[int, ...]]:
        return [slot for outline in self.outlines for slot in outline.slots]

    @cached_property
    def shares(self) -> Array:
        """For each part, the fraction of the corpus's formulas in which it holds its slot."""
        shares = np.array([len(part.examples) for part in self.parts], dtype=np.float64)
        for slot in map(list, self.slots):
            shares[slot] /= shares[slot].sum()
        return shares

    @cached_property
    def share_of_members(self) -> float:
        """The probability that a law of the field is one of the corpus's own formulas, and no new combination.

        A formula with a part that no other has could not have been put together from the others. The more such formulas
        there are, the less the field is one of shared parts.
        """
        is_unique = [any(len(self.parts[part].examples) == 1 for part in each.derivation) for each in self.members]
        return float(np.clip(np.mean(is_unique), _LEAST_SHARE_OF_A_WAY, 1 - _LEAST_SHARE_OF_A_WAY))

    @cached_property
    def members_by_quantities(self) -> dict[tuple[int, ...], Counter[Derivation]]:
        """For each set of quantities, how often the corpus has each formula that reads just those."""
        found: dict[tuple[int, ...], Counter[Derivation]] = {}
        for quantities, derivation in self.members:
            found.setdefault(quantities, Counter())[derivation] += 1
        return found

    def log_probability(self, derivation: Derivation, quantities: tuple[int, ...]) -> float:
        """Give the logarithm of the probability that a law of the field has this derivation."""
        as_a_member = self.members_by_quantities[quantities][derivation] / len(self.members)
        log_as_new = math.log(1 - self.share_of_members) + sum(math.log(self.shares[part]) for part in derivation)
        return (
            float(np.logaddexp(math.log(self.share_of_members * as_a_member), log_as_new))
            if as_a_member
            else log_as_new
        )

    @cached_property
    def own_quantities(self) -> list[frozenset[int]]:
        """For each part, the quantities that it reads outside its holes."""
        quantities = frozenset(range(len(self.names)))
        return [quantities & set[int]().union(*map(Program.variables, part.examples)) for part in self.parts]

    @cached_property
    def slot_quantities(self) -> dict[tuple[int, ...], frozenset[int]]:
        """For each slot, the quantities that any of its parts may read, within their holes too."""
        found: dict[tuple[int, ...], frozenset[int]] = {}
        for slot in self.slots:
            inner = [found[each] for p in slot for hole in self.parts[p].holes for each in self.outlines[hole].slots]
            found[slot] = frozenset[int]().union(*inner, *(self.own_quantities[p] for p in slot))
        return found

    def restricted(self, weights: Array, quantities: Sequence[int]) -> Array:
        """Set the weight of each part to 0 if it reads any but these quantities."""
        return weights * np.array([own.issubset(quantities) for own in self.own_quantities])

    def count_forms(self) -> int:
        """Count the derivations, that is, the combinations of parts."""
        counts: list[int] = []
        for outline in self.outlines:
            ways = (
                sum(math.prod(counts[hole] for hole in self.parts[p].holes) for p in slot) for slot in outline.slots
            )
            counts.append(math.prod(ways))
        return counts[-1]

    def likeliest(self, weights: Array, count: int) -> Ranked:
        """List the `count` derivations whose parts' weights have the largest product."""
        by_outline: list[Ranked] = []
        for outline in self.outlines:
            whole: Ranked = [(0.0, ())]
            for slot in outline.slots:
                choices: Ranked = []
                for number in (each for each in slot if weights[each] > 0):
                    filled: Ranked = [(math.log(weights[number]), (number,))]
                    for hole in self.parts[number].holes:
                        filled = _best_pairs(filled, by_outline[hole], count)
                    choices += filled
                whole = _best_pairs(whole, sorted(choices, reverse=True), count)
            by_outline.append(whole)
        return by_outline[-1]

    def draw(self, weights: Array, rng: Random, outline: int = -1) -> Derivation | None:
        """Draw a derivation by its parts' weights. The result is None if some slot is left with no part to hold."""
        drawn: Derivation = ()
        for slot in self.outlines[outline].slots:
            if not any(odds := [weights[each] for each in slot]):
                return None
            number = rng.choices(slot, odds)[0]
            drawn += (number,)
            for hole in self.parts[number].holes:
                if (filling := self.draw(weights, rng, hole)) is None:
                    return None
                drawn += filling
        return drawn

    def assemble(self, derivation: Derivation, example_of: Callable[[int], Program], first_hole: int) -> Program:
        """Build a derivation's formula. `example_of` gives a part's program, whose holes count from `first_hole`."""

        def filled(outline: Outline, numbers: Iterator[int]) -> Program:
            pieces = []
            for _ in outline.slots:
                number = next(numbers)
                holes = enumerate(self.parts[number].holes, first_hole)
                fillings = {place: filled(self.outlines[hole], numbers) for place, hole in holes}
                piece = example_of(number)
                pieces.append(substituted(piece, fillings, signless=False) if fillings else piece)
            return add(pieces) if outline.is_sum else multiply(pieces)

        return filled(self.outlines[-1], iter(derivation))

    def renumbered_holes(self, number: int, first_hole: int) -> dict[int, Program]:
        """Map the variables that stand for a part's holes to new ones, which count from `first_hole`."""
        return {len(self.names) + k: variable(first_hole + k) for k in range(len(self.parts[number].holes))}


def _best_pairs(first: Ranked, second: Ranked, count: int) -> Ranked:
    """Join each derivation of one list to each of the other, and keep the `count` heaviest.

    The pair of the i-th and the j-th has i·j pairs that are at least as heavy, so most pairs need not be formed.
    """
    pairs = [
        (weight + other, parts + others)
        for rank, (weight, parts) in enumerate(first, 1)
        for other, others in second[: count // rank]
    ]
    return sorted(pairs, reverse=True)[:count]
