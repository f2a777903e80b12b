"""The Pareto front as users see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..evolution.objective import Objective
from ..evolution.problem import Problem
from ..grammar.formula import Formula
from ..grammar.program import Program
from ..search.judge import Candidate


@dataclass(frozen=True)
class FrontMember:
    """One formula of the front. `loss` and `r2` are on all training rows; `score` is the criterion, lower is better."""

    formula: Formula
    loss: float
    r2: float
    score: float

    @property
    def program(self) -> Program:
        return self.formula.program

    @property
    def size(self) -> int:
        return self.program.size


def describe_front(candidates: Sequence[Candidate], problem: Problem, names: Sequence[str]) -> list[FrontMember]:
    y, weights = problem.y, problem.weights
    objective = Objective(problem.loss, y, weights)
    total = weights @ (y - np.average(y, weights=weights)) ** 2
    members = []
    for candidate in candidates:
        formula = Formula.on(candidate.program, names, problem.box, problem.X)
        prediction = formula.predict(problem.X)
        with np.errstate(all="ignore"):
            r2 = 1 - weights @ (y - prediction) ** 2 / total if np.ptp(y) else 1.0
        members.append(FrontMember(formula, objective.loss(prediction), float(r2), candidate.score))
    return members
