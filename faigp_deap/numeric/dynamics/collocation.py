"""One Gauss–Legendre step across every interval of a trajectory at once, and least squares on what the steps miss.

The step is an implicit Runge–Kutta method of order 10, and stable on stiff systems. Its inner states, the stages, are
not solved for: they take one Newton step each time that the constants do. So nothing here can blow up or hang.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg.lapack import dpbtrf, dtbtrs

from ...grammar.operators import Array
from ..tape import Indices

STAGES = 5
MIDDLE = STAGES // 2
_ROOTS, _GAUSS_WEIGHTS = legendre.leggauss(STAGES)
SHARES, _WEIGHTS = (_ROOTS + 1) / 2, _GAUSS_WEIGHTS / 2
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_ROOTS, STAGES - 1))
_BUTCHER = legendre.legvander(_ROOTS, STAGES) @ legendre.legint(_TO_LEGENDRE, lbnd=-1) / 2
_MISSED_BY_LAST = 2 * STAGES / (STAGES - 2)


class Steps(NamedTuple):
    """The steps, linearised. Every array has the intervals first, and stages and states share one axis."""

    ends: Array  # where each step arrives
    by_start: Array  # the ends' derivatives
    by_slopes: Array  # by a change of the system's slopes at the stages
    errors: Array  # of the method itself
    newton: Array  # the inverse of the stage equations' Jacobian
    misses: Array  # by how much the stages miss their equations
    lengths: Array

    @staticmethod
    def of(lengths: Array, starts: Array, stages: Array, slopes: Array, jacobians: Array) -> Steps:
        """The system has these `slopes` at the `stages`, and these derivatives of them by the states."""
        count, _, width = stages.shape
        h, size, identity = lengths[:, None, None], STAGES * width, np.eye(width)
        scaled = (h[..., None] * jacobians).transpose(0, 2, 1, 3)
        coupling = (_BUTCHER[:, None, :, None] * scaled[:, None]).reshape(count, size, size)
        newton = np.asarray(np.linalg.inv(np.eye(size) - coupling), np.float64)
        misses = (starts[:, None] + h * (_BUTCHER @ slopes) - stages).reshape(count, size, 1)
        by_misses = (_WEIGHTS[:, None] * scaled).reshape(count, width, size) @ newton
        ends = starts + lengths[:, None] * (_WEIGHTS @ slopes) + (by_misses @ misses)[..., 0]
        by_start = identity + by_misses @ np.tile(identity, (STAGES, 1))
        by_slopes = h * (np.kron(_WEIGHTS, identity) + by_misses @ np.kron(_BUTCHER, identity))
        # The slopes' Legendre series is taken to decay geometrically, and the error is its first term that is missed.
        series = np.abs(_TO_LEGENDRE @ slopes)
        whole = series.sum(axis=1) + 1e-300
        errors = lengths[:, None] * whole * (series[:, -2:].sum(axis=1) / whole) ** _MISSED_BY_LAST
        return Steps(ends, by_start, by_slopes, errors, newton, misses, lengths)

    def stage_changes(self, of_starts: Array, of_slopes: Array) -> Array:
        """The Newton step of the stages that goes with these changes."""
        pushes = of_starts[:, None] + self.lengths[:, None, None] * (_BUTCHER @ of_slopes)
        return (self.newton @ (self.misses + pushes.reshape(self.misses.shape))).reshape(of_slopes.shape)


class Defects:
    """The gaps between each sample and the step from the one before it, with their covariance.

    A sample's noise enters two gaps, the second through the step, so the covariance is block tridiagonal. Least
    squares on the gaps under it is multiple shooting, with every state a parameter (the Gauss–Helmert model).
    """

    def __init__(self, firsts: Indices, by_start: Array, noise: Array, process_noise: Array) -> None:
        """The intervals begin at the samples `firsts`. `noise` and `drift` are the variances of samples and steps."""
        self._firsts, self._by_start, self._samples = firsts, by_start, len(noise)
        count, width = process_noise.shape
        carried, own = by_start * noise[firsts, None], np.arange(width)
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
        """Columns of gaps, by interval and state, as columns in which the noise is independent and of size 1."""
        columns = gaps.reshape(self._factor.shape[1], -1)
        return dtbtrs(self._factor, columns, uplo="L")[0] if columns.size else columns

    def irls_factors(self, whitened: Array) -> tuple[Array, Array]:
        """For columns of whitened gaps, the likeliest noise and drift behind them, each divided by its variance."""
        on_steps = dtbtrs(self._factor, whitened, uplo="L", trans="T")[0].reshape(*self.variances.shape, -1)
        on_samples = np.zeros((self._samples, *on_steps.shape[1:]))
        on_samples[self._firsts + 1] = on_steps
        on_samples[self._firsts] -= self._by_start.mT @ on_steps
        return on_samples, on_steps
