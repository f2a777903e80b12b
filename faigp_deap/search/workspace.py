"""A cache of what is slow to derive from a task, which one thread keeps from epoch to epoch."""

from __future__ import annotations

from functools import cached_property

from ..grammar.program import Program
from ..model_selection.candidates import Candidate, assess
from ..model_selection.catalogue import known_candidates, only_column
from ..model_selection.criterion import Criterion
from ..model_selection.noise_choice import with_due_outliers
from ..model_selection.plain_models import plain_candidates
from ..model_selection.usual_forms import usual_formulas
from ..task.base import NoiseChoice, Task, noise_choices
from .feature_selection import FeatureSelector, Relevance


class Workspace:
    """Caches the criterion, the screening of the columns and the fitted known curves. Threads must not share one."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self._criterion: Criterion | None = None
        self._screened: tuple[object, Relevance] | None = None
        self._known: dict[object, list[Candidate]] = {}

    def criterion(self, rows: int) -> Criterion:
        """Give the criterion that scores formulas on the task's first `rows` rows."""
        if self._criterion is None or self._criterion.rows != min(rows, len(self.task)):
            self._criterion = Criterion(self.task.head(rows))
        return self._criterion

    def known_candidates(self, best: Candidate, criterion: Criterion) -> list[Candidate]:
        """Fit the formulas that need no search: textbook curves, a field's usual forms, and the best plain model.

        The plain model counts only if the table is rough. A search whose best formula does no better than one of these
        has little left to find.
        """
        plain = self.plain_candidates(best, criterion)[:1]
        usual = [] if best.exact else self.usual_candidates(best.noise, criterion)
        return [*self._curves(best, criterion), *usual, *(each for each in plain if criterion.is_rough(each.error))]

    def usual_candidates(self, noise: NoiseChoice, criterion: Criterion) -> list[Candidate]:
        """Score the best of the formulas that a field's prior expects. Without such a prior there are none."""
        key = "usual", noise, criterion.rows
        if key not in self._known:
            found = assess(criterion, self._usual_formulas, noise) if self._usual_formulas else []
            self._known[key] = with_due_outliers(criterion, found)
        return self._known[key]

    @cached_property
    def _usual_formulas(self) -> list[Program]:
        expectations = self.task.space.expectations
        return usual_formulas(self.task, expectations) if expectations else []

    def _curves(self, best: Candidate, criterion: Criterion) -> list[Candidate]:
        """Fit the textbook curves, such as Michaelis-Menten, under the best formula's noise model.

        These curves have one variable, so the list is empty if several columns matter. It is also empty if `best` is
        exact.
        """
        column = only_column(self.task, best.program)
        if column is None or best.exact:
            return []
        key = column, best.noise, criterion.rows
        if key not in self._known:
            self._known[key] = with_due_outliers(criterion, known_candidates(criterion, best.noise, column))
        return self._known[key]

    def plain_candidates(self, best: Candidate, criterion: Criterion) -> list[Candidate]:
        """Fit the plain models, such as a plane, and give them with the best first. There are none if `best` is exact.

        A plane suits constant noise, and a product of powers proportional noise. So they are fitted under both, besides
        the best formula's own noise model, unless the solver is slow.
        """
        if best.exact:
            return []
        choices = noise_choices(criterion.task)
        extremes = [] if self.task.space.needs_mixed_solver else [choices[0], choices[-1]]
        found = []
        for noise in dict.fromkeys([best.noise, *extremes]):
            key = "plain", noise, criterion.rows
            if key not in self._known:
                self._known[key] = with_due_outliers(criterion, plain_candidates(criterion, noise))
            found += self._known[key]
        return sorted(found, key=lambda candidate: candidate.score)

    @cached_property
    def _selector(self) -> FeatureSelector:
        return FeatureSelector(self.task.X, self.task.space.columns)

    @cached_property
    def _for_the_target(self) -> Relevance:
        return self._selector(self.task.view.response)

    def relevance(self, best: Candidate | None, rows: int) -> Relevance:
        """List the columns that a population should search, for a table with too many to search them all.

        The result's `needed` list starts with the columns in the best formula. Next come the columns that its residuals
        on the first `rows` rows depend on, and last those that the target depends on.
        """
        if best is None:
            return self._for_the_target
        key = (best.program, best.noise, rows)
        first = self._for_the_target
        if self._screened is None or self._screened[0] != key:
            residuals = self.criterion(rows).under(best.noise).residuals(best.program)
            missing = [] if best.exact else self._selector(residuals).needed
            self._screened = key, Relevance([*sorted(best.program.variables()), *missing, *first.needed], first.related)
        return self._screened[1]
