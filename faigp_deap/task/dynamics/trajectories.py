"""Measured trajectories, and a first guess at the paths and the noise behind them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import ZERO, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.dynamics.collocation import SHARES
from ...numeric.dynamics.smoothing import Interpolated, interpolated, noise_variances, smoothed
from ...numeric.tape import Flags, Indices

# No state is taken to be more precise than this share of its size: simulated data is seldom better.
_PRECISION = 1e-7
# Noise that grows with the value has a floor of at least this share of its typical size.
_LEAST_FLOOR = 1e-3
# A value's true size is taken to be within this factor of the measured one, wherever the smoothed curve runs.
_SIZE_WITHIN = 1.5
# A velocity that was not measured is given a guess so many times vaguer than it is, which leaves it free.
_VAGUENESS, _LEAST_VAGUENESS = 30, 1e-4
# An excerpt skips samples only while a state moves by less than this share of its deviation from one to the next.
_LONGEST_STRIDE = 0.3
_STRETCHES = 6


class Variances(NamedTuple):
    """The variances of each state: absolute + relative·value² for its noise, and `drift` for what a step misses."""

    absolute: Array
    relative: Array
    process_noise: Array


class Path(NamedTuple):
    """The states as they are thought to have been: at the samples, and at the stages of each step between two."""

    samples: Array
    stages: Array


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Samples in order of time. A piece is an unbroken run of two or more: a trajectory, or a part between its gaps."""

    times: Array
    pieces: Indices  # numbered in order
    measured: Array  # a column for each state that was measured
    inputs: Array
    counts: Array  # how many readings each sample is the mean of
    order: int = 1  # with 2, each measured state has its velocity as a further state

    @cached_property
    def firsts(self) -> Indices:
        """The sample at which each interval begins."""
        return np.flatnonzero(np.diff(self.pieces) == 0)

    @cached_property
    def lengths(self) -> Array:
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
        """The system before anything is known: a position changes by its velocity, and all else is still."""
        count = self.measured.shape[1]
        return *map(variable, range(count, self.width)), *[ZERO] * count

    @cached_property
    def unknown(self) -> list[int]:
        """The states whose equations are to be found, which are those that move."""
        moves = (self.measured[self.firsts] != self.measured[self.firsts + 1]).any(axis=0)
        return (np.flatnonzero(moves) + self.width - len(moves)).tolist()

    @cached_property
    def _noise(self) -> Array:
        return np.array([noise_variances(self.times, self.pieces, column) for column in self.measured.T]).T

    @cached_property
    def _smooth(self) -> Array:
        variances = (self._noise[0] + self._noise[1] * self.measured**2) / self.counts[:, None] + _floor(self.measured)
        columns = zip(self.measured.T, variances.T)
        return np.column_stack([smoothed(self.times, self.pieces, *each) for each in columns])

    @cached_property
    def between(self) -> Interpolated:
        """The smoothed states at the stages, and then the inputs."""
        return interpolated(self.times, self.pieces, np.hstack([self._samples, self.inputs]), SHARES)

    @cached_property
    def _samples(self) -> Array:
        if self.order == 1:
            return self._smooth
        slopes = interpolated(self.times, self.pieces, self._smooth, np.array([0.0, 1.0])).slopes
        velocities = np.empty(self._smooth.shape)
        velocities[self.firsts + 1] = slopes[:, 1]
        velocities[self.firsts] = slopes[:, 0]
        return np.hstack([self._smooth, velocities])

    @cached_property
    def first_path(self) -> Path:
        return Path(self._samples, self.between.values[..., : self.width])

    @cached_property
    def states(self) -> Array:
        """The measured states, and the guesses at the others."""
        return np.hstack([self.measured, self._samples[:, ~self.is_measured]])

    @cached_property
    def floor(self) -> Array:
        """For each state, the variance of a step that is as good as exact."""
        return _floor(self.states)

    @cached_property
    def squares(self) -> Array:
        """The states' squares, as the noise that grows with them sees them."""
        sizes = np.abs(self._samples).clip(np.abs(self.states) / _SIZE_WITHIN, np.abs(self.states) * _SIZE_WITHIN)
        return sizes**2 + _LEAST_FLOOR**2 * np.mean(sizes**2, axis=0)

    @cached_property
    def first_variances(self) -> Variances:
        absolute, relative = self._noise
        if self.order == 2:
            noise = np.mean(absolute + relative * self.measured**2, axis=0)
            errors = noise + np.mean(self.between.errors[:, : len(noise)] ** 2, axis=0)
            spread = self.states[:, ~self.is_measured].var(axis=0)
            vague = np.clip(_VAGUENESS**2 * errors / np.median(self.lengths) ** 2, _LEAST_VAGUENESS**2 * spread, None)
            absolute, relative = np.append(absolute, vague), np.append(relative, 0 * relative)
        return Variances(absolute, relative, np.zeros(self.width))

    def noise(self, variances: Variances) -> Array:
        """The variance of each sample's states."""
        return (variances.absolute + variances.relative * self.squares) / self.counts[:, None]

    @cached_property
    def process_noise_shares(self) -> Array:
        """How the drift is shared among the steps: by their length, and for a state of one sign as its noise is."""
        noise = (self.noise(self.first_variances) + self.floor)[self.firsts]
        crosses_zero = (self._samples.min(axis=0) < 0) & (self._samples.max(axis=0) > 0)
        shares = np.where(crosses_zero, 1.0, noise) * self.lengths[:, None]
        return shares / shares.mean(axis=0)

    def excerpt(self, most: int) -> Trajectories:
        """Take about `most` samples: every few of them, or a few stretches if that would blur the motion."""
        if len(self.times) <= most:
            return self
        moves = np.diff(self._smooth, axis=0)[self.firsts]
        pace = np.sqrt(np.mean(moves**2, axis=0) / (self._smooth.var(axis=0) + _floor(self.measured))).max()
        needed, longest_piece = -(-len(self.times) // most), np.bincount(self.pieces).max()
        stride = max(int(min(_LONGEST_STRIDE / (pace + 1e-300), needed, longest_piece - 1)), 1)
        rows = np.flatnonzero((np.arange(len(self.times)) - np.searchsorted(self.pieces, self.pieces)) % stride == 0)
        stretches = np.zeros(len(rows), np.int64)
        if len(rows) > most:
            stretches, places = np.divmod(np.arange(most), most // _STRETCHES)
            rows = rows[stretches * len(rows) // (stretches[-1] + 1) + places]
        return self.cut(rows, np.diff(stretches) > 0)

    def cut(self, rows: Indices, breaks: Flags) -> Trajectories:
        """These samples, with a new piece after each that has a break. A sample that is left on its own is dropped."""
        pieces = np.append(0, np.cumsum(breaks | (np.diff(self.pieces[rows]) > 0)))
        kept = np.bincount(pieces)[pieces] > 1
        rows, pieces = rows[kept], np.unique(pieces[kept], return_inverse=True)[1]
        taken = {name: getattr(self, name)[rows] for name in ("times", "measured", "inputs", "counts")}
        return replace(self, pieces=pieces, **taken)


def _floor(states: Array) -> Array:
    """Give each state the variance that counts as exact. One far from zero, like a temperature, goes by its spread."""
    sizes = np.minimum(np.mean(states**2, axis=0), 100 * states.var(axis=0)) + 1e-12 * np.mean(states**2, axis=0)
    return _PRECISION**2 * np.where(sizes > 0, sizes, 1.0)
