"""Matches a table's columns to a field's quantities. Only the columns' values count, and never their names."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...grammar.intervals import Interval
from .grammar import Grammar

# A column whose largest magnitude is more than this factor from a quantity's may be that quantity in other units.
_OTHER_UNITS = 3.0
# These penalties are in nats. They are negative log priors, and none is large enough to rule a match out.
_PENALTY_OF_A_DECADE = 2.0  # for each factor of 10 between the largest magnitudes of a column and of a quantity
_MOST_FOR_OTHER_UNITS = 3.0
_PENALTY_OF_ANOTHER_SPAN = 3.0  # if one range reaches down to 0 and the other hardly varies
_PENALTY_OF_A_HELD_QUANTITY = 3.0  # for a quantity that was held constant, and so is no column of the table
_PENALTY_OF_AN_IDLE_COLUMN = 2.0  # for a column that is none of the formula's quantities
_BEAM = 48  # the most matches for one set of quantities, which is twice the number of orders of four columns
_MOST_MATCHES = 200


class Match(NamedTuple):
    """One way to read a table: which quantities its law has, and which column each of them is."""

    quantities: tuple[int, ...]
    columns: tuple[int | None, ...]  # None for a quantity that was held constant
    surprise: float  # the negative log prior in nats, which rests on the columns' ranges alone
    log_weight: float  # the negative of the surprise, plus the network's evidence


def _magnitude(reach: Interval) -> float:
    return max(map(abs, reach))


def unit_factor(reach: Interval, usual: Interval) -> float:
    """Give the factor that brings a range into the units of the `usual` one, which is 1 if the two are near."""
    factor = _magnitude(usual) / _magnitude(reach)
    return 1.0 if 1 / _OTHER_UNITS < factor < _OTHER_UNITS else factor


def _mismatch(reach: Interval, usual: Interval) -> float:
    """Give the penalty for taking a column with this range for a quantity that usually has that one."""
    decades = abs(math.log10(_magnitude(reach)) - math.log10(_magnitude(usual)))
    spans = [(high - low) / _magnitude((low, high)) for low, high in (reach, usual)]
    for_units = min(_PENALTY_OF_A_DECADE * decades, _MOST_FOR_OTHER_UNITS)
    return for_units + _PENALTY_OF_ANOTHER_SPAN * abs(spans[0] - spans[1])


def likeliest_matches(
    grammar: Grammar, ranges: Mapping[int, Interval], evidence: Mapping[tuple[int, int], float]
) -> list[Match]:
    """List the likeliest ways to read the columns that have these ranges, with the best first.

    `evidence[column, quantity]` is the network's log probability of that pairing, and may be missing.
    """
    matches = []
    for quantities in grammar.members_by_quantities:
        own = _matches_of(quantities, grammar, ranges, evidence)
        # Matches that are equally plausible, such as those that swap two pressures, share their prior probability.
        sharing = math.log(max(sum(math.exp(-each.surprise) for each in own), 1))
        matches += [each._replace(surprise=each.surprise + sharing) for each in own]
    return sorted(matches, key=lambda each: -each.log_weight)[:_MOST_MATCHES]


def _matches_of(
    quantities: tuple[int, ...],
    grammar: Grammar,
    ranges: Mapping[int, Interval],
    evidence: Mapping[tuple[int, int], float],
) -> list[Match]:
    """Give these quantities their columns one after another, by a beam search."""
    # Every column starts out idle, and gets that penalty back when it is matched.
    idle = _PENALTY_OF_AN_IDLE_COLUMN * len(ranges)
    beam = [Match(quantities, (), idle, -idle)]
    for quantity in quantities:
        steps: Sequence[tuple[int | None, float, float]] = [
            (None, _PENALTY_OF_A_HELD_QUANTITY, 0.0),
            *(
                (
                    column,
                    _mismatch(reach, grammar.ranges[quantity]) - _PENALTY_OF_AN_IDLE_COLUMN,
                    evidence.get((column, quantity), 0.0),
                )
                for column, reach in ranges.items()
            ),
        ]
        longer = [
            Match(quantities, (*each.columns, column), each.surprise + penalty, each.log_weight - penalty + support)
            for each in beam
            for column, penalty, support in steps
            if column is None or column not in each.columns
        ]
        beam = sorted(longer, key=lambda each: -each.log_weight)[:_BEAM]
    return [each for each in beam if set(each.columns) != {None}]
