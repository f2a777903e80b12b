"""Likelihoods for noise that is not Gaussian, or not seen in full. Each function gives every row's cost in nats.

SciPy is imported inside the functions, so that `faigp --help` does not wait for it.
"""

import numpy as np
from numpy.typing import NDArray

from faigp_deap import Likelihood, Parameter

Array = NDArray[np.float64]


def gamma(y: Array, prediction: Array, shape: float) -> Array:
    """Positive measurements whose mean is the prediction, and whose standard deviation is that over √shape."""
    from scipy.special import gammaln

    ratio = y / prediction
    return shape * (ratio - np.log(ratio) - np.log(shape)) + np.log(y) + gammaln(shape)


def student(y: Array, prediction: Array, scale: float, freedom: float) -> Array:
    """Student's t about the prediction. With few degrees of freedom its tails are heavy, and outliers weigh little."""
    from scipy.special import betaln

    squares = ((y - prediction) / scale) ** 2
    return (freedom + 1) / 2 * np.log1p(squares / freedom) + np.log(scale * np.sqrt(freedom)) + betaln(freedom / 2, 0.5)


def censored_gaussian(y: Array, prediction: Array, sigma: float, censored: Array) -> Array:
    """Gaussian noise, where some rows hold only a limit.

    The column `censored` is 1 where the true value is at least y, -1 where it is at most y, and 0 where it is y.
    """
    from scipy.special import log_ndtr

    z = (y - prediction) / sigma
    nlls = z**2 / 2 + np.log(sigma * np.sqrt(2 * np.pi))
    is_limit = censored != 0
    nlls[..., is_limit] = -log_ndtr(-np.sign(censored[is_limit]) * z[..., is_limit])
    return nlls


GAMMA = Likelihood("gamma", gamma, parameters=[Parameter("shape", bounds=(0, None))])
# Below one degree of freedom a formula could win by passing exactly through a few rows. Above 1000 the t is Gaussian.
STUDENT = Likelihood(
    "student", student, parameters=[Parameter("scale", bounds=(0, None)), Parameter("freedom", 4, bounds=(1, 1000))]
)
CENSORED = Likelihood(
    "censored", censored_gaussian, parameters=[Parameter("sigma", bounds=(0, None))], columns=["censored"]
)
