"""The best formulas met at each complexity, confirmed on the judge's rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..evolution.individual import Individual
from ..evolution.sample import Sample
from ..grammar.program import Program
from ..numeric.solver import Effort
from .conforming import conforming
from .judge import Candidate, Judge

# An error on a sample may be this much worse than a simpler formula's confirmed one, and still be looked at.
_BENEFIT_OF_THE_DOUBT = 1.3
# Formulas whose errors on a sample are this close cannot be told apart there.
_TIE = 8.0  # times the share of one row


class Hall:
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

    def consider(
        self,
        individuals: Sequence[Individual],
        judge: Judge,
        noise: int,
        effort: Effort,
        sample: Sample,
        lift: Callable[[Program], Program] | None = None,
    ) -> None:
        """Confirm those that may be the best of their complexity. `lift` makes them formulas for the judge's table."""
        promising, record, best = [], np.inf, self.best
        members = [] if lift else [member for member in self.members if member.noise == noise]
        confirmed = judge.penalised([each.program for each in members], np.array([m.error for m in members]), noise)
        rivals = list(zip(members, confirmed.tolist()))
        errors = np.array([each.error for each in individuals])
        if not lift:
            errors = judge.penalised([each.program for each in individuals], errors, noise)
        entrants = zip(individuals, errors.tolist())
        for individual, error in sorted(entrants, key=lambda each: (int(each[0].complexity), each[1])):
            while rivals and int(rivals[0][0].complexity) <= individual.complexity:
                record = min(record, _BENEFIT_OF_THE_DOUBT * rivals.pop(0)[1])
            is_close = best and effort.steps and individual.complexity < best.complexity + 2
            if error < record * (1 + _TIE / len(sample) if is_close else 1):
                promising.append(individual)
                if judge.problem.limits.max_size is None or judge.problem.limits.allows(individual.program, final=True):
                    record = min(record, error)
        programs = [lift(each.program) if lift else each.program for each in promising]
        if programs:
            candidates = judge.assess(programs, noise, effort, best.score if best else np.inf)
            for individual, candidate in zip(promising, candidates):
                if self._would_take(candidate) and conforming(candidate.program, judge.samples[noise]):
                    self.offer(candidate._replace(evaluations=individual.serial))
