"""The influence function of a loss, which lets reweighted least squares minimise that loss."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..grammar.operators import Array


@dataclass(frozen=True)
class Influence:
    """A table of the IRLS weight ρ'(r)/r of a loss ρ against the size of the residual r, both as logarithms."""

    log_sizes: Array
    below: Array  # the log weights where the prediction lies below the target
    above: Array  # the log weights where the prediction lies above the target

    def irls_factors(self, residuals: Array, floor_share: float) -> Array:
        """Give the square roots of the IRLS weights, scaled so that the largest in each row of `residuals` is 1.

        A residual is the target minus the prediction. One below `floor_share` times the median counts as that large,
        since a row that happens to be hit exactly would otherwise get so much weight that the fit could not move.
        """
        sizes = np.abs(np.nan_to_num(residuals, nan=1e300))
        floor = floor_share * np.median(sizes, axis=-1, keepdims=True) + 1e-300
        logs = np.log(np.maximum(sizes, floor))
        log_weights = np.where(
            residuals > 0, np.interp(logs, self.log_sizes, self.below), np.interp(logs, self.log_sizes, self.above)
        )
        return np.exp((log_weights - log_weights.max(axis=-1, keepdims=True)) / 2)
