"""A user's likelihood as a noise model, which IRLS follows by numerical derivatives.

The likelihood's own parameters are fitted anew for every formula, so formulas are ranked by their profile likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...columns.scatter import Scatter
from ...grammar.operators import Array
from ...numeric.differences import derivatives, stencil
from ...numeric.tape import Flags
from ...numeric.uncertainty import Errors
from .base import Fits, NoiseModel, Observations, Working
from .families import as_deviances, as_errors
from .nuisance import natural
from .objective import INVALID_LOSS, Objective
from .survey import Survey, rows_of, scanned

# A coordinate is a noise parameter on an unbounded scale, such as log(sigma). It stays within this distance of its best
# value for a constant prediction. So the noise can be as small as e^-27 times the target's spread, which is still above
# the rounding errors.
_WIDEST_RANGE = 27.0
# A likelihood can be unbounded at a perfect fit, as a Gaussian's is when sigma goes to 0. One required sign of that is
# that a perfect fit moves a noise parameter by more than this on its unbounded scale, such as log(sigma).
_FAR_COORDINATE = 15.0
# A likelihood counts as unbounded only if refitting its noise parameters at a perfect fit gains more than this many
# nats per row.
_UNBOUNDED_GAIN = 2.0
# If the likelihood is unbounded at a perfect fit, a fit counts as exact when its mean deviance is below this.
_EXACT_DEVIANCE = 0.01
# Formulas are ranked by exp(mean deviance), which is computed exactly only for small deviances. If the noise has fitted
# parameters, ordinary data can have a mean deviance of about 50, so this much is subtracted first.
_DEVIANCE_OFFSET = 70.0
# A numerical derivative first tries a step of this fraction of the formula's value.
_FIRST_STEP = 1e-5
# A numerical derivative tries at most this many steps, aiming for `_STEP_IN_NOISE` times the row's own noise.
_MOST_ADAPTATIONS = 4
_STEP_IN_NOISE = 1e-3
# This limits Newton's step on each row. The step times the slope of the row's negative log likelihood may be at most
# this many nats, plus twice the absolute value of that negative log likelihood.
_LARGEST_GAIN = 16.0
# Newton's method takes this many steps to find each row's likeliest prediction, which gives the saturated model.
_STEPS_TO_SATURATE = 25
# IRLS starts from the target if at least this fraction of the rows are likeliest where the prediction equals it.
_SHARE_AT_TARGET = 0.1
# Each formula's fitted noise parameters are cached, since a fit needs them twice. The cache is cleared when its number
# of formulas times the number of rows exceeds this.
_REMEMBERED_NUMBERS = 1_000_000
# The Hessian for the standard errors takes steps of about this many standard errors.
_HESSIAN_STEP = 3e-3
# A noise parameter has run to a bound if the likelihood's curvature in it is below this many nats for each row. The
# curvature is taken on the parameter's unbounded scale.
_FLATTEST = 1e-5
# A 95% interval reaches this many standard errors to each side.
_GAUSSIAN_REACH = 1.959964


class _Slopes(NamedTuple):
    """Each row's negative log likelihood with its first two derivatives by the prediction, and the step for those."""

    nlls: Array
    first: Array
    second: Array
    steps: Array


class _ProfileDeviance(Objective):
    """The mean deviance from the best possible fit, as the loss that the search ranks by."""

    perfect = 0.0
    is_least_squares = False
    ignores_scale = False

    def __init__(self, noise: NumericalLikelihood) -> None:
        self._noise = noise

    def loss(self, prediction: Array) -> float:
        return float(np.minimum(self._noise.deviances(prediction[None]), INVALID_LOSS)[0])

    def error(self, losses: Array) -> Array:
        return np.where(losses < INVALID_LOSS, as_errors(losses - self._noise.offset), np.inf)

    def with_penalties(self, errors: Array, penalties: Array) -> Array:
        return as_errors(as_deviances(errors) + np.maximum(penalties, 0))


