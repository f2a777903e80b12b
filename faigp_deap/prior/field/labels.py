"""The labels that a field's network predicts for each column, and what their probabilities say of the field's parts.

The label "q2" says that the column is the field's quantity number 2. The label "q2:p7" says that it is, and that the
formula has part number 7 in a slot that acts on it. A part with holes is an outline, so outlines are labelled alike.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...grammar.operators import Array
from .grammar import Derivation, Grammar
from .matching import Match

# For each column, the network's probability of each label that it knows.
Beliefs = Mapping[int, Mapping[str, float]]

# The network may be wrong. So each quantity, and each part by its share of the corpus, keeps this much probability.
_DOUBT = 0.02


def labels_of(grammar: Grammar, derivation: Derivation, quantity: int) -> set[str]:
    """Give the true labels of a column that is this quantity, in a formula with this derivation."""
    slots = (slot for slot in grammar.slots if len(slot) > 1 and quantity in grammar.slot_quantities[slot])
    return {f"q{quantity}", *(f"q{quantity}:p{part}" for slot in slots for part in slot if part in derivation)}


def evidence_of_quantities(grammar: Grammar, beliefs: Beliefs) -> dict[tuple[int, int], float]:
    """Give the log probability that each column is each quantity, where the network has one."""
    return {
        (column, quantity): math.log(_DOUBT + (1 - _DOUBT) * believed[f"q{quantity}"])
        for column, believed in beliefs.items()
        for quantity in range(len(grammar.names))
        if f"q{quantity}" in believed
    }


def weights_of_parts(grammar: Grammar, beliefs: Beliefs, match: Match) -> Array:
    """Give each part's probability of holding its slot, if the table is read by this match.

    Each column that a slot acts on has its own opinion of the slot. They have seen the same table, so their opinions
    are averaged and not multiplied. Where the network has none, the part's share of the corpus stands.
    """
    weights = grammar.shares.copy()
    matched = [(quantity, column) for quantity, column in zip(match.quantities, match.columns) if column in beliefs]
    for slot in (each for each in grammar.slots if len(each) > 1):
        shares = grammar.shares[list(slot)]
        opinions = []
        for quantity, column in matched:
            assert column is not None
            believed = np.array([beliefs[column].get(f"q{quantity}:p{part}", np.nan) for part in slot])
            if (is_known := ~np.isnan(believed)).any():
                opinion = np.where(is_known, believed / (np.nansum(believed) + 1e-300) * shares[is_known].sum(), shares)
                opinions.append(np.log(_DOUBT * shares + (1 - _DOUBT) * opinion))
        if opinions:
            mean = np.exp(np.mean(opinions, axis=0))
            weights[list(slot)] = mean / mean.sum()
    return weights
