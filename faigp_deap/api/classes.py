"""Classes: a search for the log-odds of each one against the first, by the multinomial likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..grammar.program import Program
from ..io.classes import Classes
from ..io.results import Bundle, Result
from ..numeric.softmax import log_probabilities
from ..task.families import LOG_LOSS
from ..task.regression import RegressionTask
from .families import repeated
from .inputs import Inputs
from .linear_scores import linear_scores, pair_of, the_better
from .presets import DefaultPreset
from .relay import Relay, with_hints

MOST_CLASSES = 30
# A formula that was fitted to two classes may run wild among a third, where it then counts as this many log-odds.
_SUREST_OFFSET = 30.0
_SEPARABLE = (
    "The formula separates {} from {} without error, so the rows would let its constants grow without end. "
    "A weak prior keeps them finite, and the probabilities near the boundary are uncertain."
)


def for_classes(preset: DefaultPreset) -> DefaultPreset:
    if preset.loss != type(preset).loss:
        raise ValueError("classes are fitted by their own likelihood, and take no other loss")
    return replace(preset, loss=LOG_LOSS)


def find_classes(relay: Relay, inputs: Inputs, labels: Sequence[Any]) -> Bundle:
    """The target of `inputs` is each row's place among `labels`.

    On the rows of one class and of the first, the odds between the two owe nothing to the other classes. So each
    formula is first sought there. It is then sought again on all rows, with the others in the likelihood.
    """
    classes, inputs = _present(repeated(inputs), labels)
    count = len(classes.labels) - 1
    turns = count * (1 + (count > 1))
    relay.expect(turns)
    space = relay.first.task_for(replace(inputs, y=np.sign(inputs.y))).space
    scores = linear_scores(inputs, space, relay.seconds_left / 2)
    results = dict[int, Result]()
    for turn in range(turns):
        code = 1 + turn % count
        pair = replace(pair_of(inputs, code), target=classes.odds_name(code))
        others = [result.chosen.program for other, result in results.items() if other != code]
        if turn < count:
            results[code] = relay.run(turn, pair, 1 / (turns - turn), adapt=partial(with_hints, found=others))
        else:
            against, adapt = replace(pair, weights=inputs.weights), partial(_among, others=others, own=results[code])
            results[code] = relay.run(turn, against, 1 / (turns - turn), adapt=adapt, described=pair.weights)
    found = list(results.values())
    chosen = the_better(found, scores, inputs, relay.last.task) if scores else found
    return Bundle("classes", tuple(map(partial(_noted, inputs, classes), chosen, results)), classes.as_json())


def _present(inputs: Inputs, labels: Sequence[Any]) -> tuple[Classes, Inputs]:
    """The classes that have some weight, and the rows with their places among those."""
    present, codes = np.unique(inputs.y.astype(int), return_inverse=True)
    if len(present) == 1:
        raise ValueError(f"the target has only one class, {labels[present[0]]!r}: there is nothing to tell apart")
    if len(present) > MOST_CLASSES:
        raise ValueError(f"the target has {len(present):,} different labels, and the limit is {MOST_CLASSES} classes")
    shares = np.bincount(codes, inputs.weights) / inputs.weights.sum()
    classes = Classes(inputs.target, tuple(labels[each] for each in present), tuple(shares.tolist()))
    return classes, replace(inputs, y=codes.astype(np.float64))


def _among(task: RegressionTask, others: Sequence[Program], own: Result) -> RegressionTask:
    """One class's log-odds against all the rest are its formula less the logarithm of their summed odds."""
    odds = np.column_stack([program.evaluate(task.X) for program in others])
    offsets = log_probabilities(np.nan_to_num(odds).clip(-_SUREST_OFFSET, _SUREST_OFFSET))[:, 0]
    earlier = sorted(own.front, key=lambda member: member.score)
    return with_hints(replace(task, offsets=offsets), [*(each.program for each in earlier), *others])  # type: ignore


def _noted(inputs: Inputs, classes: Classes, result: Result, code: int) -> Result:
    odds = result.chosen.formula.predict(inputs.X)
    if not odds[inputs.y == 0].max() < odds[inputs.y == code].min():
        return result
    note = _SEPARABLE.format(repr(classes.labels[code]), repr(classes.labels[0]))
    return replace(result, remarks=(*result.remarks, f"The classes are separable. {note}"))
