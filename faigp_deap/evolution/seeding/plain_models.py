"""Proposes the plain models, such as a plane and a product of powers, each in the columns that matter.

Every one of them is a linear regression after a transform of the target, the columns or both. So linear algebra picks
the columns and gives the starting values.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import ONE, add, apply, constant, multiply, power, scale, variable
from ...grammar.operators import CORE, LOG, VARIABLE, Array
from ...grammar.program import Program
from ...numeric import deadline
from ...task.base import Task
from ...task.diagnostics import are_shares, most_inexact_parameters
from ..basis.sparse_regression import beam_search, least_squares

# A plain model has at most this many terms besides its constant.
_MOST_TERMS = 24
# Forward selection follows this many subsets at once.
_BEAM = 4
# This many subsets of columns are proposed for each kind of model, unless the task's solver is slow.
_PROPOSED = 2
# Squares and products are tried among at most this many columns, which are the first that forward selection takes.
_MOST_IN_A_QUADRATIC = 6
# When subsets are screened, each term costs this many nats besides log(n)/2 for its constant.
_PENALTY_OF_A_TERM = 0.5
# Before a logarithm or a logit is taken, the target is kept this fraction of its largest value away from the limits.
_MARGIN = 0.02
_STEEPEST = 12  # the largest exponent that a product of powers starts from


class _Regression(NamedTuple):
    """A transformed target, and the factor on each row's residual that undoes the transform to first order."""

    target: Array
    root_weights: Array

    def solved(self, regressors: Array) -> tuple[Array, float]:
        """Give the coefficients, with the intercept first, and the score in nats by which subsets are screened."""
        rows = len(self.target)
        design = np.vstack([np.ones(rows), regressors]) * self.root_weights
        coefficients = least_squares(design, self.target * self.root_weights)
        squares = np.sum((coefficients @ design - self.target * self.root_weights) ** 2)
        return coefficients, rows / 2 * np.log(squares) + len(regressors) * (math.log(rows) / 2 + _PENALTY_OF_A_TERM)

    def subsets(self, regressors: Array, most: int) -> list[list[int]]:
        """Give good subsets of the regressors in order of rising size, by forward selection."""
        weighted = regressors * self.root_weights
        target = self.target * self.root_weights
        steps = min(most, len(regressors))
        return beam_search(weighted, np.zeros(len(regressors)), target, self.root_weights[None], steps, _BEAM, 0.0)


# A function of this type builds a model from its intercept, and its terms with their coefficients.
_Assembly = Callable[[float, Sequence[Program]], Program]


def plain_proposals(task: Task) -> Iterator[Program]:
    """Yield the plain models with their starting values."""
    space = task.space
    y = task.view.response
    root_weights = task.view.root_weights
    columns = [variable(column) for column in space.columns]
    # A column that lies far from zero is centred. Otherwise its square would be nearly collinear with it, and its
    # exponential would overflow.
    centred = [variable(space.centred(column)) for column in space.columns]
    logarithms = [apply(CORE["log"], [variable(at)]) if space.box[at][0] > 0 else variable(at) for at in space.columns]
    best = partial(_best_subsets, task)
    direct = _Regression(y, root_weights)
    yield from best(direct, columns, _plane)
    yield from _quadratics(task, direct, centred)
    if logarithms != columns:
        yield from best(direct, logarithms, _plane)
    sign = 1.0 if y.max() > 0 else -1.0
    if (sign * y).min() >= 0:
        sizes = np.where(y == 0, _MARGIN * np.abs(y).max(), np.abs(y))
        logarithmic = _Regression(np.log(sizes), root_weights * sizes)
        yield from best(logarithmic, centred, partial(_exponential, sign))
        if logarithms != columns and space.real_exponents:
            yield from best(logarithmic, logarithms, partial(_exponential, sign))
    if are_shares(task) and len(columns) > 1:
        shares = y.clip(_MARGIN, 1 - _MARGIN)
        yield from best(_Regression(np.log(1 / shares - 1), root_weights * shares * (1 - shares)), centred, _logistic)


def _most_terms(task: Task) -> int:
    return min(most_inexact_parameters(task) - 1, _MOST_TERMS)


def _best_subsets(task: Task, regression: _Regression, terms: list[Program], assemble: _Assembly) -> list[Program]:
    """Build the models from the few subsets of `terms` that explain the regression's target best for their size."""
    deadline.check()
    values = task.values(terms)
    subsets = regression.subsets(values, _most_terms(task))
    return _best_of(task, regression, terms, values, subsets, assemble)


def _best_of(
    task: Task,
    regression: _Regression,
    terms: list[Program],
    values: Array,
    subsets: list[list[int]],
    assemble: _Assembly,
) -> list[Program]:
    solved = [(subset, *regression.solved(values[subset])) for subset in subsets]
    solved.sort(key=lambda each: each[2])
    models = []
    for subset, coefficients, _ in solved[: 1 if task.space.needs_mixed_solver else _PROPOSED]:
        intercept, *slopes = coefficients.tolist()
        models.append(
            assemble(intercept, [scale(terms[index], slope) for index, slope in zip(subset, slopes) if slope])
        )
    return models


def _quadratics(task: Task, regression: _Regression, columns: list[Program]) -> list[Program]:
    """Build quadratics by forward selection, in which a square or a product brings its columns' own terms along."""
    deadline.check()
    subsets = regression.subsets(task.values(columns), min(_most_terms(task), _MOST_IN_A_QUADRATIC))
    if not subsets:
        return []
    main = range(len(columns)) if len(columns) <= _MOST_IN_A_QUADRATIC else sorted(subsets[-1])
    pairs = list(itertools.combinations_with_replacement(main, 2))
    terms = [*columns, *(multiply([columns[first], columns[second]]) for first, second in pairs)]
    values = task.values(terms)
    steps = [{index} for index in main] + [{*pair, index} for index, pair in enumerate(pairs, len(columns))]
    taken = set[int]()
    score = np.inf
    path = []
    while options := [taken | step for step in steps if len(taken) < len(taken | step) <= _most_terms(task)]:
        scores = [regression.solved(values[sorted(each)])[1] for each in options]
        if not min(scores) < score:
            break
        score = min(scores)
        taken = options[scores.index(score)]
        path.append(sorted(taken))
        deadline.check()
    return _best_of(task, regression, terms, values, [each for each in path if each[-1] >= len(columns)], _plane)


def _plane(intercept: float, terms: Sequence[Program]) -> Program:
    return add([constant(intercept), *terms])


def _exponential(sign: float, intercept: float, terms: Sequence[Program]) -> Program:
    """Build exp(intercept + terms), in which each term p·log(x) becomes the factor x^p."""
    factors = [constant(sign * float(np.exp(intercept)))]
    for term in terms:
        if term.kind == LOG:
            factors.append(power(term.operands[0], float(np.clip(term.coefficient, -_STEEPEST, _STEEPEST))))
    if linear := [term for term in terms if term.kind == VARIABLE]:
        factors.append(apply(CORE["exp"], linear))
    return multiply(factors, signless=True)


def _logistic(intercept: float, terms: Sequence[Program]) -> Program:
    return power(add([ONE, _exponential(1.0, intercept, terms)]), -1)
