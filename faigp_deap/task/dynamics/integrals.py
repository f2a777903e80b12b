"""One equation of a system in weak form: its integrals along a path must match the samples.

No derivative is taken. The test functions are those that make the noise in the integrals independent, given how the
system carries each sample's error forward. So the misfit is that of shooting, to first order.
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

# Before any system is known, a slope is taken to be as sensitive to the states as if it were this much larger,
# as a share of its typical size.
_LEAST_SENSITIVITY = 0.3
# A law falls this far below the floor of the variances, where a series that imitates it has no reason to.
_EXACT = 1e-3
_HEAVIEST_ROW = 100  # times the median weight


class WeakForm(NamedTuple):
    """For the true equation f, tests @ f(points) equals `integrals`, but for independent noise of about size 1."""

    points: Array
    tests: Array  # a row for each interval
    integrals: Array
    slopes: Array  # a rough value of f in the middle of each interval, for the seeders
    weights: Array  # of those values
    exact_error: float

    @property
    def middles(self) -> Array:
        return self.points[MIDDLE::STAGES]

    def integrated(self, programs: Sequence[Program], operators: Sequence[Operator]) -> Array:
        """A row of integrals for each program."""
        return values_at(self.points, programs, operators) @ self.tests.T

    def tangents(self, programs: Sequence[Program], operators: Sequence[Operator]) -> list[Array]:
        """For each program, the derivatives of its integrals: a row for each constant."""
        if not programs:
            return []
        tapes = Tapes.of(programs)
        slopes = Fitter(self.points, self.points[:, 0], None, operators).jacobians(tapes)[1] @ self.tests.T
        return np.split(slopes, np.cumsum(tapes.free.sum(axis=1))[tapes.starts[1:-1] - 1])

    @staticmethod
    def of(data: Trajectories, state: int, fit: SystemFit | None, operators: Sequence[Operator]) -> WeakForm:
        """The form for one state along a fitted system's path, or else along the smoothed samples."""
        shooting = Shooting(data, fit.system if fit else data.given, operators)
        at = shooting.linearised(shooting.constants, fit.path if fit else data.first_path)
        count, lengths = len(data.firsts), data.lengths
        if fit:
            defects = shooting.defects(at, fit.variances)
            process_noise = at.known_process_noise + fit.variances.process_noise * data.process_noise_shares
            pushes = process_noise * defects.irls_factors(defects.whitened(at.gaps))[1][..., 0]
            slopes = at.slopes[:, MIDDLE, state] + pushes[:, state] / lengths
        else:
            process_noise = at.known_process_noise + _process_noise_from_errors(data)
            defects = Defects(data.firsts, at.steps.by_start, data.noise(data.first_variances), process_noise)
            slopes = data.between.slopes[:, MIDDLE, state]
        by_slopes = at.steps.by_slopes[..., state :: data.width]
        spread = np.zeros((count, data.width, count, STAGES))
        spread[np.arange(count), :, np.arange(count)] = by_slopes
        gaps = at.gaps + (by_slopes @ at.slopes[..., state, None])[..., 0]
        both = np.hstack([defects.whitened(gaps), defects.whitened(spread)])
        # The other equations' constants may move too, and all but one combination of the gaps in each interval is idle.
        others = [index for index, (owner, _) in enumerate(shooting.places) if owner != state]
        pushed = both[:, 1:].reshape(-1, count, STAGES).sum(axis=2)
        basis = np.linalg.qr(np.hstack([defects.whitened(at.gaps_by_constants[..., others]), pushed]))[0]
        rows = basis[:, len(others) :].T @ both
        weights = lengths**2 / defects.variances[:, state]
        exact_error = _EXACT * float(np.median(data.floor[state] / defects.variances[:, state]))
        weights = np.minimum(weights, _HEAVIEST_ROW * np.median(weights))
        return WeakForm(at.points, rows[:, 1:], rows[:, 0], slopes, weights, exact_error)


def _process_noise_from_errors(data: Trajectories) -> Array:
    """The variance that errors in the smoothed states put into each integral, through an equation not yet known."""
    slopes, stages = np.abs(data.between.slopes[..., : data.width]).mean(axis=1), data.first_path.stages
    errors = data.between.errors[:, : data.width] ** 2
    errors = errors + data.noise(data.first_variances)[data.firsts] * data.is_measured
    shares = np.mean(errors / (stages.var(axis=(0, 1)) + data.floor), axis=1, keepdims=True)
    sizes = data.lengths[:, None] * (slopes + _LEAST_SENSITIVITY * np.sqrt(np.mean(slopes**2, axis=0)))
    return sizes**2 * shares * np.isin(range(data.width), data.unknown)
