"""One number for each sample, from an autoencoder with a one-dimensional latent space.

    s = curve · w        reconstruction = s·w + tanh(s·a + b) V

The linear path shares its weights with the encoder, and the tanh layer's weights decay. So a dozen samples give
little more than their first principal component, and the decoder bends only as far as the data pays for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from .potential import Array

HIDDEN_UNITS = 4
DECODED_S = np.linspace(1, 2, 7)
_WEIGHT_DECAY = 0.1


class Encoding(NamedTuple):
    """Each sample's latent number s, and the curves that the decoder makes of it."""

    s: Array  # from 1 to 2, rising with the sample's mean psi
    reconstruction: Array
    decoded: Array  # the decoder's curve at each of DECODED_S


def _decode(s: Array, w: Array, a: Array, b: Array, V: Array) -> tuple[Array, Array]:
    hidden = np.tanh(np.outer(s, a) + b)
    return hidden, np.outer(s, w) + hidden @ V


def _unpacked(weights: Array, width: int) -> tuple[Array, Array, Array, Array]:
    w, a, b, V = np.split(weights, width + HIDDEN_UNITS * np.arange(3))
    return w, a, b, V.reshape(HIDDEN_UNITS, width)


def loss_and_gradient(weights: Array, curves: Array) -> tuple[float, Array]:
    w, a, b, V = _unpacked(weights, curves.shape[1])
    s = curves @ w
    hidden, output = _decode(s, w, a, b, V)
    error = output - curves
    by_hidden = error @ V.T * (1 - hidden**2)
    by_s = error @ w + by_hidden @ a
    gradient = np.concatenate([s @ error + by_s @ curves, s @ by_hidden, by_hidden.sum(axis=0), *(hidden.T @ error)])
    decaying = np.concatenate([np.zeros_like(w), weights[len(w) :]])
    return (np.sum(error**2) + _WEIGHT_DECAY * decaying @ decaying) / 2, gradient + _WEIGHT_DECAY * decaying


def encode(curves: Array, training: NDArray[np.intp], rng: np.random.Generator) -> Encoding:
    """Train on the rows `training` of `curves` (samples by decay distances), and encode every row."""
    centre = curves[training].mean(axis=0)
    spread = np.linalg.norm(curves[training] - centre) / np.sqrt(len(training))
    if spread < 1e-12:
        raise ValueError("the training samples all have the same psi, so there is no s to learn")
    scaled = (curves - centre) / spread
    first_component = np.linalg.svd(scaled[training], full_matrices=False)[2][0]
    first_component *= -1 if first_component.sum() < 0 else 1
    start = np.concatenate([first_component, rng.normal(0, 1, 2 * HIDDEN_UNITS), np.zeros(HIDDEN_UNITS * len(centre))])
    weights = minimize(loss_and_gradient, start, args=(scaled[training],), jac=True, method="L-BFGS-B").x
    layers = _unpacked(weights, len(centre))
    latent = scaled @ layers[0]

    def decoded(s: Array) -> Array:
        return centre + spread * _decode(latent.min() + (s - 1) * np.ptp(latent), *layers)[1]

    s = 1 + (latent - latent.min()) / np.ptp(latent)
    return Encoding(s, decoded(s), decoded(DECODED_S))
