"""The trained autoencoder and classifier, run through NumPy."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..grammar.operators import Array
from .curves import POINTS
from .weights import BAYESIAN_LAYERS, LATENT, Weights

# How many draws of the Bayesian layers' weights a prediction averages over. It is even, because they come in pairs.
WEIGHT_SAMPLES = 16


def _relu(values: Array) -> Array:
    return np.maximum(values, 0)


def _sigmoid(logits: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(logits / 2)


class Network:
    """The trained network's forward pass, from curves to a probability for each label."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self.labels = weights.labels
        self._arrays = {name: array.astype(np.float64) for name, array in weights.arrays.items()}
        self.base_rates = self._arrays["base_rates"]

    def __reduce__(self) -> tuple[type, tuple[Weights]]:
        return Network, (self._weights,)

    def _dense(self, layer: str, inputs: Array) -> Array:
        return inputs @ self._arrays[f"{layer}.kernel"] + self._arrays[f"{layer}.bias"]

    def _convolve(self, layer: str, inputs: Array) -> Array:
        kernel = self._arrays[f"{layer}.kernel"]
        margin = len(kernel) // 2
        windows = sliding_window_view(np.pad(inputs, ((0, 0), (margin, margin), (0, 0))), len(kernel), axis=1)
        return np.tensordot(windows, kernel, ((3, 2), (0, 1))) + self._arrays[f"{layer}.bias"]

    def encode(self, curves: Array) -> Array:
        """Return the mean of each variable's distribution in the autoencoder's latent space."""
        features = _relu(self._convolve("encode2", _relu(self._convolve("encode1", 2 * curves - 1))))
        return self._dense("latent", features.reshape(len(curves), -1))[:, :LATENT]

    def reconstruct(self, curves: Array) -> Array:
        features = _relu(self._dense("unfold", self.encode(curves))).reshape(len(curves), POINTS, -1)
        return _sigmoid(self._convolve("decode2", _relu(self._convolve("decode1", features))))

    @cached_property
    def _sampled_kernels(self) -> list[Array]:
        """Draws of the Bayesian layers' weights, in antithetic pairs.

        The seed is fixed, so that the same table always gets the same probabilities.
        """
        stream = np.random.RandomState(0)
        kernels = []
        for layer in BAYESIAN_LAYERS:
            mean = self._arrays[f"{layer}.kernel"]
            deviation = self._arrays[f"{layer}.deviation"]
            steps = deviation * stream.standard_normal((WEIGHT_SAMPLES // 2, *mean.shape))
            kernels.append(np.concatenate([mean + steps, mean - steps]))
        return kernels

    def probabilities(self, curves: Array, summary: Array) -> Array:
        """Give each label's probability, as an array of shape (weight samples, variables, labels)."""
        entry, output = self._sampled_kernels
        hidden = _relu(np.hstack([self.encode(curves), summary]) @ entry + self._arrays["entry.bias"])
        hidden = _relu(self._dense("hidden2", _relu(self._dense("hidden1", hidden.reshape(-1, hidden.shape[-1])))))
        return _sigmoid(hidden.reshape(len(entry), len(curves), -1) @ output + self._arrays["output.bias"])
