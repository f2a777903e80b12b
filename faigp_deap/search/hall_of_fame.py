"""The hall of fame: the best formula of each complexity, refitted and scored on the rows that the criterion uses."""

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

# A new formula is first fitted on a small sample of rows, so its mean squared error is noisy. It is therefore refitted
# on more rows even if its error is up to this factor above that of a simpler formula in the hall of fame.
_BENEFIT_OF_THE_DOUBT = 1.3
# On a sample of n rows, two errors whose ratio is below 1 + _TIE/n count as tied, as sampling alone could explain it.
_TIE = 8.0
# A new formula that only ties with a simpler one on a sample of rows is still refitted on more rows, provided that its
# complexity exceeds the best formula's by less than this.
_NEAR_THE_BEST = 2
# A least-squares fit's root mean square error is seldom below this fraction of the minimax fit's largest error.
_LEAST_SQUARES_SHARE = 1 / 3


class HallOfFame:
    """Keeps the candidate with the lowest score for each complexity, rounded down to a whole number."""

    def __init__(self, candidates: Iterable[Candidate] = ()) -> None:
        self._bins: dict[int, Candidate] = {}
        for candidate in candidates:
            self.offer(candidate)

    def _would_take(self, candidate: Candidate) -> bool:
        holder = self._bins.get(int(candidate.complexity))
        return candidate.score < (holder.score - 1e-6 if holder else np.inf)

    def offer(self, candidate: Candidate) -> None:
        """Take the candidate in if it scores better than the member of its complexity, or if there is no such member.

        `evaluations` records how far into the search a formula was found. If the candidate differs from the member only
        in its constants, it is no new discovery, so it inherits the member's `evaluations`.
        """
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

    def good_enough(self, tolerance: float | None) -> Candidate | None:
        """Give the simplest member that minimax constants should bring within the tolerance, or else the best."""
        limit = (_LEAST_SQUARES_SHARE * tolerance) ** 2 if tolerance else -math.inf
        return next((each for each in self.members if each.error <= limit), self.best)

    def front(self) -> list[Candidate]:
        """List the members, from the simplest, that have a lower error or a lower score than every simpler one."""
        kept = []
        error = np.inf
        score = np.inf
        for candidate in self.members:
            if candidate.error < error or candidate.score < score:
                kept.append(candidate)
            error = min(error, candidate.error)
            score = min(score, candidate.score)
        return kept

    def consider(self, trials: Sequence[Trial], sample: Task, criterion: Criterion, effort: Effort) -> None:
        """Refit the promising new formulas, and keep each that beats the stored formula of the same complexity.

        The formulas in `trials` were fitted on `sample`, a few rows that give a quick but noisy error. They are
        refitted on all the rows that `criterion` scores formulas on, and `effort` says how thoroughly.
        """
        best = self.best
        task = criterion.under(sample.noise)
        tie = 1 + (_TIE / len(sample) if effort.steps else 0)
        leeway = math.exp(2 * criterion.latitude / len(sample))
        if promising := self._promising(trials, task, tie, leeway):
            programs = [trial.program for trial in promising]
            candidates = assess(criterion, programs, sample.noise, effort, best.score if best else np.inf)
            for trial, candidate in zip(promising, with_due_outliers(criterion, candidates)):
                if self._would_take(candidate) and repaired(candidate.program, task):
                    self.offer(candidate._replace(evaluations=trial.serial, lineage=trial.lineage))

    def _promising(self, trials: Sequence[Trial], task: Task, tie: float, leeway: float) -> list[Trial]:
        """List the trials that are worth refitting on all scored rows.

        A trial passes if its error is below that of every simpler trial, and not much above that of any simpler member
        of the hall of fame. Two factors loosen this bound on the error. `tie` allows for sampling noise, and applies
        only to trials that are not much more complex than the best member. `leeway` applies to all, since the final
        score depends on more than error and complexity.
        """

        def with_penalties(entrants: Sequence[Any]) -> list[tuple[Any, float]]:
            errors = task.penalised([each.program for each in entrants], np.array([each.error for each in entrants]))
            return list(zip(entrants, errors.tolist()))

        promising = []
        lowest = np.inf
        best = self.best
        limits = task.space.limits
        rivals = with_penalties([member for member in self.members if member.noise == task.noise])
        for trial, error in sorted(with_penalties(trials), key=lambda each: (int(each[0].complexity), each[1])):
            while rivals and int(rivals[0][0].complexity) <= trial.complexity:
                lowest = min(lowest, _BENEFIT_OF_THE_DOUBT * rivals.pop(0)[1])
            if error < leeway * lowest * (tie if best and trial.complexity < best.complexity + _NEAR_THE_BEST else 1):
                promising.append(trial)
                if limits.max_size is None or limits.allows(trial.program, final=True):
                    lowest = min(lowest, error)
        return promising
