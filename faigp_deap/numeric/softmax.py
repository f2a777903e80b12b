"""From log-odds to probabilities."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array


def log_probabilities(log_odds: Array) -> Array:
    """Turn log-odds against the first class into the logarithm of every class's probability."""
    scores = np.column_stack([np.zeros(len(log_odds)), log_odds])
    scores -= scores.max(axis=1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))
