"""Gauss–Legendre collocation across every interval of a trajectory at once, and least squares on its defects.

A defect, or gap, is a sample minus the step that leads to it from the sample before.

One step of an implicit Runge–Kutta method of order 10, which is stable on stiff systems, leads from each sample to the
next. The states at the step's five inner points are its stages. Their equations are not solved to convergence: the
stages take one Newton step each time that the constants take a Gauss–Newton step. So nothing here can blow up or hang.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg.lapack import dpbtrf, dtbtrs

from ...grammar.operators import Array
from ..tape import Indices

# The number of inner points of a step. The method's order is twice this.
STAGES = 5
# The index of the stage that lies in the middle of its interval.
MIDDLE = STAGES // 2
# The nodes and weights of Gauss–Legendre quadrature on [-1, 1].
_ROOTS, _GAUSS_WEIGHTS = legendre.leggauss(STAGES)
# Where each stage lies, as a fraction of its interval.
STAGE_POSITIONS = (_ROOTS + 1) / 2
# The quadrature weights on [0, 1], which add up to 1.
_WEIGHTS = _GAUSS_WEIGHTS / 2
# This matrix turns values at the stages into the coefficients of their Legendre series.
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_ROOTS, STAGES - 1))
# The Butcher matrix. It turns the slopes at the stages into their integrals from the step's start to each stage.
_BUTCHER = legendre.legvander(_ROOTS, STAGES) @ legendre.legint(_TO_LEGENDRE, lbnd=-1) / 2
# The quadrature first misses the Legendre term of degree 2·STAGES. If the series decays geometrically, that term's
# relative size is that of the term of degree STAGES - 2, raised to this power.
_ERROR_EXPONENT = 2 * STAGES / (STAGES - 2)


class Steps(NamedTuple):
    """The integration steps across all intervals, linearised. The first axis of every array is the interval.

    Where an array runs over both stages and states, the two share one flattened axis.

    Attributes:
        ends: The states at which each step arrives.
        by_start: The derivatives of `ends` with respect to the states at the step's start.
        by_slopes: The derivatives of `ends` with respect to the system's rates at the stages.
        errors: The estimated truncation error of each step, for each state.
        newton: The inverse of the Jacobian of the stage equations.
        misses: The residuals of the stage equations.
        lengths: The intervals' lengths in time.
    """

    ends: Array
    by_start: Array
    by_slopes: Array
    errors: Array
    newton: Array
    misses: Array
    lengths: Array

    @staticmethod
    def of(lengths: Array, starts: Array, stages: Array, slopes: Array, jacobians: Array) -> Steps:
        """Linearise the steps that begin at the states `starts`, around the present guess at their `stages`.

        `slopes` are the system's rates at those stages, and `jacobians` their derivatives with respect to the states.
        """
        count, _, width = stages.shape
        h = lengths[:, None, None]
        size = STAGES * width
        identity = np.eye(width)
        scaled = (h[..., None] * jacobians).transpose(0, 2, 1, 3)
        coupling = (_BUTCHER[:, None, :, None] * scaled[:, None]).reshape(count, size, size)
        newton = np.asarray(np.linalg.inv(np.eye(size) - coupling), np.float64)
        misses = (starts[:, None] + h * (_BUTCHER @ slopes) - stages).reshape(count, size, 1)
        by_misses = (_WEIGHTS[:, None] * scaled).reshape(count, width, size) @ newton
        ends = starts + lengths[:, None] * (_WEIGHTS @ slopes) + (by_misses @ misses)[..., 0]
        by_start = identity + by_misses @ np.tile(identity, (STAGES, 1))
        by_slopes = h * (np.kron(_WEIGHTS, identity) + by_misses @ np.kron(_BUTCHER, identity))
        # The truncation error is estimated as the first term of the slopes' Legendre series that the quadrature misses,
        # on the assumption that the series decays geometrically.
        series = np.abs(_TO_LEGENDRE @ slopes)
        whole = series.sum(axis=1) + 1e-300
        errors = lengths[:, None] * whole * (series[:, -2:].sum(axis=1) / whole) ** _ERROR_EXPONENT
        return Steps(ends, by_start, by_slopes, errors, newton, misses, lengths)

    def stage_changes(self, of_starts: Array, of_slopes: Array) -> Array:
        """Return the Newton update of the stages, which are the states at the inner points of each Runge–Kutta step.

        `of_starts` is the change of the states at each step's start. `of_slopes` is the change of the system's time
        derivatives at the stages.
        """
        changes = of_starts[:, None] + self.lengths[:, None, None] * (_BUTCHER @ of_slopes)
        return (self.newton @ (self.misses + changes.reshape(self.misses.shape))).reshape(of_slopes.shape)


class Defects:
    """The covariance of the one-step prediction errors ("gaps") along a trajectory.

    A gap is a sample minus the prediction from integrating the system forward from the previous sample. A sample's
    noise thus enters two gaps: its own and the next one. So the covariance is block tridiagonal, and is kept as a
    banded Cholesky factor. Generalised least squares on the gaps is equivalent to multiple shooting with every true
    state as a parameter (the Gauss–Helmert model).
    """

    def __init__(self, firsts: Indices, by_start: Array, noise: Array, process_noise: Array) -> None:
        """Factor the covariance, and raise a LinAlgError if it is not positive definite.

        Args:
            firsts: The index of the sample at which each interval begins.
            by_start: The derivatives of each step's end with respect to its start.
            noise: The variance of the measurement noise, by sample and state.
            process_noise: The variance that each step adds, by interval and state.
        """
        self._firsts = firsts
        self._by_start = by_start
        self._samples = len(noise)
        count, width = process_noise.shape
        carried = by_start * noise[firsts, None]
        own = np.arange(width)
        blocks = np.zeros((count, 3 * width, width))
        blocks[:, :width] = carried @ by_start.mT
        blocks[:, own, own] = blocks[:, own, own] * (1 + 1e-13) + noise[firsts + 1] + process_noise
        blocks[:-1, width : 2 * width] = -carried[1:] * (np.diff(firsts) == 1)[:, None, None]
        self.variances = blocks[:, own, own]
        band = blocks[:, own[:, None] + np.arange(2 * width), own[:, None]].reshape(count * width, -1).T
        self._factor, failure = dpbtrf(band, lower=1)
        self.log_volume = float(np.log(self._factor[0]).sum())
        if failure or not np.isfinite(self.log_volume):
            raise np.linalg.LinAlgError

    def whitened(self, gaps: Array) -> Array:
        """Multiply gaps by the inverse Cholesky factor, which makes their noise independent with variance 1.

        A gap is a sample minus its prediction from the sample before.

        `gaps` runs over intervals, states and any number of columns. The result has a row for each interval and state.
        """
        columns = gaps.reshape(self._factor.shape[1], -1)
        return dtbtrs(self._factor, columns, uplo="L")[0] if columns.size else columns

    def scaled_errors(self, whitened: Array) -> tuple[Array, Array]:
        """Split whitened one-step prediction errors into the likeliest measurement errors and process errors.

        Each column of `whitened` is split separately. Return the measurement errors by sample, and the process errors
        by integration step. Each error is divided by its variance.
        """
        on_steps = dtbtrs(self._factor, whitened, uplo="L", trans="T")[0].reshape(*self.variances.shape, -1)
        on_samples = np.zeros((self._samples, *on_steps.shape[1:]))
        on_samples[self._firsts + 1] = on_steps
        on_samples[self._firsts] -= self._by_start.mT @ on_steps
        return on_samples, on_steps
