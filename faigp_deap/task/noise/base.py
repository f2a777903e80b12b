"""The base of all noise models, which is itself the commonest one: Gaussian noise of one size."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...columns.scatter import Scatter
from ...extension.components import Loss
from ...grammar.operators import Array
from ...numeric.uncertainty import Errors
from .objective import INVALID_LOSS, Objective

# An error below this fraction of the target's mean square is a rounding error.
_EXACT = 1e-25


class Fits(NamedTuple):
    """How well some formulas fit, with one entry for each.

    An error is on the scale of a mean squared residual under every noise model: half the number of rows, times its
    logarithm, is the negative log likelihood up to a constant. It is infinite for a formula that is invalid on any row.
    """

    errors: Array
    predictions: Array  # a row of values for each formula


class Observations(NamedTuple):
    """What a noise model knows of some rows."""

    y: Array
    weights: Array
    loss: Loss
    covariates: Array | None = None  # further numbers that the likelihood reads, with a row for each observation


class Working(NamedTuple):
    """The least-squares problem of one pass of iteratively reweighted least squares (IRLS)."""

    # For each row, the change from the formula's current value to the working response.
    steps: Array
    factors: Array  # the square roots of the IRLS weights, which multiply those of `NoiseModel.weights`


class NoiseModel:
    """Gaussian noise of one unknown size, for which the best fit is that of weighted least squares.

    An instance belongs to fixed rows. A subclass describes other noise by giving the working response and the weights
    under which least squares moves towards its own optimum.
    """

    scatter = Scatter()  # how this noise is described in a saved model
    is_least_squares = True  # whether the fit minimises a sum of squares, perhaps of transformed residuals
    knows_its_size = False  # whether the mean fixes the variance, as it does for counts, so that none is estimated
    has_a_dispersion = False  # whether a parameter that widens the variance beyond what the mean implies is estimated
    has_parameters = False  # whether parameters of the noise, such as its size, are fitted with each formula
    is_default = True  # whether users expect this noise under their loss, so that the criterion does not penalise it
    is_reweighted = False  # whether even a rough fit needs IRLS
    is_biased = False  # whether a rough fit can do without IRLS, although a careful fit needs it
    ranks_by_squares = True  # whether a solver's weighted mean square can rank formulas in place of `errors`
    takes_formula = False  # whether the loss is shown the formula, so that its values on the rows give no error
    has_a_corner = False  # whether the likelihood has no derivative where a prediction meets its target
    needs_polishing = False  # whether IRLS only comes near the optimum, so that a direct search has to finish

    def __init__(self, observed: Observations) -> None:
        self.observed = observed
        self._y = observed.y
        self._weights = observed.weights

    @property
    def has_a_likelihood(self) -> bool:
        """Whether `nll` is a true negative log likelihood, which it is not under a loss such as the absolute error."""
        return self.is_least_squares or self.knows_its_size

    @cached_property
    def objective(self) -> Objective:
        """The user's loss on these rows, which also converts between losses and errors."""
        return Objective(self.observed.loss, self._y, self.weights)

    @cached_property
    def weights(self) -> Array:
        """The rows' weights in least squares before any formula is known."""
        return self._weights

    @property
    def start(self) -> Array:
        """The values from which IRLS starts if a formula's own values are worse than `useless_error`."""
        return self._y

    @property
    def useless_error(self) -> float:
        """A formula whose error is at least this large fits too poorly for IRLS weights to be taken from its values."""
        return math.inf

    @property
    def exact_error(self) -> float:
        """The error of a fit whose residuals are rounding errors."""
        # Labels and counts always scatter, so no fit to them is exact. Their threshold is an error that no fit can
        # reach.
        size = 0.0 if self.knows_its_size else float(np.mean(self.weights * self._y**2))
        return max(_EXACT * size, 1e-300)

    def working(self, values: Array, floor_share: float = 0.0) -> Working:
        """Give the next pass of IRLS for a formula that has these values.

        A robust loss would give a tiny residual a huge weight. It therefore treats every residual as no smaller than
        `floor_share` times the median one.
        """
        return Working(self._y - values, np.ones(values.shape))

    def errors(self, values: Array) -> Array:
        """Give the error of each row of `values`. Errors are comparable between the noise models of one task."""
        errors = np.mean(self.residuals(values) ** 2, axis=-1)
        return np.where(errors < np.inf, errors, np.inf)

    def losses(self, fits: Fits) -> Array:
        """Give the value of the user's loss for each fit."""
        per_square = self.objective.per_square if self.ranks_by_squares else None
        if per_square is None:
            return self.objective.losses(*fits)
        with np.errstate(over="ignore"):
            return np.minimum(per_square / self.weights.mean() * fits.errors, INVALID_LOSS)

    def reported_loss(self, values: Array) -> float:
        """Give the loss that the user is shown for one formula, under the rows' own weights."""
        return Objective(self.observed.loss, self._y, self._weights).loss(values)

    def residuals(self, values: Array) -> Array:
        """Give the residuals, transformed so that they are Gaussian and of one size if this model is right."""
        return np.sqrt(self.weights) * (self._y - values)

    def row_errors(self, values: Array) -> Array:
        """Give each row's own error, as lexicase selection needs it: its weight times its absolute residual."""
        errors = self._weights * np.abs(self._y - values)
        return np.where(self._weights > 0, np.fmin(errors, INVALID_LOSS), 0.0)

    def nll(self, values: Array) -> float:
        """Give the negative log likelihood of all rows in nats, at the likeliest size of the noise."""
        variance = max(float(self.errors(values[None])[0]), np.finfo(float).tiny)
        return len(values) / 2 * (math.log(2 * math.pi * variance) + 1) - float(np.log(self._weights).sum()) / 2

    def information(self, values: Array) -> Array:
        """Give the Fisher information on each row's value, in units of the noise's precision if that is estimated."""
        return self._weights / self.scatter.size(values) ** 2

    def known_deviation(self, values: Array) -> float:
        """Give a typical row's standard deviation as the likelihood fixes it, in the units that `scatter.size` sets."""
        return 1.0

    def with_parameters(
        self, errors: Errors, values_at: Callable[[Array], Array], constants: Array
    ) -> tuple[Errors, dict[str, tuple[float, float, float, float]]]:
        """Adjust the standard `errors` of a formula's constants for the noise's own fitted parameters, such as a scale.

        `values_at` gives the formula's values for any constants. The result also has each noise parameter's value, its
        standard error and the two ends of its 95% interval.
        """
        return errors, {}

    def means(self, values: Array) -> Array:
        """Give the target's expected values where a formula has these values."""
        return values

    def refitted(self, values: Array) -> NoiseModelFactory | None:
        """Estimate the noise's own parameters, such as a dispersion, from the residuals about a formula's values.

        The result is None if nothing would change.
        """
        return None

    @property
    def smallest_sample(self) -> int:
        """The fewest rows on which a good formula stands out from a poor one, or 0 if any sample will do."""
        return 0


# A function of this type makes a noise model for any subset of a table's rows. It already holds whatever it needs to
# know of the whole table.
NoiseModelFactory = Callable[[Observations], NoiseModel]
