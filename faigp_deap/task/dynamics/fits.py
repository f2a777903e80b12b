"""The fit of given differential equations to their readings, under each hypothesis on the noise.

The readings are the rows of a table, and the solution stands where a formula would. So the noise models, the
reweighting and the refinement are those of any table.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...grammar.intervals import box_of
from ...grammar.operators import Array
from ...numeric.curves.curve import Curve
from ...numeric.curves.descent import descend
from ...numeric.curves.refinement import polish
from ...numeric.dynamics.multistart import tuned
from ...numeric.dynamics.solution import FINEST, READING, STATE, Solution
from ...numeric.fitter import CAREFUL, FINAL
from ...numeric.tape import Flags
from ...numeric.uncertainty import covariance_factor_of
from ..noise.base import NoiseModel, NoiseModelFactory, Observations
from ..noise.counts import NegativeBinomial, Poisson
from ..noise.objective import SQUARED_ERROR
from ..noise.proportional import Proportional, proportional_models
from ..solvers.curves import curve_of, fit_curve
from ..space.search_space import SearchSpace
from ..table import TableTask
from .model import SystemModel

SCATTERS = ("auto", "constant", "separate", "proportional", "poisson")
# If a state's readings span more than this factor, a race under constant noise may overlook what the small ones show.
_WIDE_RANGE = 100.0
_VARIANCE_PASSES = 4  # the states' variances and the constants are estimated in turn this many times
# A state's own variance is estimated only from at least this many degrees of freedom.
_FEWEST_FOR_A_VARIANCE = 2.0
# A quick refit, which only serves to compare hypotheses on the noise, takes at most this many steps.
_QUICK_STEPS = 20
# If some readings are 0, proportional noise gets a floor of this fraction of the smallest reading above 0.
_LOWEST_FLOOR = 0.1
# Negative binomial counts are first fitted with this dispersion, which is then estimated from that fit.
_FIRST_DISPERSION = 0.05
# Whole numbers are taken for counts only if one is at least this large, since a few levels may be scores or codes.
_SMALLEST_COUNTS = 5


class Noise(NamedTuple):
    """A hypothesis on how the readings scatter."""

    name: str  # one of SCATTERS, but never "auto"
    factory: NoiseModelFactory
    weights: Array
    further_parameters: int = 0  # the variances that are estimated besides the first

    def on(self, y: Array, rows: slice | Flags = slice(None)) -> NoiseModel:
        return self.factory(Observations(y[rows], self.weights[rows], SQUARED_ERROR))


class GivenFit(NamedTuple):
    """A system with its fitted constants."""

    model: SystemModel
    solution: Solution
    X: Array  # the readings, as the table that the solution is evaluated on
    noise: Noise
    values: Array
    alike: Sequence[Array] = ()  # other optima that fit nearly as well

    @property
    def noise_model(self) -> NoiseModel:
        return self.noise.on(self.X[:, READING])

    @property
    def prediction(self) -> Array:
        return np.array(self.solution.values(self.X, self.values))

    @property
    def nll(self) -> float:
        return self.nll_on(slice(None))

    def nll_on(self, rows: slice | Flags) -> float:
        """Give the negative log likelihood of some of the readings, which is infinite if the solution blows up."""
        prediction = self.prediction[rows]
        return self.noise.on(self.X[:, READING], rows).nll(prediction) if np.isfinite(prediction).all() else np.inf

    @property
    def is_telling(self) -> Flags:
        """Mark the readings that show the noise. One that only repeats an initial value does not."""
        differs = self.prediction != self.X[:, READING]
        return differs if differs.any() else ~differs

    @property
    def curve(self) -> Curve:
        """The problem of weighted least squares that has the likelihood's curvature at this fit."""
        weights = self.noise_model.information(self.prediction)
        return Curve(self.solution, self.X, self.X[:, READING], weights, *self.solution.limits)

    @property
    def task(self) -> TableTask:
        space = SearchSpace((), ("run", "time", "state", "reading"), box_of(self.X), ())
        return TableTask(self.X, self.X[:, READING], self.noise.weights, space, SQUARED_ERROR, (self.noise.factory,))


def check_scatter(scatter: str, X: Array) -> None:
    """Raise a ValueError if `scatter` is not known, or does not suit the readings."""
    y = X[:, READING]
    if scatter not in SCATTERS:
        raise ValueError(f"scatter must be one of {', '.join(SCATTERS)}, not {scatter!r:.40}")
    if scatter == "poisson" and (odd := y[(y < 0) | (y % 1 != 0)]).size:
        raise ValueError(f"the scatter 'poisson' is for counts, but the readings hold {odd[0]:g}")
    if not y.any():
        raise ValueError("every reading is 0, so there is nothing to fit")


