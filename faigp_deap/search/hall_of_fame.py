"""The best formulas met at each complexity, confirmed on the criterion's rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..evolution.individual import Trial
from ..model_selection.candidates import Candidate, assess
from ..model_selection.criterion import Criterion
from ..model_selection.noise_choice import with_due_outliers
from ..numeric.compiled.solver import Effort
from ..postprocess.repair import repaired
from ..task.base import Task

# An error on a sample may be this much worse than a simpler formula's confirmed one, and still be looked at.
_BENEFIT_OF_THE_DOUBT = 1.3
# Formulas whose errors on a sample are this close cannot be told apart there.
_TIE = 8.0  # times the share of one row
_NEAR_THE_BEST = 2  # in complexity: up to here, such ties are settled on all rows


class HallOfFame:
    """Keeps the best-scoring candidate of each whole complexity."""

    def __init__(self, candidates: Iterable[Candidate] = ()) -> None:
        self._bins: dict[int, Candidate] = {}
        for candidate in candidates:
            self.offer(candidate)

    def _would_take(self, candidate: Candidate) -> bool:
        holder = self._bins.get(int(candidate.complexity))
        return candidate.score < (holder.score - 1e-6 if holder else np.inf)

    def offer(self, candidate: Candidate) -> None:
        if self._would_take(candidate):
            holder = self._bins.get(int(candidate.complexity))
            if holder and holder.program.shape == candidate.program.shape:
                candidate = candidate._replace(evaluations=holder.evaluations)
            self._bins[int(candidate.complexity)] = candidate

    @property
    def members(self) -> list[Candidate]:
        return [self._bins[key] for key in sorted(self._bins)]

    @property
    def best(self) -> Candidate | None:
        return min(self.members, key=lambda candidate: candidate.score, default=None)

    def front(self) -> list[Candidate]:
        """The members that fit better than every simpler one, or score better."""
        kept, error, score = [], np.inf, np.inf
        for candidate in self.members:
            if candidate.error < error or candidate.score < score:
                kept.append(candidate)
            error, score = min(error, candidate.error), min(score, candidate.score)
        return kept

    def consider(self, trials: Sequence[Trial], sample: Task, criterion: Criterion, effort: Effort) -> None:
        """Assess the trials on a sample that may be the best of their complexity, and take in those that are."""
        best, task = self.best, criterion.under(sample.noise)
        tie, slack = 1 + (_TIE / len(sample) if effort.steps else 0), math.exp(2 * criterion.latitude / len(sample))
        if promising := self._promising(trials, task, tie, slack):
            programs = [trial.program for trial in promising]
            candidates = assess(criterion, programs, sample.noise, effort, best.score if best else np.inf)
            for trial, candidate in zip(promising, with_due_outliers(criterion, candidates)):
                if self._would_take(candidate) and repaired(candidate.program, task):
                    self.offer(candidate._replace(evaluations=trial.serial, lineage=trial.lineage))

    def _promising(self, trials: Sequence[Trial], task: Task, tie: float, slack: float) -> list[Trial]:
        """The trials that fit better than any simpler one, and not much worse than any simpler member."""

        def with_penalties(entrants: Sequence[Any]) -> list[tuple[Any, float]]:
            errors = task.penalised([each.program for each in entrants], np.array([each.error for each in entrants]))
            return list(zip(entrants, errors.tolist()))

        promising, record, best, limits = [], np.inf, self.best, task.space.limits
        rivals = with_penalties([member for member in self.members if member.noise == task.noise])
        for trial, error in sorted(with_penalties(trials), key=lambda each: (int(each[0].complexity), each[1])):
            while rivals and int(rivals[0][0].complexity) <= trial.complexity:
                record = min(record, _BENEFIT_OF_THE_DOUBT * rivals.pop(0)[1])
            if error < slack * record * (tie if best and trial.complexity < best.complexity + _NEAR_THE_BEST else 1):
                promising.append(trial)
                if limits.max_size is None or limits.allows(trial.program, final=True):
                    record = min(record, error)
        return promising
