"""A plan with what one process derives from it to run legs: the judge, and the columns worth searching."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from random import Random

from ..numeric.deadline import Signal
from .hall import Hall
from .judge import Judge
from .leg import Outcome, run_leg
from .plan import Leg, Plan
from .relevance import Relevance, Screen

# Up to this many columns, every island searches them all.
_FEW_COLUMNS = 15
_MOST_COLUMNS = 40


class Bench:
    """It remembers one judge and one screening, and is for one thread."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._judge: Judge | None = None
        self._screened: tuple[object, Relevance] | None = None

    def judge(self, rows: int) -> Judge:
        if self._judge is None or self._judge.rows != min(rows, len(self.plan.problem.y)):
            self._judge = Judge(self.plan.problem, rows)
        return self._judge

    def run(self, leg: Leg, must_stop: Signal) -> Outcome:
        plan = self.plan
        if plan.adaptive and len(plan.problem.columns) > _FEW_COLUMNS:
            plan = replace(plan, problem=replace(plan.problem, columns=self._columns(leg)))
        return run_leg(plan, self.judge(leg.rows), leg, must_stop)

    def _columns(self, leg: Leg) -> tuple[int, ...]:
        """No column is out for good: the residuals are screened anew, and one island in four draws from all."""
        needed, related = self._relevance(leg)
        everything = self.plan.problem.columns
        if needed and leg.index % 4 != 2:
            wide = leg.index % 4 == 0 and leg.round > 0
            ranked = [*needed, *related] if wide else needed
        else:
            drawn = Random(f"{self.plan.seed}/{leg.round}/{leg.index}/columns").sample(everything, len(everything))
            ranked = [*needed, *drawn]
        return tuple(sorted(list(dict.fromkeys(ranked))[:_MOST_COLUMNS]))

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.plan.problem)

    @cached_property
    def _for_the_target(self) -> Relevance:
        return self._screen(self.plan.problem.y)

    def _relevance(self, leg: Leg) -> Relevance:
        best, first = Hall(leg.hall).best, self._for_the_target
        if best is None:
            return first
        key = best.program, best.noise, leg.rows
        if self._screened is None or self._screened[0] != key:
            missing = [] if best.exact else self._screen(self.judge(leg.rows).residuals(best)).needed
            needed = [*sorted(best.program.variables()), *missing, *first.needed]
            self._screened = key, Relevance(needed, first.related)
        return self._screened[1]