class NumericalLikelihood(NoiseModel):
    """Noise that is known only by a function for each row's negative log likelihood."""

    scatter = Scatter("likelihood")
    is_least_squares = False
    knows_its_size = True  # the IRLS weights are inverse variances, since they include the fitted parameters
    is_reweighted = True
    ranks_by_squares = False

    def __init__(self, observed: Observations, *, survey: Survey) -> None:
        super().__init__(observed)
        self._survey = survey
        self._rows = rows_of(observed, survey.free, survey.broadcasts)
        self._limits = survey.anchor - _WIDEST_RANGE, survey.anchor + _WIDEST_RANGE
        self._level = np.full(len(self._y), survey.level)
        self._typical_size = abs(survey.level) or 1.0
        self._profiles: dict[bytes, tuple[Array, float]] = {}
        self.has_parameters = bool(survey.free)

    # The likelihood of a formula

    @np.errstate(all="ignore")
    def _profiled(self, values: Array) -> tuple[Array, Array]:
        """Fit the noise's own parameters, such as a scale, for each formula's predictions, which are a row of `values`.

        Give those parameters on their unbounded scales, and each formula's mean negative log likelihood with them.
        """
        if len(self._profiles) * len(self._y) > _REMEMBERED_NUMBERS:
            self._profiles.clear()
        keys = [row.tobytes() for row in values]
        if new := [index for index, key in enumerate(keys) if key not in self._profiles]:
            coordinates, means = self._rows.profiled(values[new], self._survey.anchor, *self._limits)
            means[~np.isfinite(values[new]).all(axis=1)] = np.inf
            self._profiles.update(zip((keys[index] for index in new), zip(coordinates, means)))
        found = [self._profiles[key] for key in keys]
        coordinates = np.reshape([each[0] for each in found], (len(keys), len(self._survey.free)))
        return coordinates, np.array([each[1] for each in found])

    @cached_property
    @np.errstate(all="ignore")
    def _saturated(self) -> tuple[float, bool]:
        """The mean negative log likelihood of the saturated model, in which each row has its likeliest prediction.

        The second value says whether it would fall without end if the noise's parameters had no limits, as it does when
        a Gaussian's sigma goes to 0.
        """
        anchor = self._survey.anchor[None]
        values = self.start[None]
        reach = np.ones(values.shape)
        for _ in range(0 if self._is_at_target.all() else _STEPS_TO_SATURATE):
            slopes = self._slopes(values, anchor)
            trial = values - reach * slopes.first / _newton_weights(slopes)
            is_better = (self._rows.nlls(trial, anchor) < slopes.nlls) & ~self._is_at_target
            values = np.where(is_better, trial, values)
            reach = np.where(is_better, 1.0, reach / 4)
        rough, _ = scanned(self._rows, values[0], anchor[0], *self._limits)
        coordinates, means = self._rows.profiled(values, rough, *self._limits)
        gain = self._rows.means(values, anchor)[0] - means[0]
        is_far = np.abs(coordinates - anchor).max(initial=0) > _FAR_COORDINATE
        return float(means[0]), bool(is_far and gain > _UNBOUNDED_GAIN)

    @property
    def offset(self) -> float:
        """The amount that is subtracted from a mean deviance before it is turned into an error."""
        return _DEVIANCE_OFFSET if self.has_parameters else 0.0

    def deviances(self, values: Array) -> Array:
        """Give the mean deviance of each row of `values` from the best possible fit.

        If the noise has fitted parameters, the deviance has no natural size, and large weights would carry it beyond
        what an error can express. There the weights count in full only up to a mean of 1.
        """
        weight = min(self._weights.mean(), 1.0) if self.has_parameters else self._weights.mean()
        return 2 * weight * np.maximum(self._profiled(values)[1] - self._saturated[0], 0)

    @cached_property
    def objective(self) -> Objective:
        return _ProfileDeviance(self)

    @np.errstate(all="ignore")
    def errors(self, values: Array) -> Array:
        return self.objective.error(self.deviances(np.atleast_2d(values))).reshape(values.shape[:-1])

    def losses(self, fits: Fits) -> Array:
        return np.clip(as_deviances(fits.errors) + self.offset, 0, INVALID_LOSS)

    @property
    def exact_error(self) -> float:
        return math.exp(_EXACT_DEVIANCE - self.offset) if self._saturated[1] else super().exact_error

    @cached_property
    def useless_error(self) -> float:
        return float(self.errors(self._level))

    def reported_loss(self, values: Array) -> float:
        """Give the mean negative log likelihood."""
        return min(float(self._profiled(values[None])[1][0]), INVALID_LOSS)

    def nll(self, values: Array) -> float:
        return float(self._profiled(values[None])[1][0] * self._weights.sum())

    @np.errstate(all="ignore")
    def row_errors(self, values: Array) -> Array:
        # The noise's parameters are the same for all formulas, or a poor formula would hide behind a wide noise.
        return np.fmin(self._weights * self._rows.nlls(values[None], self._survey.anchor[None])[0], INVALID_LOSS)

    # IRLS

    def _slopes(self, values: Array, coordinates: Array) -> _Slopes:
        """Differentiate each row's negative log likelihood by its prediction, with a step that suits its noise."""
        nlls = self._rows.nlls(values, coordinates)
        sizes = np.where(values == 0, self._typical_size, np.abs(values))
        steps = _FIRST_STEP * sizes
        for adaptations_left in reversed(range(_MOST_ADAPTATIONS)):
            above = self._rows.nlls(values + steps, coordinates)
            below = self._rows.nlls(values - steps, coordinates)
            rises = (above - below) / 2
            bends = above + below - 2 * nlls
            # `spans` estimates each step's length in standard deviations of the row's noise. The estimate holds for
            # Gaussian noise, unless the row's negative log likelihood is large.
            spans = np.sqrt((np.abs(bends) + rises**2 / (1 + np.abs(nlls))) / (1 + _STEP_IN_NOISE * np.abs(nlls)))
            factors = np.clip(np.nan_to_num(_STEP_IN_NOISE / spans, posinf=np.inf), _STEP_IN_NOISE, 1 / _STEP_IN_NOISE)
            wanted = np.clip(steps * factors, 1e-15 * sizes, 0.01 * (sizes + self._typical_size))
            is_off = np.isfinite(nlls) & ((wanted < steps / 10) | (wanted > 30 * steps))
            if not (adaptations_left and is_off.any()):
                break
            steps = np.where(is_off, wanted, steps)
        return _Slopes(nlls, rises / steps, bends / steps**2, steps)

    @cached_property
    @np.errstate(all="ignore")
    def _at_the_target(self) -> _Slopes:
        return self._slopes(self._y[None], self._survey.anchor[None])

    @cached_property
    @np.errstate(all="ignore")
    def _is_at_target(self) -> Flags:
        """Marks the rows that are likeliest where the prediction equals the target. A censored row is not."""
        slopes = self._at_the_target
        return (np.isfinite(slopes.second) & (np.abs(slopes.first) < slopes.second * slopes.steps))[0]

    @cached_property
    def start(self) -> Array:
        if self._is_at_target.mean() < _SHARE_AT_TARGET:
            return self._level
        return np.where(np.isfinite(self._at_the_target.second[0]), self._y, self._level)

    @np.errstate(all="ignore")
    def working(self, values: Array, floor_share: float = 0.0) -> Working:
        """Return each row's step and weighting factor for the next pass of iteratively reweighted least squares.

        If a row's likelihood peaks where the prediction equals the target, the step leads to the target. Other rows,
        such as censored ones, take Newton's step. The weights are chosen so that the weighted sum of squares has the
        same gradient as the negative log likelihood.
        """
        stacked = np.atleast_2d(values)
        coordinates = np.tile(self._survey.anchor, (len(stacked), 1))
        is_fitted = (stacked != self.start).any(axis=1)  # the start has no residuals to fit the parameters to
        coordinates[is_fitted] = self._profiled(stacked[is_fitted])[0]
        slopes = self._slopes(stacked, coordinates)
        secants = slopes.first / (stacked - self._y)
        has_secant = self._is_at_target & (np.abs(stacked - self._y) > slopes.steps) & (secants > 0)
        weights = np.where(has_secant, secants, _newton_weights(slopes))
        steps = -slopes.first / weights
        is_usable = np.isfinite(steps) & np.isfinite(weights)
        steps = np.where(is_usable, steps, 0.0)
        factors = np.sqrt(np.where(is_usable, weights, 0.0))
        return Working(steps.reshape(values.shape), factors.reshape(values.shape))

    def residuals(self, values: Array) -> Array:
        """Give the Pearson residuals of IRLS, which have a mean of 0 under the true formula."""
        steps, factors = self.working(values)
        return np.sqrt(self._weights) * factors * steps

    # Standard errors

    @cached_property
    @np.errstate(all="ignore")
    def has_a_corner(self) -> bool:  # type: ignore[override]
        """Whether the log likelihood has a kink where the prediction meets the target, as Laplace's has."""
        slopes = self._at_the_target
        anchor = self._survey.anchor[None]
        wider = sum(self._rows.nlls(self._y + sign * 2 * slopes.steps, anchor) - slopes.nlls for sign in (1, -1))
        # Twice the step gives four times the rise where the cost is smooth, and twice the rise at a corner.
        is_corner = self._is_at_target & (wider < 3 * slopes.second * slopes.steps**2)[0]
        return bool(is_corner.mean() >= _SHARE_AT_TARGET)

    @np.errstate(all="ignore")
    def information(self, values: Array) -> Array:
        if not self.has_a_corner:
            return self._weights * self.working(values).factors ** 2
        # A corner has no second derivative, but the variance of the first one is the information too.
        slopes = self._slopes(values[None], self._profiled(values[None])[0])
        return self._weights * np.mean(slopes.first**2)

    def known_deviation(self, values: Array) -> float:
        at = values if self.has_parameters else self.start
        return float(np.mean(self.information(at)) ** -0.5)

    @np.errstate(all="ignore")
    def with_parameters(
        self, errors: Errors, values_at: Callable[[Array], Array], constants: Array
    ) -> tuple[Errors, dict[str, tuple[float, float, float, float]]]:
        """Take standard errors from the likelihood's Hessian in the formula's constants and the noise's parameters.

        The linearised `errors` give the directions for the numerical derivatives, and are kept where the Hessian is not
        positive definite. A parameter that has run to a bound is held there, and gets an infinite error.
        """
        values = values_at(constants)
        centre = self._profiled(values[None])[0][0]
        free = self._survey.free
        total = self._weights.sum()
        directions = errors.covariance_factor[: 0 if self.has_a_corner else None]
        rank = len(directions)

        def nll(steps: Array) -> float:
            moved = values_at(constants + steps[:rank] @ directions) if steps[:rank].any() else values
            return total * self._rows.means(moved[None], centre[None] + steps[rank:] / math.sqrt(total))[0]

        count = rank + len(free)
        around = np.array([nll(each) for each in _HESSIAN_STEP * stencil(count)])
        hessian = derivatives(nll(np.zeros(count)), around, count)[1] / _HESSIAN_STEP**2
        is_inside = np.diag(hessian) > _FLATTEST
        is_inside[:rank] = True
        hessian = hessian[np.ix_(is_inside, is_inside)]
        spreads = np.full(count, np.inf)
        if np.isfinite(hessian).all() and (np.linalg.eigvalsh(hessian) > 0).all():
            covariance = np.linalg.inv(hessian)
            spreads[is_inside] = np.sqrt(np.diag(covariance) / total)
            if rank:
                errors = errors._replace(covariance_factor=np.linalg.cholesky(covariance[:rank, :rank]).T @ directions)
        if free:
            errors = errors._replace(freedom=max(round(max(total, len(values)) - errors.used_rows), 1))
        fitted = {}
        for parameter, coordinate, spread in zip(free, centre, spreads[rank:].tolist()):
            points = coordinate + np.array([0, -_GAUSSIAN_REACH * spread, _GAUSSIAN_REACH * spread, -1e-4, 1e-4])
            value, low, high, before, after = natural(parameter, points).tolist()
            fitted[parameter.name] = value, (after - before) / 2e-4 * spread if spread < np.inf else np.inf, low, high
        return errors, fitted


def _newton_weights(slopes: _Slopes) -> Array:
    """Give each row's curvature, made positive and so large that Newton's step stays moderate."""
    return np.maximum(np.abs(slopes.second), slopes.first**2 / (2 * np.abs(slopes.nlls) + _LARGEST_GAIN)) + 1e-300
