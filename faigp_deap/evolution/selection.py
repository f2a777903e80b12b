"""The default selection: an archive binned by complexity, so that short formulas keep breeding."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

import numpy as np

from ..grammar.operators import Array
from ..numeric.tape import Tapes
from ..task.base import Task
from .individual import Individual, Trial
from .rates import BIN_SIZE, BIN_WEIGHT_WITHOUT_GAIN, BIN_WEIGHTS_BY_GAIN, HEAD_START_IN_BINS

_BINS = 200
# Errors that differ by less than this share belong to one function written twice.
_SAME_ERROR = 1e-4

Bins = dict[int, list[tuple[float, Individual]]]


def _trials(individuals: Sequence[Individual], task: Task) -> list[Trial]:
    """Give the individuals' trials, and fill in the error and complexity where a user's `evaluate` gave only a loss."""
    trials = [individual.trial for individual in individuals]
    if all(trial.complexity for trial in trials):
        return trials
    errors = task.objective.error(np.array([trial.loss for trial in trials])).tolist()
    measured = task.complexities(Tapes.of([trial.program for trial in trials])).tolist()
    return [trial._replace(error=error, complexity=size) for trial, error, size in zip(trials, errors, measured)]


def _standing(trials: Sequence[Trial], task: Task) -> list[float]:
    """Give each trial's error, with the regularizers' penalties counted as part of its loss."""
    if not (task.space.penalties.regularizers and trials):
        return [trial.error for trial in trials]
    penalties = task.space.penalties.in_generation([trial.program for trial in trials], task.X)
    return task.objective.error(np.array([trial.loss for trial in trials]) + penalties - penalties.min()).tolist()


def _binned(individuals: Sequence[Individual], task: Task) -> Bins:
    """The best few of each bin with their standing, of distinct shape and fit, from the simplest bin up."""
    trials = _trials(individuals, task)
    standing = _standing(trials, task)
    bins: Bins = {}
    shapes = set()
    for index in sorted(range(len(trials)), key=lambda i: (standing[i], trials[i].complexity)):
        error, shape = standing[index], trials[index].program.shape
        members = bins.setdefault(min(int(trials[index].complexity), _BINS - 1), [])
        is_twin = members and members[-1][0] < error < members[-1][0] * (1 + _SAME_ERROR)
        if len(members) < BIN_SIZE and shape not in shapes and not is_twin:
            members.append((error, individuals[index]))
            shapes.add(shape)
    return {key: bins[key] for key in sorted(bins) if bins[key]}


def _ceilings(best: dict[int, float]) -> Array:
    errors = np.full(_BINS + HEAD_START_IN_BINS, np.inf)
    errors[[key + HEAD_START_IN_BINS for key in best]] = list(best.values())
    return np.minimum.accumulate(errors)[:_BINS]


def survive(population: list[Individual], newcomers: list[Individual], *, task: Task) -> list[Individual]:
    """The archive after the newcomers have been offered to it."""
    bins = _binned(population + newcomers, task)
    ceilings = _ceilings({key: members[0][0] for key, members in bins.items()})
    return [individual for key, members in bins.items() for error, individual in members if error < ceilings[key]]


def select(individuals: Sequence[Individual], k: int, *, task: Task, rng: Random) -> list[Individual]:
    """Draw across the bins, favouring those that gain on all simpler ones, and the best within each."""
    pool, weights = [], []
    record = np.inf
    for members in _binned(individuals, task).values():
        best = members[0][0]
        weight = next(
            (weight for share, weight in BIN_WEIGHTS_BY_GAIN if best < share * record), BIN_WEIGHT_WITHOUT_GAIN
        )
        record = min(record, best)
        for rank, (_, individual) in enumerate(members):
            pool.append(individual)
            weights.append(weight / (1 + rank))
    return rng.choices(pool, weights, k=k)


class Cutoffs:
    """The error that a child has to beat at each complexity to get into the archive, even with no penalty."""

    def __init__(self, population: Sequence[Individual], task: Task) -> None:
        trials = _trials(population, task)
        self._is_by_error_alone = not task.space.penalties.regularizers
        self._bins: dict[int, list[float]] = {}
        for trial, standing in zip(trials, _standing(trials, task)):
            self._bins.setdefault(int(trial.complexity), []).append(standing)
        self._goals = _ceilings({key: min(errors) for key, errors in self._bins.items()})
        for key, errors in self._bins.items():
            if len(errors) >= BIN_SIZE:
                self._goals[key] = min(self._goals[key], max(errors))

    def __call__(self, complexities: Array) -> Array:
        return self._goals[np.minimum(complexities, _BINS - 1).astype(int)] * (1 - _SAME_ERROR)

    def contenders(self, complexities: Array, errors: Array) -> list[int]:
        """The indices of the children that would still get in if all were offered. Penalties could favour any."""
        if not self._is_by_error_alone:
            return list(range(len(errors)))
        kept = []
        for index in np.argsort(errors, kind="stable").tolist():
            key, error = int(complexities[index]), float(errors[index])
            rivals = self._bins.setdefault(key, [])
            if error < self._goals[key] and not any(abs(rival - error) < 1e-6 * error for rival in rivals[-1:]):
                kept.append(index)
                rivals.append(error)
                if len(rivals) >= BIN_SIZE:
                    self._goals[key] = min(self._goals[key], sorted(rivals)[BIN_SIZE - 1])
                self._goals[key + HEAD_START_IN_BINS :] = np.minimum(self._goals[key + HEAD_START_IN_BINS :], error)
        return kept
