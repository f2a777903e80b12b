"""Measured trajectories, and a first guess at the paths and the noise behind them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import ZERO, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.dynamics.collocation import STAGE_POSITIONS
from ...numeric.dynamics.smoothing import Interpolated, interpolated, noise_variances, smoothed
from ...numeric.tape import Flags, Indices

# No state is taken to be more precise than this fraction of its size, since even simulated data seldom is.
_PRECISION = 1e-7
# Proportional noise never falls below what it is at this fraction of the state's root mean square.
_LEAST_FLOOR = 1e-3
# Proportional noise is computed from the smoothed value, but that is kept within this factor of the measured one.
_SIZE_WITHIN = 1.5
# A velocity that was not measured is guessed from the positions. The guess enters the fit with this many times its
# estimated standard error, which leaves the velocity practically free.
_VAGUENESS = 30
# The standard error of a velocity that was guessed from positions is at least this fraction of the velocity's standard
# deviation.
_LEAST_VAGUENESS = 1e-4
# A long trajectory is thinned by skipping samples. Between two samples that are kept, a state may typically move by at
# most this fraction of its standard deviation.
_LONGEST_STRIDE = 0.3
# If a trajectory is still too long after thinning, only this many evenly spaced stretches of it are kept.
_STRETCHES = 6
# How fast the states move is estimated from at most this many samples, since smoothing a million would take seconds.
_PROBED_SAMPLES = 6000
# The samples from which the states' speed is estimated are taken from this many evenly spaced stretches of the data.
_PROBED_STRETCHES = 20


class Variances(NamedTuple):
    """The variances of each state.

    Its measurement noise has the variance `absolute` + `relative`·value². `process_noise` is the mean variance of the
    random change that the system does not explain in one step from a sample to the next.
    """

    absolute: Array
    relative: Array
    process_noise: Array


class Path(NamedTuple):
    """An estimate of the true states: at the samples, and at the collocation stages between each two samples."""

    samples: Array
    stages: Array


@dataclass(frozen=True, eq=False)
class Trajectories:
    """The samples of one or more trajectories, in order of time within each.

    Attributes:
        times: The time of each sample.
        pieces: The index of each sample's piece, counted in order from 0. A piece is an unbroken run of two or more
            samples: a whole trajectory, or the part between two long gaps in its times.
        measured: A column for each state that was measured.
        inputs: A column for each known input.
        counts: How many readings each sample is the mean of.
        owners: The index of each sample's trajectory.
        order: With 2, each measured state has its velocity as a further state, which was not measured.
    """

    times: Array
    pieces: Indices
    measured: Array
    inputs: Array
    counts: Array
    owners: Indices
    order: int = 1

    @cached_property
    def firsts(self) -> Indices:
        """The index of the sample at which each interval begins. No interval spans a break in the series."""
        return np.flatnonzero(np.diff(self.pieces) == 0)

    @cached_property
    def lengths(self) -> Array:
        """The length in time of each interval."""
        return self.times[self.firsts + 1] - self.times[self.firsts]

    @property
    def width(self) -> int:
        """The number of states."""
        return self.order * self.measured.shape[1]

    @cached_property
    def is_measured(self) -> Flags:
        return np.arange(self.width) < self.measured.shape[1]

    @cached_property
    def given(self) -> tuple[Program, ...]:
        """The rates before any search: under order 2 a position's rate is its velocity, and every other rate is 0."""
        count = self.measured.shape[1]
        return *map(variable, range(count, self.width)), *[ZERO] * count

    @cached_property
    def unknown(self) -> list[int]:
        """The indices of the states whose rates are sought: those that change, or under order 2 their velocities."""
        moves = (self.measured[self.firsts] != self.measured[self.firsts + 1]).any(axis=0)
        return (np.flatnonzero(moves) + self.width - len(moves)).tolist()

    @cached_property
    def _noise(self) -> Array:
        """The model-free estimate of the noise: a row of absolute variances and a row of relative ones."""
        return np.array([noise_variances(self.times, self.pieces, column) for column in self.measured.T]).T

    @cached_property
    def _smooth(self) -> Array:
        variances = (self._noise[0] + self._noise[1] * self.measured**2) / self.counts[:, None] + _floor(self.measured)
        columns = zip(self.measured.T, variances.T)
        return np.column_stack([smoothed(self.times, self.pieces, *each) for each in columns])

    @cached_property
    def between(self) -> Interpolated:
        """The smoothed states and then the inputs, interpolated at the collocation stages of each interval."""
        return interpolated(self.times, self.pieces, np.hstack([self._samples, self.inputs]), STAGE_POSITIONS)

    @cached_property
    def _samples(self) -> Array:
        """The smoothed states at the samples. Under order 2 their slopes follow, as the velocities."""
        if self.order == 1:
            return self._smooth
        slopes = interpolated(self.times, self.pieces, self._smooth, np.array([0.0, 1.0])).slopes
        velocities = np.empty(self._smooth.shape)
        velocities[self.firsts + 1] = slopes[:, 1]
        velocities[self.firsts] = slopes[:, 0]
        return np.hstack([self._smooth, velocities])

    @cached_property
    def first_path(self) -> Path:
        """The smoothed samples as a path, from which a fit starts if no system has been fitted yet."""
        return Path(self._samples, self.between.values[..., : self.width])

    @cached_property
    def states(self) -> Array:
        """The measured states, followed under order 2 by the velocities that are estimated from them."""
        return np.hstack([self.measured, self._samples[:, ~self.is_measured]])

    @cached_property
    def floor(self) -> Array:
        """For each state, a variance that is so small that a step with this error counts as exact."""
        return _floor(self.states)

    @cached_property
    def squares(self) -> Array:
        """The squared states from which proportional noise is computed: smoothed, and kept away from 0."""
        sizes = np.abs(self._samples).clip(np.abs(self.states) / _SIZE_WITHIN, np.abs(self.states) * _SIZE_WITHIN)
        return sizes**2 + _LEAST_FLOOR**2 * np.mean(sizes**2, axis=0)

    @cached_property
    def first_variances(self) -> Variances:
        """The variances from which a fit starts: the model-free estimate of the noise, and no process noise."""
        absolute, relative = self._noise
        if self.order == 2:
            noise = np.mean(absolute + relative * self.measured**2, axis=0)
            errors = noise + np.mean(self.between.errors[:, : len(noise)] ** 2, axis=0)
            spread = self.states[:, ~self.is_measured].var(axis=0)
            vague = np.clip(_VAGUENESS**2 * errors / np.median(self.lengths) ** 2, _LEAST_VAGUENESS**2 * spread, None)
            absolute = np.append(absolute, vague)
            relative = np.append(relative, 0 * relative)
        return Variances(absolute, relative, np.zeros(self.width))

    def noise(self, variances: Variances) -> Array:
        """Give the variance of the measurement noise, by sample and state."""
        return (variances.absolute + variances.relative * self.squares) / self.counts[:, None]

    @cached_property
    def process_noise_shares(self) -> Array:
        """The factor on the process noise's variance, by interval and state. Its mean over the intervals is 1.

        It is proportional to the interval's length. For a state that never changes sign it is also proportional to the
        variance of the measurement noise there.
        """
        noise = (self.noise(self.first_variances) + self.floor)[self.firsts]
        crosses_zero = (self._samples.min(axis=0) < 0) & (self._samples.max(axis=0) > 0)
        shares = np.where(crosses_zero, 1.0, noise) * self.lengths[:, None]
        return shares / shares.mean(axis=0)

    @cached_property
    def longest_stride(self) -> int:
        """The largest k for which keeping every k-th sample still resolves the motion.

        For long data, it is estimated from a few evenly spaced stretches.
        """
        probe = self
        if len(self.times) > _PROBED_SAMPLES:
            stretches, places = np.divmod(np.arange(_PROBED_SAMPLES), _PROBED_SAMPLES // _PROBED_STRETCHES)
            probe = self.cut(stretches * len(self.times) // _PROBED_STRETCHES + places, np.diff(stretches) > 0)
        moves = np.diff(probe._smooth, axis=0)[probe.firsts]
        pace = np.sqrt(np.mean(moves**2, axis=0) / (probe._smooth.var(axis=0) + _floor(probe.measured))).max()
        return int(np.clip(_LONGEST_STRIDE / (pace + 1e-300), 1, len(self.times)))

    def excerpt(self, most: int) -> Trajectories:
        """Take about `most` samples: every k-th one, or a few stretches if such thinning would blur the motion."""
        if len(self.times) <= most:
            return self
        needed = -(-len(self.times) // most)
        stride = max(min(self.longest_stride, needed, int(np.bincount(self.pieces).max()) - 1), 1)
        rows = np.flatnonzero((np.arange(len(self.times)) - np.searchsorted(self.pieces, self.pieces)) % stride == 0)
        stretches = np.zeros(len(rows), np.int64)
        if len(rows) > most:
            stretches, places = np.divmod(np.arange(most), most // _STRETCHES)
            rows = rows[stretches * len(rows) // (stretches[-1] + 1) + places]
        return self.cut(rows, np.diff(stretches) > 0)

    def cut(self, rows: Indices, breaks: Flags) -> Trajectories:
        """Keep the samples `rows`, and start a new piece (unbroken stretch) wherever `breaks` is true between two.

        A sample that is left alone in its piece is dropped.
        """
        pieces = np.append(0, np.cumsum(breaks | (np.diff(self.pieces[rows]) > 0)))
        kept = np.bincount(pieces)[pieces] > 1
        rows = rows[kept]
        pieces = np.unique(pieces[kept], return_inverse=True)[1]
        taken = {name: getattr(self, name)[rows] for name in ("times", "measured", "inputs", "counts", "owners")}
        return replace(self, pieces=pieces, **taken)


def _floor(states: Array) -> Array:
    """Give each state the variance that counts as exact, as a tiny fraction of its mean square.

    For a state far from zero, such as a temperature in kelvin, its variance sets the scale instead.
    """
    sizes = np.minimum(np.mean(states**2, axis=0), 100 * states.var(axis=0)) + 1e-12 * np.mean(states**2, axis=0)
    return _PRECISION**2 * np.where(sizes > 0, sizes, 1.0)