def first_curves(solution: Solution, X: Array, scatter: str) -> Iterator[Curve]:
    """Yield the problems of least squares on which to race, before anything is known of the noise's size."""
    y = X[:, READING]
    own = [y[X[:, STATE] == state] for state in np.unique(X[:, STATE])]
    if scatter in ("auto", "constant", "separate"):
        weights = np.ones(len(y)) if scatter == "constant" else 1 / _spreads(X)
        yield Curve(solution, X, y, weights, *solution.limits)
    is_wide = y.min() >= 0 and any(each.max() > _WIDE_RANGE * each[each > 0].min(initial=np.inf) for each in own)
    if scatter == "proportional" or (scatter == "auto" and is_wide and not _are_counts(y)):
        yield curve_of(solution, X, Noise(scatter, proportional_models(y)[1], np.ones(len(y))).on(y))
    if scatter == "poisson":
        yield Curve(solution, X, y, 1 / (y + 1), *solution.limits)


def _spreads(X: Array) -> Array:
    """Give for each reading the variance of its state, raised a little so that a constant state has one too."""
    y = X[:, READING]
    spreads = np.empty(len(y))
    for state in np.unique(X[:, STATE]):
        own = X[:, STATE] == state
        spreads[own] = np.var(y[own]) + np.mean(y[own] ** 2) / 100 or np.mean(y**2)
    return spreads


def _are_counts(y: Array) -> bool:
    return bool(y.min() >= 0 and y.max() >= _SMALLEST_COUNTS and not (y % 1).any())


def under_each_noise(plain: GivenFit, scatter: str, starts: Sequence[Array]) -> Iterator[GivenFit]:
    """Refit a system under each noise that `scatter` allows, from the likeliest of `starts`."""
    y = plain.X[:, READING]
    ones = plain.noise.weights

    def under(noise: Noise) -> GivenFit:
        fits = [plain._replace(noise=noise, values=start) for start in starts]
        return refitted(min(fits, key=lambda fit: fit.nll), is_quick=True)

    has_several = len(np.unique(plain.X[:, STATE])) > 1
    if scatter in ("auto", "constant") or (scatter == "separate" and not has_several):
        yield under(plain.noise)
    if scatter in ("auto", "separate") and has_several:
        fit = under(Noise("separate", NoiseModel, 1 / _spreads(plain.X), len(np.unique(plain.X[:, STATE])) - 1))
        for _ in range(_VARIANCE_PASSES):
            fit = refitted(fit._replace(noise=fit.noise._replace(weights=_inverse_variances(fit))), is_quick=True)
        yield fit
    if scatter in ("auto", "proportional"):
        yield from (under(Noise("proportional", factory, ones)) for factory in _proportional_models(y))
    if scatter == "poisson" or (scatter == "auto" and _are_counts(y)):
        yield under(Noise("poisson", Poisson, ones))
    if scatter == "poisson":
        fit = under(Noise("poisson", partial(NegativeBinomial, dispersion=_FIRST_DISPERSION), ones))
        yield under(Noise("poisson", fit.noise_model.refitted(fit.prediction) or Poisson, ones))


def _proportional_models(y: Array) -> list[NoiseModelFactory]:
    """List the ways in which noise could grow with the readings.

    A table with zeros is not offered noise that is wholly proportional. Here a 0 is usually the start of a product, so
    one more model has a floor below all other readings.
    """
    if y.min() != 0:
        return proportional_models(y)
    floor = _LOWEST_FLOOR * float(y[y > 0].min())
    return [*proportional_models(y), partial(Proportional, floor=floor, unit=float(np.exp(np.log(y + floor).mean())))]


def _inverse_variances(fit: GivenFit) -> Array:
    """Estimate each state's variance from its residuals, allowing for the share of the constants that it determines."""
    curve = fit.curve
    jacobian = curve.jacobian(fit.values)
    leverages = np.sum((jacobian @ covariance_factor_of(jacobian)[0].T) ** 2, axis=1) if jacobian.size else 0 * curve.y
    squares = curve.residuals(fit.values) ** 2
    states = np.unique(fit.X[:, STATE], return_inverse=True)[1]
    freedom = np.bincount(states, (1 - leverages) * (squares > 0))
    pooled = squares.sum() / max(freedom.sum(), 1)
    ratios = np.where(freedom >= _FEWEST_FOR_A_VARIANCE, np.bincount(states, squares) / freedom / pooled, 1.0)
    weights = curve.weights / np.nan_to_num(ratios, nan=1.0)[states]
    return weights / weights.mean()


@np.errstate(all="ignore")
def refitted(fit: GivenFit, is_quick: bool = False) -> GivenFit:
    """Move a fit to the nearest optimum under its noise."""

    def nearest(curve: Curve, start: Array) -> Array:
        return descend(curve, start[None], _QUICK_STEPS, [], settles=True)[0]

    if not len(fit.values):
        return fit
    noise = fit.noise_model
    curve = curve_of(fit.solution, fit.X, noise)
    if noise.is_reweighted or noise.is_biased:
        return fit._replace(values=fit_curve(curve, noise, fit.values, nearest, CAREFUL if is_quick else FINAL))
    return fit._replace(values=(nearest if is_quick else polish)(curve, fit.values))


def at_full_precision(fit: GivenFit) -> GivenFit:
    """Give the fit with its solution at the finest precision, if it can be integrated so."""
    finest = tuned(fit.curve, FINEST)
    assert isinstance(finest.template, Solution)
    return fit._replace(solution=finest.template) if finest.errors(fit.values) < np.inf else fit
