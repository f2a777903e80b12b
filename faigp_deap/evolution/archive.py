"""The default preset's selection: an archive binned by complexity, so that short formulas keep breeding."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

import numpy as np

from ..grammar.operators import Array
from ..numeric.tape import Tapes
from .evaluation import complexities
from .individual import Individual
from .sample import Sample

BIN_SIZE = 4
BINS = 200
# A candidate has to beat the best that is this many bins simpler.
HEAD_START = 5


def _standing(individuals: Sequence[Individual], sample: Sample) -> list[float]:
    """Each one's error, with the regularizers' penalties counted as part of its loss."""
    if not sample.problem.regularizers:
        return [individual.error for individual in individuals]
    penalties = sample.problem.penalties([individual.program for individual in individuals], sample.X)
    losses = np.array([individual.fitness.values[0] for individual in individuals])
    return sample.objective.error(losses + penalties - penalties.min()).tolist()


def _binned(individuals: Sequence[Individual], standing: list[float]) -> dict[int, list[tuple[float, Individual]]]:
    """The best few of each bin, of distinct shape and fit, from the simplest bin up."""
    bins: dict[int, list[tuple[float, Individual]]] = {}
    shapes = set()
    for index in sorted(range(len(individuals)), key=lambda i: (standing[i], individuals[i].complexity)):
        individual, error = individuals[index], standing[index]
        members = bins.setdefault(int(individual.complexity), [])
        is_twin = members and error < members[-1][0] * (1 + 1e-4) and error > members[-1][0]
        if len(members) < BIN_SIZE and individual.program.shape not in shapes and not is_twin:
            members.append((error, individual))
            shapes.add(individual.program.shape)
    return {key: bins[key] for key in sorted(bins) if bins[key]}


def survive(population: list[Individual], newcomers: list[Individual], *, sample: Sample) -> list[Individual]:
    everyone = population + newcomers
    if not everyone:
        return []
    bins = _binned(everyone, _standing(everyone, sample))
    ceilings = _ceilings({key: members[0][0] for key, members in bins.items()})
    return [individual for key, members in bins.items() for error, individual in members if error < ceilings[key]]


def _ceilings(best: dict[int, float]) -> Array:
    errors = np.full(BINS + HEAD_START, np.inf)
    errors[[key + HEAD_START for key in best]] = list(best.values())
    return np.minimum.accumulate(errors)[:BINS]


class Thresholds:
    """What it takes to get into the archive."""

    def __init__(self, population: Sequence[Individual]) -> None:
        self._bins: dict[int, list[float]] = {}
        for individual in population:
            self._bins.setdefault(int(individual.complexity), []).append(individual.error)
        self._goals = _ceilings({key: min(errors) for key, errors in self._bins.items()})
        for key, errors in self._bins.items():
            if len(errors) >= BIN_SIZE:
                self._goals[key] = min(self._goals[key], max(errors))

    def __call__(self, complexities: Array) -> Array:
        return self._goals[np.minimum(complexities, BINS - 1).astype(int)] * (1 - 1e-4)

    def contenders(self, complexities: Array, errors: Array) -> list[int]:
        kept = []
        for index in np.argsort(errors, kind="stable").tolist():
            key, error = int(complexities[index]), float(errors[index])
            rivals = self._bins.setdefault(key, [])
            if error < self._goals[key] and not any(abs(rival - error) < 1e-6 * error for rival in rivals[-1:]):
                kept.append(index)
                rivals.append(error)
                if len(rivals) >= BIN_SIZE:
                    self._goals[key] = min(self._goals[key], sorted(rivals)[BIN_SIZE - 1])
                self._goals[key + HEAD_START :] = np.minimum(self._goals[key + HEAD_START :], error)
        return kept


def select(individuals: list[Individual], k: int, *, sample: Sample, rng: Random) -> list[Individual]:
    """Draws across the bins, favouring those that gain on all simpler ones, and the best within each."""
    if not all(individual.complexity for individual in individuals):
        _describe(individuals, sample)
    pool, weights = [], []
    record = np.inf
    for members in _binned(individuals, _standing(individuals, sample)).values():
        best = members[0][0]
        weight = 3.0 if best < 0.5 * record else 1.0 if best < 0.95 * record else 0.3
        record = min(record, best)
        for rank, (_, individual) in enumerate(members):
            pool.append(individual)
            weights.append(weight / (1 + rank))
    return rng.choices(pool, weights, k=k)


def _describe(individuals: list[Individual], sample: Sample) -> None:
    """For individuals that a user's own algorithm evaluated, which have a loss and nothing more."""
    errors = sample.objective.error(np.array([individual.fitness.values[0] for individual in individuals]))
    measured = complexities(Tapes.of([individual.program for individual in individuals]))
    for individual, error, complexity in zip(individuals, errors.tolist(), measured.tolist()):
        individual.error, individual.complexity = error, complexity
