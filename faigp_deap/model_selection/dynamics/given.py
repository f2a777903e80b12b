"""Fits differential equations that the user has given, and chooses their noise and one among equally good optima."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...grammar.numbers import to_digits
from ...grammar.operators import Array
from ...numeric import deadline
from ...numeric.dynamics.multistart import is_exact, optima
from ...numeric.dynamics.series import serial_correlation
from ...task.dynamics.fits import GivenFit, Noise, at_full_precision, first_curves, refitted, under_each_noise
from ...task.dynamics.model import SystemModel
from ...task.noise.base import NoiseModel
from ..penalties import PENALTY_OF_SCATTER

# A second solution fits about as well as the best if its log likelihood is within this many nats. A likelihood-ratio
# test at 5% would not reject it.
_ALIKE = 1.92
# Solutions whose log likelihoods are within this many nats are equally good, and `_unusualness` picks among them.
_TIED = 0.01


@np.errstate(all="ignore")
def fit_system(model: SystemModel, X: Array, scatter: str) -> GivenFit:
    """Fit a system from many starts, or from the user's, under the likeliest noise that `scatter` allows."""
    solution = model.solution(X)
    starts = [fit for curve in first_curves(solution, X, scatter) for fit in optima(curve, model.layout.starts)]
    if not starts:
        raise ValueError(
            "the equations cannot be integrated as far as the last reading, for any constants that were tried:"
            " look for a wrong sign, or for 0/0 or log(0) at the start"
        )
    with deadline.lifted():
        return under_the_best_noise(model, X, scatter, starts)


@np.errstate(all="ignore")
def under_the_best_noise(model: SystemModel, X: Array, scatter: str, starts: Sequence[Array]) -> GivenFit:
    """Refit some optima under each noise that `scatter` allows, and give the best, with those that fit alike."""
    plain = GivenFit(model, model.solution(X), X, Noise("constant", NoiseModel, np.ones(len(X))), starts[0])
    if has_no_noise := is_exact(plain.curve, plain.values):
        plain = at_full_precision(plain)
    noise = _likeliest(
        list(under_each_noise(plain, "constant" if has_no_noise and scatter == "auto" else scatter, starts))
    )
    fits = [refitted(plain._replace(noise=noise, values=start)) for start in starts]
    # Exact fits differ only by the integration's error, so none is likelier than another.
    nlls = np.array([-np.inf if has_no_noise and is_exact(fit.curve, fit.values) else fit.nll for fit in fits])
    best = min((fit for fit, nll in zip(fits, nlls) if nll <= nlls.min() + _TIED), key=_unusualness)
    return best._replace(
        alike=[fit.values for fit, nll in zip(fits, nlls) if nll <= nlls.min() + _ALIKE and fit is not best]
    )


def _unusualness(fit: GivenFit) -> tuple[float, ...]:
    """Order equally good fits: by their distance from the user's starts, and then by their negative constants.

    Last, the fit whose first constants are larger comes first, since absorption is usually faster than elimination.
    """
    starts = fit.model.layout.starts.items()
    distance = sum(abs(fit.values[at] - start) / (abs(fit.values[at]) + abs(start) or 1) for at, start in starts)
    return round(distance, 2), float(np.sum(fit.values < 0)), *(-to_digits(value, 2) for value in fit.values)


def _likeliest(fits: Sequence[GivenFit]) -> Noise:
    """Choose among the fits of one system under several hypotheses on the noise."""
    X = fits[0].X
    is_telling = fits[0].is_telling
    # Residuals that follow a pattern are mostly the equations' own error, and count as fewer independent ones.
    correlation = max(min(serial_correlation(X, fit.curve.residuals(fit.values)) for fit in fits), 0)
    share = (1 - correlation**2) / (1 + correlation**2)

    def score(fit: GivenFit) -> float:
        departures = (not fit.noise_model.is_default) + fit.noise.further_parameters
        return share * fit.nll_on(is_telling) + PENALTY_OF_SCATTER * departures

    return min(fits, key=score).noise
