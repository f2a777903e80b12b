"""The default selection. The population is an archive with a few formulas of each complexity.

Formulas compete mainly with others of their own complexity, so short ones survive and keep breeding.
"""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

import numpy as np

from ..grammar.operators import Array
from ..numeric.tape import Tapes
from ..task.base import Task
from .individual import Individual, Trial
from .rates import BIN_SIZE, BIN_WEIGHT_WITHOUT_GAIN, BIN_WEIGHTS_BY_GAIN, HEAD_START_IN_BINS

# The archive has a bin for each whole complexity below this, which is more than any fitted child has.
_BINS = 200
# Two formulas whose errors differ by less than this fraction are taken for one function that is written in two ways.
_SAME_ERROR = 1e-4

Bins = dict[int, list[tuple[float, Individual]]]


def _trials(individuals: Sequence[Individual], task: Task) -> list[Trial]:
    """Give the individuals' trials, and fill in the error and complexity where a user's `evaluate` gave only a loss."""
    trials = [individual.trial for individual in individuals]
    if all(trial.complexity for trial in trials):
        return trials
    errors = task.noise_model.objective.error(np.array([trial.loss for trial in trials])).tolist()
    measured = task.complexities(Tapes.of([trial.program for trial in trials])).tolist()
    return [trial._replace(error=error, complexity=size) for trial, error, size in zip(trials, errors, measured)]


def _penalised_errors(trials: Sequence[Trial], task: Task) -> list[float]:
    """Give each trial's error, with the regularizers' penalties counted as part of its loss."""
    if not (task.space.penalties.regularizers and trials):
        return [trial.error for trial in trials]
    penalties = task.space.penalties.in_generation([trial.program for trial in trials], task.X)
    return task.noise_model.objective.error(
        np.array([trial.loss for trial in trials]) + penalties - penalties.min()
    ).tolist()


def _binned(individuals: Sequence[Individual], task: Task) -> Bins:
    """Sort individuals into bins by complexity, and keep the best few of each with their penalised errors.

    Of those that differ only in their constants, or that have the same error, one is kept. The simplest bin comes
    first.
    """
    trials = _trials(individuals, task)
    penalised = _penalised_errors(trials, task)
    bins: Bins = {}
    shapes = set()
    for index in sorted(range(len(trials)), key=lambda i: (penalised[i], trials[i].complexity)):
        error = penalised[index]
        shape = trials[index].program.shape
        members = bins.setdefault(min(int(trials[index].complexity), _BINS - 1), [])
        is_duplicate = members and members[-1][0] < error < members[-1][0] * (1 + _SAME_ERROR)
        if len(members) < BIN_SIZE and shape not in shapes and not is_duplicate:
            members.append((error, individuals[index]))
            shapes.add(shape)
    return {key: bins[key] for key in sorted(bins) if bins[key]}


def _ceilings(best: dict[int, float]) -> Array:
    """Return, for each integer complexity, the error that a formula of that complexity must stay below to survive.

    `best` maps each complexity in the population to its lowest error. A formula of complexity c must have a lower error
    than every formula whose complexity is at most c - `HEAD_START_IN_BINS`.
    """
    errors = np.full(_BINS + HEAD_START_IN_BINS, np.inf)
    errors[[key + HEAD_START_IN_BINS for key in best]] = list(best.values())
    return np.minimum.accumulate(errors)[:_BINS]


def survive(population: list[Individual], newcomers: list[Individual], *, task: Task) -> list[Individual]:
    """Give the archive that results when the newcomers compete with its present members."""
    bins = _binned(population + newcomers, task)
    ceilings = _ceilings({key: members[0][0] for key, members in bins.items()})
    return [individual for key, members in bins.items() for error, individual in members if error < ceilings[key]]


def select(individuals: Sequence[Individual], k: int, *, task: Task, rng: Random) -> list[Individual]:
    """Draw `k` parents from `individuals`, with replacement.

    The individuals are grouped by complexity. A group is drawn from more often if its best error is well below that of
    all simpler groups. Within a group, individuals with lower errors are drawn more often.
    """
    pool = []
    weights = []
    lowest = np.inf
    for members in _binned(individuals, task).values():
        best = members[0][0]
        weight = next(
            (weight for share, weight in BIN_WEIGHTS_BY_GAIN if best < share * lowest), BIN_WEIGHT_WITHOUT_GAIN
        )
        lowest = min(lowest, best)
        for rank, (_, individual) in enumerate(members):
            pool.append(individual)
            weights.append(weight / (1 + rank))
    return rng.choices(pool, weights, k=k)


class Cutoffs:
    """The error that a child of each complexity must beat to enter the population.

    The members' errors include the regularizers' penalties, while a child's error is compared without its own. That
    favours the child, so one that misses its cutoff could not enter in any case.
    """

    def __init__(self, population: Sequence[Individual], task: Task) -> None:
        trials = _trials(population, task)
        self._is_by_error_alone = not task.space.penalties.regularizers
        self._bins: dict[int, list[float]] = {}
        for trial, penalised in zip(trials, _penalised_errors(trials, task)):
            self._bins.setdefault(int(trial.complexity), []).append(penalised)
        self._goals = _ceilings({key: min(errors) for key, errors in self._bins.items()})
        for key, errors in self._bins.items():
            if len(errors) >= BIN_SIZE:
                self._goals[key] = min(self._goals[key], max(errors))

    def __call__(self, complexities: Array) -> Array:
        return self._goals[np.minimum(complexities, _BINS - 1).astype(int)] * (1 - _SAME_ERROR)

    def contenders(self, complexities: Array, errors: Array) -> list[int]:
        """List the indices of the children that would join the population when they also compete with each other.

        Each child that is accepted lowers the errors that this object requires of later ones. If there are
        regularizers, every index is listed, because their penalties could favour any child.
        """
        if not self._is_by_error_alone:
            return list(range(len(errors)))
        kept = []
        for index in np.argsort(errors, kind="stable").tolist():
            key = int(complexities[index])
            error = float(errors[index])
            rivals = self._bins.setdefault(key, [])
            if error < self._goals[key] and not any(abs(rival - error) < 1e-6 * error for rival in rivals[-1:]):
                kept.append(index)
                rivals.append(error)
                if len(rivals) >= BIN_SIZE:
                    self._goals[key] = min(self._goals[key], sorted(rivals)[BIN_SIZE - 1])
                self._goals[key + HEAD_START_IN_BINS :] = np.minimum(self._goals[key + HEAD_START_IN_BINS :], error)
        return kept
