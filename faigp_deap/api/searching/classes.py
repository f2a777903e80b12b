"""Classes: a search for the log-odds of each one against a reference class, by the multinomial likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...grammar.operators import Array
from ...io.classes import Classes, Quality
from ...io.results import Equation, Result
from ...numeric.softmax import log_probabilities
from ...numeric.tape import Indices
from ...task.noise.labels import LOG_LOSS
from ...task.table import TableTask
from ..combinations import check_combination, features_of
from ..inputs.tables import Inputs
from ..presets import DefaultPreset
from ..repeats import repeated
from .linear_scores import linear_scores, pair_of, the_better
from .scheduler import Scheduler, with_hints

# A target may have at most this many classes, since each one after the first takes a search of its own.
MOST_CLASSES = 30
# The first class is the reference for the log-odds, unless another class overlaps the rest much more. Its mean log
# Bhattacharyya coefficient must exceed that of the first class by this margin.
_FAR_MORE_OVERLAP = 0.5
# A formula that was fitted to two classes may give wild values on the rows of a third, so its log-odds are capped here.
_SUREST_OFFSET = 30.0
_SEPARABLE = (
    "The classes are separable: the formula tells {} from {} without error, so its constants could grow without end. "
    "A weak prior keeps them finite, and the probabilities near the boundary are uncertain."
)


def for_classes(preset: DefaultPreset) -> DefaultPreset:
    """Give the preset the likelihood of labels as its loss."""
    check_combination(features_of(preset) | {"classes": "FaiGPClassifier"})
    return replace(preset, loss=LOG_LOSS)


def find_classes(scheduler: Scheduler, inputs: Inputs, labels: Sequence[Any]) -> Result:
    """Search for a formula for each class's log-odds against the reference class. `inputs.y` indexes into `labels`.

    Each formula is first searched for on the rows of its own class and the reference class only. With more than two
    classes, each is then searched for again on all rows, while the other classes' formulas are held fixed.
    """
    classes, inputs = _present(repeated(inputs), labels)
    count = len(classes.labels) - 1
    turns = count * (1 + (count > 1))
    scheduler.expect(turns)
    space = scheduler.first.task_for(replace(inputs, y=np.sign(inputs.y))).space
    scores = linear_scores(inputs, space, scheduler.seconds_left / 2)
    results = dict[int, Equation]()
    for turn in range(turns):
        code = 1 + turn % count
        pair = replace(pair_of(inputs, code), target=classes.odds_name(code))
        others = [result for other, result in results.items() if other != code]
        if turn < count:
            results[code] = scheduler.run(
                turn,
                pair,
                1 / (turns - turn),
                adapt=partial(with_hints, found=[each.chosen.program for each in others]),
            )
        else:
            against = replace(pair, weights=inputs.weights)
            adapt = partial(_among, others=others, own=results[code])
            results[code] = scheduler.run(turn, against, 1 / (turns - turn), adapt=adapt, described=pair.weights)
    found = list(results.values())
    chosen = the_better(found, scores, inputs, scheduler.last.task) if scores else found
    classes = replace(classes, quality=_quality(chosen, inputs))
    return Result(tuple(map(partial(_noted, inputs, classes), chosen, results)), classes)


def _present(inputs: Inputs, labels: Sequence[Any]) -> tuple[Classes, Inputs]:
    """Find the classes that occur, and recode the target so that the reference class is 0."""
    present, codes = np.unique(inputs.y.astype(int), return_inverse=True)
    if len(present) == 1:
        raise ValueError(f"the target has only one class, {labels[present[0]]!r}: there is nothing to tell apart")
    if len(present) > MOST_CLASSES:
        raise ValueError(f"the target has {len(present):,} different labels, and the limit is {MOST_CLASSES} classes")
    shares = np.bincount(codes, inputs.weights) / inputs.weights.sum()
    reference = _reference(inputs.X, codes, shares)
    classes = Classes(inputs.target, tuple(labels[each] for each in present), tuple(shares.tolist()), reference)
    return classes, replace(inputs, y=np.argsort(classes.order)[codes].astype(np.float64))


@np.errstate(all="ignore")
def _reference(X: Array, codes: Indices, shares: Array) -> int:
    """Choose the class that the log-odds are taken against. It is the first, unless another overlaps the rest far more.

    A class that is well separated from the rest is a poor reference, because the data hardly determines the odds
    against it. Overlap is measured by the Bhattacharyya coefficient, treating the columns as independent Gaussians.
    """
    centres = np.array([X[codes == code].mean(axis=0) for code in range(len(shares))])
    places = np.nan_to_num(centres / (X - centres[codes]).std(axis=0), posinf=0, neginf=0)
    logs = np.log(np.outer(shares, shares)) / 2 - np.sum((places[:, None] - places) ** 2, axis=2) / 8
    overlaps = (logs.sum(axis=1) - np.diag(logs)) / (len(shares) - 1)
    return int(overlaps.argmax()) if overlaps.max() > overlaps[0] + _FAR_MORE_OVERLAP else 0


def _quality(results: Sequence[Equation], inputs: Inputs) -> Quality:
    """Compute the classifier's accuracy and log loss, and record which formula of each Pareto front they apply to."""
    logs = log_probabilities(np.column_stack([result.chosen.formula.predict(inputs.X) for result in results]))
    codes = inputs.y.astype(int)
    rows = {"log_loss": -logs[np.arange(len(codes)), codes], "accuracy": logs.argmax(axis=1) == codes}
    means = {name: float(np.average(each, weights=inputs.weights)) for name, each in rows.items()}
    return Quality(**means, choices=tuple(result.choice for result in results))


def _among(task: TableTask, others: Sequence[Equation], own: Equation) -> TableTask:
    """Make the task of refitting one class's formula f on all rows, while the other classes' formulas g are fixed.

    The log-odds of this class against all the others are f - log(1 + sum(exp(g))), so the task gets the second term as
    an offset for each row. The formulas that were found so far are added as starting points for the search.
    """
    odds = np.column_stack([each.chosen.formula.predict(task.X[:, : task.space.width]) for each in others])
    offsets = log_probabilities(np.nan_to_num(odds).clip(-_SUREST_OFFSET, _SUREST_OFFSET))[:, 0]
    earlier = sorted(own.front, key=lambda member: member.score)
    return with_hints(
        replace(task, covariates=offsets[:, None]),
        [*(each.program for each in earlier), *(each.chosen.program for each in others)],
    )


def _noted(inputs: Inputs, classes: Classes, result: Equation, code: int) -> Equation:
    """Add a remark to the result if its formula separates its two classes without error."""
    odds = result.chosen.formula.predict(inputs.X)
    if not odds[inputs.y == 0].max() < odds[inputs.y == code].min():
        return result
    note = _SEPARABLE.format(repr(classes.label_of(code)), repr(classes.label_of(0)))
    return replace(result, remarks=(*result.remarks, note))
