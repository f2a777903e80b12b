"""One equation of a system in weak form: weighted integrals of its rate along a path must match the samples.

No derivative of the noisy samples is taken. The weights, or test functions, are chosen to make the noise in the
integrals independent, given how the system carries each sample's error forward. So to first order, least squares on the
integrals maximises the same likelihood as shooting does.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array, Operator
from ...grammar.program import Program
from ...numeric.dynamics.collocation import MIDDLE, STAGES, Defects
from ...numeric.fitter import Fitter, values_at
from ...numeric.tape import Tapes
from .shooting import Shooting, SystemFit
from .trajectories import Trajectories

# Before any equation is fitted, the error that noisy states cause in a derivative is assumed to be proportional to the
# derivative's size. This fraction of its root mean square is added to that size, so that the error never reaches 0.
_LEAST_SENSITIVITY = 0.3
# An equation counts as exact if its mean squared residual is below this fraction of the smallest error variance that a
# state is assumed to have. A true law gets that low on noiseless data, while a series approximation rarely does.
_EXACT = 1e-3
# No interval's weight is more than this many times the median weight.
_HEAVIEST_ROW = 100


class WeakForm(NamedTuple):
    """A linear regression problem for one state's rate f: `tests @ f(points)` should equal `integrals`.

    If f is the true rate, the differences are independent noise with a variance of about 1.

    Attributes:
        points: The states and inputs at the collocation stages of all intervals.
        tests: The test functions' weights on those points, with a row for each interval.
        integrals: The values that the samples give for those weighted sums.
        slopes: A rough value of f in the middle of each interval, for the seeders, which need a plain table.
        weights: The inverse variances of `slopes`.
        exact_error: The mean squared residual below which a rate counts as exact.
    """

    points: Array
    tests: Array
    integrals: Array
    slopes: Array
    weights: Array
    exact_error: float

    @property
    def middles(self) -> Array:
        return self.points[MIDDLE::STAGES]

    def integrated(self, programs: Sequence[Program], operators: Sequence[Operator]) -> Array:
        """Take each program as the rate, and give a row of its weighted integrals."""
        return values_at(self.points, programs, operators) @ self.tests.T

    def tangents(self, programs: Sequence[Program], operators: Sequence[Operator]) -> list[Array]:
        """Give each program the derivatives of its integrals, with a row for each of its constants."""
        if not programs:
            return []
        tapes = Tapes.of(programs)
        slopes = Fitter(self.points, self.points[:, 0], None, operators).jacobians(tapes)[1] @ self.tests.T
        return np.split(slopes, np.cumsum(tapes.free.sum(axis=1))[tapes.starts[1:-1] - 1])

    @staticmethod
    def of(data: Trajectories, state: int, fit: SystemFit | None, operators: Sequence[Operator]) -> WeakForm:
        """Make one state's weak form along the path of `fit`, or along the smoothed samples if that is None."""
        shooting = Shooting(data, fit.system if fit else data.given, operators)
        at = shooting.linearised(shooting.constants, fit.path if fit else data.first_path)
        count = len(data.firsts)
        lengths = data.lengths
        if fit:
            defects = shooting.defects(at, fit.variances)
            process_noise = at.known_process_noise + fit.variances.process_noise * data.process_noise_shares
            process_errors = process_noise * defects.scaled_errors(defects.whitened(at.gaps))[1][..., 0]
            slopes = at.slopes[:, MIDDLE, state] + process_errors[:, state] / lengths
        else:
            process_noise = at.known_process_noise + _process_noise_from_errors(data)
            defects = Defects(data.firsts, at.steps.by_start, data.noise(data.first_variances), process_noise)
            slopes = data.between.slopes[:, MIDDLE, state]
        by_slopes = at.steps.by_slopes[..., state :: data.width]
        spread = np.zeros((count, data.width, count, STAGES))
        spread[np.arange(count), :, np.arange(count)] = by_slopes
        gaps = at.gaps + (by_slopes @ at.slopes[..., state, None])[..., 0]
        both = np.hstack([defects.whitened(gaps), defects.whitened(spread)])
        # The one-step prediction errors are projected twice. First, the part that the other equations' constants could
        # explain is removed, since those will be refitted. Second, each interval keeps only the one combination of
        # errors that this state's equation affects.
        others = [index for index, (owner, _) in enumerate(shooting.places) if owner != state]
        pushed = both[:, 1:].reshape(-1, count, STAGES).sum(axis=2)
        basis = np.linalg.qr(np.hstack([defects.whitened(at.gaps_by_constants[..., others]), pushed]))[0]
        rows = basis[:, len(others) :].T @ both
        weights = lengths**2 / defects.variances[:, state]
        exact_error = _EXACT * float(np.median(data.floor[state] / defects.variances[:, state]))
        weights = np.minimum(weights, _HEAVIEST_ROW * np.median(weights))
        return WeakForm(at.points, rows[:, 1:], rows[:, 0], slopes, weights, exact_error)


def _process_noise_from_errors(data: Trajectories) -> Array:
    """Estimate the variance that errors in the smoothed states add to each step, while the rates are unknown.

    A rate's relative error is taken to be the states' error relative to their standard deviation.
    """
    slopes = np.abs(data.between.slopes[..., : data.width]).mean(axis=1)
    stages = data.first_path.stages
    errors = data.between.errors[:, : data.width] ** 2
    errors = errors + data.noise(data.first_variances)[data.firsts] * data.is_measured
    shares = np.mean(errors / (stages.var(axis=(0, 1)) + data.floor), axis=1, keepdims=True)
    sizes = data.lengths[:, None] * (slopes + _LEAST_SENSITIVITY * np.sqrt(np.mean(slopes**2, axis=0)))
    return sizes**2 * shares * np.isin(range(data.width), data.unknown)
