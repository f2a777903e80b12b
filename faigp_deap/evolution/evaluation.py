"""The default preset's evaluation: every constant of every candidate is fitted, many candidates in one call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..grammar.operators import SUM, VARIABLE, Array
from ..numeric.fitter import QUICK
from ..numeric.tape import ARGUMENT, EXPONENT, KIND, Indices, Tapes
from .individual import Individual
from .sample import Sample

MOST_COMPLEX = 100


class Targets(Protocol):
    def __call__(self, complexities: Array) -> Array:
        """The error to beat at each complexity."""

    def contenders(self, complexities: Array, errors: Array) -> list[int]:
        """The indices of those that would still get in if all were offered."""


def complexities(tapes: Tapes) -> Array:
    structure, constants = tapes.measure()
    return structure + 0.75 * constants


def round_exponents(tapes: Tapes, log_centres: Array) -> None:
    """Move each free exponent to an integer, or to a half if that is clearly nearer, and fix it there."""
    rows, free = tapes.rows, tapes.free[:, EXPONENT]
    old = rows[:, EXPONENT].copy()
    whole = np.round(old)
    rows[free, EXPONENT] = np.where(np.abs(old - whole) < 0.36, whole, np.round(2 * old) / 2)[free]
    # Each term keeps its size, or one in a sum with others would be lost among them.
    moved = np.flatnonzero(free & (rows[:, KIND] == VARIABLE))
    parents = tapes.starts[tapes.owners[moved]] + tapes.parents[moved]
    owners = np.where(tapes.free[moved, -1] | (tapes.parents[moved] < 0), moved, parents)
    with np.errstate(over="ignore"):
        factors = np.exp((old - rows[:, EXPONENT])[moved] * log_centres[rows[moved, ARGUMENT].astype(int)])
        np.multiply.at(rows[:, -1], owners, np.where(tapes.free[owners, -1], factors, 1.0))
    free[:] = False


class Evaluator:
    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.count = 0
        logs = sample.fitter.log_columns
        self._log_centres = np.where(np.isfinite(logs), logs, 0).mean(axis=1)

    def __call__(self, children: Sequence[Individual], targets: Targets | None = None) -> list[Individual]:
        """Those that beat the target for their complexity, fitted. One with real exponents may bring a rounded twin."""
        if not children:
            return []
        tapes = Tapes.of([child.program for child in children])
        goals = self._goals(tapes, targets)
        self._relax(tapes, np.array([child.relaxed for child in children]))
        tried = goals > 0
        children, tapes, goals = [c for c, keep in zip(children, tried) if keep], tapes.subset(tried), goals[tried]
        serials = self.count + 1 + np.arange(len(children))
        self.count += len(children)
        errors, predictions = self.sample.fit(tapes, QUICK, goals)
        survivors = self._admit(children, serials, tapes, errors, predictions, targets)

        has_real = np.bincount(tapes.owners, tapes.free[:, EXPONENT], len(children)) > 0
        twinned = has_real & (errors < 4 * goals)
        if twinned.any():
            tapes = tapes.subset(twinned)
            round_exponents(tapes, self._log_centres)
            errors, predictions = self.sample.fit(tapes, QUICK, self._goals(tapes, targets))
            twins = [child for child, keep in zip(children, twinned) if keep]
            survivors += self._admit(twins, serials[twinned], tapes, errors, predictions, targets)
        return survivors

    def _goals(self, tapes: Tapes, targets: Targets | None) -> Array:
        """The error that each tape has to beat: 0 for one that is out of bounds."""
        complexity = complexities(tapes)
        goals = np.full(len(complexity), np.inf) if targets is None else targets(complexity)
        steepest = np.maximum.reduceat(np.abs(tapes.rows[:, EXPONENT]), tapes.starts[:-1]) if len(goals) else goals
        bounded = (complexity <= MOST_COMPLEX) & (steepest <= self.sample.problem.limits.largest_exponent)
        rows = len(self.sample)
        return np.where(bounded & (tapes.measure()[1] <= max(2 * (rows - 1) // 3, 1)), goals, 0.0)

    def _relax(self, tapes: Tapes, relaxed: Array) -> None:
        rows = tapes.rows
        asked = relaxed[tapes.owners]
        is_variable = asked & (rows[:, KIND] == VARIABLE)
        columns = np.where(is_variable, rows[:, ARGUMENT], 0).astype(int)
        tapes.free[:, EXPONENT] |= is_variable & np.array(self.sample.positive)[columns]
        tapes.free[:, EXPONENT] |= asked & (rows[:, KIND] == SUM) & (rows[:, EXPONENT] % 1 != 0)

    def _admit(
        self,
        children: Sequence[Individual],
        serials: Indices,
        tapes: Tapes,
        errors: Array,
        predictions: Array,
        targets: Targets | None,
    ) -> list[Individual]:
        admitted = []
        hopeful = np.flatnonzero(errors < self._goals(tapes, targets))
        if targets is not None:  # building a program costs more than fitting it, so rivals are weeded out first
            hopeful = hopeful[targets.contenders(complexities(tapes)[hopeful], errors[hopeful])]
        for index in hopeful.tolist():
            individual = Individual(tapes.program(index, children[index].program))
            individual.error, individual.serial = float(errors[index]), int(serials[index])
            individual.fitness.values = (self.sample.objective.loss(predictions[index]),)
            admitted.append(individual)
        if admitted:  # measured again, since fitting can merge or remove parts
            for individual, complexity in zip(admitted, complexities(Tapes.of([each.program for each in admitted]))):
                individual.complexity = float(complexity)
        return admitted
