"""Estimates the variances of the measurement noise and the process noise, while a system's constants are fitted."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ...numeric.dynamics.collocation import Defects
from .trajectories import Trajectories, Variances

# This many columns of random signs estimate what pure noise would give (Hutchinson's trace estimator).
_PROBES = 8
# The updates multiply, so a variance that started at 0 could never grow. Both the constant and the proportional part of
# the noise therefore start at no less than this fraction of the whole noise.
_SEED_OF_NOISE = 0.25
# The starting variances are set from this low quantile of the samples' noise, so that they are not too large for the
# most precise samples.
_LOW = 0.05
# The process noise starts at no less than this fraction of the measurement noise's variance.
_SEED = 1e-4
# No variance starts more than this many times below the variance that counts as exact.
_BELOW_THE_FLOOR = 100
# The limits on the logarithm of one update's factor, which keep a variance from reaching 0 or infinity.
_LOG_FACTORS = (-20, 30)
# The noise's variance may be at most this many times the estimate from the samples' differences. Otherwise a wrong
# system could explain the motion itself as noise.
_MOST_NOISE = 25
# While a variance keeps moving in one direction, its update factor is raised to a power that doubles up to this.
_FASTEST_PACE = 4.0
# Updates of a variance are accelerated while it keeps moving in one direction. The acceleration changes the variance's
# logarithm by at most this much more than a plain update would.
_LONGEST_LEAP = 1.5


class VarianceLearner:
    """Moves the variances to their maximum likelihood values, by an accelerated form of MacKay's fixed point.

    Each state has three: the constant part of its noise, the proportional part, and its process noise.
    """

    def __init__(self, data: Trajectories, start: Variances) -> None:
        self._data = data
        self._is_free = np.array([data.is_measured, data.is_measured, np.isin(range(data.width), data.unknown)])
        # The start may come from a worse system, which mistook measurement noise for process noise. So the measurement
        # noise starts as large as that process noise, but no larger than the estimate from the samples' differences.
        process_noise = np.tile(start.process_noise[-data.measured.shape[1] :], data.order)
        least = data.floor / _BELOW_THE_FLOOR
        moves = process_noise * np.mean(data.lengths) ** (2 * data.order - 2)
        variances = np.maximum(data.noise(start), np.minimum(moves, data.noise(data.first_variances))) + least
        noise = variances.mean(axis=0)[data.is_measured]
        if data.order == 2:
            noise = np.append(noise, _SEED * noise / np.mean(data.lengths) ** 2)
        kinds = (np.quantile(variances / each, _LOW, axis=0) for each in (1.0, data.squares + data.floor))
        seeds = np.array([*(_SEED_OF_NOISE * each for each in kinds), _SEED * noise + least])
        self._values = np.where(self._is_free, np.maximum(start, seeds), start)
        roughness = _MOST_NOISE * (data.noise(data.first_variances) * data.counts[:, None]).mean(axis=0) + data.floor
        self._limits = np.array([roughness, roughness / (data.squares.mean(axis=0) + data.floor), roughness * np.inf])
        self._paces = np.ones(seeds.shape)
        self._last_logs = np.zeros(seeds.shape)
        self._probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(data.firsts) * data.width, _PROBES))

    @property
    def variances(self) -> Variances:
        return Variances(*self._values)

    def update(self, defects: Defects, whitened: Array) -> None:
        """Update the variances once, from the one-step prediction errors (gaps) after a Gauss–Newton step.

        `whitened` holds those gaps in standardised form.

        Each variance is multiplied by a ratio: the sum of squared errors that the gaps attribute to it, over the sum
        that pure noise would attribute to it. At the maximum of the likelihood that ratio is 1.
        """
        data = self._data
        on_samples, on_steps = (each**2 for each in defects.scaled_errors(np.column_stack([whitened, self._probes])))
        on_samples /= data.counts[:, None, None]
        shares = (
            (np.ones(data.squares.shape), on_samples),
            (data.squares, on_samples),
            (data.process_noise_shares, on_steps),
        )
        sums = np.array([np.einsum("ns,nsp->sp", *each) for each in shares]) + 1e-300
        logs = np.log(sums[..., 0] / sums[..., 1:].mean(axis=2)).clip(*_LOG_FACTORS)
        self._paces = np.where(logs * self._last_logs > 0, np.minimum(2 * self._paces, _FASTEST_PACE), 1.0)
        self._last_logs = logs
        leaps = ((self._paces - 1) * logs).clip(-_LONGEST_LEAP, _LONGEST_LEAP)
        self._values = np.minimum(self._values * np.exp((logs + leaps) * self._is_free), self._limits)
