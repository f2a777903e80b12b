"""A loss as reweighted least squares: how hard a residual of each size pulls on the constants."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..grammar.operators import Array


@dataclass(frozen=True)
class Influence:
    """log(ρ'(r)/r) against log|r|, for predictions below and above the target."""

    log_sizes: Array
    below: Array
    above: Array

    def weights(self, residuals: Array, floor_share: float) -> Array:
        """Factors on each row's residual (target minus prediction), at most 1 in each row of `residuals`.

        Residuals under `floor_share` of the median count as that large, or a lucky row would hold the fit still.
        """
        sizes = np.abs(np.nan_to_num(residuals, nan=1e300))
        floor = floor_share * np.median(sizes, axis=-1, keepdims=True) + 1e-300
        logs = np.log(np.maximum(sizes, floor))
        irls_factors = np.where(
            residuals > 0, np.interp(logs, self.log_sizes, self.below), np.interp(logs, self.log_sizes, self.above)
        )
        return np.exp((irls_factors - irls_factors.max(axis=-1, keepdims=True)) / 2)
