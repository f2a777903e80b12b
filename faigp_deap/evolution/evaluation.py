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
from ..task.diagnostics import most_parameters
from .budget import Budget
from .individual import Individual
from .selection import Cutoffs

# A child of greater complexity is not fitted at all: it would be slow to fit, and too long to read.
_MOST_COMPLEX = 100
# An exponent within this distance of a whole number is rounded to it, and any other to a half. The distance is more
# than 0.25 because whole exponents are commoner than halves.
NEARLY_WHOLE = 0.36
# A child with fitted exponents is also tried with them rounded, if its error is below this many times the error that it
# needs to join the population.
_WORTH_ROUNDING = 4


class Evaluator(ABC):
    """Fits the constants of children on a task, and charges each child to the budget."""

    def __init__(self, task: Task, budget: Budget | None = None) -> None:
        self.task = task
        self.budget = budget or Budget()
        self._kinds = np.array([operator.kind for operator in task.space.operators])

    @abstractmethod
    def __call__(
        self, children: Sequence[Individual], population: Sequence[Individual] | None = None, *, rng: Random
    ) -> list[Individual]:
        """Fit the children, and give them back as new, evaluated individuals.

        If `population` is given, children that are too poor to join it may be left out. So are those beyond the budget.
        """

    def _serials(self, count: int) -> Indices:
        """Charge `count` fits to the budget, and give their running numbers."""
        self.budget.spent += count
        return np.arange(self.budget.spent - count, self.budget.spent) + 1

    def _tapes(self, children: Sequence[Individual]) -> Tapes:
        """Encode the children as tapes, the flat arrays that the compiled code evaluates.

        Raise a ValueError if a child reads a column that the table lacks, since the compiled code does not check that.
        """
        tapes = Tapes.of([child.program for child in children])
        width = self.task.X.shape[1]
        if ((tapes.rows[:, KIND] == VARIABLE) & (tapes.rows[:, ARGUMENT] >= width)).any():
            raise ValueError(f"an individual reads a column that is not among the table's {width}")
        return tapes

    def _within_the_space(self, tapes: Tapes) -> Flags:
        """Tell for each formula whether it uses only the search's operators, and no exponent beyond the limit."""
        kinds = tapes.rows[:, KIND]
        exponents = np.abs(tapes.rows[:, EXPONENT])
        is_foreign = (kinds > PRODUCT) & (kinds[:, None] != self._kinds).all(axis=1)
        outside = is_foreign | ~(exponents <= self.task.space.limits.largest_exponent)
        return np.bincount(tapes.owners, outside, len(tapes.starts) - 1) == 0


def round_exponents(tapes: Tapes, log_centres: Array) -> None:
    """Round each free exponent in place to a whole number, or to a half if that is clearly nearer, and fix it there.

    `log_centres` has the mean logarithm of each column's absolute values.
    """
    rows = tapes.rows
    free = tapes.free[:, EXPONENT]
    old = rows[:, EXPONENT].copy()
    whole = np.round(old)
    rows[free, EXPONENT] = np.where(np.abs(old - whole) < NEARLY_WHOLE, whole, np.round(2 * old) / 2)[free]
    # A new exponent changes a term's magnitude, so its coefficient is rescaled to keep the value at typical inputs.
    moved = np.flatnonzero(free & (rows[:, KIND] == VARIABLE))
    parents = tapes.starts[tapes.owners[moved]] + tapes.parents[moved]
    owners = np.where(tapes.free[moved, COEFFICIENT] | (tapes.parents[moved] < 0), moved, parents)
    with np.errstate(over="ignore"):
        factors = np.exp((old - rows[:, EXPONENT])[moved] * log_centres[rows[moved, ARGUMENT].astype(int)])
        np.multiply.at(rows[:, COEFFICIENT], owners, np.where(tapes.free[owners, COEFFICIENT], factors, 1.0))
    free[:] = False


class FullEvaluator(Evaluator):
    """Fits every constant of every child. A child with real exponents may also come back with those rounded."""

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
        children = [c for c, keep in zip(children, tried) if keep]
        tapes = tapes.subset(tried)
        goals = goals[tried]
        serials = self._serials(len(children))
        # A fit is normally abandoned once it looks unable to reach the error in `goals`. Formulas that were proposed
        # whole (`is_seed`) are exempt, because they start far from their optimum and may look hopeless at first.
        fits = self.task.fit(tapes, QUICK, np.where([child.is_seed for child in children], np.inf, goals))
        survivors = self._admit(children, serials, tapes, fits, cutoffs)

        has_real = np.bincount(tapes.owners, tapes.free[:, EXPONENT], len(children)) > 0
        to_round = has_real & (fits.errors < _WORTH_ROUNDING * goals)
        if to_round.any():
            tapes = tapes.subset(to_round)
            round_exponents(tapes, self._log_centres)
            fits = self.task.fit(tapes, QUICK, self._goals(tapes, cutoffs))
            rounded = [child for child, keep in zip(children, to_round) if keep]
            survivors += self._admit(rounded, serials[to_round], tapes, fits, cutoffs)
        return survivors

    def _goals(self, tapes: Tapes, cutoffs: Cutoffs | None) -> Array:
        """Give the mean squared error that each formula must beat to join the population.

        It is infinite if there are no `cutoffs`. It is 0, which nothing beats, for a formula that is too complex, has
        too many constants, or uses an operator or exponent that is not allowed.
        """
        complexity = self.task.complexities(tapes)
        parameters = self.task.measure(tapes)[1]
        allowed = (complexity <= _MOST_COMPLEX) & (parameters <= most_parameters(self.task))
        return np.where(allowed & self._within_the_space(tapes), np.inf if cutoffs is None else cutoffs(complexity), 0)

    def _relax(self, tapes: Tapes, relaxed: Array) -> None:
        """Mark exponents as free to be fitted, in those formulas whose entry in `relaxed` is true.

        That applies to powers of positive columns, and to powers of sums whose exponent is fractional already.
        """
        rows = tapes.rows
        asked = relaxed[tapes.owners]
        is_variable = asked & (rows[:, KIND] == VARIABLE)
        columns = np.where(is_variable, rows[:, ARGUMENT], 0).astype(int)
        tapes.free[:, EXPONENT] |= is_variable & np.array(self.task.space.positive)[columns]
        tapes.free[:, EXPONENT] |= asked & (rows[:, KIND] == SUM) & (rows[:, EXPONENT] % 1 != 0)

    def _admit(
        self, children: Sequence[Individual], serials: Indices, tapes: Tapes, fits: Fits, cutoffs: Cutoffs | None
    ) -> list[Individual]:
        """Make evaluated individuals of the fitted formulas that are valid and good enough to join the population."""
        task = self.task
        is_promising = np.flatnonzero(fits.errors < self._goals(tapes, cutoffs))
        if cutoffs is not None:  # building a Program is slower than fitting it, so build only those that survive
            is_promising = is_promising[
                cutoffs.contenders(task.complexities(tapes)[is_promising], fits.errors[is_promising])
            ]
        programs = [tapes.program(index, children[index].program) for index in is_promising.tolist()]
        if not programs:
            return []
        errors = fits.errors[is_promising]
        measured = task.complexities(Tapes.of(programs))  # measured again, since fitting can merge terms
        columns = (
            task.noise_model.losses(Fits(errors, fits.predictions[is_promising])),
            errors,
            measured,
            serials[is_promising],
        )
        results = zip(programs, *(column.tolist() for column in columns))
        return [children[index].after_fit(*result) for index, result in zip(is_promising.tolist(), results)]
