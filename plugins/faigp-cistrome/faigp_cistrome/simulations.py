"""The two simulations of the paper's Supplementary Note."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from .potential import Array, correlate

_FACTOR_DEVIATION = 0.30
_TARGET_DEVIATION = 0.40


def _standardised(columns: Array) -> Array:
    return (columns - columns.mean(axis=0)) / columns.std(axis=0)


def _factor_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    e = rng.normal(0, _FACTOR_DEVIATION, shape)
    return e + e**3 - np.sqrt(np.abs(e**3))


def _target_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    e = rng.normal(0, _TARGET_DEVIATION, shape)
    return e + e**2 + np.log(np.abs(e))


def _measured_correlations(factor: Array, targets: Array, rng: np.random.Generator) -> Array:
    return correlate(targets + _target_noise(targets.shape, rng), factor + _factor_noise(factor.shape, rng))


def attenuation(runs: int, size: int, rng: np.random.Generator) -> Array:
    """For each run, the measured correlation of two genes whose true, standardised expression is the same."""
    expressions = (_standardised(rng.normal(size=size)) for _ in range(runs))
    return np.concatenate([_measured_correlations(each, each[:, None], rng) for each in expressions])


def correlated_targets(factor: Array, correlations: Array, rng: np.random.Generator) -> Array:
    """A standardised column for each correlation, at exactly the angle arccos(correlation) from `factor`."""
    along = _standardised(factor)
    across = rng.normal(size=(len(factor), len(correlations)))
    across = _standardised(across - np.outer(along, along @ across) / len(factor))
    return np.outer(along, correlations) + across * np.sqrt(1 - correlations**2)


def inverse_transform(observed: Array, uniform: Array) -> Array:
    """Draws with the distribution of `observed`, whose inverse is made continuous by interpolation."""
    return np.interp(uniform, np.linspace(0, 1, len(observed)), np.sort(observed))


def simulated_psi(
    correlations: Array, potential: Array, size: int, coupling: float, noisy: bool, rng: np.random.Generator
) -> float:
    """psi for one set of simulated genes. `coupling` is the correlation of the Gaussian copula behind their draws."""
    first, second = rng.normal(size=(2, len(correlations)))
    drawn_potential = inverse_transform(potential, ndtr(coupling * first + np.sqrt(1 - coupling**2) * second))
    factor = _standardised(rng.normal(size=size))
    targets = correlated_targets(factor, inverse_transform(correlations, ndtr(first)), rng)
    measured = _measured_correlations(factor, targets, rng) if noisy else correlate(targets, factor)
    return float(correlate(drawn_potential[:, None], measured)[0])
