"""Learns how large the noise in the samples is, and how much a system drifts, while its constants are fitted."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ...numeric.dynamics.collocation import Defects
from .trajectories import Trajectories, Variances

_PROBES = 8  # columns of random signs, which stand in for pure noise
# A variance that started at 0 could not grow. So each kind of noise starts at no less than this share of the whole,
# on the samples where that takes least, and the drift at a far smaller share.
_SEED_OF_NOISE, _LOW, _SEED = 0.25, 0.05, 1e-4
_BELOW_THE_FLOOR = 100  # and none starts more than so many times below the variance of an exact step
_LOG_FACTORS = (-20, 30)  # the limits of one update, which keep a variance from reaching 0 or infinity
# Noise may have at most this many times the variance that the samples' roughness shows, or it could pass for motion.
_MOST_NOISE = 25
_FASTEST_PACE, _LONGEST_LEAP = 4.0, 1.5  # as a power of the fixed point's factor, and in the logarithm beyond it


class VarianceLearner:
    """Moves the variances to their likeliest values by MacKay's fixed point, faster while they keep their course."""

    def __init__(self, data: Trajectories, start: Variances) -> None:
        self._data = data
        self._is_free = np.array([data.is_measured, data.is_measured, np.isin(range(data.width), data.unknown)])
        # What a worse system took for drift may be noise, as far as the samples' own roughness allows.
        drifts, least = (
            np.tile(start.process_noise[-data.measured.shape[1] :], data.order),
            data.floor / _BELOW_THE_FLOOR,
        )
        moves = drifts * np.mean(data.lengths) ** (2 * data.order - 2)
        variances = np.maximum(data.noise(start), np.minimum(moves, data.noise(data.first_variances))) + least
        noise = variances.mean(axis=0)[data.is_measured]
        if data.order == 2:
            noise = np.append(noise, _SEED * noise / np.mean(data.lengths) ** 2)
        kinds = (np.quantile(variances / each, _LOW, axis=0) for each in (1.0, data.squares + data.floor))
        seeds = np.array([*(_SEED_OF_NOISE * each for each in kinds), _SEED * noise + least])
        self._values = np.where(self._is_free, np.maximum(start, seeds), start)
        roughness = _MOST_NOISE * (data.noise(data.first_variances) * data.counts[:, None]).mean(axis=0) + data.floor
        self._limits = np.array([roughness, roughness / (data.squares.mean(axis=0) + data.floor), roughness * np.inf])
        self._paces, self._courses = np.ones(seeds.shape), np.zeros(seeds.shape)
        self._probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(data.firsts) * data.width, _PROBES))

    @property
    def variances(self) -> Variances:
        return Variances(*self._values)

    def update(self, defects: Defects, whitened: Array) -> None:
        """Each variance is scaled by how hard these gaps pull on it, beside how hard pure noise would."""
        data = self._data
        on_samples, on_steps = (each**2 for each in defects.irls_factors(np.column_stack([whitened, self._probes])))
        on_samples /= data.counts[:, None, None]
        shares = (
            (np.ones(data.squares.shape), on_samples),
            (data.squares, on_samples),
            (data.process_noise_shares, on_steps),
        )
        irls_factors = np.array([np.einsum("ns,nsp->sp", *each) for each in shares]) + 1e-300
        logs = np.log(irls_factors[..., 0] / irls_factors[..., 1:].mean(axis=2)).clip(*_LOG_FACTORS)
        self._paces = np.where(logs * self._courses > 0, np.minimum(2 * self._paces, _FASTEST_PACE), 1.0)
        self._courses = logs
        leaps = ((self._paces - 1) * logs).clip(-_LONGEST_LEAP, _LONGEST_LEAP)
        self._values = np.minimum(self._values * np.exp((logs + leaps) * self._is_free), self._limits)
