"""Turns the network's probabilities for a table into the weights that steer a search."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..grammar.generation import WEIGHT_FLOOR, variable_label
from ..grammar.operators import Array
from ..numeric.threads import one_thread
from .curves import View, view
from .labels import EXPONENTS, FORMS, INNER, USED, inner_label
from .network import Network
from .weights import cached_weights

# The network may be wrong, so it can make the search try an operator or exponent at most this many times as often.
_LARGEST_WEIGHT = 6.0


class Posterior(NamedTuple):
    """The network's probabilities for one table, under several samples of its weights."""

    network: Network
    seen: View
    samples: Array  # probabilities with shape (weight samples, variables, labels)

    def by_variable(self, label: str) -> Array:
        """Return the label's probabilities, with shape (weight samples, variables)."""
        return self.samples[:, :, self.network.labels.index(label)]

    def of_table(self, label: str) -> Array:
        """Return the probability that the true formula has this label, for each sample of the network's weights.

        The network gives one probability for each variable. For a label in `FORMS`, which describes the whole formula,
        their mean is taken. For any other label it is their maximum, since one variable is enough to bring an operator
        or an exponent into the formula.
        """
        return self.by_variable(label).mean(axis=1) if label in FORMS else self.by_variable(label).max(axis=1)


def load_network(path: Path) -> Network:
    """Read a network's weights, which are cached until the file changes."""
    return _network_of(cached_weights(path))


_network_of = lru_cache(maxsize=4)(Network)


def infer(network: Network, X: Array, y: Array) -> Posterior | None:
    """Run the network on a table, or return None if the table is too short or constant."""
    with one_thread():
        seen = view(X, y)
        return Posterior(network, seen, network.probabilities(seen.curves, seen.summary)) if seen else None


def steering_weights(posterior: Posterior, operator_names: Sequence[str]) -> dict[str, float]:
    """Turn a posterior into a weight for each label, which says how often the search tries it. 1 is neutral.

    An operator's or exponent's weight is its probability divided by its frequency in training. The weight of an overall
    form, such as "@ratio", is its probability divided by the mean over all forms. A column's is its probability divided
    by that of the likeliest column. The weights are clipped, and all tend to 1 for a short or noisy table.
    """
    network = posterior.network
    columns = posterior.seen.columns
    base_rates = dict(zip(network.labels, network.base_rates))
    ratios = {
        label: posterior.of_table(label).mean() / base_rates[label]
        for label in (*operator_names, *EXPONENTS)
        if label in base_rates
    }
    forms = {label: posterior.of_table(label).mean() + 1e-9 for label in FORMS if label in base_rates}
    ratios |= {label: probability * len(forms) / sum(forms.values()) for label, probability in forms.items()}
    for label, name in ((USED, variable_label), (INNER, inner_label)):
        if label in base_rates:
            probabilities = posterior.by_variable(label).mean(axis=0) + 1e-9
            ratios |= dict(zip(map(name, columns), probabilities / probabilities.max()))
    weights = np.clip(np.nan_to_num(list(ratios.values()), nan=1.0), WEIGHT_FLOOR, _LARGEST_WEIGHT)
    # Rounded, so that the last bits of another machine's arithmetic do not change a seed's result.
    return dict(zip(ratios, np.round(weights**posterior.seen.confidence, 2).tolist()))
