"""Gives a search more of a large table's rows when those that it has cannot settle the matter."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..evolution.sample import Sample
from ..grammar.operators import Array
from .bench import Bench
from .hall import Hall
from .judge import Candidate, Judge
from .plan import Plan, State
from .relevance import polynomials, ranks, single_surprises

_GROWTH = 3
_MOST_ROWS = 27_000
_MOST_CELLS = 3_000_000
_FEWEST_ROWS = 5000  # a problem's noise models are set on these
_TOO_CLOSE = 3.0  # in nats
_DISTINCT = 4.0  # in chi-squared, on the judge's rows
_STALLED_ROUNDS = 6
_TESTED_COLUMNS = 40


def on_searched_rows(plan: Plan) -> Plan:
    """The plan with as many rows as a search may come to use, which is all that workers are sent."""
    problem = plan.problem
    rows = slice(max(min(_MOST_ROWS, _MOST_CELLS // problem.X.shape[1]), _FEWEST_ROWS))
    return replace(plan, problem=replace(problem, X=problem.X[rows], y=problem.y[rows], weights=problem.weights[rows]))


def needs_more_rows(judge: Judge, state: State) -> bool:
    """At a standstill: is a rival as good as the best, or do the other rows show what the best has missed?"""
    best = Hall(state.hall).best
    if best is None or judge.rows == len(judge.problem.y):
        return False
    if not (state.finished or state.legs_without_gain >= _STALLED_ROUNDS * len(state.islands)):
        return False
    sample = Sample(judge.problem, slice(None), best.noise)
    prediction = best.program.evaluate(sample.X)
    residuals = np.sqrt(sample.weights) * (sample.y - prediction)
    if not np.isfinite(residuals).all():
        return True
    if best.exact:
        return bool(np.mean(residuals**2) > 1e6 * sample.exact_error)
    # No number of rows tells apart two ways to write one function.
    rivals = (each.program.evaluate(sample.X) for each in state.hall if each.score < best.score + _TOO_CLOSE)
    gaps = (np.mean(sample.weights * (rival - prediction) ** 2) for rival in rivals)
    has_rival = any(judge.rows * gap > _DISTINCT * np.mean(residuals**2) for gap in gaps)
    return has_rival or _follow_a_column(residuals, prediction, best, sample)


def _follow_a_column(residuals: Array, prediction: Array, best: Candidate, sample: Sample) -> bool:
    columns = list(dict.fromkeys([*sorted(best.program.variables()), *sample.problem.columns]))[:_TESTED_COLUMNS]
    views, target = [prediction, *(sample.X[:, column] for column in columns)], ranks(residuals)
    return any(single_surprises(polynomials(view[None]), target)[0] > math.log(len(views)) + 5 for view in views)


def grow(bench: Bench, state: State) -> None:
    """Scores on different rows do not compare, so the hall is judged afresh."""
    state.rows *= _GROWTH
    judge, hall = bench.judge(state.rows), Hall()
    for old in Hall(state.hall).front():
        new = judge.assess([old.program], old.noise, rival=hall.best.score if hall.best else np.inf)[0]
        hall.offer(new._replace(evaluations=old.evaluations))
    state.hall, state.finished = hall.members, False
    state.best_score, state.legs_without_gain = math.inf, 0
