"""Evaluation in batches: the constants of many candidates are fitted in one call."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from random import Random

import numpy as np

from ..grammar.operators import PRODUCT, SUM, VARIABLE, Array
from ..numeric.fitter import QUICK
from ..numeric.tape import ARGUMENT, COEFFICIENT, EXPONENT, KIND, Flags, Indices, Tapes
from ..task.base import Fits, Task
from .budget import Budget
from .individual import Individual
from .selection import Cutoffs

_MOST_COMPLEX = 100
# An exponent this near to a whole number is rounded to it, and any other to a half: whole ones are commoner.
NEARLY_WHOLE = 0.36
# A child with real exponents gets a rounded twin if its error is within this factor of its cutoff.
_WORTH_A_TWIN = 4


class Evaluator(ABC):
    """Fits children to a task, and counts them."""

    def __init__(self, task: Task, budget: Budget | None = None) -> None:
        self.task = task
        self.budget = budget or Budget()
        self._kinds = np.array([operator.kind for operator in task.space.operators])

    @abstractmethod
    def __call__(
        self, children: Sequence[Individual], population: Sequence[Individual] | None = None, *, rng: Random
    ) -> list[Individual]:
        """The children as new, evaluated individuals. Those that could not get into `population` may be left out."""

    def _serials(self, count: int) -> Indices:
        """Charge `count` fits to the budget, and give their running numbers."""
        self.budget.spent += count
        return np.arange(self.budget.spent - count, self.budget.spent) + 1

    def _tapes(self, children: Sequence[Individual]) -> Tapes:
        """Make the children's tapes, and refuse a column that the table lacks, since the kernels check no bounds."""
        tapes, width = Tapes.of([child.program for child in children]), self.task.X.shape[1]
        if ((tapes.rows[:, KIND] == VARIABLE) & (tapes.rows[:, ARGUMENT] >= width)).any():
            raise ValueError(f"an individual reads a column that is not among the table's {width}")
        return tapes

    def _within_the_space(self, tapes: Tapes) -> Flags:
        kinds, exponents = tapes.rows[:, KIND], np.abs(tapes.rows[:, EXPONENT])
        is_foreign = (kinds > PRODUCT) & (kinds[:, None] != self._kinds).all(axis=1)
        outside = is_foreign | ~(exponents <= self.task.space.limits.largest_exponent)
        return np.bincount(tapes.owners, outside, len(tapes.starts) - 1) == 0


def round_exponents(tapes: Tapes, log_centres: Array) -> None:
    """Move each free exponent to an integer, or to a half if that is clearly nearer, and fix it there."""
    rows, free = tapes.rows, tapes.free[:, EXPONENT]
    old = rows[:, EXPONENT].copy()
    whole = np.round(old)
    rows[free, EXPONENT] = np.where(np.abs(old - whole) < NEARLY_WHOLE, whole, np.round(2 * old) / 2)[free]
    # Each term keeps its size, or one in a sum with others would be lost among them.
    moved = np.flatnonzero(free & (rows[:, KIND] == VARIABLE))
    parents = tapes.starts[tapes.owners[moved]] + tapes.parents[moved]
    owners = np.where(tapes.free[moved, COEFFICIENT] | (tapes.parents[moved] < 0), moved, parents)
    with np.errstate(over="ignore"):
        factors = np.exp((old - rows[:, EXPONENT])[moved] * log_centres[rows[moved, ARGUMENT].astype(int)])
        np.multiply.at(rows[:, COEFFICIENT], owners, np.where(tapes.free[owners, COEFFICIENT], factors, 1.0))
    free[:] = False


class FullEvaluator(Evaluator):
    """Fits every constant of every child. One with real exponents may bring a twin with those rounded."""

    def __init__(self, task: Task, budget: Budget | None = None) -> None:
        super().__init__(task, budget)
        logs = task.view.log_columns
        self._log_centres = np.where(np.isfinite(logs), logs, 0).mean(axis=1)

    def __call__(
        self, children: Sequence[Individual], population: Sequence[Individual] | None = None, *, rng: Random
    ) -> list[Individual]:
        children = children[: self.budget.left]
        if not children:
            return []
        cutoffs = None if population is None else Cutoffs(population, self.task)
        tapes = self._tapes(children)
        goals = self._goals(tapes, cutoffs)
        self._relax(tapes, np.array([child.relaxed for child in children]))
        tried = goals > 0
        children, tapes, goals = [c for c, keep in zip(children, tried) if keep], tapes.subset(tried), goals[tried]
        serials = self._serials(len(children))
        # A seed starts far from its optimum, and may look hopeless for some steps beside a series that fits closely.
        fits = self.task.fit(tapes, QUICK, np.where([child.is_seed for child in children], np.inf, goals))
        survivors = self._admit(children, serials, tapes, fits, cutoffs)

        has_real = np.bincount(tapes.owners, tapes.free[:, EXPONENT], len(children)) > 0
        twinned = has_real & (fits.errors < _WORTH_A_TWIN * goals)
        if twinned.any():
            tapes = tapes.subset(twinned)
            round_exponents(tapes, self._log_centres)
            fits = self.task.fit(tapes, QUICK, self._goals(tapes, cutoffs))
            twins = [child for child, keep in zip(children, twinned) if keep]
            survivors += self._admit(twins, serials[twinned], tapes, fits, cutoffs)
        return survivors

    def _goals(self, tapes: Tapes, cutoffs: Cutoffs | None) -> Array:
        """The error that each tape has to beat, which is 0 for one that is out of bounds."""
        complexity, parameters = self.task.complexities(tapes), self.task.measure(tapes)[1]
        allowed = (complexity <= _MOST_COMPLEX) & (parameters <= self.task.most_parameters)
        return np.where(allowed & self._within_the_space(tapes), np.inf if cutoffs is None else cutoffs(complexity), 0)

    def _relax(self, tapes: Tapes, relaxed: Array) -> None:
        rows = tapes.rows
        asked = relaxed[tapes.owners]
        is_variable = asked & (rows[:, KIND] == VARIABLE)
        columns = np.where(is_variable, rows[:, ARGUMENT], 0).astype(int)
        tapes.free[:, EXPONENT] |= is_variable & np.array(self.task.space.positive)[columns]
        tapes.free[:, EXPONENT] |= asked & (rows[:, KIND] == SUM) & (rows[:, EXPONENT] % 1 != 0)

    def _admit(
        self, children: Sequence[Individual], serials: Indices, tapes: Tapes, fits: Fits, cutoffs: Cutoffs | None
    ) -> list[Individual]:
        task = self.task
        is_promising = np.flatnonzero(fits.errors < self._goals(tapes, cutoffs))
        if cutoffs is not None:  # building a program costs more than fitting it, so rivals are weeded out first
            is_promising = is_promising[
                cutoffs.contenders(task.complexities(tapes)[is_promising], fits.errors[is_promising])
            ]
        programs = [tapes.program(index, children[index].program) for index in is_promising.tolist()]
        if not programs:
            return []
        errors, measured = fits.errors[is_promising], task.complexities(Tapes.of(programs))  # fitting can merge parts
        columns = task.losses(Fits(errors, fits.predictions[is_promising])), errors, measured, serials[is_promising]
        results = zip(programs, *(column.tolist() for column in columns))
        return [children[index].after_fit(*result) for index, result in zip(is_promising.tolist(), results)]
