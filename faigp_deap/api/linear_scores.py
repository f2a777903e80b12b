"""Lets shrunken linear log-odds compete with the search's formulas, where many columns each say a little."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..grammar.algebra import ONE, add, apply, scale, variable
from ..grammar.program import Program
from ..io.results import Result
from ..model_selection.criterion import Criterion
from ..numeric.ridge_logistic import shrunken_log_odds
from ..numeric.softmax import log_probabilities
from ..numeric.tape import Tapes
from ..numeric.threads import one_thread
from ..task.regression import RegressionTask
from ..task.space import SearchSpace
from .families import under_its_family
from .front import Training
from .inputs import Inputs

_PRICE = 4.0  # in nats, for picking this form, its columns' scale and its shrinkage
_MOST_WORK = 1e8  # rows times coefficients squared, which takes about a second
_SHRUNKEN = (
    "Many columns each say a little, and no short formula does as well as their weighted sum. "
    "Its constants are shrunk towards 0 to predict well, so do not read much into any one of them."
)


@np.errstate(all="ignore")
def with_linear_scores(results: Sequence[Result], inputs: Inputs, task: RegressionTask) -> list[Result]:
    """The results, with the linear log-odds chosen in each if together they have the shorter description.

    The target of `inputs` is each row's class, and `task` is that of the last search.
    """
    space, codes, weights = task.space, inputs.y.astype(int), inputs.weights / inputs.weights.mean()
    is_free = bool(space.known_models and space.columns) and not space.penalties.regularizers
    if not is_free or len(codes) * (len(results) * (1 + len(space.columns))) ** 2 > _MOST_WORK:
        return list(results)
    shares = np.eye(len(results) + 1)[codes] * weights[:, None]
    with one_thread():
        tables = {terms: np.column_stack([each.evaluate(inputs.X) for each in terms]) for terms in _scales(space)}
        fits = {terms: shrunken_log_odds(table, shares) for terms, table in tables.items()}
    terms, fit = min(fits.items(), key=lambda each: each[1].nats)
    programs = [add(scale(term, c) for term, c in zip((ONE, *terms), row) if c) for row in fit.coefficients.tolist()]
    found = [result.chosen.formula for result in results]
    misfit = -np.sum(shares * log_probabilities(np.column_stack([each.predict(inputs.X) for each in found])))
    gain = misfit + _price([each.centred or each.program for each in found], task) - fit.nats - _PRICE
    is_wider = sum(len(each.variables()) for each in programs) > sum(len(each.program.variables()) for each in found)
    if not (gain > 0 and is_wider and all(space.limits.allows(each, final=True) for each in programs)):
        return list(results)
    return [
        _choosing(
            program,
            result,
            gain / len(results),
            replace(inputs, y=1.0 * (codes == code), weights=weights * np.isin(codes, (0, code))),
            task,
        )
        for code, (program, result) in enumerate(zip(programs, results), 1)
    ]


def _scales(space: SearchSpace) -> list[tuple[Program, ...]]:
    """The columns as they are, and with logarithms for the positive ones."""
    plain, log = tuple(map(variable, space.columns)), space.operator("log")
    logs = tuple(apply(log, [each]) if log and space.box[c][0] > 0 else each for c, each in zip(space.columns, plain))
    return [plain, logs]


def _price(programs: Sequence[Program], task: RegressionTask) -> float:
    """What the criterion charges for these formulas besides their misfit."""
    no_gain = np.full(len(programs), task.null_error)
    return float(Criterion(task).quick_scores(Tapes.of(programs), task.noise, no_gain).sum())


def _choosing(program: Program, result: Result, gain: float, pair: Inputs, task: RegressionTask) -> Result:
    training = Training.of(pair.X, pair.y, pair.weights, pair.names, task.loss)
    member = under_its_family(replace(training, box=result.chosen.formula.box)).member(program)
    member = replace(member, score=result.chosen.score - float(gain))
    front = [each for each in result.front if each.size < member.size]
    result = replace(result, front=(*front, member), choice=len(front), remarks=(*result.remarks, _SHRUNKEN))
    return pair.with_scales(result)
