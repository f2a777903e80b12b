"""From a search's answer to what the user is shown: the front, the named rivals, the noise and the outliers."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..columns.labels import Labels
from ..grammar.operators import Array
from ..grammar.written.formula import Formula
from ..grammar.written.parametric import parametric_expression
from ..grammar.written.text import Writer
from ..io.results import FrontMember, Outlier
from ..model_selection.candidates import Candidate
from ..model_selection.choice import Answer
from ..task.breaches import broken_constraints
from ..task.informed import InformedTask
from ..task.table import RegressionTask
from .informed import by_group, within_template
from .training import Training, unclashing

# In nats: scatter that grows is called log-normal only if its skew favours that by so much over a Gaussian.
_CLEARLY_SKEWED = 1.0


def outliers_of(answer: Answer, task: RegressionTask, X: Array, y: Array) -> tuple[Outlier, ...]:
    """Find the rows that were set aside in the user's own table, whose order the task has shuffled."""
    places = [(y == task.y[row]) & (task.X[row, : X.shape[1]] == X).all(axis=1) for row in answer.noise.outliers]
    return tuple(Outlier(row, float(y[row])) for row in np.flatnonzero(np.any(places or [[]], axis=0)).tolist())


def with_scatter(training: Training, answer: Answer, task: RegressionTask) -> Training:
    """Give the training rows the kind of scatter, and the serial correlation, that the search has found."""
    chosen, task = answer.front[answer.choice], task.under(answer.noise)
    scatter = task.likelihood.scatter
    if scatter.grows and _is_log_normal(task.y, task.prediction(chosen.program)):
        scatter = replace(scatter, name="log-normal")
    scatter = replace(scatter, correlation=chosen.correlation)
    return replace(training, scatter=scatter, series=next(iter(task.space.columns), 0))


def _is_log_normal(y: Array, prediction: Array) -> bool:
    if not (y.min() > 0 and prediction.min() > 0):
        return False
    ratios = y / prediction
    return bool(len(y) * np.log(np.std(ratios) / np.std(np.log(ratios))) - np.log(ratios).sum() > _CLEARLY_SKEWED)


def members_of(
    answer: Answer,
    task: RegressionTask,
    training: Training,
    target: str,
    seconds_left: Callable[[], float],
    labels: Labels | None = None,
) -> tuple[list[FrontMember], int, list[FrontMember]]:
    """Describe the front and the rivals, and give them with the index of the chosen member.

    The chosen one comes first, and the others only while there is time left.
    """
    candidates, members = [*answer.front, *answer.rivals], dict[int, FrontMember]()
    seconds, last_length, kept = 0.0, 1, task.under(answer.noise)
    for index in sorted(range(len(candidates)), key=lambda index: index != answer.choice):
        each, began = candidates[index], time.monotonic()
        if members and seconds * min(len(each.program.code) / last_length, 2) > seconds_left():
            break
        member = _member(each, task, training, target)
        if labels and isinstance(kept, InformedTask):
            member = by_group(member, kept, training, labels)
        members[index] = replace(member, score=float(each.score), evaluations=each.evaluations)
        seconds, last_length = time.monotonic() - began, len(each.program.code)
    front = [index for index in sorted(members) if index < len(answer.front)]
    rivals = [members[index] for index in sorted(members) if index not in front]
    return [members[index] for index in front], front.index(answer.choice), rivals


def _member(candidate: Candidate, task: RegressionTask, training: Training, target: str) -> FrontMember:
    space, fit = task.space, candidate.known
    if space.encoding:
        return within_template(candidate.program, space, training, target)
    formula = Formula.about(candidate.program, training.names, training.box, space.origins)
    if not fit:
        return training.opened(formula)
    model = next(each for each in space.known_models if each.name == fit.name)
    x = Writer().name(space.names[space.uncentred(fit.column)])
    if fit.column >= space.width:
        origin = space.origins[fit.column - space.width].value
        x = f"({x} {'-' if origin > 0 else '+'} {abs(origin):.15g})"
    names = unclashing(model.constants, (*training.names, target))
    spelling = dict(zip(model.constants, map(Writer().name, names))) | {"x": x}
    text = re.sub(r"`(?:[^`]|``)*`|(?<![\w.])[^\W\d]\w*", lambda word: spelling.get(word[0], word[0]), model.formula)
    template = parametric_expression(text, training.names, names, space.operators, training.box)
    member = training.describe(formula.fitted_on(training.X), template, np.array(fit.constants))
    return replace(member, template=text, known_model=fit.name)


def remarks_on(task: RegressionTask, answer: Answer) -> tuple[str, ...]:
    """Word the cautions that only the task can know of: collinear columns, and constraints that the table breaks."""
    space = task.space
    sums = (Formula(each.program, space.names, space.box).text() for each in space.relations)
    remarks = [
        f"The columns are collinear: {text} is constant, so other formulas fit exactly as well." for text in sums
    ]
    if broken := broken_constraints(task.under(answer.noise), answer.front[answer.choice].program):
        remarks.append(f"The table breaks the constraint {', '.join(broken)}; this is the best formula that keeps it.")
    return tuple(remarks)
