"""From log-odds to probabilities."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array


def log_probabilities(log_odds: Array) -> Array:
    """From a column for each class but the first, which it is set against, to a column for each class."""
    scores = np.column_stack([np.zeros(len(log_odds)), log_odds])
    scores -= scores.max(axis=1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))
