"""Lets ridge logistic regression compete with the search's formulas. It can win when many columns matter a little."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import ONE, add, apply, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ...io.results import Equation
from ...model_selection.criterion import Criterion
from ...model_selection.penalties import HEAD_START_FOR_EACH_COLUMN, PENALTY_OF_LINEAR_SCORES
from ...numeric.ridge_logistic import shrunken_log_odds
from ...numeric.softmax import log_probabilities
from ...numeric.tape import Tapes
from ...numeric.threads import one_thread
from ...report.notes import SHRUNKEN
from ...task.noise.labels import LOG_LOSS
from ...task.space.search_space import SearchSpace
from ...task.table import TableTask
from ..describing.members import Describer
from ..inputs.tables import Inputs
from ..problems import measured_task

# The work of a ridge regression is its rows times the square of its coefficients. About this much takes a second.
_WORK_IN_A_SECOND = 3e7
# The ridge regression is skipped if it would take longer than this, however much time is left.
_MOST_SECONDS = 20.0


class LinearScores(NamedTuple):
    """The linear log-odds of each class but the reference, and their score for model selection.

    `nats` is the negative log marginal likelihood of the labels, plus the penalty for choosing this form.
    """

    programs: list[Program]
    nats: float


def linear_scores(inputs: Inputs, space: SearchSpace, seconds: float) -> LinearScores | None:
    """Fit ridge logistic regression to the rows' class codes, unless the settings or the time rule it out."""
    shares = _shares(inputs)
    work = len(shares) * ((shares.shape[1] - 1) * (1 + len(space.columns))) ** 2
    is_free = bool(space.known_models and space.columns) and not (
        space.penalties.regularizers or space.needs_mixed_solver or space.model
    )
    if not is_free or work > _WORK_IN_A_SECOND * min(seconds, _MOST_SECONDS):
        return None
    with one_thread(), np.errstate(all="ignore"):
        tables = {terms: np.column_stack([each.evaluate(inputs.X) for each in terms]) for terms in _scales(space)}
        fits = {terms: shrunken_log_odds(table, shares) for terms, table in tables.items()}
    terms, fit = min(fits.items(), key=lambda each: each[1].nats)
    programs = [add(scale(term, c) for term, c in zip((ONE, *terms), row) if c) for row in fit.coefficients.tolist()]
    is_allowed = all(space.limits.allows(each, final=True) for each in programs)
    return LinearScores(programs, fit.nats + PENALTY_OF_LINEAR_SCORES) if is_allowed else None


@np.errstate(all="ignore")
def the_better(results: list[Equation], scores: LinearScores, inputs: Inputs, task: TableTask) -> list[Equation]:
    """Switch to the linear model in `scores` if it scores better than the search's formulas and reads more columns."""
    found = [result.chosen.formula for result in results]
    nll = -np.sum(_shares(inputs) * log_probabilities(np.column_stack([each.predict(inputs.X) for each in found])))
    gain = float(nll + _penalty([each.centred or each.program for each in found], task) - scores.nats)
    further = _width(scores.programs) - _width([each.program for each in found])
    gain += HEAD_START_FOR_EACH_COLUMN * further
    if not (gain > 0 and further > 0):
        return results
    pairs = (pair_of(inputs, code) for code in range(1, len(results) + 1))
    return [_choosing(*each, gain / len(results)) for each in zip(results, scores.programs, pairs)]


def pair_of(inputs: Inputs, code: int) -> Inputs:
    """Make the two-class problem of one class against the reference, in which all other rows have no weight."""
    return replace(inputs, y=1.0 * (inputs.y == code), weights=inputs.weights * np.isin(inputs.y, (0, code)))


def _shares(inputs: Inputs) -> Array:
    codes = inputs.y.astype(int)
    return np.eye(codes.max() + 1)[codes] * inputs.weights[:, None] / inputs.weights.mean()


def _width(programs: Sequence[Program]) -> int:
    return sum(len(program.variables()) for program in programs)


def _scales(space: SearchSpace) -> list[tuple[Program, ...]]:
    """List two sets of terms: the columns as they are, and the same with logarithms of the positive ones."""
    plain = tuple(map(variable, space.columns))
    log = space.operator("log")
    logs = tuple(apply(log, [each]) if log and space.box[c][0] > 0 else each for c, each in zip(space.columns, plain))
    return [plain, logs]


def _penalty(programs: Sequence[Program], task: TableTask) -> float:
    """Give the criterion's score of these formulas without their likelihood, which leaves only their penalties."""
    no_gain = np.full(len(programs), task.null_error)
    return float(Criterion(task).quick_scores(Tapes.of(programs), task.noise, no_gain).sum())


def _choosing(result: Equation, program: Program, pair: Inputs, gain: float) -> Equation:
    """Append the linear model `program` to the Pareto front and make it the chosen formula.

    Formulas that are at least as large are dropped. Its score is the previous choice's score minus `gain`.
    """
    rows = measured_task(pair, LOG_LOSS)
    rows = replace(rows, space=replace(rows.space, box=result.chosen.formula.box))
    member = Describer(rows, pair.target).program(program)
    member = replace(member, score=result.chosen.score - gain)
    front = [each for each in result.front if each.size < member.size]
    result = replace(result, front=(*front, member), choice=len(front), remarks=(*result.remarks, SHRUNKEN))
    return pair.with_scales(result)
