"""Sorts the terms or factors that a corpus's formulas have at one place into independent slots.

Factors such as `exp(-k*T)` and `1 - T/c` belong to one slot if they take each other's place, or if they always come
together. The sorting that describes the corpus in the fewest nats is taken (minimum description length).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from random import Random

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

Slot = frozenset[int]
Cost = Callable[[Slot], float]

# In nats, for each further set of variables within one slot. Pieces in different variables are usually independent, so
# a small corpus should not tie them together by chance.
_PENALTY_OF_MIXED_VARIABLES = 3.0
_RANDOM_STARTS = 20  # pieces in one variable offer no hint of their slots, so the sorting is tried this many times
# With more kinds of piece than this, the formulas have little in common. Their slots are then only merged, since moving
# single pieces would take minutes.
_MOST_MOVED_PIECES = 60


def find_slots(counts: NDArray[np.int64], variables: Sequence[Hashable]) -> list[list[int]]:
    """Sort the kinds of piece into slots, and list each slot's kinds.

    `counts[i, j]` says how often formula j has a piece of the kind i, which reads the variables `variables[i]`.
    """
    kinds = range(len(counts))
    cost = _description_length(counts, variables)
    by_variables = [frozenset(i for i in kinds if variables[i] == each) for each in dict.fromkeys(variables)]
    if len(kinds) > _MOST_MOVED_PIECES:
        return sorted(map(sorted, _merged(by_variables, cost)))
    rng = Random(0)
    starts = [by_variables]
    for _ in range(_RANDOM_STARTS):
        places = [rng.randrange(len(kinds)) // 2 for _ in kinds]
        starts.append([frozenset(i for i in kinds if places[i] == each) for each in sorted(set(places))])
    best = min((_improved(start, cost, rng) for start in starts), key=lambda slots: round(sum(map(cost, slots)), 6))
    return sorted(map(sorted, best))


def _description_length(counts: NDArray[np.int64], variables: Sequence[Hashable]) -> Cost:
    """Make the function that gives the nats which it takes to tell what one slot holds in every formula.

    What it holds is spelled out piece by piece the first time, and later named by its frequency so far. That is the
    code of a Chinese restaurant process.
    """
    # A sum of random whole numbers tells the contents of a slot apart as well as the counts themselves, and is quicker.
    marks = np.random.default_rng(0).integers(2**40, size=len(counts))

    @cache
    def cost(slot: Slot) -> float:
        if not slot:
            return 0.0
        kinds = list(slot)
        _, firsts, frequencies = np.unique(marks[kinds] @ counts[kinds], return_index=True, return_counts=True)
        naming = math.lgamma(counts.shape[1] + 1) - gammaln(frequencies).sum()
        spelling = len(firsts) * math.log(2) + counts[kinds][:, firsts].sum() * math.log(2 * len(kinds))
        return float(naming + spelling + _PENALTY_OF_MIXED_VARIABLES * (len({variables[i] for i in kinds}) - 1))

    return cost


def _improved(slots: list[Slot], cost: Cost, rng: Random) -> list[Slot]:
    """Move single pieces and merge slots for as long as that shortens the description."""
    while True:
        before = sum(map(cost, slots))
        kinds = sorted(frozenset[int]().union(*slots))
        for kind in rng.sample(kinds, len(kinds)):
            rest = [*(slot - {kind} for slot in slots if slot != {kind}), frozenset[int]()]
            rises = [cost(slot | {kind}) - cost(slot) for slot in rest]
            rest[int(np.argmin(rises))] |= {kind}
            slots = list(filter(None, rest))
        slots = _merged(slots, cost)
        if sum(map(cost, slots)) > before - 1e-6:
            return slots


def _merged(slots: list[Slot], cost: Cost) -> list[Slot]:
    """Merge the pair of slots that saves most, again and again, until no merger saves anything."""

    @cache
    def saving(pair: tuple[Slot, Slot]) -> float:
        return cost(pair[0]) + cost(pair[1]) - cost(pair[0] | pair[1])

    while len(slots) > 1 and saving(pair := max(itertools.combinations(slots, 2), key=saving)) > 0:
        slots = [*(slot for slot in slots if slot not in pair), pair[0] | pair[1]]
    return slots
