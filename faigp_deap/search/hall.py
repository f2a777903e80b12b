"""The best formula met at each complexity, confirmed on the judge's rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..evolution.individual import Individual
from ..numeric.solver import Effort
from .judge import Candidate, Judge

# An error on a sample may be this much worse than a simpler formula's confirmed one, and still be looked at.
_BENEFIT_OF_THE_DOUBT = 1.3


class Hall:
    def __init__(self, candidates: Iterable[Candidate] = ()) -> None:
        self._bins: dict[int, Candidate] = {}
        for candidate in candidates:
            self.offer(candidate)

    def offer(self, candidate: Candidate) -> None:
        holder = self._bins.get(int(candidate.complexity))
        if candidate.score < (holder.score - 1e-6 if holder else np.inf):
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

    def consider(self, individuals: Sequence[Individual], judge: Judge, noise: int, effort: Effort) -> None:
        """Confirm those that may be the best of their complexity."""
        promising, record = [], np.inf
        members = self.members
        for individual in sorted(individuals, key=lambda each: (int(each.complexity), each.error)):
            while members and int(members[0].complexity) <= individual.complexity:
                record = min(record, _BENEFIT_OF_THE_DOUBT * members.pop(0).error)
            if individual.error < record:
                promising.append(individual)
                record = individual.error
        if promising:
            for individual, candidate in zip(
                promising, judge.assess([each.program for each in promising], noise, effort)
            ):
                self.offer(candidate._replace(evaluations=individual.serial))
